"""A city and everything that the planner has set for it."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jlao_core.arrays import Floats, Ints
from jlao_core.errors import InputError
from jlao_core.model.evaluation import evaluate
from jlao_core.model.problem import Layout, Problem
from jlao_core.model.solution import Solution
from jlao_core.roads.network import RoadNetwork
from jlao_core.scenario.base_model import BaseModel
from jlao_core.scenario.fleet import Fleet
from jlao_core.scenario.limits import Limits
from jlao_core.scenario.named_layouts import Vehicles, index_of, to_layout, to_vehicles
from jlao_core.scenario.places import demand_table, lon_lat, recorded_table, site_table
from jlao_core.scenario.settings import Parameters, Search, Standard, Travel
from jlao_core.scenario.travel_times import TravelTimes

TODAY = "Today"
"""The name of the layout that stands now."""


class Answer(BaseModel):
    """The layout that the solver gave for a scenario's settings."""

    stationing: dict[str, dict[str, int]]
    method: str | None = None
    seconds: float = 0.0
    lower_bound: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Scenario:
    """Immutable: every change gives a new scenario, and keeps what it does not outdate."""

    name: str
    roads: RoadNetwork
    sites: pd.DataFrame
    demand: pd.DataFrame
    recorded: pd.DataFrame | None = None
    """Past response times, for checking the modelled ones."""
    fleet: Fleet = field(default_factory=Fleet)
    travel: Travel = field(default_factory=Travel)
    parameters: Parameters = field(default_factory=Parameters)
    limits: Limits = field(default_factory=Limits)
    search: Search = field(default_factory=Search)
    standards: tuple[Standard, ...] = ()
    """The planner's own, beside the presets."""
    layouts: Mapping[str, Vehicles] = field(default_factory=dict)
    caveats: Mapping[str, str] = field(default_factory=dict)
    """A sentence for each part (roads, sites, demand, ...) that is illustrative or estimated."""
    credits: tuple[str, ...] = ()
    """For data other than the roads."""
    example: str | None = None
    """The built-in example that it was made from."""
    answer: Answer | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "sites", site_table(self.sites))
        object.__setattr__(self, "demand", demand_table(self.demand))
        if self.recorded is not None:
            object.__setattr__(self, "recorded", recorded_table(self.recorded))
        _ = self._needs  # fails now, not at the first solve, if a fire has no requirement
        for name in self.layouts:
            self.layout(name)

    def replace(self, **changes: Any) -> Scenario:
        """A copy with some fields changed. Travel times are only computed again if they differ."""
        changed = {name for name, new in changes.items() if _differs(vars(self).get(name), new)}
        todays_differs = changes.get("layouts", self.layouts).get(TODAY) != self.layouts.get(TODAY)
        outdated = changed & _DECIDE_THE_ANSWER or (self.limits.redeploy and todays_differs)
        new = dataclasses.replace(self, **{"answer": None if outdated else self.answer, **changes})
        if new.travel_times.equals(self.travel_times):
            vars(new)["travel_times"] = self.travel_times
        else:
            new.travel_times.learn_from(self.travel_times)
        return new

    def with_parameters(self, **changes: Any) -> Scenario:
        """A copy with another ``t0``, ``te``, ``a``, ``growth`` or ``travel_rate``."""
        return self.replace(parameters=self.parameters.replace(**changes))

    def with_layout(self, name: str, layout: ArrayLike) -> Scenario:
        """A copy that keeps ``layout`` under ``name``."""
        if not name.strip():
            raise InputError("A layout cannot have an empty name. Type one.")
        return self.replace(layouts={**self.layouts, name: self._stationing(layout)})

    def with_solution(self, solution: Solution) -> Scenario:
        """A copy that shows, saves and exports ``solution`` until a setting changes."""
        answer = Answer(
            stationing=self._stationing(solution.layout),
            method=solution.method,
            seconds=solution.seconds,
            lower_bound=solution.lower_bound,
        )
        return self.replace(answer=answer)

    def layout(self, name: str) -> Layout:
        """A named layout, sites x types."""
        index_of(name, list(self.layouts), "layout")
        return to_layout(self.layouts[name], self.site_names, self.fleet.type_names)

    def solve(self, **options: Any) -> Solution:
        """Solve anew with the scenario's ``search``; ``options`` are those of ``solve``."""
        from jlao_core.solver.methods import solve  # a saved answer opens without Numba

        return solve(self.problem, **{**dict(self.search), **options})

    @cached_property
    def solution(self) -> Solution:
        """The kept answer if there is one, and otherwise a new one."""
        if self.answer is None:
            return self.solve()
        layout = to_layout(self.answer.stationing, self.site_names, self.fleet.type_names)
        how = self.answer.model_dump(exclude={"stationing"})
        return dataclasses.replace(evaluate(self.problem, layout), **how)

    @cached_property
    def problem(self) -> Problem:
        return self.problem_for(self.travel_times.minutes)

    def problem_for(self, drive_minutes: Floats) -> Problem:
        """The scenario's problem on other driving times, such as those with a bridge closed."""
        minutes = drive_minutes / self.travel.speed_factor
        kinds, kind_of_point = np.unique(self.demand.incident_type, return_inverse=True)
        t0, te, a = np.array([self.parameters.curve(kind) for kind in kinds])[kind_of_point].T
        # Today's layout may crowd a site beyond its capacity, and must still have a price.
        crowded = [self.layout(name).max() for name in self.layouts]
        prices = self.fleet.install_cost(max([self.sites.capacity.max(), *crowded]))
        unlimited = Problem(
            minutes=np.ceil(minutes.round(9)) if self.travel.whole_minutes else minutes,
            required=self._needs[1],
            install_cost=np.tile(prices, (len(self.sites), 1, 1)),
            capacity=self.sites.capacity,
            frequency=self.demand.frequency,
            weight=self.demand.weight,
            travel_cost=[vehicle.cost_per_minute for vehicle in self.fleet.types],
            t0=t0,
            te=te,
            a=a,
            growth=self.parameters.growth,
            travel_rate=self.parameters.travel_rate,
            turnout_minutes=self.travel.turnout_minutes,
            speed_factor=[vehicle.speed_factor for vehicle in self.fleet.types],
            opening_cost=self.sites.opening_cost,
            site_names=self.site_names,
            type_names=self.fleet.type_names,
        )
        today = self.layout(TODAY) if TODAY in self.layouts else None
        return self.limits.apply(unlimited, today=today, is_new=self.sites.is_new.to_numpy())

    @cached_property
    def travel_times(self) -> TravelTimes:
        return TravelTimes(
            self.roads, lon_lat(self.sites), lon_lat(self.demand), self.travel.speeds_kph
        )

    @property
    def site_names(self) -> tuple[str, ...]:
        return tuple(self.sites["name"])

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north of the demand points and sites."""
        places = np.vstack([lon_lat(self.sites), lon_lat(self.demand)])
        west, south, east, north = np.concatenate([places.min(axis=0), places.max(axis=0)]).tolist()
        return west, south, east, north

    @property
    def levels(self) -> Ints:
        """Each demand point's level in the requirement table."""
        return self._needs[0]

    @property
    def caveat(self) -> str:
        """What must be said wherever the scenario shows; empty if all of its data is real."""
        return " ".join(self.caveats.values())

    @property
    def credit(self) -> str:
        return "; ".join(filter(None, [self.roads.credit, *self.credits]))

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}: {len(self.sites)} sites, {len(self.demand)} points>"

    @cached_property
    def _needs(self) -> tuple[Ints, Ints]:
        return self.fleet.needs(self.demand.incident_type.to_numpy(), self.demand.weight.to_numpy())

    def _stationing(self, layout: ArrayLike) -> dict[str, dict[str, int]]:
        checked = self.problem.checked_layout(layout)
        return to_vehicles(checked, self.site_names, self.fleet.type_names)


_DECIDE_THE_ANSWER = {
    *("roads", "sites", "demand", "fleet", "travel", "parameters", "limits", "search")
}


def _differs(old: object, new: object) -> bool:
    if isinstance(old, pd.DataFrame) or isinstance(new, pd.DataFrame):
        # The very same table may have been edited in place.
        return old is new or not (isinstance(old, pd.DataFrame) and old.equals(new))
    return old != new
