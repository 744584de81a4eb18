"""The share of calls in time, and how a layout stands against its problem's targets."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.model.busy import simulate_delays
from jlao_core.model.evaluation import evaluate
from jlao_core.model.problem import Problem
from jlao_core.model.service import chance_in_time
from jlao_core.model.solution import Solution
from jlao_core.model.targets import Rule, Target

SHARE_ROUNDING = 1e-9
_LEAST_DISTRICT = 0.02


class Service(NamedTuple):
    """A layout's service under one rule, with busy vehicles if its problem has them."""

    chance: Floats
    weights: Floats
    """Each point's share of the calls that count."""
    margin: float | None
    """Half the 95% interval of the city's share, if it is simulated."""

    @property
    def share(self) -> float:
        """1 if no call counts."""
        return min(max(1 - float(self.weights @ (1 - self.chance)), 0.0), 1.0)

    def share_by(self, group_of_point: Ints, groups: int) -> Floats:
        """1 for a group in which no call counts."""
        calls = np.bincount(group_of_point, self.weights, groups)
        late = np.bincount(group_of_point, self.weights * (1 - self.chance), groups)
        missed = np.divide(late, calls, out=np.zeros(groups), where=calls > 0)
        return np.asarray(1 - missed.clip(0, 1))


def measure_service(solution: Solution, rule: Rule, among: Bools | None = None) -> Service:
    weights = counted_shares(solution.problem, rule, among)
    if delays := simulate_delays(solution):
        return Service(delays.chance_in_time(rule), weights, delays.margin(rule, weights))
    return Service(chance_in_time(solution, *rule), weights, None)


def counted_shares(problem: Problem, rule: Rule, among: Bools | None = None) -> Floats:
    """Each point's share of the calls that count, and that need a vehicle which the rule times."""
    is_counted = (problem.required * timed_types(problem, rule)).any(axis=1)
    is_counted &= problem.counts_towards_standards & (True if among is None else among)
    calls = is_counted * (problem.frequency if problem.frequency.any() else 1.0)
    return np.asarray(calls / (float(calls.sum()) or 1.0))


def timed_types(problem: Problem, rule: Rule) -> Bools:
    types = np.arange(problem.type_count)
    return np.asarray(types >= 0 if rule.vehicle_type is None else types == rule.vehicle_type)


def is_too_small(calls_by_district: Floats) -> Bools:
    """A log names a few stray districts, whose handful of calls must not dictate a plan."""
    usual = calls_by_district.sum() / max(np.count_nonzero(calls_by_district), 1)
    return np.asarray(calls_by_district < _LEAST_DISTRICT * usual)


def groups_of(problem: Problem, target: Target) -> tuple[Ints, int]:
    """Each point's district and their number, where the whole city is one."""
    if target.districts:
        return target.districts.of_point, len(target.districts.names)
    return np.zeros(problem.point_count, dtype=np.int64), 1


@dataclass(frozen=True, eq=False)
class Standing:
    """How a layout stands against one target.

    Attributes:
        target: it has the standard's ``name``.
        asked, met: the shares, one for the city or one for each district. Where the highest is
            asked for, ``asked`` is the lowest that is met.
        margin: half the 95% interval of the city's share, if it is simulated.
    """

    target: Target
    asked: Floats
    met: Floats
    margin: float | None

    @property
    def lacking(self) -> Floats:
        """By how much each share is missed."""
        return np.where(self.met < self.asked - SHARE_ROUNDING, self.asked - self.met, 0.0)

    @property
    def is_met(self) -> bool:
        """Whether every share is."""
        return not self.lacking.any()

    @property
    def worst(self) -> int:
        """The index of the share that lies lowest against what is asked of it."""
        return int((self.met - self.asked).argmin())

    def to_dict(self) -> dict[str, Any]:
        """What ``jlao solve --json`` prints of it."""
        districts = self.target.districts
        return {
            "name": self.target.name,
            "share_asked": float(self.asked[self.worst]),
            "share_met": float(self.met[self.worst]),
            "margin": None if districts else self.margin,
            "worst_district": districts and districts.names[self.worst],
        }


def share_to_ask(standing: Standing) -> float:
    """The lowest share that it meets, rounded down to a tenth of a point."""
    return math.floor(1000 * float(standing.met.min()) + 1e-7) / 1000


def measure_standings(solution: Solution) -> list[Standing]:
    problem, standings = solution.problem, []
    for target in problem.targets:
        service = measure_service(solution, target.rule, target.among)
        met = service.share_by(*groups_of(problem, target))
        if target.share == "today":
            asked = _todays_shares(problem, target)
        else:
            asked = np.full(len(met), met.min() if target.share == "max" else target.share)
        standings.append(Standing(target, (asked - target.tolerance).clip(0), met, service.margin))
    return standings


def _todays_shares(problem: Problem, target: Target) -> Floats:
    assert problem.today is not None  # the problem has checked
    service = measure_service(evaluate(problem, problem.today), target.rule, target.among)
    return service.share_by(*groups_of(problem, target))


def merit(solution: Solution) -> tuple[float, ...]:
    """Lower is better. No saving makes up for a vehicle that is missing or a share that is."""

    def shortfall(standing: Standing) -> float:
        if standing.target.share == "max":
            return -round(float(standing.met.min()), 9)
        return round(float(standing.lacking.max() + standing.lacking.mean()), 10)

    in_order = (solution.standings[index] for index in by_precedence(solution.problem))
    return int(solution.missing.sum()), *map(shortfall, in_order), solution.total_cost


def by_precedence(problem: Problem) -> list[int]:
    """The targets' indices, in the order in which they are met where not all can be."""
    return sorted(range(len(problem.targets)), key=lambda index: problem.targets[index].precedence)


def first_missed(solution: Solution) -> int:
    return next(i for i in by_precedence(solution.problem) if not solution.standings[i].is_met)


def leading_share(solution: Solution) -> float:
    """Of the first target: the city's, or else that of the worst district."""
    return float(solution.standings[0].met.min())


def asked_shares(solution: Solution) -> Floats:
    """Those of all targets and districts, in one row."""
    return np.concatenate([standing.asked for standing in solution.standings])


def met_shares(solution: Solution) -> Floats:
    return np.concatenate([standing.met for standing in solution.standings])


def with_highest_as_found(solution: Solution, less: float = 0.0) -> Problem:
    """Its problem, asking for the shares that it meets wherever the highest were asked for."""
    return solution.problem.replace(
        targets=[
            replace(each.target, share=max(float(each.met.min()) - less, 0.0))
            if each.target.share == "max"
            else each.target
            for each in solution.standings
        ]
    )
