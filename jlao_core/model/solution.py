"""A layout with its exact costs, and the order in which solutions rank."""

import math
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from jlao_core.arrays import Floats
from jlao_core.model.assignment import Assignment, assign
from jlao_core.model.coverage import Standing, measure_standing
from jlao_core.model.feasibility import SayCost, describe_miss, say_number, violations
from jlao_core.model.limits import charged_moves
from jlao_core.model.problem import Problem, damage_fraction, installation_cost
from jlao_core.results import Inputs, Status, stamp
from jlao_core.validation import checked

CLOSED_GAP = 1e-6
"""A bound within this fraction of a cost differs from it only by rounding."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution(Assignment):
    """A scored layout. Times are medians from the alarm; ``inf`` is a vehicle that never comes.

    Attributes:
        problem: the problem under which it was scored.
        layout: the vehicles, as sites x types.
        installation_cost, damage_cost, travel_cost: the costs a year.
        first_arrival_minutes, last_arrival_minutes: each point's first-due and full alarm times.
        missing: points x types, the needed vehicles that do not exist or cannot get there.
        dispatch: the vehicles that are sent to each point.
        method: the solver that found it, or None for a layout that was only scored.
        status: ``finished``, ``time_limit``, ``stopped`` or ``failed``.
        failure: what went wrong if the status is ``failed``, or else why the layout may be poor.
        seconds: the time spent solving, without loading or compiling.
        lower_bound: no allowed layout costs less than this.
        trace: (seconds, total cost) each time that the solver's best layout improved.
    """

    installation_cost: float
    damage_cost: float
    travel_cost: float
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

    @property
    def total_cost(self) -> float:
        """The sum of the installation, damage and travel costs."""
        return self.installation_cost + self.damage_cost + self.travel_cost

    @cached_property
    def standings(self) -> list[Standing]:
        """Its coverage beside each of its problem's targets."""
        return [measure_standing(self, target) for target in self.problem.targets]

    @property
    def meets_targets(self) -> bool:
        """Whether it meets every target. It does if there are none."""
        return all(standing.is_met for standing in self.standings)

    @property
    def warning(self) -> str:
        """The reason why this may not be the optimised layout, or an empty string."""
        if self.status == "stopped":
            return "The search was stopped early, so the optimised layout may be far from the best."
        if self.method is None:
            return "The layout kept as the optimised one was not optimised for these settings."
        return self.failure

    @property
    def gap(self) -> float | None:
        """The most that its cost can exceed the optimum, as a fraction of the lower bound.

        It is negative only for a layout that owes its low cost to breaking a limit.
        """
        if self.lower_bound is None:
            return None
        if self.total_cost == self.lower_bound:
            return 0.0
        return self.total_cost / self.lower_bound - 1 if self.lower_bound > 0 else math.inf

    def with_bound(self, bound: float | None) -> Self:
        """Return a copy with a lower bound. A bound above an allowed layout's cost is a failure."""
        if bound is None or bound <= self.total_cost or broken_limits(self):
            return replace(self, lower_bound=bound)
        if bound <= self.total_cost * (1 + CLOSED_GAP):
            return replace(self, lower_bound=self.total_cost)
        failure = (
            f"A lower bound of {bound:,.2f} lay above the layout's cost of {self.total_cost:,.2f}. "
            "It was dropped, and the layout may not be the best for these settings."
        )
        return replace(self, lower_bound=None, status="failed", failure=failure)

    def to_dict(self) -> dict[str, Any]:
        """Return the figures that ``jlao solve --json`` prints."""
        mean_minutes = self.mean_response_minutes
        asked: dict[str, Standing] = {}
        for standing in self.standings:  # districts add further targets under the same names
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


@checked
def evaluate(problem: Problem, layout: ArrayLike) -> Solution:
    """Score ``layout``, sending the nearest vehicles of each type to every call.

    The problem's limits are not enforced, so that today's layout can be scored under any of them.
    A call that lacks a vehicle is not served: its loss is total, and it shows in ``missing``.

    Args:
        problem: the costs and times.
        layout: the vehicles, as sites x types.

    Returns:
        The layout with its costs, arrivals and dispatches.
    """
    assignment = assign(problem, layout)
    sent, last = assignment.dispatch, assignment.last_arrival_minutes
    lost = problem.weight * damage_fraction(last, problem.t0, problem.te, problem.a)
    trip_cost = sent.vehicles * sent.minutes * problem.travel_cost[sent.vehicle_type]
    return Solution(
        **{each.name: getattr(assignment, each.name) for each in fields(Assignment)},
        installation_cost=installation_cost(problem, assignment.layout),
        damage_cost=problem.growth * float((problem.frequency * lost).sum()),
        travel_cost=problem.travel_rate * float((problem.frequency[sent.point] * trip_cost).sum()),
    )


def broken_limits(solution: Solution, say_cost: SayCost = say_number) -> list[str]:
    """Return a sentence for each limit that a solution breaks, including its targets."""
    missed = (describe_miss(each) for each in solution.standings if not each.is_met)
    return [*violations(solution.problem, solution.layout, say_cost), *missed]


def ranking_key(solution: Solution) -> tuple[float, ...]:
    """Return a sort key: missing vehicles first, then coverage shortfalls, then total cost.

    Any charge on moves is taken off a highest share, and added to the cost.
    """
    problem, moves = solution.problem, _charged_moves(solution)

    def shortfall(standing: Standing) -> float:
        if standing.target.share == "max":
            return -round(float(standing.met.min()) - moves * problem.move_charge, 9)
        return round(float(standing.shortfall.max() + standing.shortfall.mean()), 10)

    in_order = (solution.standings[index] for index in by_precedence(problem))
    return int(solution.missing.sum()), *map(shortfall, in_order), charged_cost(solution)


def charged_cost(solution: Solution) -> float:
    """Return the total cost plus any charge on its moves from today."""
    return solution.total_cost + _charged_moves(solution) * solution.problem.move_price


def _charged_moves(solution: Solution) -> int:
    problem = solution.problem
    if problem.today is None or not problem.charges_moves:
        return 0
    return charged_moves(solution.layout, problem.today)


def by_precedence(problem: Problem) -> list[int]:
    """Return the targets' indices in the order in which they are met if they conflict."""
    return sorted(range(len(problem.targets)), key=lambda index: problem.targets[index].precedence)


def leading_score(solution: Solution) -> float:
    """Return the score on the first target: the city's, or that of its worst district."""
    return float(solution.standings[0].met.min())


def asked_scores(solution: Solution) -> Floats:
    """Return the scores that are asked for, with an entry for each target and district."""
    return np.concatenate([standing.asked for standing in solution.standings])


def met_scores(solution: Solution) -> Floats:
    """Return the scores that are met, in the order of ``asked_scores``."""
    return np.concatenate([standing.met for standing in solution.standings])
