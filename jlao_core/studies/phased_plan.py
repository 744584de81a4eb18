"""Planning for growth year by year, and adopting or saving the plan."""

import threading
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from jlao_core.arrays import Bools
from jlao_core.errors import InputError
from jlao_core.model.coverage import scores_as_json
from jlao_core.model.decision import Step
from jlao_core.model.horizon import Projects
from jlao_core.model.limits import Layout
from jlao_core.model.standards import SHARE_ROUNDING, Standard
from jlao_core.progress import Progress, make_stoppable, silent, stage
from jlao_core.results import Status, stamp, still_holds
from jlao_core.scenario.chosen_standards import standard_named
from jlao_core.scenario.future_demand import OUTLOOKS, FutureDemand, Outlook
from jlao_core.scenario.kept_results import KeptStudy
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.adoption import (
    PHASED_PLAN,
    Adopted,
    Change,
    adopt_changes,
    has_changes,
    layout_with,
    saved_answers,
    with_answers,
    with_sites_of,
)
from jlao_core.studies.phase_figures import (
    AreaService,
    PlanStep,
    PlanYear,
    YearlyModel,
    measure_developments,
    measure_steps,
    measure_years,
    running_cost,
)
from jlao_core.studies.phasing import (
    Phasing,
    floors_of,
    grown_city,
    held_standards,
    horizon_of,
    with_new_streets,
    with_places_to_build,
)
from jlao_core.studies.questions import with_used_corners_only
from jlao_core.studies.study import Study
from jlao_core.validation import BaseModel, checked

MOST_COST_RATIO = 1.5
"""A plan within a budget may add this many times the yearly cost of the plan without one. Otherwise
it would make up for one station with many crews."""

_PARTS = "stations", "forecast"
_USUAL_TERMS = Phasing()
_STOPPED = "The search was stopped before it had a plan. Start it again."


class UnlimitedPlan(BaseModel):
    """What the plan would be without its budget."""

    capital: float
    running_cost: float
    """What it adds by the last year."""
    missing_capital: float
    least_yearly_capital: float
    """The capital a year that would pay for it in time."""
    failing_years: tuple[int, ...]


class PlanFindings(BaseModel):
    """All that the search for a plan found. It is saved whole."""

    phasing: Phasing
    floors: dict[str, float]
    """By the name of a standard, or of a standard in one development."""
    steps: tuple[PlanStep, ...]
    years: tuple[PlanYear, ...]
    developments: tuple[AreaService, ...]
    unlimited: UnlimitedPlan | None
    """None unless the budget leaves a greater shortfall."""


@dataclass(frozen=True, eq=False)
class PhasedPlan(Study):
    """What to build, buy or move, and in which year.

    Attributes:
        phasing: its terms, with the standards that were held.
        steps: each a ``PlanStep``, in order.
        years: each a ``PlanYear``, from the base year.
        failing_year: the first in which a standard fails in spite of the plan, if any.
        missing_capital: what the budget lacks for a plan that holds the standards better, or 0.
    """

    source: Scenario
    findings: PlanFindings
    featured_year: int | None = None
    """The year that its exports map; by default the last."""

    @property
    def status(self) -> Status:
        return "finished"

    @property
    def phasing(self) -> Phasing:
        return self.findings.phasing

    @property
    def steps(self) -> tuple[PlanStep, ...]:
        return self.findings.steps

    @property
    def years(self) -> tuple[PlanYear, ...]:
        return self.findings.years

    @property
    def failing_year(self) -> int | None:
        return next(iter(failing_years(self)), None)

    @property
    def missing_capital(self) -> float:
        return self.findings.unlimited.missing_capital if self.findings.unlimited else 0.0

    @cached_property
    def standards(self) -> list[Standard]:
        return [standard_named(self.source, name) for name in self.phasing.meet]

    @cached_property
    def future(self) -> FutureDemand:
        return FutureDemand(self.source, self.source.forecast.replace(base_year=self.years[0].year))

    @cached_property
    def city(self) -> Scenario:
        """The city with the calls of the last year, and the plan's new sites."""
        grown = grown_city(self.source, self.phasing, self.future)
        changes = (change for step in self.steps for change in step.changes)
        return with_new_streets(with_sites_of(grown, self.phasing.question, changes), self.future)

    @checked
    def adopt(self, year: int) -> Scenario:
        """Return the scenario with a year's new sites, and its layout as ``Plan YEAR``."""
        return adopt_year(self.source, self, year).scenario

    def to_dict(self) -> dict[str, Any]:
        """Return what ``jlao phase --json`` prints."""
        floors = self.findings.floors
        return {
            "phasing": self.phasing.model_dump(mode="json"),
            "standards": [
                {"name": each.name, **scores_as_json(each, asked=floors[each.name])}
                for each in self.standards
            ],
            "steps": [step.model_dump(mode="json") for step in self.steps],
            "years": [year.to_dict(self.standards) for year in self.years],
            "capital": sum(step.capital for step in self.steps),
            "failing_year": self.failing_year,
            "missing_capital": self.missing_capital,
            "status": self.status,
        }


@checked
def plan_phases(
    scenario: Scenario,
    phasing: Phasing = _USUAL_TERMS,
    *,
    progress: Progress = silent,
    stop: threading.Event | None = None,
) -> PhasedPlan:
    """Find the cheapest steps that hold the standards while the calls grow.

    Args:
        scenario: a city with a layout for today, and a ``forecast``.
        phasing: the years, the budget and the standards.
        progress: as for ``solve``.
        stop: once it is set, an ``InputError`` ends the search, since half a plan would mislead.

    Returns:
        The plan. If the budget cannot hold the standards, it is the best that the budget allows.
    """
    from jlao_core.studies.option_places import near_sites  # loads Numba

    progress = make_stoppable(progress, stop, _STOPPED)
    progress(0.0, "Placing the future calls")
    phasing = phasing.replace(meet=held_standards(scenario, phasing.meet))
    floors, future = floors_of(scenario, phasing), FutureDemand(scenario, scenario.forecast)

    def model_of(city: Scenario) -> YearlyModel:
        horizon = horizon_of(with_new_streets(city, future), phasing, floors, future)
        return YearlyModel(horizon, future, phasing.development_calls)

    grown = grown_city(scenario, phasing, future)
    city = with_places_to_build(grown, phasing, future, stage(progress, 0.02, 0.25))
    model = model_of(city)
    is_near = near_sites(city, phasing.question)
    projects, unlimited = _search_within_budget(city, model, is_near, stage(progress, 0.25, 0.75))

    city, rows = with_used_corners_only(city, (step.site for x in projects for step in x.steps))
    model = model_of(city)
    projects = tuple(
        each._replace(steps=tuple(Step(rows.index(site), change) for site, change in each.steps))
        for each in projects
    )
    findings = PlanFindings(
        phasing=phasing,
        floors={name: model.horizon.floors[row] for name, row in model.held_rows.items()},
        years=[*measure_years(city, model, projects, stage(progress, 0.75, 0.95))],
        steps=[*measure_steps(city, model, projects, stage(progress, 0.95, 1.0))],
        developments=[*measure_developments(model, projects)],
        unlimited=unlimited,
    )
    return PhasedPlan(scenario, findings, inputs=stamp(scenario, *_PARTS))


def failing_years(
    plan: PhasedPlan, outlook: Outlook = "expected", *, with_plan: bool = True
) -> dict[int, list[str]]:
    """Return the names of the standards that fail, for each year in which some do."""
    failing = {
        each.year: [
            name
            for name, band in (each.with_plan if with_plan else each.without).items()
            if band[OUTLOOKS.index(outlook)] < plan.findings.floors[name] - SHARE_ROUNDING
        ]
        for each in plan.years
    }
    return {year: names for year, names in failing.items() if names}


def layout_in(plan: PhasedPlan, year: int) -> Layout:
    """Return a year's layout, in the plan's ``city``."""
    return layout_with(plan.city, _changes_until(plan, year))


def check_year(year: int, first_year: int, years: int) -> None:
    if not first_year <= year <= first_year + years:
        raise InputError(f"The plan has no year {year}. Use {first_year} to {first_year + years}.")


def adopt_year(scenario: Scenario, plan: PhasedPlan, year: int) -> Adopted:
    check_year(year, plan.years[0].year, plan.phasing.years)
    if not still_holds(plan, scenario):
        raise InputError("The city has changed since this plan was found. Find it again.")
    changes, question = _changes_until(plan, year), plan.phasing.question
    scenario, name = adopt_changes(scenario, plan.city, question, changes, f"Plan {year}")
    plan = replace(plan, inputs=stamp(scenario, *_PARTS))  # it counted on the lots' new crews
    return Adopted(with_plan(scenario, plan), name)


def year_of(plan: PhasedPlan, scenario: Scenario, layout: Layout) -> int | None:
    """Return a year in which the plan has this layout, by preference one that was adopted."""
    years = [
        each.year
        for each in plan.years
        if (changes := _changes_until(plan, each.year)) and has_changes(scenario, layout, changes)
    ]
    adopted = [name.partition(" (")[0] for name in reversed(scenario.layouts)]
    named = (year for name in adopted for year in years if name == f"Plan {year}")
    return next(named, years[0] if years else None)


def last_terms(scenario: Scenario) -> Phasing | None:
    """Return the terms of the newest saved plan, even if the city has changed since."""
    saved = scenario.results.studies.get(PHASED_PLAN, ())
    return PlanFindings(**saved[0].arguments).phasing if saved else None


def saved_plans(scenario: Scenario) -> list[PhasedPlan]:
    """Return the saved plans that still hold, the newest first."""
    return [
        PhasedPlan(scenario, PlanFindings(**kept.arguments), inputs=kept.inputs)
        for kept in saved_answers(scenario, PHASED_PLAN, *_PARTS)
    ]


def plan_beside(scenario: Scenario, layout: Layout) -> PhasedPlan | None:
    """Return the saved plan that reaches this layout, or else the newest."""
    plans = saved_plans(scenario)
    return next((x for x in plans if year_of(x, scenario, layout)), next(iter(plans), None))


def with_plan(scenario: Scenario, plan: PhasedPlan) -> Scenario:
    """Save a plan as the newest, in place of any on the same terms."""
    new = KeptStudy(inputs=plan.inputs, arguments=plan.findings.model_dump(mode="json"))
    return with_answers(scenario, PHASED_PLAN, [new])


def _changes_until(plan: PhasedPlan, year: int) -> list[Change]:
    """Return the net changes from today, with one for each site and type."""
    net: dict[tuple[str, str], Change] = {}
    for change in (x for step in plan.steps if step.year <= year for x in step.changes):
        earlier = net.get(key := (change.site, change.vehicle_type))
        net[key] = change.replace(count=change.count + (earlier.count if earlier else 0))
    return [change for change in net.values() if change.count]


def _search_within_budget(
    city: Scenario, model: YearlyModel, is_near: Bools, progress: Progress
) -> tuple[Projects, UnlimitedPlan | None]:
    """Search without the budget first, so that adding the missing sum gives that very plan."""
    from jlao_core.solver.phase_search import find_projects  # loads Numba

    horizon = model.horizon
    is_limited = bool(np.isfinite(horizon.funds[-1]))
    free = replace(horizon, funds=np.full(len(horizon.years), np.inf))
    ideal = find_projects(
        free, model.approximate, model.scores, is_near, stage(progress, 0, 0.5 if is_limited else 1)
    )
    if not (missing := horizon.missing_capital(ideal)):
        return ideal, None
    horizon = replace(horizon, most_yearly_cost=MOST_COST_RATIO * horizon.yearly_cost(ideal))
    projects = find_projects(
        horizon, model.approximate, model.scores, is_near, stage(progress, 0.5, 1)
    )
    at_best, within = (
        np.array(
            [horizon.shortfall(model.scores(t, horizon.layout_in(t, x))) for t in horizon.years]
        )
        for x in (ideal, projects)
    )
    if within.sum() <= at_best.sum():
        return projects, None
    spent = horizon.capital_by_year(ideal).cumsum()
    at_first, at_last = (
        running_cost(city, horizon.layout_in(year, ideal)) for year in (0, horizon.years[-1])
    )
    return projects, UnlimitedPlan(
        capital=spent[-1],
        running_cost=at_last - at_first,
        missing_capital=missing,
        least_yearly_capital=(spent / np.arange(1, len(spent) + 1)).max(),
        failing_years=(model.first_year + np.flatnonzero(at_best)).tolist(),
    )
