"""A layout with its costs and response times."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.model.problem import Layout, Problem


class Dispatch(NamedTuple):
    """Who goes where: one entry per point, site and type, by point and then by arrival."""

    point: Ints
    site: Ints
    vehicle_type: Ints
    vehicles: Ints
    minutes: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """A scored layout. Times count from the alarm; ``inf`` is a vehicle that never comes."""

    problem: Problem = field(repr=False)
    layout: Layout = field(repr=False)
    installation_cost: float
    damage_cost: float
    travel_cost: float
    first_arrival_minutes: Floats = field(repr=False)
    last_arrival_minutes: Floats = field(repr=False)
    missing: Ints = field(repr=False)
    """Points x types: needed vehicles that do not exist or cannot get there."""
    dispatch: Dispatch = field(repr=False)
    method: str | None = None
    """The solver that found it, or None for a layout that was only scored."""
    seconds: float = 0.0
    """Time spent solving, without loading or compiling."""
    lower_bound: float | None = None
    """No allowed layout costs less than this."""
    trace: tuple[tuple[float, float], ...] = field(default=(), repr=False)
    """(seconds, total cost) each time the solver's best layout improved."""

    @property
    def total_cost(self) -> float:
        return self.installation_cost + self.damage_cost + self.travel_cost

    @property
    def fleet(self) -> Ints:
        """Vehicles of each type."""
        return np.asarray(self.layout.sum(axis=0))

    @property
    def vehicles(self) -> int:
        return int(self.layout.sum())

    @property
    def sites_used(self) -> int:
        return int(np.count_nonzero(self.layout.sum(axis=1)))

    @property
    def served(self) -> Bools:
        """Whether each point gets every vehicle that it needs."""
        return np.isfinite(self.last_arrival_minutes)

    @property
    def response_minutes(self) -> float:
        """The plain mean of last arrivals, as in the paper, over the points that are served."""
        minutes = self.last_arrival_minutes[self.served]
        return float(minutes.mean()) if minutes.size else math.inf

    @property
    def response_p90_minutes(self) -> float:
        """The time within which nine fires in ten have their last vehicle."""
        minutes, shares = self.last_arrival_minutes, self.fire_shares
        return float(np.quantile(minutes, 0.9, weights=shares, method="inverted_cdf"))

    @property
    def share_within_t0(self) -> float:
        """The share of fires whose last vehicle arrives before any damage is done."""
        return float(self.fire_shares[self.last_arrival_minutes <= self.problem.t0].sum())

    @property
    def fire_shares(self) -> Floats:
        """Each point's share of all fires."""
        frequency = self.problem.frequency
        weights = frequency if frequency.any() else np.ones_like(frequency)
        return weights / float(weights.sum())

    @property
    def gap(self) -> float | None:
        """How far above the optimum this is at most, as a share of the lower bound."""
        if self.lower_bound is None:
            return None
        if self.total_cost <= self.lower_bound:
            return 0.0
        return self.total_cost / self.lower_bound - 1 if self.lower_bound > 0 else math.inf

    def to_dict(self) -> dict[str, Any]:
        """The figures that ``jlao solve --json`` prints."""
        return {
            "total_cost": self.total_cost,
            "installation_cost": self.installation_cost,
            "damage_cost": self.damage_cost,
            "travel_cost": self.travel_cost,
            "vehicles": self.vehicles,
            "response_minutes": self.response_minutes if self.served.any() else None,
            "layout": self.layout.tolist(),
            "lower_bound": self.lower_bound,
            "seconds": self.seconds,
        }
