"""Whether a problem's limits can be met, and which of them a layout breaks."""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from jlao_core.errors import InfeasibleError
from jlao_core.model.cheapest import cheapest_layout
from jlao_core.model.evaluation import installation_cost
from jlao_core.model.problem import NO_LIMIT, Layout, Problem
from jlao_core.model.shares import Standing, first_missed, share_to_ask
from jlao_core.model.solution import Solution


def _number(cost: float) -> str:
    return f"{cost:,.12g}"


class BudgetError(InfeasibleError):
    """The budget buys no allowed layout. It keeps its figures, since a problem knows no money."""

    def __init__(self, budget: float, least_cost: float, vehicles: int) -> None:
        super().__init__(budget, least_cost, vehicles)

    def explain(self, say_cost: Callable[[float], str]) -> str:
        budget, least_cost, vehicles = self.args
        return (
            f"The budget is {say_cost(budget)}, but the cheapest allowed layout, with "
            f"{_vehicles(vehicles)}, costs {say_cost(least_cost)} to install. "
            f"Raise the budget to {say_cost(least_cost)}."
        )

    def __str__(self) -> str:
        return self.explain(_number)


Obstacle = Literal["budget", "fleet", "budget and fleet", "standards", "sites", "time"]
_NEAR_CEILING = 0.005
_REMEDIES: dict[Obstacle, str] = {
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
        obstacle: ``budget``, ``fleet``, ``budget and fleet``, ``standards``, ``sites`` or
            ``time``.
        ceiling: a share that no layout on these sites passes, if more than that is asked for.
        is_proven: whether no layout comes closer.
    """

    def __init__(
        self, best: Solution, obstacle: Obstacle, ceiling: float | None, is_proven: bool
    ) -> None:
        super().__init__(best, obstacle, ceiling, is_proven)
        self.best, self.obstacle, self.ceiling, self.is_proven = best, obstacle, ceiling, is_proven

    @property
    def standing(self) -> Standing:
        """That of ``best`` against the standard."""
        return self.best.standings[first_missed(self.best)]

    @property
    def highest_share(self) -> float:
        """The highest that was found, rounded down to one that can be asked for."""
        return share_to_ask(self.standing)

    def __str__(self) -> str:
        if self.is_proven:
            others = " beside the other standards" * (len(self.best.standings) > 1)
            proof = f"That is proven to be the highest{others}."
        elif self.ceiling is not None:
            most = math.ceil(1000 * self.ceiling) / 1000
            proof = f"It is proven that no layout on these sites passes {most:.1%}."
        else:
            proof = "That is not proven to be the highest."
        is_number = self.standing.target.share != "today" and self.highest_share > 0
        less = f"at most {self.highest_share:.1%}" if is_number else "less"
        miss = describe_miss(self.standing, "the highest that was found is")
        remedy = f"{_REMEDIES[self.obstacle]}, or ask for {less}."
        return f"{miss} {proof} {remedy}{self._further_obstacle}"

    @property
    def _further_obstacle(self) -> str:
        """If even the sites' own highest share is out of reach."""
        problem, met = self.best.problem, self.standing.met[self.standing.worst]
        if self.ceiling is None or met > self.ceiling - _NEAR_CEILING:
            return ""
        named = " or ".join(f"the {name}" for name in reversed(liftable_limits(problem)))
        return named and f" The limit on {named} may hold it back too."


def liftable_limits(problem: Problem) -> dict[Obstacle, dict[str, float]]:
    """The limits on money and vehicles that are set, each with the changes that lift it."""
    limits: dict[Obstacle, dict[str, float]] = {}
    if math.isfinite(problem.budget):
        limits["budget"] = {"budget": math.inf}
    if (problem.fleet_max < NO_LIMIT).any() or problem.fleet_min.any():
        limits["fleet"] = {"fleet_min": 0, "fleet_max": NO_LIMIT}
    return limits


def allowed_layout(problem: Problem) -> Layout:
    """Some layout within every limit, with no regard to response times.

    Raises:
        InfeasibleError: none exists. It names the conflict and the smallest change that helps.
    """
    if conflicts := _site_conflicts(problem) + _fleet_conflicts(problem) + _room_conflicts(problem):
        raise InfeasibleError(" ".join(conflicts))
    layout = _packed_layout(problem)
    if installation_cost(problem, layout) <= spending_limit(problem):
        return layout
    layout = cheapest_layout(problem)
    if (least := installation_cost(problem, layout)) > spending_limit(problem):
        enough = math.ceil(round(least * 100, 7)) / 100
        raise BudgetError(problem.budget, enough, int(layout.sum()))
    return layout


def spending_limit(problem: Problem) -> float:
    """The budget, with room for the rounding of a sum that meets it exactly."""
    return problem.budget * (1 + 1e-12)


def broken_limits(solution: Solution, say_cost: Callable[[float], str] = _number) -> list[str]:
    """One sentence for each limit that a scored layout breaks, its targets included."""
    missed = (describe_miss(each) for each in solution.standings if not each.is_met)
    return [*violations(solution.problem, solution.layout, say_cost), *missed]


def describe_miss(standing: Standing, verb: str = "gets") -> str:
    worst, districts = standing.worst, standing.target.districts
    where = f" in {districts.names[worst]}" if districts else ""
    if others := np.count_nonzero(standing.lacking) - 1:
        where += f", the worst of {others + 1} districts that miss it"
    met, asked = percentages_apart(standing.met[worst], standing.asked[worst])
    return f"{standing.target.name} asks for {asked} of calls, but {verb} {met}{where}."


def percentages_apart(low: float, high: float) -> tuple[str, str]:
    """With as many decimals as it takes to tell them apart."""
    decimals = next((n for n in range(1, 4) if f"{low:.{n}%}" != f"{high:.{n}%}"), 4)
    return f"{low:.{decimals}%}", f"{high:.{decimals}%}"


def violations(
    problem: Problem, layout: ArrayLike, say_cost: Callable[[float], str] = _number
) -> list[str]:
    """One sentence for each limit on sites, fleet and money that ``layout`` breaks."""
    layout = problem.checked_layout(layout)
    sites, types = problem.site_names, problem.type_names
    held, needed = layout.sum(axis=1), problem.required.max(axis=0)
    found = [
        f"{sites[site]} has {_vehicles(held[site])}, but {_holds(problem, site)}."
        for site in np.flatnonzero(held > problem.capacity)
    ]
    found += [
        f"{sites[site]} has {layout[site, k]} of {types[k]}, but must keep {problem.keep[site, k]}."
        for site, k in np.argwhere(layout < problem.keep)
    ]
    for k, fleet in enumerate(layout.sum(axis=0)):
        has = f"The fleet has {fleet} of {types[k]}, but"
        if fleet < needed[k]:
            found.append(f"{has} the largest fires need {needed[k]}.")
        elif fleet < problem.fleet_min[k]:
            found.append(f"{has} the least fleet is {problem.fleet_min[k]}.")
        if fleet > problem.fleet_max[k]:
            found.append(f"{has} the greatest fleet is {problem.fleet_max[k]}.")
    # A layout beyond the price table has no cost, and is already reported as over capacity.
    is_priced = layout.max() < problem.install_cost.shape[2]
    if is_priced and (cost := installation_cost(problem, layout)) > spending_limit(problem):
        found.append(
            f"Installation costs {say_cost(cost)}, but the budget is {say_cost(problem.budget)}."
        )
    return found


def _site_conflicts(problem: Problem) -> list[str]:
    kept = problem.keep.sum(axis=1)
    return [
        f"{problem.site_names[site]} must keep {_vehicles(kept[site])}, but "
        f"{_holds(problem, site)}. Keep {kept[site] - problem.capacity[site]} fewer there, or "
        + (f"give it a capacity of {kept[site]}." if problem.capacity[site] else "reopen it.")
        for site in np.flatnonzero(kept > problem.capacity)
    ]


def _fleet_conflicts(problem: Problem) -> list[str]:
    least = problem.least_fleet
    return [
        f"The greatest fleet of {problem.type_names[k]} is {problem.fleet_max[k]}, but "
        f"{_reason_for_least(problem, k)} {least[k]}. Raise the greatest fleet to {least[k]}."
        for k in np.flatnonzero(least > problem.fleet_max)
    ]


def _room_conflicts(problem: Problem) -> list[str]:
    least, room = problem.least_fleet, problem.capacity.sum()
    if least.sum() <= room:
        return []
    remedy = f"Add room for {least.sum() - room} more, by opening or enlarging sites"
    if np.array_equal(least, problem.required.max(axis=0)):
        parts = ", ".join(f"{least[k]} of {problem.type_names[k]}" for k in np.flatnonzero(least))
        need = f"The largest fires need {_vehicles(least.sum())}"
    else:
        parts = ", ".join(
            f"{_reason_for_least(problem, k)} {least[k]} of {problem.type_names[k]}"
            for k in np.flatnonzero(least)
        )
        need = f"The calls and the limits call for {_vehicles(least.sum())}"
        if problem.required.max(axis=0).sum() <= room:
            remedy += ", or ask for that many fewer"
    return [f"{need}, the sites hold {room} ({parts}). {remedy}."]


def _reason_for_least(problem: Problem, vehicle_type: np.integer) -> str:
    least = problem.least_fleet[vehicle_type]
    if least == problem.required[:, vehicle_type].max():
        return "the largest fires need"
    if least == problem.fleet_min[vehicle_type]:
        return "the least fleet is"
    return "the sites must keep"


def _packed_layout(problem: Problem) -> Layout:
    """The least fleet: kept vehicles in place, and the rest in the first sites with room."""
    layout = problem.keep.copy()
    for k, lacking in enumerate(problem.least_fleet - layout.sum(axis=0)):
        room = problem.capacity - layout.sum(axis=1)
        layout[:, k] += np.clip(lacking - (room.cumsum() - room), 0, room)
    return layout


def _holds(problem: Problem, site: np.integer) -> str:
    return f"holds only {problem.capacity[site]}" if problem.capacity[site] else "is closed"


def _vehicles(count: int) -> str:
    return "1 vehicle" if count == 1 else f"{count} vehicles"
