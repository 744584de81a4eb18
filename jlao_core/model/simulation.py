"""Simulating random calls against a layout, to find how much busy vehicles delay them."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.model.assignment import Assignment, assign, find_percentile, score_trips
from jlao_core.model.limits import Layout
from jlao_core.model.problem import Problem
from jlao_core.model.standards import Rule
from jlao_core.model.timing import Clock
from jlao_core.model.workload import MINUTES_A_YEAR, StationLoads, first_due_sites, measure_loads
from jlao_core.progress import Progress, silent
from jlao_core.results import cached_by_content

if TYPE_CHECKING:  # the dispatcher needs Numba, which pages open without
    from jlao_core.model.dispatcher import Calls, Replication, Responses

REPLICATIONS = 20
USUAL_INCIDENTS = 100_000

_MINUTES_A_DAY = 24 * 60
_WARM_UP_CALL_LENGTHS = 20
"""A replication is not measured for at least this many times the length of a call."""
_PEAK_HOURS = 4
_MAX_SLOWDOWN = 4  # the fitted tail has no finite mean

_MIN_AT_HOME_FACTOR = 0.7  # today's layout may be an estimate that is badly overloaded
_MATCHED_SHARES = (0.8, 0.85, 0.9)  # one factor cannot match all, so match usual targets
_QUANTILES = (np.arange(400) + 0.5) / 400
_MATCHING_ROUNDS = 2  # shorter trips leave vehicles less busy, which the second round allows for


_Arrivals = tuple[Bools, Floats, NDArray[np.int32]]
"""For some calls, ``is_delayed``, ``minutes_by_type`` and ``site_by_type`` of their responses."""


class Peak(NamedTuple):
    """The consecutive hours that have the most calls. They may run past midnight."""

    start_hour: int
    end_hour: int
    rate_factor: float
    """The call rate in these hours, divided by the day's mean rate."""

    def contains(self, alarm_minute: Floats) -> Bools:
        return np.asarray((alarm_minute / 60 - self.start_hour) % 24 < _PEAK_HOURS)


class Delays:
    """The calls of a simulation that some vehicle reached later than it would from its home.

    Each is compared with the same call with no vehicle busy, which removes the noise of the draw.
    """

    def __init__(
        self, assignment: Assignment, runs: Sequence[Replication], among: Bools | None = None
    ) -> None:
        """Collect the delays of the calls in ``among``, which may select by time but not place."""
        # The responses are not kept, since they would fill the cache of simulations.
        self._runs = [(run.calls, run.free_at_start) for run in runs]
        count = sum(len(run.calls.point) for run in runs)
        self._among = np.ones(count, dtype=bool) if among is None else among
        self._expected_calls = self._among.sum() * assignment.attended_shares
        self._collect(assignment, [_arrivals(run.responses, slice(None)) for run in runs])

    def if_sent(self, required: Ints) -> Delays:
        """Return the delays that other vehicles would have had, while the same ones are busy."""
        if (key := required.tobytes()) not in self._others:
            sent, other = self._assignment, copy.copy(self)
            timed = assign(sent.problem.replace(required=required), sent.layout)
            other._collect(timed, _try_sending(sent, self._runs, required))
            self._others[key] = other
        return self._others[key]

    def _collect(self, assignment: Assignment, arrivals: Sequence[_Arrivals]) -> None:
        """Keep the delayed ones of ``arrivals``, which are of the calls that need a vehicle."""
        self._assignment, self._losses = assignment, dict[Rule, Floats]()
        self._others = dict[bytes, Delays]()
        point = np.concatenate([calls.point for calls, _ in self._runs])
        run = np.repeat(np.arange(len(self._runs)), [len(calls.point) for calls, _ in self._runs])
        calls = np.flatnonzero(np.take(assignment.problem.required.any(axis=1), point))
        is_delayed, minutes, sites = map(np.concatenate, zip(*arrivals, strict=True))
        late = np.flatnonzero(self._among[calls] & is_delayed)
        self._point, self._run = point[calls[late]], run[calls[late]]
        self._minutes, self._sites = minutes[late], sites[late]

    def scores(self, rule: Rule) -> Floats:
        """Return each point's score. It is unbiased, so it can be negative at a quiet point."""
        count = self._assignment.problem.point_count
        lost = np.bincount(self._point, self._loss(rule), count)
        return np.asarray(self._assignment.arrivals.scores(rule) - lost)

    def margin(self, rule: Rule, weights: Floats) -> float:
        """Return half the 95% interval of the share that gives the points these weights."""
        by_run = REPLICATIONS * np.bincount(
            self._run, self._loss(rule) * weights[self._point], REPLICATIONS
        )
        return float(margin_of_mean(by_run.astype(float)))

    def _loss(self, rule: Rule) -> Floats:
        """Return the amount by which each delayed call lowers its point's score."""
        if rule not in self._losses:
            problem, arrivals = self._assignment.problem, self._assignment.arrivals
            usual = arrivals.deciding_trips(rule.arrival, rule.vehicle_type)
            at_home = score_trips(problem, rule, *usual)[self._point]
            delayed = score_trips(problem, rule, *self._deciding_trips(rule))
            # The call's other vehicles keep their usual chance of being late.
            undelayed = arrivals.scores(rule)[self._point]
            delayed *= np.divide(undelayed, at_home, out=np.ones_like(delayed), where=at_home > 0)
            self._losses[rule] = (undelayed - delayed) / self._expected_calls[self._point]
        return self._losses[rule]

    def _deciding_trips(self, rule: Rule) -> tuple[Floats, Floats]:
        """Return the minutes and the turnout of the timed vehicle at each delayed call."""
        from jlao_core.model.dispatcher import LAST  # pages open without Numba

        types = slice(None) if rule.vehicle_type is None else [rule.vehicle_type]
        places = slice(LAST, None) if rule.arrival == "last" else slice(rule.fewest_vehicles)
        minutes, sites = (each[:, types, places] for each in (self._minutes, self._sites))
        shape = len(minutes), math.prod(minutes.shape[1:])
        order = minutes.reshape(shape).argsort(axis=1, kind="stable")
        at = (
            np.arange(len(order)),
            order[:, -1 if rule.arrival == "last" else rule.fewest_vehicles - 1],
        )
        return minutes.reshape(shape)[at], self._assignment.problem.turnouts[
            sites.reshape(shape)[at]
        ]


def find_peak(calls_by_hour: Floats) -> Peak | None:
    """Return the busiest hours, or None if every hour has the same rate."""
    if not np.ptp(calls_by_hour):
        return None
    from_each = np.mean([np.roll(calls_by_hour, -later) for later in range(_PEAK_HOURS)], axis=0)
    start = int(from_each.argmax())
    end = (start + _PEAK_HOURS - 1) % 24 + 1
    return Peak(start, end, float(from_each[start] / calls_by_hour.mean()))


def call_rate(problem: Problem) -> float:
    """Return the calls a year that need a vehicle, times growth if vehicles can be busy."""
    attended = float(problem.frequency[problem.required.any(axis=1)].sum())
    return attended * (problem.growth if problem.busy else 1.0)


def mean_scene_minutes(assignment: Assignment) -> float:
    return round(float(assignment.problem.scene_minutes @ assignment.attended_shares), 9)


def draw_calls(
    assignment: Assignment, calls_per_year: float, counts: Sequence[int], seed: int
) -> list[Calls]:
    """Draw independent series of calls. The extra time of a slow trip is added to that on scene."""
    problem, shares = assignment.problem, assignment.attended_shares
    # A search simulates many layouts on the same calls. Longer series would fill the memory.
    draw = _draw_again if sum(counts) <= 2 * USUAL_INCIDENTS else _draw_series
    series = draw(problem.without_costs, shares, calls_per_year, counts, seed)
    if not problem.timing.spreads:
        return [calls for calls, _ in series]
    medians = np.nan_to_num(assignment.last_arrival_minutes, posinf=0)
    _, turnouts = assignment.arrivals.deciding_trips("last", None)

    def with_slow_trips(calls: Calls, noise: Floats) -> Calls:
        median = medians[calls.point]
        drawn = problem.timing.with_noise(median, turnouts[calls.point], noise)
        scene = calls.scene_minutes + np.minimum(drawn, _MAX_SLOWDOWN * median) - median
        return calls._replace(scene_minutes=np.maximum(scene, 0))

    return [with_slow_trips(*each) for each in series]


def _draw_series(
    problem: Problem, shares: Floats, calls_per_year: float, counts: Sequence[int], seed: int
) -> list[tuple[Calls, Floats]]:
    """Return the calls of each series and the noise of their trips, which no layout changes."""
    from jlao_core.model.dispatcher import Calls

    series, hours = [], problem.calls_by_hour
    # The first stream is skipped, so that saved layouts keep the shares that they were chosen for.
    streams = np.random.default_rng(seed).spawn(len(counts) + 1)[1:]
    for count, rng in zip(counts, streams, strict=True):
        point = rng.choice(problem.point_count, count, p=shares)
        alarm = rng.exponential(MINUTES_A_YEAR / calls_per_year, count).cumsum()
        scene = rng.exponential(problem.scene_minutes[point])
        if np.ptp(hours):
            alarm = _apply_hourly_pattern(alarm + rng.uniform(0, _MINUTES_A_DAY), hours)
        noise = problem.timing.draw_noise(count, int(rng.integers(2**32)))
        series.append((Calls(point, alarm, scene), noise))
    return series


_draw_again = cached_by_content(size=4)(_draw_series)


def run_replications(
    assignment: Assignment,
    calls_per_year: float,
    incidents: int = USUAL_INCIDENTS,
    seed: int = 0,
    progress: Progress = silent,
) -> list[Replication]:
    """Simulate independent runs. A seed gives every layout the same calls, for comparison."""
    from jlao_core.model.dispatcher import Calls, Dispatcher, Replication

    call_minutes = mean_scene_minutes(assignment) + 2 * assignment.response_minutes
    # The calls in progress cannot outnumber the vehicles, whatever the call rate.
    at_once = min(calls_per_year / MINUTES_A_YEAR * call_minutes, assignment.layout.sum())
    dispatcher, runs = Dispatcher(assignment), []
    counts = [(incidents + number) // REPLICATIONS for number in range(REPLICATIONS)]
    warm_ups = [max(count // 5, math.ceil(_WARM_UP_CALL_LENGTHS * at_once)) for count in counts]
    series = draw_calls(assignment, calls_per_year, np.add(counts, warm_ups).tolist(), seed)
    for done, (drawn, warm_up) in enumerate(zip(series, warm_ups, strict=True)):
        progress(done / REPLICATIONS, f"Simulating run {done + 1} of {REPLICATIONS}")
        dispatcher.send_home()
        dispatcher.serve(Calls._make(column[:warm_up] for column in drawn))
        measured = Calls._make(column[warm_up:] for column in drawn)
        free_at_start = dispatcher.free_minute.copy()
        runs.append(Replication(measured, dispatcher.serve(measured), free_at_start))
    return runs


def simulate_delays(assignment: Assignment) -> Delays | None:
    """Return the delays under a fixed seed, or None if the problem has no busy vehicles."""
    problem = assignment.problem
    return _simulate(problem.without_costs, assignment.layout)[0] if _is_busy(problem) else None


def simulate_loads(assignment: Assignment) -> StationLoads | None:
    """Return the stations' loads in the simulation of ``simulate_delays``."""
    problem = assignment.problem
    return _simulate(problem.without_costs, assignment.layout)[1] if _is_busy(problem) else None


def without_busy_delay(problem: Problem) -> Problem:
    """Return the problem with the travel times of vehicles that are at home."""
    timing = problem.timing
    if not timing.includes_busy_delay:
        return problem
    minutes = problem.minutes * timing.at_home_factor
    return problem.replace(minutes=minutes, timing=timing.without_busy_delay())


def fit_at_home_factor(today: Assignment) -> float:
    """Return the factor that takes today's busy delay out of travel times that include it.

    With it, today's simulated coverage equals the fitted coverage. Matching the mean time would
    overshoot, since delays are rare and long.
    """
    from scipy.optimize import brentq  # slow to import

    problem, turnout = today.problem, today.problem.turnout_minutes
    due_turnouts = problem.turnouts[first_due_sites(today)]
    is_timed = np.isfinite(today.first_arrival_minutes) & problem.counts_towards_standards
    if not (call_rate(problem) and today.attended_shares[is_timed].any()):
        return 1.0
    clock: Clock = problem.timing.nearest_recorded("travel") if problem.timing.spreads else "travel"

    def share(travel: Floats, limit: float) -> float:
        return float(problem.timing.chance_within(travel + turnout, limit, clock, turnout).mean())

    def travel_quantiles(factor: float) -> tuple[Floats, Floats]:
        """Return quantiles of first travel times, fitted and simulated, before the factor."""
        shortened = assign(problem.replace(minutes=problem.minutes * factor), today.layout)
        runs = run_replications(shortened, call_rate(problem))
        point = np.concatenate([run.calls.point for run in runs])
        first = np.concatenate([run.responses.first for run in runs])
        simulated = (first - due_turnouts[point]) / factor
        fitted = (today.first_arrival_minutes - due_turnouts)[point]
        both = np.array([fitted, simulated])[:, is_timed[point]]
        quantiles = np.quantile(both, _QUANTILES, axis=1).T if both.size else np.zeros((2, 1))
        return quantiles[0], quantiles[1]

    def refine(factor: float) -> float:
        fitted, simulated = travel_quantiles(factor)
        limits = [find_percentile(partial(share, fitted), each) for each in _MATCHED_SHARES]

        def surplus(trial: float) -> float:
            return sum(share(trial * simulated, limit) - share(fitted, limit) for limit in limits)

        if surplus(1.0) >= 0:
            return 1.0
        if surplus(_MIN_AT_HOME_FACTOR) <= 0:
            return _MIN_AT_HOME_FACTOR
        return float(brentq(surplus, _MIN_AT_HOME_FACTOR, 1.0, xtol=1e-4))

    factor = 1.0
    for _ in range(_MATCHING_ROUNDS):
        factor = refine(factor)
    return factor


def margin_of_mean(samples: Floats) -> Floats:
    """Return half the 95% confidence interval of the mean, along the first axis."""
    from scipy.special import stdtrit  # slow to import

    count = len(samples)
    return np.asarray(stdtrit(count - 1, 0.975) * (samples.std(axis=0, ddof=1) / math.sqrt(count)))


def _arrivals(responses: Responses, calls: Ints | slice) -> _Arrivals:
    return (
        responses.is_delayed[calls],
        responses.minutes_by_type[calls],
        responses.site_by_type[calls],
    )


def _try_sending(
    assignment: Assignment, runs: Sequence[tuple[Calls, Floats]], timed: Ints
) -> list[_Arrivals]:
    """Repeat the runs with a trial call for the ``timed`` vehicles just before each real one."""
    from jlao_core.model.dispatcher import BACK_HOME, ON_RECALL, Calls, Dispatcher

    dispatcher, is_timed, arrivals = Dispatcher(assignment), np.asarray(timed.any(axis=1)), []
    for calls, free_at_start in runs:
        at = np.flatnonzero(is_timed[calls.point])
        trials = Calls(calls.point[at], calls.alarm_minute[at], np.zeros(len(at)))
        dispatcher.free_minute[:] = free_at_start
        responses = dispatcher.serve(
            Calls._make(np.insert(real, at, new) for real, new in zip(calls, trials, strict=True)),
            np.insert(np.full(len(calls.point), BACK_HOME), at, ON_RECALL),
            np.insert(assignment.problem.required[calls.point], at, timed[trials.point], axis=0),
        )
        arrivals.append(_arrivals(responses, at + np.arange(len(at))))
    return arrivals


def _apply_hourly_pattern(even_minute: Floats, calls_by_hour: Floats) -> Floats:
    """Warp evenly spread alarm times to follow the hourly pattern, with the same calls a day."""
    day, minute = np.divmod(even_minute, _MINUTES_A_DAY)
    done_by = np.append(0, calls_by_hour.cumsum()) * _MINUTES_A_DAY / calls_by_hour.sum()
    return np.asarray(day * _MINUTES_A_DAY + np.interp(minute, done_by, np.arange(25) * 60))


def _is_busy(problem: Problem) -> bool:
    return problem.busy and call_rate(problem) > 0


@cached_by_content(size=12)  # every repaint scores the same few layouts
def _simulate(problem: Problem, layout: Layout) -> tuple[Delays, StationLoads]:
    at_home, rate = assign(without_busy_delay(problem), layout), call_rate(problem)
    runs = run_replications(at_home, rate)
    return Delays(at_home, runs), measure_loads(at_home, runs, rate)
