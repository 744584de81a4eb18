"""Drawing the moves of simulated annealing.

A move changes the *bundles* of two sites, which are their vehicles of each type. Types complement
each other, since a fire waits for the last of them. So most moves shift, copy or drop several
vehicles at once, where one alone would look like a loss.
"""

import numpy as np
from numpy.typing import NDArray

from jlao_core.arrays import Ints
from jlao_core.compiled import routine
from jlao_core.model.problem import Problem
from jlao_core.solver.costs import rank_sites

Stream = NDArray[np.uint64]
"""The one word of state of a SplitMix64 generator. Unlike NumPy's, it is compiled into the loop."""

_EXPONENTIAL = -np.log(np.linspace(1, 0, 2048, endpoint=False) - 2**-12).astype(np.float32)
"""Evenly spaced quantiles of the exponential distribution."""

_SHIFT_ONE, _SHIFT_SOME, _SWAP, _SHIFT_AND_DROP, _SHIFT_AND_ADD, _DROP, _ADD, _COPY, _RETYPE = (
    range(9)
)
_MOVE_MIX = np.repeat(np.arange(9), [2, 3, 5, 3, 3, 1, 1, 1, 1])
"""Each kind of move, as often as it is drawn."""

_FAR_ONE_IN = 10
"""In one of so many moves, the second site is any site, and not a near one."""

_MOST_RANKS = 1_000_000

_NEAR_SITES = 5.0
"""How many sites lie nearer than a near second site, on average."""


def neighbour_lists(problem: Problem, points: Ints) -> Ints:
    """Return each site's other open sites from near to far, followed by the extra site.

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
def scramble(value: np.uint64) -> np.uint64:
    """Return SplitMix64's mix of the bits."""
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@routine
def draw(rng: Stream, count: int) -> int:
    """Return a random whole number below ``count``."""
    rng[0] += np.uint64(0x9E3779B97F4A7C15)
    return int(np.int64(((scramble(rng[0]) >> np.uint64(32)) * np.uint64(count)) >> np.uint64(32)))


@routine
def draw_exponential(rng: Stream, mean: float) -> float:
    return float(mean * _EXPONENTIAL[draw(rng, len(_EXPONENTIAL))])


@routine
def draw_neighbour(rng: Stream, neighbours: Ints) -> int:
    if not draw(rng, _FAR_ONE_IN):
        return int(neighbours[draw(rng, len(neighbours))])
    return int(
        neighbours[np.uint32(draw_exponential(rng, _NEAR_SITES)) % np.uint32(len(neighbours))]
    )


@routine
def size(bundle: Ints) -> int:
    vehicles = 0
    for k in range(len(bundle)):
        vehicles += bundle[k]
    return vehicles


@routine
def draw_move(
    rng: Stream, here: Ints, there: Ints, capacity_here: int, capacity_there: int
) -> None:
    """Change two bundles in place. ``here`` may still be too large afterwards."""
    kind = _MOVE_MIX[draw(rng, len(_MOVE_MIX))] if size(here) else _ADD
    some = 1 + draw(rng, size(here))
    if kind in (_SHIFT_AND_DROP, _SHIFT_AND_ADD):
        shift = _SWAP if draw(rng, 2) else _SHIFT_SOME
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
        for _ in range(some if kind == _DROP and draw(rng, 2) else 1):
            here[_draw_vehicle(rng, here)] -= 1

    if kind == _SHIFT_AND_DROP:
        bundle = here if draw(rng, size(here) + size(there)) < size(here) else there
        bundle[_draw_vehicle(rng, bundle)] -= 1
    elif kind in (_SHIFT_AND_ADD, _ADD, _RETYPE):
        bundle = here if draw(rng, 2) else there
        bundle[draw(rng, len(bundle))] += 1

    # What does not fit goes to the other site, which turns a shift into an exchange.
    _hand_over(rng, here, there, size(here) - capacity_here)
    _hand_over(rng, there, here, size(there) - capacity_there)


@routine
def _hand_over(rng: Stream, giver: Ints, taker: Ints, count: int) -> None:
    for _ in range(count):
        k = _draw_vehicle(rng, giver)
        giver[k] -= 1
        taker[k] += 1


@routine
def _draw_vehicle(rng: Stream, bundle: Ints) -> int:
    """Return the type of a random vehicle of a bundle that is not empty."""
    place, k = draw(rng, size(bundle)), 0
    while place >= bundle[k]:
        place -= bundle[k]
        k += 1
    return k
