"""The dialog for planning limits."""

from typing import Any
from uuid import uuid4

import pandas as pd
import streamlit as st

from jlao_core.errors import InputError
from jlao_core.model.feasibility import allowed_layout
from jlao_core.model.limits import CHANGE_LIMITS, limit_label
from jlao_core.reports.calls import has_named_class
from jlao_core.reports.caveats import today_caveat
from jlao_core.reports.words import yearly_unit
from jlao_core.scenario.aims import own_limits, without_own_limits
from jlao_core.scenario.fleet import Fleet
from jlao_core.scenario.kept_results import known_solution
from jlao_core.scenario.named_layouts import TODAY, to_layout, to_vehicles
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.settings import Curve
from jlao_ui import state
from jlao_ui.display import note, plain
from jlao_ui.editors import MONEY_HINT, NUMBERS_HINT, amount_column, count_column, filled_cells
from jlao_ui.page_frame import explain_errors


def limits_button(scenario: Scenario) -> None:
    in_force = len(own_limits(scenario)) + len(scenario.parameters.curves)
    if st.button(
        f"Limits ({in_force} set)" if in_force else "Limits",
        type="primary" if in_force else "secondary",
        help="Limit the budget, fleet or changes from today, keep vehicles, or close sites.",
    ):
        _dialog(form_key=f"limits-{uuid4()}")


@st.dialog("Planning limits", width="large")
def _dialog(form_key: str) -> None:
    """Show the dialog. Each opening has a new ``form_key``, so that unapplied edits are dropped."""
    scenario = state.scenario()
    with st.form(form_key, border=False, enter_to_submit=False):
        tabs = ["Money and fleet", "Changes from today", "Sites", "Damage curves"]
        fleet_tab, changes_tab, sites_tab, curves_tab = st.tabs(tabs)
        with fleet_tab:
            typed = _money_inputs(scenario)
            limits: dict[str, Any] = {"redeploy": _redeploy_input(scenario)}
            by_type = _fleet_editor(scenario)
        with changes_tab:
            on_changes = _change_limit_inputs(scenario)
        with sites_tab:
            limits |= _sites_editor(scenario)
        with curves_tab:
            curves = _curves_editor(scenario)
        with st.container(horizontal=True):
            is_applied = st.form_submit_button("Apply", type="primary")
            is_cleared = st.form_submit_button("Remove all limits and own curves")

    with explain_errors():
        if is_applied:
            names = scenario.fleet.type_names
            limits |= _read_money(scenario, typed) | _read_change_limits(on_changes)
            limits |= {end: filled_cells(by_type[end], names) for end in ("fleet_min", "fleet_max")}

            def apply(now: Scenario) -> Scenario:
                changed = now.with_parameters(curves=curves).replace(
                    limits=now.limits.replace(**limits),
                    fleet=_with_speeds(now.fleet, by_type.speed_factor),
                )
                allowed_layout(changed.problem)  # names any conflict while the dialog is open
                return changed

            state.work().change(apply)
        if is_cleared:
            state.work().change(lambda now: without_own_limits(now).with_parameters(curves={}))
        if is_applied or is_cleared:
            st.rerun()


def _money_inputs(scenario: Scenario) -> dict[str, str]:
    """Show the boxes that take money, and return their texts."""
    money, shown = scenario.fleet.money, _money_texts(scenario)
    unit = plain(yearly_unit(money))
    left, right = st.columns(2)
    with left:
        budget = st.text_input(
            f"Budget for installation ({unit})", shown["budget"], placeholder="No limit"
        )
        solution = known_solution(scenario)
        spent = solution and f"The present layout takes {money.say(solution.installation_cost)}."
        note(f"{MONEY_HINT} {spent or ''}")
    opening_cost = right.text_input(
        f"Opening cost of a new site ({unit})",
        shown["opening_cost"],
        help=f"Charged for each of the {scenario.sites.is_new.sum()} new sites that is used, "
        "in place of its building's costs.",
    )
    return {"budget": budget, "opening_cost": opening_cost}


def _money_texts(scenario: Scenario) -> dict[str, str]:
    money, limits = scenario.fleet.money, scenario.limits
    return {
        "budget": "" if limits.budget is None else money.to_text(limits.budget),
        "opening_cost": money.to_text(limits.opening_cost),
    }


def _read_money(scenario: Scenario, typed: dict[str, str]) -> dict[str, float | None]:
    """Return only the amounts that were edited, since the others were rounded for display."""
    money, shown = scenario.fleet.money, _money_texts(scenario)
    costs = {
        "budget": money.read_cell(typed["budget"], "Budget"),
        "opening_cost": money.read_cell(typed["opening_cost"], "Opening cost") or 0.0,
    }
    return {name: cost for name, cost in costs.items() if typed[name] != shown[name]}


def _redeploy_input(scenario: Scenario) -> bool:
    redeploy = st.checkbox(
        "Redeploy exactly today's fleet",
        scenario.limits.redeploy,
        disabled=not scenario.today,
        help="Move vehicles, but buy and retire none. Needs a layout named Today.",
    )
    if caveat := today_caveat(scenario, TODAY):
        note(caveat)
    return redeploy


def _change_limit_inputs(scenario: Scenario) -> dict[str, str]:
    """Show a text box for each limit, since a number box that has a value cannot be emptied."""
    if not scenario.today:
        note("These limits count from today's layout. Load sites with their vehicles to set them.")
    elif caveat := today_caveat(scenario, TODAY):
        note(caveat)
    typed = {}
    for column, (name, limit) in zip(
        st.columns(len(CHANGE_LIMITS)), CHANGE_LIMITS.items(), strict=True
    ):
        with column:
            typed[name] = st.text_input(
                f"Most {limit.noun}",
                str(scenario.limits.on_changes.get(name, "")),
                placeholder="No limit",
                disabled=not scenario.today,
            )
            note(limit.definition)
    return typed


def _read_change_limits(typed: dict[str, str]) -> dict[str, int | None]:
    for name, text in typed.items():
        if text.strip() and not text.strip().isdecimal():
            raise InputError(
                f"The {limit_label(name)} cannot be {text!r}. "
                "Type a whole number of 0 or more, or leave it empty."
            )
    return {name: int(text) if text.strip() else None for name, text in typed.items()}


def _fleet_editor(scenario: Scenario) -> pd.DataFrame:
    names, limits = scenario.fleet.type_names, scenario.limits
    note(f"An empty cell sets no limit. {NUMBERS_HINT}")
    return st.data_editor(
        pd.DataFrame(
            {
                "Vehicle type": names,
                "fleet_min": pd.array([limits.fleet_min.get(name) for name in names], "Int64"),
                "fleet_max": pd.array([limits.fleet_max.get(name) for name in names], "Int64"),
                "speed_factor": [vehicle.speed_factor for vehicle in scenario.fleet.types],
            }
        ),
        column_config={
            "fleet_min": count_column("Least fleet (vehicles)"),
            "fleet_max": count_column("Greatest fleet (vehicles)"),
            "speed_factor": amount_column("Speed (× normal)", "0.8 is a fifth slower."),
        },
        disabled=["Vehicle type"],
        hide_index=True,
        placeholder="",
    )


def _with_speeds(fleet: Fleet, speed_factors: pd.Series) -> Fleet:
    pairs = zip(fleet.types, speed_factors.fillna(1.0), strict=True)
    return fleet.replace(types=[vehicle.replace(speed_factor=speed) for vehicle, speed in pairs])


def _sites_editor(scenario: Scenario) -> dict[str, Any]:
    sites, types, limits = scenario.site_names, scenario.fleet.type_names, scenario.limits
    headings = [f"Keep: {name}" for name in types]
    table = pd.DataFrame(to_layout(limits.keep, sites, types), columns=headings)
    table.insert(0, "Closed", [site in limits.closed for site in sites])
    table.insert(0, "Capacity", scenario.sites.capacity)
    table.insert(0, "Site", sites)
    note("A closed site holds nothing. Kept vehicles stay where they are; more may join them.")
    edited = st.data_editor(
        table,
        column_config={heading: count_column(heading) for heading in headings},
        disabled=["Site", "Capacity"],
        hide_index=True,
        height=320,
    )
    return {
        "keep": to_vehicles(edited[headings].fillna(0).to_numpy(int), sites, types),
        "closed": edited["Site"][edited["Closed"].eq(True)].tolist(),
    }


def _curves_editor(scenario: Scenario) -> dict[int, dict[str, float]]:
    own = scenario.parameters.curves
    kinds = sorted({*scenario.demand.incident_type[~has_named_class(scenario)].tolist(), *own})
    if not kinds:
        note("Every call class that has a loss follows the damage curve of the sliders.")
        return {}
    table = pd.DataFrame([dict(own.get(kind, Curve())) for kind in kinds], dtype=float)
    table.insert(0, "Incident type", kinds)
    note("Give an incident type its own damage curve. An empty cell follows the sliders.")
    edited = st.data_editor(
        table,
        column_config={
            "t0": amount_column("T0: damage starts after (min)"),
            "te": amount_column("Te: total loss after (min)"),
            "a": amount_column("A: damage steepness (per min)"),
        },
        disabled=["Incident type"],
        hide_index=True,
        placeholder="",
    ).set_index("Incident type")
    return {
        kind: cells for kind, row in edited.iterrows() if (cells := filled_cells(row, row.index))
    }
