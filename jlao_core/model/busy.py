"""A busy problem's one simulation: each call's chance of being in time, and the stations' load."""

import threading
from collections import OrderedDict
from collections.abc import Sequence
from functools import partial

import numpy as np

from jlao_core.arrays import Bools, Floats
from jlao_core.model.evaluation import evaluate
from jlao_core.model.intervals import margin_of_mean
from jlao_core.model.problem import Problem
from jlao_core.model.service import arrival_minutes, chance_in_time, find_percentile
from jlao_core.model.simulation import RUNS, Run, call_rate, play
from jlao_core.model.solution import Solution
from jlao_core.model.targets import Rule
from jlao_core.model.timing import Clock
from jlao_core.model.workload import StationLoads, measure_loads

_LEAST_FREE_FACTOR = 0.7  # today's layout may be a guess that is hopelessly overloaded
_MATCHED_SHARES = (0.8, 0.85, 0.9)  # no one factor matches all, and standards lie here
_QUANTILES = (np.arange(400) + 0.5) / 400
_MATCHING_ROUNDS = 2  # shorter trips leave vehicles less busy, which the second takes in
_MOST_REMEMBERED = 12
_remembered: OrderedDict[tuple[str, bytes], tuple["Delays", StationLoads]] = OrderedDict()
_lock = threading.Lock()


class Delays:
    """The calls of a simulation that some vehicle reached later than it would from its home.

    Each is measured against that very call with nobody busy, which takes out the luck of the draw.
    """

    def __init__(self, solution: Solution, runs: Sequence[Run], among: Bools | None = None) -> None:
        """``among`` picks some of all the runs' calls, by their time and not by their place."""
        self._solution, self._losses = solution, dict[Rule, Floats]()
        sizes = [len(run.calls.point) for run in runs]
        point = np.concatenate([run.calls.point for run in runs])
        among = np.ones(len(point), dtype=bool) if among is None else among
        late = np.flatnonzero(among & np.concatenate([run.responses.is_delayed for run in runs]))
        self._point, self._run = point[late], np.repeat(np.arange(len(runs)), sizes)[late]
        self._first = np.concatenate([run.responses.first_by_type for run in runs])[late]
        self._last = np.concatenate([run.responses.last_by_type for run in runs])[late]
        self._expected_calls = among.sum() * solution.attended_shares[self._point]

    def chance_in_time(self, rule: Rule) -> Floats:
        """By point. It is unbiased, and so can fall below 0 at a point that is seldom drawn."""
        count = self._solution.problem.point_count
        lost = np.bincount(self._point, self._loss(rule), count)
        return np.asarray(chance_in_time(self._solution, *rule) - lost)

    def margin(self, rule: Rule, weights: Floats) -> float:
        """Half the 95% interval of the share that weighs the points so."""
        by_run = RUNS * np.bincount(self._run, self._loss(rule) * weights[self._point], RUNS)
        return float(margin_of_mean(by_run.astype(float)))

    def _loss(self, rule: Rule) -> Floats:
        """What each delayed call takes from the chance of its point."""
        if rule not in self._losses:
            solution, problem = self._solution, self._solution.problem

            def chance(minutes: Floats) -> Floats:
                return problem.timing.chance_within(
                    minutes, rule.limit_minutes, rule.clock, problem.turnout_minutes
                )

            types = slice(None) if rule.vehicle_type is None else [rule.vehicle_type]
            first, last = self._first[:, types].min(axis=1), self._last[:, types].max(axis=1)
            at_home = chance(arrival_minutes(solution, rule.arrival, rule.vehicle_type))
            at_home, then = at_home[self._point], chance(first if rule.arrival == "first" else last)
            # A call's other vehicles are as often late as ever.
            kept = np.divide(then, at_home, out=np.ones_like(then), where=at_home > 0)
            whole = chance_in_time(solution, *rule)[self._point]
            self._losses[rule] = whole * (1 - kept) / self._expected_calls
        return self._losses[rule]


def simulate_delays(solution: Solution) -> Delays | None:
    """With a fixed seed. None unless the problem has busy vehicles, and calls to keep them so."""
    found = _simulate(solution)
    return found[0] if found else None


def simulate_loads(solution: Solution) -> StationLoads | None:
    """From the same simulation as ``simulate_delays``."""
    found = _simulate(solution)
    return found[1] if found else None


def _simulate(solution: Solution) -> tuple[Delays, StationLoads] | None:
    problem, layout = solution.problem, solution.layout
    if not (problem.busy and (rate := call_rate(problem))):
        return None

    # Every repaint scores the same few layouts, and most sliders leave their service alone.
    key = problem.service_fingerprint, layout.tobytes()
    with _lock:
        found = _remembered.get(key)
    if found is None:
        free = evaluate(without_busy_delay(problem), layout)
        runs = play(free, rate)
        found = Delays(free, runs), measure_loads(free, runs, rate)
    with _lock:
        _remembered[key] = found
        _remembered.move_to_end(key)
        if len(_remembered) > _MOST_REMEMBERED:
            _remembered.popitem(last=False)
    return found


def without_busy_delay(problem: Problem) -> Problem:
    """The problem with the times of vehicles that are at home."""
    timing = problem.timing
    if not timing.includes_busy_delay:
        return problem
    minutes = problem.minutes * timing.at_home_factor
    return problem.replace(minutes=minutes, timing=timing.without_busy_delay())


def fit_at_home_factor(today: Solution) -> float:
    """Return the factor that takes today's busy delay out of travel times that include it.

    With it, today's simulated coverage equals the fitted coverage. Matching the mean time would
    overshoot, since delays are rare and long.
    """
    from scipy.optimize import brentq  # slow to import

    problem, turnout = today.problem, today.problem.turnout_minutes
    is_timed = np.isfinite(today.first_arrival_minutes) & problem.counts_towards_standards
    if not (call_rate(problem) and today.attended_shares[is_timed].any()):
        return 1.0
    clock: Clock = problem.timing.nearest_recorded("travel") if problem.timing.spreads else "travel"

    def share(travel: Floats, limit: float) -> float:
        return float(problem.timing.chance_within(travel + turnout, limit, clock, turnout).mean())

    def play_with(factor: float) -> tuple[Floats, Floats]:
        """Quantiles of the same calls' first travel: as fitted, and as played over the factor."""
        shortened = evaluate(problem.replace(minutes=problem.minutes * factor), today.layout)
        runs = play(shortened, call_rate(problem))
        point = np.concatenate([calls.point for calls, _ in runs])
        played = (np.concatenate([responses.first for _, responses in runs]) - turnout) / factor
        both = np.array([today.first_arrival_minutes[point] - turnout, played])[:, is_timed[point]]
        fitted, played = np.quantile(both, _QUANTILES, axis=1).T if both.size else np.zeros((2, 1))
        return fitted, played

    def refine(factor: float) -> float:
        fitted, played = play_with(factor)
        limits = [find_percentile(partial(share, fitted), each) for each in _MATCHED_SHARES]

        def surplus(trial: float) -> float:
            return sum(share(trial * played, limit) - share(fitted, limit) for limit in limits)

        if surplus(1.0) >= 0:
            return 1.0
        if surplus(_LEAST_FREE_FACTOR) <= 0:
            return _LEAST_FREE_FACTOR
        return float(brentq(surplus, _LEAST_FREE_FACTOR, 1.0, xtol=1e-4))

    factor = 1.0
    for _ in range(_MATCHING_ROUNDS):
        factor = refine(factor)
    return factor
