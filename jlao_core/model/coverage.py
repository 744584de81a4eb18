"""Coverage: the share of calls that are reached in time, and how it compares with the targets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from jlao_core.arrays import Bools, Floats
from jlao_core.model.assignment import Arrivals, Assignment, assign
from jlao_core.model.problem import Problem
from jlao_core.model.scales import MEAN, Scale
from jlao_core.model.simulation import Delays, margin_of_mean, simulate_delays
from jlao_core.model.standards import (
    SHARE_ROUNDING,
    Groups,
    Rule,
    Standard,
    Target,
    to_counts,
)
from jlao_core.results import cached_by_content

_SMALL_GROUP = 0.02  # of the mean group's calls
FEWEST_SAMPLES = 5
"""The fewest days, or other independent samples, from which a gain gets an interval."""


@dataclass(frozen=True, eq=False)
class Coverage:
    """How far a layout meets a standard, by demand point or by groups of them.

    Attributes:
        standard: the one that was checked.
        share: the share of the counted calls that are reached in time; NaN for a mean.
        mean_minutes: their mean time, if the standard is a mean, and otherwise NaN.
        chance: each point's chance of being in time; 0 or 1 without a spread or busy vehicles.
        calls: each point's calls a year that count towards the standard.
        minutes: each point's median time on the standard's clock.
        recorded_share, recorded_mean_minutes: for today's layout, the figure of the log's
            emergency calls, if it has one.
        margin: half the share's 95% interval, if it is simulated with busy vehicles.
        names: the groups' names, if it is grouped.
    """

    standard: Standard
    raw_scores: Floats = field(repr=False)
    """``scores`` before they are clipped. Clipping would bias a sum of simulated values."""
    calls: Floats = field(repr=False)
    minutes: Floats = field(repr=False)
    recorded_score: float | None = None
    margin: float | None = None
    names: tuple[str, ...] = ()

    def by(self, groups: Groups) -> Self:
        """Return the coverage with one entry for each group, whose time is its calls' mean."""
        of_point, count = groups.of_point, len(groups.names)
        calls, best = np.bincount(of_point, self.calls, count).astype(float), self.scale.best_score

        def mean(values: Floats) -> Floats:
            total = np.bincount(of_point, self.calls * np.where(self.calls > 0, values, 0), count)
            return np.asarray(np.divide(total, calls, out=np.zeros(count), where=calls > 0))

        scores, minutes = best - mean(best - self.raw_scores), mean(self.minutes)
        return replace(self, raw_scores=scores, calls=calls, minutes=minutes, names=groups.names)

    @property
    def scale(self) -> Scale:
        return self.standard.scale

    @property
    def scores(self) -> Floats:
        """Each point's score, which is the best possible where no call counts."""
        return self.raw_scores.clip(0, self.scale.best_score)

    @property
    def counted_scores(self) -> Floats:
        """``scores``, but NaN where no call counts."""
        return np.where(self.is_counted, self.scores, np.nan)

    @cached_property
    def score(self) -> float:
        """The score of all the counted calls."""
        best = self.scale.best_score
        lost = float(self.calls @ (best - self.raw_scores)) / (float(self.calls.sum()) or 1.0)
        return min(max(best - lost, 0.0), best)

    @property
    def chance(self) -> Floats:
        return self.scores * (math.nan if self.standard.is_mean else 1)

    @property
    def share(self) -> float:
        return math.nan if self.standard.is_mean else self.score

    @property
    def mean_minutes(self) -> float:
        return MEAN.figure(self.score) if self.standard.is_mean else math.nan

    @property
    def recorded_share(self) -> float | None:
        return None if self.standard.is_mean else self.recorded_score

    @property
    def recorded_mean_minutes(self) -> float | None:
        is_known = self.standard.is_mean and self.recorded_score is not None
        return MEAN.figure(self.recorded_score or 0.0) if is_known else None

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
        """Whether each point's calls are in time more often than not, or on average."""
        standard = self.standard
        return self.raw_scores >= (standard.goal - SHARE_ROUNDING if standard.is_mean else 0.5)

    @property
    def is_late(self) -> Bools:
        """Whether each point has calls that count and are mostly late."""
        return self.is_counted & ~self.is_met

    @property
    def passes(self) -> bool:
        """Whether the share or the mean is as good as the standard asks."""
        return self.standard.is_met_by(self.score)

    @property
    def fails_on_record(self) -> bool:
        """Whether the log shows that the standard is missed, whatever the model says."""
        return self.recorded_score is not None and not self.standard.is_met_by(self.recorded_score)

    def to_dict(self) -> dict[str, Any]:
        """Return what ``jlao compare --json`` prints for it."""
        return {
            "standard": self.standard.model_dump(),
            **scores_as_json(self.standard, met=self.score, recorded=self.recorded_score),
            "margin": public_gain(self.standard, self.margin),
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
        return self.after.score - self.before.score

    @property
    def gain_margin(self) -> float | None:
        """Half the gain's 95% interval, if the groups are independent samples such as days."""
        calls, is_counted = self.after.calls, self.after.is_counted
        if (samples := int(is_counted.sum())) < FEWEST_SAMPLES:
            return None
        residuals = calls * (self.after.raw_scores - self.before.raw_scores - self.gain)
        return float(margin_of_mean(residuals[is_counted]) * samples / calls.sum())

    @property
    def is_small(self) -> Bools:
        return is_too_small(self.after.calls)

    @property
    def worse_off(self) -> list[int]:
        """The groups that fall by more than the tolerance, the worst first."""
        fall = np.where(self.is_small, 0, self.before.scores - self.after.scores)
        order = np.argsort(-fall, kind="stable")
        return [int(group) for group in order if fall[group] > self.tolerance + SHARE_ROUNDING]


def pooled(parts: Sequence[Coverage]) -> Coverage:
    """Return one coverage of the calls of several, which have the same points or groups."""
    calls = np.sum([each.calls for each in parts], axis=0)
    scores = np.sum([each.calls * each.raw_scores for each in parts], axis=0)
    scores = np.divide(scores, calls, out=parts[0].raw_scores.copy(), where=calls > 0)
    return replace(parts[0], raw_scores=scores, calls=calls) if parts[1:] else parts[0]


def measure_coverage(assignment: Assignment, standard: Standard | Target) -> Coverage:
    """Return a layout's coverage, with busy vehicles if its problem allows for them."""
    return coverage_with_delays(assignment, standard, simulate_delays(assignment))


def coverage_with_delays(
    assignment: Assignment, standard: Standard | Target, delays: Delays | None
) -> Coverage:
    """Return a layout's coverage with a simulation's delays, or with every vehicle at home."""
    target = target_for(assignment.problem, standard)
    calls = counted_calls(assignment.problem, target)
    if (timed := as_timed(assignment.problem, target)) is not assignment.problem:
        assignment = assign(timed, assignment.layout)
        delays = delays and delays.if_sent(timed.required)
    coverage = coverage_of_arrivals(assignment.arrivals, target, calls)
    if delays is None:
        return coverage
    margin = delays.margin(target.rule, calls / (float(calls.sum()) or 1.0))
    return replace(coverage, raw_scores=delays.scores(target.rule), margin=margin)


def coverage_of_arrivals(arrivals: Arrivals, target: Target, calls: Floats) -> Coverage:
    """Return the coverage of any calls, each of which counts as often as ``calls`` says."""
    rule = target.rule
    minutes = arrivals.minutes_until(rule.arrival, rule.vehicle_type, rule.clock)
    return Coverage(target.standard, arrivals.scores(rule), calls, minutes)


def scores_as_json(standard: Standard, **scores: float | None) -> dict[str, float | None]:
    """Return each score as ``share_NAME``. A mean has null there, and ``mean_minutes_NAME``."""
    if not standard.is_mean:
        return {f"share_{name}": score for name, score in scores.items()}
    return {f"share_{name}": None for name in scores} | {
        f"mean_minutes_{name}": None if score is None else round(MEAN.figure(score), 9)
        for name, score in scores.items()
    }


def public_gain(standard: Standard, gain: float | None) -> float | None:
    """Return a gain or its margin as a fraction of calls or, for a mean, as minutes saved."""
    return MEAN.improvement(gain) if gain and standard.is_mean else gain


def target_for(problem: Problem, standard: Standard | Target) -> Target:
    """Return a standard as a target for the whole city, at its own share."""
    if isinstance(standard, Target):
        return standard
    rule, among = standard.rule(problem.type_names), standard.among(problem.class_names)
    if standard.zone and problem.zone_names:
        is_in_zone = np.array(problem.zone_names) == standard.zone
        among = is_in_zone if among is None else among & is_in_zone
    own = to_counts(standard.assignment, problem.type_names) if standard.assignment else ()
    return Target(standard, rule, standard.goal, among, assignment=own)


def as_timed(problem: Problem, standard: Standard | Target) -> Problem:
    """Return a problem in which the calls that count need the vehicles that are timed.

    It is ``problem`` itself, unless the standard's own assignment differs from their needs.
    """
    target = target_for(problem, standard)
    if not target.assignment:
        return problem
    is_counted = counted_calls(problem, target) > 0
    if (problem.required[is_counted] == target.assignment).all():
        return problem
    return problem.replace(required=np.outer(is_counted, target.assignment))


def counted_shares(problem: Problem, standard: Standard | Target) -> Floats:
    """Return each point's share of the calls that count towards a standard."""
    calls = counted_calls(problem, standard)
    return calls / (float(calls.sum()) or 1.0)


def has_calls(problem: Problem, standard: Standard) -> bool:
    """Return whether any of the problem's calls counts towards the standard."""
    return bool(counted_shares(problem, standard).any())


def timed_types(problem: Problem, rule: Rule) -> Bools:
    types = np.arange(problem.type_count)
    return np.asarray(types >= 0 if rule.vehicle_type is None else types == rule.vehicle_type)


def is_too_small(calls_by_district: Floats) -> Bools:
    """Return which districts have too few calls for a target to apply to them."""
    mean = calls_by_district.sum() / max(np.count_nonzero(calls_by_district), 1)
    return np.asarray(calls_by_district < _SMALL_GROUP * mean)


def counted_calls(problem: Problem, standard: Standard | Target) -> Floats:
    """Return each point's calls a year that count towards a standard."""
    target = target_for(problem, standard)
    vehicles = np.array([target.assignment]) if target.assignment else problem.required
    timed = (vehicles * timed_types(problem, target.rule)).sum(axis=1)
    is_counted = (timed >= target.rule.fewest_vehicles) & problem.counts_towards_standards
    if target.among is not None:
        is_counted &= target.among
    return np.asarray(is_counted * (problem.frequency if problem.frequency.any() else 1.0))


@dataclass(frozen=True, eq=False)
class Standing:
    """A layout's coverage beside what one target asks for.

    Attributes:
        target: it has the standard's ``name``.
        asked, met: the shares, one for the city or one for each district. Where the highest is
            asked for, ``asked`` is the lowest that is met. For a mean they are scores, which
            ``to_dict`` gives in minutes.
    """

    target: Target
    coverage: Coverage
    """Grouped as the target is."""
    asked: Floats

    @property
    def met(self) -> Floats:
        return self.coverage.scores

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
    def score_to_ask(self) -> float:
        """The lowest score that is met, rounded down to a tenth of a point or 0.01 min."""
        return math.floor(1000 * float(self.met.min()) + 1e-7) / 1000

    def to_dict(self) -> dict[str, Any]:
        """Return what ``jlao solve --json`` prints for it."""
        standard, districts = self.target.standard, self.target.districts
        asked, met = float(self.asked[self.worst]), float(self.met[self.worst])
        return {
            "name": self.target.name,
            **scores_as_json(standard, asked=asked, met=met),
            "margin": None if districts else public_gain(standard, self.margin),
            "worst_district": districts.names[self.worst] if districts else None,
        }


def measure_standing(assignment: Assignment, target: Target) -> Standing:
    problem = assignment.problem
    groups = target.groups(problem.point_count)
    coverage = measure_coverage(assignment, target).by(groups)
    if target.share == "today":
        asked = _todays_scores(problem, target)
    else:
        share = coverage.scores.min() if target.share == "max" else target.share
        asked = np.full(len(groups.names), share)
    return Standing(target, coverage, (asked - target.tolerance).clip(0))


@cached_by_content(size=32)  # a search compares many layouts with today's
def _todays_scores(problem: Problem, target: Target) -> Floats:
    assert problem.today is not None  # the problem has checked
    coverage = measure_coverage(assign(problem, problem.today), target)
    return coverage.by(target.groups(problem.point_count)).scores
