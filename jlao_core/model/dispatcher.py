"""Dispatching the nearest free vehicles to a series of calls, in a simulation or a replay.

Calls are served in the order of their alarms, so the only state is the time at which each vehicle
is next free.
"""

from typing import NamedTuple

import numpy as np

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.compiled import kernel, routine
from jlao_core.model.assignment import Assignment

BACK_HOME, ON_LEAVING, ON_RECALL = range(3)
"""When a call frees its vehicles: once they are back at the station, when they leave the scene,
or ``scene_minutes`` after their dispatch, whether or not they have arrived."""


class Calls(NamedTuple):
    point: Ints
    alarm_minute: Floats
    """The time of each alarm, in minutes from a midnight."""
    scene_minutes: Floats


class Responses(NamedTuple):
    """The response to each call, in minutes from its alarm, and each site's workload."""

    first_by_type: Floats
    """The first arrival, as calls x types. It is infinite where no vehicle comes."""
    last_by_type: Floats
    """The last arrival, as calls x types: 0 if none is needed, and infinite if too few come."""
    first_site: Ints
    """The site of the first vehicle to arrive, or -1 if none comes."""
    last_site: Ints
    """The site of the last vehicle to arrive, or -1 if none comes."""
    wait: Floats
    """The minutes until the last of the call's vehicles could be dispatched."""
    free_after: Floats
    """The minutes until the last of the call's vehicles is free again."""
    is_delayed: Bools
    """Whether the call found any of its nearest vehicles out."""
    site_calls: Floats
    busy_minutes: Floats
    """The total time that vehicles were busy, as sites x types."""

    @property
    def first(self) -> Floats:
        return np.asarray(self.first_by_type.min(axis=1))

    @property
    def last(self) -> Floats:
        return np.asarray(self.last_by_type.max(axis=1))


class Replication(NamedTuple):
    """One independent run of a simulation."""

    calls: Calls
    responses: Responses
    free_at_start: Floats
    """The minute at which each vehicle was next free, after the warm-up."""


class _Vehicles(NamedTuple):
    """The vehicles, numbered by type. Those of type ``k`` start at ``type_start[k]``."""

    site: Ints
    vehicle_type: Ints
    type_start: Ints
    nearest_first: Ints
    """The vehicles' numbers, as points x vehicles, sorted by arrival time within each type."""
    arrival_minutes: Floats
    """The time from dispatch to arrival, as points x vehicles."""
    turnout_minutes: float


class Dispatcher:
    """A layout's vehicles, which start at home and stay busy from one ``serve`` to the next."""

    def __init__(self, assignment: Assignment) -> None:
        problem, layout = assignment.problem, assignment.layout
        sites = [np.arange(problem.site_count).repeat(column) for column in layout.T]
        minutes = [problem.arrival_minutes(k)[homes].T for k, homes in enumerate(sites)]
        type_start = np.concatenate([[0], assignment.fleet.cumsum()])
        order = [type_start[k] + each.argsort(kind="stable") for k, each in enumerate(minutes)]
        self._vehicles = _Vehicles(
            np.concatenate(sites),
            np.arange(problem.type_count).repeat(assignment.fleet),
            type_start,
            np.ascontiguousarray(np.hstack(order)),
            np.ascontiguousarray(np.hstack(minutes)),
            problem.turnout_minutes,
        )
        self._shape, self._required = layout.shape, problem.required
        self.free_minute = np.zeros(assignment.vehicles)

    def send_home(self) -> None:
        self.free_minute[:] = 0

    def serve(
        self, calls: Calls, release: Ints | None = None, required: Ints | None = None
    ) -> Responses:
        """Answer the calls.

        ``release`` says when each frees its vehicles, by default at home. ``required`` is calls x
        types, by default what each one's point needs. A call that is recalled after no time at all
        takes no vehicle from any other, and so only shows when those vehicles would have come.
        """
        count, (sites, types) = len(calls.point), self._shape
        responses = Responses(
            first_by_type=np.full((count, types), np.inf),
            last_by_type=np.zeros((count, types)),
            first_site=np.full(count, -1),
            last_site=np.full(count, -1),
            wait=np.zeros(count),
            free_after=np.zeros(count),
            is_delayed=np.zeros(count, dtype=bool),
            site_calls=np.zeros(sites),
            busy_minutes=np.zeros((sites, types)),
        )
        release = np.full(count, BACK_HOME) if release is None else release
        required = self._required[calls.point] if required is None else required
        _serve(self._vehicles, calls, required, release, self.free_minute, responses)
        return responses


@kernel
def _serve(
    vehicles: _Vehicles,
    calls: Calls,
    required: Ints,
    release: Ints,
    free_minute: Floats,
    out: Responses,
) -> None:
    sent, waits = np.empty(len(free_minute), np.int64), np.empty(len(free_minute))
    latest_call = np.full(len(out.site_calls), -1)
    for call in range(len(calls.point)):
        point, alarm = calls.point[call], calls.alarm_minute[call]
        count, first, last = 0, np.inf, 0.0
        for k in range(required.shape[1]):
            for nth in range(required[call, k]):
                vehicle = _next_vehicle(vehicles, point, k, alarm, free_minute)
                if vehicle < 0:
                    out.last_by_type[call, k] = np.inf
                    break
                wait = max(free_minute[vehicle] - alarm, 0.0)
                arrival = wait + vehicles.arrival_minutes[point, vehicle]
                if arrival < first:
                    first, out.first_site[call] = arrival, vehicles.site[vehicle]
                if arrival >= last:
                    out.last_site[call] = vehicles.site[vehicle]
                out.first_by_type[call, k] = min(out.first_by_type[call, k], arrival)
                out.last_by_type[call, k] = max(out.last_by_type[call, k], arrival)
                out.wait[call], last = max(out.wait[call], wait), max(last, arrival)
                due = vehicles.nearest_first[point, vehicles.type_start[k] + nth]
                out.is_delayed[call] |= arrival > vehicles.arrival_minutes[point, due]
                sent[count], waits[count], free_minute[vehicle] = vehicle, wait, np.inf
                count += 1

        for index in range(count):
            vehicle, site = sent[index], vehicles.site[sent[index]]
            leaves = waits[index] if release[call] == ON_RECALL else last
            free_after = leaves + calls.scene_minutes[call]
            if release[call] == BACK_HOME:
                free_after += vehicles.arrival_minutes[point, vehicle] - vehicles.turnout_minutes
            free_minute[vehicle] = alarm + free_after
            out.free_after[call] = max(out.free_after[call], free_after)
            out.busy_minutes[site, vehicles.vehicle_type[vehicle]] += free_after - waits[index]
            if latest_call[site] != call:
                latest_call[site] = call
                out.site_calls[site] += 1


@routine
def _next_vehicle(
    vehicles: _Vehicles, point: int, k: int, alarm: float, free_minute: Floats
) -> int:
    """Return the nearest free vehicle, or the first to become free, or -1 if none can come."""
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
