"""The years of a phased plan: what must hold in each, and what a series of projects costs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.model.decision import COST_ROUNDING, Steps
from jlao_core.model.limits import Layout
from jlao_core.model.problem import Problem, installation_cost
from jlao_core.model.standards import SHARE_ROUNDING

MOST_PROJECTS = 40
LEAST_GAIN = 0.001
"""A project must remove its year's shortfall, or at least this much of it."""
_LEAST_MOVE_GAIN = 0.003  # smaller gains from moves have not held on another year's calls
_MOVE_CHARGE = 0.1
"""A move's yearly charge, as a fraction of a station's cost. Free moves would fit the noise."""
_STATIONS_PER_FAILURE = 3
"""One row's failure in one year is priced as this many stations, kept for the whole plan."""

Measure = Callable[[int, Layout], Floats]
"""A function that gives each row's score in a year, under a layout."""


class Project(NamedTuple):
    """One station that is built, or one vehicle that is bought or moved."""

    year: int
    """The first year in which it serves, counted from the base year."""
    steps: Steps


Projects = tuple[Project, ...]
"""In the order of their years."""


@dataclass(frozen=True, eq=False)
class Horizon:
    """The limits on a phased plan.

    Attributes:
        problem: its targets name the standards to hold.
        floors: the least score in each of their rows, which is the city or one development.
        preference: the worth of each row's score, in stations. It favours serving developments.
        places: the sites that may gain vehicles.
        bundles: the vehicles that a new station may start with. The first is the usual one.
        site_prices, vehicle_prices: the capital for a station at each site, and for each type.
        funds: the most capital that can have been spent by each year, from the base year.
        build_years, delivery_years: the time from paying for a station or a vehicle to its use.
        most_yearly_cost: the most that a plan may add to the installation cost.
    """

    problem: Problem
    today: Layout
    floors: Floats
    preference: Floats
    places: Ints
    bundles: tuple[tuple[int, ...], ...]
    site_prices: Floats
    vehicle_prices: Floats
    funds: Floats
    build_years: int
    delivery_years: int
    may_move: bool
    most_yearly_cost: float = np.inf

    @property
    def years(self) -> range:
        return range(len(self.funds))

    @cached_property
    def essential(self) -> Layout:
        """The vehicles that today's stations must keep, such as one engine each."""
        return np.minimum(self.today, self.bundles[0])

    def layout_in(self, year: int, projects: Sequence[Project]) -> Layout:
        layout = self.today.copy()
        for project in projects:
            for site, change in project.steps if project.year <= year else ():
                layout[site] += change
        return layout

    def fails(self, scores: Floats) -> Bools:
        return np.asarray(scores < self.floors - SHARE_ROUNDING)

    def shortfall(self, scores: Floats) -> Floats:
        """Return the total by which scores miss their floors. Their last axis is the row."""
        return np.asarray(((self.floors - scores) * self.fails(scores)).sum(axis=-1))

    def is_worthwhile(self, steps: Steps, before: Floats, after: Floats) -> bool:
        """Return whether a project that changes a year's scores like this is made in that year."""
        gain = (after - before)[self.fails(before)].max(initial=0)
        if gain < _LEAST_MOVE_GAIN and any(step.is_removal for step in steps):
            return False
        was, now = self.shortfall(before), self.shortfall(after)
        return bool(was and (not now or was - now >= LEAST_GAIN))

    def price(self, before: Layout, steps: Steps) -> tuple[float, int]:
        """Return a project's capital, and the years by which it is spent in advance."""
        bought = np.sum([step.change for step in steps], axis=0)
        built = [step.site for step in steps if not before[step.site].any()]
        capital = self.site_prices[built].sum() + bought @ self.vehicle_prices
        lead_years = max(self.build_years * bool(built), self.delivery_years * bool(bought.any()))
        return float(capital), lead_years

    def capital_by_year(self, projects: Projects) -> Floats:
        """Return the capital in each year's budget. It is infinite if a project comes too soon."""
        spent = np.zeros(len(self.years))
        for index, (year, steps) in enumerate(projects):
            capital, lead_years = self.price(self.layout_in(year, projects[:index]), steps)
            spent[max(year - lead_years, 0)] += capital if year >= max(lead_years, 1) else np.inf
        return spent

    def missing_capital(self, projects: Projects) -> float:
        """Return the most by which the spending is ever ahead of the funds."""
        spent = self.capital_by_year(projects).cumsum()
        missing = np.inf if np.isinf(spent[-1]) else float((spent - self.funds).max())
        return missing if missing > COST_ROUNDING else 0.0

    def yearly_cost(self, projects: Projects) -> float:
        """Return what the projects have added to the installation cost by the last year."""
        layout = self.layout_in(self.years[-1], projects)
        return installation_cost(self.problem, layout) - installation_cost(self.problem, self.today)

    def can_afford(self, projects: Projects) -> bool:
        is_too_dear = self.yearly_cost(projects) > self.most_yearly_cost + COST_ROUNDING
        return not (is_too_dear or self.missing_capital(projects))

    def cost(self, projects: Projects) -> float:
        """Return what the projects add to the installation cost, over all the years."""
        problem, total = self.problem, 0.0
        for index, (year, steps) in enumerate(projects):
            was, now = (
                installation_cost(problem, self.layout_in(year, projects[:count]))
                for count in (index, index + 1)
            )
            charge = _MOVE_CHARGE * self.station_cost * any(step.is_removal for step in steps)
            total += (max(now - was, 0) + charge) * (len(self.years) - year)
        return total

    def ranking_key(
        self, projects: Projects, scores: Floats, until: int | None = None
    ) -> tuple[float, float]:
        """Return a sort key for a plan and its years x rows scores: cost, then service.

        Failures before the year ``until`` have a high but finite price. So no fleet of
        vehicles is bought for good to bridge the one year until a station opens.
        """
        in_stations = self.cost(projects) / self.station_cost - (scores @ self.preference).sum()
        in_stations += _STATIONS_PER_FAILURE * len(self.years) * self.fails(scores[:until]).sum()
        in_stations += self.shortfall(scores[:until]).sum() / LEAST_GAIN
        return round(float(in_stations), 6), -float(scores.sum())

    @cached_property
    def station_cost(self) -> float:
        """The yearly cost of a typical new station with its vehicles, which scales all charges."""
        problem, is_unused = self.problem, ~self.today.any(axis=1)
        vehicles = problem.install_cost[:, np.arange(problem.type_count), self.bundles[0]]
        costs = vehicles.sum(axis=1) + problem.opening_cost
        return float(np.median(costs[is_unused] if is_unused.any() else costs)) or 1.0


def latest_years(horizon: Horizon, projects: Projects, measure: Measure) -> list[int | None]:
    """Return the year until which each project can wait, or None if it is never needed.

    A project waits for as long as no shortfall grows without it. The last ones are tried first.
    """
    plan, end = list(projects), len(horizon.years)
    for index in reversed(range(len(plan))):
        before = horizon.layout_in(end, projects[:index])
        built = [site for site, _ in plan[index].steps if not before[site].any()]
        for year in range(plan[index].year, end):
            later = [*plan[:index], plan[index]._replace(year=year + 1), *plan[index + 1 :]]
            with_it, without = horizon.layout_in(year, plan), horizon.layout_in(year, later)
            if without[built].any() or not _is_possible(horizon, without):
                break
            shortfall = horizon.shortfall(measure(year, without))
            if shortfall and shortfall > horizon.shortfall(measure(year, with_it)) + SHARE_ROUNDING:
                break
            plan = later
    return [project.year if project.year < end else None for project in plan]


def _is_possible(horizon: Horizon, layout: Layout) -> bool:
    """Return whether every vehicle is there and has a bay, and each station of today can work."""
    held, at_first = layout.sum(axis=1), horizon.today.sum(axis=1)
    has_room = held <= np.maximum(horizon.problem.capacity, at_first)
    return bool((layout >= horizon.essential).all() and has_room.all() and held[at_first > 0].all())
