"""The error for a standard that cannot be met, and the limits that may be the reason."""

import math
from collections.abc import Collection

from jlao_core.errors import InfeasibleError
from jlao_core.model.coverage import Standing
from jlao_core.model.feasibility import describe_miss
from jlao_core.model.limits import CHANGE_LIMITS, limit_label
from jlao_core.model.problem import NO_LIMIT, Problem
from jlao_core.model.solution import Solution, by_precedence

_NEAR_CEILING = 0.005
_REMEDIES = {
    "budget": "The budget holds it back. Raise that",
    "fleet": "The fleet holds it back. Allow more vehicles",
    "budget and fleet": "The budget and the fleet hold it back. Raise both",
    "standards": "The other standards hold it back. Ask less of them",
    "sites": "The sites hold it back. Add, enlarge or reopen some where calls are late",
    "time": "The search ran out of time. Give it more",
}


class ShareError(InfeasibleError):
    """No layout was found that meets a standard.

    Attributes:
        best: the solution that comes closest.
        obstacle: ``standards``, ``sites``, ``time``, or the limits in the way, joined by "and":
            ``budget``, ``fleet``, ``new sites``, ``closed stations`` and ``moves``.
        ceiling: a share that no layout on these sites exceeds, if more than that is asked for.
        is_proven: whether no layout comes closer.
    """

    def __init__(
        self, best: Solution, obstacle: str, ceiling: float | None, is_proven: bool
    ) -> None:
        super().__init__(best, obstacle, ceiling, is_proven)
        self.best, self.obstacle, self.ceiling, self.is_proven = best, obstacle, ceiling, is_proven

    @property
    def standing(self) -> Standing:
        """The coverage of ``best`` on the standard that it misses."""
        return self.best.standings[first_missed(self.best)]

    @property
    def highest_share(self) -> float:
        """The highest share that was found, rounded down to one that can be asked for."""
        return math.nan if self.standing.target.rule.is_mean else self.standing.score_to_ask

    def __str__(self) -> str:
        target = self.standing.target
        scale, best = target.rule.scale, "lowest" if target.rule.is_mean else "highest"
        if self.is_proven:
            others = " beside the other standards" if len(self.best.standings) > 1 else ""
            proof = f"That is proven to be the {best}{others}."
        elif self.ceiling is not None:
            most = math.ceil(1000 * self.ceiling) / 1000
            passes = "gets below" if target.rule.is_mean else "passes"
            proof = f"It is proven that no layout on these sites {passes} {scale.say(most)}."
        else:
            proof = f"That is not proven to be the {best}."
        is_number = target.share != "today" and self.standing.score_to_ask > 0
        bound = "at least" if target.rule.is_mean else "at most"
        less = f"{bound} {scale.say(self.standing.score_to_ask)}" if is_number else "less"
        miss = describe_miss(self.standing, f"the {best} that was found is")
        remedy = f"The limit on {self.obstacle} holds it back. Raise it"
        if " and " in self.obstacle:
            remedy = f"The limits on {self.obstacle} hold it back together. Raise them"
        remedy = _REMEDIES.get(self.obstacle, remedy)
        return f"{miss} {proof} {remedy}, or ask for {less}.{self._name_further_limits()}"

    def _name_further_limits(self) -> str:
        """Return a sentence on the limits that may keep the share below the sites' ceiling."""
        limits, met = liftable_limits(self.best.problem), self.standing.met[self.standing.worst]
        if self.ceiling is None or met > self.ceiling - _NEAR_CEILING or not limits:
            return ""
        if reached := self.best.problem.rows.reached(self.best.layout):
            names = [f"the {limit_label(name)}" for name in reached]
            return f" This layout has also reached {' and '.join(names)}, so raise that first."
        names = [f"the {name}" if name in _REMEDIES else name for name in reversed(limits)]
        return f" The limit on {' or '.join(names)} may hold it back too."


def first_missed(solution: Solution) -> int:
    """Return the index of the missed target that takes precedence."""
    return next(i for i in by_precedence(solution.problem) if not solution.standings[i].is_met)


def liftable_limits(problem: Problem) -> list[str]:
    """Return the limits on money, vehicles and changes that are set, as obstacles."""
    has_fleet_limit = (problem.fleet_max < NO_LIMIT).any() or problem.fleet_min.any()
    is_set = {"budget": math.isfinite(problem.budget), "fleet": has_fleet_limit}
    return [*filter(is_set.get, is_set), *(CHANGE_LIMITS[name].noun for name in problem.limits)]


def lift_limits(problem: Problem, lifted: Collection[str]) -> Problem:
    """Return the problem without some of its ``liftable_limits``."""
    if "budget" in lifted:
        problem = problem.replace(budget=math.inf)
    if "fleet" in lifted:
        problem = problem.replace(fleet_min=0, fleet_max=NO_LIMIT)
    held = problem.limits.items()
    return problem.replace(
        limits={name: most for name, most in held if CHANGE_LIMITS[name].noun not in lifted}
    )
