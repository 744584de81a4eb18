"""The aims of a plan. Each aim is a set of limits, and is recognised from them."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from jlao_core.errors import InputError
from jlao_core.model.coverage import has_calls
from jlao_core.model.problem import installation_cost
from jlao_core.model.solution import Solution
from jlao_core.model.standards import VOLUNTEER_PRESETS, ZONES, Standard, Zone, find_standard
from jlao_core.scenario.chosen_standards import (
    applying_standards,
    known_standards,
    offered_standards,
    standard_named,
)
from jlao_core.scenario.kept_results import KeptResults
from jlao_core.scenario.limits import Limits
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.scenario import Scenario
from jlao_core.validation import index_of

Aim = Literal["cost", "today", "standard", "fleet", "budget"]
AIMS: dict[Aim, str] = {
    "cost": "Least total cost, as in the paper",
    "today": "Least cost, no worse than today",
    "standard": "Least cost that meets the standard",
    "fleet": "Best service from today's fleet",
    "budget": "Best service from today's budget",
}
USUAL_DISTRICT_TOLERANCE = 0.02
_AIM_FIELDS = {"meet", "by_district", "district_tolerance", "busy", "move_charge", "keep_margin"}

_LEAST_FLEET = (
    "This is simply the least possible fleet: just enough for the largest fire. Damage is so small "
    "beside the vehicles' cost that no further one pays. Check that the losses, the prices, the "
    "calls a year and T0 are right."
)


def aims_for(scenario: Scenario) -> list[Aim]:
    """Return the aims that can be chosen. Most need a layout for today."""
    return [aim for aim in AIMS if scenario.today or aim in ("cost", "standard", aim_of(scenario))]


def aim_of(scenario: Scenario) -> Aim:
    """Return the aim that the limits express, or the nearest one if they were set by hand."""
    limits = scenario.limits
    shares = set(limits.meet.values())
    if "max" in shares:
        return "budget" if limits.budget is not None and not limits.redeploy else "fleet"
    return "standard" if shares - {"today"} else "today" if shares else "cost"


def describe_aim(scenario: Scenario) -> str:
    """Return the aim's name, reworded if its fleet or budget is not today's."""
    aim, limits = aim_of(scenario), scenario.limits
    if aim == "fleet" and not limits.redeploy:
        return "Best service within the limits"
    if aim == "budget" and limits.budget != todays_budget(scenario):
        return "Best service within the budget"
    return AIMS[aim]


def is_figure(asked: float | str | None) -> bool:
    """Return whether an entry of ``Limits.meet`` is a share or a mean that the planner gave."""
    return asked not in ("today", "max", None)


def asked_score(scenario: Scenario, standard: Standard) -> float:
    """Return the score that the aim asks of a standard as a figure, or else the standard's own."""
    asked = standard.read_asked(scenario.limits.meet.get(standard.name))
    return standard.goal if isinstance(asked, str) else asked


def leading_standard(scenario: Scenario) -> Standard:
    """Return the standard whose share the aim sets or raises. The others are held at today's."""
    asked = [name for name, share in scenario.limits.meet.items() if share != "today"]
    return standard_named(scenario, asked[0]) if asked else applying_standards(scenario)[0]


def released_standards(scenario: Scenario) -> list[str]:
    """Return the standards that apply and have calls, but that an aim with others leaves free."""
    meet = scenario.limits.meet
    free = (each for each in applying_standards(scenario) if meet and each.name not in meet)
    return [each.name for each in free if has_calls(scenario.problem, each)]


def with_aim(scenario: Scenario, aim: Aim, *, share: float | str | None = None) -> Scenario:
    """Return a copy with an aim's limits. For the aim ``standard``, ``share`` is the target."""
    names = [standard.name for standard in applying_standards(scenario)]
    return _with_aim(scenario, aim, names, leading_standard(scenario).name, share)


def with_limits(scenario: Scenario, **changes: object) -> Scenario:
    return scenario.replace(limits=scenario.limits.replace(**changes))


def with_districts_held(scenario: Scenario, is_held: bool) -> Scenario:
    return with_limits(scenario, district_tolerance=USUAL_DISTRICT_TOLERANCE if is_held else None)


def own_limits(scenario: Scenario) -> list[str]:
    """Return the names of the limits that are set and are no part of the aim."""
    return [*_without_aim_limits(scenario).model_dump(exclude_defaults=True, exclude=_AIM_FIELDS)]


def without_own_limits(scenario: Scenario) -> Scenario:
    return with_limits(scenario, **{name: getattr(Limits(), name) for name in own_limits(scenario)})


def with_chosen_standards(scenario: Scenario, names: Sequence[str]) -> Scenario:
    """Return a copy in which these standards apply under the same aim, led by the first."""
    if not names:
        raise InputError("At least one standard must apply. Choose one.")
    for name in names:
        find_standard(name, known_standards(scenario))
    aim, share = aim_of(scenario), scenario.limits.meet.get(names[0])
    chosen = scenario.replace(chosen_standards=names)
    changed = _with_aim(chosen, aim, names, names[0], share if is_figure(share) else None)
    return changed.replace(limits=scenario.limits.replace(meet=changed.limits.meet))


def with_zones(scenario: Scenario, zones: Mapping[str, Zone]) -> Scenario:
    """Return a copy with these kinds of district. Any NFPA 1720 preset gives way to theirs."""
    districts = scenario.districting.names
    for name in zones:
        index_of(name, districts, "district")
    names = [each.name for each in applying_standards(scenario) if each not in VOLUNTEER_PRESETS]
    if len(names) == len(applying_standards(scenario)) or not zones:
        return scenario.replace(zones=zones)
    in_use = {zones.get(name, ZONES[0]) for name in districts}
    presets = [each.name for each in VOLUNTEER_PRESETS if each.zone in in_use]
    # The aim's limits are made anew, and until then may name a zone that has no calls.
    free = with_limits(scenario, meet={}).replace(zones=zones, chosen_standards=[*presets, *names])
    if not scenario.limits.meet:
        return free
    meet = _shares(free, aim_of(scenario), free.chosen_standards, None)
    figures = {name: each for name, each in scenario.limits.meet.items() if is_figure(each)}
    return with_limits(free, meet={name: figures.get(name, each) for name, each in meet.items()})


def with_standard(scenario: Scenario, standard: Standard) -> Scenario:
    """Return a copy with one more standard of the planner's own, which applies."""
    if any(other.name == standard.name for other in offered_standards(scenario)):
        raise InputError(f"A standard is already named {standard.name!r}. Type another name.")
    names = [other.name for other in applying_standards(scenario)]
    added = scenario.replace(standards=(*scenario.standards, standard))
    return with_chosen_standards(added, [*names, standard.name])


def without_standard(scenario: Scenario, name: str) -> Scenario:
    others = [each.name for each in applying_standards(scenario) if each.name != name]
    chosen = with_chosen_standards(scenario, others or [known_standards(scenario)[0].name])
    return chosen.replace(standards=[each for each in scenario.standards if each.name != name])


def with_starting_aim(scenario: Scenario, before: Scenario | None = None) -> Scenario:
    """Return a planner's city with the aim ``today``, when it first has a layout for today.

    ``before`` is the city before a change. Without it, a city that has results is left alone.
    """
    is_planned = scenario.results != KeptResults() or scenario.export_title or own_limits(scenario)
    is_new = not before.today if before else not is_planned
    is_own = scenario.example is None and scenario.search.method != "si"
    if not (is_new and is_own and scenario.today) or scenario.limits.meet:
        return scenario
    is_measurable = any(has_calls(scenario.problem, each) for each in applying_standards(scenario))
    return with_aim(scenario, "today") if is_measurable else scenario


def todays_budget(scenario: Scenario) -> float | None:
    if not scenario.today:
        return None
    return installation_cost(scenario.problem, scenario.layout(TODAY))


def _with_aim(
    scenario: Scenario, aim: Aim, names: Sequence[str], leader: str, share: float | str | None
) -> Scenario:
    if aim not in aims_for(scenario):
        raise InputError(f"'{AIMS[aim]}' needs a layout for today. Load sites with their vehicles.")
    own = _without_aim_limits(scenario)
    limits = own.replace(
        meet={} if aim == "cost" else _shares(scenario, aim, [leader, *names], share)
    )
    if aim == "fleet":
        limits = limits.replace(redeploy=bool(scenario.today))
    if aim == "budget":
        budget = todays_budget(scenario) if own.budget is None else own.budget
        limits = limits.replace(redeploy=False, budget=budget)
    return scenario.replace(limits=limits)


def _shares(
    scenario: Scenario, aim: Aim, names: Sequence[str], share: float | str | None
) -> dict[str, float | str | None]:
    """Return the share to meet for each standard.

    The first of ``names`` that has calls leads. A number that was set for another is kept.
    """
    standards = {name: standard_named(scenario, name) for name in names}
    counted = [name for name, each in standards.items() if has_calls(scenario.problem, each)]
    leader, *others = counted or names[:1]
    leads = share if aim == "standard" else "today" if aim == "today" else "max"
    usual = "today" if scenario.today else None
    was = scenario.limits.meet if aim == aim_of(scenario) else {}
    numbers = {name: each for name, each in was.items() if is_figure(each)}
    return {leader: leads} | {name: numbers.get(name, usual) for name in others}


def _without_aim_limits(scenario: Scenario) -> Limits:
    """Return the limits without the budget or the redeployment that the aim set."""
    aim, limits = aim_of(scenario), scenario.limits
    if aim == "budget" and limits.budget == todays_budget(scenario):
        return limits.replace(budget=None)
    return limits.replace(redeploy=False) if aim == "fleet" else limits


def least_fleet_notice(solution: Solution) -> str:
    """Return a warning if the costs, and not a limit, reduce the fleet to the least possible."""
    problem = solution.problem
    needed = problem.required.max(axis=0) - problem.neighbours_fleet
    if solution.warning or problem.targets or not np.array_equal(solution.fleet, needed.clip(0)):
        return ""
    has_room = solution.layout.sum() < problem.capacity.sum()
    may_grow = (solution.fleet < problem.fleet_max).any()
    is_within_limits = problem.rows.allow_step(solution.layout, +1).all()
    return _LEAST_FLEET if has_room and may_grow and is_within_limits else ""
