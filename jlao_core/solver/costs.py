"""The cost of every possible trip. In a large problem, nearby points are first gathered in groups.

A group's cost for a trip is the sum of its points' own. So nothing is lost while they share their
nearest vehicles, and only the groups on the edge of a station's area cost a little too much.
"""

from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.model.limits import INSTALLATION
from jlao_core.model.problem import Problem, damage_fraction

_Number = TypeVar("_Number", bound=np.generic)

_ROUNDS = 4
_MOST_SAMPLED_POINTS = 5_000
_FAR_MINUTES = 1e3

_ABSURD_FACTOR = 1_000
_NO_RANKS = np.empty((0, 0, 0), dtype=np.int64)
_BATCH_TRIPS = 50_000  # whose intermediate arrays stay in the processor's cache


def group_points(problem: Problem, points: Ints, most_groups: int) -> Ints:
    """Return a group for each of ``points``. A group's points are near and have equal needs.

    The solver has no map. Points are near if the same site, of some chosen ones, is their nearest.
    """
    if len(points) <= most_groups:
        return np.arange(len(points))
    _, need_of = np.unique(problem.required[points], axis=0, return_inverse=True)
    # The error falls with the square root of the number of groups, and rises with importance.
    portion = np.bincount(need_of, _importance(problem)[points]) ** (2 / 3)
    nearest = np.empty(len(points), dtype=np.int64)
    for need, count in enumerate(np.ceil(most_groups * portion / portion.sum()).astype(np.int64)):
        own = points[need_of == need]
        sites = spread_sites(problem, own, count)
        nearest[need_of == need] = problem.minutes[np.ix_(sites, own)].argmin(axis=0)
    return np.unique(need_of * problem.site_count + nearest, return_inverse=True)[1]


def spread_sites(problem: Problem, points: Ints, count: int) -> Ints:
    """Return up to about ``count`` open sites, such that each of ``points`` has one near.

    As in k-means++, each round favours the important points that have no chosen site near.
    """
    is_open = np.flatnonzero(problem.capacity)
    if len(is_open) <= count:
        return is_open
    sample = points[:: len(points) // _MOST_SAMPLED_POINTS + 1]
    importance, rng = _importance(problem)[sample], np.random.default_rng(0)
    gap, chosen = np.full(len(sample), _FAR_MINUTES), []
    for _ in range(_ROUNDS):
        chances = importance * (gap + 1e-3) ** 2
        size = min(count // _ROUNDS + 1, len(sample))
        seeds = rng.choice(sample, size, replace=False, p=chances / chances.sum())
        chosen.append(is_open[problem.minutes[np.ix_(is_open, seeds)].argmin(axis=0)])
        gap = np.minimum(gap, problem.minutes[np.ix_(chosen[-1], sample)].min(axis=0))
    return np.unique(np.concatenate(chosen))


def _importance(problem: Problem) -> Floats:
    """Return each point's weight in the cost, above 0. The mean loss stands in for travel."""
    importance = problem.frequency * (problem.weight + (problem.weight.mean() or 1.0))
    return np.asarray(importance + 1e-6 * (importance.mean() or 1.0))


class TripCosts(NamedTuple):
    """Costs for the points that need a vehicle and that some open site reaches.

    Both costs grow with the trip's length, so a point's damage is the greatest ``damage`` among
    the vehicles sent, and the cheapest vehicles are the nearest. An extra site stands last: it
    supplies the vehicles that never come, at the ``prohibitive`` cost.
    """

    travel: Floats
    """Types x (sites + 1) x points: the cost of sending one vehicle."""
    damage: Floats
    """Types x (sites + 1) x points: the damage if that vehicle is the last to arrive."""
    required: Ints
    """Points x types."""
    points: Ints
    """For each column, its point in the problem, or the first of its group."""
    prohibitive: float
    """The price of a missing vehicle, which is more than any layout costs at ordinary prices."""
    unavoidable: float
    """The damage at the points that no open site reaches."""


class RankedCosts(NamedTuple):
    """``TripCosts`` as points x ranks x types. A point ranks the sites from near to far."""

    travel: Floats
    damage: Floats
    required: Ints
    nearest_first: Ints
    """Points x ranks: the sites, in the order in which a vehicle of the first type would arrive."""
    common_rank: Ints
    """Points x ranks x types: where a type's sites stand in that order. It is empty if every type
    has that order, as it does unless both turnouts and speeds vary."""
    own_rank: Ints
    """The inverse of ``common_rank``."""

    @property
    def sites_by_type(self) -> Ints:
        """Points x ranks x types: the site that has each rank."""
        sites = self.nearest_first[..., None]
        if self.common_rank.size:
            return np.take_along_axis(sites, self.common_rank, axis=1)
        return np.broadcast_to(sites, (*sites.shape[:2], self.required.shape[1]))

    def in_common_order(self) -> "RankedCosts":
        """Return costs that rise along ``nearest_first`` for every type, and are never too high."""
        if not self.own_rank.size:
            return self

        def lowered(costs: Floats) -> Floats:
            common = np.concatenate([np.take_along_axis(costs, self.own_rank, 1), costs[:, -1:]], 1)
            return np.ascontiguousarray(np.minimum.accumulate(common[:, ::-1], axis=1)[:, ::-1])

        travel, damage = lowered(self.travel), lowered(self.damage)
        return RankedCosts(travel, damage, self.required, self.nearest_first, _NO_RANKS, _NO_RANKS)


def trip_costs(problem: Problem, most_points: int | None = None) -> TripCosts:
    """Price every trip of ``problem``, with the same arithmetic as ``evaluate``.

    Beyond ``most_points``, points are gathered into groups, and each group is a column.
    """
    is_reached = np.isfinite(problem.minutes)[problem.capacity > 0].any(axis=0)
    needs_vehicles = problem.required.any(axis=1)
    points = np.flatnonzero(needs_vehicles & is_reached)
    group = group_points(problem, points, most_points or len(points))
    points = points[np.argsort(group, kind="stable")]
    starts = np.unique(np.sort(group), return_index=True)[1]
    full_loss = problem.growth * problem.frequency * problem.weight

    def sum_groups(by_point: Floats) -> Floats:
        return by_point if len(starts) == len(points) else np.add.reduceat(by_point, starts, -1)

    shape = problem.type_count, problem.site_count + 1, len(starts)
    travel, damage = np.full(shape, np.inf), np.empty(shape)
    curves = problem.t0[points], problem.te[points], problem.a[points]
    for sites in _batches(problem.site_count, len(points)):
        drive = problem.minutes[sites].take(points, axis=1)
        for speed in np.unique(problem.speed_factor):
            minutes = problem.turnouts[sites, None] + drive / speed
            types = np.flatnonzero(problem.speed_factor == speed)
            damage[types, sites] = sum_groups(full_loss[points] * damage_fraction(minutes, *curves))
            with np.errstate(invalid="ignore"):  # an infinite trip at a rate of 0 is replaced below
                driven = sum_groups(problem.frequency[points] * minutes)
                travel[types, sites] = np.multiply.outer(
                    problem.travel_rate * problem.travel_cost[types], driven
                )
    damage[:, -1] = sum_groups(full_loss[points])

    required = np.ascontiguousarray(problem.required[points[starts]])
    is_possible = np.isfinite(travel)
    dearest_travel = (travel.max(axis=1, where=is_possible, initial=0.0) * required.T).sum()
    vehicles, opening = _capped_prices(problem)
    dearest_sites = vehicles.max(axis=2).sum() + opening.sum()
    prohibitive = 2 * float(dearest_travel + dearest_sites + full_loss.sum()) or 1.0
    travel[~is_possible] = prohibitive
    return TripCosts(
        travel=travel,
        damage=damage,
        required=required,
        points=points[starts],
        prohibitive=prohibitive,
        unavoidable=float(full_loss[needs_vehicles & ~is_reached].sum()),
    )


def rank_sites(problem: Problem, points: Ints) -> Ints:
    """Return points x sites: each point's sites from near to far, counting their turnouts."""
    minutes = problem.minutes.T[points]
    if np.ptp(problem.turnouts):
        minutes = problem.turnouts + minutes / problem.speed_factor[0]
    return np.ascontiguousarray(minutes.argsort(kind="stable"))


def with_extra_site(by_site: NDArray[_Number]) -> NDArray[_Number]:
    """Append zeros for the extra site. It is closed, and gives even a lone site a neighbour."""
    return np.concatenate([by_site, np.zeros_like(by_site[:1])])


def _batches(site_count: int, point_count: int) -> list[slice]:
    size = max(_BATCH_TRIPS // max(point_count, 1), 1)
    return [slice(first, min(first + size, site_count)) for first in range(0, site_count, size)]


def ranked_costs(problem: Problem, costs: TripCosts) -> RankedCosts:
    nearest_first = rank_sites(problem, costs.points)
    points, sites = nearest_first.shape
    cells = (
        np.arange(points)[:, None],
        np.column_stack([nearest_first, np.full(points, sites)]),
    )
    travel, damage = (np.ascontiguousarray(t.T[cells]) for t in (costs.travel, costs.damage))
    if not problem.is_ranked_by_type:
        return RankedCosts(travel, damage, costs.required, nearest_first, _NO_RANKS, _NO_RANKS)

    drives = np.take_along_axis(problem.minutes.T[costs.points], nearest_first, axis=1)
    arrival = problem.turnouts[nearest_first, None] + drives[..., None] / problem.speed_factor
    common_rank = np.ascontiguousarray(arrival.argsort(axis=1, kind="stable"))
    for table in travel, damage:
        table[:, :-1] = np.take_along_axis(table, common_rank, axis=1)
    own_rank = np.ascontiguousarray(common_rank.argsort(axis=1))
    return RankedCosts(travel, damage, costs.required, nearest_first, common_rank, own_rank)


def vehicle_price(problem: Problem) -> float:
    """Return a typical cost of installing one more vehicle, which is above 0 and not absurd."""
    vehicles, opening = _capped_prices(problem)
    prices = vehicles[:, :, 1:2] + opening[:, None, None]
    return float(prices.sum() / problem.keep.size) or 1.0


def row_units(problem: Problem) -> Floats:
    """Return the value of one vehicle in each of the problem's rows."""
    units = np.ones(len(problem.rows.names))
    units[INSTALLATION] = vehicle_price(problem)
    return units


def ordinary_price(problem: Problem) -> float:
    """Return the median price of a single vehicle, or infinity if nothing has a price.

    Where only sites have a price, it is the lowest of those, but at most the greatest damage.
    """
    prices = problem.install_cost[:, :, 1:2]
    if prices.any():
        return float(np.quantile(prices[prices > 0], 0.5, method="lower"))
    full_loss = problem.growth * float(problem.frequency @ problem.weight)
    if problem.opening_cost.any() and full_loss:
        return min(full_loss, float(problem.opening_cost[problem.opening_cost > 0].min()))
    return np.inf


def has_absurd_price(problem: Problem) -> Bools:
    """Return whether each site costs so much that its price is only meant to close it."""
    cheapest = problem.opening_cost + problem.install_cost[:, :, 1:2].min(
        axis=(1, 2), initial=np.inf
    )
    return np.asarray(cheapest > _ABSURD_FACTOR * ordinary_price(problem))


def _capped_prices(problem: Problem) -> tuple[Floats, Floats]:
    """Return the installation and opening costs, capped far above the ordinary price.

    On the scale of an absurd price, every ordinary cost would be lost to rounding.
    """
    ceiling = _ABSURD_FACTOR * ordinary_price(problem)
    return np.minimum(problem.install_cost, ceiling), np.minimum(problem.opening_cost, ceiling)
