"""The inner loop of the lower bound: each point rents the vehicles that suit it best.

``bound.py`` explains the rents. A point that uses a bundle pays the lowest rent among the options
that contain it, since it may leave vehicles at home.
"""

from typing import NamedTuple

import numpy as np

from jlao_core.arrays import Floats, Ints
from jlao_core.solver.compiled import kernel, routine
from jlao_core.solver.costs import RankedCosts
from jlao_core.solver.menus import Menus


class Market(NamedTuple):
    rent: Floats
    """Points x groups x ranks x options, the least of them 0. The last rank is free for ever, and
    stands for all sites beyond it."""
    depth: Ints
    """Points x groups: the rank from which every rent is still zero."""
    income: Floats
    """Groups x sites x bundles: the rent that all points together would pay for it."""
    installed: Ints
    """Groups x sites: the bundle that each site chose."""
    capacity: Ints
    leading_type: Ints
    """A type of each group. The types of a group are equally fast, so do the same damage."""


class Notes(NamedTuple):
    """The workings for one point, by group."""

    cheapest: Floats
    """Groups x ranks x states: the least cost of reaching the state with the sites before."""
    cost: Floats
    """Groups x ranks x options: rent and travel of using the option."""
    rented: Ints
    """Groups x ranks x options: the option whose rent is paid for using it."""
    seen: Ints
    best_seen: Ints
    floor: Floats
    """No further site brings the group's cost below this."""
    old_rent: Floats


@kernel
def rent_vehicles(
    points: RankedCosts, menus: Menus, market: Market, notes: Notes, steps: Floats
) -> float:
    """Sum what the points pay at the present rents, then move each point's rents by its step."""
    total = 0.0
    for j in range(len(steps)):
        total += _choose_radius(points, menus, market, notes, j)
        for group in range(len(notes.seen)):
            _adjust_rents(points, menus, market, notes, j, group, steps[j])
    return total


@routine
def _choose_radius(
    points: RankedCosts, menus: Menus, market: Market, notes: Notes, j: int
) -> float:
    """The least damage, travel and rent of point ``j``.

    The radius grows site by site, always for the group whose next site does the least damage,
    until no further site can pay.
    """
    groups, seen = len(notes.seen), notes.seen
    for g in range(groups):
        seen[g], notes.floor[g] = 0, 0.0
        for state in range(menus.states[menus.of_point[j, g]]):
            notes.cheapest[g, 0, state] = np.inf if state else 0.0
    best = np.inf
    while True:
        group, damage, floor = -1, np.inf, 0.0
        for g in range(groups):
            floor += notes.floor[g]
            if notes.floor[g] < _group_cost(menus, notes, j, g):
                next_damage = points.damage[j, seen[g], market.leading_type[g]]
                if next_damage < damage or (next_damage == damage and seen[g] < seen[group]):
                    group, damage = g, next_damage
        if group < 0 or damage + floor >= best:
            return best
        _price_options(points, menus, market, notes, j, group)
        _see_next_site(points, menus, notes, j, group)
        cost = damage
        for g in range(groups):
            cost += _group_cost(menus, notes, j, g)
        if cost < best:
            best = cost
            for g in range(groups):
                notes.best_seen[g] = seen[g]


@routine
def _group_cost(menus: Menus, notes: Notes, j: int, group: int) -> float:
    complete = menus.states[menus.of_point[j, group]] - 1
    return float(notes.cheapest[group, notes.seen[group], complete])


@routine
def _price_options(
    points: RankedCosts, menus: Menus, market: Market, notes: Notes, j: int, group: int
) -> None:
    """Fill ``cost`` and ``rented`` for the group's next site."""
    menu, rank = menus.of_point[j, group], notes.seen[group]
    rent = market.rent[j, group, min(rank, market.rent.shape[2] - 1)]
    capacity, rented = market.capacity[points.nearest_first[j, rank]], notes.rented[group, rank]
    for option in range(menus.options[menu] - 1, -1, -1):
        if menus.size[menu, option] > capacity:
            notes.cost[group, rank, option] = np.inf
            continue
        best, travel = option, 0.0
        for k in range(menus.vehicles.shape[2]):
            travel += menus.vehicles[menu, option, k] * points.travel[j, rank, k]
            larger = menus.one_more[menu, option, k]
            if (
                larger
                and menus.size[menu, larger] <= capacity
                and rent[rented[larger]] < rent[best]
            ):
                best = rented[larger]
        rented[option], notes.cost[group, rank, option] = best, rent[best] + travel


@routine
def _see_next_site(points: RankedCosts, menus: Menus, notes: Notes, j: int, group: int) -> None:
    """One step of the dynamic programme over the states, and a new ``floor``."""
    menu, rank = menus.of_point[j, group], notes.seen[group]
    before, after = notes.cheapest[group, rank], notes.cheapest[group, rank + 1]
    states = menus.states[menu]
    for state in range(states):
        after[state] = before[state]
    for option in range(1, menus.options[menu]):
        cost, stride = notes.cost[group, rank, option], menus.stride[menu, option]
        reached, fits = after[stride:states], menus.fits[menu, option, stride:states]
        for state in range(len(reached)):
            new, old = before[state] + (cost if fits[state] else np.inf), reached[state]
            reached[state] = new if new < old else old

    next_trip = np.inf
    for k in range(menus.vehicles.shape[2]):
        if menus.one_more[menu, 0, k]:
            next_trip = min(next_trip, points.travel[j, rank + 1, k])
    floor = after[states - 1]
    if rank + 1 < points.nearest_first.shape[1]:
        for state in range(states - 1):
            floor = min(floor, after[state] + menus.lacking[menu, state] * next_trip)
    notes.seen[group], notes.floor[group] = rank + 1, floor


@routine
def _adjust_rents(
    points: RankedCosts, menus: Menus, market: Market, notes: Notes, j: int, group: int, step: float
) -> None:
    """Retrace the point's choice, and change the rents wherever it differs from the site's."""
    menu, radius, free = menus.of_point[j, group], notes.best_seen[group], market.rent.shape[2] - 1
    depth = market.depth[j, group] = max(market.depth[j, group], radius)
    state = menus.states[menu] - 1
    for rank in range(depth - 1, -1, -1):
        site, rent = points.nearest_first[j, rank], market.rent[j, group, min(rank, free)]
        offered = menus.shown_as[menu, market.installed[group, site]]
        if rank < radius:
            used = _retrace(menus, notes, menu, group, rank, state)
            wanted = notes.rented[group, rank, used]
            state -= menus.stride[menu, used]
            is_enough = menus.fits[menu, used, menus.stride[menu, offered]]
            if is_enough and rent[offered] <= rent[wanted]:
                continue
        elif rent[offered] > 0:
            wanted = _lowest_rent(menus, menu, rent, market.capacity[site])
        else:
            continue
        if rank < free:
            for option in range(menus.options[menu]):
                pull = menus.likeness[menu, wanted, option] - menus.likeness[menu, offered, option]
                notes.old_rent[option] = rent[option]
                rent[option] += step * pull
            _settle(menus, market, notes, menu, group, site, rent)


@routine
def _retrace(menus: Menus, notes: Notes, menu: int, group: int, rank: int, state: int) -> int:
    """The option by which the site of this rank best leads to ``state``."""
    used, least = 0, notes.cheapest[group, rank, state]
    for option in range(1, menus.options[menu]):
        if menus.fits[menu, option, state]:
            before = notes.cheapest[group, rank, state - menus.stride[menu, option]]
            if before + notes.cost[group, rank, option] < least:
                used, least = option, before + notes.cost[group, rank, option]
    return used


@routine
def _lowest_rent(menus: Menus, menu: int, rent: Floats, capacity: int) -> int:
    lowest = 0
    for option in range(1, menus.options[menu]):
        if menus.size[menu, option] <= capacity and rent[option] < rent[lowest]:
            lowest = option
    return lowest


@routine
def _settle(
    menus: Menus, market: Market, notes: Notes, menu: int, group: int, site: int, rent: Floats
) -> None:
    """Bring the lowest rent back to 0, which leaves the bound as it is, and update the income."""
    lowest = rent[_lowest_rent(menus, menu, rent, market.capacity[site])]
    for option in range(menus.options[menu]):
        rent[option] -= lowest
    income = market.income[group, site]
    for bundle in range(len(income)):
        option = menus.shown_as[menu, bundle]
        income[bundle] += rent[option] - notes.old_rent[option]
