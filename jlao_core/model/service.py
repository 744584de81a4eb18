"""Service: each call's chance of being reached in time, and the shares and percentiles of that."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from jlao_core.arrays import Floats
from jlao_core.model.timing import Clock

if TYPE_CHECKING:
    from jlao_core.model.solution import Solution

Arrival = Literal["first", "last"]

_LONGEST_MINUTES = 1e4


def chance_in_time(
    solution: Solution, arrival: Arrival, limit_minutes: ArrayLike, clock: Clock = "with-turnout"
) -> Floats:
    """By point. The limit may be one for each point.

    The first vehicle is the first-due one. The last is in time if the vehicles of every site are,
    each site with its own luck.
    """
    problem, trips = solution.problem, solution.dispatch
    limits = np.broadcast_to(limit_minutes, problem.point_count)

    def chance(minutes: Floats, limit: Floats) -> Floats:
        return problem.timing.chance_within(minutes, limit, clock, problem.turnout_minutes)

    if arrival == "first":
        return np.where(
            problem.required.any(axis=1), chance(solution.first_arrival_minutes, limits), 1.0
        )
    slowest = solution.slowest_of_each_site
    chances = solution.served.astype(float)
    np.multiply.at(
        chances, trips.point[slowest], chance(trips.minutes[slowest], limits[trips.point[slowest]])
    )
    return chances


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
