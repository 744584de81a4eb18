"""The compiled inner loop of simulated annealing.

Nothing here depends on the scale of the costs, since the temperature and the penalties adjust
themselves:

- The temperature is such that a given fraction of the moves is accepted uphill.
- The rows may be exceeded, at one penalty that makes them hold about half of the time.
- A share that is *held* may be missed, at its own penalty. While shares are *raised*, their
  shortfall is the objective in place of the cost.
"""

from typing import NamedTuple

import numpy as np

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.compiled import kernel, routine
from jlao_core.model.limits import EMPTYING_MOVES, INSTALLATION, Layout
from jlao_core.model.standards import SHARE_ROUNDING
from jlao_core.solver.cost_deltas import (
    SingleTripCosts,
    SortedCosts,
    Transfer,
    carry_out,
    damage_change,
    delay_points,
    travel_change,
)
from jlao_core.solver.coverage_deltas import (
    WORK,
    CoverageState,
    CoverageTables,
    accept_trial,
    price_trial,
)
from jlao_core.solver.move_memory import MoveMemory, memorise, move_key, recall
from jlao_core.solver.random_moves import (
    Stream,
    draw,
    draw_exponential,
    draw_move,
    draw_neighbour,
    size,
)

_STEERING_MOVES = 16
_COVERAGE_PENALTY_STEP = 0.001 * _STEERING_MOVES

TOTAL, ABOVE_BEST, TEMPERATURE, PENALTY, VIOLATION = range(5)
"""The entries of ``SearchState.scalars``. ``TOTAL`` is the change in cost since the start.
``ABOVE_BEST`` restarts from zero at each best layout, so that later gains are not lost to rounding
once an absurd cost is gone."""

_COOLING_PER_CLIMB = 0.05
"""The fraction by which an uphill move lowers the temperature. Other moves raise it a little."""

_PENALTY_STEP = 0.001
"""The fraction by which a move raises the penalty while a row is exceeded, or else lowers it."""


class CoverageFloors(NamedTuple):
    """The floors on coverage. The arrays have an entry for each coverage row."""

    tables: CoverageTables
    state: CoverageState
    memory: MoveMemory
    floor: Floats
    is_raised: Bools
    penalty: Floats
    """The penalty for a shortfall of 100%."""
    price: float
    """The price of a raised share of 100%, which puts it on the scale of the costs."""
    moves_per_work: float
    today: Layout
    todays_fleet: Ints
    move_price: float
    """The charge on each move from ``today``, on the scale of the objective."""


@routine
def objective(floors: CoverageFloors, coverage: Floats) -> float:
    """Price the worst shortfall and the mean one, so that every district's gain counts."""
    worst = total = rows = 0.0
    for row in range(len(coverage)):
        if floors.is_raised[row]:
            lacking = _shortfall(floors, coverage, row)
            worst, total, rows = max(worst, lacking), total + lacking, rows + 1
    return floors.price * (worst + total / max(rows, 1))


@routine
def _penalties(floors: CoverageFloors, coverage: Floats) -> float:
    total = 0.0
    for row in range(len(coverage)):
        if not floors.is_raised[row]:
            total += floors.penalty[row] * _shortfall(floors, coverage, row)
    return total


@routine
def _steer_penalties(floors: CoverageFloors, least: float, most: float) -> None:
    held = 0
    for row in range(len(floors.floor)):
        held += not floors.is_raised[row] and floors.floor[row] > 0
    for row in range(len(floors.floor)):
        is_missed = _shortfall(floors, floors.state.coverage, row) > 0
        step = _COVERAGE_PENALTY_STEP if is_missed else -_COVERAGE_PENALTY_STEP / max(held, 1)
        floors.penalty[row] = min(max(floors.penalty[row] * (1 + step), least), most)


@routine
def _shortfall(floors: CoverageFloors, coverage: Floats, row: int) -> float:
    return float(max(floors.floor[row] - coverage[row] - SHARE_ROUNDING / 2, 0.0))


class MoveTables(NamedTuple):
    """A problem's limits and scales. The arrays include the extra site."""

    by_count: Floats
    """Rows x sites x types x counts, as in ``Rows``."""
    by_total: Floats
    """Rows x sites x the number of vehicles of all types there."""
    upper: Floats
    unit: Floats
    """The value of one vehicle in each row, which makes their excesses comparable."""
    capacity: Ints
    keep: Ints
    least_fleet: Ints
    greatest_fleet: Ints
    neighbours: Ints
    prohibitive: float
    steep_climb: float
    """A rise that counts as uphill at any temperature, even one set by an absurd price."""
    weighs_cost: bool = True
    """False while a share is raised, whatever that costs."""


class SearchState(NamedTuple):
    """The current state of one pass."""

    layout: Layout
    best_layout: Layout
    fleet: Ints
    row_values: Floats
    row_changes: Floats
    """The effect of the current move on each row."""
    scalars: Floats
    travel_gain: Floats
    """By type, the most that one more vehicle anywhere saved in travel when the stage began."""
    used_sites: Ints
    trial: Ints
    """The two sites' bundles after the current move."""


@kernel
def try_moves(
    rng: Stream,
    trips: SingleTripCosts,
    tables: MoveTables,
    costs: SortedCosts,
    state: SearchState,
    moves: int,
    uphill_rate: float,
    floors: CoverageFloors | None = None,
) -> bool:
    """Try moves, and accept about ``uphill_rate`` of them although they cost more.

    An accepted move counts as several, by the work of updating the costs, and so does pricing the
    coverage. So a count of ``moves`` takes much the same time on a plateau, where most are
    accepted, as anywhere else. Returns whether there is a new best layout.
    """
    scalars, types = state.scalars, len(state.fleet)
    used = _list_used_sites(tables, state)
    if tables.weighs_cost:
        _measure_travel_gains(trips, costs, state)
    has_improved, left, tried = False, float(moves), 0
    shortfall = penalties = 0.0  # on the shares that are raised, and on those that are held
    while left > 0:
        left -= 1
        a = state.used_sites[draw(rng, used)]
        b = draw_neighbour(rng, tables.neighbours[a])
        for k in range(types):
            state.trial[0, k], state.trial[1, k] = state.layout[a, k], state.layout[b, k]
        draw_move(rng, state.trial[0], state.trial[1], tables.capacity[a], tables.capacity[b])
        if not _is_allowed(tables, state, a, b):
            continue
        if floors is not None and tried % _STEERING_MOVES == 0:
            _steer_penalties(floors, scalars[TEMPERATURE], 1e6 * tables.prohibitive)
            shortfall = objective(floors, floors.state.coverage)
            penalties = _penalties(floors, floors.state.coverage)
        tried += 1

        violation = _measure_rows(tables, state, a, b)
        price = state.row_changes[INSTALLATION]
        # Until the coverage is priced, assume the best: that the move removes every shortfall.
        surcharge = scalars[PENALTY] * (violation - scalars[VIOLATION]) - shortfall - penalties
        tolerance = draw_exponential(rng, scalars[TEMPERATURE])
        change = price + _damage_change(trips, costs, state, a, b) if tables.weighs_cost else 0.0
        if floors is not None and floors.move_price:
            change += floors.move_price * _further_moves(floors, state, a, b)
        # Most moves fail by far more than travel could make up, and pricing it is half the work.
        is_accepted = change + surcharge - _most_travel_gain(state, a, b) <= tolerance
        if is_accepted and tables.weighs_cost:
            change += _travel_change(trips, costs, state, a, b)
            is_accepted = change + surcharge <= tolerance
        if floors is not None and is_accepted:
            room = tolerance - change - surcharge
            surcharge += _price_shortfalls(rng, floors, state, a, b, room)
            is_accepted = change + surcharge <= tolerance
        climb = change + surcharge
        _steer(tables, scalars, uphill_rate, climb if is_accepted else 0.0)
        if is_accepted:
            _accept(trips, tables, costs, state, a, b)
            left -= tables.weighs_cost * size(state.fleet) // (2 * types)
            if floors is not None:
                accept_trial(floors.tables, floors.state, state.layout)
                change -= shortfall
                shortfall = objective(floors, floors.state.coverage)
                penalties = _penalties(floors, floors.state.coverage)
                change += shortfall
            used, scalars[VIOLATION] = _list_used_sites(tables, state), violation
            scalars[TOTAL] += change
            scalars[ABOVE_BEST] += change
            if not violation and not penalties and scalars[ABOVE_BEST] < 0:
                _remember(state)
                has_improved = True
        if floors is not None:
            left -= floors.moves_per_work * floors.state.counters[WORK]
            floors.state.counters[WORK] = 0
    return has_improved


@routine
def _price_shortfalls(
    rng: Stream, floors: CoverageFloors, state: SearchState, a: int, b: int, room: float
) -> float:
    """Return the price of the shortfalls after the trial, or infinity if it must exceed ``room``.

    A move that is rejected from memory counts as the same work as one that is priced.
    """
    coverage, key = floors.state, move_key(state.layout, a, b, state.trial)
    now, then = coverage.coverage, coverage.trial_coverage
    work = recall(floors.memory, rng, key, now, then)
    if work and objective(floors, then) + _penalties(floors, then) > room:
        coverage.counters[WORK] += work
        return np.inf
    price_trial(floors.tables, coverage, state.layout, a, b, state.trial)
    memorise(floors.memory, key, now, then, coverage.counters[WORK])
    return objective(floors, then) + _penalties(floors, then)


@routine
def _list_used_sites(tables: MoveTables, state: SearchState) -> int:
    """Fill ``used_sites`` and count them. With no vehicle anywhere, one open site stands in."""
    count = 0
    for site in range(len(state.layout)):
        if tables.capacity[site]:
            state.used_sites[count] = site
            count += size(state.layout[site]) > 0
    return max(count, 1)


@routine
def _is_allowed(tables: MoveTables, state: SearchState, a: int, b: int) -> bool:
    """Return whether the trial changes something and keeps the hard limits.

    No type may grow at both sites or shrink at both, since ``Transfer`` cannot express that.
    """
    is_a_change = False
    for k in range(len(state.fleet)):
        at_a, at_b = state.trial[0, k] - state.layout[a, k], state.trial[1, k] - state.layout[b, k]
        if (
            at_a * at_b > 0
            or state.trial[0, k] < tables.keep[a, k]
            or state.trial[1, k] < tables.keep[b, k]
            or not tables.least_fleet[k] <= state.fleet[k] + at_a + at_b <= tables.greatest_fleet[k]
        ):
            return False
        is_a_change |= at_a != 0 or at_b != 0
    return is_a_change and size(state.trial[0]) <= tables.capacity[a]


@routine
def _measure_rows(tables: MoveTables, state: SearchState, a: int, b: int) -> float:
    """Fill ``row_changes`` for the trial, and return its excess over the rows, in vehicles."""
    layout, trial, by_count, by_total = state.layout, state.trial, tables.by_count, tables.by_total
    old_a, old_b, new_a, new_b = size(layout[a]), size(layout[b]), size(trial[0]), size(trial[1])
    violation = 0.0
    for row in range(len(tables.upper)):
        # The sites' sum is kept apart, so that two absurd opening costs cancel exactly.
        sites = by_total[row, a, new_a] - by_total[row, a, old_a]
        sites += by_total[row, b, new_b] - by_total[row, b, old_b]
        vehicles = 0.0
        for k in range(len(state.fleet)):
            vehicles += by_count[row, a, k, trial[0, k]] - by_count[row, a, k, layout[a, k]]
            vehicles += by_count[row, b, k, trial[1, k]] - by_count[row, b, k, layout[b, k]]
        state.row_changes[row] = vehicles + sites
        excess = state.row_values[row] + state.row_changes[row] - tables.upper[row]
        if excess > 0:
            violation += excess / tables.unit[row]
    return violation


@routine
def _further_moves(floors: CoverageFloors, state: SearchState, a: int, b: int) -> float:
    """Return the trial's effect on ``charged_moves``."""
    moves, today = 0.0, floors.today
    for k in range(len(state.fleet)):
        surplus = new_surplus = state.fleet[k] - floors.todays_fleet[k]
        for side, site in enumerate((a, b)):
            old, new = state.layout[site, k], state.trial[side, k]
            moves += (abs(new - today[site, k]) - abs(old - today[site, k])) / 2
            new_surplus += new - old
        moves += (abs(new_surplus) - abs(surplus)) / 2
    for side, site in enumerate((a, b)):
        if size(today[site]):
            was_used, is_used = min(size(state.layout[site]), 1), min(size(state.trial[side]), 1)
            moves += EMPTYING_MOVES * (was_used - is_used)
    return moves


@routine
def _damage_change(
    trips: SingleTripCosts, costs: SortedCosts, state: SearchState, a: int, b: int
) -> float:
    for k in range(len(state.fleet)):
        delay_points(trips, costs, k, _transfer(state, a, b, k))
    return damage_change(costs)


@routine
def _travel_change(
    trips: SingleTripCosts, costs: SortedCosts, state: SearchState, a: int, b: int
) -> float:
    change = 0.0
    for k in range(len(state.fleet)):
        change += travel_change(trips, costs, k, _transfer(state, a, b, k))
    return change


@routine
def _measure_travel_gains(trips: SingleTripCosts, costs: SortedCosts, state: SearchState) -> None:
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
def _steer(tables: MoveTables, scalars: Floats, uphill_rate: float, climb: float) -> None:
    # Climbs far below the temperature are as good as level, and say nothing about it.
    has_climbed = climb > min(0.1 * scalars[TEMPERATURE], tables.steep_climb)
    temperature = scalars[TEMPERATURE] * (1 + _COOLING_PER_CLIMB * (uphill_rate - has_climbed))
    scalars[TEMPERATURE] = min(temperature, tables.prohibitive)
    penalty = scalars[PENALTY] * (1 + _PENALTY_STEP if scalars[VIOLATION] else 1 - _PENALTY_STEP)
    scalars[PENALTY] = min(max(penalty, 0.1 * temperature), 100 * tables.prohibitive)


@routine
def _accept(
    trips: SingleTripCosts,
    tables: MoveTables,
    costs: SortedCosts,
    state: SearchState,
    a: int,
    b: int,
) -> None:
    for row in range(len(state.row_values)):
        state.row_values[row] += state.row_changes[row]
    for k in range(len(state.fleet)):
        transfer = _transfer(state, a, b, k)
        if tables.weighs_cost:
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
