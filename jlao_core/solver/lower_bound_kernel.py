"""The compiled inner loop of the lower bound: each point's Lagrangian subproblem.

Types are priced in *groups*. A *bundle* is what a site holds of one group's types. A *portion* is
the part of a bundle that a point needs.

``lower_bound.py`` explains the multipliers. A point that uses a portion pays the lowest price among
the portions that contain it, since it may leave vehicles at home.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.compiled import kernel, routine
from jlao_core.solver.costs import RankedCosts

_OWN_LIKENESS = 0.4
"""Portions are as alike as they have vehicles in common, and this much more like themselves."""


class Portions(NamedTuple):
    """For each distinct need in each group, the portions that such a point could use.

    They are in lexical order, the empty one first. A need's *states* are everything from no
    vehicle to the whole requirement, numbered so that a portion adds a fixed ``stride``.
    """

    of_point: Ints
    """Points x groups."""
    portion_count: Ints
    states: Ints
    vehicles: Ints
    """Needs x portions x types."""
    size: Ints
    stride: Ints
    one_more: Ints
    """Needs x portions x types: the portion with one more of the type, or 0 if there is none."""
    fits: Bools
    """Needs x portions x states: whether the state contains the portion."""
    lacking: Ints
    """Needs x states: the vehicles still to find."""
    shown_as: Ints
    """Needs x a site's bundles: the portion that is left once the unwanted vehicles are ignored."""
    likeness: Floats
    """Needs x portions x portions: how far a change in one's price carries over to the other."""


def bundles_within(most: Ints, capacity: int) -> Ints:
    """Return every bundle within ``most`` of each type and ``capacity``, in lexical order."""
    bundles: list[tuple[int, ...]] = [()]
    for limit in most:
        bundles = [(*b, n) for b in bundles for n in range(min(limit, capacity - sum(b)) + 1)]
    return np.array(bundles, dtype=np.int64)


def tabulate_portions(required: Ints, groups: Bools, site_bundles: Sequence[Ints]) -> Portions:
    """``groups`` is groups x types; ``site_bundles`` lists each group's bundles."""
    tables: list[dict[str, NDArray[Any]]] = []
    of_point = []
    for group, bundles in zip(groups, site_bundles, strict=True):
        needs, index = np.unique(required * group, axis=0, return_inverse=True)
        of_point.append(len(tables) + index)
        tables += [_portions_for(need, bundles) for need in needs]
    columns = {name: _stack_padded([table[name] for table in tables]) for name in tables[0]}
    return Portions(of_point=np.column_stack(of_point), **columns)


def _portions_for(need: Ints, bundles: Ints) -> dict[str, NDArray[Any]]:
    portions, shown_as = np.unique(np.minimum(bundles, need), axis=0, return_inverse=True)
    states = bundles_within(need, need.sum())
    number = {tuple(portion): index for index, portion in enumerate(portions)}
    additions = np.eye(len(need), dtype=np.int64)
    shared = np.minimum(portions[:, None], portions).sum(axis=2)
    return {
        "portion_count": np.array(len(portions)),
        "states": np.array(len(states)),
        "vehicles": portions,
        "size": portions.sum(axis=1),
        "stride": portions @ (np.cumprod((need + 1)[::-1])[::-1] // (need + 1)),
        "one_more": np.array(
            [[number.get(tuple(o), 0) for o in row + additions] for row in portions]
        ),
        "fits": (portions[:, None] <= states).all(axis=2),
        "lacking": (need - states).sum(axis=1),
        "shown_as": shown_as,
        "likeness": shared + _OWN_LIKENESS * np.eye(len(portions)),
    }


def _stack_padded(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Stack arrays of different shapes, padded with zeros."""
    shape = np.max([array.shape for array in arrays], axis=0).astype(np.int64)
    stack = np.zeros((len(arrays), *shape), dtype=arrays[0].dtype)
    for index, array in enumerate(arrays):
        stack[index, ...][tuple(slice(length) for length in array.shape)] = array
    return stack


class Multipliers(NamedTuple):
    price: Floats
    """Points x groups x ranks x portions, the least of them 0. The last rank always costs 0,
    and stands for all sites beyond it."""
    depth: Ints
    """Points x groups: the rank from which every price is still zero."""
    income: Floats
    """Groups x sites x bundles: the price that all points together would pay for it."""
    installed: Ints
    """Groups x sites: the bundle that each site chose."""
    capacity: Ints
    leading_type: Ints
    """A type of each group. The types of a group are equally fast, so the damage is the same."""


class Workspace(NamedTuple):
    """Working arrays for one point, by group."""

    cheapest: Floats
    """Groups x ranks x states: the least cost of reaching the state with the sites before."""
    cost: Floats
    """Groups x ranks x portions: price and travel of using the portion."""
    charged: Ints
    """Groups x ranks x portions: the portion whose price is paid for using it."""
    seen: Ints
    best_seen: Ints
    floor: Floats
    """No further site brings the group's cost below this."""
    old_price: Floats


@kernel
def solve_subproblems(
    points: RankedCosts,
    portions: Portions,
    multipliers: Multipliers,
    workspace: Workspace,
    steps: Floats,
) -> float:
    """Sum what the points pay at the present prices, then move each point's prices by its step."""
    total = 0.0
    for j in range(len(steps)):
        total += _choose_radius(points, portions, multipliers, workspace, j)
        for group in range(len(workspace.seen)):
            _update_multipliers(points, portions, multipliers, workspace, j, group, steps[j])
    return total


@routine
def _choose_radius(
    points: RankedCosts, portions: Portions, multipliers: Multipliers, workspace: Workspace, j: int
) -> float:
    """Return the least damage, travel and price of point ``j``.

    The radius grows site by site, always for the group whose next site does the least damage,
    until no further site can lower the cost.
    """
    groups, seen = len(workspace.seen), workspace.seen
    for g in range(groups):
        seen[g], workspace.floor[g] = 0, 0.0
        for state in range(portions.states[portions.of_point[j, g]]):
            workspace.cheapest[g, 0, state] = np.inf if state else 0.0
    best = np.inf
    while True:
        group, damage, floor = -1, np.inf, 0.0
        for g in range(groups):
            floor += workspace.floor[g]
            if workspace.floor[g] < _group_cost(portions, workspace, j, g):
                next_damage = points.damage[j, seen[g], multipliers.leading_type[g]]
                if next_damage < damage or (next_damage == damage and seen[g] < seen[group]):
                    group, damage = g, next_damage
        if group < 0 or damage + floor >= best:
            return best
        _price_portions(points, portions, multipliers, workspace, j, group)
        _see_next_site(points, portions, workspace, j, group)
        cost = damage
        for g in range(groups):
            cost += _group_cost(portions, workspace, j, g)
        if cost < best:
            best = cost
            for g in range(groups):
                workspace.best_seen[g] = seen[g]


@routine
def _group_cost(portions: Portions, workspace: Workspace, j: int, group: int) -> float:
    complete = portions.states[portions.of_point[j, group]] - 1
    return float(workspace.cheapest[group, workspace.seen[group], complete])


@routine
def _price_portions(
    points: RankedCosts,
    portions: Portions,
    multipliers: Multipliers,
    workspace: Workspace,
    j: int,
    group: int,
) -> None:
    """Fill ``cost`` and ``charged`` for the group's next site."""
    need, rank = portions.of_point[j, group], workspace.seen[group]
    price = multipliers.price[j, group, min(rank, multipliers.price.shape[2] - 1)]
    capacity, charged = (
        multipliers.capacity[points.nearest_first[j, rank]],
        workspace.charged[group, rank],
    )
    for portion in range(portions.portion_count[need] - 1, -1, -1):
        if portions.size[need, portion] > capacity:
            workspace.cost[group, rank, portion] = np.inf
            continue
        best, travel = portion, 0.0
        for k in range(portions.vehicles.shape[2]):
            travel += portions.vehicles[need, portion, k] * points.travel[j, rank, k]
            larger = portions.one_more[need, portion, k]
            if (
                larger
                and portions.size[need, larger] <= capacity
                and price[charged[larger]] < price[best]
            ):
                best = charged[larger]
        charged[portion], workspace.cost[group, rank, portion] = best, price[best] + travel


@routine
def _see_next_site(
    points: RankedCosts, portions: Portions, workspace: Workspace, j: int, group: int
) -> None:
    """Take one step of the dynamic programme over the states, and update ``floor``."""
    need, rank = portions.of_point[j, group], workspace.seen[group]
    before, after = workspace.cheapest[group, rank], workspace.cheapest[group, rank + 1]
    states = portions.states[need]
    for state in range(states):
        after[state] = before[state]
    for portion in range(1, portions.portion_count[need]):
        cost, stride = workspace.cost[group, rank, portion], portions.stride[need, portion]
        reached, fits = after[stride:states], portions.fits[need, portion, stride:states]
        for state in range(len(reached)):
            new, old = before[state] + (cost if fits[state] else np.inf), reached[state]
            reached[state] = new if new < old else old

    next_trip = np.inf
    for k in range(portions.vehicles.shape[2]):
        if portions.one_more[need, 0, k]:
            next_trip = min(next_trip, points.travel[j, rank + 1, k])
    floor = after[states - 1]
    if rank + 1 < points.nearest_first.shape[1]:
        for state in range(states - 1):
            floor = min(floor, after[state] + portions.lacking[need, state] * next_trip)
    workspace.seen[group], workspace.floor[group] = rank + 1, floor


@routine
def _update_multipliers(
    points: RankedCosts,
    portions: Portions,
    multipliers: Multipliers,
    workspace: Workspace,
    j: int,
    group: int,
    step: float,
) -> None:
    """Retrace the point's choice, and change the prices wherever it differs from the site's."""
    need, radius, free = (
        portions.of_point[j, group],
        workspace.best_seen[group],
        multipliers.price.shape[2] - 1,
    )
    depth = multipliers.depth[j, group] = max(multipliers.depth[j, group], radius)
    state = portions.states[need] - 1
    for rank in range(depth - 1, -1, -1):
        site, price = points.nearest_first[j, rank], multipliers.price[j, group, min(rank, free)]
        offered = portions.shown_as[need, multipliers.installed[group, site]]
        if rank < radius:
            used = _retrace(portions, workspace, need, group, rank, state)
            wanted = workspace.charged[group, rank, used]
            state -= portions.stride[need, used]
            is_enough = portions.fits[need, used, portions.stride[need, offered]]
            if is_enough and price[offered] <= price[wanted]:
                continue
        elif price[offered] > 0:
            wanted = _cheapest_portion(portions, need, price, multipliers.capacity[site])
        else:
            continue
        if rank < free:
            for portion in range(portions.portion_count[need]):
                pull = (
                    portions.likeness[need, wanted, portion]
                    - portions.likeness[need, offered, portion]
                )
                workspace.old_price[portion] = price[portion]
                price[portion] += step * pull
            _normalise(portions, multipliers, workspace, need, group, site, price)


@routine
def _retrace(
    portions: Portions, workspace: Workspace, need: int, group: int, rank: int, state: int
) -> int:
    """Return the portion by which the site of this rank best leads to ``state``."""
    used, least = 0, workspace.cheapest[group, rank, state]
    for portion in range(1, portions.portion_count[need]):
        if portions.fits[need, portion, state]:
            before = workspace.cheapest[group, rank, state - portions.stride[need, portion]]
            if before + workspace.cost[group, rank, portion] < least:
                used, least = portion, before + workspace.cost[group, rank, portion]
    return used


@routine
def _cheapest_portion(portions: Portions, need: int, price: Floats, capacity: int) -> int:
    lowest = 0
    for portion in range(1, portions.portion_count[need]):
        if portions.size[need, portion] <= capacity and price[portion] < price[lowest]:
            lowest = portion
    return lowest


@routine
def _normalise(
    portions: Portions,
    multipliers: Multipliers,
    workspace: Workspace,
    need: int,
    group: int,
    site: int,
    price: Floats,
) -> None:
    """Bring the lowest price back to 0, which leaves the bound as it is, and update the income."""
    lowest = price[_cheapest_portion(portions, need, price, multipliers.capacity[site])]
    for portion in range(portions.portion_count[need]):
        price[portion] -= lowest
    income = multipliers.income[group, site]
    for bundle in range(len(income)):
        portion = portions.shown_as[need, bundle]
        income[bundle] += price[portion] - workspace.old_price[portion]
