"""The unit of a column of losses."""

import pandas as pd
import pytest

from jlao_core.inputs.log_columns import infer_loss_column


@pytest.mark.parametrize(
    ("name", "scale"),
    [
        ("Loss (USD)", 1),
        ("Loss 2000 (USD)", 1),
        ("Loss ($000s)", 1e3),
        ("Loss in thousands ($000)", 1e3),
        ("Loss_kEUR", 1e3),
        ("Loss (10k)", 1e4),
        ("Loss (USD 10,000)", 1e4),
        ("损失（万元）", 1e4),
        ("Loss (USD 100,000)", 1e5),
        ("Loss (USD 1,000,000)", 1e6),
        ("LOSSMILLIONS", 1e6),
        ("损失（百万元）", 1e6),
        ("Loss (USD 10 million)", 1e7),
        ("损失（千万元）", 1e7),
        ("Loss (bn pesos)", 1e9),
    ],
)
def test_a_columns_name_gives_the_scale_of_its_losses(name, scale):
    found = infer_loss_column(name, pd.Series([2.0, 3.0]), is_log=True)
    assert (found.scale, found.is_guessed) == (scale, False)
