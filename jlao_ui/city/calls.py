"""A log's calls: what to check, and the forms that sort and filter them."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import streamlit as st

from jlao_core.inputs.log_terms import labels_of
from jlao_core.reports.call_classes import classes_table
from jlao_core.reports.calls import calls_by_hour_chart, calls_over_time_chart
from jlao_core.scenario.building.revising import describe_class_changes, with_log_choices
from jlao_core.scenario.building.sorting import paper_type_id
from jlao_core.scenario.call_classes import CallClass, ClassTable
from jlao_core.scenario.call_log import CallLog, Sorting
from jlao_core.scenario.editing import Edited
from jlao_core.scenario.fleet import Fleet
from jlao_core.scenario.places import MOST_POINTS
from jlao_core.scenario.scenario import Scenario
from jlao_ui.city import flow
from jlao_ui.editors import Form, filled_cells
from jlao_ui.tables import show_frame
from jlao_ui.text import note

_NOT_PLANNED = "Not planned"


def show_checks(table: ClassTable, points: pd.DataFrame, log: CallLog | None) -> None:
    show_frame(classes_table(table, points))
    charts = [calls_by_hour_chart(log), calls_over_time_chart(log)] if log else []
    for column, chart in zip(st.columns(2), filter(None, charts), strict=False):
        column.altair_chart(chart)


def log_form(scenario: Scenario, log: CallLog) -> None:
    """Everything here works on the kept log, so it needs no file."""
    st.subheader("Sort and filter the log", anchor=False)
    form = Form("the log's sorting and filters")
    left, right = st.columns([1.5, 1], gap="medium")
    with left:
        sorting, categories = sorting_tables(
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
        changes = _filters(form, log) | _priorities(form, log)
        changes |= _unit_types(form, log, scenario.fleet)
        changes["point_count"] = point_count_input(
            form, log.choices.point_count, len(scenario.demand)
        )

    def apply(now: Scenario) -> Edited:
        changed, notes = with_log_choices(now, sorting=sorting, categories=categories, **changes)
        notes += describe_class_changes(now, changed)
        return Edited(changed, ["The demand was made anew from the log.", *notes])

    if form.submit("Apply to the log", type="primary"):
        flow.change_now(apply, form)


def sorting_tables(
    form: Form,
    rows: pd.DataFrame,
    sorting: Sorting,
    classes: Sequence[CallClass],
    fleet: Fleet,
    in_use: Sequence[str] | None = None,
    *,
    can_filter: bool,
) -> tuple[Sorting, list[str] | None]:
    """The sorting as the planner leaves it, and the categories to use; None for all."""
    types = sorted({row.incident_type for row in fleet.requirements})
    ids = {each.name: each.id for each in classes} | {
        f"The paper's type {n}": paper_type_id(n) for n in types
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
    edited = form.table(
        "categories",
        table,
        zip(table.label, table.category, strict=True),
        column_order=[*["Use"] * can_filter, "Category", "Incidents", "Class", "Check"],
        column_config={"Class": st.column_config.SelectboxColumn(options=list(ids), required=True)},
        disabled=["Category", "Incidents", "Check"],
    )
    if len(gone := edited[~edited.Class.isin(list(ids))]):  # it was renamed or removed meanwhile
        edited.loc[gone.index, "Class"] = table.Class
    chosen = dict(zip(edited.label, edited.Class.map(ids), strict=True))
    changed = sorting.replace(
        classes=sorting.classes | chosen,
        assumed=[label for label in sorting.assumed if chosen.get(label) == sorting.classes[label]],
        levels=_levels(form, rows.level, sorting.levels, fleet),
    )
    return changed, None if edited.Use.all() else edited.label[edited.Use].tolist()


def point_count_input(form: Form, asked: int | None, now: int) -> int | None:
    count: int | None = st.number_input(
        "Demand points to gather into",
        1,
        MOST_POINTS,
        placeholder=f"Now {now:,}",
        help="More points are more exact, and slower to solve.",
        **form.optional_field("points", asked),
    )
    return count


def _levels(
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


def _filters(form: Form, log: CallLog) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    if (whole := log.records.facts.period) and log.period:

        def start(day: datetime.date) -> dict[str, Any]:
            """The day may have been typed for an earlier log."""
            first, last = whole
            return {"value": min(max(day, first), last), "min_value": first, "max_value": last}

        days = zip(st.columns(2), ("From", "To"), ("start", "end"), log.period, whole, strict=True)
        for column, label, name, day, end in days:
            chosen = column.date_input(label, **form.field(name, day, start))
            changes[name] = None if chosen == end else chosen
    changes["years"] = st.number_input(
        "Span of the log (years)",
        0.001,
        placeholder="From its dates" if whole else "1",
        **form.optional_field("years", log.choices.years),
    )
    return changes


def _priorities(form: Form, log: CallLog) -> dict[str, Any]:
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


def _unit_types(form: Form, log: CallLog, fleet: Fleet) -> dict[str, Any]:
    if not log.records.facts.names_every_unit:
        return {}
    table = (
        log.records.responses.unit_type.value_counts()
        .rename_axis("Type of unit")
        .reset_index(name="Trips")
    )
    table["Planned as"] = table["Type of unit"].map(log.choices.unit_types).fillna(_NOT_PLANNED)
    options = [*fleet.type_names, _NOT_PLANNED]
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
