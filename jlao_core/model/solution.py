"""A layout with its costs and response times."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.model.problem import Layout, Problem
from jlao_core.model.service import chance_in_time, last_arrival_percentile
from jlao_core.results import Inputs, Status, stamp

if TYPE_CHECKING:
    from jlao_core.model.shares import Standing

CLOSED_GAP = 1e-6
"""Within this share of a cost, a bound differs from it only by rounding."""


class Dispatch(NamedTuple):
    """Who goes where: one entry per point, site and type, by point and then by arrival."""

    point: Ints
    site: Ints
    vehicle_type: Ints
    vehicles: Ints
    minutes: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """A scored layout. Times are medians from the alarm; ``inf`` is a vehicle that never comes.

    Attributes:
        problem: what it was scored under.
        layout: sites x types, the vehicles.
        installation_cost, damage_cost, travel_cost: a year.
        first_arrival_minutes, last_arrival_minutes: by point; the first due and the full alarm.
        missing: points x types, the needed vehicles that do not exist or cannot get there.
        dispatch: who goes where.
        method: the solver that found it, or None for a layout that was only scored.
        status: ``finished``, ``time_limit``, ``stopped`` or ``failed``.
        failure: what went wrong, if the status is ``failed`` or the time was far too short.
        seconds: the time spent solving, without loading or compiling.
        lower_bound: no allowed layout costs less than this.
        trace: (seconds, total cost) each time that the solver's best layout improved.
    """

    problem: Problem = field(repr=False)
    layout: Layout = field(repr=False)
    installation_cost: float
    damage_cost: float
    travel_cost: float
    first_arrival_minutes: Floats = field(repr=False)
    last_arrival_minutes: Floats = field(repr=False)
    missing: Ints = field(repr=False)
    dispatch: Dispatch = field(repr=False)
    method: str | None = None
    status: Status = "finished"
    failure: str = ""
    seconds: float = 0.0
    lower_bound: float | None = None
    trace: tuple[tuple[float, float], ...] = field(default=(), repr=False)

    @property
    def inputs(self) -> Inputs:
        """The fingerprint of its problem."""
        return stamp(self.problem, "problem")

    @cached_property
    def standings(self) -> list[Standing]:
        """How it stands against each of its problem's targets."""
        from jlao_core.model.shares import measure_standings  # which builds on this module

        return measure_standings(self)

    @property
    def meets_targets(self) -> bool:
        """True if there are none."""
        return all(standing.is_met for standing in self.standings)

    @property
    def doubt(self) -> str:
        """Why it cannot pass for the optimiser's layout; empty if it can."""
        if self.status == "stopped":
            return "The search was stopped early, so the optimised layout may be far from the best."
        if self.method is None:
            return "The layout kept as the optimised one was not optimised for these settings."
        return self.failure

    def with_bound(self, bound: float | None) -> Solution:
        """A copy with this lower bound. One above an allowed layout's cost is a failure."""
        from jlao_core.model.feasibility import broken_limits  # which builds on this module

        if bound is None or bound <= self.total_cost or broken_limits(self):
            return replace(self, lower_bound=bound)
        if bound <= self.total_cost * (1 + CLOSED_GAP):
            return replace(self, lower_bound=self.total_cost)
        failure = (
            f"A lower bound of {bound:,.2f} lay above the layout's cost of {self.total_cost:,.2f}. "
            "It was dropped, and the layout may not be the best for these settings."
        )
        return replace(self, lower_bound=None, status="failed", failure=failure)

    @property
    def total_cost(self) -> float:
        """Installation, damage and travel."""
        return self.installation_cost + self.damage_cost + self.travel_cost

    @property
    def fleet(self) -> Ints:
        """Vehicles of each type."""
        return np.asarray(self.layout.sum(axis=0))

    @property
    def vehicles(self) -> int:
        """Of all types."""
        return int(self.layout.sum())

    @property
    def sites_used(self) -> int:
        """Those that hold a vehicle."""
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
    def mean_response_minutes(self) -> float:
        """The mean of last arrivals over the calls that are served, which planners are shown."""
        return self.mean_over_calls(self.last_arrival_minutes, self.served)

    def mean_over_calls(self, minutes: Floats, among: Bools) -> float:
        """Of ``minutes``, by point, over the calls at some points; ``inf`` if they have none."""
        shares = self.attended_shares[among]
        return float(np.average(minutes[among], weights=shares)) if shares.any() else math.inf

    @cached_property
    def response_p90_minutes(self) -> float:
        """The time within which nine calls in ten have their last vehicle."""
        return last_arrival_percentile(self, 0.9)

    @cached_property
    def share_within_t0(self) -> float:
        """The share of calls whose last vehicle arrives before any damage is done."""
        return float(self.call_shares @ chance_in_time(self, "last", self.problem.t0))

    @cached_property
    def slowest_of_each_site(self) -> Ints:
        """The entries of ``dispatch`` that are the last from their site to their point."""
        pairs = self.dispatch.point * self.problem.site_count + self.dispatch.site
        return np.asarray(len(pairs) - 1 - np.unique(pairs[::-1], return_index=True)[1])

    @property
    def call_shares(self) -> Floats:
        """Each point's share of all calls."""
        frequency = self.problem.frequency
        weights = frequency if frequency.any() else np.ones_like(frequency)
        return weights / float(weights.sum())

    @property
    def attended_shares(self) -> Floats:
        """Each point's share of the calls that need a vehicle."""
        shares = self.call_shares * self.problem.required.any(axis=1)
        return shares / (float(shares.sum()) or 1.0)

    @property
    def gap(self) -> float | None:
        """How far above the optimum this is at most, as a share of the lower bound.

        It is negative only for a layout that owes its low cost to breaking a limit.
        """
        if self.lower_bound is None:
            return None
        if self.total_cost == self.lower_bound:
            return 0.0
        return self.total_cost / self.lower_bound - 1 if self.lower_bound > 0 else math.inf

    def to_dict(self) -> dict[str, Any]:
        """The figures that ``jlao solve --json`` prints."""
        mean_minutes = self.mean_response_minutes
        asked: dict[str, Standing] = {}
        for standing in self.standings:  # districts add further limits under the same names
            asked.setdefault(standing.target.name, standing)
        return {
            "total_cost": self.total_cost,
            "installation_cost": self.installation_cost,
            "damage_cost": self.damage_cost,
            "travel_cost": self.travel_cost,
            "vehicles": self.vehicles,
            "response_minutes": self.response_minutes if self.served.any() else None,
            "mean_response_minutes": mean_minutes if math.isfinite(mean_minutes) else None,
            "layout": self.layout.tolist(),
            "lower_bound": self.lower_bound,
            "seconds": self.seconds,
            "status": self.status,
            "standards": [standing.to_dict() for standing in asked.values()],
        }
