"""Prices a change of several vehicles at two sites, for all points at once and without branches.

A *queue* holds the cost of every vehicle of one type, for each point in rising order. Its columns
are shifted so that each point's last needed vehicle lies in one row, ``last``; zeros lie before
the first vehicle and infinities after the final one. With ``n`` vehicles at ``cost``:

    joining:  new[row] = max(old[row - n], min(old[row], cost))
    leaving:  new[row] = old[row] if old[row] < cost else old[row + n]

So the price of a change needs only a few rows around ``last``, and each loop over the points runs
on the processor's vector units. Single precision doubles that speed; the search needs no more,
since ``evaluate`` scores whatever it finds.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jlao_core.arrays import Ints
from jlao_core.model.problem import Layout
from jlao_core.solver.compiled import routine
from jlao_core.solver.costs import TripCosts

Singles = NDArray[np.float32]

_CACHE_LINE_BYTES = 64
_POINTS_AT_A_TIME = 64
_ZERO = np.float32(0)


class Trips(NamedTuple):
    """``TripCosts`` in single precision, padded with points that need nothing."""

    damage: Singles
    travel: Singles
    required: Ints


class Queues(NamedTuple):
    """The queues of one layout: types x rows x points."""

    damage: Singles
    travel: Singles
    last: int
    point_damage: Singles
    """Each point's damage now."""
    trial_damage: Singles
    """Each point's damage after the change that was priced last."""
    scratch: Singles


class Transfer(NamedTuple):
    """What a change does to one type. Either count may be zero."""

    source: int
    leaving: int
    target: int
    joining: int


def single_trips(costs: TripCosts) -> Trips:
    types, sites, points = costs.travel.shape
    padding = -points % _POINTS_AT_A_TIME
    damage, travel = _aligned_zeros(2, types, sites, points + padding)
    damage[..., :points], travel[..., :points] = costs.damage, costs.travel
    return Trips(damage, travel, np.pad(costs.required, ((0, padding), (0, 0))))


def build_queues(trips: Trips, layout: Layout, *, most_vehicles: int, most_moved: int) -> Queues:
    """Queues for up to ``most_vehicles`` of a type, of which ``most_moved`` change at a time."""
    points, types = trips.required.shape
    last = max(int(trips.required.max(initial=0)), most_moved)
    rows = last + most_vehicles + 2 * most_moved + 1
    damage, travel = _aligned_zeros(types, rows, points), _aligned_zeros(types, rows, points)
    row = np.arange(rows)[:, None]
    for queue, table in ((damage, trips.damage), (travel, trips.travel)):
        for k in range(types):
            costs = np.sort(np.repeat(table[k], layout[:, k], axis=0), axis=0)
            first = last + 1 - trips.required[:, k]
            queue[k][row >= first] = np.inf
            np.put_along_axis(queue[k], row[: len(costs)] + first, costs, axis=0)
    point_damage, trial_damage, scratch = _aligned_zeros(3, points)
    point_damage[:] = damage[:, last].max(axis=0)
    return Queues(damage, travel, last, point_damage, trial_damage, scratch)


def _aligned_zeros(*shape: int) -> Singles:
    """Zeros that begin on a cache line, so that no vector load straddles two."""
    size = math.prod(shape) * np.float32().itemsize
    raw = np.zeros(size + _CACHE_LINE_BYTES, dtype=np.uint8)
    return raw[-raw.ctypes.data % _CACHE_LINE_BYTES :][:size].view(np.float32).reshape(shape)


@routine
def delay_points(trips: Trips, queues: Queues, k: int, transfer: Transfer) -> None:
    """Raise ``trial_damage`` to what type ``k`` causes after the transfer. Start with type 0."""
    source, leaving, target, joining = transfer
    queue, last, trial = queues.damage[k], queues.last, queues.trial_damage
    gone, come = trips.damage[k, source], trips.damage[k, target]
    if k == 0:
        for j in range(len(trial)):
            trial[j] = _ZERO
    if not leaving and not joining:
        for j in range(len(trial)):
            trial[j] = _greater(trial[j], queue[last, j])
        return
    for j in range(len(trial)):
        stays = _joined(queue[last - joining, j], queue[last, j], come[j])
        follows = _joined(queue[last + leaving - joining, j], queue[last + leaving, j], come[j])
        trial[j] = _greater(trial[j], stays if stays < gone[j] else follows)


@routine
def damage_change(queues: Queues) -> float:
    change = _ZERO
    for j in range(len(queues.trial_damage)):
        change += queues.trial_damage[j] - queues.point_damage[j]
    return float(change)


@routine
def travel_change(trips: Trips, queues: Queues, k: int, transfer: Transfer) -> float:
    """Each joining vehicle may relieve one of the last sent; each leaving one calls up a spare."""
    source, leaving, target, joining = transfer
    queue, last = queues.travel[k], queues.last
    gone, come = trips.travel[k, source], trips.travel[k, target]
    change = _ZERO
    for row in range(last - joining + 1, last + 1):
        for j in range(len(come)):
            change -= _greater(queue[row, j] - come[j], _ZERO)
    for row in range(last + 1, last + leaving + 1):
        for j in range(len(gone)):
            spare = _joined(queue[row - joining, j], queue[row, j], come[j])
            change += _greater(spare - gone[j], _ZERO)
    return float(change)


@routine
def carry_out(trips: Trips, queues: Queues, k: int, transfer: Transfer, fleet: int) -> None:
    """Make the transfer in both queues of type ``k``, which has ``fleet`` vehicles before it."""
    end = queues.last + fleet + transfer.joining
    for queue, table in ((queues.damage[k], trips.damage[k]), (queues.travel[k], trips.travel[k])):
        if transfer.joining:
            _join(queue, end, table[transfer.target], transfer.joining)
        if transfer.leaving:
            _leave(queue, end, table[transfer.source], transfer.leaving, queues.scratch)


@routine
def _join(queue: Singles, end: int, cost: Singles, count: int) -> None:
    for row in range(end, 0, -1):
        this, earlier = queue[row], queue[max(row - count, 0)]
        for j in range(len(cost)):
            this[j] = _joined(earlier[j], this[j], cost[j])


@routine
def _leave(queue: Singles, end: int, cost: Singles, count: int, scratch: Singles) -> None:
    for row in range(1, end):
        this, later = queue[row], queue[row + count]
        # Written in place, this loop is not vectorised: the compiler fears that the rows overlap.
        for j in range(len(cost)):
            stays, follows = this[j], later[j]
            scratch[j] = stays if stays < cost[j] else follows
        for j in range(len(cost)):
            this[j] = scratch[j]


@routine
def _joined(earlier: np.float32, this: np.float32, cost: np.float32) -> np.float32:
    return _greater(earlier, this if this < cost else cost)


@routine
def _greater(a: np.float32, b: np.float32) -> np.float32:
    """One instruction, where ``max`` spends more on the chance of a NaN."""
    return a if a > b else b
