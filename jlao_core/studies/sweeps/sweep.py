"""A study's results, and the settings that a study can vary."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jlao_core.arrays import Ints
from jlao_core.model.solution import Solution
from jlao_core.results import Inputs, Status, stamp
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.settings import Search
from jlao_core.scenario.sources import Source, problem_of, with_parameters
from jlao_core.studies.study import Study, worst_status

SETTINGS = ("growth", "travel_rate", "t0", "a", "budget")
MEASURES = (
    *("total_cost", "damage_cost", "travel_cost", "installation_cost"),
    *("vehicles", "response_minutes"),
)
"""The columns of the paper's tables, as attributes of ``Solution``."""

Settings = Mapping[str, float]


class SweepRow(NamedTuple):
    """The varied ``settings``, and their ``solution`` or else the ``obstacle`` to one."""

    settings: Settings
    solution: Solution | None
    obstacle: str = ""

    def to_dict(self) -> dict[str, Any]:
        """What ``jlao sweep --json`` prints of it."""
        others = "mean_response_minutes", "layout", "lower_bound", "seconds", "status", "standards"
        entry = self.solution.to_dict() if self.solution else dict.fromkeys([*MEASURES, *others])
        keys = ("parameter", "value"), ("against", "against_value")
        for names, setting in zip(keys, self.settings.items(), strict=False):
            entry.update(zip(names, setting, strict=True))
        return entry | {"obstacle": self.obstacle or None}


@dataclass(frozen=True, eq=False, kw_only=True)
class Sweep(Study):
    """One row for each value of a parameter, or for each pair of values of two.

    Attributes:
        values: those that were asked for, ascending, by parameter.
        rows: those that finished.
    """

    search: Search
    values: Mapping[str, tuple[float, ...]]
    rows: tuple[SweepRow, ...]

    @property
    def status(self) -> Status:
        return "stopped" if self.is_stopped else worst_status(*(row.solution for row in self.rows))

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of those that vary."""
        return tuple(self.values)

    @property
    def scenario(self) -> Scenario | None:
        """None for a matrix problem."""
        return self.source if isinstance(self.source, Scenario) else None

    @property
    def planned_rows(self) -> int:
        """How many rows it has unless it is stopped."""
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
        """The values of those that do not vary."""
        held = settings_of(self.source)
        return {name: value for name, value in held.items() if name not in self.values}

    def __repr__(self) -> str:
        return f"<Sweep of {' and '.join(self.values)}: {len(self.rows)} rows>"

    def to_list(self) -> list[dict[str, Any]]:
        """The rows that ``jlao sweep --json`` prints."""
        return [row.to_dict() for row in self.rows]


def with_settings(source: Source, settings: Settings) -> Source:
    """The source with other parameters; a budget takes the place of its own."""
    parameters = {name: value for name, value in settings.items() if name != "budget"}
    changed = with_parameters(source, **parameters)
    if "budget" not in settings:
        return changed
    if isinstance(changed, Scenario):
        return changed.replace(limits=changed.limits.replace(budget=settings["budget"]))
    return changed.replace(budget=settings["budget"])


def settings_of(source: Source) -> Settings:
    """Those of ``SETTINGS`` that have one finite value in the source."""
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
    """All that a sweep rests on, but for the ``SETTINGS``, which it states."""
    return stamp(source, "city", "search")


def with_fixed_settings(scenario: Scenario, settings: Settings) -> Scenario:
    """The scenario with these settings, and with no budget unless they have one."""
    parameters = dict(settings)
    limits = scenario.limits.replace(budget=parameters.pop("budget", None))
    return scenario.with_parameters(**parameters).replace(limits=limits)


def adopt(scenario: Scenario, study: Sweep, settings: Settings, solution: Solution) -> Scenario:
    """``scenario``, in which the study still holds, with the settings and layout of one row."""
    return with_fixed_settings(scenario, {**study.fixed_settings, **settings}).adopt(solution)


def site_use(*studies: Sweep) -> tuple[Ints, int]:
    """In how many runs each site holds a vehicle, and of how many; equal settings count once."""
    layouts = {
        frozenset({**study.fixed_settings, **settings}.items()): solution.layout
        for study in studies
        for settings, solution in study.solved
    }
    return np.sum([layout.any(axis=1) for layout in layouts.values()], axis=0), len(layouts)
