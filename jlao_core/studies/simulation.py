"""Simulating years of overlapping calls, to test the assumption that vehicles are always free.

Calls within a run depend on each other through the queue, so only whole runs count as samples. The
static model on each run's own calls is a control variate, which removes the noise of the draw and
leaves the effect of overlap.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.errors import InputError
from jlao_core.inputs.vehicle_types import engine_type
from jlao_core.model.coverage import coverage_with_delays, scores_as_json
from jlao_core.model.dispatcher import Calls, Dispatcher, Replication
from jlao_core.model.problem import USUAL_SCENE_MINUTES, damage_fraction
from jlao_core.model.scales import MEAN
from jlao_core.model.simulation import (
    REPLICATIONS,
    USUAL_INCIDENTS,
    Delays,
    Peak,
    call_rate,
    draw_calls,
    find_peak,
    margin_of_mean,
    mean_scene_minutes,
    run_replications,
    without_busy_delay,
)
from jlao_core.model.solution import Solution, evaluate
from jlao_core.model.standards import Standard
from jlao_core.model.workload import (
    MINUTES_A_YEAR,
    StationLoads,
    measure_loads,
    work_at_home,
    yearly_work,
)
from jlao_core.progress import Progress, silent
from jlao_core.results import Status, stamp
from jlao_core.scenario.call_classes import CallClass
from jlao_core.scenario.chosen_standards import known_standards
from jlao_core.scenario.named_layouts import OPTIMISED
from jlao_core.scenario.scenario import Source, problem_of
from jlao_core.studies.standard_checks import recorded_score
from jlao_core.studies.study import LayoutChoice, Study, inputs_of, name_of, score_layout
from jlao_core.studies.workload import describe_load, warning_level
from jlao_core.validation import BaseModel, checked

OTHER_SCENE_MINUTES = 15.0

_BACKLOG_CALLS = 20_000


_Measure = Callable[[Ints, Floats, Floats], Any]
"""A function that gives each call a value from its point and its first and last arrival."""


class Estimate(NamedTuple):
    """A simulated figure with its 95% confidence interval, beside the static one."""

    static: float
    simulated: float
    low: float
    high: float

    def to_dict(self) -> dict[str, float | None]:
        """Return the fields, with None for infinity."""
        return {
            name: each if math.isfinite(each) else None for name, each in self._asdict().items()
        }


class _ByClass(float):
    """The marker for each class's own time on scene. As a number, it is the paper's time."""


_BY_CLASS = _ByClass(USUAL_SCENE_MINUTES)


class SimulationSettings(BaseModel):
    calls_per_year: float = Field(ge=1e-6, le=1e8, title="The call rate")
    scene_minutes: float = Field(gt=0, le=10_000, title="The time on scene")
    """The mean time on scene, over the city's own calls."""
    is_scene_by_class: bool
    other_calls_per_year: float = Field(ge=0, le=1e8, title="The rate of other calls")
    other_scene_minutes: float = Field(gt=0, le=10_000, title="The other calls' time on scene")
    incidents: int = Field(ge=1_000, le=5_000_000, title="The number of incidents")
    seed: int = Field(ge=0, title="The seed")

    @property
    def all_calls_per_year(self) -> float:
        return self.calls_per_year + self.other_calls_per_year


class SiteLoad(NamedTuple):
    """A ``site``'s ``calls_per_year``, and its vehicles' utilisation as ``busy_share``."""

    site: int
    calls_per_year: Estimate
    busy_share: Estimate


class BusiestHours(NamedTuple):
    """The figures of the calls that come in during the ``peak``."""

    peak: Peak
    share_delayed: Estimate
    standards: dict[Standard, Estimate]


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulation(Study):
    """A layout's response when calls overlap, beside the static figures.

    Each figure is an ``Estimate``, under its name in the JSON of ``jlao stress``. Mean times are
    over the city's own calls, except those that the layout can never serve.
    """

    layout_name: str
    solution: Solution = field(repr=False)
    calls: SimulationSettings
    most_calls_per_year: float
    """The fleet's capacity: the rate at which it clears a queue, including the other calls."""
    first_arrival_minutes: Estimate
    response_minutes: Estimate
    response_p90_minutes: Estimate
    share_delayed: Estimate
    """The share of calls whose last vehicle came later because of another call."""
    share_queued: Estimate
    """The share of calls that found too few vehicles free in the whole city."""
    wait_minutes: Estimate
    damage_cost: Estimate
    """The yearly damage cost at the simulated call rate."""
    standards: dict[Standard, Estimate] = field(repr=False)
    busiest_hours: BusiestHours | None = field(repr=False)
    """The figures of the peak hours, or None if the call rate does not vary by hour."""
    sites: list[SiteLoad] = field(repr=False)
    loads: StationLoads = field(repr=False)
    warn_utilisation: float

    @property
    def status(self) -> Status:
        return self.solution.status

    @property
    def years(self) -> float:
        """The simulated time, in years."""
        return self.calls.incidents / self.calls.all_calls_per_year

    @property
    def is_overloaded(self) -> bool:
        """Whether calls exceed the fleet's capacity. If so, delays grow with the run length."""
        return self.calls.all_calls_per_year >= self.most_calls_per_year

    def to_dict(self) -> dict[str, Any]:
        """Return what ``jlao stress --json`` prints for it."""
        figures = {name: each for name, each in vars(self).items() if isinstance(each, Estimate)}
        busiest = self.busiest_hours
        return {
            **self.calls.model_dump(),
            "years": self.years,
            "overloaded": self.is_overloaded,
            "most_calls_per_year": self.most_calls_per_year,
            **{name: figure.to_dict() for name, figure in figures.items()},
            "busiest_hours": busiest
            and {**busiest.peak._asdict(), "share_delayed": busiest.share_delayed.to_dict()},
            "warn_utilisation": self.warn_utilisation,
            "standards": [
                {
                    "standard": standard.model_dump(),
                    f"{figure}_met": estimate.to_dict(),
                    **scores_as_json(
                        standard, recorded=recorded_score(self.source, self.layout_name, standard)
                    ),
                    f"{figure}_met_in_busiest_hours": busiest
                    and busiest.standards[standard].to_dict(),
                }
                for standard, estimate in self.standards.items()
                for figure in ["mean_minutes" if standard.is_mean else "share"]
            ],
            "sites": [
                {
                    **describe_load(self.solution.problem, self.loads, site, self.warn_utilisation),
                    "calls_per_year": calls.to_dict(),
                    "busy_share": busy.to_dict(),
                }
                for site, calls, busy in self.sites
            ],
        }


def engine_name(solution: Solution) -> str:
    """Return the name of the vehicle type that answers the added other calls."""
    return engine_type(solution.problem.type_names)


@checked
def simulate(
    source: Source,
    *,
    layout: LayoutChoice = OPTIMISED,
    calls_per_year: float | None = None,
    scene_minutes: float | None = _BY_CLASS,
    other_calls_per_year: float = 0.0,
    other_scene_minutes: float = OTHER_SCENE_MINUTES,
    incidents: int = USUAL_INCIDENTS,
    seed: int = 0,
    warn_utilisation: float | None = None,
    progress: Progress = silent,
) -> Simulation:
    """Simulate random calls. Each gets the nearest free vehicles, or queues if there are none.

    Args:
        source: a scenario or a problem.
        layout: its name, or its vehicles as sites x types.
        calls_per_year: for the whole city; by default the sum of the points' frequencies, times
            demand growth if the source plans for busy vehicles.
        scene_minutes: the mean stay at every call, from when its last vehicle arrives. Unless it
            is given, each call class has its own, which is 60 for the paper's.
        other_calls_per_year: further calls that are no fires, such as alarms. Each keeps one
            engine busy, has no loss, and is left out of the response figures.
        other_scene_minutes: the mean stay at those.
        incidents: the calls that are simulated, shared among 20 independent runs.
        seed: the same seed gives the same calls.
        warn_utilisation: warn of stations above this utilisation; by default the scenario's level.
        progress: as for ``solve``.

    Returns:
        Response, coverage and each site's utilisation, beside the static figures.
    """
    level = warning_level(source, warn_utilisation)
    solution = score_layout(source, layout)
    if not solution.attended_shares[solution.served].any():
        raise InputError(
            "This layout serves no call, so there is nothing to simulate. Add vehicles."
        )
    stay_minutes = None if scene_minutes is _BY_CLASS else scene_minutes
    calls = SimulationSettings(
        calls_per_year=call_rate(solution.problem) if calls_per_year is None else calls_per_year,
        scene_minutes=mean_scene_minutes(solution) if stay_minutes is None else stay_minutes,
        is_scene_by_class=stay_minutes is None,
        other_calls_per_year=other_calls_per_year,
        other_scene_minutes=other_scene_minutes,
        incidents=incidents,
        seed=seed,
    )
    loaded = _with_simulated_calls(solution, calls)
    runs = run_replications(loaded, calls.all_calls_per_year, calls.incidents, seed, progress)
    return Simulation(
        source=source,
        inputs={**inputs_of(source, layout), **stamp(source, "standards")},
        layout_name=name_of(layout),
        solution=solution,
        calls=calls,
        most_calls_per_year=_most_calls_per_year(loaded, calls),
        sites=_site_loads(loaded, calls, runs),
        loads=measure_loads(loaded, runs, calls.all_calls_per_year),
        warn_utilisation=level,
        busiest_hours=_busiest_hours(source, loaded, runs),
        **_figures(source, loaded, calls, runs),
    )


def _estimate(static: float, excess_by_run: ArrayLike, *, maximum: float = math.inf) -> Estimate:
    """Return an estimate from the amount by which each run exceeded the static figure."""
    excess = np.asarray(excess_by_run, dtype=np.float64)
    mean, margin = excess.mean(), margin_of_mean(excess)
    values = np.clip(static + mean + np.array([0, -margin, margin]), 0, maximum)
    return Estimate(float(static), *values.tolist())


def _quantile_estimate(
    share: float, static: Floats, weights: Floats, runs: Sequence[tuple[Floats, Floats]]
) -> Estimate:
    """Estimate the quantile at ``share``, with Woodruff's confidence interval.

    Each run is a pair: its simulated values, and the static values of the same calls.
    """
    pooled = np.sort(np.concatenate([simulated for simulated, _ in runs]))
    grid = np.union1d(np.append(static, np.inf), pooled[:: max(len(pooled) // 5000, 1)])
    order = np.argsort(static)
    exact = np.append(0, weights[order].cumsum())[static[order].searchsorted(grid, "right")]

    def below(values: Floats) -> Floats:
        return np.sort(values).searchsorted(grid, "right") / len(values)

    excess = np.array([below(run) - below(same) for run, same in runs])
    mean, margin = excess.mean(axis=0), margin_of_mean(excess)
    curves = exact, exact + mean, exact + mean + margin, exact + mean - margin
    return Estimate._make(float(grid[(curve >= share - 1e-12).argmax()]) for curve in curves)


def _add_call_class(solution: Solution, added: CallClass, share: float) -> Solution:
    """Return the layout under a problem in which a further class has ``share`` of all calls.

    Those calls arise where the others do, so each point appears a second time.
    """
    problem, shares = solution.problem, solution.attended_shares

    def extended(values: ArrayLike, of_class: ArrayLike) -> Floats:
        return np.concatenate([values, np.broadcast_to(of_class, np.shape(values))])

    needs = [added.vehicles.get(name, 0) for name in problem.type_names]
    doubled = problem.replace(
        minutes=np.tile(problem.minutes, 2),
        required=extended(problem.required, needs),
        frequency=np.append((1 - share) * shares, share * shares),
        weight=extended(problem.weight, added.loss),
        scene_minutes=extended(problem.scene_minutes, added.scene_minutes),
        counts_towards_standards=extended(
            problem.counts_towards_standards, added.counts_towards_standards
        ),
        class_names=problem.class_names * 2,
        zone_names=problem.zone_names * 2,
        targets=(),  # they refer to the old points, and the simulation reads only standards
        **{name: np.tile(getattr(problem, name), 2) for name in ("t0", "te", "a")},
    )
    return evaluate(doubled, solution.layout)


def _with_simulated_calls(solution: Solution, calls: SimulationSettings) -> Solution:
    """Return the layout under a problem with the call classes and times on scene to simulate."""
    solution = evaluate(without_busy_delay(solution.problem), solution.layout)
    if not calls.is_scene_by_class:
        problem = solution.problem.replace(scene_minutes=calls.scene_minutes)
        solution = replace(solution, problem=problem)
    if not calls.other_calls_per_year:
        return solution
    others = CallClass(
        id="other",
        name="Other calls",
        vehicles={engine_name(solution): 1},
        scene_minutes=calls.other_scene_minutes,
        counts_towards_standards=False,
    )
    return _add_call_class(solution, others, calls.other_calls_per_year / calls.all_calls_per_year)


def _most_calls_per_year(solution: Solution, calls: SimulationSettings) -> float:
    """Return the fleet's capacity, as the rate at which it clears a large backlog of calls."""

    [(point, _, scene_minutes)] = draw_calls(
        solution, calls.all_calls_per_year, [_BACKLOG_CALLS], calls.seed
    )
    scene_minutes = scene_minutes * mean_scene_minutes(solution) / scene_minutes.mean()
    dispatcher = Dispatcher(solution)
    dispatcher.serve(Calls(point, np.zeros(_BACKLOG_CALLS), scene_minutes))
    return float(_BACKLOG_CALLS / dispatcher.free_minute.max() * MINUTES_A_YEAR)


def _figures(
    source: Source, solution: Solution, calls: SimulationSettings, runs: list[Replication]
) -> dict[str, Any]:
    """Return the estimates for the source's own calls, whose points precede the added ones."""
    problem, shares = solution.problem, solution.attended_shares
    first, last = solution.first_arrival_minutes, solution.last_arrival_minutes
    is_own = np.arange(problem.point_count) < problem_of(source).point_count
    is_served = is_own & solution.served
    played = [(drawn.point, responses) for drawn, responses, _ in runs]
    own_runs = [(at[kept], run, kept) for at, run in played if (kept := is_own[at]).any()]
    if len(own_runs) < REPLICATIONS / 2:
        raise InputError(
            f"Beside {calls.other_calls_per_year:,.0f} other calls a year, too few of the "
            f"{calls.incidents:,} incidents are the city's own. Simulate more, or lower that rate."
        )

    def mean(
        measure: _Measure, among: Bools, *, scale: float = 1.0, maximum: float = math.inf
    ) -> Estimate:
        def values(at: Ints, first: Floats, last: Floats) -> Floats:
            return np.where(among[at], measure(at, first, last), 0.0)

        static = values(np.arange(problem.point_count), first, last)
        excess = [(values(at, run.first, run.last) - static[at]).mean() for at, run in played]
        scale /= float(shares[among].sum())
        return _estimate(scale * float(static @ shares), scale * np.array(excess), maximum=maximum)

    def damage(at: Ints, _: Floats, minutes: Floats) -> Floats:
        return problem.weight[at] * damage_fraction(
            minutes, problem.t0[at], problem.te[at], problem.a[at]
        )

    loss_growth = 1.0 if problem.busy else problem.growth  # if busy, the call rate includes growth
    waits = [run.wait[kept] for _, run, kept in own_runs]
    return {
        "first_arrival_minutes": mean(lambda _, minutes, __: minutes, is_served),
        "response_minutes": mean(lambda _, __, minutes: minutes, is_served),
        "response_p90_minutes": _p90(
            solution, is_own, [(run.last[kept], at) for at, run, kept in own_runs]
        ),
        "share_delayed": mean(lambda at, _, minutes: minutes > last[at], is_own, maximum=1),
        "share_queued": _estimate(0, [(wait > 0).mean() for wait in waits], maximum=1),
        "wait_minutes": _estimate(0, [wait.mean() for wait in waits]),
        "damage_cost": mean(damage, is_own, scale=loss_growth * calls.calls_per_year),
        "standards": _shares_in_time(source, solution, Delays(solution, runs)),
    }


def _shares_in_time(source: Source, solution: Solution, delays: Delays) -> dict[Standard, Estimate]:
    """Return each standard's share in time or, for a mean, its minutes."""

    def share_in_time(standard: Standard) -> Estimate:
        static = coverage_with_delays(solution, standard, None).score
        busy = coverage_with_delays(solution, standard, delays)
        score, margin = busy.score, busy.margin or 0.0
        low, high = max(score - margin, 0.0), min(score + margin, standard.scale.best_score)
        if standard.is_mean:
            return Estimate._make(map(MEAN.figure, (static, score, high, low)))
        return Estimate(static, score, low, high)

    return {standard: share_in_time(standard) for standard in known_standards(source)}


def _busiest_hours(
    source: Source, solution: Solution, runs: list[Replication]
) -> BusiestHours | None:
    if not (peak := find_peak(solution.problem.calls_by_hour)):
        return None
    within = [peak.contains(drawn.alarm_minute) for drawn, *_ in runs]
    last, own_points = solution.last_arrival_minutes, problem_of(source).point_count
    delayed = [
        (responses.last > last[drawn.point])[is_within & (drawn.point < own_points)]
        for (drawn, responses, _), is_within in zip(runs, within, strict=True)
    ]
    if not all(map(len, delayed)):  # runs of less than a day
        return None
    return BusiestHours(
        peak,
        _estimate(0, [each.mean() for each in delayed], maximum=1),
        _shares_in_time(source, solution, Delays(solution, runs, np.concatenate(within))),
    )


def _p90(solution: Solution, is_own: Bools, runs: list[tuple[Floats, Ints]]) -> Estimate:
    """Estimate the 90th percentile from each run's last arrivals and their points.

    A run's simulated and static times share their random draws.
    """
    problem, weights = solution.problem, solution.attended_shares * is_own
    minutes, weights = solution.last_arrival_minutes, weights / weights.sum()
    if problem.timing.spreads:
        minutes = np.append(np.geomspace(0.5, 240, 400), np.inf)
        within = [
            weights @ solution.arrivals.chance_in_time("last", limit) for limit in minutes[:-1]
        ]
        weights = np.diff([0, *within, 1])
    _, turnouts = solution.arrivals.deciding_trips("last", None)
    drawn = [
        (
            problem.timing.draw(simulated, turnouts[point], seed),
            problem.timing.draw(solution.last_arrival_minutes[point], turnouts[point], seed),
        )
        for seed, (simulated, point) in enumerate(runs)
    ]
    return _quantile_estimate(0.9, minutes, weights, drawn)


def _site_loads(
    solution: Solution, calls: SimulationSettings, runs: list[Replication]
) -> list[SiteLoad]:
    rate = calls.all_calls_per_year
    static_calls, static_minutes = work_at_home(solution, rate * solution.attended_shares)
    run_calls, run_minutes = yearly_work(solution, runs, rate)
    loads = []
    for site in np.flatnonzero(solution.layout.any(axis=1)).tolist():
        available = solution.layout[site].sum() * MINUTES_A_YEAR
        static_busy = static_minutes[site].sum() / available
        more_busy = run_minutes[:, site].sum(axis=1) / available - static_busy
        called = _estimate(static_calls[site], run_calls[:, site] - static_calls[site])
        loads.append(SiteLoad(site, called, _estimate(static_busy, more_busy, maximum=1)))
    return loads
