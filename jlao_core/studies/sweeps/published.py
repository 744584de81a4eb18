"""The paper's four studies, and whether ours move as they do."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jlao_core.files import DATA_FOLDER
from jlao_core.scenario.limits import Limits
from jlao_core.scenario.settings import Parameters
from jlao_core.studies.sweeps.sweep import MEASURES, Sweep

LEAST_CHANGE = 0.05
"""A smaller change from the first value to the last is no trend."""

Direction = Literal["rises", "falls", "no clear trend"]


class Trend(NamedTuple):
    measure: str
    ours: Direction
    published: Direction

    @property
    def agrees(self) -> bool:
        return self.ours == self.published


@dataclass(frozen=True, eq=False, kw_only=True)
class PaperComparison:
    """Both frames hold the ``MEASURES``, for the values that both studies have."""

    ours: pd.DataFrame
    published: pd.DataFrame
    paper_table: int
    base_value: float
    """The paper's base case, or else the lowest shared value."""
    has_papers_settings: bool

    def change(self, figures: pd.DataFrame) -> pd.DataFrame:
        """In per cent of the base case; NaN where that is zero."""
        base = figures.loc[self.base_value]
        return 100 * (figures / base.where(base != 0) - 1)

    @property
    def trends(self) -> list[Trend]:
        return [
            Trend(name, direction(self.ours[name]), direction(self.published[name]))
            for name in MEASURES
        ]


def paper_values() -> dict[str, tuple[float, ...]]:
    """The values of each of the paper's studies, in its order."""
    studies = _published().groupby("parameter", sort=False)["value"]
    return {name: tuple(values.tolist()) for name, values in studies}


def compare_with_paper(study: Sweep) -> PaperComparison | None:
    """None unless the study ran on the Harbin example, with two or more of the paper's values."""
    scenario = study.scenario
    if not scenario or scenario.example != "harbin" or len(study.parameters) > 1:
        return None
    (name,) = study.parameters
    table = _published()
    published = table[table["parameter"] == name].set_index("value")
    ours = {
        settings[name]: [getattr(solution, measure) for measure in MEASURES]
        for settings, solution in study.solved
        if settings[name] in published.index
    }
    if len(ours) < 2:
        return None
    base = getattr(Parameters(), name)
    return PaperComparison(
        ours=pd.DataFrame.from_dict(ours, orient="index", columns=MEASURES),
        published=published.loc[list(ours), list(MEASURES)],
        paper_table=int(published["table"].iloc[0]),
        base_value=base if base in ours else min(ours),
        has_papers_settings=scenario.parameters.replace(**{name: base}) == Parameters()
        and scenario.limits == Limits(),
    )


def direction(figures: ArrayLike) -> Direction:
    """A trend is a change from first to last that is neither small nor lost among the swings."""
    series = np.asarray(figures, dtype=np.float64)
    change = series[-1] - series[0]
    if abs(change) <= max(LEAST_CHANGE * series[0], np.ptp(series) / 2):
        return "no clear trend"
    return "rises" if change > 0 else "falls"


def _published() -> pd.DataFrame:
    return pd.read_csv(DATA_FOLDER / "paper" / "sensitivity.csv")
