"""Step 3: where calls come from, by a file or by estimate."""

from functools import partial
from typing import Any

import streamlit as st

from jlao_core.inputs import SUFFIXES, DemandPoints
from jlao_core.inputs.log_summary import describe_counts
from jlao_core.render.layers import Layers
from jlao_core.reports import words
from jlao_core.scenario.building import city
from jlao_core.scenario.building.demand import Demand, read_demand
from jlao_core.scenario.building.estimates import Basis, estimate_demand, usual_fires_a_year
from jlao_core.scenario.building.file_options import DemandFile
from jlao_core.scenario.building.points import Setting, usual_point_count
from jlao_core.scenario.building.revising import (
    describe_class_changes,
    outgrows_paper_fleet,
    whole_log,
    with_preset_fleet,
)
from jlao_core.scenario.call_classes import ClassTable
from jlao_core.scenario.editing import Edited
from jlao_core.scenario.places import MOST_POINTS
from jlao_core.scenario.presets import standard_classes
from jlao_core.scenario.scenario import Scenario
from jlao_ui.city import calls, flow, importing, maps, uploads
from jlao_ui.text import note

_ROLES = (
    *("category", "detail", "level", "weight", "frequency", "date", "time", "response", "units"),
    *("incident", "unit", "unit_type", "station", "dispatched", "en_route", "arrival", "available"),
    "district",
)
_KINDS = {"log": "An incident, or a unit that went", "points": "A place with a yearly frequency"}
_UNITS = {"seconds": "Seconds", "minutes": "Minutes"}
_MAP_PX = 380  # leaves the calls by class in view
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
            note("A row needs only a latitude and a longitude. Dates, categories and units help.")
            with st.container(horizontal=True):
                importing.template_button("Log template", "log")
                importing.template_button("Points template", "demand")
            _estimate(scenario)
            flow.next_button("Next: vehicles", "vehicles")
    with map_column:
        if demand:
            table, points, log = (
                ClassTable(demand.classes, scenario.fleet),
                demand.points,
                demand.log,
            )
            layers = maps.left_out_dots(demand.import_log.left_out)
        else:
            table, points, log = scenario.class_table, scenario.demand, whole_log(scenario)
            layers = Layers(caveat=scenario.notice)
        maps.show_city(scenario, layers + maps.demand_dots(points, table), height_px=_MAP_PX)
        calls.show_checks(table, points, log)
    if log and not file:
        calls.log_form(scenario, log)


def _preview(scenario: Scenario, file: uploads.Upload) -> Demand | None:
    demand = _importer.read(
        file,
        lambda answers: partial(
            read_demand,
            Setting(scenario.roads, scenario.sites, scenario.district_layer),
            scenario.fleet,
            DemandFile(file.path, **answers),
            scenario.classes,
            scenario.log,
        ),
    )
    if demand is None:
        return None

    wants_crews = (
        demand.log is not None
        and outgrows_paper_fleet(scenario.fleet, demand.log)
        and st.checkbox(
            "Plan engines and ladders, with their crews",
            value=True,
            help="This log has more than fires. The paper's fleet is for fires alone, and its "
            "prices leave out the crews.",
        )
    )

    def use(now: Scenario) -> Edited:
        changed, notes = city.with_demand(now, demand)
        if wants_crews:
            changed, renamed = with_preset_fleet(changed, "engines-and-ladders")
            notes += ["The fleet is now engines and ladders, with their crews.", *renamed]
        uploads.forget("demand")
        notes += describe_class_changes(now, changed)
        if now.log and demand.log:
            notes.append(
                "Categories and units that the earlier log had too are sorted as they were. "
                "Its filters, levels and priorities no longer apply."
            )
        if demand.log:
            notes.append("Below the map you can sort its categories into classes, and filter it.")
        if demand.log and len(demand.log.response_times):
            notes.append("Step 5 checks the speeds against its response times.")
        return Edited(changed, [f"The demand is now that of {file.path.name}.", *notes])

    amount = (
        words.counted(len(demand.log.calls), "call")
        if demand.log
        else words.counted(len(demand.points), "demand point")
    )
    if st.button(f"Use {amount}", type="primary"):
        flow.change_now(use)
    if demand.read and not isinstance(demand.read, DemandPoints):
        note(describe_counts(demand.read))
    if demand.read and demand.read.losses:
        _loss_unit(scenario, file)
    _importer.explain(file, demand.import_log)
    with st.expander("Rows, classes and points"):
        answers = _options(scenario, demand, file)
        if file.form.submit("Apply"):
            file.form.clear()
            importing.answer(file, **answers)
    return demand


def _loss_unit(scenario: Scenario, file: uploads.Upload) -> None:
    money = scenario.fleet.money
    labels = [money._replace(scale=scale).label for scale in (1, 1e3, 1e4, 1e6)]
    before = file.answers.get("loss_unit")
    chosen = importing.optional_choice(
        "Its losses are in", dict(zip(labels, labels, strict=True)), before, "As noted below"
    )
    if chosen != before:
        importing.answer(file, loss_unit=chosen)


def _options(scenario: Scenario, demand: Demand, file: uploads.Upload) -> dict[str, Any]:
    before = file.answers
    answers: dict[str, Any] = {
        "kind": importing.optional_choice("Each row is", _KINDS, before.get("kind"))
    }
    if "response" in demand.import_log.understood:
        answers["response_unit"] = importing.optional_choice(
            "Response times are in", _UNITS, before.get("response_unit")
        )
    if isinstance(demand.read, DemandPoints) and demand.sorting:  # a log is sorted once it is kept
        classes = scenario.classes or standard_classes(scenario.fleet)
        sorting, _ = calls.sorting_tables(
            file.form, demand.read.points, demand.sorting, classes, scenario.fleet, can_filter=False
        )
        answers |= {"classes": sorting.classes, "levels": sorting.levels}
        answers["point_count"] = calls.point_count_input(
            file.form, before.get("point_count"), len(demand.points)
        )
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
        changed = city.with_demand(now, demand).scenario
        return Edited(changed, demand.import_log.notes + describe_class_changes(now, changed))

    if is_asked:
        flow.change_now(estimated)
