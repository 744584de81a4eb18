"""Random changes to a layout. A move rewrites the *bundles* of two sites: their vehicles by type.

Types complement each other, since a fire waits for the last of them. So most moves shift, copy or
drop several vehicles at once, where one alone would look like a loss.
"""

import numpy as np
from numpy.random import Generator

from jlao_core.arrays import Ints
from jlao_core.compiled import routine
from jlao_core.model.problem import Problem
from jlao_core.solver.costs import rank_sites

_SHIFT_ONE, _SHIFT_SOME, _SWAP, _SHIFT_AND_DROP, _SHIFT_AND_ADD, _DROP, _ADD, _COPY, _RETYPE = (
    range(9)
)
_DECK = np.repeat(np.arange(9), [2, 3, 5, 3, 3, 1, 1, 1, 1])
"""Each kind of move, as often as it is drawn."""

_FAR_SHARE = 0.1
"""The share of moves whose second site is any site, and not a near one."""

_MOST_RANKS = 1_000_000

_NEAR_SITES = 5.0
"""How many sites lie nearer than a near second site, on average."""


def neighbour_lists(problem: Problem, points: Ints) -> Ints:
    """For each site, the other open sites from near to far, and last the site beyond the map.

    The solver has no map. Two sites are near if ``points``, or enough of them, rank them alike.
    """
    capacity = problem.capacity
    nearest_first = rank_sites(problem, points[:: len(points) * len(capacity) // _MOST_RANKS + 1])
    rank = np.empty_like(nearest_first)
    np.put_along_axis(rank, nearest_first, np.arange(len(capacity)), axis=1)
    # Logarithms stress the points close by. Whole numbers make the sums exact on any machine.
    places = np.rint(64 * np.log(rank + 2))
    products = places.T @ places
    distance = products.diagonal() - 2 * products
    distance[:, capacity == 0] = np.inf
    np.fill_diagonal(distance, np.inf)
    distance += np.arange(len(capacity)) / len(capacity)  # without ties, the quick sort will do
    others = distance.argsort(axis=1)[:, : max(np.count_nonzero(capacity) - 1, 0)]
    return np.column_stack([others, np.full(len(capacity), len(capacity))])


@routine
def draw(rng: Generator, count: int) -> int:
    """A whole number below ``count``."""
    return int(rng.random() * count)


@routine
def draw_exponential(rng: Generator, mean: float) -> float:
    return float(-mean * np.log(1 - rng.random()))


@routine
def draw_neighbour(rng: Generator, neighbours: Ints) -> int:
    if rng.random() < _FAR_SHARE:
        return int(neighbours[draw(rng, len(neighbours))])
    return int(neighbours[int(draw_exponential(rng, _NEAR_SITES)) % len(neighbours)])


@routine
def size(bundle: Ints) -> int:
    vehicles = 0
    for k in range(len(bundle)):
        vehicles += bundle[k]
    return vehicles


@routine
def shake(rng: Generator, here: Ints, there: Ints, capacity_here: int, capacity_there: int) -> None:
    """Change two bundles in place. ``here`` may still be too large afterwards."""
    kind = _DECK[draw(rng, len(_DECK))] if size(here) else _ADD
    some = 1 + draw(rng, size(here))
    if kind in (_SHIFT_AND_DROP, _SHIFT_AND_ADD):
        shift = _SWAP if rng.random() < 0.5 else _SHIFT_SOME
    else:
        shift = kind

    if shift == _SWAP:
        for k in range(len(here)):
            here[k], there[k] = there[k], here[k]
    elif shift in (_SHIFT_ONE, _SHIFT_SOME):
        _hand_over(rng, here, there, 1 if shift == _SHIFT_ONE else some)
    elif kind == _COPY:
        for _ in range(some):
            there[_draw_vehicle(rng, here)] += 1
    elif kind in (_DROP, _RETYPE):
        for _ in range(some if kind == _DROP and rng.random() < 0.5 else 1):
            here[_draw_vehicle(rng, here)] -= 1

    if kind == _SHIFT_AND_DROP:
        bundle = here if draw(rng, size(here) + size(there)) < size(here) else there
        bundle[_draw_vehicle(rng, bundle)] -= 1
    elif kind in (_SHIFT_AND_ADD, _ADD, _RETYPE):
        bundle = here if rng.random() < 0.5 else there
        bundle[draw(rng, len(bundle))] += 1

    # What does not fit goes to the other site, which turns a shift into an exchange.
    _hand_over(rng, here, there, size(here) - capacity_here)
    _hand_over(rng, there, here, size(there) - capacity_there)


@routine
def _hand_over(rng: Generator, giver: Ints, taker: Ints, count: int) -> None:
    for _ in range(count):
        k = _draw_vehicle(rng, giver)
        giver[k] -= 1
        taker[k] += 1


@routine
def _draw_vehicle(rng: Generator, bundle: Ints) -> int:
    """The type of a random vehicle of a bundle that is not empty."""
    place, k = draw(rng, size(bundle)), 0
    while place >= bundle[k]:
        place -= bundle[k]
        k += 1
    return k
