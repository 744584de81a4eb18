"""Step 2: stations and candidate sites, from a file, on the map or in a table."""

from functools import partial

import pandas as pd
import streamlit as st

from jlao_core.errors import InputError
from jlao_core.inputs import SUFFIXES
from jlao_core.inputs.table import some_of
from jlao_core.reports import words
from jlao_core.roads.network import find_unconnected
from jlao_core.scenario import editing
from jlao_core.scenario.building.file_options import StationFile
from jlao_core.scenario.building.new_scenario import with_proposed_sites, with_stations
from jlao_core.scenario.building.stations import Stations, known_stations, read_stations
from jlao_core.scenario.editing import Edited
from jlao_core.scenario.named_layouts import TODAY, describe_overfull_sites, to_vehicles
from jlao_core.scenario.place_tables import CREWS, SITE_DEFAULTS, site_column
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.crew_changes import typical_turnout
from jlao_ui.city import flow, maps, uploads
from jlao_ui.display import note, plain, warn
from jlao_ui.editors import MONEY_HINT, Form, count_column, money_column
from jlao_ui.map_widget import Click
from jlao_ui.widgets import remember_widget

_MAP_PX = 560  # leaves the top of the table in view
_AMOUNTS = {"opening_cost": "Opening cost", "price": "Price", "running_cost": "Running cost"}
_CLICKS = {"look": "Look", "add": "Add a site", "remove": "Remove a site"}
_importer = uploads.Importer[Stations](
    "sites",
    (
        *("capacity", "opening_cost", "turnout", "crew", "neighbour", "price", "life"),
        *("running_cost", "use", "closed_on", "apparatus"),
    ),
)


def show_step(scenario: Scenario) -> None:
    panel, map_column = st.columns([1, 1.5], gap="medium")
    with panel:
        st.subheader("Sites", anchor=False)
        file = uploads.upload("sites", "Replace them with a file of your stations", SUFFIXES)
        stations = _preview(scenario, file) if file else None
        if not file:
            note("A row needs only a latitude and a longitude. Capacity and today's vehicles help.")
            uploads.template_button("Template", "sites", scenario.fleet.type_names)
            _editing_controls(scenario)
        if unconnected := find_unconnected(scenario.roads):
            warn(unconnected.warning)
    with map_column:
        if stations:
            layers = maps.left_out_dots(stations.import_report.left_out) + maps.site_dots(
                stations.sites
            )
        else:
            layers = maps.faint_demand(scenario) + maps.site_dots(editing.editable_sites(scenario))
        maps.show_city(scenario, layers, None if file else _handle_click, _MAP_PX)
    if not file:
        _sites_form(scenario)


def with_table(scenario: Scenario, edited: pd.DataFrame, headings: list[str]) -> Edited:
    names = edited["name"].fillna("").str.strip()
    if (names == "").any():
        raise InputError("A site has no name. Type one.")
    amounts = {
        column: [
            scenario.fleet.money.read_cell(cell, f"{label} of {name}")
            for name, cell in zip(names, edited[column], strict=True)
        ]
        for column, label in _AMOUNTS.items()
        if column in edited
    }
    amounts["opening_cost"] = [cost or 0.0 for cost in amounts["opening_cost"]]
    edited, crew_notes = _follow_crews(scenario, edited)
    changed, notes = editing.with_sites(
        scenario,
        edited.drop(columns=headings).assign(name=names, **amounts),
        today=to_vehicles(
            edited[headings].fillna(0).to_numpy(int), names.tolist(), scenario.fleet.type_names
        ),
    )
    if overfull := changed.today and describe_overfull_sites(changed.sites, changed.layout(TODAY)):
        raise InputError(overfull)
    is_empty = edited[headings].fillna(0).sum(axis="columns") == 0
    if empty := some_of(names[is_empty & site_column(edited, "is_neighbour")]):
        notes.append(f"A neighbour without vehicles is taken to send one engine: {empty}.")
    return Edited(changed, ["The sites were updated.", *crew_notes, *notes])


def _follow_crews(scenario: Scenario, edited: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Give a site that got another crew that crew's turnout, unless one was typed too."""
    before = (
        editing.editable_sites(scenario)
        .set_index("id")
        .reindex(edited["id"])
        .set_axis(edited.index)
    )
    crews, turnouts = site_column(edited, "crew"), site_column(edited, "turnout_minutes")
    is_stale = (crews != site_column(before, "crew")) & (
        turnouts == site_column(before, "turnout_minutes")
    )
    if not is_stale.any():
        return edited, []
    typical = crews[is_stale].map(partial(typical_turnout, scenario))
    note = (
        f"The turnout is now that of the new kind of crew at {some_of(edited['name'][is_stale])}."
    )
    return edited.assign(turnout_minutes=turnouts.mask(is_stale, typical)), [note]


def _preview(scenario: Scenario, file: uploads.Upload) -> Stations | None:
    stations = _importer.read(
        file,
        lambda answers: partial(
            read_stations, scenario.roads, scenario.fleet, StationFile(file.path, **answers)
        ),
    )
    if stations is None:
        return None
    _importer.warn(stations.import_report)

    def use(now: Scenario) -> Edited:
        changed, notes = with_stations(now, stations)
        uploads.forget("sites")
        return Edited(changed, [f"The sites are now those of {file.path.name}.", *notes])

    if st.button(f"Use {words.counted(len(stations.sites), 'site')}", type="primary"):
        flow.change_now(use)
    _importer.explain(file, stations.import_report)
    with st.expander("Columns of today's vehicles"), st.form("vehicle-columns", border=False):
        columns = (
            {column: column for column in stations.import_report.file.columns}
            if stations.import_report.file
            else {}
        )
        chosen = {
            kind: uploads.optional_choice(
                plain(kind), columns, stations.vehicle_columns.get(kind), "No column"
            )
            for kind in dict.fromkeys([*scenario.fleet.type_names, *stations.fleet.type_names])
        }
        if st.form_submit_button("Use these columns"):
            uploads.read_again_with(
                file, vehicle_columns={kind: column for kind, column in chosen.items() if column}
            )
    return stations


def _editing_controls(scenario: Scenario) -> None:
    st.segmented_control(
        "What a click on the map does",
        _CLICKS,
        format_func=_CLICKS.__getitem__,
        required=True,
        key="city:click",
        default="look",
    )
    with (
        st.form("propose", border=False),
        st.container(horizontal=True, vertical_alignment="bottom"),
    ):
        count = st.number_input(
            "Proposed sites",
            min_value=0,
            value=len(scenario.proposals),
            help="Adds street corners near the demand and away from your sites. "
            "They replace earlier proposals.",
        )
        is_asked = st.form_submit_button("Propose")
    if is_asked:
        flow.change_now(lambda now: with_proposed_sites(now, count))
    if scenario.roads.stations:
        _start_again_button(scenario)
    note("The table below the map has each site's capacity and today's vehicles.")
    flow.next_button("Next: demand", "demand")


def _start_again_button(scenario: Scenario) -> None:
    with st.popover("Start again from OpenStreetMap's stations"):
        layouts = ", ".join(scenario.layouts)
        loss = f" The layouts {layouts} lose their vehicles at sites that go." if layouts else ""
        st.markdown(plain(f"This replaces all of your sites.{loss} Undo brings everything back."))
        is_asked = st.button("Replace the sites", type="primary")
    if is_asked:
        flow.change_now(_with_known_stations)


def _with_known_stations(scenario: Scenario) -> Edited:
    changed, notes = with_stations(scenario, known_stations(scenario.roads, scenario.fleet))
    return Edited(changed, ["The sites are now OpenStreetMap's fire stations.", *notes])


def _handle_click(click: Click) -> None:
    purpose = st.session_state.get("city:click")
    if purpose == "add" and not click.pick:
        flow.change_in_callback(lambda now: editing.with_site_at(now, click.lon, click.lat))
    elif purpose == "remove" and click.pick:
        site_id = click.pick[1]
        flow.change_in_callback(lambda now: editing.without_site(now, site_id))


def _sites_form(scenario: Scenario) -> None:
    types = scenario.fleet.type_names
    headings = [f"Today: {name}" for name in types]
    today = scenario.layout(TODAY) if scenario.today else 0
    before = editing.editable_sites(scenario).join(
        pd.DataFrame(today, scenario.sites.index, headings)
    )
    money = scenario.fleet.money
    before = before.assign(**{name: site_column(before, name) for name in SITE_DEFAULTS})
    for name in _AMOUNTS:
        before[name] = ["" if pd.isna(cost) else money.to_text(cost) for cost in before[name]]
    form = Form("the sites")
    shows_all = st.toggle(
        "Show the columns for crews, neighbours and buildings",
        disabled=form.is_edited,  # other columns make a new table, which would lose the edits
        **remember_widget("city:site-details", False),
    )
    details = [name for name in SITE_DEFAULTS if shows_all or name in scenario.sites]
    edited = form.table(
        "sites",
        before,
        scenario.site_ids,
        column_order=["name", *details, "capacity", "opening_cost", "is_new", *headings],
        column_config={
            "name": st.column_config.TextColumn("Site", required=True, pinned=True),
            "capacity": count_column("Capacity (vehicles)"),
            "opening_cost": money_column(
                f"Opening cost ({money.currency} a year)",
                "If it is not 0, it replaces the building's costs.",
            ),
            "is_new": st.column_config.CheckboxColumn(
                "New site", help="It is not a station today."
            ),
            **{heading: count_column(heading) for heading in headings},
            "crew": st.column_config.SelectboxColumn("Crew", options=CREWS, required=True),
            "turnout_minutes": st.column_config.NumberColumn(
                "Turnout (min)",
                help="Leave it empty to use the usual turnout of the site's kind of crew.",
            ),
            "is_neighbour": st.column_config.CheckboxColumn(
                "Neighbour's", help="It answers calls, costs nothing, and no plan changes it."
            ),
            "price": money_column(f"Price ({money.currency})", "To build on a new site."),
            "life_years": st.column_config.NumberColumn("Life (years)"),
            "running_cost": money_column(f"Running cost ({money.currency} a year)"),
        },
        placeholder="",
        num_rows="delete",
    )
    note(MONEY_HINT)
    if form.submit("Apply the table"):
        flow.change_now(lambda now: with_table(now, edited, headings), form)
