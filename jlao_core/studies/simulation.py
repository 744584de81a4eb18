"""Years of fires that may overlap, against the model's assumption that they never do."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from pydantic import Field

from jlao_core.arguments import checked
from jlao_core.arrays import Floats, Ints
from jlao_core.errors import InputError
from jlao_core.model.damage import damage_share
from jlao_core.model.problem import Problem
from jlao_core.model.solution import Solution
from jlao_core.progress import Progress, silent
from jlao_core.results import Status, stamp
from jlao_core.scenario.base_model import BaseModel
from jlao_core.scenario.named_layouts import OPTIMISED
from jlao_core.scenario.settings import Standard
from jlao_core.scenario.sources import Source
from jlao_core.studies.estimates import Estimate, estimate, quantile_estimate
from jlao_core.studies.layouts import LayoutChoice, name_of, score_layout
from jlao_core.studies.standards import call_shares, is_in_time, on_clock, standards_of
from jlao_core.studies.study import Study, inputs_of

if TYPE_CHECKING:
    from jlao_core.studies.dispatcher import Responses

RUNS = 20
MINUTES_A_YEAR = 365.25 * 24 * 60
_BACKLOG_FIRES = 20_000
_WARM_UP_CALL_OUTS = 20
"""A run is not measured for at least this many times the length of a call."""


class Calls(BaseModel):
    calls_per_year: float = Field(ge=1e-6, le=1e8, title="The call rate")
    scene_minutes: float = Field(gt=0, le=10_000, title="The time on scene")
    incidents: int = Field(ge=1_000, le=5_000_000, title="The number of incidents")
    seed: int = Field(ge=0, title="The seed")


class SiteLoad(NamedTuple):
    """A ``site``'s ``calls_per_year``, and its utilisation: the ``busy_share`` of vehicle time."""

    site: int
    calls_per_year: Estimate
    busy_share: Estimate


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulation(Study):
    """Means are over fires, not points, and leave out those that the layout can never serve.

    Each figure is an ``Estimate``, under its name in the JSON of ``jlao stress``.
    """

    layout_name: str
    solution: Solution = field(repr=False)
    calls: Calls
    most_calls_per_year: float
    """The rate at which the fleet works off a queue."""
    first_arrival_minutes: Estimate
    response_minutes: Estimate
    response_p90_minutes: Estimate
    share_delayed: Estimate
    """Fires whose last vehicle came later because of another fire."""
    share_queued: Estimate
    """Fires that found too few vehicles free in the whole city."""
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
        return self.calls.incidents / self.calls.calls_per_year

    @property
    def is_overloaded(self) -> bool:
        """If so, the queue grows for as long as the simulation runs, and so do its figures."""
        return self.calls.calls_per_year >= self.most_calls_per_year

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
                {"standard": standard.model_dump(), "share_met": share.to_dict()}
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
    scene_minutes: float = 60.0,
    incidents: int = 100_000,
    seed: int = 0,
    progress: Progress = silent,
) -> Simulation:
    """Send the nearest free vehicles to random fires; a fire that finds none waits its turn.

    Args:
        source: a scenario or a problem.
        layout: its name, or its vehicles as sites x types.
        calls_per_year: for the whole city; by default the sum of the points' frequencies.
        scene_minutes: the mean stay at a fire, from when its last vehicle arrives.
        incidents: the fires that are measured, shared among 20 independent runs.
        seed: the same seed gives the same fires.
        progress: as for ``solve``.

    Returns:
        Response, coverage and each site's utilisation, beside the static figures.
    """
    solution = score_layout(source, layout)
    if not call_shares(solution)[solution.served].any():
        raise InputError(
            "This layout serves no fire, so there is nothing to simulate. Add vehicles."
        )
    calls = Calls(
        calls_per_year=own_call_rate(solution.problem)
        if calls_per_year is None
        else calls_per_year,
        scene_minutes=scene_minutes,
        incidents=incidents,
        seed=seed,
    )
    backlog_rng, *run_rngs = np.random.default_rng(seed).spawn(RUNS + 1)
    runs = []
    for done, rng in enumerate(run_rngs):
        progress(done / RUNS, f"Simulating run {done + 1} of {RUNS}")
        runs.append(_run(solution, calls, (calls.incidents + done) // RUNS, rng))
    most = _most_calls_per_year(solution, calls, backlog_rng)
    return _summary(source, layout, solution, calls, runs, most)


def own_call_rate(problem: Problem) -> float:
    """The fires a year that need a vehicle."""
    return float(problem.frequency[problem.required.any(axis=1)].sum())


class _Run(NamedTuple):
    point: Ints
    responses: Responses


def _draw(
    solution: Solution, calls: Calls, count: int, rng: np.random.Generator
) -> tuple[Ints, Floats, Floats]:
    return (
        rng.choice(solution.problem.point_count, count, p=call_shares(solution)),
        rng.exponential(MINUTES_A_YEAR / calls.calls_per_year, count).cumsum(),
        rng.exponential(calls.scene_minutes, count),
    )


def _run(solution: Solution, calls: Calls, count: int, rng: np.random.Generator) -> _Run:
    from jlao_core.studies.dispatcher import Dispatcher, Fires  # pages open without Numba

    call_minutes = calls.scene_minutes + 2 * solution.response_minutes
    at_once = calls.calls_per_year / MINUTES_A_YEAR * call_minutes
    # More fires cannot be under way than there are vehicles, however many are called in.
    warm_up = max(count // 5, math.ceil(_WARM_UP_CALL_OUTS * min(at_once, solution.vehicles)))
    fires = _draw(solution, calls, warm_up + count, rng)
    dispatcher = Dispatcher(solution)
    dispatcher.serve(Fires._make(column[:warm_up] for column in fires))
    measured = Fires._make(column[warm_up:] for column in fires)
    return _Run(measured.point, dispatcher.serve(measured))


def _most_calls_per_year(solution: Solution, calls: Calls, rng: np.random.Generator) -> float:
    """Call every fire in at once, and see how fast they are dealt with."""
    from jlao_core.studies.dispatcher import Dispatcher, Fires

    point, _, scene_minutes = _draw(solution, calls, _BACKLOG_FIRES, rng)
    scene_minutes *= calls.scene_minutes / scene_minutes.mean()
    dispatcher = Dispatcher(solution)
    dispatcher.serve(Fires(point, np.zeros(_BACKLOG_FIRES), scene_minutes))
    return float(_BACKLOG_FIRES / dispatcher.free_minute.max() * MINUTES_A_YEAR)


_Measure = Callable[[Ints, Floats, Floats], Any]
"""A value for each fire, from its point and its first and last arrival."""


def _summary(
    source: Source,
    layout: LayoutChoice,
    solution: Solution,
    calls: Calls,
    runs: list[_Run],
    most: float,
) -> Simulation:
    problem, shares = solution.problem, call_shares(solution)
    first, last = solution.first_arrival_minutes, solution.last_arrival_minutes
    served = solution.served

    def mean(measure: _Measure, *, scale: float = 1.0, most: float = math.inf) -> Estimate:
        static = np.asarray(measure(np.arange(problem.point_count), first, last), dtype=np.float64)
        excess = [(measure(at, run.first, run.last) - static[at]).mean() for at, run in runs]
        return estimate(scale * float(static @ shares), scale * np.array(excess), most=most)

    def lost(at: Ints, _: Floats, minutes: Floats) -> Floats:
        return problem.weight[at] * damage_share(
            minutes, problem.t0[at], problem.te[at], problem.a[at]
        )

    def in_time(standard: Standard) -> _Measure:
        return lambda _, first, last: is_in_time(
            standard, on_clock(standard, problem, last if standard.arrival == "last" else first)
        )

    per_served = 1 / float(shares[served].sum())
    return Simulation(
        source=source,
        inputs={**inputs_of(source, layout), **stamp(source, "standards")},
        layout_name=name_of(layout),
        solution=solution,
        calls=calls,
        most_calls_per_year=most,
        first_arrival_minutes=mean(lambda at, a, _: np.where(served[at], a, 0), scale=per_served),
        response_minutes=mean(lambda at, _, b: np.where(served[at], b, 0), scale=per_served),
        response_p90_minutes=quantile_estimate(
            0.9, last, shares, [(run.last, last[at]) for at, run in runs]
        ),
        share_delayed=mean(lambda at, _, minutes: minutes > last[at], most=1),
        share_queued=estimate(0, [(run.wait > 0).mean() for _, run in runs], most=1),
        wait_minutes=estimate(0, [run.wait.mean() for _, run in runs]),
        damage_cost=mean(lost, scale=problem.growth * calls.calls_per_year),
        standards={standard: mean(in_time(standard), most=1) for standard in standards_of(source)},
        sites=_site_loads(solution, calls, runs),
    )


def _site_loads(solution: Solution, calls: Calls, runs: list[_Run]) -> list[SiteLoad]:
    problem, trips = solution.problem, solution.dispatch
    all_there = np.zeros(problem.point_count)
    np.maximum.at(all_there, trips.point, trips.minutes)
    away = all_there[trips.point] + calls.scene_minutes + trips.minutes - problem.turnout_minutes
    static_calls, static_busy = np.zeros((2, problem.site_count, problem.point_count))
    static_calls[trips.site, trips.point] = 1
    np.add.at(static_busy, (trips.site, trips.point), trips.vehicles * away)

    drawn = np.array([np.bincount(at, minlength=problem.point_count) for at, _ in runs])
    per_year = calls.calls_per_year / drawn.sum(axis=1)
    more_calls = np.array([run.site_calls for _, run in runs]) - drawn @ static_calls.T
    more_busy = np.array([run.site_busy_minutes for _, run in runs]) - drawn @ static_busy.T
    yearly = calls.calls_per_year * call_shares(solution)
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
