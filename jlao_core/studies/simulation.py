"""Years of calls that may overlap, against the model's assumption that they never do."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from pydantic import Field

from jlao_core.arguments import checked
from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.errors import InputError
from jlao_core.model.damage import damage_share
from jlao_core.model.problem import USUAL_SCENE_MINUTES, Problem
from jlao_core.model.service import chance_in_time
from jlao_core.model.solution import Solution
from jlao_core.progress import Progress, silent
from jlao_core.results import Status, stamp
from jlao_core.scenario.base_model import BaseModel
from jlao_core.scenario.named_layouts import OPTIMISED
from jlao_core.scenario.settings import Standard
from jlao_core.scenario.sources import Source, problem_of
from jlao_core.studies.estimates import Estimate, estimate, quantile_estimate
from jlao_core.studies.layouts import LayoutChoice, name_of, score_layout
from jlao_core.studies.other_calls import OTHER_SCENE_MINUTES, add_other_calls
from jlao_core.studies.recorded import recorded_share
from jlao_core.studies.standards import standards_of
from jlao_core.studies.study import Study, inputs_of

if TYPE_CHECKING:
    from jlao_core.studies.dispatcher import Responses

RUNS = 20
MINUTES_A_YEAR = 365.25 * 24 * 60
_BACKLOG_CALLS = 20_000
_WARM_UP_CALL_OUTS = 20
"""A run is not measured for at least this many times the length of a call."""


class _ByClass(float):
    """Stands for each call class's own time on scene, and equals that of the paper's classes."""


_BY_CLASS = _ByClass(USUAL_SCENE_MINUTES)


class Workload(BaseModel):
    calls_per_year: float = Field(ge=1e-6, le=1e8, title="The call rate")
    scene_minutes: float = Field(gt=0, le=10_000, title="The time on scene")
    """The mean over the city's own calls."""
    is_scene_by_class: bool
    other_calls_per_year: float = Field(ge=0, le=1e8, title="The rate of other calls")
    other_scene_minutes: float = Field(gt=0, le=10_000, title="The other calls' time on scene")
    incidents: int = Field(ge=1_000, le=5_000_000, title="The number of incidents")
    seed: int = Field(ge=0, title="The seed")

    @property
    def all_calls_per_year(self) -> float:
        return self.calls_per_year + self.other_calls_per_year


class SiteLoad(NamedTuple):
    """A ``site``'s ``calls_per_year``, and its utilisation: the ``busy_share`` of vehicle time."""

    site: int
    calls_per_year: Estimate
    busy_share: Estimate


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulation(Study):
    """Means are over the city's own calls, but for those that the layout can never serve.

    Each figure is an ``Estimate``, under its name in the JSON of ``jlao stress``.
    """

    layout_name: str
    solution: Solution = field(repr=False)
    calls: Workload
    most_calls_per_year: float
    """The rate at which the fleet works off a queue, the other calls included."""
    first_arrival_minutes: Estimate
    response_minutes: Estimate
    response_p90_minutes: Estimate
    share_delayed: Estimate
    """Calls whose last vehicle came later because of another call."""
    share_queued: Estimate
    """Calls that found too few vehicles free in the whole city."""
    wait_minutes: Estimate
    damage_cost: Estimate
    """A year, at the simulated call rate."""
    standards: dict[Standard, Estimate] = field(repr=False)
    sites: list[SiteLoad] = field(repr=False)

    @property
    def status(self) -> Status:
        return self.solution.status

    @property
    def years(self) -> float:
        """The span that was simulated."""
        return self.calls.incidents / self.calls.all_calls_per_year

    @property
    def is_overloaded(self) -> bool:
        """If so, the queue grows for as long as the simulation runs, and so do its figures."""
        return self.calls.all_calls_per_year >= self.most_calls_per_year

    def to_dict(self) -> dict[str, Any]:
        """What ``jlao stress --json`` prints of it."""
        figures = {name: each for name, each in vars(self).items() if isinstance(each, Estimate)}
        return {
            **self.calls.model_dump(),
            "years": self.years,
            "overloaded": self.is_overloaded,
            "most_calls_per_year": self.most_calls_per_year,
            **{name: figure.to_dict() for name, figure in figures.items()},
            "standards": [
                {
                    "standard": standard.model_dump(),
                    "share_met": share.to_dict(),
                    "share_recorded": recorded_share(self.source, self.layout_name, standard),
                }
                for standard, share in self.standards.items()
            ],
            "sites": [
                {
                    "name": self.solution.problem.site_names[site],
                    "calls_per_year": calls.to_dict(),
                    "busy_share": busy.to_dict(),
                }
                for site, calls, busy in self.sites
            ],
        }


@checked
def simulate(
    source: Source,
    *,
    layout: LayoutChoice = OPTIMISED,
    calls_per_year: float | None = None,
    scene_minutes: float | None = _BY_CLASS,
    other_calls_per_year: float = 0.0,
    other_scene_minutes: float = OTHER_SCENE_MINUTES,
    incidents: int = 100_000,
    seed: int = 0,
    progress: Progress = silent,
) -> Simulation:
    """Send the nearest free vehicles to random calls; a call that finds none waits its turn.

    Args:
        source: a scenario or a problem.
        layout: its name, or its vehicles as sites x types.
        calls_per_year: for the whole city; by default the sum of the points' frequencies.
        scene_minutes: the mean stay at every call, from when its last vehicle arrives. Unless it
            is given, each call class has its own, which is 60 for the paper's.
        other_calls_per_year: further calls that are no fires, such as alarms. Each keeps one
            engine busy, has no loss, and is left out of the response figures.
        other_scene_minutes: the mean stay at those.
        incidents: the calls that are simulated, shared among 20 independent runs.
        seed: the same seed gives the same calls.
        progress: as for ``solve``.

    Returns:
        Response, coverage and each site's utilisation, beside the static figures.
    """
    solution = score_layout(source, layout)
    if not solution.attended_shares[solution.served].any():
        raise InputError(
            "This layout serves no call, so there is nothing to simulate. Add vehicles."
        )
    stay_minutes = None if scene_minutes is _BY_CLASS else scene_minutes
    calls = Workload(
        calls_per_year=own_call_rate(solution.problem)
        if calls_per_year is None
        else calls_per_year,
        scene_minutes=_mean_scene_minutes(solution) if stay_minutes is None else stay_minutes,
        is_scene_by_class=stay_minutes is None,
        other_calls_per_year=other_calls_per_year,
        other_scene_minutes=other_scene_minutes,
        incidents=incidents,
        seed=seed,
    )
    loaded = _under_workload(solution, calls)
    backlog_rng, *run_rngs = np.random.default_rng(seed).spawn(RUNS + 1)
    runs = []
    for done, rng in enumerate(run_rngs):
        progress(done / RUNS, f"Simulating run {done + 1} of {RUNS}")
        runs.append(_run(loaded, calls, (calls.incidents + done) // RUNS, rng))
    return Simulation(
        source=source,
        inputs={**inputs_of(source, layout), **stamp(source, "standards")},
        layout_name=name_of(layout),
        solution=solution,
        calls=calls,
        most_calls_per_year=_most_calls_per_year(loaded, calls, backlog_rng),
        sites=_site_loads(loaded, calls, runs),
        **_figures(source, loaded, calls, runs),
    )


def own_call_rate(problem: Problem) -> float:
    """The calls a year that need a vehicle."""
    return float(problem.frequency[problem.required.any(axis=1)].sum())


def _mean_scene_minutes(solution: Solution) -> float:
    return round(float(solution.problem.scene_minutes @ solution.attended_shares), 9)


def _under_workload(solution: Solution, calls: Workload) -> Solution:
    """The layout under a problem that has the calls and the times on scene to simulate."""
    if not calls.is_scene_by_class:
        problem = solution.problem.replace(scene_minutes=calls.scene_minutes)
        solution = replace(solution, problem=problem)
    if not calls.other_calls_per_year:
        return solution
    share = calls.other_calls_per_year / calls.all_calls_per_year
    return add_other_calls(solution, share, calls.other_scene_minutes)


class _Run(NamedTuple):
    point: Ints
    responses: Responses


def _draw(
    solution: Solution, calls: Workload, count: int, rng: np.random.Generator
) -> tuple[Ints, Floats, Floats]:
    point = rng.choice(solution.problem.point_count, count, p=solution.attended_shares)
    return (
        point,
        rng.exponential(MINUTES_A_YEAR / calls.all_calls_per_year, count).cumsum(),
        rng.exponential(solution.problem.scene_minutes[point]),
    )


def _run(solution: Solution, calls: Workload, count: int, rng: np.random.Generator) -> _Run:
    from jlao_core.studies.dispatcher import Calls, Dispatcher  # pages open without Numba

    call_minutes = _mean_scene_minutes(solution) + 2 * solution.response_minutes
    at_once = calls.all_calls_per_year / MINUTES_A_YEAR * call_minutes
    # More calls cannot be under way than there are vehicles, however many are called in.
    warm_up = max(count // 5, math.ceil(_WARM_UP_CALL_OUTS * min(at_once, solution.vehicles)))
    drawn = _draw(solution, calls, warm_up + count, rng)
    dispatcher = Dispatcher(solution)
    dispatcher.serve(Calls._make(column[:warm_up] for column in drawn))
    measured = Calls._make(column[warm_up:] for column in drawn)
    return _Run(measured.point, dispatcher.serve(measured))


def _most_calls_per_year(solution: Solution, calls: Workload, rng: np.random.Generator) -> float:
    """Let every call come in at once, and see how fast they are dealt with."""
    from jlao_core.studies.dispatcher import Calls, Dispatcher

    point, _, scene_minutes = _draw(solution, calls, _BACKLOG_CALLS, rng)
    scene_minutes *= _mean_scene_minutes(solution) / scene_minutes.mean()
    dispatcher = Dispatcher(solution)
    dispatcher.serve(Calls(point, np.zeros(_BACKLOG_CALLS), scene_minutes))
    return float(_BACKLOG_CALLS / dispatcher.free_minute.max() * MINUTES_A_YEAR)


_Measure = Callable[[Ints, Floats, Floats], Any]
"""A value for each call, from its point and its first and last arrival."""


def _figures(
    source: Source, solution: Solution, calls: Workload, runs: list[_Run]
) -> dict[str, Any]:
    """The estimates for the source's own calls, whose points come first."""
    problem, shares = solution.problem, solution.attended_shares
    first, last = solution.first_arrival_minutes, solution.last_arrival_minutes
    is_own = np.arange(problem.point_count) < problem_of(source).point_count
    is_served, is_counted = is_own & solution.served, problem.counts_towards_standards
    own_runs = [(at[kept], run, kept) for at, run in runs if (kept := is_own[at]).any()]
    if len(own_runs) < RUNS / 2:
        raise InputError(
            f"Beside {calls.other_calls_per_year:,.0f} other calls a year, too few of the "
            f"{calls.incidents:,} incidents are the city's own. Simulate more, or lower that rate."
        )

    def mean(
        measure: _Measure, among: Bools, *, scale: float = 1.0, most: float = math.inf
    ) -> Estimate:
        def values(at: Ints, first: Floats, last: Floats) -> Floats:
            return np.where(among[at], measure(at, first, last), 0.0)

        static = values(np.arange(problem.point_count), first, last)
        excess = [(values(at, run.first, run.last) - static[at]).mean() for at, run in runs]
        scale /= float(shares[among].sum())
        return estimate(scale * float(static @ shares), scale * np.array(excess), most=most)

    def lost(at: Ints, _: Floats, minutes: Floats) -> Floats:
        return problem.weight[at] * damage_share(
            minutes, problem.t0[at], problem.te[at], problem.a[at]
        )

    def share_in_time(standard: Standard) -> Estimate:
        def chance(minutes: Floats) -> Floats:
            limit, turnout = standard.limit_minutes, problem.turnout_minutes
            return problem.timing.chance_within(minutes, limit, standard.clock, turnout)

        # Only the first and last arrival are simulated. The others are as often late as ever.
        whole = chance_in_time(solution, standard.arrival, standard.limit_minutes, standard.clock)
        alone = chance(last if standard.arrival == "last" else first)
        others = np.divide(whole, alone, out=np.ones_like(whole), where=alone > 0)

        def in_time(at: Ints, first: Floats, last: Floats) -> Floats:
            return others[at] * chance(last if standard.arrival == "last" else first)

        if not shares[is_counted].any():
            return Estimate(1.0, 1.0, 1.0, 1.0)  # no call that counts is late
        return mean(in_time, is_counted, most=1)

    waits = [run.wait[kept] for _, run, kept in own_runs]
    return {
        "first_arrival_minutes": mean(lambda _, minutes, __: minutes, is_served),
        "response_minutes": mean(lambda _, __, minutes: minutes, is_served),
        "response_p90_minutes": _p90(
            solution, is_own, [(run.last[kept], last[at]) for at, run, kept in own_runs]
        ),
        "share_delayed": mean(lambda at, _, minutes: minutes > last[at], is_own, most=1),
        "share_queued": estimate(0, [(wait > 0).mean() for wait in waits], most=1),
        "wait_minutes": estimate(0, [wait.mean() for wait in waits]),
        "damage_cost": mean(lost, is_own, scale=problem.growth * calls.calls_per_year),
        "standards": {standard: share_in_time(standard) for standard in standards_of(source)},
    }


def _p90(solution: Solution, is_own: Bools, runs: list[tuple[Floats, Floats]]) -> Estimate:
    """Each run is its calls' simulated and static medians, which meet the same luck on the road."""
    problem, weights = solution.problem, solution.attended_shares * is_own
    minutes, weights = solution.last_arrival_minutes, weights / weights.sum()
    if problem.timing.spreads:
        minutes = np.append(np.geomspace(0.5, 240, 400), np.inf)
        within = [weights @ chance_in_time(solution, "last", limit) for limit in minutes[:-1]]
        weights = np.diff([0, *within, 1])
    drawn = [
        (
            problem.timing.draw(simulated, problem.turnout_minutes, seed),
            problem.timing.draw(static, problem.turnout_minutes, seed),
        )
        for seed, (simulated, static) in enumerate(runs)
    ]
    return quantile_estimate(0.9, minutes, weights, drawn)


def _site_loads(solution: Solution, calls: Workload, runs: list[_Run]) -> list[SiteLoad]:
    problem, trips = solution.problem, solution.dispatch
    all_there = np.zeros(problem.point_count)
    np.maximum.at(all_there, trips.point, trips.minutes)
    away = (
        (all_there + problem.scene_minutes)[trips.point] + trips.minutes - problem.turnout_minutes
    )
    static_calls, static_busy = np.zeros((2, problem.site_count, problem.point_count))
    static_calls[trips.site, trips.point] = 1
    np.add.at(static_busy, (trips.site, trips.point), trips.vehicles * away)

    drawn = np.array([np.bincount(at, minlength=problem.point_count) for at, _ in runs])
    per_year = calls.all_calls_per_year / drawn.sum(axis=1)
    more_calls = np.array([run.site_calls for _, run in runs]) - drawn @ static_calls.T
    more_busy = np.array([run.site_busy_minutes for _, run in runs]) - drawn @ static_busy.T
    yearly = calls.all_calls_per_year * solution.attended_shares
    loads = []
    for site in np.flatnonzero(solution.layout.any(axis=1)).tolist():
        available = solution.layout[site].sum() * MINUTES_A_YEAR
        called = estimate(static_calls[site] @ yearly, more_calls[:, site] * per_year)
        static_utilisation = static_busy[site] @ yearly / available
        utilisation = estimate(
            static_utilisation, more_busy[:, site] * per_year / available, most=1
        )
        loads.append(SiteLoad(site, called, utilisation))
    return loads
