"""A question's options as tables, maps and a part of the report."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from jlao_core.model.scales import MINUTES_PER_SCORE
from jlao_core.render import style
from jlao_core.render.document import Part, Section, Table
from jlao_core.render.map_layers import Dot, Key, Layers, Panel, Swatch, bulk_bounds
from jlao_core.render.print_map import MapPicture
from jlao_core.reports import words
from jlao_core.reports.caveats import caveats, standard_caveat, unserved_warnings
from jlao_core.reports.comparison import comparison_tables
from jlao_core.reports.held_out_gain import fine_gain_cell, fine_unit
from jlao_core.reports.layout_maps import site_layers, without_spare_proposals
from jlao_core.reports.option_text import (
    check_note,
    conditions,
    describe_figures,
    describe_option,
    describe_rank,
    district_loss,
    effects,
    gains_by_name,
    question_text,
    recommendation,
)
from jlao_core.reports.study_maps import change_layers, with_strong_sites
from jlao_core.roads.area import Bounds
from jlao_core.scenario.money import Money
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.place_tables import bounds_of
from jlao_core.scenario.scenario import notice_of
from jlao_core.studies.adoption import Change
from jlao_core.studies.options import Options, layout_of
from jlao_core.studies.questions import (
    is_ranked_by_cost,
    without_moving,
)
from jlao_core.studies.study import counted_standards, score_layout


def options_tables(found: Options) -> list[Table]:
    costs = words.cost_table(found.city, partial(_costs_table, found))
    return [_gains_table(found), costs]


def option_layers(found: Options, number: int) -> Layers:
    """Return who gains and who loses under an option."""
    city, change = found.city, found.comparison(number)
    standards = () if is_ranked_by_cost(city, found.question) else counted_standards(city)
    layers = change_layers(city, change, standards[0].arrival if standards else "last")
    changed = np.flatnonzero((change.after.layout != change.before.layout).any(axis=1))
    return without_spare_proposals(city, with_strong_sites(layers, changed.tolist()))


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
            *describe_figures(found, number).split(" · "),
        )
        colour = style.NEW_SITE if number == (chosen or 1) else "#ffffff"
        marks += [
            Dot(site.lon, site.lat, colour, 9, tooltip, ("option", number), label=str(number))
            for site in city.sites[(layout_of(city, option) > start).any(axis=1)].itertuples()
        ]
    marks.sort(key=lambda mark: (mark.colour == style.NEW_SITE, -int(mark.label)))
    key = Key("", (Swatch("An option", style.NEW_SITE),))
    stations = without_spare_proposals(city, site_layers(city, start))
    surface = surface_layers(city.roads, spots[:, :2], factor * spots[:, 2], title)
    return surface + Layers(dots=marks, legend=[key]) + stations


def bounds_of_options(found: Options) -> Bounds:
    """Return the area that shows the listed options: the whole city, or around a move."""
    changes = (x for option in found.options if option.rank for x in option.changes)
    at = np.array([[each.lon, each.lat] for each in changes])
    if not found.question.within_km:
        return bulk_bounds(found.city, at)
    at = np.vstack([at, np.reshape(found.findings.gain_map, (-1, 3))[:, :2]])
    return bounds_of(pd.DataFrame(at, columns=["lon", "lat"]))


def gain_map_note(found: Options) -> str:
    which = "the station" if (found.question.add_stations or 1) == 1 else "its nearest new station"
    return f"The colours show what option 1 would gain with {which} at each place."


def options_section(found: Options, number: int | None = None) -> Section:
    """Return the question, the recommendation and the runners-up, with one option in detail."""
    shown, city = number or found.featured, found.city
    change, name = found.comparison(shown), f"Option {shown}"

    def picture(name: str, title: str, layers: Layers, subtitle: str) -> MapPicture:
        panels = [Panel(replace(layers, caveat=notice_of(city)))]
        return MapPicture(name=name, title=title, subtitle=subtitle, scenario=city, panels=panels)

    parts: list[Part] = [
        words.join([recommendation(found), effects(found, 1)]),
        f"Option {shown} is shown in detail. {effects(found, shown)}" if shown > 1 else "",
        *unserved_warnings(change),
        conditions(found),
        *options_tables(found),
        changes_table("Options' changes", "Option", [each.changes for each in found.options])
        if found.question.needs_a_site
        else "",
    ]
    if found.findings.gain_map:
        layers = gain_layers(found, shown)
        parts.append(picture("Gain map", question_text(found), layers, gain_map_note(found)))
    title, action = f"Who gains and who loses under option {shown}", describe_option(found, shown)
    parts.append(
        replace(picture(f"{name} map", title, option_layers(found, shown), action), name_sites=True)
    )
    if number is None:  # otherwise the report's other parts have these figures
        parts += comparison_tables(change, name, f"{TODAY} beside option {shown}")
    return Section(question_text(found), [part for part in parts if part])


def _gains_table(found: Options) -> Table:
    rows, numbers = [], []
    is_any_limited = any(each.leading and each.leading.is_limited for each in found.options)
    for number, option in enumerate(found.options, 1):
        gains = gains_by_name(found, option)
        row: dict[str, object] = {"Option": number, "What to do": describe_option(found, number)}
        cells, values = dict(row), dict(row)
        for name, gain in gains.items():
            heading = f"{name[0].upper()}{name[1:]} ({fine_unit(gain)})"
            cells[heading], values[heading] = fine_gain_cell(gain), gain.scale.to_fine(gain.gain)
            margin = math.nan if gain.gain_margin is None else gain.gain_margin
            values[f"{name}: 95% margin"] = round(gain.scale.fine_per_gain * margin, 4)
        calls = [round(x.calls_per_year) for x in gains.values() if x.calls_per_year is not None]
        rest: dict[str, object] = {"More calls in time a year": calls[0]} if calls else {}
        if is_any_limited and (first := option.leading):
            rest["Before the held-out test"] = first.scale.to_fine(first.replayed_gain or 0)
        rest["Note"] = describe_rank(found, option)
        rows.append(cells | rest)
        numbers.append(values | rest)
    frame = pd.DataFrame(rows)
    today = score_layout(found.city, TODAY)
    on_standards = (standard_caveat(today, each) for each in counted_standards(found.city))
    note = words.join([check_note(found), caveats(found.city, TODAY), *on_standards])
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
            "District that loses most": option.worst_district or "none notably",
        }
        for number, option in enumerate(found.options, 1)
    )
    if leading and any(option.worst_district for option in found.options):
        losses = [round(district_loss(option), 1) for option in found.options]
        frame[f"Its change ({fine_unit(leading)})"] = losses
    note = (
        f"Money is in {money.currency or 'the units of the problem'}. Capital is spent once, and "
        "no sale is counted. The yearly cost is that of crews and stations, with a year's part of "
        "every price. The total cost adds damage and travel. Districts' losses are the model's."
    )
    return Table("Options' costs", "What each option costs, and who loses", frame, note)


def changes_table(name: str, noun: str, numbered: Iterable[Iterable[Change]]) -> Table:
    """Return the changes of each option or step, with their places."""
    frame = pd.DataFrame(
        [
            (number, x.site, x.vehicle_type, x.count, round(x.lon, 5), round(x.lat, 5))
            for number, changes in enumerate(numbered, 1)
            for x in changes
        ],
        columns=[noun, "Site", "Vehicle type", "Change", "Longitude", "Latitude"],
    )
    title = "The vehicles that each site gains or loses"
    return Table(name, title, frame, exact=("Longitude", "Latitude"))
