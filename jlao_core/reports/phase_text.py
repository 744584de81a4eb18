"""What is said of a phased plan and its steps."""

import math
from collections.abc import Iterable, Iterator
from itertools import groupby

from jlao_core.model.horizon import MOST_PROJECTS
from jlao_core.model.standards import Standard, say_vehicles
from jlao_core.reports import words
from jlao_core.reports.caveats import caveats, standard_caveat
from jlao_core.reports.forecast import describe_growth, forecast_notes
from jlao_core.reports.option_text import say_site
from jlao_core.scenario.chosen_standards import leading_standards
from jlao_core.scenario.districts import FIRST_DUE_AREAS
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.studies.phase_figures import PlanStep
from jlao_core.studies.phased_plan import PhasedPlan, failing_years
from jlao_core.studies.questions import bundle_for, new_crew
from jlao_core.studies.study import score_layout

GROWTH_QUESTION = "What will growth need, and when?"

_NOTABLE_SHORTFALL = 0.1
_MOST_NAMED = 3


def verdict(plan: PhasedPlan) -> str:
    """Return what happens without the plan, what it takes, and whether it holds the standards."""
    last, say = plan.years[-1].year, plan.source.fleet.money.say
    if not (without := failing_years(plan, with_plan=False)):
        holding = f"Today's layout holds {_held(plan)} until {last}."
        return words.join([holding, _if_high(plan), _say_unserved(plan)])
    year, names = next(iter(without.items()))
    since = "already falls" if year == plan.years[0].year else "falls"
    when = "" if year == plan.years[0].year else f" in {year}"
    sentences = [f"Without a plan, the city {since} short on {words.listed(names)}{when}."]
    if plan.steps:
        capital = sum(step.capital for step in plan.steps)
        spending = f"{say(capital)} of capital" if capital else "no capital"
        rise = plan.years[-1].running_cost - plan.years[0].running_cost
        running = f", and adds {say(rise)} to the yearly running cost by {last}" if rise > 0 else ""
        sentences.append(
            f"The plan takes {words.counted(len(plan.steps), 'step')} and {spending}{running}."
        )
    if not plan.failing_year:
        sentences += [f"It holds {_held(plan)} until {last}.", _if_high(plan)]
    return words.join([*sentences, *failures(plan), _say_unserved(plan)])


def failures(plan: PhasedPlan) -> Iterator[str]:
    """Yield the years in which a standard fails in spite of the plan, and why."""
    if not (failing := failing_years(plan)):
        return
    by_standard = [
        f"{name} in {_say_years(years)}"
        for name in plan.findings.floors
        if (years := [year for year, names in failing.items() if name in names])
    ]
    yield f"It still falls short on {'; and on '.join(by_standard)}." if plan.steps else ""
    unavoidable, say = [*failing], plan.source.fleet.money.say
    if unlimited := plan.findings.unlimited:
        unavoidable = [*unlimited.failing_years]
        better = f"falls short only in {_say_years(unavoidable)}" if unavoidable else "never does"
        better = "falls short by less" if unavoidable == [*failing] else better
        at_first = "" if plan.phasing.yearly_capital is None else " at the start"
        yield (
            f"The budget lacks {say(unlimited.missing_capital)}{at_first}, for a plan of "
            f"{say(unlimited.capital)} that {better}."
        )
    opening_year = plan.years[0].year + max(plan.phasing.build_years, 1)
    if unavoidable and unavoidable[0] < opening_year:
        yield f"No new station can open before {opening_year}."
    if len(plan.steps) >= MOST_PROJECTS:
        yield f"A plan has at most {MOST_PROJECTS} steps. Ask for less, or for fewer years."
    elif later := [year for year in unavoidable if year >= opening_year]:
        yield (
            f"For {_say_years(later)}, no further step that was tried gains enough. Ask for "
            "less of the standard" + (", or try every corner." if plan.phasing.own_lots else ".")
        )


def describe_step(step: PlanStep) -> str:
    """Return what to do, such as "Build near Oak St, with 1 × Engine from North"."""
    gained = [change for change in step.changes if change.count > 0]
    site, vehicles = gained[0].site, say_vehicles({x.vehicle_type: x.count for x in gained})
    origin = next((f" from {change.site}" for change in step.changes if change.count < 0), "")
    if step.is_new_station:
        return f"Open a station {say_site(site)}, with {vehicles}{origin}"
    station = site if say_site(site).startswith("at ") else f"the station {say_site(site)}"
    return f"Move {vehicles}{origin} to {station}" if origin else f"Buy {vehicles} for {station}"


def describe_need(plan: PhasedPlan, step: PlanStep) -> str:
    """Return whether a step is robust, or else its trigger."""
    if not (trigger := step.trigger):
        waits = f", the low one by {step.year_if_low}" if step.year_if_low != step.year else ""
        return f"Robust: all three forecasts need it{waits}"
    area = "the city" if trigger.area is None else say_area(plan, trigger.area)
    calls = words.calls_a_year(float(f"{trigger.calls_per_year:.3g}"))
    return f"Needed when {area} passes {calls} calls a year"


def describe_budget(plan: PhasedPlan, step: PlanStep) -> str:
    capital = plan.source.fleet.money.say(step.capital)
    return f"{capital} in the budget of {step.budget_year}" if step.capital else "No capital"


def say_area(plan: PhasedPlan, name: str) -> str:
    is_development = any(each.name == name for each in plan.source.forecast.developments)
    is_first_due = plan.source.districting.origin == FIRST_DUE_AREAS and not is_development
    return f"the area of {name}" if is_first_due else name


def say_floor(plan: PhasedPlan, standard: Standard) -> str:
    """Return a phrase such as "at least 64.2%"."""
    floor = standard.scale.say(plan.findings.floors[standard.name])
    return f"at {'most' if standard.is_mean else 'least'} {floor}"


def conditions(plan: PhasedPlan) -> list[str]:
    """Return paragraphs on what was held, what was assumed, and how far the figures go."""
    city, today = plan.source, score_layout(plan.source, TODAY)
    basis = "The figures are the model's, with every vehicle at home. "
    if city.problem.busy:
        basis = (
            f"The figures allow for busy vehicles. Those of {plan.years[0].year} are simulated, "
            "and the changes from them are estimated by formula. "
        )
    limits = [
        f"{basis}Future calls cannot be checked on records.",
        caveats(city, TODAY),
        *(standard_caveat(today, each) for each in plan.standards),
        f"The Demand growth slider makes vehicles {city.parameters.growth:g} times as busy in "
        "every year, on top of the forecast."
        if city.parameters.growth != 1 and city.problem.busy
        else "",
    ]
    growth = [describe_growth(city, plan.future.forecast), *forecast_notes(plan.future)]
    return [*map(words.join, (describe_floors(plan), growth, _terms(plan), limits))]


def adopted_year_summary(plan: PhasedPlan, year: int) -> str:
    """Return which year of a plan a report is about, and what the whole plan does."""
    return (
        f"This layout is the year {year} of a plan for growth. {verdict(plan)} The rest of this "
        "summary measures the layout on today's calls, without that growth."
    )


def describe_floors(plan: PhasedPlan) -> Iterator[str]:
    for standard in plan.standards:
        tolerance, why = plan.phasing.tolerance, ""
        if plan.phasing.meet[standard.name] == "today":
            allowance = f", allowing {standard.scale.say_step(tolerance)}" if tolerance else ""
            why = f", which is today's figure{allowance}"
        yield f"{standard.name} must be {say_floor(plan, standard)}{why}."
    if calls := plan.phasing.development_calls:
        name = words.listed([each.name for each in leading_standards(plan.standards)])
        yield f"From {calls:,g} calls a year, each development must meet {name} by itself."
    limits = plan.source.limits
    if limits.by_district or limits.district_tolerance is not None:
        yield "The aim's limits on districts do not apply here."


def _terms(plan: PhasedPlan) -> Iterator[str]:
    city, phasing, say = plan.source, plan.phasing, plan.source.fleet.money.say
    vehicles = words.vehicles(bundle_for(city, phasing.question), city.fleet.type_names)
    yield f"A new station holds {vehicles}, with {new_crew(city, phasing.question)[0]} crews."
    if price := plan.city.building.price:
        yield f"It costs {say(price)}{'' if city.building.price else ', an illustrative price'}."
    else:
        yield "It has no price yet, so enter one on the City page."
    yield (
        f"A station is paid for {words.counted(phasing.build_years, 'year')} before it opens, and "
        f"a vehicle {words.counted(phasing.delivery_years, 'year')} before it serves."
    )
    if phasing.capital is not None:
        yield f"The capital is at most {say(phasing.capital)} in all."
    if phasing.yearly_capital is not None:
        yield f"Each year's budget adds {say(phasing.yearly_capital)}, and the rest carries over."
    yield "Only your own sites were tried." if phasing.own_lots else "No place is checked for land."


def _held(plan: PhasedPlan) -> str:
    held = "the standards" if plan.standards[1:] else plan.standards[0].name
    return held if plan.phasing.development_calls else f"{held} in the city as a whole"


def _say_unserved(plan: PhasedPlan) -> str:
    """Return a warning of the developments that the city's figure hides, or ""."""
    standard, held_from = plan.standards[0], plan.phasing.development_calls or math.inf
    floor = min(plan.findings.floors[each.name] for each in leading_standards(plan.standards))
    largest_first = sorted(plan.findings.developments, key=lambda each: -each.calls_per_year)
    below = [
        f"{each.name} has {words.say_service(standard, each.with_plan)}"
        for each in largest_first
        if each.with_plan is not None
        and each.with_plan < floor - _NOTABLE_SHORTFALL
        and each.calls_per_year < held_from
    ]
    if unnamed := len(below[_MOST_NAMED:]):
        below[_MOST_NAMED:] = [f"{unnamed} more {'falls' if unnamed == 1 else 'fall'} well short"]
    return words.listed(below) and (
        f"In {plan.years[-1].year}, {words.listed(below)}. You can ask to hold the standard in "
        f"{'smaller ' if plan.phasing.development_calls else ''}developments too."
    )


def _if_high(plan: PhasedPlan) -> str:
    years = _say_years(failing_years(plan, "high"))
    return years and f"In the high forecast it falls short in {years}."


def _say_years(years: Iterable[int]) -> str:
    """Return a list such as "2027 and 2030 to 2033"."""
    runs = ([*run] for _, run in groupby(enumerate(years), lambda pair: pair[1] - pair[0]))
    ends = (dict.fromkeys([str(run[0][1]), str(run[-1][1])]) for run in runs)
    return words.listed([*map(" to ".join, ends)])
