"""The tables of what calls need: the named classes, and the paper's types and levels."""

from itertools import count

import pandas as pd
import streamlit as st

from jlao_core.scenario.call_classes import CallClass
from jlao_core.scenario.fleet import Fleet, Requirement
from jlao_core.scenario.scenario import Scenario
from jlao_ui.editors import Form, amount_column, count_column, filled_cells
from jlao_ui.text import note
from jlao_ui.widgets import money_column

_BAND = ["incident_type", "level", "weight_from"]


def classes_editor(form: Form, scenario: Scenario) -> pd.DataFrame:
    fleet, headings = scenario.fleet, _headings(scenario.fleet)
    st.subheader("Call classes", anchor=False)
    note("What one call needs. Type in the last row to add a class; step 3 sorts calls into it.")
    rows = [
        dict(each)
        | {"loss": fleet.money.to_text(each.loss)}
        | {column: each.vehicles.get(name, 0) for column, name in headings.items()}
        for each in scenario.classes
    ]
    return form.table(
        "classes",
        pd.DataFrame(rows).drop(columns="vehicles"),
        (each.id for each in scenario.classes),
        column_order=["name", *headings, "scene_minutes", "loss", "counts_towards_standards"],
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


def to_classes(scenario: Scenario, table: pd.DataFrame) -> list[CallClass]:
    fleet, known = scenario.fleet, {each.id: each for each in scenario.classes}
    new_ids = (key for number in count(1) if (key := f"class_{number}") not in known)
    classes = []
    for _, row in table.dropna(
        how="all", subset=table.columns.drop("counts_towards_standards")
    ).iterrows():
        cells = filled_cells(row, row.index)
        counts = {name: cells.pop(column, 0) for column, name in _headings(fleet).items()}
        name = cells.get("name", "").strip()
        loss = fleet.money.read_cell(cells.get("loss"), f"Loss of {name or 'the new class'}")
        cells |= {"name": name, "loss": loss or 0.0}
        vehicles = {name: number for name, number in counts.items() if number}
        classes.append(
            CallClass(**{"id": cells.get("id") or next(new_ids)} | cells, vehicles=vehicles)
        )
    return classes


def requirements_editor(form: Form, fleet: Fleet) -> pd.DataFrame:
    note("A fire without its own level falls in the last one that its loss at full burn reaches.")
    rows = [
        (row.incident_type, row.level, fleet.money.to_text(row.weight_from), *row.vehicles)
        for row in fleet.requirements
    ]
    return form.table(
        "requirements",
        pd.DataFrame(rows, columns=[*_BAND, *_headings(fleet)]),
        ((row.incident_type, row.level) for row in fleet.requirements),
        column_config={
            "incident_type": count_column("Incident type"),
            "level": count_column("Level"),
            "weight_from": money_column(f"From a loss of ({fleet.money.currency})"),
            **{column: count_column(name) for column, name in _headings(fleet).items()},
        },
        num_rows="dynamic",
        placeholder="",
        height=250,
    )


def with_requirements(scenario: Scenario, table: pd.DataFrame) -> Scenario:
    table, money = table.dropna(how="all"), scenario.fleet.money
    losses = [money.read_cell(cell, "From a loss of") for cell in table.weight_from]
    table = table.assign(weight_from=losses).astype(float)
    needs = [
        Requirement(**filled_cells(row[_BAND], _BAND), vehicles=row.drop(_BAND).fillna(0).tolist())
        for _, row in table.iterrows()
    ]
    return scenario.replace(fleet=scenario.fleet.replace(requirements=needs))


def _headings(fleet: Fleet) -> dict[str, str]:
    return {f"type {name}": name for name in fleet.type_names}
