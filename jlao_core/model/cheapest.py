"""The allowed layout that costs least to install, which decides whether a budget can be met.

Filling a site is a path: type after type, each step adds some vehicles to those already there.
Sites that are alike share one network of such steps, and a small integer programme routes one
unit of flow through it for each of them. Sharing removes the symmetry that would stall the proof.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jlao_core.arrays import Ints
from jlao_core.model.problem import Layout, Problem


class _Step(NamedTuple):
    """Putting ``added`` of a type into a site of ``group`` that already has ``held`` vehicles."""

    group: int
    vehicle_type: int
    held: int
    added: int
    cost: float


def cheapest_layout(problem: Problem) -> Layout:
    """Minimise installation within every limit but the budget. Those limits must not conflict."""
    prices = problem.install_cost.reshape(problem.site_count, -1)
    traits = np.column_stack([problem.capacity, problem.opening_cost, problem.keep, prices])
    _, examples, group_of, sizes = np.unique(
        traits, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    steps = [step for group, site in enumerate(examples) for step in _steps(problem, group, site)]

    counts_from: dict[tuple[int, int, int], list[int]] = defaultdict(list)
    for step, flow in zip(steps, _cheapest_flow(problem, steps, sizes), strict=True):
        counts_from[step.group, step.vehicle_type, step.held] += [step.added] * flow
    layout = np.zeros_like(problem.keep)
    for site, k in np.ndindex(layout.shape):
        layout[site, k] = counts_from[int(group_of[site]), k, layout[site].sum()].pop()
    return layout


def _steps(problem: Problem, group: int, site: int) -> Iterator[_Step]:
    capacity = problem.capacity[site]
    for k in range(problem.type_count):
        for held in range(capacity + 1 if k else 1):
            for count in range(problem.keep[site, k], capacity - held + 1):
                opening = problem.opening_cost[site] if count and not held else 0.0
                yield _Step(group, k, held, count, problem.install_cost[site, k, count] + opening)


def _cheapest_flow(problem: Problem, steps: list[_Step], group_sizes: Ints) -> Ints:
    # SciPy is slow to import, and only a tight budget leads here.
    from scipy.optimize import LinearConstraint, milp
    from scipy.sparse import coo_array

    group, k, held, count, cost = (np.array(column) for column in zip(*steps, strict=True))
    column = np.arange(len(steps))
    supply = np.zeros((len(group_sizes), problem.type_count + 1, problem.capacity.max() + 1))
    supply[:, 0, 0] = group_sizes
    node = np.arange(supply.size).reshape(supply.shape)
    leaving, entering = (
        coo_array((np.ones(len(steps)), (ends, column)), shape=(supply.size, len(steps)))
        for ends in (node[group, k, held], node[group, k + 1, held + count])
    )
    inner = node[:, :-1].ravel()
    balance = (leaving - entering).tocsr()[inner]
    fleet = coo_array((count, (k, column)), shape=(problem.type_count, len(steps)))
    constraints = [
        LinearConstraint(balance, supply.flat[inner], supply.flat[inner]),
        LinearConstraint(fleet, problem.least_fleet, problem.fleet_max),
    ]
    while True:
        result = milp(
            cost / (cost.max() or 1.0) * 1e4,  # HiGHS's tolerances are absolute
            integrality=np.ones(len(steps)),
            constraints=constraints,
            options={"mip_rel_gap": 0.0},
        )
        flow = np.asarray(np.rint(result.x), dtype=np.int64)
        # An absurd price drowns the others. Any price above the whole flow's does as well as it.
        if not 0 < 10 * (ceiling := 2 * (cost @ flow)) < cost.max():
            return flow
        cost = np.minimum(cost, ceiling)
