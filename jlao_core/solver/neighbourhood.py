"""What every one-vehicle change to a layout does to damage and travel, in one pass.

A point feels a change only at the sites up to its first spare vehicle, so each point adds its
share to a few entries of the tables, after Resende and Werneck's swap search for the p-median.
"""

from typing import NamedTuple

import numpy as np

from jlao_core.arrays import Floats, Ints
from jlao_core.compiled import kernel, routine
from jlao_core.model.limits import Layout
from jlao_core.model.problem import Problem
from jlao_core.solver.costs import RankedCosts, TripCosts, ranked_costs

_NOWHERE = 2**31
"""The rank of a site too far away to matter."""

# A point's vehicles of one type: the last but one sent, the last sent, and the first left at home.
_BEFORE, _LAST, _SPARE = range(3)


class Exchanges(NamedTuple):
    """Changes in damage plus travel. An empty bay counts as one more type, the last.

    A *bay* stands for all the places of one site that hold the same type. Every site has an empty
    one, full or not. Moving a vehicle is exchanging it with an empty bay.
    """

    site: Ints
    vehicle_type: Ints
    replacing: Floats
    """Bays x (types + 1): the bay gets another type."""
    exchanging: Floats
    """Occupied bays, which come first, x bays: the two trade what they hold."""


class Neighbourhood:
    """Prices the neighbours of any layout of one problem."""

    def __init__(self, problem: Problem, costs: TripCosts) -> None:
        self.points = ranked_costs(problem, costs)

    def removals(self, layout: Layout) -> Floats:
        """Sites x types: the rise in damage plus travel without one of the vehicles there."""
        layout, rises = _as_compiled(layout), np.zeros(layout.shape)
        _add_removals(self.points, layout, np.empty((layout.shape[1], 3), np.int64), rises)
        return rises

    def exchanges(self, layout: Layout) -> Exchanges:
        """Every addition, replacement, move and exchange of single vehicles."""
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
        return Exchanges(site, vehicle_type, replacing, overlap)


def _as_compiled(layout: Layout) -> Layout:
    """Numba would compile the kernels a second time for a read-only array."""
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
                rises[points.nearest_first[j, rank], k] += delay + travel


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
                    found += layout[points.nearest_first[j, rank], k]
            ranks[k, which] = rank
        if required:
            damage = max(damage, points.damage[j, ranks[k, _LAST], k])
    return damage


@routine
def _list_near_bays(points: RankedCosts, j: int, bay_at: Ints, ranks: Ints, near: Ints) -> int:
    """Fill ``near`` with (bay, type, rank) of the bays that matter to ``j``, empty ones last."""
    horizon = 0
    for k in range(len(ranks)):
        horizon = max(horizon, min(ranks[k, _SPARE] + 1, len(bay_at)))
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
    """The damage at ``j`` plus its change in travel, once two vehicles have traded sites."""
    damage = travel = 0.0
    for k in range(len(ranks)):
        last = ranks[k, _LAST]
        if last < 0:
            continue
        if k in (type_a, type_b):
            leaves, joins = (rank_a, rank_b) if k == type_a else (rank_b, rank_a)
            before = ranks[k, _BEFORE]
            if leaves <= last:
                before, last = last if leaves <= before else before, ranks[k, _SPARE]
                travel += points.travel[j, last, k] - points.travel[j, leaves, k]
            if joins < last:
                travel += points.travel[j, joins, k] - points.travel[j, last, k]
                last = max(before, joins)
        damage = max(damage, points.damage[j, last, k])
    return damage + travel
