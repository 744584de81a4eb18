"""What each possible trip costs: the one place where minutes become money for the solver."""

from typing import NamedTuple

import numpy as np

from jlao_core.arrays import Floats, Ints
from jlao_core.model.damage import damage_share
from jlao_core.model.problem import Problem


class TripCosts(NamedTuple):
    """Costs for the points that need a vehicle and that some open site reaches.

    Both costs grow with the trip's length, so a point's damage is the greatest ``damage`` among
    the vehicles sent, and the cheapest vehicles are the nearest. One more site stands last: it
    supplies the vehicles that never come, at the ``prohibitive`` cost.
    """

    travel: Floats
    """Types x (sites + 1) x points: the cost of sending one vehicle."""
    damage: Floats
    """Types x (sites + 1) x points: the damage if that vehicle is the last to arrive."""
    required: Ints
    """Points x types."""
    nearest_first: Ints
    """Points x sites."""
    prohibitive: float
    """More than any layout costs, so that no saving makes up for a missing vehicle."""
    unavoidable: float
    """The damage at the points that no open site reaches."""


class RankedCosts(NamedTuple):
    """``TripCosts`` as points x ranks x types. A point ranks the sites from near to far."""

    travel: Floats
    damage: Floats
    required: Ints
    nearest_first: Ints


def trip_costs(problem: Problem) -> TripCosts:
    """Price every trip of ``problem``, with the same arithmetic as ``evaluate``."""
    is_reached = np.isfinite(problem.minutes[problem.capacity > 0]).any(axis=0)
    has_fires = problem.required.any(axis=1)
    points = np.flatnonzero(has_fires & is_reached)
    full_loss = problem.growth * problem.frequency * problem.weight
    curves = problem.t0[points], problem.te[points], problem.a[points]

    shape = problem.type_count, problem.site_count + 1, len(points)
    travel, damage = np.full(shape, np.inf), np.empty(shape)
    for k in range(problem.type_count):
        minutes = problem.arrival_minutes(k)[:, points]
        rate = problem.travel_rate * problem.travel_cost[k] * problem.frequency[points]
        np.multiply(rate, minutes, out=travel[k, :-1], where=np.isfinite(minutes))
        damage[k, :-1] = full_loss[points] * damage_share(minutes, *curves)
    damage[:, -1] = full_loss[points]

    required = np.ascontiguousarray(problem.required[points])
    is_possible = np.isfinite(travel)
    dearest_travel = (travel.max(axis=1, where=is_possible, initial=0.0) * required.T).sum()
    dearest_sites = problem.install_cost.max(axis=2).sum() + problem.opening_cost.sum()
    prohibitive = 2 * float(dearest_travel + dearest_sites + full_loss.sum()) or 1.0
    travel[~is_possible] = prohibitive
    return TripCosts(
        travel=travel,
        damage=damage,
        required=required,
        nearest_first=np.ascontiguousarray(problem.minutes.T[points].argsort(kind="stable")),
        prohibitive=prohibitive,
        unavoidable=float(full_loss[has_fires & ~is_reached].sum()),
    )


def ranked_costs(costs: TripCosts) -> RankedCosts:
    points, sites = costs.nearest_first.shape
    cells = (
        np.arange(points)[:, None],
        np.column_stack([costs.nearest_first, np.full(points, sites)]),
    )
    travel, damage = (np.ascontiguousarray(t.T[cells]) for t in (costs.travel, costs.damage))
    return RankedCosts(travel, damage, costs.required, costs.nearest_first)


def vehicle_price(problem: Problem) -> float:
    """About what one more vehicle costs to install; never zero."""
    prices = problem.install_cost[:, :, 1:2] + problem.opening_cost[:, None, None]
    return float(prices.sum() / problem.keep.size) or 1.0
