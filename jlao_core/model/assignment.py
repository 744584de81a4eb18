"""Which vehicles go to each demand point when all are at their stations, and when they arrive."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.model.limits import Layout
from jlao_core.model.problem import Problem
from jlao_core.model.scales import MEAN
from jlao_core.model.standards import Arrival, Rule
from jlao_core.model.timing import Clock, Turnout

_LONGEST_MINUTES = 1e4


class Dispatch(NamedTuple):
    """The vehicles that are sent: an entry for each point, site and type, by point and arrival."""

    point: Ints
    site: Ints
    vehicle_type: Ints
    vehicles: Ints
    minutes: Floats


@dataclass(frozen=True, eq=False)
class Arrivals:
    """The trips to a set of calls. It is the one place that decides whether a call is in time.

    The trips to each call are in their order of arrival. A vehicle that never comes has a trip of
    infinite length. The "calls" are demand points in the model, and real incidents in a replay.
    """

    problem: Problem
    call_count: int
    call: Ints
    site: Ints
    vehicle_type: Ints
    minutes: Floats
    """Each trip's median time from the alarm."""
    vehicles: Ints | int = 1
    """The number of vehicles that make each trip."""

    def minutes_until(
        self, arrival: Arrival, vehicle_type: int | None = None, clock: Clock = "with-turnout"
    ) -> Floats:
        """Return each call's median time, or 0 if it needs no such vehicle."""
        trips, minutes = self._timed_trips(arrival, vehicle_type), np.zeros(self.call_count)
        np.maximum.at(minutes, self.call[trips], self._minutes_on(clock, trips))
        return minutes

    def deciding_trips(self, arrival: Arrival, vehicle_type: int | None) -> tuple[Floats, Floats]:
        """Return the median time from the alarm, and the turnout, of each call's timed vehicle."""
        trips = self._timed_trips(arrival, vehicle_type)
        trips = trips[np.argsort(self.minutes[trips], kind="stable")]
        minutes, turnouts = np.zeros((2, self.call_count))
        # A call's latest trip overwrites the others.
        minutes[self.call[trips]], turnouts[self.call[trips]] = (
            self.minutes[trips],
            self._turnouts(trips),
        )
        return minutes, turnouts

    def scores(self, rule: Rule) -> Floats:
        """Return each call's chance of being in time, or the score of its mean time."""
        if rule.is_mean:
            return MEAN.score(self.mean_minutes(rule.arrival, rule.clock, rule.vehicle_type))
        return self.chance_in_time(rule.arrival, rule.limit_minutes, rule.clock, rule.vehicle_type)

    def chance_in_time(
        self,
        arrival: Arrival,
        limit_minutes: ArrayLike,
        clock: Clock = "with-turnout",
        vehicle_type: int | None = None,
    ) -> Floats:
        """Return each call's chance of being in time. Each call may have its own limit."""
        trips, chance = self._timed_trips(arrival, vehicle_type), np.ones(self.call_count)
        limits = np.broadcast_to(limit_minutes, self.call_count)[self.call[trips]]
        by_trip = self.problem.timing.chance_within(
            self.minutes[trips], limits, clock, self._turnouts(trips)
        )
        np.multiply.at(chance, self.call[trips], by_trip)
        return chance

    def mean_minutes(self, arrival: Arrival, clock: Clock, vehicle_type: int | None) -> Floats:
        """Return each call's mean time for its first or second vehicle, given the spread."""
        timing, means = self.problem.timing, np.zeros(self.call_count)
        trips = self._timed_trips(arrival, vehicle_type)
        trips = trips[np.lexsort((self._minutes_on(clock, trips), self.call[trips]))]
        alone = timing.mean_minutes(self.minutes[trips], clock, self._turnouts(trips))
        np.maximum.at(means, self.call[trips], alone)

        # Where two sites each send one, the second to arrive is whichever happens to be later.
        sooner, later = trips[:-1], trips[1:]
        is_pair = (self.call[sooner] == self.call[later]) & np.isfinite(self.minutes[later])
        sooner, later = sooner[is_pair], later[is_pair]
        gap = self._minutes_on(clock, later) - self._minutes_on(clock, sooner)
        if len(later):
            paired = timing.mean_minutes(self.minutes[later], clock, self._turnouts(later), gap)
            np.maximum.at(means, self.call[later], paired)
        return means

    def _turnouts(self, trips: Ints) -> Floats:
        return self.problem.turnouts[self.site[trips]]

    def _minutes_on(self, clock: Clock, trips: Ints) -> Floats:
        return self.minutes[trips] + self.problem.timing.lead_minutes(clock, self._turnouts(trips))

    def _timed_trips(self, arrival: Arrival, vehicle_type: int | None) -> Ints:
        """Return the trips that must all be in time: the first, or the slowest from each site.

        The vehicles of one site drive together, and different sites are delayed independently.
        The second vehicle is the last of the first two.
        """
        trips = np.arange(len(self.call))
        if vehicle_type is not None:
            trips = trips[self.vehicle_type == vehicle_type]
        if arrival == "first":
            return trips[np.unique(self.call[trips], return_index=True)[1]]
        if arrival == "second":
            trips = trips[np.argsort(self.call[trips], kind="stable")]
            vehicles, call = (
                np.broadcast_to(self.vehicles, self.call.shape)[trips],
                self.call[trips],
            )
            earlier = vehicles.cumsum() - vehicles
            trips = trips[earlier - earlier[np.searchsorted(call, call)] < 2]
        trips = trips[np.argsort(-self.minutes[trips], kind="stable")]
        key = self.call[trips] * (self.problem.site_count + 1) + self.site[trips]
        return trips[np.unique(key, return_index=True)[1]]


@dataclass(frozen=True, eq=False, kw_only=True)
class Assignment:
    """A layout with the vehicles that it sends to each point. ``Solution`` adds the costs."""

    problem: Problem = field(repr=False)
    layout: Layout = field(repr=False)
    first_arrival_minutes: Floats = field(repr=False)
    last_arrival_minutes: Floats = field(repr=False)
    missing: Ints = field(repr=False)
    dispatch: Dispatch = field(repr=False)

    @cached_property
    def arrivals(self) -> Arrivals:
        """The trips of ``dispatch``, and those of the missing vehicles."""
        sent, (point, vehicle_type) = self.dispatch, np.nonzero(self.missing)
        return Arrivals(
            self.problem,
            self.problem.point_count,
            call=np.append(sent.point, point),
            site=np.append(sent.site, np.full(len(point), -1)),
            vehicle_type=np.append(sent.vehicle_type, vehicle_type),
            minutes=np.append(sent.minutes, np.full(len(point), np.inf)),
            vehicles=np.append(sent.vehicles, self.missing[point, vehicle_type]),
        )

    @property
    def fleet(self) -> Ints:
        """The number of vehicles of each type, without the neighbours'."""
        return np.asarray(self.problem.own_part(self.layout).sum(axis=0))

    @property
    def vehicles(self) -> int:
        """The number of vehicles of all types."""
        return int(self.fleet.sum())

    @property
    def sites_used(self) -> int:
        """The number of sites that hold a vehicle, without the neighbours'."""
        return int(self.problem.own_part(self.layout).any(axis=1).sum())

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
        """Return the mean of ``minutes`` over the calls at some points, or ``inf`` for no calls."""
        weights = self.attended_shares[among]
        return float(np.average(minutes[among], weights=weights)) if weights.any() else math.inf

    @cached_property
    def response_p90_minutes(self) -> float:
        """The time within which nine calls in ten have their last vehicle."""
        minutes, weights = self.last_arrival_minutes, self.call_shares
        if not self.problem.timing.spreads:
            return float(np.quantile(minutes, 0.9, weights=weights, method="inverted_cdf"))
        return find_percentile(
            lambda limit: float(weights @ self.arrivals.chance_in_time("last", limit)), 0.9
        )

    @cached_property
    def share_within_t0(self) -> float:
        """The share of calls whose last vehicle arrives before any damage is done."""
        return float(self.call_shares @ self.arrivals.chance_in_time("last", self.problem.t0))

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


def score_trips(
    problem: Problem, rule: Rule, minutes_from_alarm: Floats, turnout_minutes: Turnout
) -> Floats:
    """Return the score that each trip would give if it were the only one that is timed."""
    timing = problem.timing
    if rule.is_mean:
        return MEAN.score(timing.mean_minutes(minutes_from_alarm, rule.clock, turnout_minutes))
    return timing.chance_within(minutes_from_alarm, rule.limit_minutes, rule.clock, turnout_minutes)


def assign(problem: Problem, layout: ArrayLike) -> Assignment:
    """Send the nearest vehicles of each type to every point."""
    layout = problem.checked_layout(layout)
    joined = _concatenate([_dispatch_type(problem, layout, k) for k in range(problem.type_count)])
    order = np.lexsort((joined.minutes, joined.point))
    dispatch = Dispatch._make(column[order] for column in joined)
    missing = problem.required.copy()
    np.subtract.at(missing, (dispatch.point, dispatch.vehicle_type), dispatch.vehicles)
    first = np.where(problem.required.any(axis=1), np.inf, 0.0)
    np.minimum.at(first, dispatch.point, dispatch.minutes)
    last = np.where(missing.any(axis=1), np.inf, 0.0)
    np.maximum.at(last, dispatch.point, dispatch.minutes)
    return Assignment(
        problem=problem,
        layout=layout,
        first_arrival_minutes=first,
        last_arrival_minutes=last,
        missing=missing,
        dispatch=dispatch,
    )


def find_percentile(share_within: Callable[[float], float], share: float) -> float:
    """Return the minutes at which ``share_within`` reaches ``share``, or else ``inf``."""
    from scipy.optimize import brentq  # slow to import, and only a spread needs it

    if share_within(_LONGEST_MINUTES) < share:
        return math.inf
    if share_within(0.0) >= share:
        return 0.0
    root = brentq(
        lambda x: share_within(math.expm1(x)) - share, 0, math.log1p(_LONGEST_MINUTES), xtol=1e-5
    )
    return math.expm1(root)


def _dispatch_type(problem: Problem, layout: Layout, vehicle_type: int) -> Dispatch:
    sites = np.flatnonzero(layout[:, vehicle_type])
    minutes = np.ascontiguousarray(problem.arrival_minutes(vehicle_type, sites).T)
    needed = problem.required[:, vehicle_type].copy()
    none = np.empty(0, dtype=np.int64)
    rounds = [Dispatch(none, none, none, none, np.empty(0))]
    point = np.flatnonzero(needed) if len(sites) else none
    while len(point):  # each round takes the next nearest site for the points that need more
        nearest = minutes[point].argmin(axis=1)
        has_road = np.isfinite(minutes[point, nearest])
        point, nearest = point[has_road], nearest[has_road]
        sent = np.minimum(needed[point], layout[sites[nearest], vehicle_type])
        types = np.full(len(point), vehicle_type)
        rounds.append(Dispatch(point, sites[nearest], types, sent, minutes[point, nearest]))
        minutes[point, nearest] = np.inf
        needed[point] -= sent
        point = point[needed[point] > 0]
    return _concatenate(rounds)


def _concatenate(parts: list[Dispatch]) -> Dispatch:
    return Dispatch._make(np.concatenate(column) for column in zip(*parts, strict=True))
