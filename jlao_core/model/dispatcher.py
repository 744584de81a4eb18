"""Plays out a series of calls against vehicles that stay busy.

Calls are served in the order of their alarms, so each one's vehicles are settled before the next
is looked at, and the time at which each vehicle is next free is all the state there is.
"""

from typing import NamedTuple

import numpy as np

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.compiled import kernel, routine
from jlao_core.model.simulation import Calls
from jlao_core.model.solution import Solution


class Responses(NamedTuple):
    """Minutes from each alarm, and each site's work."""

    first_by_type: Floats
    """Calls x types; infinite where none comes."""
    last_by_type: Floats
    """Calls x types; 0 where none is needed, and infinite where too few come."""
    wait: Floats
    """Until the last of the call's vehicles was free."""
    is_delayed: Bools
    """Whether the call found any of its nearest vehicles out."""
    site_calls: Floats
    busy_minutes: Floats
    """Sites x types."""

    @property
    def first(self) -> Floats:
        return np.asarray(self.first_by_type.min(axis=1))

    @property
    def last(self) -> Floats:
        return np.asarray(self.last_by_type.max(axis=1))


class _Vehicles(NamedTuple):
    """Numbered type by type; those of type ``k`` run from ``type_start[k]`` to the next start."""

    site: Ints
    vehicle_type: Ints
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
            np.arange(problem.type_count).repeat(solution.fleet),
            type_start,
            np.ascontiguousarray(np.hstack(order)),
            np.ascontiguousarray(np.hstack(minutes)),
            problem.required,
            problem.turnout_minutes,
        )
        self._shape = layout.shape
        self.free_minute = np.zeros(solution.vehicles)

    def send_home(self) -> None:
        self.free_minute[:] = 0

    def serve(self, calls: Calls) -> Responses:
        count, (sites, types) = len(calls.point), self._shape
        responses = Responses(
            first_by_type=np.full((count, types), np.inf),
            last_by_type=np.zeros((count, types)),
            wait=np.zeros(count),
            is_delayed=np.zeros(count, dtype=bool),
            site_calls=np.zeros(sites),
            busy_minutes=np.zeros((sites, types)),
        )
        _serve(self._vehicles, calls, self.free_minute, responses)
        return responses


@kernel
def _serve(vehicles: _Vehicles, calls: Calls, free_minute: Floats, out: Responses) -> None:
    sent, waits = np.empty(len(free_minute), np.int64), np.empty(len(free_minute))
    latest_call = np.full(len(out.site_calls), -1)
    for call in range(len(calls.point)):
        point, alarm = calls.point[call], calls.alarm_minute[call]
        count, last = 0, 0.0
        for k in range(vehicles.required.shape[1]):
            for nth in range(vehicles.required[point, k]):
                vehicle = _next_vehicle(vehicles, point, k, alarm, free_minute)
                if vehicle < 0:
                    out.last_by_type[call, k] = np.inf
                    break
                wait = max(free_minute[vehicle] - alarm, 0.0)
                arrival = wait + vehicles.arrival_minutes[point, vehicle]
                out.first_by_type[call, k] = min(out.first_by_type[call, k], arrival)
                out.last_by_type[call, k] = max(out.last_by_type[call, k], arrival)
                out.wait[call], last = max(out.wait[call], wait), max(last, arrival)
                due = vehicles.nearest_first[point, vehicles.type_start[k] + nth]
                out.is_delayed[call] |= arrival > vehicles.arrival_minutes[point, due]
                sent[count], waits[count], free_minute[vehicle] = vehicle, wait, np.inf
                count += 1

        for index in range(count):
            vehicle, site = sent[index], vehicles.site[sent[index]]
            way_back = vehicles.arrival_minutes[point, vehicle] - vehicles.turnout_minutes
            home_after = last + calls.scene_minutes[call] + way_back
            free_minute[vehicle] = alarm + home_after
            out.busy_minutes[site, vehicles.vehicle_type[vehicle]] += home_after - waits[index]
            if latest_call[site] != call:
                latest_call[site] = call
                out.site_calls[site] += 1


@routine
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
    return int(chosen)
