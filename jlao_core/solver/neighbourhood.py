"""The effect of every one-vehicle change to a layout on damage and travel, in one pass.

A change affects a point only at the sites up to its first spare vehicle. So each point adds to
only a few entries of the tables, as in Resende and Werneck's swap search for the p-median.
"""

from dataclasses import dataclass

import numpy as np

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.compiled import kernel, routine
from jlao_core.model.limits import Layout, Rows
from jlao_core.model.problem import Problem
from jlao_core.solver.costs import RankedCosts, TripCosts, ranked_costs

_NOWHERE = 2**31
"""The rank of a site too far away to matter."""

# A point's vehicles of one type: the last but one sent, the last sent, and the first left at home.
_BEFORE, _LAST, _SPARE = range(3)


@dataclass(frozen=True, eq=False)
class Exchanges:
    """Changes in a layout's damage plus travel. An empty bay counts as one more type, the last.

    A *bay* stands for all the places of one site that hold the same type. Every site has an empty
    one, full or not. Moving a vehicle is exchanging it with an empty bay.
    """

    layout: Layout
    site: Ints
    vehicle_type: Ints
    replacing: Floats
    """Bays x (types + 1): the bay gets another type."""
    exchanging: Floats
    """Occupied bays, which come first, x bays: the two trade what they hold."""

    def are_possible(self, problem: Problem) -> Bools:
        """Return which exchanges change something, within the capacities and the kept vehicles."""
        site, k, occupied = self.site, self.vehicle_type, len(self.exchanging)
        has_room = self.layout.sum(axis=1) < problem.capacity
        is_free = np.column_stack([self.layout > problem.keep, has_room])[site, k]
        is_change = (site[:occupied, None] != site) & (k[:occupied, None] != k)
        return np.asarray(is_free[:occupied, None] & is_free & is_change)

    def row_change(self, rows: Rows, row: int) -> Floats:
        """Return the effect of each exchange on one row, in the shape of ``exchanging``."""
        site, k, occupied = self.site, self.vehicle_type, len(self.exchanging)
        one_row, layout, empty = rows.only(row), self.layout, self.layout.shape[1]
        giving, taking = (
            np.pad(one_row.count_change(layout, step)[0], ((0, 0), (0, 1))) for step in (-1, +1)
        )
        replacing = giving[site, k, None] + taking[site]
        replacing[:occupied, empty] += one_row.opening_change(layout, -1)[0, site[:occupied]]
        replacing[occupied:, :empty] += one_row.opening_change(layout, +1)[0, :, None]
        return np.asarray(replacing[:occupied, k] + replacing[:, k[:occupied]].T)

    def keep_within(self, rows: Rows) -> Bools:
        """Return which exchanges stay within the headroom of every row."""
        headroom, is_within = rows.headroom(self.layout), np.ones(self.exchanging.shape, dtype=bool)
        for row in np.flatnonzero(np.isfinite(headroom)).tolist():
            is_within &= self.row_change(rows, row) <= headroom[row]
        return is_within


class Neighbourhood:
    """Prices the neighbours of any layout of one problem."""

    def __init__(self, problem: Problem, costs: TripCosts) -> None:
        self.points = ranked_costs(problem, costs)

    def removals(self, layout: Layout) -> Floats:
        """Return sites x types: the rise in damage plus travel with one vehicle fewer there."""
        layout, rises = _as_compiled(layout), np.zeros(layout.shape)
        _add_removals(self.points, layout, np.empty((layout.shape[1], 3), np.int64), rises)
        return rises

    def exchanges(self, layout: Layout) -> Exchanges:
        """Price every addition, replacement, move and exchange of single vehicles."""
        layout = _as_compiled(layout)
        sites, types = layout.shape
        has_bay = np.column_stack([layout > 0, np.ones(sites, dtype=bool)])
        vehicle_type, site = np.nonzero(has_bay.T)
        bay_at = np.full(has_bay.shape, -1)
        bay_at[site, vehicle_type] = np.arange(len(site))

        occupied = len(site) - sites
        replacing, overlap = np.zeros((len(site), types + 1)), np.zeros((occupied, len(site)))
        scratch = np.empty((types, 3), np.int64), np.empty((len(site), 3), np.int64)
        _add_exchanges(
            self.points, layout, bay_at, *scratch, np.empty_like(replacing), replacing, overlap
        )
        overlap[:, :occupied] += overlap[:, :occupied].T
        overlap += replacing[:occupied, vehicle_type] + replacing[:, vehicle_type[:occupied]].T
        return Exchanges(layout, site, vehicle_type, replacing, overlap)


def _as_compiled(layout: Layout) -> Layout:
    """Return a writable copy, since Numba would compile again for a read-only array."""
    return np.array(layout, dtype=np.int64, order="C")


@kernel
def _add_removals(points: RankedCosts, layout: Layout, ranks: Ints, rises: Floats) -> None:
    sites, types = layout.shape
    for j in range(len(points.required)):
        damage = _find_vehicles(points, j, layout, ranks)
        for k in range(types):
            spare = ranks[k, _SPARE]
            delay = max(points.damage[j, spare, k] - damage, 0.0)
            for rank in range(min(ranks[k, _LAST] + 1, sites)):
                travel = points.travel[j, spare, k] - points.travel[j, rank, k]
                rises[_site_at(points, j, rank, k), k] += delay + travel


@kernel
def _add_exchanges(
    points: RankedCosts,
    layout: Layout,
    bay_at: Ints,
    ranks: Ints,
    near: Ints,
    alone: Floats,
    replacing: Floats,
    overlap: Floats,
) -> None:
    """Sum ``replacing``, and in ``overlap`` how far an exchange differs from its two halves."""
    empty = layout.shape[1]
    for j in range(len(points.required)):
        damage = _find_vehicles(points, j, layout, ranks)
        count = _list_near_bays(points, j, bay_at, ranks, near)
        for a in range(count):
            bay, k, rank = near[a, 0], near[a, 1], near[a, 2]
            for other in range(empty + 1):
                if other != k:
                    alone[a, other] = _cost(points, j, ranks, k, rank, other, _NOWHERE) - damage
                    replacing[bay, other] += alone[a, other]
        for a in range(count):
            bay, k, rank = near[a, 0], near[a, 1], near[a, 2]
            if k == empty:
                break
            for b in range(a + 1, count):
                other = near[b, 1]
                if other != k:
                    both = _cost(points, j, ranks, k, rank, other, near[b, 2]) - damage
                    overlap[bay, near[b, 0]] += both - alone[a, other] - alone[b, k]


@routine
def _site_at(points: RankedCosts, j: int, rank: int, k: int) -> int:
    """Return the site that has this rank for vehicles of type ``k``."""
    common = points.common_rank[j, rank, k] if len(points.common_rank) else rank
    return int(points.nearest_first[j, common])


@routine
def _find_vehicles(points: RankedCosts, j: int, layout: Layout, ranks: Ints) -> float:
    """Fill ``ranks`` for point ``j``, with -1 for no vehicle, and return the point's damage."""
    sites, types = layout.shape
    damage = 0.0
    for k in range(types):
        required = points.required[j, k]
        rank, found = -1, 0
        for which in range(3):
            while required and found < required - 1 + which and rank < sites:
                rank += 1
                if rank < sites:
                    found += layout[_site_at(points, j, rank, k), k]
            ranks[k, which] = rank
        if required:
            damage = max(damage, points.damage[j, ranks[k, _LAST], k])
    return damage


@routine
def _list_near_bays(points: RankedCosts, j: int, bay_at: Ints, ranks: Ints, near: Ints) -> int:
    """Fill ``near`` with (bay, type, rank) of the bays that matter to ``j``, empty ones last."""
    horizon = 0
    for k in range(len(ranks)):
        depth = min(ranks[k, _SPARE] + 1, len(bay_at))
        horizon = max(horizon, depth)
        for rank in range(depth if len(points.common_rank) else 0):
            horizon = max(horizon, points.common_rank[j, rank, k] + 1)
    count = 0
    for k in range(bay_at.shape[1]):
        for rank in range(horizon):
            bay = bay_at[points.nearest_first[j, rank], k]
            if bay >= 0:
                near[count, 0], near[count, 1], near[count, 2] = bay, k, rank
                count += 1
    return count


@routine
def _cost(
    points: RankedCosts, j: int, ranks: Ints, type_a: int, rank_a: int, type_b: int, rank_b: int
) -> float:
    """Return the damage at ``j`` plus its change in travel, if two vehicles trade sites."""
    damage = travel = 0.0
    for k in range(len(ranks)):
        last = ranks[k, _LAST]
        if last < 0:
            continue
        if k in (type_a, type_b):
            leaves, joins = (rank_a, rank_b) if k == type_a else (rank_b, rank_a)
            if len(points.own_rank):
                leaves = leaves if leaves == _NOWHERE else points.own_rank[j, leaves, k]
                joins = joins if joins == _NOWHERE else points.own_rank[j, joins, k]
            before = ranks[k, _BEFORE]
            if leaves <= last:
                before, last = last if leaves <= before else before, ranks[k, _SPARE]
                travel += points.travel[j, last, k] - points.travel[j, leaves, k]
            if joins < last:
                travel += points.travel[j, joins, k] - points.travel[j, last, k]
                last = max(before, joins)
        damage = max(damage, points.damage[j, last, k])
    return damage + travel
