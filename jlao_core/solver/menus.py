"""The bundles that sites can hold and that points can take, tabulated for the lower bound.

Types are priced in *groups*. A bundle counts the vehicles of one group's types, and is zero for
the other types.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jlao_core.arrays import Bools, Floats, Ints

_OWN_LIKENESS = 0.4
"""Options are as alike as they have vehicles in common, and this much more like themselves."""


class Menus(NamedTuple):
    """One menu for each requirement in each group: the bundles that such a point could use.

    Its *options* are in lexical order, the empty one first. Its *states* are everything from no
    vehicle to the whole requirement, numbered so that an option adds a fixed ``stride``.
    """

    of_point: Ints
    """Points x groups."""
    options: Ints
    states: Ints
    vehicles: Ints
    """Menus x options x types."""
    size: Ints
    stride: Ints
    one_more: Ints
    """Menus x options x types: the option with one more of the type, or 0 if there is none."""
    fits: Bools
    """Menus x options x states: whether the state contains the option."""
    lacking: Ints
    """Menus x states: the vehicles still to find."""
    shown_as: Ints
    """Menus x a site's bundles: the option that is left once the unwanted vehicles are ignored."""
    likeness: Floats
    """Menus x options x options: how far a change in the rent of one carries over to the other."""


def bundles_within(most: Ints, capacity: int) -> Ints:
    """Every bundle of at most ``most`` of each type and ``capacity`` in all, in lexical order."""
    bundles: list[tuple[int, ...]] = [()]
    for limit in most:
        bundles = [(*b, n) for b in bundles for n in range(min(limit, capacity - sum(b)) + 1)]
    return np.array(bundles, dtype=np.int64)


def build_menus(required: Ints, groups: Bools, site_bundles: Sequence[Ints]) -> Menus:
    """``groups`` is groups x types; ``site_bundles`` lists each group's bundles."""
    menus: list[dict[str, NDArray[Any]]] = []
    of_point = []
    for group, bundles in zip(groups, site_bundles, strict=True):
        needs, menu = np.unique(required * group, axis=0, return_inverse=True)
        of_point.append(len(menus) + menu)
        menus += [_menu(need, bundles) for need in needs]
    columns = {name: _stacked([menu[name] for menu in menus]) for name in menus[0]}
    return Menus(of_point=np.column_stack(of_point), **columns)


def _menu(need: Ints, bundles: Ints) -> dict[str, NDArray[Any]]:
    options, shown_as = np.unique(np.minimum(bundles, need), axis=0, return_inverse=True)
    states = bundles_within(need, need.sum())
    number = {tuple(option): index for index, option in enumerate(options)}
    additions = np.eye(len(need), dtype=np.int64)
    shared = np.minimum(options[:, None], options).sum(axis=2)
    return {
        "options": np.array(len(options)),
        "states": np.array(len(states)),
        "vehicles": options,
        "size": options.sum(axis=1),
        "stride": options @ (np.cumprod((need + 1)[::-1])[::-1] // (need + 1)),
        "one_more": np.array(
            [[number.get(tuple(o), 0) for o in row + additions] for row in options]
        ),
        "fits": (options[:, None] <= states).all(axis=2),
        "lacking": (need - states).sum(axis=1),
        "shown_as": shown_as,
        "likeness": shared + _OWN_LIKENESS * np.eye(len(options)),
    }


def _stacked(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Arrays of different shapes as one, padded with zeros."""
    shape = np.max([array.shape for array in arrays], axis=0).astype(np.int64)
    stack = np.zeros((len(arrays), *shape), dtype=arrays[0].dtype)
    for index, array in enumerate(arrays):
        stack[index, ...][tuple(slice(length) for length in array.shape)] = array
    return stack
