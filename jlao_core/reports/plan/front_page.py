"""The report's first page: the recommendation, a map and the main figures."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from jlao_core.model.coverage import measure_coverage
from jlao_core.model.solution import Solution, broken_limits
from jlao_core.model.standards import Standard
from jlao_core.render.document import Lead, Part, Section, Subheading, Table
from jlao_core.render.map_layers import Key, Layers, Panel, bulk_bounds
from jlao_core.render.print_map import MapPicture
from jlao_core.reports import words
from jlao_core.reports.caveats import (
    BASIS_HEADINGS,
    lost_types_warning,
    share_basis,
    unserved_warning,
    worse_than_today,
)
from jlao_core.reports.districts import say_fall
from jlao_core.reports.held_out_gain import fine_gain_cell, fine_unit, gain_cell, losses, verdict
from jlao_core.reports.layout_changes import signed, signed_cost
from jlao_core.reports.layout_maps import layout_layers, without_spare_proposals
from jlao_core.reports.option_text import describe_option, option_warning, question_text
from jlao_core.reports.phase_text import GROWTH_QUESTION, adopted_year_summary
from jlao_core.reports.plan import summary
from jlao_core.reports.plan.plan import Plan
from jlao_core.reports.plan.trust import trust_line, unconfirmed_gain_warning
from jlao_core.reports.study_maps import change_points, changed_sites
from jlao_core.reports.words import UNCHANGED, join
from jlao_core.roads.area import Bounds
from jlao_core.scenario.aims import Aim, aim_of
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.place_tables import bounds_of
from jlao_core.scenario.scenario import is_name_of_today
from jlao_core.scenario.scenario_inputs import has_building_costs
from jlao_core.studies.comparison import NOTICEABLE_MINUTES, Comparison
from jlao_core.studies.option_figures import Gain
from jlao_core.studies.spending import spending
from jlao_core.studies.standard_checks import recorded_score

_QUESTIONS: dict[Aim, str] = {
    "cost": "Which layout costs least in vehicles, fire damage and driving?",
    "today": "Can today's service be kept for less?",
    "standard": "Which layout meets the standard at the least cost?",
    "fleet": "Where does the fleet give the best service?",
    "budget": "Which layout gives the best service for the budget?",
}
_MOST_STANDARDS = 3
_CLOSE_VIEW = 0.4  # as a fraction of the city's width


def front_page(plan: Plan) -> Section:
    change = plan.comparison if plan.comparison and plan.comparison.moves else None
    parts: list[Part] = [Lead(_recommendation(plan, change)), join(_warnings(plan, change))]
    parts += [_map(plan, change), Subheading("At a glance"), _table(plan)]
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
        was, now = (side.layout.any(axis=1) for side in (change.before, after))
        counts = {"opens": int((now & ~was).sum()), "empties": int((was & ~now).sum())}
        stations = summary.say_counts(counts, "station")
        moves = summary.say_moves(change)
        moves = f"By {plan.adopted_year[1]}, {moves}" if plan.adopted_year else moves.capitalize()
        return f"{moves}, which {stations}." if stations else f"{moves}."
    vehicles = words.counted(after.vehicles, "vehicle")
    fleet = f"{vehicles} at {words.counted(after.sites_used, 'station')}"
    if plan.comparison and plan.is_optimised:
        return f"Keep the layout {plan.comparison.names[0]}, with its {fleet}."
    return f"Place {fleet}." if plan.is_optimised else f"It has {fleet}."


def _warnings(plan: Plan, change: Comparison | None) -> Iterator[str]:
    """Yield what must be read together with the recommendation."""
    yield unserved_warning(plan.solution, plan.name)
    yield plan.saving_obstacle
    if plan.adopted:  # a question takes the place of the aim and its limits
        found, number = plan.adopted
        yield option_warning(found) or _say_calls(found.options[number - 1].leading)
    elif plan.adopted_year:
        yield adopted_year_summary(*plan.adopted_year)
    else:
        yield worse_than_today(plan.scenario, plan.solution)
        yield from broken_limits(plan.solution, plan.scenario.fleet.money.say_in_full)[:1]
        if (test := plan.validation) and test.is_today:
            yield verdict(plan.scenario, test)
        elif test and (lost := words.listed(losses(test))):
            yield f"On days that the search has not seen, it is worse than today on {lost}."
        yield unconfirmed_gain_warning(plan) if change else ""
    yield lost_types_warning(plan.scenario, plan.solution.layout)


def _say_calls(gain: Gain | None) -> str:
    """Return an option's gain as a number of calls, if it can be told from zero."""
    if not (gain and gain.calls_per_year and (gain.gain_margin is None or gain.is_significant)):
        return ""
    count = words.round_calls(gain.calls_per_year)
    calls = words.counted(count, "more call" if gain.gain > 0 else "fewer call")
    return f"That means about {calls} a year in time." if count else ""


def _map(plan: Plan, change: Comparison | None) -> MapPicture:
    city, after, arrival = plan.scenario, plan.solution.layout, plan.standards[0].arrival
    extent = _area_of_change(plan, change) if change else None
    if change:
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


def _area_of_change(plan: Plan, change: Comparison) -> Bounds | None:
    """Return the part of the city that has all changed sites and calls, if it is a small part."""
    city, minutes = plan.scenario, change.change_minutes(plan.standards[0].arrival)
    sites = city.sites[(change.before.layout != change.after.layout).any(axis=1)]
    low, high = np.reshape(
        bounds_of(sites, city.demand[abs(minutes) >= NOTICEABLE_MINUTES]), (2, 2)
    )
    reach = np.ptp(np.reshape(bulk_bounds(city), (2, 2)), axis=0) * _CLOSE_VIEW
    if (high - low > 0.8 * reach).any():
        return None
    west, south, east, north = np.ravel([low + high - reach, low + high + reach]) / 2
    return west, south, east, north


def _table(plan: Plan) -> Table:
    money, sides = plan.scenario.fleet.money, list(plan.sides.values())
    standards = plan.counted_standards[:_MOST_STANDARDS]
    rows = [_standard_row(plan, each) for each in standards]
    for label, figure in ("Vehicles", "vehicles"), ("Stations", "sites_used"):
        counts = [getattr(side, figure) for side in sides]
        rows.append([label, *map(str, counts), signed(counts[-1] - counts[0]) or UNCHANGED])
    costs = [side.installation_cost for side in sides]
    saving = signed_cost(costs[-1] - costs[0], money) or UNCHANGED
    label = f"Vehicles, crews and stations ({words.yearly_unit(money)})"
    rows.append([label, *map(money.amount, costs), "" if plan.saving_obstacle else saving])
    frame = pd.DataFrame(rows, columns=[" ", *plan.sides, "Change "])
    return Table(
        "At a glance",
        "At a glance",
        frame if plan.comparison else frame.iloc[:, :-1],
        _table_note(plan),
    )


def _standard_row(plan: Plan, standard: Standard) -> list[str]:
    scores = [measure_coverage(side, standard).score for side in plan.sides.values()]
    scale, figures = standard.scale, [words.say_score(standard, score) for score in scores]
    change = signed(scale.change(scores[-1] - scores[0]), scale.decimals, f" {scale.change_unit}")
    change = change if figures[0] != figures[-1] else ""
    if plan.adopted:
        found, number = plan.adopted
        if (gain := found.options[number - 1].standards.get(standard.name)) and gain.gain_margin:
            change = f"{fine_gain_cell(gain)} {fine_unit(gain)}"
    elif (test := plan.validation) and not test.is_today and standard.name in test.standards:
        saved = " saved" if standard.is_mean else ""
        change = f"{gain_cell(test.standards[standard.name])} {scale.change_unit}{saved}"
    limit = "mean time" if standard.is_mean else f"within {standard.limit_minutes:g} min"
    label = f"{standard.name}, {limit}"
    return [label, *figures, change or UNCHANGED]


def _table_note(plan: Plan) -> str:
    if not (standards := plan.counted_standards):
        return ""
    basis = BASIS_HEADINGS[share_basis(plan.solution)].lower()
    sentences = [f"The service figures are the model's, {basis}."]
    if any("±" in _standard_row(plan, each)[-1] for each in standards[:_MOST_STANDARDS]):
        sentences.append("A change with ± was measured on the log, and ± gives its 95% interval.")
    shows_today = any(is_name_of_today(plan.scenario, name) for name in plan.sides)
    if shows_today and (recorded := recorded_score(plan.scenario, TODAY, standards[0])) is not None:
        sentences.append(
            f"For today, the log recorded {words.say_score(standards[0], recorded)} "
            f"on {standards[0].name}."
        )
    return join(sentences)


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
    is_opened = after.layout.any(axis=1) & ~(change.before if change else after).layout.any(axis=1)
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
    yield summary.later_calls(change, plan.standards[0].arrival, is_brief=True)
    districts = summary.district_changes(plan)
    if losing := next((each for each in districts if each.worse_off), None):
        count = len({index for each in districts for index in each.worse_off})
        worst, say = losing.worse_off[0], losing.after.scale.say
        yield (
            f"Service falls in {words.counted(count, 'district')}. "
            f"On {losing.after.standard.name}, "
            f"the district {losing.after.names[worst]} loses most, "
            f"from {say(losing.before.scores[worst])} to {say(losing.after.scores[worst])}."
        )
    elif districts:
        yield f"No district {say_fall(districts[0])}."
