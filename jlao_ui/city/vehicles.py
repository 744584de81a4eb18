"""Step 4: vehicle types, their prices, and how many each fire needs."""

import pandas as pd
import streamlit as st

from jlao_core.results import fingerprint
from jlao_core.scenario import caveats, editing
from jlao_core.scenario.editing import Edited
from jlao_core.scenario.fleet import Fleet, Requirement, VehicleType
from jlao_core.scenario.scenario import Scenario
from jlao_ui.city import flow
from jlao_ui.editors import NUMBERS_HINT, amount_column, count_column, filled_cells
from jlao_ui.text import note, plain

_BAND = ["incident_type", "level", "weight_from"]


def step(scenario: Scenario) -> None:
    fleet = scenario.fleet
    # One form, since applying one table would reset what has been typed into the other.
    with st.form(f"vehicles-{fingerprint(fleet)}", border=False, enter_to_submit=False):
        st.subheader("Vehicle types and prices", anchor=False)
        note(f"Money is in {fleet.cost_unit}. {NUMBERS_HINT} Type in the last row to add a type.")
        left, right = st.columns([1.5, 1], gap="medium")
        with left:
            types = _types(fleet)
        with right:
            money = _money(fleet)
        needs = _requirements(fleet)
        is_applied = st.form_submit_button("Apply both tables", type="primary")
    if is_applied:
        flow.change_now(lambda now: with_types(with_requirements(now, needs), types, money))
    flow.next_button("Next: speeds", "speeds")


def _types(fleet: Fleet) -> pd.DataFrame:
    return st.data_editor(
        pd.DataFrame([dict(vehicle) for vehicle in fleet.types]).assign(was=fleet.type_names),
        column_order=list(VehicleType.model_fields),
        column_config={
            "name": st.column_config.TextColumn("Vehicle type"),
            "price": amount_column("Price", "To buy one."),
            "cost_per_minute": amount_column("Cost a minute", "Of driving to a fire."),
            "speed_factor": amount_column("Speed (× normal)", "0.8 is a fifth slower."),
        },
        num_rows="dynamic",
        hide_index=True,
        placeholder="",
        key=f"types-{fingerprint(fleet)}",
    )


def with_types(scenario: Scenario, table: pd.DataFrame, money: dict[str, object]) -> Edited:
    """``table`` has a vehicle type's fields, and its earlier name in ``was``."""
    old, table = scenario.fleet, table.dropna(how="all")
    fields = table[list(VehicleType.model_fields)].assign(name=table["name"].str.strip())
    types = [VehicleType(**filled_cells(row, row.index)) for _, row in fields.iterrows()]
    needs = []
    for row in old.requirements:
        by_name = dict(zip(old.type_names, row.vehicles, strict=True))
        needs.append(row.replace(vehicles=[by_name.get(was, 0) for was in table.was]))
    fleet = old.replace(types=types, requirements=needs, **money)
    renaming = {was: kind.name for was, kind in zip(table.was, types, strict=True) if pd.notna(was)}
    changed, notes = editing.with_fleet(scenario, fleet, renaming=renaming)
    if len(renaming) < len(types):
        notes.append("A new type is needed by no fire until you fill in its column of the needs.")
    if not {kind.price for kind in types} & {kind.price for kind in Fleet().types}:
        changed = changed.replace(caveats=caveats.revise_caveats(changed.caveats, costs=""))
    return Edited(changed, ["The vehicles were updated.", *notes])


def _money(fleet: Fleet) -> dict[str, object]:
    return {
        "cost_unit": st.text_input(
            "Unit of money",
            fleet.cost_unit,
            help="Only a label: changing it converts no figure.",
        ).strip(),
        "yearly_share": _percent(
            "Yearly cost of a vehicle (% of its price)", fleet.yearly_share, None
        ),
        "sharing_discount": _percent(
            "Saving on each further vehicle of a type at a site (%)",
            fleet.sharing_discount,
            100.0,
        ),
    }


def _percent(label: str, share: float, most: float | None) -> float:
    return round(st.number_input(label, 0.0, most, share * 100, step=5.0, format="%g") / 100, 10)


def _requirements(fleet: Fleet) -> pd.DataFrame:
    st.subheader("Vehicles that a fire needs", anchor=False)
    note("A fire's weight is its loss at full burn. It falls in the last level that it reaches.")
    headings = {f"type {k}": name for k, name in enumerate(fleet.type_names)}
    rows = [
        (row.incident_type, row.level, row.weight_from, *row.vehicles) for row in fleet.requirements
    ]
    return st.data_editor(
        pd.DataFrame(rows, columns=[*_BAND, *headings]),
        column_config={
            "incident_type": count_column("Incident type"),
            "level": count_column("Level"),
            "weight_from": amount_column("From weight", f"In {plain(fleet.cost_unit)}."),
            **{column: count_column(name) for column, name in headings.items()},
        },
        num_rows="dynamic",
        hide_index=True,
        placeholder="",
        height=250,
        key=f"requirements-{fingerprint(fleet)}",
    )


def with_requirements(scenario: Scenario, table: pd.DataFrame) -> Scenario:
    needs = [
        Requirement(**filled_cells(row[_BAND], _BAND), vehicles=row.drop(_BAND).fillna(0).tolist())
        for _, row in table.dropna(how="all").astype(float).iterrows()
    ]
    return scenario.replace(fleet=scenario.fleet.replace(requirements=needs))
