"""A question's options as sentences, tables, maps and a part of the report."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from jlao_core.model.scales import MINUTES_PER_SCORE
from jlao_core.model.standards import say_vehicles
from jlao_core.render import style
from jlao_core.render.document import Part, Section, Table
from jlao_core.render.map_layers import Dot, Key, Layers, Panel, Swatch
from jlao_core.render.print_map import MapPicture
from jlao_core.reports import words
from jlao_core.reports.caveats import caveats, real_fleet_request, unserved_warnings
from jlao_core.reports.comparison import comparison_tables, move_text
from jlao_core.reports.crews import FULL_TIME_INSTEAD
from jlao_core.reports.held_out_gain import fine_gain_cell, fine_unit
from jlao_core.reports.layout_changes import signed
from jlao_core.reports.layout_maps import site_layers
from jlao_core.reports.study_maps import change_layers, with_strong_sites
from jlao_core.scenario.chosen_standards import leading_standards
from jlao_core.scenario.crews import part_time_sites
from jlao_core.scenario.money import Money
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.scenario import notice_of
from jlao_core.scenario.scenario_inputs import is_spare_proposal
from jlao_core.studies.option_figures import Change, Gain, Option, check_obstacle
from jlao_core.studies.options import Options, layout_of
from jlao_core.studies.questions import (
    Kind,
    bundle_for,
    is_ranked_by_cost,
    new_crew,
    saving_for,
    without_moving,
)
from jlao_core.studies.study import counted_standards

QUESTIONS: dict[Kind, str] = {
    "add_stations": "Where should a new station go?",
    "move_station": "Where should a station move to?",
    "merge_stations": "Where should two stations merge?",
    "close_stations": "Which stations can close?",
    "cut": "How do we save money?",
    "move_vehicles": "Which vehicles should move?",
}
YOUR_PLACE = "your place"
_STOPPED = "The search was stopped early, so there may be better options."
_REPLAYED = (
    "Gains are from a replay of the log, and ± gives the 95% interval. {}"
    "The model's own shares can differ a little."
)
_HELD_OUT = (
    "The search was also repeated without each quarter of the log's days. On the first standard, "
    "no option is shown to gain more than the options of its rank did on those held-out days. "
)


def question_text(found: Options) -> str:
    """Return the question as it was asked."""
    question, city = found.question, found.city
    near = f", within {question.within_km:g} km" if question.within_km else ""
    if count := question.add_stations:
        return f"Where should {'a new station' if count == 1 else f'{count} new stations'} go?"
    if question.move_station is not None:
        return f"Where should {question.move_station} move to{near}?"
    if question.merge_stations:
        return f"Where should {words.listed(question.merge_stations)} merge{near}?"
    if count := question.close_stations:
        return (
            f"Which {'station' if count == 1 else f'{count} stations'} can close with least harm?"
        )
    if count := question.move_vehicles:
        return f"Which {'vehicle' if count == 1 else f'vehicles, up to {count},'} should move?"
    saving = words.say_yearly(city.fleet.money, saving_for(city, question.cut or 0))
    return f"How do we save {saving} with least harm?"


def conditions(found: Options) -> str:
    """Return what the question assumed, what was tried, and how the list is ranked."""
    question, city = found.question, found.city
    sentences = []
    if question.needs_a_site:
        vehicles = words.vehicles(bundle_for(city, question), city.fleet.type_names)
        origin = " from today's fleet" if question.keep_fleet else ""
        places = words.counted(found.findings.places_tried, "place")
        sentences += [
            f"A new station holds {vehicles}{origin}, with {new_crew(city, question)[0]} crews.",
            f"Only your own sites were tried: {places}."
            if question.own_lots
            else f"The search tried {places}, and none is checked for free land.",
        ]
        sentences.append(FULL_TIME_INSTEAD if part_time_sites(city.sites) else "")
    elif question.close_stations:
        fate = "go to other stations" if question.keep_fleet else "are retired"
        sentences.append(f"The vehicles of a closed station {fate}.")
    by_cost = is_ranked_by_cost(city, question)
    ranked_by = (
        "total cost" if by_cost else words.pooled_name(leading_standards(counted_standards(city)))
    )
    return words.join([*sentences, f"The options are ranked by {ranked_by}."])


def describe_option(found: Options, number: int) -> str:
    """Return what to do, such as "Close North, and send Engine to South"."""
    question, city, option = found.question, found.city, found.options[number - 1]
    layout = layout_of(city, option)
    emptied = {name for name, held in zip(city.site_names, layout, strict=True) if not held.any()}
    gained, lost = ([x for x in option.changes if sign * x.count > 0] for sign in (1, -1))
    if question.move_vehicles:
        change = found.comparison(number)
        moves = [move_text(change.before, move).removeprefix("Move ") for move in change.moves]
        closing = f", which closes {words.listed(_sites(x for x in lost if x.site in emptied))}"
        return f"Move {'; '.join(moves)}" + (closing if emptied & {x.site for x in lost} else "")
    if question.cut is not None:
        return f"Remove {_by_type(lost, 'from', emptied)}"
    if question.close_stations:
        sending = f", and send {_by_type(gained, 'to')}" if gained else ""
        return f"Close {words.listed(_sites(lost))}{sending}"
    if question.add_stations:
        taking = f", with {_by_type(lost, 'from', emptied)}" if lost else ""
        return f"Build {words.listed([f'at {site}' for site in _sites(gained)])}{taking}"
    return f"{'Merge at' if question.merge_stations else 'Move to'} {gained[0].site}"


def describe_figures(found: Options, number: int) -> str:
    """Return an option's gain and the cost in a line, for a list."""
    option, money = found.options[number - 1], found.city.fleet.money
    if is_ranked_by_cost(found.city, found.question) or not option.leading:
        figure = f"Total cost {_signed_money(money, option.cost_change)} a year"
    else:
        gain = f"{fine_gain_cell(option.leading)} {fine_unit(option.leading)}"
        figure = f"{gain} · {_signed_money(money, option.installation_change)} a year"
    return " · ".join(filter(None, [figure, _standing(found, option)]))


def effects(found: Options, number: int) -> str:
    """Return what an option does to the service and to the costs, in sentences."""
    option, money = found.options[number - 1], found.city.fleet.money
    sentences = [_say_gain(name, gain) for name, gain in _gains_by_name(found, option).items()]
    if option.worst_district and option.leading:
        loss = f"{-_district_loss(option):.1f} {option.leading.scale.fine_unit}"
        sentences.append(f"The district that loses most is {option.worst_district}, by {loss}.")
    if option.capital is None:
        sentences.append("Its capital is unknown, since its site has only a yearly opening cost.")
    elif option.capital:
        sentences.append(f"It takes {money.say(option.capital)} of capital.")
    for label, change in ("yearly", option.installation_change), ("total", option.cost_change):
        if change and (label == "yearly" or is_ranked_by_cost(found.city, found.question)):
            verb = "rises" if change > 0 else "falls"
            sentences.append(f"The {label} cost {verb} by {money.say(abs(change))}.")
    return words.join(sentences)


def recommendation(found: Options) -> str:
    """Return the best option, whether it is worth having, and those that tie with it."""
    action = describe_option(found, 1)
    tied = [str(n) for n, option in enumerate(found.options, 1) if n > 1 and option.rank == 1]
    return words.join(
        [
            _STOPPED if found.status == "stopped" else "",
            _doubt(found),
            f"The best option is to {action[0].lower()}{action[1:]}.",
            f"It cannot be told apart from option{'s' if tied[1:] else ''} {words.listed(tied)}."
            if tied
            else "",
        ]
    )


def adopted_summary(found: Options, number: int) -> str:
    """Return the question, and what the option that a report is about does."""
    action, count = describe_option(found, number), len(found.options)
    choice = f"This plan is option {number} of {count}: {action[0].lower()}{action[1:]}."
    doubt = _doubt(found)
    return words.join(
        [question_text(found), choice, effects(found, number), doubt, check_note(found)]
    )


def check_note(found: Options) -> str:
    """Return how the gains were found, and whether the log has checked them."""
    if not (leading := found.options[0].leading):
        return "No call counts towards a standard, so only the costs are compared."
    if leading.gain_margin is not None:
        return _REPLAYED.format("" if found.findings.held_out_gain is None else _HELD_OUT)
    reason = check_obstacle(found.city) or "too few days have such calls"
    reason = "the search was stopped" if found.status == "stopped" else reason
    return f"The gains are the model's. Nothing was checked on records, since {reason}."


def options_tables(found: Options) -> list[Table]:
    costs = words.cost_table(found.city, partial(_costs_table, found))
    return [_gains_table(found), costs]


def option_layers(found: Options, number: int) -> Layers:
    """Return who gains and who loses under an option."""
    city, change = found.city, found.comparison(number)
    standards = () if is_ranked_by_cost(city, found.question) else counted_standards(city)
    layers = change_layers(city, change, standards[0].arrival if standards else "last")
    changed = np.flatnonzero((change.after.layout != change.before.layout).any(axis=1))
    return _without_corners(found, with_strong_sites(layers, changed.tolist()))


def gain_layers(found: Options, chosen: int | None = None) -> Layers:
    """Return the gain at every place, today's stations, and a numbered mark for each option."""
    from jlao_core.reports.area_maps import surface_layers  # SciPy's image tools are slow to import

    city, leading = found.city, found.options[0].leading
    spots = np.reshape(found.findings.gain_map, (-1, 3))
    if is_ranked_by_cost(city, found.question) or not leading:
        axis = city.fleet.money.for_axis(abs(spots[:, 2]).max(initial=0))
        title, factor = f"Saving in total cost ({words.yearly_unit(axis)})", axis.scale
    else:
        title = f"Model's gain ({fine_unit(leading)})"
        factor = leading.scale.fine_per_gain * (MINUTES_PER_SCORE if leading.is_mean else 1)
    start, marks = without_moving(city, found.question), []
    for number, option in enumerate(found.options, 1):
        tooltip = (
            f"Option {number}",
            describe_option(found, number),
            describe_figures(found, number),
        )
        colour = style.NEW_SITE if number == (chosen or 1) else "#ffffff"
        marks += [
            Dot(site.lon, site.lat, colour, 9, tooltip, ("option", number), label=str(number))
            for site in city.sites[(layout_of(city, option) > start).any(axis=1)].itertuples()
        ]
    marks.sort(key=lambda mark: (mark.colour == style.NEW_SITE, -int(mark.label)))
    key = Key("", (Swatch("An option", style.NEW_SITE),))
    stations = _without_corners(found, site_layers(city, start))
    surface = surface_layers(city.roads, spots[:, :2], factor * spots[:, 2], title)
    return surface + Layers(dots=marks, legend=[key]) + stations


def gain_map_note(found: Options) -> str:
    which = "the station" if (found.question.add_stations or 1) == 1 else "its nearest new station"
    return f"The colours show what option 1 would gain with {which} at each place."


def options_section(found: Options, number: int | None = None) -> Section:
    """Return the question, the recommendation and the runners-up, with one option in detail."""
    shown, city = number or 1, found.city
    change, name = found.comparison(shown), f"Option {shown}"

    def picture(name: str, title: str, layers: Layers, subtitle: str) -> MapPicture:
        panels = [Panel(replace(layers, caveat=notice_of(city)))]
        return MapPicture(name=name, title=title, subtitle=subtitle, scenario=city, panels=panels)

    parts: list[Part] = [
        words.join([recommendation(found), effects(found, 1)]),
        f"This report is about option {shown}. {effects(found, shown)}" if shown > 1 else "",
        *unserved_warnings(change),
        conditions(found),
        *options_tables(found),
        _changes_table(found) if found.question.needs_a_site else "",
    ]
    if found.findings.gain_map:
        layers = gain_layers(found, shown)
        parts.append(picture("Gain map", question_text(found), layers, gain_map_note(found)))
    title, action = f"Who gains and who loses under option {shown}", describe_option(found, shown)
    parts.append(
        replace(picture(f"{name} map", title, option_layers(found, shown), action), name_sites=True)
    )
    if number is None:  # or the report's other parts have these figures
        parts += comparison_tables(change, name, f"{TODAY} beside option {shown}")
    return Section(question_text(found), [part for part in parts if part])


def _doubt(found: Options) -> str:
    """Return a warning if the best option is no improvement on today, where it should be one."""
    question, best = found.question, found.options[0]
    if question.close_stations or question.merge_stations or question.cut is not None:
        return real_fleet_request(found.city)
    if is_ranked_by_cost(found.city, question) or not (gain := best.leading):
        return "No option costs less in total than today's layout." if best.cost_change >= 0 else ""
    if gain.scale.to_fine(gain.gain) <= 0:
        return "No option is better than today's layout."
    is_clear = gain.gain_margin is None or gain.is_significant
    return "" if is_clear else "The log cannot show that any option is better than today's layout."


def _gains_by_name(found: Options, option: Option) -> dict[str, Gain]:
    """Return the gain on each standard, after that on all zones if the first standard has one."""
    is_pooled = len(leading_standards(counted_standards(found.city))) > 1
    return (
        {"All zones": option.leading} if is_pooled and option.leading else {}
    ) | option.standards


def _say_gain(name: str, gain: Gain) -> str:
    size = fine_gain_cell(gain.replace(gain=abs(gain.gain))).removeprefix("+")
    if not gain.scale.to_fine(gain.gain):
        return f"{name} is unchanged."
    if gain.calls_per_year is None:
        return f"On {name}, the mean is {size} seconds {'shorter' if gain.gain > 0 else 'longer'}."
    verb, more = ("gains", "more") if gain.gain > 0 else ("loses", "fewer")
    calls = f"{float(f'{abs(gain.calls_per_year):.2g}'):,g}"
    return f"On {name} it {verb} {size} points, or about {calls} {more} calls a year in time."


def _standing(found: Options, option: Option) -> str:
    """Return whether an option is tied with others or is the planner's own, or ""."""
    if option.rank is None:
        return YOUR_PLACE
    tied = [n for n, each in enumerate(found.options, 1) if each.rank == option.rank]
    between = "and" if len(tied) == 2 else "to"
    return f"{tied[0]} {between} {tied[-1]} are tied" if tied[1:] else ""


def _district_loss(option: Option) -> float:
    if option.leading is None or option.worst_district_gain is None:
        return math.nan
    return option.leading.scale.to_fine(option.worst_district_gain)


def _gains_table(found: Options) -> Table:
    rows, numbers = [], []
    for number, option in enumerate(found.options, 1):
        gains = _gains_by_name(found, option)
        row: dict[str, object] = {"Option": number, "What to do": describe_option(found, number)}
        cells, values = dict(row), dict(row)
        for name, gain in gains.items():
            heading = f"{name} ({fine_unit(gain)})"
            cells[heading], values[heading] = fine_gain_cell(gain), gain.scale.to_fine(gain.gain)
            margin = math.nan if gain.gain_margin is None else gain.gain_margin
            values[f"{name}: 95% margin"] = gain.scale.to_fine(margin)
        calls = [round(x.calls_per_year) for x in gains.values() if x.calls_per_year is not None]
        rest: dict[str, object] = {"More calls in time a year": calls[0]} if calls else {}
        rest["Note"] = _standing(found, option)
        rows.append(cells | rest)
        numbers.append(values | rest)
    frame = pd.DataFrame(rows)
    note = words.join([check_note(found), caveats(found.city, TODAY)])
    shown = frame if frame.Note.any() else frame.drop(columns="Note")
    return Table(
        "Options", "The options, the best first", shown, note, numbers=pd.DataFrame(numbers)
    )


def _costs_table(found: Options, money: Money) -> Table:
    leading = found.options[0].leading
    frame = pd.DataFrame(
        {
            "Option": number,
            "Capital": math.nan if option.capital is None else money.to_cell(option.capital),
            "Change in yearly cost": money.to_cell(option.installation_change),
            "Of which running cost": money.to_cell(option.running_cost_change),
            "Change in total cost": money.to_cell(option.cost_change),
            "District that loses most": option.worst_district or "none",
        }
        for number, option in enumerate(found.options, 1)
    )
    if leading and any(option.worst_district for option in found.options):
        losses = [round(_district_loss(option), 1) for option in found.options]
        frame[f"Its change ({fine_unit(leading)})"] = losses
    note = (
        f"Money is in {money.currency or 'the units of the problem'}. Capital is spent once, and "
        "no sale is counted. The yearly cost is that of crews and stations, with a year's part of "
        "every price. The total cost adds damage and travel. Districts' losses are the model's."
    )
    return Table("Options' costs", "What each option costs, and who loses", frame, note)


def _changes_table(found: Options) -> Table:
    frame = pd.DataFrame(
        [
            (
                number,
                each.site,
                each.vehicle_type,
                each.count,
                round(each.lon, 5),
                round(each.lat, 5),
            )
            for number, option in enumerate(found.options, 1)
            for each in option.changes
        ],
        columns=["Option", "Site", "Vehicle type", "Change", "Longitude", "Latitude"],
    )
    title = "The vehicles that each site gains or loses"
    return Table("Options' changes", title, frame, exact=("Longitude", "Latitude"))


def _without_corners(found: Options, layers: Layers) -> Layers:
    """Return the layers without the empty sites of the other options."""
    pairs = zip(layers.badges, is_spare_proposal(found.city), strict=True)
    badges = [badge for badge, is_corner in pairs if any(badge.vehicles) or not is_corner]
    statuses = {"existing", "new", "emptied", "neighbour", *(badge.status for badge in badges)}
    legend = [
        key._replace(
            swatches=tuple(x for x in key.swatches if x.shape != "vacant" or x.shape in statuses)
        )
        for key in layers.legend
    ]
    return replace(layers, badges=badges, legend=legend)


def _sites(changes: Iterable[Change]) -> list[str]:
    return list(dict.fromkeys(change.site for change in changes))


def _by_type(changes: Iterable[Change], word: str, emptied: Iterable[str] = ()) -> str:
    """Return a phrase such as "1 × Engine from each of North and South (which closes)"."""
    sites, closing = defaultdict[str, list[str]](list), set(emptied)
    for change in changes:
        vehicles = say_vehicles({change.vehicle_type: abs(change.count)})
        sites[vehicles].append(change.site + (" (which closes)" if change.site in closing else ""))
    return "; ".join(
        f"{vehicles} {word} {'each of ' if names[1:] else ''}{words.listed(names)}"
        for vehicles, names in sites.items()
    )


def _signed_money(money: Money, change: float) -> str:
    return f"{signed(np.sign(change))[:1]}{money.say(abs(change))}"
