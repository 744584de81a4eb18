"""A study's results, and the settings that a study can vary."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jlao_core.arrays import Ints, digest
from jlao_core.model.solution import Solution
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.settings import Search
from jlao_core.scenario.sources import Source, problem_of, with_parameters

SETTINGS = ("growth", "travel_rate", "t0", "a", "budget")
MEASURES = (
    *("total_cost", "damage_cost", "travel_cost", "installation_cost"),
    *("vehicles", "response_minutes"),
)
"""The columns of the paper's tables, as attributes of ``Solution``."""

Settings = Mapping[str, float]


class SweepRow(NamedTuple):
    settings: Settings
    """The value of each parameter that the study varies."""
    solution: Solution | None
    obstacle: str = ""
    """Why there is no solution."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Sweep:
    """One row for each value of a parameter, or for each pair of values of two."""

    source: Source
    """What it ran on, with the settings that it did not vary."""
    search: Search
    values: Mapping[str, tuple[float, ...]]
    """Those that were asked for, ascending, by parameter."""
    rows: tuple[SweepRow, ...]
    """Those that finished."""

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(self.values)

    @property
    def scenario(self) -> Scenario | None:
        """None for a matrix problem."""
        return self.source if isinstance(self.source, Scenario) else None

    @property
    def planned_rows(self) -> int:
        return math.prod(map(len, self.values.values()))

    @property
    def is_stopped(self) -> bool:
        return len(self.rows) < self.planned_rows

    @property
    def solved(self) -> list[tuple[Settings, Solution]]:
        return [(row.settings, row.solution) for row in self.rows if row.solution]

    @property
    def fixed_settings(self) -> Settings:
        held = settings_of(self.source)
        return {name: value for name, value in held.items() if name not in self.values}

    def __repr__(self) -> str:
        return f"<Study of {' and '.join(self.values)}: {len(self.rows)} rows>"

    def to_list(self) -> list[dict[str, Any]]:
        """The rows that ``jlao sweep --json`` prints."""
        found = []
        for row in self.rows:
            blank = dict.fromkeys([*MEASURES, "layout", "lower_bound", "seconds"])
            entry = row.solution.to_dict() if row.solution else blank
            keys = ("parameter", "value"), ("against", "against_value")
            for names, setting in zip(keys, row.settings.items(), strict=False):
                entry.update(zip(names, setting, strict=True))
            found.append(entry | {"obstacle": row.obstacle or None})
        return found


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


def basis(scenario: Scenario) -> str:
    """A key for all that a study rests on, but for the ``SETTINGS``, which a study states."""
    neutral = scenario.replace(
        parameters=scenario.parameters.replace(t0=0, a=0, growth=0, travel_rate=0),
        limits=scenario.limits.replace(budget=None),
    )
    return digest(neutral.problem.fingerprint, scenario.search, scenario.name)


def adopt(scenario: Scenario, study: Sweep, settings: Settings, solution: Solution) -> Scenario:
    """``scenario``, of the study's ``basis``, with the settings and the layout of one row."""
    parameters = {**study.fixed_settings, **settings}
    limits = scenario.limits.replace(budget=parameters.pop("budget", None))
    return scenario.with_parameters(**parameters).replace(limits=limits).with_solution(solution)


def site_use(*studies: Sweep) -> tuple[Ints, int]:
    """In how many runs each site holds a vehicle, and of how many; equal settings count once."""
    layouts = {
        frozenset({**study.fixed_settings, **settings}.items()): solution.layout
        for study in studies
        for settings, solution in study.solved
    }
    return np.sum([layout.any(axis=1) for layout in layouts.values()], axis=0), len(layouts)
