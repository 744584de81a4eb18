"""Step 3: the calls, from a file or an estimate, and the forms that sort and filter them."""

import datetime
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from jlao_core.inputs import SUFFIXES, DemandPoints, IncidentLog
from jlao_core.inputs.call_categories import labels_of
from jlao_core.inputs.incident_log import describe_counts
from jlao_core.inputs.reading import Reading
from jlao_core.render.map_layers import Layers
from jlao_core.reports import words
from jlao_core.reports.calls import calls_by_hour_chart, calls_over_time_chart, classes_table
from jlao_core.scenario.building.class_estimates import describe_class_changes
from jlao_core.scenario.building.demand import (
    Basis,
    Demand,
    estimate_demand,
    read_demand,
    usual_fires_a_year,
)
from jlao_core.scenario.building.demand_points import Geography, usual_point_count
from jlao_core.scenario.building.file_options import DemandFile
from jlao_core.scenario.building.new_scenario import (
    outgrows_paper_fleet,
    whole_log,
    with_demand,
    with_log_choices,
    with_preset_fleet,
)
from jlao_core.scenario.call_classes import (
    CallClass,
    ClassTable,
    paper_sorting_target,
    standard_classes,
)
from jlao_core.scenario.call_log import CallLog, Sorting
from jlao_core.scenario.editing import Edited
from jlao_core.scenario.fleet import Fleet
from jlao_core.scenario.place_tables import MOST_POINTS
from jlao_core.scenario.scenario import Scenario, notice_of
from jlao_ui.city import flow, log_reading, maps, uploads
from jlao_ui.display import note, show_frame
from jlao_ui.editors import Form, filled_cells

_ROLES = (
    *("category", "detail", "other_detail", "level", "priority", "weight", "frequency"),
    *("residents", "incident", "date", "time", "dispatched", "en_route", "arrival", "available"),
    *("response", "handling", "turnout", "travel", "stay", "units", "unit", "unit_type", "station"),
    *("second_response", "second_station", "district"),
)
_KINDS = {"log": "An incident, or a unit that went", "points": "A place with a yearly frequency"}
_UNITS = {"seconds": "Seconds", "minutes": "Minutes"}
_MAP_PX = 380  # leaves the calls by class in view
_importer = uploads.Importer[Demand]("demand", _ROLES)


def show_step(scenario: Scenario) -> None:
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
                uploads.template_button("Log template", "log")
                uploads.template_button("Points template", "demand")
            _estimate_form(scenario)
            flow.next_button("Next: vehicles", "vehicles")
    with map_column:
        if demand:
            table = ClassTable(demand.classes, scenario.fleet)
            points, log = demand.points, demand.log
            layers = maps.left_out_dots(demand.import_report.left_out)
        else:
            table, points, log = scenario.class_table, scenario.demand, whole_log(scenario)
            layers = Layers(caveat=notice_of(scenario))
        maps.show_city(scenario, layers + maps.demand_dots(points, table), height_px=_MAP_PX)
        _show_demand_summary(table, points, log)
    if log and not file:
        _log_form(scenario, log)


def _preview(scenario: Scenario, file: uploads.Upload) -> Demand | None:
    further = log_reading.further_files(file)
    with st.container():  # whatever it holds, the panels below keep their places and stay open
        demand = _importer.read(
            file,
            lambda answers: partial(
                read_demand,
                Geography(scenario.roads, scenario.sites, scenario.district_layer),
                scenario.fleet,
                DemandFile(file.path, **answers | further),
                scenario.classes,
                scenario.log,
            ),
        )
        if demand is None:
            return None
        _importer.warn(demand.import_report)
        if isinstance(demand.read, IncidentLog):
            log_reading.ask_start(file, demand.read)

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
        changed, notes = with_demand(now, demand)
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
    button_place = st.container()
    if demand.read and not isinstance(demand.read, DemandPoints):
        note(describe_counts(demand.read))
    if demand.read and demand.read.losses:
        _loss_unit_input(scenario, file)
    _importer.explain(file, demand.import_report)
    with st.expander("Rows, classes and points"):
        answers = _reading_options(scenario, demand, file)
        if file.form.submit("Apply"):
            file.form.clear()
            uploads.read_again_with(file, **answers)
    used = demand.reading or Reading()
    is_edited = file.form.is_edited or answers.get("reading", used).over(used) != used
    with button_place:
        if st.button(f"Use {amount}", type="primary", disabled=is_edited):
            flow.change_now(use)
        if is_edited:
            note("First apply your edits under “Rows, classes and points”.")
    if not is_edited:
        log_reading.offer_download(used)
    return demand


def _loss_unit_input(scenario: Scenario, file: uploads.Upload) -> None:
    money = scenario.fleet.money
    labels = [money._replace(scale=scale).label for scale in (1, 1e3, 1e4, 1e6)]
    before = file.answers.get("loss_unit")
    chosen = uploads.optional_choice(
        "Its losses are in", dict(zip(labels, labels, strict=True)), before, "As noted below"
    )
    if chosen != before:
        uploads.read_again_with(file, loss_unit=chosen)


def _reading_options(scenario: Scenario, demand: Demand, file: uploads.Upload) -> dict[str, Any]:
    before = file.answers
    answers: dict[str, Any] = {
        "kind": uploads.optional_choice("Each row is", _KINDS, before.get("kind"))
    }
    if "response" in demand.import_report.understood:
        answers["response_unit"] = uploads.optional_choice(
            "Response times are in", _UNITS, before.get("response_unit")
        )
    classes = demand.classes or scenario.classes or standard_classes(scenario.fleet)
    if isinstance(demand.read, IncidentLog) and (log := demand.log):
        reading, was = log_reading.reading_inputs(file, demand, demand.read), log.reading
        sorting, _ = _sorting_tables(
            file.form,
            log.records.incidents,
            log.choices.sorting,
            classes,
            scenario.fleet,
            can_filter=False,
        )
        planned = _unit_types_table(file.form, log, scenario.fleet)
        reading = log_reading.call_signs_input(file.form, scenario, demand.read, reading, was)
        now = log.with_choices(sorting=sorting, **planned).reading
        edits = {
            name: dict(getattr(now, name).items() - getattr(was, name).items())
            for name in ("classes", "unit_types")
        }
        answers |= {"reading": Reading(**edits).over(reading), "levels": sorting.levels}
    if isinstance(demand.read, DemandPoints) and demand.sorting:
        sorting, _ = _sorting_tables(
            file.form, demand.read.points, demand.sorting, classes, scenario.fleet, can_filter=False
        )
        answers |= {"classes": sorting.classes, "levels": sorting.levels}
        answers["point_count"] = _point_count_input(
            file.form, before.get("point_count"), len(demand.points)
        )
    return answers


def _sorting_tables(
    form: Form,
    rows: pd.DataFrame,
    sorting: Sorting,
    classes: Sequence[CallClass],
    fleet: Fleet,
    in_use: Sequence[str] | None = None,
    *,
    can_filter: bool,
) -> tuple[Sorting, list[str] | None]:
    """Show the tables, and return the sorting and the categories to use (None for all)."""
    types = sorted({row.incident_type for row in fleet.requirements})
    ids = {each.name: each.id for each in classes} | {
        f"The paper's type {n}": paper_sorting_target(n) for n in types
    }
    table = (
        rows.assign(label=labels_of(rows))
        .value_counts(["label", "category"])
        .reset_index(name="Incidents")
    )
    table["Class"] = table.label.map(sorting.classes).map({key: name for name, key in ids.items()})
    table["Use"] = (
        True if in_use is None else table.label.isin(in_use) | table.category.isin(in_use)
    )
    table["Category"] = table.label.replace("", "(none)")
    table["Check"] = table.label.isin(sorting.assumed).map({True: "assumed", False: ""})
    columns = ["Category", "Incidents", "Class", "Check"]
    edited = form.table(
        "categories",
        table,
        zip(table.label, table.category, strict=True),
        column_order=["Use", *columns] if can_filter else columns,
        column_config={"Class": st.column_config.SelectboxColumn(options=list(ids), required=True)},
        disabled=["Category", "Incidents", "Check"],
    )
    if len(gone := edited[~edited.Class.isin(list(ids))]):  # it was renamed or removed meanwhile
        edited.loc[gone.index, "Class"] = table.Class
    chosen = dict(zip(edited.label, edited.Class.map(ids), strict=True))
    changed = sorting.replace(
        classes=sorting.classes | chosen,
        assumed=[label for label in sorting.assumed if chosen.get(label) == sorting.classes[label]],
        levels=_levels_table(form, rows.level, sorting.levels, fleet),
    )
    return changed, None if edited.Use.all() else edited.label[edited.Use].tolist()


def _levels_table(
    form: Form, written: pd.Series, levels: Mapping[str, int], fleet: Fleet
) -> dict[str, int]:
    if (written == "").all():
        return dict(levels)
    table = (
        written[written != ""].value_counts().rename_axis("Its level").reset_index(name="Incidents")
    )
    paper = st.column_config.SelectboxColumn(
        "The paper's level",
        options=sorted({row.level for row in fleet.requirements}),
        help="A fire with one needs the vehicles of the paper's table, in step 4.",
    )
    edited = form.table(
        "levels",
        table.assign(level=table["Its level"].map(levels).astype("Int64")),
        table["Its level"],
        column_config={"level": paper},
        disabled=["Its level", "Incidents"],
        placeholder="",
    )
    return {
        label: int(level)
        for label, level in filled_cells(edited.level, edited["Its level"]).items()
    }


def _point_count_input(form: Form, asked: int | None, now: int) -> int | None:
    count: int | None = st.number_input(
        "Demand points to gather into",
        1,
        MOST_POINTS,
        placeholder=f"Now {now:,}",
        help="More points are more exact, and slower to solve.",
        **form.optional_field("points", asked),
    )
    return count


def _estimate_form(scenario: Scenario) -> None:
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
        changed = with_demand(now, demand).scenario
        return Edited(changed, demand.import_report.notes + describe_class_changes(now, changed))

    if is_asked:
        flow.change_now(estimated)


def _show_demand_summary(table: ClassTable, points: pd.DataFrame, log: CallLog | None) -> None:
    classes = classes_table(table, points)
    classes["Vehicles sent"] = classes.pop("Vehicles sent")  # last, where its long text has room
    show_frame(classes)
    charts = [calls_by_hour_chart(log), calls_over_time_chart(log)] if log else []
    for column, chart in zip(st.columns(2), filter(None, charts), strict=False):
        column.altair_chart(chart)


def _log_form(scenario: Scenario, log: CallLog) -> None:
    """Show the form that sorts and filters the saved log. It needs no uploaded file."""
    st.subheader("Sort and filter the log", anchor=False)
    form = Form("the log's sorting and filters")
    left, right = st.columns([1.5, 1], gap="medium")
    with left:
        sorting, categories = _sorting_tables(
            form,
            log.records.incidents,
            log.choices.sorting,
            scenario.classes,
            scenario.fleet,
            log.choices.categories,
            can_filter=True,
        )
        note("Step 4 sets what each class needs, and adds classes of your own.")
    with right:
        changes = _period_inputs(form, log) | _priorities_input(form, log)
        changes |= _unit_types_table(form, log, scenario.fleet)
        changes["point_count"] = _point_count_input(
            form, log.choices.point_count, len(scenario.demand)
        )

    def apply(now: Scenario) -> Edited:
        changed, notes = with_log_choices(now, sorting=sorting, categories=categories, **changes)
        notes += describe_class_changes(now, changed)
        return Edited(changed, ["The demand was made anew from the log.", *notes])

    if form.submit("Apply to the log", type="primary"):
        flow.change_now(apply, form)


def _period_inputs(form: Form, log: CallLog) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    if (whole := log.records.facts.period) and log.period:

        def as_default(day: datetime.date) -> dict[str, Any]:
            """Clamp the day to the period, since it may have been typed for an earlier log."""
            first, last = whole
            return {"value": min(max(day, first), last), "min_value": first, "max_value": last}

        days = zip(st.columns(2), ("From", "To"), ("start", "end"), log.period, whole, strict=True)
        for column, label, name, day, end in days:
            chosen = column.date_input(label, **form.field(name, day, as_default))
            changes[name] = None if chosen == end else chosen
    changes["years"] = st.number_input(
        "Span of the log (years)",
        0.001,
        placeholder="From its dates" if whole else "1",
        **form.optional_field("years", log.choices.years),
    )
    return changes


def _priorities_input(form: Form, log: CallLog) -> dict[str, Any]:
    if not (priorities := sorted(set(log.records.incidents.priority) - {""})):
        return {}
    chosen = st.multiselect(
        "Priorities without lights and sirens",
        priorities,
        help="Their calls load the fleet, but their times are not fitted or shown as recorded.",
        **form.field(
            "priorities",
            list(log.choices.non_emergency),
            lambda typed: {"default": [each for each in typed if each in priorities]},
        ),
    )
    return {"non_emergency": sorted(chosen)}


def _unit_types_table(form: Form, log: CallLog, fleet: Fleet) -> dict[str, Any]:
    if not log.records.facts.names_every_unit:
        return {}
    table = (
        log.records.responses.unit_type.value_counts()
        .rename_axis("Type of unit")
        .reset_index(name="Trips")
    )
    table["Planned as"] = (
        table["Type of unit"].map(log.choices.unit_types).fillna(log_reading.NOT_PLANNED)
    )
    options = [*fleet.type_names, log_reading.NOT_PLANNED]
    edited = form.table(
        "units",
        table,
        table["Type of unit"],
        column_config={
            "Planned as": st.column_config.SelectboxColumn(options=options, required=True)
        },
        disabled=["Type of unit", "Trips"],
    )
    pairs = zip(edited["Type of unit"], edited["Planned as"], strict=True)
    return {"unit_types": dict(sorted(pair for pair in pairs if pair[1] in fleet.type_names))}
