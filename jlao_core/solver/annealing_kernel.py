"""The compiled inner loop of simulated annealing.

Types complement each other, since a fire waits for the last of them. So most moves shift, copy or
drop several vehicles at once, where one alone would look like a loss.

A share that is *held* may be missed at a penalty of its own, which steers itself so that all of
them hold a good part of the time. The shortfall of the shares that are *raised* is the objective.

Nothing here depends on the scale of the costs. The temperature steers itself so that a given share
of the moves goes uphill. The budget, and the diversity from other layouts, may be violated at a
penalty, which steers itself so that they hold about half the time. For the shares in time, see
``share_penalties.py``.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.compiled import kernel, routine
from jlao_core.model.limits import Layout
from jlao_core.model.problem import Problem
from jlao_core.model.standards import SHARE_ROUNDING
from jlao_core.solver.cost_deltas import (
    SortedCosts,
    Transfer,
    Trips,
    carry_out,
    damage_change,
    delay_points,
    travel_change,
)
from jlao_core.solver.costs import rank_sites
from jlao_core.solver.coverage_deltas import (
    WORK,
    ServiceState,
    ServiceTables,
    accept_trial,
    price_trial,
)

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

_STEERING_MOVES = 16
_COVERAGE_PENALTY_STEP = 0.001 * _STEERING_MOVES

TOTAL, ABOVE_BEST, INSTALLATION, TEMPERATURE, PENALTY, VIOLATION = range(6)
"""The entries of ``SearchState.scalars``. ``TOTAL`` is the change since the start. ``ABOVE_BEST``
begins at zero with each best layout, so that shedding an absurd cost does not round later
gains away."""

_COOLING_PER_CLIMB = 0.05
"""The share by which an uphill move lowers the temperature. Every other move raises it a little."""

_PENALTY_STEP = 0.001
"""By this share a move raises the penalty while a soft limit is violated, or else lowers it."""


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
def _draw_exponential(rng: Generator, mean: float) -> float:
    return float(-mean * np.log(1 - rng.random()))


@routine
def _draw_neighbour(rng: Generator, neighbours: Ints) -> int:
    if rng.random() < _FAR_SHARE:
        return int(neighbours[draw(rng, len(neighbours))])
    return int(neighbours[int(_draw_exponential(rng, _NEAR_SITES)) % len(neighbours)])


@routine
def size(bundle: Ints) -> int:
    vehicles = 0
    for k in range(len(bundle)):
        vehicles += bundle[k]
    return vehicles


@routine
def _shake(
    rng: Generator, here: Ints, there: Ints, capacity_here: int, capacity_there: int
) -> None:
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


class Shares(NamedTuple):
    """The arrays are by row."""

    tables: ServiceTables
    state: ServiceState
    floor: Floats
    is_raised: Bools
    penalty: Floats
    """For a whole share."""
    price: float
    """Of a whole share that is raised, which puts it on the scale of the costs."""
    moves_per_work: float


@routine
def objective(shares: Shares, share: Floats) -> float:
    """The worst shortfall and the mean one, so that no district's gain goes unnoticed."""
    worst = total = rows = 0.0
    for row in range(len(share)):
        if shares.is_raised[row]:
            lacking = _lacking(shares, share, row)
            worst, total, rows = max(worst, lacking), total + lacking, rows + 1
    return shares.price * (worst + total / max(rows, 1))


@routine
def _penalties(shares: Shares, share: Floats) -> float:
    total = 0.0
    for row in range(len(share)):
        if not shares.is_raised[row]:
            total += shares.penalty[row] * _lacking(shares, share, row)
    return total


@routine
def _steer_penalties(shares: Shares, least: float, most: float) -> None:
    held = 0
    for row in range(len(shares.floor)):
        held += not shares.is_raised[row] and shares.floor[row] > 0
    for row in range(len(shares.floor)):
        is_missed = _lacking(shares, shares.state.share, row) > 0
        step = _COVERAGE_PENALTY_STEP if is_missed else -_COVERAGE_PENALTY_STEP / max(held, 1)
        shares.penalty[row] = min(max(shares.penalty[row] * (1 + step), least), most)


@routine
def _lacking(shares: Shares, share: Floats, row: int) -> float:
    return float(max(shares.floor[row] - share[row] - SHARE_ROUNDING / 2, 0.0))


class Rules(NamedTuple):
    """A problem's prices and limits. The arrays include the closed site beyond the map."""

    install_cost: Floats
    opening_cost: Floats
    capacity: Ints
    keep: Ints
    least_fleet: Ints
    greatest_fleet: Ints
    budget: float
    vehicle_price: float
    """A typical one, which turns money over the budget into vehicles too many."""
    references: Ints
    """References x sites: the vehicles of layouts to keep away from."""
    neighbours: Ints
    prohibitive: float
    steep_climb: float
    """Such a climb counts at any temperature, or an absurd price could draw that up to itself."""
    weighs_cost: bool = True
    """False while a share is raised, whatever that costs."""


class SearchState(NamedTuple):
    """Where one search stands."""

    layout: Layout
    best_layout: Layout
    fleet: Ints
    diversity_shortfall: Ints
    """For each reference, how many more of its vehicles must go elsewhere; met at 0 or less."""
    scalars: Floats
    travel_gain: Floats
    """By type, the most that one more vehicle anywhere saved in travel when the stage began."""
    used_sites: Ints
    trial: Ints
    """The two bundles of the move at hand."""


@kernel
def anneal(
    rng: Generator,
    trips: Trips,
    rules: Rules,
    costs: SortedCosts,
    state: SearchState,
    moves: int,
    uphill_share: float,
    shares: Shares | None = None,
) -> bool:
    """Try moves, and accept about ``uphill_share`` of them although they cost more.

    An accepted move counts as several, by the work of updating the costs, and so does pricing the
    shares. So a count of ``moves`` takes much the same time on a plateau, where most are accepted,
    as anywhere else. Returns whether there is a new best layout.
    """
    scalars, types = state.scalars, len(state.fleet)
    used = _list_used_sites(rules, state)
    if rules.weighs_cost:
        _measure_travel_gains(trips, costs, state)
    has_improved, left, tried = False, float(moves), 0
    shortfall = owed = 0.0  # on the shares that are raised, and on those that are held
    while left > 0:
        left -= 1
        a = state.used_sites[draw(rng, used)]
        b = _draw_neighbour(rng, rules.neighbours[a])
        for k in range(types):
            state.trial[0, k], state.trial[1, k] = state.layout[a, k], state.layout[b, k]
        _shake(rng, state.trial[0], state.trial[1], rules.capacity[a], rules.capacity[b])
        if not _is_allowed(rules, state, a, b):
            continue
        if shares is not None and tried % _STEERING_MOVES == 0:
            _steer_penalties(shares, scalars[TEMPERATURE], 1e6 * rules.prohibitive)
            shortfall = objective(shares, shares.state.share)
            owed = _penalties(shares, shares.state.share)
        tried += 1

        price = _price(rules, state, a, b)
        violation = _violation(rules, state, a, b, price)
        # Until the shares are priced, a move gets the benefit of the doubt: it mends them all.
        surcharge = scalars[PENALTY] * (violation - scalars[VIOLATION]) - shortfall - owed
        tolerance = _draw_exponential(rng, scalars[TEMPERATURE])
        change = price + _damage_change(trips, costs, state, a, b) if rules.weighs_cost else 0.0
        # Most moves fail by far more than travel could make up, and pricing it is half the work.
        is_accepted = change + surcharge - _most_travel_gain(state, a, b) <= tolerance
        if is_accepted and rules.weighs_cost:
            change += _travel_change(trips, costs, state, a, b)
            is_accepted = change + surcharge <= tolerance
        if shares is not None and is_accepted:
            price_trial(shares.tables, shares.state, state.layout, a, b, state.trial)
            then = shares.state.trial_share
            surcharge += objective(shares, then) + _penalties(shares, then)
            is_accepted = change + surcharge <= tolerance
        climb = change + surcharge
        _steer(rules, scalars, uphill_share, climb if is_accepted else 0.0)
        if is_accepted:
            _accept(trips, rules, costs, state, a, b)
            left -= rules.weighs_cost * size(state.fleet) // (2 * types)
            if shares is not None:
                accept_trial(shares.tables, shares.state, state.layout)
                change -= shortfall
                shortfall = objective(shares, shares.state.share)
                owed = _penalties(shares, shares.state.share)
                change += shortfall
            used, scalars[VIOLATION] = _list_used_sites(rules, state), violation
            scalars[INSTALLATION] += price
            scalars[TOTAL] += change
            scalars[ABOVE_BEST] += change
            if not violation and not owed and scalars[ABOVE_BEST] < 0:
                _remember(state)
                has_improved = True
        if shares is not None:
            left -= shares.moves_per_work * shares.state.counters[WORK]
            shares.state.counters[WORK] = 0
    return has_improved


@routine
def _list_used_sites(rules: Rules, state: SearchState) -> int:
    """Fill ``used_sites`` and count them. With no vehicle anywhere, one open site stands in."""
    count = 0
    for site in range(len(state.layout)):
        if rules.capacity[site]:
            state.used_sites[count] = site
            count += size(state.layout[site]) > 0
    return max(count, 1)


@routine
def _is_allowed(rules: Rules, state: SearchState, a: int, b: int) -> bool:
    """Whether the trial changes anything, within the hard limits, by one transfer of each type."""
    is_a_change = False
    for k in range(len(state.fleet)):
        at_a, at_b = state.trial[0, k] - state.layout[a, k], state.trial[1, k] - state.layout[b, k]
        if (
            at_a * at_b > 0
            or state.trial[0, k] < rules.keep[a, k]
            or state.trial[1, k] < rules.keep[b, k]
            or not rules.least_fleet[k] <= state.fleet[k] + at_a + at_b <= rules.greatest_fleet[k]
        ):
            return False
        is_a_change |= at_a != 0 or at_b != 0
    return is_a_change and size(state.trial[0]) <= rules.capacity[a]


@routine
def _price(rules: Rules, state: SearchState, a: int, b: int) -> float:
    """The trial's change in installation."""
    vehicles = opening = 0.0  # apart, so that two absurd opening costs cancel exactly
    for site, new in ((a, state.trial[0]), (b, state.trial[1])):
        old = state.layout[site]
        opening += rules.opening_cost[site] * (int(size(new) > 0) - int(size(old) > 0))
        for k in range(len(old)):
            vehicles += rules.install_cost[site, k, new[k]] - rules.install_cost[site, k, old[k]]
    return vehicles + opening


@routine
def _damage_change(trips: Trips, costs: SortedCosts, state: SearchState, a: int, b: int) -> float:
    for k in range(len(state.fleet)):
        delay_points(trips, costs, k, _transfer(state, a, b, k))
    return damage_change(costs)


@routine
def _travel_change(trips: Trips, costs: SortedCosts, state: SearchState, a: int, b: int) -> float:
    change = 0.0
    for k in range(len(state.fleet)):
        change += travel_change(trips, costs, k, _transfer(state, a, b, k))
    return change


@routine
def _measure_travel_gains(trips: Trips, costs: SortedCosts, state: SearchState) -> None:
    for k in range(len(state.fleet)):
        state.travel_gain[k] = 0.0
        for site in range(len(state.layout)):
            gain = -travel_change(trips, costs, k, Transfer(site, 0, site, 1))
            state.travel_gain[k] = max(state.travel_gain[k], gain)


@routine
def _most_travel_gain(state: SearchState, a: int, b: int) -> float:
    gain = 0.0
    for k in range(len(state.fleet)):
        gain += _transfer(state, a, b, k).joining * state.travel_gain[k]
    return gain


@routine
def _transfer(state: SearchState, a: int, b: int, k: int) -> Transfer:
    at_a, at_b = state.trial[0, k] - state.layout[a, k], state.trial[1, k] - state.layout[b, k]
    return Transfer(a, -at_a, b, at_b) if at_a < at_b else Transfer(b, -at_b, a, at_a)


@routine
def _violation(rules: Rules, state: SearchState, a: int, b: int, price: float) -> float:
    """By about how many vehicles the trial breaks the soft limits."""
    overspent = state.scalars[INSTALLATION] + price - rules.budget
    violation = overspent / rules.vehicle_price if overspent > 0 else 0.0
    for reference in range(len(rules.references)):
        violation += max(
            state.diversity_shortfall[reference]
            + _overlap_change(rules.references[reference], state, a, b),
            0,
        )
    return violation


@routine
def _overlap_change(reference: Ints, state: SearchState, a: int, b: int) -> int:
    """How many more of the reference's places the trial fills."""
    before = min(size(state.layout[a]), reference[a]) + min(size(state.layout[b]), reference[b])
    return int(
        min(size(state.trial[0]), reference[a]) + min(size(state.trial[1]), reference[b]) - before
    )


@routine
def _steer(rules: Rules, scalars: Floats, uphill_share: float, climb: float) -> None:
    # Climbs far below the temperature are as good as level, and say nothing about it.
    has_climbed = climb > min(0.1 * scalars[TEMPERATURE], rules.steep_climb)
    temperature = scalars[TEMPERATURE] * (1 + _COOLING_PER_CLIMB * (uphill_share - has_climbed))
    scalars[TEMPERATURE] = min(temperature, rules.prohibitive)
    penalty = scalars[PENALTY] * (1 + _PENALTY_STEP if scalars[VIOLATION] else 1 - _PENALTY_STEP)
    scalars[PENALTY] = min(max(penalty, 0.1 * temperature), 100 * rules.prohibitive)


@routine
def _accept(
    trips: Trips, rules: Rules, costs: SortedCosts, state: SearchState, a: int, b: int
) -> None:
    for reference in range(len(rules.references)):
        state.diversity_shortfall[reference] += _overlap_change(
            rules.references[reference], state, a, b
        )
    for k in range(len(state.fleet)):
        transfer = _transfer(state, a, b, k)
        if rules.weighs_cost:
            carry_out(trips, costs, k, transfer, state.fleet[k])
        state.fleet[k] += transfer.joining - transfer.leaving
        state.layout[a, k], state.layout[b, k] = state.trial[0, k], state.trial[1, k]
    for j in range(len(costs.point_damage)):
        costs.point_damage[j] = costs.trial_damage[j]


@routine
def _remember(state: SearchState) -> None:
    state.scalars[ABOVE_BEST] = 0.0
    for site in range(len(state.layout)):
        for k in range(len(state.fleet)):
            state.best_layout[site, k] = state.layout[site, k]
