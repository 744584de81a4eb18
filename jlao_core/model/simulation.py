"""Random calls, played against a layout in independent runs."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.random import Generator

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.model.problem import Problem
from jlao_core.model.solution import Solution
from jlao_core.progress import Progress, silent

if TYPE_CHECKING:
    from jlao_core.model.dispatcher import Responses

RUNS = 20
USUAL_INCIDENTS = 100_000
MINUTES_A_YEAR = 365.25 * 24 * 60
_MINUTES_A_DAY = 24 * 60
_WARM_UP_CALL_OUTS = 20
"""A run is not measured for at least this many times the length of a call."""
_PEAK_HOURS = 4
_MOST_SLOWDOWN = 4  # the fitted tail has no finite mean


class Calls(NamedTuple):
    point: Ints
    alarm_minute: Floats
    """From a midnight."""
    scene_minutes: Floats


class Run(NamedTuple):
    calls: Calls
    responses: Responses


class Peak(NamedTuple):
    """The hours in a row that have the most calls. They may run past midnight."""

    start_hour: int
    end_hour: int
    rate_factor: float
    """Their call rate over the day's mean."""

    def holds(self, alarm_minute: Floats) -> Bools:
        return np.asarray((alarm_minute / 60 - self.start_hour) % 24 < _PEAK_HOURS)


def find_peak(calls_by_hour: Floats) -> Peak | None:
    """None for a day without a pattern."""
    if not np.ptp(calls_by_hour):
        return None
    from_each = np.mean([np.roll(calls_by_hour, -later) for later in range(_PEAK_HOURS)], axis=0)
    start = int(from_each.argmax())
    end = (start + _PEAK_HOURS - 1) % 24 + 1
    return Peak(start, end, float(from_each[start] / calls_by_hour.mean()))


def call_rate(problem: Problem) -> float:
    """The calls a year that need a vehicle. Growth adds to them where vehicles can be busy."""
    attended = float(problem.frequency[problem.required.any(axis=1)].sum())
    return attended * (problem.growth if problem.busy else 1.0)


def mean_scene_minutes(solution: Solution) -> float:
    return round(float(solution.problem.scene_minutes @ solution.attended_shares), 9)


def draw_calls(solution: Solution, calls_per_year: float, count: int, rng: Generator) -> Calls:
    """A slow trip keeps its vehicles out for longer, which counts here as time on scene."""
    problem = solution.problem
    point = rng.choice(problem.point_count, count, p=solution.attended_shares)
    alarm = rng.exponential(MINUTES_A_YEAR / calls_per_year, count).cumsum()
    scene = rng.exponential(problem.scene_minutes[point])
    if np.ptp(problem.calls_by_hour):
        alarm = _follow_the_hours(alarm + rng.uniform(0, _MINUTES_A_DAY), problem.calls_by_hour)
    if problem.timing.spreads:
        median = np.nan_to_num(solution.last_arrival_minutes, posinf=0)[point]
        drawn = problem.timing.draw(median, problem.turnout_minutes, int(rng.integers(2**32)))
        scene = np.maximum(scene + np.minimum(drawn, _MOST_SLOWDOWN * median) - median, 0)
    return Calls(point, alarm, scene)


def play(
    solution: Solution,
    calls_per_year: float,
    incidents: int = USUAL_INCIDENTS,
    seed: int = 0,
    progress: Progress = silent,
) -> list[Run]:
    """The same seed gives the same calls for any layout, so two layouts compare closely."""
    from jlao_core.model.dispatcher import Dispatcher  # pages open without Numba

    call_minutes = mean_scene_minutes(solution) + 2 * solution.response_minutes
    # More calls cannot be under way than there are vehicles, however many are called in.
    at_once = min(calls_per_year / MINUTES_A_YEAR * call_minutes, solution.vehicles)
    dispatcher, runs = Dispatcher(solution), []
    for done, rng in enumerate(np.random.default_rng(seed).spawn(RUNS + 1)[1:]):
        progress(done / RUNS, f"Simulating run {done + 1} of {RUNS}")
        count = (incidents + done) // RUNS
        warm_up = max(count // 5, math.ceil(_WARM_UP_CALL_OUTS * at_once))
        drawn = draw_calls(solution, calls_per_year, warm_up + count, rng)
        dispatcher.send_home()
        dispatcher.serve(Calls._make(column[:warm_up] for column in drawn))
        measured = Calls._make(column[warm_up:] for column in drawn)
        runs.append(Run(measured, dispatcher.serve(measured)))
    return runs


def _follow_the_hours(even_minute: Floats, calls_by_hour: Floats) -> Floats:
    """Stretch the quiet hours and squeeze the busy ones, which keeps the calls a day."""
    day, minute = np.divmod(even_minute, _MINUTES_A_DAY)
    done_by = np.append(0, calls_by_hour.cumsum()) * _MINUTES_A_DAY / calls_by_hour.sum()
    return np.asarray(day * _MINUTES_A_DAY + np.interp(minute, done_by, np.arange(25) * 60))
