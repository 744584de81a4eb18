"""Dispatching the nearest free vehicles to a series of calls, in a simulation or a replay.

Calls are served in the order of their alarms, so the only state is the time at which each vehicle
is next free.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.compiled import kernel, routine
from jlao_core.model.assignment import Assignment

BACK_HOME, ON_LEAVING, ON_RECALL = range(3)
"""When a call frees its vehicles: once they are back at the station, when they leave the scene,
or ``scene_minutes`` after their dispatch, whether or not they have arrived."""
FIRST, SECOND, LAST = range(3)


class Calls(NamedTuple):
    point: Ints
    alarm_minute: Floats
    """The time of each alarm, in minutes from a midnight."""
    scene_minutes: Floats


class Responses(NamedTuple):
    """The response to each call, in minutes from its alarm, and each site's workload."""

    minutes_by_type: Floats
    """Calls x types x 3: the ``FIRST``, ``SECOND`` and ``LAST`` arrival. The first two are infinite
    where no such vehicle comes. The last is 0 if none is needed, and infinite if too few come."""
    site_by_type: NDArray[np.int32]
    """The sites that those vehicles come from."""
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
        return np.asarray(self.minutes_by_type[..., FIRST].min(axis=1))

    @property
    def last(self) -> Floats:
        return np.asarray(self.minutes_by_type[..., LAST].max(axis=1))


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
    turnout_minutes: Floats
    """By site."""


class Dispatcher:
    """A layout's vehicles, which start at home and stay busy from one ``serve`` to the next."""

    def __init__(self, assignment: Assignment) -> None:
        problem, layout = assignment.problem, assignment.layout
        sites = [np.arange(problem.site_count).repeat(column) for column in layout.T]
        minutes = [problem.arrival_minutes(k)[homes].T for k, homes in enumerate(sites)]
        type_start = np.concatenate([[0], layout.sum(axis=0).cumsum()])
        order = [type_start[k] + each.argsort(kind="stable") for k, each in enumerate(minutes)]
        self._vehicles = _Vehicles(
            np.concatenate(sites),
            np.arange(problem.type_count).repeat(layout.sum(axis=0)),
            type_start,
            np.ascontiguousarray(np.hstack(order)),
            np.ascontiguousarray(np.hstack(minutes)),
            np.array(problem.turnouts),
        )
        self._shape, self._required = layout.shape, problem.required
        self.free_minute = np.zeros(layout.sum())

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
            minutes_by_type=np.tile([np.inf, np.inf, 0.0], (count, types, 1)),
            site_by_type=np.zeros((count, types, 3), dtype=np.int32),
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
                    out.minutes_by_type[call, k, LAST] = np.inf
                    break
                wait = max(free_minute[vehicle] - alarm, 0.0)
                arrival = wait + vehicles.arrival_minutes[point, vehicle]
                if arrival < first:
                    first, out.first_site[call] = arrival, vehicles.site[vehicle]
                if arrival >= last:
                    out.last_site[call] = vehicles.site[vehicle]
                _note_arrival(out, call, k, arrival, vehicles.site[vehicle])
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
                turnout = vehicles.turnout_minutes[site]
                free_after += vehicles.arrival_minutes[point, vehicle] - turnout
            free_minute[vehicle] = alarm + free_after
            out.free_after[call] = max(out.free_after[call], free_after)
            out.busy_minutes[site, vehicles.vehicle_type[vehicle]] += free_after - waits[index]
            if latest_call[site] != call:
                latest_call[site] = call
                out.site_calls[site] += 1


@routine
def _note_arrival(out: Responses, call: int, k: int, arrival: float, site: int) -> None:
    minutes, sites = out.minutes_by_type, out.site_by_type
    if arrival >= minutes[call, k, LAST]:
        minutes[call, k, LAST], sites[call, k, LAST] = arrival, site
    for place in range(FIRST, SECOND + 1):
        if arrival < minutes[call, k, place]:
            arrival, minutes[call, k, place] = minutes[call, k, place], arrival
            site, sites[call, k, place] = sites[call, k, place], site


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
