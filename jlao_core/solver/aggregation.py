"""Gathering the points of a large problem into groups that the search treats as one point each.

A group's cost for a trip is the sum of its points' own. So nothing is lost while they share their
nearest vehicles, and only the groups on the edge of a station's area cost a little too much.
"""

import numpy as np

from jlao_core.arrays import Floats, Ints
from jlao_core.model.problem import Problem

_ROUNDS = 4
_MOST_JUDGES = 5_000
_FAR_MINUTES = 1e3


def group_points(problem: Problem, points: Ints, most_groups: int) -> Ints:
    """A group's number for each of ``points``: those with equal needs that lie near each other.

    The solver has no map. Points are near if the same site, of some chosen ones, is their nearest.
    """
    if len(points) <= most_groups:
        return np.arange(len(points))
    _, need_of = np.unique(problem.required[points], axis=0, return_inverse=True)
    # The error falls with the square root of the number of groups, and rises with the stake.
    share = np.bincount(need_of, _stakes(problem)[points]) ** (2 / 3)
    nearest = np.empty(len(points), dtype=np.int64)
    for need, count in enumerate(np.ceil(most_groups * share / share.sum()).astype(np.int64)):
        own = points[need_of == need]
        sites = spread_sites(problem, own, count)
        nearest[need_of == need] = problem.minutes[np.ix_(sites, own)].argmin(axis=0)
    return np.unique(need_of * problem.site_count + nearest, return_inverse=True)[1]


def spread_sites(problem: Problem, points: Ints, count: int) -> Ints:
    """Up to about ``count`` open sites, such that each of ``points`` has one near.

    As in k-means++, each round favours the points with much at stake and no chosen site near.
    """
    is_open = np.flatnonzero(problem.capacity)
    if len(is_open) <= count:
        return is_open
    judges = points[:: len(points) // _MOST_JUDGES + 1]
    stake, rng = _stakes(problem)[judges], np.random.default_rng(0)
    gap, chosen = np.full(len(judges), _FAR_MINUTES), []
    for _ in range(_ROUNDS):
        chances = stake * (gap + 1e-3) ** 2
        size = min(count // _ROUNDS + 1, len(judges))
        seeds = rng.choice(judges, size, replace=False, p=chances / chances.sum())
        chosen.append(is_open[problem.minutes[np.ix_(is_open, seeds)].argmin(axis=0)])
        gap = np.minimum(gap, problem.minutes[np.ix_(chosen[-1], judges)].min(axis=0))
    return np.unique(np.concatenate(chosen))


def _stakes(problem: Problem) -> Floats:
    """Never zero. The mean weight stands in for the cost of travel."""
    stakes = problem.frequency * (problem.weight + (problem.weight.mean() or 1.0))
    return np.asarray(stakes + 1e-6 * (stakes.mean() or 1.0))
