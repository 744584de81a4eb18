"""Improving a layout with parts of others.

Each search gets some parts of a city right, and seldom all. So the best layout takes over another's
vehicles in one part of the city at a time, wherever that lowers the cost.
"""

from collections.abc import Iterable

import numpy as np

from jlao_core.arrays import Floats, Ints
from jlao_core.compiled import kernel
from jlao_core.model.limits import Layout
from jlao_core.solver.costs import RankedCosts
from jlao_core.solver.run import Run
from jlao_core.solver.stingy_interchange import polish

_PART_SIZES = 1, 2, 3, 4, 5, 6, 8, 10, 13, 17, 22, 30, 45
"""The numbers of differing sites that a part may have."""
_MOST_OFFERS = 3


def cross(run: Run, donors: Iterable[Layout]) -> None:
    """Improve the run's best layout with parts of each donor, and then with SI's last steps."""
    for donor in donors:
        before = None
        while before is not run.best and not run.is_overdue:
            before = run.best
            children = _children(before.layout, donor, run.neighbours)
            costs = _total_costs(run, np.concatenate([before.layout[None], children]))
            cheaper = np.flatnonzero(costs[1:] < costs[0] * (1 - 1e-9))
            for index in cheaper[costs[1:][cheaper].argsort(kind="stable")[:_MOST_OFFERS]]:
                if before is run.best:  # a cheaper one may have broken a limit
                    run.offer(children[index])
    run.offer(polish(run, run.best.layout))


def _children(layout: Layout, donor: Layout, neighbours: Ints) -> Ints:
    """Return the layout with each part of the donor: a differing site, and those nearest to it."""
    differs = np.append((layout != donor).any(axis=1), False)
    count, parts = differs.sum(), set[frozenset[int]]()
    for site in np.flatnonzero(differs).tolist():
        near = [site, *neighbours[site][differs[neighbours[site]]].tolist()]
        parts.update(frozenset(near[:size]) for size in (*_PART_SIZES, count))
    is_taken = np.zeros((len(parts), len(layout), 1), dtype=bool)
    for row, part in enumerate(sorted(map(sorted, parts))):
        is_taken[row, part] = True
    return np.where(is_taken, donor, layout)


def _total_costs(run: Run, layouts: Ints) -> Floats:
    problem, ranked = run.problem, run.neighbourhood.points
    vehicles = problem.install_cost[*np.indices(layouts.shape[1:]), layouts].sum(axis=(1, 2))
    costs = vehicles + layouts.any(axis=2) @ problem.opening_cost
    _add_service_costs(ranked, np.ascontiguousarray(ranked.sites_by_type), layouts, costs)
    return np.asarray(costs)


@kernel
def _add_service_costs(ranked: RankedCosts, sites: Ints, layouts: Ints, costs: Floats) -> None:
    for j in range(len(sites)):
        for index in range(len(layouts)):
            travel = damage = 0.0
            for k in range(layouts.shape[2]):
                lacking, rank = ranked.required[j, k], -1
                while lacking:
                    rank += 1
                    is_extra = rank == sites.shape[1]
                    sent = (
                        lacking if is_extra else min(lacking, layouts[index, sites[j, rank, k], k])
                    )
                    travel += sent * ranked.travel[j, rank, k]
                    lacking -= sent
                if rank >= 0:
                    damage = max(damage, ranked.damage[j, rank, k])
            costs[index] += travel + damage
