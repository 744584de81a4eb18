"""Coverage: the share of calls that are reached in time, and how it compares with the targets."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from jlao_core.arrays import Bools, Floats
from jlao_core.model.assignment import Arrivals, Assignment, assign
from jlao_core.model.problem import Problem
from jlao_core.model.simulation import Delays, margin_of_mean, simulate_delays
from jlao_core.model.standards import SHARE_ROUNDING, Groups, Rule, Standard, Target, to_counts

_SMALL_GROUP = 0.02  # of the mean group's calls
FEWEST_SAMPLES = 5
"""The fewest days, or other independent samples, from which a gain gets an interval."""


@dataclass(frozen=True, eq=False)
class Coverage:
    """How far a layout meets a standard, by demand point or by groups of them.

    Attributes:
        standard: the one that was checked.
        share: the share of the counted calls that are reached in time.
        chance: each point's chance of being in time; 0 or 1 without a spread or busy vehicles.
        calls: each point's calls a year that count towards the standard.
        minutes: each point's median time on the standard's clock.
        recorded_share: for today's layout, the share of the log's emergency calls, if it has one.
        margin: half the share's 95% interval, if it is simulated with busy vehicles.
        names: the groups' names, if it is grouped.
    """

    standard: Standard
    raw_chance: Floats = field(repr=False)
    """``chance`` before it is clipped to 0..1. Clipping would bias a sum of simulated values."""
    calls: Floats = field(repr=False)
    minutes: Floats = field(repr=False)
    recorded_share: float | None = None
    margin: float | None = None
    names: tuple[str, ...] = ()

    def by(self, groups: Groups) -> Self:
        """Return the coverage with one entry for each group, whose time is its calls' mean."""
        of_point, count = groups.of_point, len(groups.names)
        calls = np.bincount(of_point, self.calls, count).astype(float)

        def mean(values: Floats) -> Floats:
            total = np.bincount(of_point, self.calls * np.where(self.calls > 0, values, 0), count)
            return np.asarray(np.divide(total, calls, out=np.zeros(count), where=calls > 0))

        chance, minutes = 1 - mean(1 - self.raw_chance), mean(self.minutes)
        return replace(self, raw_chance=chance, calls=calls, minutes=minutes, names=groups.names)

    @property
    def chance(self) -> Floats:
        return self.raw_chance.clip(0, 1)

    @property
    def shares(self) -> Floats:
        """``chance``, but NaN where no call counts."""
        return np.where(self.is_counted, self.chance, np.nan)

    @cached_property
    def share(self) -> float:
        late = float(self.calls @ (1 - self.raw_chance)) / (float(self.calls.sum()) or 1.0)
        return min(max(1 - late, 0.0), 1.0)

    @property
    def has_calls(self) -> bool:
        """Whether any call counts. If none does, the share is 1 and means nothing."""
        return bool(self.calls.any())

    @property
    def is_counted(self) -> Bools:
        """Whether each point has calls that count."""
        return self.calls > 0

    @property
    def is_met(self) -> Bools:
        """Whether each point's calls are in time more often than not."""
        return self.raw_chance >= 0.5

    @property
    def is_late(self) -> Bools:
        """Whether each point has calls that count and are mostly late."""
        return self.is_counted & ~self.is_met

    @property
    def passes(self) -> bool:
        """Whether the share is as high as the standard asks."""
        return self.standard.is_met_by(self.share)

    @property
    def fails_on_record(self) -> bool:
        """Whether the log shows that the standard is missed, whatever the model says."""
        return self.recorded_share is not None and not self.standard.is_met_by(self.recorded_share)

    def to_dict(self) -> dict[str, Any]:
        """Return what ``jlao compare --json`` prints for it."""
        return {
            "standard": self.standard.model_dump(),
            "share_met": self.share,
            "margin": self.margin,
            "share_recorded": self.recorded_share,
            "passes": self.passes,
            "has_calls": self.has_calls,
            "failing_points": np.flatnonzero(self.is_late).tolist(),
        }


@dataclass(frozen=True, eq=False)
class CoverageChange:
    """Two layouts' coverage of the same calls, in the same groups."""

    before: Coverage
    after: Coverage
    tolerance: float = 0.0
    """The fall in a group's share that does not yet make it worse off."""

    @property
    def gain(self) -> float:
        return self.after.share - self.before.share

    @property
    def gain_margin(self) -> float | None:
        """Half the gain's 95% interval, if the groups are independent samples such as days."""
        calls, is_counted = self.after.calls, self.after.is_counted
        if (samples := int(is_counted.sum())) < FEWEST_SAMPLES:
            return None
        residuals = calls * (self.after.raw_chance - self.before.raw_chance - self.gain)
        return float(margin_of_mean(residuals[is_counted]) * samples / calls.sum())

    @property
    def is_small(self) -> Bools:
        return is_too_small(self.after.calls)

    @property
    def worse_off(self) -> list[int]:
        """The groups that fall by more than the tolerance, the worst first."""
        fall = np.where(self.is_small, 0, self.before.chance - self.after.chance)
        order = np.argsort(-fall, kind="stable")
        return [int(group) for group in order if fall[group] > self.tolerance + SHARE_ROUNDING]


def measure_coverage(assignment: Assignment, standard: Standard | Target) -> Coverage:
    """Return a layout's coverage, with busy vehicles if its problem allows for them."""
    return coverage_with_delays(assignment, standard, simulate_delays(assignment))


def coverage_with_delays(
    assignment: Assignment, standard: Standard | Target, delays: Delays | None
) -> Coverage:
    """Return a layout's coverage with a simulation's delays, or with every vehicle at home."""
    target = target_for(assignment.problem, standard)
    calls = _counted_calls(assignment.problem, target)
    if (timed := as_timed(assignment.problem, target)) is not assignment.problem:
        assignment = assign(timed, assignment.layout)
        delays = delays and delays.if_sent(timed.required)
    coverage = coverage_of_arrivals(assignment.arrivals, target, calls)
    if delays is None:
        return coverage
    margin = delays.margin(target.rule, calls / (float(calls.sum()) or 1.0))
    return replace(coverage, raw_chance=delays.chance_in_time(target.rule), margin=margin)


def coverage_of_arrivals(arrivals: Arrivals, target: Target, calls: Floats) -> Coverage:
    """Return the coverage of any calls, each of which counts as often as ``calls`` says."""
    problem, rule = arrivals.problem, target.rule
    lead = problem.timing.lead_minutes(rule.clock, problem.turnout_minutes)
    minutes = arrivals.minutes_until(rule.arrival, rule.vehicle_type) + lead
    return Coverage(target.standard, arrivals.chance_in_time(*rule), calls, minutes.clip(0))


def target_for(problem: Problem, standard: Standard | Target) -> Target:
    """Return a standard as a target for the whole city, at its own share."""
    if isinstance(standard, Target):
        return standard
    rule, among = standard.rule(problem.type_names), standard.among(problem.class_names)
    own = to_counts(standard.assignment, problem.type_names) if standard.assignment else ()
    return Target(standard, rule, standard.share, among, assignment=own)


def as_timed(problem: Problem, standard: Standard | Target) -> Problem:
    """Return a problem in which the calls that count need the vehicles that are timed.

    It is ``problem`` itself, unless the standard's own assignment differs from their needs.
    """
    target = target_for(problem, standard)
    if not target.assignment:
        return problem
    is_counted = _counted_calls(problem, target) > 0
    if (problem.required[is_counted] == target.assignment).all():
        return problem
    return problem.replace(required=np.outer(is_counted, target.assignment))


def counted_shares(problem: Problem, standard: Standard | Target) -> Floats:
    """Return each point's share of the calls that count towards a standard."""
    calls = _counted_calls(problem, target_for(problem, standard))
    return calls / (float(calls.sum()) or 1.0)


def has_calls(problem: Problem, standard: Standard) -> bool:
    """Return whether any of the problem's calls counts towards the standard."""
    return bool(counted_shares(problem, standard).any())


def timed_types(problem: Problem, rule: Rule) -> Bools:
    types = np.arange(problem.type_count)
    return np.asarray(types >= 0 if rule.vehicle_type is None else types == rule.vehicle_type)


def is_too_small(calls_by_district: Floats) -> Bools:
    """Return which districts have too few calls to hold to a target, such as a log's strays."""
    mean = calls_by_district.sum() / max(np.count_nonzero(calls_by_district), 1)
    return np.asarray(calls_by_district < _SMALL_GROUP * mean)


def _counted_calls(problem: Problem, target: Target) -> Floats:
    vehicles = np.array([target.assignment]) if target.assignment else problem.required
    is_timed = (vehicles * timed_types(problem, target.rule)).any(axis=1)
    is_counted = is_timed & problem.counts_towards_standards
    if target.among is not None:
        is_counted &= target.among
    return np.asarray(is_counted * (problem.frequency if problem.frequency.any() else 1.0))


@dataclass(frozen=True, eq=False)
class Standing:
    """A layout's coverage beside what one target asks for.

    Attributes:
        target: it has the standard's ``name``.
        asked, met: the shares, one for the city or one for each district. Where the highest is
            asked for, ``asked`` is the lowest that is met.
    """

    target: Target
    coverage: Coverage
    """Grouped as the target is."""
    asked: Floats

    @property
    def met(self) -> Floats:
        return self.coverage.chance

    @property
    def margin(self) -> float | None:
        """Half the 95% interval of the city's share, if it is simulated."""
        return self.coverage.margin

    @property
    def shortfall(self) -> Floats:
        """The amount by which each share is missed, or 0."""
        return np.where(self.met < self.asked - SHARE_ROUNDING, self.asked - self.met, 0.0)

    @property
    def is_met(self) -> bool:
        """Whether every share is met."""
        return not self.shortfall.any()

    @property
    def worst(self) -> int:
        """The index of the share that is lowest, relative to what is asked of it."""
        return int((self.met - self.asked).argmin())

    @property
    def share_to_ask(self) -> float:
        """The lowest share that is met, rounded down to a tenth of a percentage point."""
        return math.floor(1000 * float(self.met.min()) + 1e-7) / 1000

    def to_dict(self) -> dict[str, Any]:
        """Return what ``jlao solve --json`` prints for it."""
        districts = self.target.districts
        return {
            "name": self.target.name,
            "share_asked": float(self.asked[self.worst]),
            "share_met": float(self.met[self.worst]),
            "margin": None if districts else self.margin,
            "worst_district": districts.names[self.worst] if districts else None,
        }


def measure_standing(assignment: Assignment, target: Target) -> Standing:
    problem = assignment.problem
    groups = target.groups(problem.point_count)
    coverage = measure_coverage(assignment, target).by(groups)
    if target.share == "today":
        assert problem.today is not None  # the problem has checked
        asked = measure_coverage(assign(problem, problem.today), target).by(groups).chance
    else:
        share = coverage.chance.min() if target.share == "max" else target.share
        asked = np.full(len(groups.names), share)
    return Standing(target, coverage, (asked - target.tolerance).clip(0))
