"""Step 3: where fires happen, from a file or by estimate."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import streamlit as st

from jlao_core.inputs import SUFFIXES, DemandPoints, IncidentLog
from jlao_core.render.layers import Layers
from jlao_core.reports import words
from jlao_core.scenario.building import city
from jlao_core.scenario.building.demand import (
    Basis,
    Demand,
    estimate_demand,
    read_demand,
    usual_fires_a_year,
    usual_point_count,
)
from jlao_core.scenario.building.file_options import DemandFile
from jlao_core.scenario.building.fire_sizes import match_labels
from jlao_core.scenario.editing import Edited
from jlao_core.scenario.places import MOST_POINTS
from jlao_core.scenario.scenario import Scenario
from jlao_ui.city import flow, importing, maps, uploads
from jlao_ui.editors import filled_cells
from jlao_ui.text import note

_ROLES = (
    "category",
    "level",
    "weight",
    "frequency",
    "date",
    "time",
    "response",
    "arrival",
    "units",
)
_KINDS = {"log": "One incident", "points": "A place with a yearly frequency"}
_UNITS = {"seconds": "Seconds", "minutes": "Minutes"}
_importer = importing.Importer[Demand]("demand", _ROLES)


def step(scenario: Scenario) -> None:
    panel, map_column = st.columns([1, 1.5], gap="medium")
    with panel:
        st.subheader("Demand", anchor=False)
        file = uploads.upload(
            "demand", "Replace it with a log of incidents, or demand points", SUFFIXES
        )
        demand = _preview(scenario, file) if file else None
        if not file:
            note("A row needs only a latitude and a longitude. Dates and response times help.")
            with st.container(horizontal=True):
                importing.template_button("Log template", "log")
                importing.template_button("Points template", "demand")
            _estimate(scenario)
            flow.next_button("Next: vehicles", "vehicles")
    with map_column:
        if demand:
            layers = maps.left_out_dots(demand.import_log.left_out) + maps.demand_dots(
                demand.points
            )
        else:
            layers = maps.demand_dots(scenario.demand) + Layers(caveat=scenario.notice)
        maps.show_city(scenario, layers)


def _preview(scenario: Scenario, file: uploads.Upload) -> Demand | None:
    demand = _importer.read(
        file,
        lambda answers: partial(
            read_demand,
            scenario.roads,
            scenario.fleet,
            DemandFile(file.path, **answers),
            len(scenario.sites),
        ),
    )
    if demand is None:
        return None

    def use(now: Scenario) -> Edited:
        changed = city.with_demand(now, demand)
        uploads.forget("demand")
        notes = [f"The demand is now that of {file.path.name}."]
        if demand.recorded is not None:
            notes.append("Step 5 checks the speeds against its response times.")
        return Edited(changed, notes)

    if st.button(f"Use {words.counted(len(demand.points), 'demand point')}", type="primary"):
        flow.change_now(use)
    _importer.explain(file, demand.import_log)
    if demand.whole:
        with st.expander("Filter, match and gather"), st.form("filter", border=False):
            answers = (
                _log_options(demand.whole, file.answers)
                if isinstance(demand.whole, IncidentLog)
                else {}
            )
            answers |= _matching(scenario, demand.whole, file.answers)
            answers["point_count"] = st.number_input(
                "Number of points",
                1,
                MOST_POINTS,
                file.answers.get("point_count"),
                placeholder=f"Now {len(demand.points):,}",
                help="More points are more exact, and slower to solve.",
            )
            answers["kind"] = importing.optional_choice(
                "Each row is", _KINDS, file.answers.get("kind")
            )
            if st.form_submit_button("Apply"):
                importing.answer(file, **answers)
    return demand


def _log_options(log: IncidentLog, before: Mapping[str, Any]) -> dict[str, Any]:
    answers: dict[str, Any] = {}
    if log.period:
        first, last = log.period
        for column, label, name, end in zip(
            st.columns(2), ("From", "To"), ("start", "end"), log.period, strict=True
        ):
            day = min(max(before.get(name) or end, first), last)
            chosen = column.date_input(label, day, first, last)
            answers[name] = None if chosen == end else chosen
    answers["years"] = st.number_input(
        "Span of the log (years)",
        0.01,
        value=before.get("years"),
        placeholder="From its dates" if log.period else "1",
    )
    if "response" in log.understood:
        answers["response_unit"] = importing.optional_choice(
            "Response times are in", _UNITS, before.get("response_unit")
        )
    return answers


def _matching(
    scenario: Scenario, whole: DemandPoints | IncidentLog, before: Mapping[str, Any]
) -> dict[str, Any]:
    """The file's own categories and levels, against those of the requirement table."""
    answers: dict[str, Any] = {}
    for column, option, target in (
        ("category", "incident_types", "incident_type"),
        ("level", "levels", "level"),
    ):
        labels = whole.points[column]
        if (labels == "").all():
            continue
        known = sorted({getattr(row, target) for row in scenario.fleet.requirements})
        table = labels.value_counts().rename_axis("label").reset_index(name="Rows")
        table["number"] = table.label.map(match_labels(labels, known, before.get(option))).astype(
            "Int64"
        )
        is_filtered = column == "category" and isinstance(whole, IncidentLog)
        if is_filtered:
            table.insert(0, "Use", table.label.isin(before.get("categories") or table.label))
        edited = st.data_editor(
            table,
            column_config={
                "label": st.column_config.TextColumn(f"Its {column}", width=120),
                "number": st.column_config.SelectboxColumn(
                    target.replace("_", " ").capitalize(),
                    options=known,
                    help="In the table of vehicles needed, step 4.",
                ),
            },
            disabled=["label", "Rows"],
            hide_index=True,
            placeholder="",
        )
        answers[option] = {
            label: int(number)
            for label, number in filled_cells(edited.number, edited.label).items()
        }
        if is_filtered:
            answers["categories"] = None if edited.Use.all() else edited.label[edited.Use].tolist()
    return answers


def _estimate(scenario: Scenario) -> None:
    bases: list[Basis] = ["buildings", "streets"] if len(scenario.roads.buildings) else ["streets"]
    with st.expander("No file? Estimate it"), st.form("estimate", border=False):
        basis = st.radio(
            "Spread the fires over", bases, format_func=str.capitalize, horizontal=True
        )
        fires = st.number_input(
            "Fires a year in the whole area", 1, value=round(usual_fires_a_year(scenario.roads))
        )
        count = st.number_input(
            "Number of points", 10, MOST_POINTS, usual_point_count(len(scenario.sites)), step=50
        )
        is_asked = st.form_submit_button("Replace the demand with an estimate")

    def estimated(now: Scenario) -> Edited:
        demand = estimate_demand(
            now.roads, now.fleet, basis=basis, fires_a_year=fires, point_count=count
        )
        return Edited(city.with_demand(now, demand), demand.import_log.notes)

    if is_asked:
        flow.change_now(estimated)
