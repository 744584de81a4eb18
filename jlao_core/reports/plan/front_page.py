"""The report's first page: the recommendation, a map and the main figures."""

from collections.abc import Iterator

import numpy as np

from jlao_core.model.solution import Solution, broken_limits
from jlao_core.model.standards import Arrival
from jlao_core.render.document import Lead, Part, Section, Subheading
from jlao_core.render.map_layers import Key, Layers, Panel, bulk_bounds
from jlao_core.render.print_map import MapPicture, with_margin
from jlao_core.reports import words
from jlao_core.reports.caveats import (
    lost_types_warning,
    turnout_caveat,
    unserved_warning,
    worse_than_today,
)
from jlao_core.reports.districts import say_fall
from jlao_core.reports.held_out_gain import losses, verdict
from jlao_core.reports.layout_maps import layout_layers, without_spare_proposals
from jlao_core.reports.option_text import (
    describe_option,
    describe_ties,
    option_warning,
    question_text,
)
from jlao_core.reports.phase_text import GROWTH_QUESTION, adopted_year_summary
from jlao_core.reports.plan import summary
from jlao_core.reports.plan.glance import glance_table
from jlao_core.reports.plan.plan import Plan
from jlao_core.reports.plan.trust import trust_line, unconfirmed_gain_warning
from jlao_core.reports.study_maps import change_points, changed_sites
from jlao_core.reports.words import join
from jlao_core.roads.area import Bounds
from jlao_core.scenario.aims import Aim, aim_of
from jlao_core.scenario.place_tables import bounds_of
from jlao_core.scenario.scenario_inputs import has_building_costs
from jlao_core.studies.comparison import NOTICEABLE_MINUTES, Comparison
from jlao_core.studies.option_figures import Gain
from jlao_core.studies.spending import spending

_QUESTIONS: dict[Aim, str] = {
    "cost": "Which layout costs least in vehicles, fire damage and driving?",
    "today": "Can today's service be kept for less?",
    "standard": "Which layout meets the standard at the least cost?",
    "fleet": "Where does the fleet give the best service?",
    "budget": "Which layout gives the best service for the budget?",
}
_CLOSE_VIEW = 0.4  # as a fraction of the city's width


def front_page(plan: Plan) -> Section:
    change = plan.comparison if plan.comparison and plan.comparison.moves else None
    parts: list[Part] = [Lead(_recommendation(plan, change)), join(_warnings(plan, change))]
    parts += [_map(plan, change), Subheading("At a glance"), glance_table(plan)]
    topics = {
        "What it costs": _cost(plan, change),
        "Who loses": _losers(plan, change) if change else (),
        "How far to trust it": [trust_line(plan)],
    }
    for heading, sentences in topics.items():
        parts += [Subheading(heading), text] if (text := join(sentences)) else []
    return Section(_question(plan), [part for part in parts if part])


def _question(plan: Plan) -> str:
    if plan.adopted:
        return question_text(plan.adopted[0])
    if plan.adopted_year:
        return GROWTH_QUESTION
    if plan.is_optimised:
        return _QUESTIONS[aim_of(plan.scenario)]
    if plan.comparison:
        return f"How does the layout {plan.name} compare with {plan.comparison.names[0]}?"
    return f"How well does the layout {plan.name} serve the city?"


def _recommendation(plan: Plan, change: Comparison | None) -> str:
    after = plan.solution
    if plan.adopted:
        found, number = plan.adopted
        return f"{describe_option(found, number)} (option {number} of {len(found.options)})."
    if change:
        counts = {"opens": int(plan.is_opened.sum()), "empties": int(plan.is_emptied.sum())}
        stations = summary.say_counts(counts, "station")
        moves = summary.say_moves(change)
        moves += f", which {stations}." if stations else "."
        if plan.adopted_year:
            return f"By {plan.adopted_year[1]}, {moves}"
        if not plan.is_optimised:
            return f"Starting from {change.names[0]}, it would {moves}"
        if _trades_service_for_money(plan):
            return f"The cheapest layout gives worse service. It would {moves}"
        return moves.capitalize()
    vehicles = words.counted(after.vehicles, "vehicle")
    fleet = f"{vehicles} at {words.counted(after.sites_used, 'station')}"
    if plan.comparison and plan.is_optimised:
        return f"Keep the layout {plan.comparison.names[0]}, with its {fleet}."
    return f"Place {fleet}." if plan.is_optimised else f"It has {fleet}."


def _trades_service_for_money(plan: Plan) -> bool:
    is_by_cost = plan.is_optimised and aim_of(plan.scenario) == "cost"
    return is_by_cost and bool(worse_than_today(plan.scenario, plan.solution))


def _warnings(plan: Plan, change: Comparison | None) -> Iterator[str]:
    """Yield what must be read together with the recommendation."""
    yield unserved_warning(plan.solution, plan.name)
    yield plan.saving_obstacle
    if plan.adopted:  # a question takes the place of the aim and its limits
        found, number = plan.adopted
        yield option_warning(found) or _say_calls(found.options[number - 1].leading)
        yield describe_ties(found, number)
    elif plan.adopted_year:
        yield adopted_year_summary(*plan.adopted_year)
    else:
        yield worse_than_today(plan.scenario, plan.solution)
        if _trades_service_for_money(plan):
            yield "This aim weighs money alone, so choose another for a real plan."
        yield from broken_limits(plan.solution, plan.scenario.fleet.money.say_in_full)[:1]
        if (test := plan.validation) and test.is_today:
            yield verdict(plan.scenario, test)
        elif test and (lost := words.listed(losses(test))):
            yield f"On days that the search has not seen, it is worse than today on {lost}."
        yield unconfirmed_gain_warning(plan) if change else ""
    if change and plan.counted_standards:
        yield turnout_caveat(plan.solution, plan.counted_standards[0])
    yield lost_types_warning(plan.scenario, plan.solution.layout)


def _say_calls(gain: Gain | None) -> str:
    """Return an option's gain as a number of calls, if it can be told from zero."""
    if not (gain and gain.calls_per_year and (gain.gain_margin is None or gain.is_significant)):
        return ""
    count = words.round_calls(gain.calls_per_year)
    calls, when = words.counted(count, "more call"), "in time" if gain.gain > 0 else "late"
    return f"That means about {calls} a year reached {when}." if count else ""


def _map(plan: Plan, change: Comparison | None) -> MapPicture:
    city, after, arrival = plan.scenario, plan.solution.layout, plan.standards[0].arrival
    extent = None
    if change:
        arrival = _most_delayed_arrival(change, arrival)
        extent = _area_of_change(plan, change, arrival)
        slots = np.maximum(change.before.layout.sum(axis=1), after.sum(axis=1))
        title = f"Change from {change.names[0]}"
        layers = changed_sites(city, change.before.layout, after, slots, title)
        layers = without_spare_proposals(city, layers) + change_points(city, change, arrival)
        layers += Layers(legend=[Key("Only the area that changes is shown", ())] if extent else [])
    else:
        layers = layout_layers(
            city, plan.solution, colouring="last" if arrival == "last" else "first"
        )
    return MapPicture(
        name="Front page map",
        title="The plan",
        scenario=city,
        panels=[Panel(layers)],
        extent=extent,
        name_sites=bool(change),
        has_road_key=False,
    )


def _most_delayed_arrival(change: Comparison, usual: Arrival) -> Arrival:
    """Return the usual arrival, unless the last is delayed for far more calls."""
    shares = change.after.call_shares
    own, last = (shares @ (change.change_minutes(x) >= NOTICEABLE_MINUTES) for x in (usual, "last"))
    return "last" if last > 2 * own else usual


def _area_of_change(plan: Plan, change: Comparison, arrival: Arrival) -> Bounds | None:
    """Return the part of the city that has all changed sites and calls, if it is a small part."""
    city, minutes = plan.scenario, change.change_minutes(arrival)
    sites = city.sites[(change.before.layout != change.after.layout).any(axis=1)]
    low, high = np.reshape(
        bounds_of(sites, city.demand[abs(minutes) >= NOTICEABLE_MINUTES]), (2, 2)
    )
    whole = np.reshape(with_margin(bulk_bounds(city)), (2, 2))
    reach = np.ptp(whole, axis=0) * _CLOSE_VIEW / 2
    if (high - low > 1.6 * reach).any():
        return None
    middle = np.clip((low + high) / 2, whole[0] + reach, whole[1] - reach)
    west, south, east, north = np.ravel(
        [np.fmin(middle - reach, low), np.fmax(middle + reach, high)]
    )
    return west, south, east, north


def _cost(plan: Plan, change: Comparison | None) -> Iterator[str]:
    money, after = plan.scenario.fleet.money, plan.solution
    if not change or plan.saving_obstacle:
        price = words.say_yearly(money, after.installation_cost)
        yield f"Vehicles, crews and stations cost {price}."
        yield f"With fire damage and driving, the total is {money.say(after.total_cost)}."
    else:
        yearly = after.installation_cost - change.before.installation_cost
        yield _capital(plan, change.before)
        yield f"Vehicles, crews and stations cost {summary.say_change(money, yearly)}."
        yield summary.say_total_change(plan, change)
    is_opened = plan.is_opened & ~plan.today.layout.any(axis=1) if plan.today else plan.is_opened
    if (is_opened & (after.problem.opening_cost == 0)).any():
        yield "That leaves out the cost of its new stations."


def _capital(plan: Plan, before: Solution) -> str:
    """Return a sentence on the capital, unless a phased plan has given its own."""
    if plan.adopted_year or not (plan.adopted or has_building_costs(plan.scenario)):
        return ""
    buildings, vehicles, _ = spending(plan.scenario, plan.solution, before.layout)
    if buildings is None:
        return "Its capital is unknown, since a new site has only a yearly opening cost."
    capital = buildings + vehicles
    return f"It takes {plan.scenario.fleet.money.say(capital)} of capital." if capital else ""


def _losers(plan: Plan, change: Comparison) -> Iterator[str]:
    yield summary.later_calls(change, is_brief=True)
    districts = summary.district_changes(plan)
    if losing := next((each for each in districts if each.worse_off), None):
        count = len({index for each in districts for index in each.worse_off})
        worst, say = losing.worse_off[0], losing.after.scale.say
        yield (
            f"Service falls in {words.counted(count, 'district')}. "
            f"The worst goes from {say(losing.before.scores[worst])} "
            f"to {say(losing.after.scores[worst])} on {losing.after.standard.name}: "
            f"{losing.after.names[worst]}."
        )
    elif districts:
        yield f"No district {say_fall(districts[0])}."
