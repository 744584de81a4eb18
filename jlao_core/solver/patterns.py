"""The patterns of vehicles that a point can take from a site, tabulated for the lower bound.

Types are priced in *groups*. A *bundle* is what a site holds of one group's types. A *pattern* is
the part of a bundle that a point needs.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jlao_core.arrays import Bools, Floats, Ints

_OWN_LIKENESS = 0.4
"""Patterns are as alike as they have vehicles in common, and this much more like themselves."""


class Patterns(NamedTuple):
    """For each distinct need in each group, the patterns that such a point could use.

    They are in lexical order, the empty one first. A need's *states* are everything from no
    vehicle to the whole requirement, numbered so that a pattern adds a fixed ``stride``.
    """

    of_point: Ints
    """Points x groups."""
    pattern_count: Ints
    states: Ints
    vehicles: Ints
    """Needs x patterns x types."""
    size: Ints
    stride: Ints
    one_more: Ints
    """Needs x patterns x types: the pattern with one more of the type, or 0 if there is none."""
    fits: Bools
    """Needs x patterns x states: whether the state contains the pattern."""
    lacking: Ints
    """Needs x states: the vehicles still to find."""
    shown_as: Ints
    """Needs x a site's bundles: the pattern that is left once the unwanted vehicles are ignored."""
    likeness: Floats
    """Needs x patterns x patterns: how far a change in one's price carries over to the other."""


def bundles_within(most: Ints, capacity: int) -> Ints:
    """Every bundle of at most ``most`` of each type and ``capacity`` in all, in lexical order."""
    bundles: list[tuple[int, ...]] = [()]
    for limit in most:
        bundles = [(*b, n) for b in bundles for n in range(min(limit, capacity - sum(b)) + 1)]
    return np.array(bundles, dtype=np.int64)


def tabulate_patterns(required: Ints, groups: Bools, site_bundles: Sequence[Ints]) -> Patterns:
    """``groups`` is groups x types; ``site_bundles`` lists each group's bundles."""
    tables: list[dict[str, NDArray[Any]]] = []
    of_point = []
    for group, bundles in zip(groups, site_bundles, strict=True):
        needs, index = np.unique(required * group, axis=0, return_inverse=True)
        of_point.append(len(tables) + index)
        tables += [_patterns_for(need, bundles) for need in needs]
    columns = {name: _stack_padded([table[name] for table in tables]) for name in tables[0]}
    return Patterns(of_point=np.column_stack(of_point), **columns)


def _patterns_for(need: Ints, bundles: Ints) -> dict[str, NDArray[Any]]:
    patterns, shown_as = np.unique(np.minimum(bundles, need), axis=0, return_inverse=True)
    states = bundles_within(need, need.sum())
    number = {tuple(pattern): index for index, pattern in enumerate(patterns)}
    additions = np.eye(len(need), dtype=np.int64)
    shared = np.minimum(patterns[:, None], patterns).sum(axis=2)
    return {
        "pattern_count": np.array(len(patterns)),
        "states": np.array(len(states)),
        "vehicles": patterns,
        "size": patterns.sum(axis=1),
        "stride": patterns @ (np.cumprod((need + 1)[::-1])[::-1] // (need + 1)),
        "one_more": np.array(
            [[number.get(tuple(o), 0) for o in row + additions] for row in patterns]
        ),
        "fits": (patterns[:, None] <= states).all(axis=2),
        "lacking": (need - states).sum(axis=1),
        "shown_as": shown_as,
        "likeness": shared + _OWN_LIKENESS * np.eye(len(patterns)),
    }


def _stack_padded(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Arrays of different shapes as one, padded with zeros."""
    shape = np.max([array.shape for array in arrays], axis=0).astype(np.int64)
    stack = np.zeros((len(arrays), *shape), dtype=arrays[0].dtype)
    for index, array in enumerate(arrays):
        stack[index, ...][tuple(slice(length) for length in array.shape)] = array
    return stack
