"""Step 4: vehicle types, their costs, and the paper's table of what each fire needs."""

from functools import partial

import pandas as pd
import streamlit as st

from jlao_core.results import fingerprint
from jlao_core.scenario import caveats, editing
from jlao_core.scenario.building.new_scenario import with_classes, with_preset_fleet
from jlao_core.scenario.editing import Edited
from jlao_core.scenario.fleet import (
    FLEET_LABELS,
    Fleet,
    FleetName,
    Requirement,
    VehicleType,
    preset_fleet,
)
from jlao_core.scenario.scenario import Scenario
from jlao_ui.city import flow
from jlao_ui.city.call_classes import classes_editor, to_classes, type_headings
from jlao_ui.city.station_costs import station_inputs, with_station_inputs
from jlao_ui.display import note
from jlao_ui.editors import (
    MONEY_HINT,
    Form,
    amount_column,
    count_column,
    filled_cells,
    money_column,
)

_BAND = ["incident_type", "level", "weight_from"]

_COSTS = {"price": "Price", "crew_cost": "Crew", "cost_per_minute": "Driving"}


def show_step(scenario: Scenario) -> None:
    fleet = scenario.fleet
    st.subheader("Vehicle types and costs", anchor=False)
    # One form, since applying one table would reset what has been typed into another.
    form = Form("the vehicles and call classes")
    _preset_buttons(fleet, form)
    left, right = st.columns([3, 1], gap="medium")
    with left:
        types = _types_editor(form, fleet)
        note(f"{MONEY_HINT} Type in the last row to add a type.")
    with right:
        money = _money_inputs(form, fleet)
    stations = station_inputs(form, scenario)
    named = classes_editor(form, scenario) if scenario.classes else None
    has_levels = bool(scenario.class_table.levels[scenario.class_indices].any())
    with st.expander("The paper's incident types and levels", has_levels):
        needs = _requirements_editor(form, fleet)
    outcome = st.container()  # above the button, since an error below it is out of view
    is_applied = form.submit("Apply the tables", type="primary")

    def apply(now: Scenario) -> Edited:
        now = with_station_inputs(now, stations)
        if named is not None:
            now = with_classes(now, to_classes(now, named))
        return with_types(with_requirements(now, needs), types, money)

    if is_applied:
        with outcome:
            flow.change_now(apply, form)
    flow.next_button("Next: speeds", "speeds")


def with_requirements(scenario: Scenario, table: pd.DataFrame) -> Scenario:
    table, money = table.dropna(how="all"), scenario.fleet.money
    losses = [money.read_cell(cell, "From a loss of") for cell in table.weight_from]
    table = table.assign(weight_from=losses).astype(float)
    needs = [
        Requirement(**filled_cells(row[_BAND], _BAND), vehicles=row.drop(_BAND).fillna(0).tolist())
        for _, row in table.iterrows()
    ]
    return scenario.replace(fleet=scenario.fleet.replace(requirements=needs))


def with_types(scenario: Scenario, table: pd.DataFrame, money: dict[str, object]) -> Edited:
    """Return the scenario with the table's vehicle types, and notes on the change.

    ``table`` has each type's fields, with money as it was typed, and its earlier name in ``was``.
    """
    old, table = scenario.fleet, table.dropna(how="all")
    fields = table[list(VehicleType.model_fields)].assign(name=table["name"].str.strip())
    unit = old.money._replace(currency=old.replace(**money).money.currency)
    for column, label in _COSTS.items():
        cells = zip(fields[column], fields["name"].fillna("the new type"), strict=True)
        fields[column] = [unit.read_cell(cell, f"{label} of {name}") for cell, name in cells]
    types = [VehicleType(**filled_cells(row, row.index)) for _, row in fields.iterrows()]
    needs = []
    for row in old.requirements:
        by_name = dict(zip(old.type_names, row.vehicles, strict=True))
        needs.append(row.replace(vehicles=[by_name.get(was, 0) for was in table.was]))
    fleet = old.replace(types=types, requirements=needs, **money)
    renaming = {was: kind.name for was, kind in zip(table.was, types, strict=True) if pd.notna(was)}
    changed, notes = editing.with_fleet(scenario, fleet, renaming=renaming)
    if len(renaming) < len(types):
        notes.append("A new type is needed by no call until you fill in its column of the needs.")
    presets = [kind for name in FLEET_LABELS for kind in preset_fleet(name).types]
    if not _amounts(types) & _amounts(presets):
        changed = changed.replace(caveats=caveats.revise_caveats(changed.caveats, costs=""))
    return Edited(changed, ["The vehicles were updated.", *notes])


def _preset_buttons(fleet: Fleet, form: Form) -> None:
    has_own_figures = form.is_edited or fleet not in map(preset_fleet, FLEET_LABELS)
    press = partial(_confirmed_button, fleet) if has_own_figures else st.button
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown("Start from illustrative figures for")
        chosen = [name for name, label in FLEET_LABELS.items() if press(label)]
    if chosen:
        flow.change_now(partial(_with_preset, chosen[0]), form)


def _confirmed_button(fleet: Fleet, label: str) -> bool:
    key = f"{label}-{fingerprint(fleet)}"  # a new key closes the popover when the fleet changes
    with st.popover(label, key=f"ask-{key}"):
        st.markdown(
            "This replaces your vehicle types, **their prices and other costs**, and the needs "
            "of the paper's levels. Undo brings back those that you have applied."
        )
        return st.button("Replace the fleet", key=f"replace-{key}", type="primary")


def _with_preset(name: FleetName, scenario: Scenario) -> Edited:
    changed, notes = with_preset_fleet(scenario, name)
    return Edited(changed, ["The fleet and its costs are now the illustrative ones.", *notes])


def _types_editor(form: Form, fleet: Fleet) -> pd.DataFrame:
    table = pd.DataFrame([dict(vehicle) for vehicle in fleet.types]).assign(was=fleet.type_names)
    table[[*_COSTS]] = table[[*_COSTS]].map(fleet.money.to_text)
    currency = fleet.money.currency
    return form.table(
        "types",
        table,
        fleet.type_names,
        column_order=["name", *_COSTS, "speed_factor"],
        column_config={
            "name": st.column_config.TextColumn("Vehicle type"),
            "price": money_column(f"Price ({currency})", "To buy one."),
            "crew_cost": money_column(
                f"Crew ({currency} a year)",
                "The yearly cost of staffing one vehicle full-time.",
            ),
            "cost_per_minute": money_column(f"Driving ({currency} a minute)"),
            "speed_factor": amount_column("Speed (× normal)", "0.8 is a fifth slower."),
        },
        num_rows="dynamic",
        placeholder="",
    )


def _money_inputs(form: Form, fleet: Fleet) -> dict[str, object]:
    was = fleet.money
    currency: str = st.text_input(
        "Currency",
        help="Only a label: changing it converts no figure.",
        **form.field("currency", was.currency),
    ).strip()
    return {
        "cost_unit": fleet.cost_unit
        if currency == was.currency
        else was._replace(currency=currency).label,
        "yearly_share": _percent_input(
            form, "Yearly share of the price (%)", fleet.yearly_share, None
        ),
        "sharing_discount": _percent_input(
            form, "Discount on a second vehicle (%)", fleet.sharing_discount, 100.0
        ),
    }


def _percent_input(form: Form, label: str, fraction: float, max_percent: float | None) -> float:
    typed: float = st.number_input(
        label, 0.0, max_percent, step=5.0, format="%.3g", **form.field(label, fraction * 100)
    )
    return fraction if typed == fraction * 100 else round(typed / 100, 10)


def _requirements_editor(form: Form, fleet: Fleet) -> pd.DataFrame:
    note("A fire without its own level falls in the last one that its loss at full burn reaches.")
    rows = [
        (row.incident_type, row.level, fleet.money.to_text(row.weight_from), *row.vehicles)
        for row in fleet.requirements
    ]
    return form.table(
        "requirements",
        pd.DataFrame(rows, columns=[*_BAND, *type_headings(fleet)]),
        ((row.incident_type, row.level) for row in fleet.requirements),
        column_config={
            "incident_type": count_column("Incident type"),
            "level": count_column("Level"),
            "weight_from": money_column(f"From a loss of ({fleet.money.currency})"),
            **{column: count_column(name) for column, name in type_headings(fleet).items()},
        },
        num_rows="dynamic",
        placeholder="",
        height=250,
    )


def _amounts(types: list[VehicleType]) -> set[float]:
    return {amount for kind in types for amount in (kind.price, kind.crew_cost) if amount}
