"""The tables of step 4 that say what each call class is sent."""

import math
from collections.abc import Sequence
from itertools import count
from typing import Any, NamedTuple

import pandas as pd
import streamlit as st

from jlao_core.errors import InputError
from jlao_core.scenario.building.class_estimates import describe_class_changes, estimate_classes
from jlao_core.scenario.building.new_scenario import learn_patterns, whole_log
from jlao_core.scenario.call_classes import CallClass, DispatchPattern
from jlao_core.scenario.editing import Edited
from jlao_core.scenario.fleet import Fleet
from jlao_core.scenario.place_tables import MOST_VEHICLES_AT_A_SITE
from jlao_core.scenario.scenario import Scenario
from jlao_ui.city import flow
from jlao_ui.display import note, plain
from jlao_ui.editors import Form, amount_column, count_column, filled_cells, money_column

_ROUNDING_PERCENT = 0.5


class TypedClasses(NamedTuple):
    classes: pd.DataFrame
    patterns: pd.DataFrame
    full_alarm: dict[str, int]


def classes_editor(form: Form, scenario: Scenario) -> TypedClasses:
    st.subheader("Call classes", anchor=False)
    note(
        "Type a class's vehicles here if every call gets the same. That replaces its dispatch "
        "patterns below. Type in the last row to add a class; step 3 sorts calls into it."
    )
    classes = _classes_table(form, scenario)
    st.subheader("Dispatch patterns", anchor=False)
    left, right = st.columns([3, 1], gap="medium")
    with left:
        note("What is sent to each share of a class's calls. A class's shares add up to 100%.")
        patterns = _patterns_table(form, scenario)
    with right:
        full_alarm = _full_alarm_inputs(form, scenario)
        _learn_button(form, scenario)
    return TypedClasses(classes, patterns, full_alarm)


def to_classes(scenario: Scenario, typed: TypedClasses) -> list[CallClass]:
    fleet, known = scenario.fleet, {each.id: each for each in scenario.classes}
    new_ids = (key for number in count(1) if (key := f"class_{number}") not in known)
    table, patterns = typed.classes, typed.patterns.dropna(how="all")
    if patterns.call_class.isna().any():
        raise InputError("A dispatch pattern has no call class. Choose one, or delete its row.")
    classes = []
    for _, row in table.dropna(
        how="all", subset=table.columns.drop("counts_towards_standards")
    ).iterrows():
        cells = filled_cells(row, row.index)
        vehicles, name = _take_vehicles(cells, fleet), cells.get("name", "").strip()
        loss = fleet.money.read_cell(cells.get("loss"), f"Loss of {name or 'the new class'}")
        cells |= {"id": cells.get("id") or next(new_ids), "name": name, "loss": loss or 0.0}
        if was := known.get(cells["id"]):
            cells["full_alarm"] = typed.full_alarm if was.is_building_fire else was.full_alarm
        own = patterns[patterns.call_class == (was.name if was else name)]
        had_patterns = bool(was and len(was.patterns) > 1)
        if had_patterns and own.empty and not vehicles:
            raise InputError(f"{name} has no dispatch pattern left. Add one, or type its vehicles.")
        if own.empty or (had_patterns and vehicles):
            classes.append(CallClass(**cells, vehicles=vehicles))
        else:
            shares = was.shares.tolist() if was else []
            classes.append(CallClass(**cells, patterns=_to_patterns(name, own, fleet, shares)))
    return classes


def type_headings(fleet: Fleet) -> dict[str, str]:
    return {f"type {name}": name for name in fleet.type_names}


def _take_vehicles(cells: dict[str, Any], fleet: Fleet) -> dict[str, int]:
    counts = {name: cells.pop(column, 0) for column, name in type_headings(fleet).items()}
    return {name: number for name, number in counts.items() if number}


def _to_patterns(
    name: str, rows: pd.DataFrame, fleet: Fleet, known: Sequence[float]
) -> list[DispatchPattern]:
    rows = rows[rows.percent != 0]
    if rows.percent.isna().any():
        raise InputError(f"A dispatch pattern of {name} has no share. Type one, or delete its row.")
    if abs((total := rows.percent.sum()) - 100) > _ROUNDING_PERCENT:
        raise InputError(
            f"The dispatch patterns of {name} add up to {total:.1f}% of its calls. "
            "Change their shares to add up to 100%."
        )
    patterns = []
    for _, row in rows.iterrows():
        if not (vehicles := _take_vehicles(filled_cells(row, row.index), fleet)):
            raise InputError(f"A dispatch pattern of {name} has no vehicle. Type its numbers.")
        share = row.percent / total
        # Multiplying by 100 and back must not change a share that was left alone.
        share = next((each for each in known if math.isclose(each, share)), share)
        patterns.append(DispatchPattern(share=share, vehicles=vehicles))
    return patterns


def _vehicle_cells(vehicles: dict[str, int], fleet: Fleet) -> dict[str, int]:
    return {column: vehicles.get(name, 0) for column, name in type_headings(fleet).items()}


def _classes_table(form: Form, scenario: Scenario) -> pd.DataFrame:
    fleet, headings = scenario.fleet, type_headings(scenario.fleet)
    rows = [
        dict(each)
        | {"loss": fleet.money.to_text(each.loss)}
        | (_vehicle_cells(each.vehicles, fleet) if len(each.patterns) == 1 else {})
        for each in scenario.classes
    ]
    columns = ["name", *headings, "scene_minutes", "loss", "counts_towards_standards"]
    return form.table(
        "classes",
        pd.DataFrame(rows, columns=["id", *columns]).astype(dict.fromkeys(headings, "Int64")),
        (each.id for each in scenario.classes),
        column_order=columns,
        column_config={
            "name": st.column_config.TextColumn("Call class"),
            **{column: count_column(name) for column, name in headings.items()},
            "scene_minutes": amount_column("On scene (min)"),
            "loss": money_column(
                f"Loss at full burn ({fleet.money.currency})",
                "If no help came. Most calls have none.",
            ),
            "counts_towards_standards": st.column_config.CheckboxColumn(
                "Counts towards the standards", default=True
            ),
        },
        num_rows="dynamic",
        placeholder="",
    )


def _patterns_table(form: Form, scenario: Scenario) -> pd.DataFrame:
    fleet, headings = scenario.fleet, type_headings(scenario.fleet)
    rows = {
        (each.id, number): {"call_class": each.name, "percent": 100 * pattern.share}
        | _vehicle_cells(pattern.vehicles, fleet)
        for each in scenario.classes
        for number, pattern in enumerate(each.patterns)
        if len(each.patterns) > 1
    }
    types = {"call_class": object, "percent": float} | dict.fromkeys(headings, "Int64")
    return form.table(
        "patterns",
        pd.DataFrame(rows.values(), columns=list(types)).astype(types),
        rows,
        column_config={
            "call_class": st.column_config.SelectboxColumn(
                "Call class", options=[each.name for each in scenario.classes]
            ),
            "percent": st.column_config.NumberColumn(
                "Share of its calls (%)", min_value=0.0, max_value=100.0, format="%.1f"
            ),
            **{column: count_column(name) for column, name in headings.items()},
        },
        num_rows="dynamic",
        placeholder="",
        height="content",
    )


def _full_alarm_inputs(form: Form, scenario: Scenario) -> dict[str, int]:
    fires = next((each for each in scenario.classes if each.is_building_fire), None)
    if not fires:
        return {}
    note(
        "The full alarm standard times this assignment at every building fire, whatever was sent. "
        "With 0 of every type, it times what was sent."
    )
    counts = {
        name: st.number_input(
            f"Full alarm: {plain(name)}",
            min_value=0,
            max_value=MOST_VEHICLES_AT_A_SITE,
            **form.field(f"full-alarm-{name}", fires.full_alarm.get(name, 0)),
        )
        for name in scenario.fleet.type_names
    }
    return {name: number for name, number in counts.items() if number}


def _learn_button(form: Form, scenario: Scenario) -> None:
    estimates = estimate_classes(whole_log(scenario), scenario.fleet)
    if any("patterns" in each for each in estimates.values()) and st.button(
        "Learn from the log",
        help="Replaces the patterns, the full alarm and the times on scene with the log's. "
        "Apply or discard your edits first.",
        disabled=form.is_edited,
    ):
        flow.change_now(_learnt, form)


def _learnt(scenario: Scenario) -> Edited:
    changed = learn_patterns(scenario)
    notes = describe_class_changes(scenario, changed)
    return Edited(changed, ["The dispatch patterns are now the log's.", *notes])
