"""The inner loop of si-plus: simulated annealing over moves of bundles.

Nothing here depends on the scale of the costs. The temperature steers itself so that a given share
of the moves goes uphill. The budget, and the distance from rival layouts, may be broken at a
fine, which steers itself so that they hold about half the time.
"""

from typing import NamedTuple

from numpy.random import Generator

from jlao_core.arrays import Floats, Ints
from jlao_core.model.problem import Layout
from jlao_core.solver.compiled import kernel, routine
from jlao_core.solver.moves import draw, draw_exponential, draw_neighbour, shake, size
from jlao_core.solver.queues import (
    Queues,
    Transfer,
    Trips,
    carry_out,
    damage_change,
    delay_points,
    travel_change,
)

TOTAL, BEST_TOTAL, INSTALLATION, TEMPERATURE, FINE, BREACH = range(6)
"""The entries of ``Walk.gauges``."""

_COOLING_PER_CLIMB = 0.05
"""The share by which an uphill move lowers the temperature. Every other move raises it a little."""

_FINE_STEP = 0.001
"""The share by which a move raises the fine while a soft limit is broken, or else lowers it."""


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
    rivals: Ints
    """Rivals x sites: the vehicles of layouts to keep away from."""
    neighbours: Ints
    prohibitive: float


class Walk(NamedTuple):
    """Where one search stands."""

    layout: Layout
    best_layout: Layout
    fleet: Ints
    too_alike: Ints
    """For each rival, how many more of its vehicles must go elsewhere; fine if 0 or less."""
    gauges: Floats
    used_sites: Ints
    trial: Ints
    """The two bundles of the move at hand."""


@kernel
def anneal(
    rng: Generator,
    trips: Trips,
    rules: Rules,
    queues: Queues,
    walk: Walk,
    moves: int,
    uphill_share: float,
) -> None:
    """Try moves, and accept about ``uphill_share`` of them although they cost more.

    An accepted move counts as several, by the work of updating the queues. So a count of ``moves``
    takes much the same time on a plateau, where most are accepted, as anywhere else.
    """
    gauges, types = walk.gauges, len(walk.fleet)
    used = _list_used_sites(rules, walk)
    while moves > 0:
        moves -= 1
        a = walk.used_sites[draw(rng, used)]
        b = draw_neighbour(rng, rules.neighbours[a])
        for k in range(types):
            walk.trial[0, k], walk.trial[1, k] = walk.layout[a, k], walk.layout[b, k]
        shake(rng, walk.trial[0], walk.trial[1], rules.capacity[a], rules.capacity[b])
        if not _is_allowed(rules, walk, a, b):
            continue

        price = _price(rules, walk, a, b)
        change = price + _service_change(trips, queues, walk, a, b)
        breach = _breach(rules, walk, a, b, price)
        climb = change + gauges[FINE] * (breach - gauges[BREACH])
        is_accepted = climb <= draw_exponential(rng, gauges[TEMPERATURE])
        _steer(rules, gauges, uphill_share, climb if is_accepted else 0.0)
        if is_accepted:
            _accept(trips, rules, queues, walk, a, b)
            moves -= size(walk.fleet) // (2 * types)
            used, gauges[BREACH] = _list_used_sites(rules, walk), breach
            gauges[INSTALLATION] += price
            gauges[TOTAL] += change
            if not breach and gauges[TOTAL] < gauges[BEST_TOTAL]:
                _remember(walk)


@routine
def _list_used_sites(rules: Rules, walk: Walk) -> int:
    """Fill ``used_sites`` and count them. With no vehicle anywhere, one open site stands in."""
    count = 0
    for site in range(len(walk.layout)):
        if rules.capacity[site]:
            walk.used_sites[count] = site
            count += size(walk.layout[site]) > 0
    return max(count, 1)


@routine
def _is_allowed(rules: Rules, walk: Walk, a: int, b: int) -> bool:
    """Whether the trial changes anything, within the hard limits, by one transfer of each type."""
    is_a_change = False
    for k in range(len(walk.fleet)):
        at_a, at_b = walk.trial[0, k] - walk.layout[a, k], walk.trial[1, k] - walk.layout[b, k]
        if (
            at_a * at_b > 0
            or walk.trial[0, k] < rules.keep[a, k]
            or walk.trial[1, k] < rules.keep[b, k]
            or not rules.least_fleet[k] <= walk.fleet[k] + at_a + at_b <= rules.greatest_fleet[k]
        ):
            return False
        is_a_change |= at_a != 0 or at_b != 0
    return is_a_change and size(walk.trial[0]) <= rules.capacity[a]


@routine
def _price(rules: Rules, walk: Walk, a: int, b: int) -> float:
    """The trial's change in installation."""
    price = 0.0
    for site, new in ((a, walk.trial[0]), (b, walk.trial[1])):
        old = walk.layout[site]
        price += rules.opening_cost[site] * (int(size(new) > 0) - int(size(old) > 0))
        for k in range(len(old)):
            price += rules.install_cost[site, k, new[k]] - rules.install_cost[site, k, old[k]]
    return price


@routine
def _service_change(trips: Trips, queues: Queues, walk: Walk, a: int, b: int) -> float:
    """The trial's change in damage plus travel."""
    travel = 0.0
    for k in range(len(walk.fleet)):
        transfer = _transfer(walk, a, b, k)
        delay_points(trips, queues, k, transfer)
        travel += travel_change(trips, queues, k, transfer)
    return damage_change(queues) + travel


@routine
def _transfer(walk: Walk, a: int, b: int, k: int) -> Transfer:
    at_a, at_b = walk.trial[0, k] - walk.layout[a, k], walk.trial[1, k] - walk.layout[b, k]
    return Transfer(a, -at_a, b, at_b) if at_a < at_b else Transfer(b, -at_b, a, at_a)


@routine
def _breach(rules: Rules, walk: Walk, a: int, b: int, price: float) -> float:
    """By about how many vehicles the trial breaks the soft limits."""
    overspent = walk.gauges[INSTALLATION] + price - rules.budget
    breach = overspent / rules.vehicle_price if overspent > 0 else 0.0
    for rival in range(len(rules.rivals)):
        breach += max(walk.too_alike[rival] + _closer(rules.rivals[rival], walk, a, b), 0)
    return breach


@routine
def _closer(rival: Ints, walk: Walk, a: int, b: int) -> int:
    """How many more of the rival's places the trial fills."""
    before = min(size(walk.layout[a]), rival[a]) + min(size(walk.layout[b]), rival[b])
    return int(min(size(walk.trial[0]), rival[a]) + min(size(walk.trial[1]), rival[b]) - before)


@routine
def _steer(rules: Rules, gauges: Floats, uphill_share: float, climb: float) -> None:
    # Climbs far below the temperature are as good as level, and say nothing about it.
    has_climbed = climb > 0.1 * gauges[TEMPERATURE]
    temperature = gauges[TEMPERATURE] * (1 + _COOLING_PER_CLIMB * (uphill_share - has_climbed))
    gauges[TEMPERATURE] = min(temperature, rules.prohibitive)
    fine = gauges[FINE] * (1 + _FINE_STEP if gauges[BREACH] else 1 - _FINE_STEP)
    gauges[FINE] = min(max(fine, 0.1 * temperature), 100 * rules.prohibitive)


@routine
def _accept(trips: Trips, rules: Rules, queues: Queues, walk: Walk, a: int, b: int) -> None:
    for rival in range(len(rules.rivals)):
        walk.too_alike[rival] += _closer(rules.rivals[rival], walk, a, b)
    for k in range(len(walk.fleet)):
        transfer = _transfer(walk, a, b, k)
        carry_out(trips, queues, k, transfer, walk.fleet[k])
        walk.fleet[k] += transfer.joining - transfer.leaving
        walk.layout[a, k], walk.layout[b, k] = walk.trial[0, k], walk.trial[1, k]
    for j in range(len(queues.point_damage)):
        queues.point_damage[j] = queues.trial_damage[j]


@routine
def _remember(walk: Walk) -> None:
    walk.gauges[BEST_TOTAL] = walk.gauges[TOTAL]
    for site in range(len(walk.layout)):
        for k in range(len(walk.fleet)):
            walk.best_layout[site, k] = walk.layout[site, k]
