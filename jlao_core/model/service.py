"""Service: each call's chance of being reached in time, and the shares and percentiles of that."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from jlao_core.arrays import Bools, Floats
from jlao_core.model.targets import Arrival
from jlao_core.model.timing import Clock

if TYPE_CHECKING:
    from jlao_core.model.solution import Solution

_LONGEST_MINUTES = 1e4


def chance_in_time(
    solution: Solution,
    arrival: Arrival,
    limit_minutes: ArrayLike,
    clock: Clock = "with-turnout",
    vehicle_type: int | None = None,
) -> Floats:
    """By point, with every vehicle at home. The limit may be one for each point.

    The first vehicle is the first-due one. The last is in time if the vehicles of every site are,
    each site with its own luck.
    """
    problem, trips = solution.problem, solution.dispatch
    limits = np.broadcast_to(limit_minutes, problem.point_count)
    minutes = arrival_minutes(solution, arrival, vehicle_type)

    def chance(minutes: Floats, limit: Floats) -> Floats:
        return problem.timing.chance_within(minutes, limit, clock, problem.turnout_minutes)

    if arrival == "first":
        return np.where(_needs(solution, vehicle_type), chance(minutes, limits), 1.0)
    if vehicle_type is None:
        slowest = solution.slowest_of_each_site
    else:
        slowest = np.flatnonzero(trips.vehicle_type == vehicle_type)
    chances = np.isfinite(minutes).astype(float)
    np.multiply.at(
        chances, trips.point[slowest], chance(trips.minutes[slowest], limits[trips.point[slowest]])
    )
    return chances


def arrival_minutes(
    solution: Solution, arrival: Arrival, vehicle_type: int | None = None
) -> Floats:
    """By point: the median from the alarm, or 0 where no such vehicle is needed."""
    if vehicle_type is None:
        is_last = arrival == "last"
        return solution.last_arrival_minutes if is_last else solution.first_arrival_minutes
    trips = solution.dispatch
    own = trips.vehicle_type == vehicle_type
    is_awaited = solution.missing[:, vehicle_type] > 0 if arrival == "last" else True
    minutes = np.where(is_awaited & _needs(solution, vehicle_type), np.inf, 0.0)
    (np.maximum if arrival == "last" else np.minimum).at(
        minutes, trips.point[own], trips.minutes[own]
    )
    return minutes


def _needs(solution: Solution, vehicle_type: int | None) -> Bools:
    required = solution.problem.required
    return np.asarray(
        required.any(axis=1) if vehicle_type is None else required[:, vehicle_type] > 0
    )


def last_arrival_percentile(solution: Solution, share: float) -> float:
    """The minutes from the alarm within which this share of calls has all its vehicles."""
    minutes, weights = solution.last_arrival_minutes, solution.call_shares
    if not solution.problem.timing.spreads:
        return float(np.quantile(minutes, share, weights=weights, method="inverted_cdf"))
    return find_percentile(
        lambda limit: float(weights @ chance_in_time(solution, "last", limit)), share
    )


def find_percentile(share_within: Callable[[float], float], share: float) -> float:
    """Where a rising ``share_within(minutes)`` passes ``share``; infinite if it never does."""
    from scipy.optimize import brentq  # slow to import, and only a spread needs it

    if share_within(_LONGEST_MINUTES) < share:
        return math.inf
    if share_within(0.0) >= share:
        return 0.0
    root = brentq(
        lambda x: share_within(math.expm1(x)) - share, 0, math.log1p(_LONGEST_MINUTES), xtol=1e-5
    )
    return math.expm1(root)
