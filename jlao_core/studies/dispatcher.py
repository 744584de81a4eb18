"""Plays out a series of calls against vehicles that stay busy.

Calls are served in the order of their alarms, so each one's vehicles are settled before the next
is looked at, and the time at which each vehicle is next free is all the state there is.
"""

from typing import NamedTuple

import numpy as np

from jlao_core.arrays import Floats, Ints
from jlao_core.model.solution import Solution
from jlao_core.solver.compiled import kernel


class Calls(NamedTuple):
    point: Ints
    alarm_minute: Floats
    scene_minutes: Floats


class Responses(NamedTuple):
    """Minutes from each alarm, and each site's work."""

    first: Floats
    last: Floats
    wait: Floats
    """Until the last of the call's vehicles was free."""
    site_calls: Floats
    site_busy_minutes: Floats


class _Vehicles(NamedTuple):
    """Numbered type by type; those of type ``k`` run from ``type_start[k]`` to the next start."""

    site: Ints
    type_start: Ints
    nearest_first: Ints
    """Points x vehicles, sorted within each type."""
    arrival_minutes: Floats
    """Points x vehicles, from the order to go."""
    required: Ints
    turnout_minutes: float


class Dispatcher:
    """Starts with every vehicle at home, and remembers who is out from one series to the next."""

    def __init__(self, solution: Solution) -> None:
        problem, layout = solution.problem, solution.layout
        sites = [np.arange(problem.site_count).repeat(column) for column in layout.T]
        minutes = [problem.arrival_minutes(k)[homes].T for k, homes in enumerate(sites)]
        type_start = np.concatenate([[0], solution.fleet.cumsum()])
        order = [type_start[k] + each.argsort(kind="stable") for k, each in enumerate(minutes)]
        self._vehicles = _Vehicles(
            np.concatenate(sites),
            type_start,
            np.ascontiguousarray(np.hstack(order)),
            np.ascontiguousarray(np.hstack(minutes)),
            problem.required,
            problem.turnout_minutes,
        )
        self._site_count = problem.site_count
        self.free_minute = np.zeros(solution.vehicles)

    def serve(self, calls: Calls) -> Responses:
        by_call = (np.zeros(len(calls.point)) for _ in range(3))
        by_site = (np.zeros(self._site_count) for _ in range(2))
        responses = Responses(*by_call, *by_site)
        _serve(self._vehicles, calls, self.free_minute, responses)
        return responses


@kernel
def _serve(vehicles: _Vehicles, calls: Calls, free_minute: Floats, out: Responses) -> None:
    sent, waits = np.empty(len(free_minute), np.int64), np.empty(len(free_minute))
    latest_call = np.full(len(out.site_calls), -1)
    for call in range(len(calls.point)):
        point, alarm = calls.point[call], calls.alarm_minute[call]
        count, first, last, is_short = 0, np.inf, 0.0, False
        for k in range(vehicles.required.shape[1]):
            for _ in range(vehicles.required[point, k]):
                vehicle = _next_vehicle(vehicles, point, k, alarm, free_minute)
                if vehicle < 0:
                    is_short = True
                    break
                wait = max(free_minute[vehicle] - alarm, 0.0)
                arrival = wait + vehicles.arrival_minutes[point, vehicle]
                first, last = min(first, arrival), max(last, arrival)
                out.wait[call] = max(out.wait[call], wait)
                sent[count], waits[count], free_minute[vehicle] = vehicle, wait, np.inf
                count += 1
        out.first[call], out.last[call] = first, np.inf if is_short else last

        for index in range(count):
            vehicle, site = sent[index], vehicles.site[sent[index]]
            way_back = vehicles.arrival_minutes[point, vehicle] - vehicles.turnout_minutes
            home_after = last + calls.scene_minutes[call] + way_back
            free_minute[vehicle] = alarm + home_after
            out.site_busy_minutes[site] += home_after - waits[index]
            if latest_call[site] != call:
                latest_call[site] = call
                out.site_calls[site] += 1


@kernel
def _next_vehicle(
    vehicles: _Vehicles, point: int, k: int, alarm: float, free_minute: Floats
) -> int:
    """The nearest free vehicle, else the first to come free, else -1 if none can ever come."""
    chosen, earliest = -1, np.inf
    for rank in range(vehicles.type_start[k], vehicles.type_start[k + 1]):
        vehicle = vehicles.nearest_first[point, rank]
        if vehicles.arrival_minutes[point, vehicle] == np.inf:
            break
        if free_minute[vehicle] < earliest:
            chosen, earliest = vehicle, free_minute[vehicle]
            if earliest <= alarm:
                break
    return chosen
