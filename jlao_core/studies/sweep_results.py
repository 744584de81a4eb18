"""The results of a sensitivity study, and their comparison with the paper's."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jlao_core.arrays import Ints
from jlao_core.files import DATA_FOLDER
from jlao_core.model.solution import Solution
from jlao_core.results import Inputs, Status, stamp
from jlao_core.scenario.aims import with_limits
from jlao_core.scenario.kept_results import adopt_solution
from jlao_core.scenario.limits import Limits
from jlao_core.scenario.scenario import Scenario, Source, problem_of, with_parameters
from jlao_core.scenario.settings import Parameters, Search
from jlao_core.studies.spending import spending_as_json
from jlao_core.studies.study import Study, worst_status

SETTINGS = ("growth", "travel_rate", "t0", "a", "budget")
_MEASURES = (
    *("total_cost", "installation_cost", "damage_cost", "travel_cost"),
    *("vehicles", "response_minutes"),
)
"""The columns of the paper's tables, as attributes of ``Solution``."""

Settings = Mapping[str, float]

MIN_TREND = 0.05
"""The least change from the first value to the last, as a fraction, that counts as a trend."""

Direction = Literal["rises", "falls", "no clear trend"]


class SweepRow(NamedTuple):
    """The varied ``settings``, and their ``solution`` or the ``obstacle`` to finding one."""

    settings: Settings
    solution: Solution | None
    obstacle: str = ""

    def to_dict(self) -> dict[str, Any]:
        """Return what ``jlao sweep --json`` prints for it."""
        others = "mean_response_minutes", "layout", "lower_bound", "seconds", "status", "standards"
        entry = self.solution.to_dict() if self.solution else dict.fromkeys([*_MEASURES, *others])
        keys = ("parameter", "value"), ("against", "against_value")
        for names, setting in zip(keys, self.settings.items(), strict=False):
            entry.update(zip(names, setting, strict=True))
        return entry | {"obstacle": self.obstacle or None}


@dataclass(frozen=True, eq=False, kw_only=True)
class Sweep(Study):
    """One row for each value of a parameter, or for each pair of values of two.

    Attributes:
        values: the requested values of each parameter, in ascending order.
        rows: the rows that finished.
    """

    search: Search
    values: Mapping[str, tuple[float, ...]]
    rows: tuple[SweepRow, ...]

    @property
    def status(self) -> Status:
        return "stopped" if self.is_stopped else worst_status(*(row.solution for row in self.rows))

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters that vary."""
        return tuple(self.values)

    @property
    def scenario(self) -> Scenario | None:
        """The source if it is a scenario, or None for a matrix problem."""
        return self.source if isinstance(self.source, Scenario) else None

    @property
    def planned_rows(self) -> int:
        """The number of rows that the study has if it is not stopped."""
        return math.prod(map(len, self.values.values()))

    @property
    def is_stopped(self) -> bool:
        """Whether rows are missing."""
        return len(self.rows) < self.planned_rows

    @property
    def solved(self) -> list[tuple[Settings, Solution]]:
        """The settings and solution of each row that has one."""
        return [(row.settings, row.solution) for row in self.rows if row.solution]

    @property
    def fixed_settings(self) -> Settings:
        """The values of the settings that do not vary."""
        held = settings_of(self.source)
        return {name: value for name, value in held.items() if name not in self.values}

    def __repr__(self) -> str:
        return f"<Sweep of {' and '.join(self.values)}: {len(self.rows)} rows>"

    def to_list(self) -> list[dict[str, Any]]:
        """Return the rows that ``jlao sweep --json`` prints."""
        return [row.to_dict() | spending_as_json(self.source, row.solution) for row in self.rows]


class Trend(NamedTuple):
    measure: str
    ours: Direction
    published: Direction

    @property
    def agrees(self) -> bool:
        return self.ours == self.published


@dataclass(frozen=True, eq=False, kw_only=True)
class PaperComparison:
    """A sweep's ``_MEASURES`` beside the paper's, for the values that both studies have."""

    ours: pd.DataFrame
    published: pd.DataFrame
    paper_table: int
    base_value: float
    """The paper's base case, or else the lowest shared value."""
    has_papers_settings: bool

    def change(self, figures: pd.DataFrame) -> pd.DataFrame:
        """Return each figure's change in per cent of the base case, or NaN where that is zero."""
        base = figures.loc[self.base_value]
        return 100 * (figures / base.where(base != 0) - 1)

    @property
    def trends(self) -> list[Trend]:
        return [
            Trend(name, direction(self.ours[name]), direction(self.published[name]))
            for name in _MEASURES
        ]


def with_settings(source: Source, settings: Settings) -> Source:
    """Return the source with these settings. A budget among them replaces the source's own."""
    parameters = {name: value for name, value in settings.items() if name != "budget"}
    changed = with_parameters(source, **parameters)
    if "budget" not in settings:
        return changed
    if isinstance(changed, Scenario):
        return with_limits(changed, budget=settings["budget"])
    return changed.replace(budget=settings["budget"])


def settings_of(source: Source) -> Settings:
    """Return each of the ``SETTINGS`` that has a single finite value in the source."""
    held = vars(problem_of(source)) | (
        dict(source.parameters) if isinstance(source, Scenario) else {}
    )
    distinct = {name: np.unique(held[name]) for name in SETTINGS}
    return {
        name: float(values[0])
        for name, values in distinct.items()
        if len(values) == 1 and np.isfinite(values[0])
    }


def sweep_inputs(source: Source) -> Inputs:
    """Return the fingerprints of a sweep's inputs, except the ``SETTINGS``, which it stores."""
    return stamp(source, "city", "search")


def with_fixed_settings(scenario: Scenario, settings: Settings) -> Scenario:
    """Return the scenario with these settings, and with no budget unless they include one."""
    parameters = dict(settings)
    limits = scenario.limits.replace(budget=parameters.pop("budget", None))
    return scenario.with_parameters(**parameters).replace(limits=limits)


def adopt_row(scenario: Scenario, study: Sweep, settings: Settings, solution: Solution) -> Scenario:
    """Return ``scenario``, in which the study must hold, with one row's settings and layout."""
    return adopt_solution(
        with_fixed_settings(scenario, {**study.fixed_settings, **settings}), solution
    )


def site_use(*studies: Sweep) -> tuple[Ints, int]:
    """Return the number of rows that use each site, and of all rows. Equal settings count once."""
    layouts = {
        frozenset({**study.fixed_settings, **settings}.items()): solution.layout
        for study in studies
        for settings, solution in study.solved
    }
    return np.sum([layout.any(axis=1) for layout in layouts.values()], axis=0), len(layouts)


def paper_values() -> dict[str, tuple[float, ...]]:
    """Return the values of each of the paper's studies, in the paper's order."""
    studies = _published().groupby("parameter", sort=False)["value"]
    return {name: tuple(values.tolist()) for name, values in studies}


def compare_with_paper(study: Sweep) -> PaperComparison | None:
    """Compare a one-parameter sweep of Harbin with the paper's, if two or more values match."""
    scenario = study.scenario
    if not scenario or scenario.example != "harbin" or len(study.parameters) > 1:
        return None
    (name,) = study.parameters
    table = _published()
    published = table[table["parameter"] == name].set_index("value")
    ours = {
        settings[name]: [getattr(solution, measure) for measure in _MEASURES]
        for settings, solution in study.solved
        if settings[name] in published.index
    }
    if len(ours) < 2:
        return None
    base = getattr(Parameters(), name)
    return PaperComparison(
        ours=pd.DataFrame.from_dict(ours, orient="index", columns=_MEASURES),
        published=published.loc[list(ours), list(_MEASURES)],
        paper_table=int(published["table"].iloc[0]),
        base_value=base if base in ours else min(ours),
        has_papers_settings=scenario.parameters.replace(**{name: base}) == Parameters()
        and scenario.limits == Limits(),
    )


def direction(figures: ArrayLike) -> Direction:
    """Return the trend. The net change must exceed both ``MIN_TREND`` and half the range."""
    series = np.asarray(figures, dtype=np.float64)
    change = series[-1] - series[0]
    if abs(change) <= max(MIN_TREND * series[0], np.ptp(series) / 2):
        return "no clear trend"
    return "rises" if change > 0 else "falls"


def _published() -> pd.DataFrame:
    return pd.read_csv(DATA_FOLDER / "paper" / "sensitivity.csv")
