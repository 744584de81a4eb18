import math

import pytest

from jlao_core import InputError
from jlao_core.scenario.money import Money

USD = Money.of("USD 10,000")


@pytest.mark.parametrize(
    "text", ["1.2 million", "1,200,000", "1 200 000", "1'200'000", "1.2E+06", "1.200 million"]
)
def test_a_cell_is_read_as_plain_money(text):
    assert USD.read_cell(text, "Price") == 120


@pytest.mark.parametrize("cell", ["", " ", None, math.nan])
def test_an_empty_cell_is_no_amount(cell):
    assert USD.read_cell(cell, "Price") is None


@pytest.mark.parametrize("text", ["1.200", "USD 12.500", "0,500", "1,200 000", "1.6 mill", "nan"])
def test_ambiguous_text_is_refused_by_name(text):
    with pytest.raises(InputError, match=r"Price: .*Write"):
        USD.read_cell(text, "Price")


@pytest.mark.parametrize("cost", [0, 0.0000125, 0.0001125, 0.01, 6.3077, 120, 123456.789012])
def test_what_a_box_shows_is_read_back_unchanged(cost):
    assert USD.read(USD.to_text(cost), "Price") == cost
