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
from jlao_core.scenario.future_demand import OUTLOOKS
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.phase_figures import PlanStep
from jlao_core.studies.phased_plan import MOST_COST_RATIO, PhasedPlan, UnlimitedPlan, failing_years
from jlao_core.studies.questions import bundle_for, new_crew
from jlao_core.studies.study import score_layout

GROWTH_QUESTION = "What will growth need, and when?"

_NOTABLE_SHORTFALL = 0.1


def verdict(plan: PhasedPlan) -> str:
    return words.join(verdict_paragraphs(plan))


def verdict_paragraphs(plan: PhasedPlan) -> list[str]:
    """Return the target and when it is missed, what the plan does, and what it leaves."""
    paragraphs = (
        [*_say_target(plan), *_without_a_plan(plan)],
        [_say_spending(plan), *_failures(plan)],
        [*_in_other_forecasts(plan), _say_unserved(plan)],
    )
    return [*filter(None, map(words.join, paragraphs))]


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
    if trigger.area is None and trigger.calls_per_year == plan.years[0].calls_per_year:
        return "Needed at today's calls"
    calls = float(f"{trigger.calls_per_year:.3g}")
    figure = f"{calls:,.0f}" if calls >= 10 else f"{calls:.2g}"
    return (
        f"Needed when {area} {'falls below' if trigger.is_fall else 'passes'} {figure} calls a year"
    )


def describe_budget(plan: PhasedPlan, step: PlanStep) -> str:
    capital = plan.source.fleet.money.say(step.capital)
    return f"{capital} in the budget of {step.budget_year}" if step.capital else "No capital"


def describe_purpose(plan: PhasedPlan, step: PlanStep) -> str:
    return f"{step.standard}, mainly in {say_area(plan, step.serves)}"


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
            "The figures allow for busy vehicles, by formulas that are checked against a "
            "simulation. A year that only just holds may in fact just fail. "
        )
    limits = [
        f"{basis}Future calls cannot be checked on records.",
        caveats(city, TODAY),
        *(standard_caveat(today, each) for each in plan.standards),
        _say_slider(city),
    ]
    growth = [describe_growth(city, plan.future.forecast), *forecast_notes(plan.future)]
    last = plan.years[-1].year
    if late := [each.name for each in city.forecast.developments if each.start_year > last]:
        growth.append(f"The plan ends before anyone moves into {words.listed(late)}.")
    return [*map(words.join, (_say_floors(plan), growth, _terms(plan), limits))]


def adopted_year_summary(plan: PhasedPlan, year: int) -> str:
    """Return which year of a plan a report is about, and what has been done by then."""
    made = [step for step in plan.steps if step.year <= year]
    capital = plan.source.fleet.money.say(sum(step.capital for step in made))
    return (
        f"This is the layout of {year} in a plan for growth, after {len(made)} of its "
        f"{words.counted(len(plan.steps), 'step')} and {capital} of capital. "
        "The figures on this page are for today's calls."
    )


def _say_floors(plan: PhasedPlan) -> Iterator[str]:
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
    crew, is_full = (
        new_crew(city, phasing.question)[0],
        "last" in (x.arrival for x in plan.standards),
    )
    fuller = " or with what a fire needs" if is_full else ""
    yield f"A new station starts with {vehicles}{fuller}, and has {crew} crews."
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
    if plan.findings.unlimited:
        yield (
            f"To make up for the budget, the plan may add at most {MOST_COST_RATIO:g} times the "
            "yearly cost of the plan without one."
        )
    yield "Only your own sites were tried." if phasing.own_lots else "No place is checked for land."


def _say_target(plan: PhasedPlan) -> Iterator[str]:
    floors, where = plan.findings.floors, "in the city as a whole"
    if calls := plan.phasing.development_calls:
        where = f"in the city, and in developments from {calls:,g} calls a year"
    if held := [each for each in plan.standards if floors[each.name]]:
        targets = [f"{say_floor(plan, each)} on {each.name}" for each in held]
        yield f"The target is {words.listed(targets)}, {where}."
    as_today = [each for each in held if plan.phasing.meet[each.name] == "today"]
    if below := [each.name for each in as_today if floors[each.name] < each.goal]:
        which = "That" if len(below) == len(held) else f"For {words.listed(below)}, that"
        yield f"{which} keeps today's service, and is less than the standard itself asks."
    if empty := [each.name for each in plan.standards if each not in held]:
        yield f"No call meets {words.listed(empty)} today, so ask for a share of it to hold."


def _without_a_plan(plan: PhasedPlan) -> Iterator[str]:
    forecast, first, last = plan.source.forecast, plan.years[0].year, plan.years[-1].year
    if year := next(iter(failing_years(plan, with_plan=False)), None):
        yield "It is missed today." if year == first else f"Without a plan, it is missed in {year}."
        return
    yield f"Today's layout holds it until {last}."
    if not (forecast.developments or any(forecast.rates)):
        yield "But the forecast has no growth yet."
    elif any(forecast.rates) and not plan.source.problem.busy:
        yield (
            "But even growth can only show through busy vehicles, which this city does not count. "
            "Turn those on under an aim on the Layout page, or with --busy."
        )


def _say_spending(plan: PhasedPlan) -> str:
    if not plan.steps:
        return "No step is possible that would help." if plan.failing_year else ""
    capital = sum(step.capital for step in plan.steps)
    rise, last = plan.years[-1].running_cost - plan.years[0].running_cost, plan.years[-1].year
    steps, spending = words.counted(len(plan.steps), "step"), _say_costs(plan, capital, rise)
    holding = "" if plan.failing_year else f" It holds the target until {last}."
    return f"The plan has {steps}, and takes {spending}.{holding}"


def _say_costs(plan: PhasedPlan, capital: float, running_cost: float) -> str:
    say = plan.source.fleet.money.say
    running = f" and in the end {say(running_cost)} more a year to run" if running_cost > 0 else ""
    return (f"{say(capital)} of capital" if capital else "no capital") + running


def _failures(plan: PhasedPlan) -> Iterator[str]:
    """Yield the years in which the target is missed in spite of the plan, and why."""
    if not (failing := failing_years(plan)):
        return
    names = [*dict.fromkeys(name for each in failing.values() for name in each)]
    yield f"The target is missed in {_say_years(failing)}, on {words.first_few(names)}."
    phasing, unavoidable = plan.phasing, [*failing]
    if unlimited := plan.findings.unlimited:
        yield from _say_missing_money(plan, unlimited, unavoidable)
        unavoidable = [*unlimited.failing_years]
    leads = {"station can open": phasing.build_years, "vehicle can serve": phasing.delivery_years}
    what, lead_years = max(leads.items(), key=lambda pair: pair[1])
    ready_year = plan.years[0].year + max(lead_years, 1)
    if unavoidable and unavoidable[0] < ready_year:
        yield f"No new {what} before {ready_year}."
    if len(plan.steps) >= MOST_PROJECTS:
        yield f"A plan has at most {MOST_PROJECTS} steps. Ask for less, or for fewer years."
    elif later := [year for year in unavoidable if year >= ready_year]:
        yield (
            f"For {_say_years(later)}, no further step that was tried gains enough. Lower the "
            "target" + (", or try every corner." if phasing.own_lots else ".")
        )


def _say_missing_money(
    plan: PhasedPlan, unlimited: UnlimitedPlan, failing: list[int]
) -> Iterator[str]:
    money, yearly = plan.source.fleet.money, plan.phasing.yearly_capital
    outcome = "hold the target throughout"
    if years := [*unlimited.failing_years]:
        outcome = "miss it by less" if years == failing else f"miss it only in {_say_years(years)}"
    yield (
        f"The budget lacks {money.say(unlimited.missing_capital)}. With that, a plan would "
        f"{outcome}, for {_say_costs(plan, unlimited.capital, unlimited.running_cost)}."
    )
    if yearly is not None and unlimited.least_yearly_capital > yearly:
        enough = money.to_cost(math.ceil(money.to_plain(unlimited.least_yearly_capital)))
        yield f"It needs {money.say_in_full(enough)} of capital a year."


def _in_other_forecasts(plan: PhasedPlan) -> Iterator[str]:
    for outlook in OUTLOOKS:
        if years := [x for x in failing_years(plan, outlook) if x not in failing_years(plan)]:
            also = " also" if plan.failing_year else ""
            yield f"In the {outlook} forecast, the target is{also} missed in {_say_years(years)}."


def _say_unserved(plan: PhasedPlan) -> str:
    """Return a warning of the developments that the city's figure hides, or ""."""
    standard, held_from = plan.standards[0], plan.phasing.development_calls or math.inf
    floor = min(plan.findings.floors[each.name] for each in leading_standards(plan.standards))
    largest_first = sorted(plan.findings.developments, key=lambda each: -each.calls_per_year)
    below = [
        f"{each.name} ({words.say_service(standard, each.with_plan)})"
        for each in largest_first
        if each.with_plan is not None
        and each.with_plan < floor - _NOTABLE_SHORTFALL
        and each.calls_per_year < held_from
    ]
    if not below:
        return ""
    places = words.first_few(below)
    return f"In {plan.years[-1].year}, the service is well below the target in {places}."


def _say_slider(city: Scenario) -> str:
    if (factor := city.parameters.growth) == 1:
        return ""
    if not city.problem.busy:
        return "The Demand growth slider only weighs damage here, so it does not change this plan."
    return f"The Demand growth slider makes vehicles {factor:g} times as busy in every year."


def _say_years(years: Iterable[int]) -> str:
    """Return a list such as "2027, 2028 and 2030 to 2033"."""
    parts = []
    for _, pairs in groupby(enumerate(years), lambda pair: pair[1] - pair[0]):
        run = [str(year) for _, year in pairs]
        parts += [f"{run[0]} to {run[-1]}"] if run[2:] else run
    return words.listed(parts)
