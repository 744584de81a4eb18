"""What busy vehicles take from each call's chance of being in time, by simulation."""

import math
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

import numpy as np

from jlao_core.arrays import Floats
from jlao_core.model.evaluation import evaluate
from jlao_core.model.problem import Problem
from jlao_core.model.service import arrival_minutes, chance_in_time
from jlao_core.model.simulation import RUNS, Run, call_rate, play
from jlao_core.model.solution import Solution
from jlao_core.model.targets import Rule

_T = TypeVar("_T")
_STUDENTS_T = 2.093  # for 95%, from RUNS runs
_LEAST_FREE_FACTOR = 0.7  # today's layout may be a guess that is hopelessly overloaded
_MOST_REMEMBERED = 12
_remembered: OrderedDict[Hashable, Any] = OrderedDict()
_lock = threading.Lock()


class Delays:
    """The calls of a simulation that some vehicle reached later than it would from its home.

    Each is measured against that very call with nobody busy, which takes out the luck of the draw.
    """

    def __init__(self, solution: Solution, runs: Sequence[Run]) -> None:
        self._solution, self._losses = solution, dict[Rule, Floats]()
        sizes = [len(run.calls.point) for run in runs]
        point = np.concatenate([run.calls.point for run in runs])
        late = np.flatnonzero(np.concatenate([run.responses.is_delayed for run in runs]))
        self._point, self._run = point[late], np.repeat(np.arange(len(runs)), sizes)[late]
        self._first = np.concatenate([run.responses.first_by_type for run in runs])[late]
        self._last = np.concatenate([run.responses.last_by_type for run in runs])[late]
        self._expected_calls = len(point) * solution.attended_shares[self._point]

    def chance_in_time(self, rule: Rule) -> Floats:
        """By point. It is unbiased, and so can fall below 0 at a point that is seldom drawn."""
        count = self._solution.problem.point_count
        lost = np.bincount(self._point, self._loss(rule), count)
        return np.asarray(chance_in_time(self._solution, *rule) - lost)

    def margin(self, rule: Rule, weights: Floats) -> float:
        """Half the 95% interval of the share that weighs the points so."""
        by_run = RUNS * np.bincount(self._run, self._loss(rule) * weights[self._point], RUNS)
        return _STUDENTS_T * float(by_run.std(ddof=1)) / math.sqrt(RUNS)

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
    problem, layout = solution.problem, solution.layout
    if not (problem.busy and call_rate(problem)):
        return None

    def simulate() -> Delays:
        free = evaluate(without_busy_delay(problem), layout)
        return Delays(free, play(free, call_rate(problem)))

    return _remember((problem.service_fingerprint, layout.tobytes()), simulate)


def without_busy_delay(problem: Problem) -> Problem:
    """The problem with the times of vehicles that are at home.

    Times that were fitted from the nearest station already hold today's delays. They are shortened
    by one factor, so that today's mean first arrival, once it is simulated, is the fitted one.
    """
    if not problem.timing.includes_busy_delay or problem.today is None:
        return problem
    today = problem.today

    def shorten() -> Floats:
        as_fitted = evaluate(problem.replace(growth=1), today)
        if not (call_rate(as_fitted.problem) and as_fitted.vehicles):
            return problem.minutes
        runs = play(as_fitted, call_rate(as_fitted.problem))
        fitted = as_fitted.first_arrival_minutes[np.concatenate([each.point for each, _ in runs])]
        delayed = np.concatenate([responses.first for _, responses in runs])
        drives = (np.array([fitted, delayed]) - problem.turnout_minutes)[:, np.isfinite(fitted)]
        factor = drives[0].sum() / drives[1].sum() if drives.any() else 1.0
        return np.asarray(problem.minutes * max(factor, _LEAST_FREE_FACTOR))

    minutes = _remember(problem.replace(growth=1).service_fingerprint, shorten)
    return problem.replace(minutes=minutes, timing=problem.timing.without_busy_delay())


def _remember(key: Hashable, compute: Callable[[], _T]) -> _T:
    """Every repaint scores the same few layouts, and most sliders leave their service alone."""
    with _lock:
        known: _T | None = _remembered.get(key)
    found = compute() if known is None else known
    with _lock:
        _remembered[key] = found
        _remembered.move_to_end(key)
        if len(_remembered) > _MOST_REMEMBERED:
            _remembered.popitem(last=False)
    return found
