"""Delta evaluation: the cost of a change at two sites, for all points at once, without branches.

A table holds the cost of every vehicle of one type, for each point in rising order. Its columns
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
from jlao_core.compiled import routine
from jlao_core.model.limits import Layout
from jlao_core.solver.costs import TripCosts

Singles = NDArray[np.float32]

_CACHE_LINE_BYTES = 64
_POINTS_AT_A_TIME = 64
_ZERO = np.float32(0)


class SingleTripCosts(NamedTuple):
    """``TripCosts`` in single precision, padded with points that need nothing."""

    damage: Singles
    travel: Singles
    required: Ints


class SortedCosts(NamedTuple):
    """The sorted costs of one layout: types x rows x points."""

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


def to_single_precision(costs: TripCosts) -> SingleTripCosts:
    types, sites, points = costs.travel.shape
    padding = -points % _POINTS_AT_A_TIME
    damage, travel = _aligned_zeros(2, types, sites, points + padding)
    damage[..., :points], travel[..., :points] = costs.damage, costs.travel
    return SingleTripCosts(damage, travel, np.pad(costs.required, ((0, padding), (0, 0))))


def sort_costs(
    trips: SingleTripCosts, layout: Layout, *, most_vehicles: int, most_moved: int
) -> SortedCosts:
    """Return tables for ``most_vehicles`` of a type, of which ``most_moved`` change at a time."""
    points, types = trips.required.shape
    last = max(int(trips.required.max(initial=0)), most_moved)
    rows = last + most_vehicles + 2 * most_moved + 1
    damage, travel = _aligned_zeros(types, rows, points), _aligned_zeros(types, rows, points)
    row = np.arange(rows)[:, None]
    for ranked, table in ((damage, trips.damage), (travel, trips.travel)):
        for k in range(types):
            rising = np.sort(np.repeat(table[k], layout[:, k], axis=0), axis=0)
            first = last + 1 - trips.required[:, k]
            ranked[k][row >= first] = np.inf
            np.put_along_axis(ranked[k], row[: len(rising)] + first, rising, axis=0)
    point_damage, trial_damage, scratch = _aligned_zeros(3, points)
    point_damage[:] = damage[:, last].max(axis=0)
    return SortedCosts(damage, travel, last, point_damage, trial_damage, scratch)


def _aligned_zeros(*shape: int) -> Singles:
    """Return zeros that begin on a cache line, so that no vector load straddles two."""
    size = math.prod(shape) * np.float32().itemsize
    raw = np.zeros(size + _CACHE_LINE_BYTES, dtype=np.uint8)
    return raw[-raw.ctypes.data % _CACHE_LINE_BYTES :][:size].view(np.float32).reshape(shape)


@routine
def delay_points(trips: SingleTripCosts, costs: SortedCosts, k: int, transfer: Transfer) -> None:
    """Raise ``trial_damage`` to what type ``k`` causes after the transfer. Start with type 0."""
    source, leaving, target, joining = transfer
    ranked, last, trial = costs.damage[k], costs.last, costs.trial_damage
    gone, come = trips.damage[k, source], trips.damage[k, target]
    if k == 0:
        for j in range(len(trial)):
            trial[j] = _ZERO
    if not leaving and not joining:
        for j in range(len(trial)):
            trial[j] = _greater(trial[j], ranked[last, j])
        return
    for j in range(len(trial)):
        stays = _after_joining(ranked[last - joining, j], ranked[last, j], come[j])
        follows = _after_joining(
            ranked[last + leaving - joining, j], ranked[last + leaving, j], come[j]
        )
        trial[j] = _greater(trial[j], stays if stays < gone[j] else follows)


@routine
def damage_change(costs: SortedCosts) -> float:
    change = _ZERO
    for j in range(len(costs.trial_damage)):
        change += costs.trial_damage[j] - costs.point_damage[j]
    return float(change)


@routine
def travel_change(trips: SingleTripCosts, costs: SortedCosts, k: int, transfer: Transfer) -> float:
    """Each joining vehicle may relieve one of the last sent; each leaving one calls up a spare."""
    source, leaving, target, joining = transfer
    ranked, last = costs.travel[k], costs.last
    gone, come = trips.travel[k, source], trips.travel[k, target]
    change = _ZERO
    for row in range(last - joining + 1, last + 1):
        for j in range(len(come)):
            change -= _greater(ranked[row, j] - come[j], _ZERO)
    for row in range(last + 1, last + leaving + 1):
        for j in range(len(gone)):
            spare = _after_joining(ranked[row - joining, j], ranked[row, j], come[j])
            change += _greater(spare - gone[j], _ZERO)
    return float(change)


@routine
def carry_out(
    trips: SingleTripCosts, costs: SortedCosts, k: int, transfer: Transfer, fleet: int
) -> None:
    """Make the transfer in both tables of type ``k``, which has ``fleet`` vehicles before it."""
    end = costs.last + fleet + transfer.joining
    for ranked, table in ((costs.damage[k], trips.damage[k]), (costs.travel[k], trips.travel[k])):
        if transfer.joining:
            _join(ranked, end, table[transfer.target], transfer.joining)
        if transfer.leaving:
            _leave(ranked, end, table[transfer.source], transfer.leaving, costs.scratch)


@routine
def _join(ranked: Singles, end: int, cost: Singles, count: int) -> None:
    for row in range(end, 0, -1):
        this, earlier = ranked[row], ranked[max(row - count, 0)]
        for j in range(len(cost)):
            this[j] = _after_joining(earlier[j], this[j], cost[j])


@routine
def _leave(ranked: Singles, end: int, cost: Singles, count: int, scratch: Singles) -> None:
    for row in range(1, end):
        this, later = ranked[row], ranked[row + count]
        # Written in place, this loop is not vectorised: to the compiler, the rows may overlap.
        for j in range(len(cost)):
            stays, follows = this[j], later[j]
            scratch[j] = stays if stays < cost[j] else follows
        for j in range(len(cost)):
            this[j] = scratch[j]


@routine
def _after_joining(earlier: np.float32, this: np.float32, cost: np.float32) -> np.float32:
    return _greater(earlier, this if this < cost else cost)


@routine
def _greater(a: np.float32, b: np.float32) -> np.float32:
    """Return the maximum in one instruction. ``max`` takes more, to allow for NaN."""
    return a if a > b else b
