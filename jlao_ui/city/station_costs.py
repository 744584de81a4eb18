"""The fields for what stations cost, and for the kinds of crew that the city has."""

from typing import Any

import streamlit as st

from jlao_core.scenario.crews import part_time_sites
from jlao_core.scenario.place_tables import LONGEST_TURNOUT_MINUTES, site_column
from jlao_core.scenario.scenario import Scenario
from jlao_ui.display import note, plain
from jlao_ui.editors import Form

_AMOUNTS = {"price": "Price of a new station", "running_cost": "Running cost a year"}


def station_inputs(form: Form, scenario: Scenario) -> dict[str, Any]:
    """Show the fields, and return what was typed, for ``with_station_inputs``."""
    building, money = scenario.building, scenario.fleet.money
    st.subheader("Stations", anchor=False)
    typed: dict[str, Any] = {}
    with st.container(horizontal=True):
        for name, label in _AMOUNTS.items():
            field = form.field(name, money.to_text(getattr(building, name)))
            typed[name] = st.text_input(plain(f"{label} ({money.currency})"), **field)
        typed["life_years"] = st.number_input(
            "Life (years)", 1.0, step=5.0, format="%g", **form.field("life", building.life_years)
        )
    note(
        "A new site costs its price, spread over its life. Every station that holds a vehicle has "
        "the running cost, so closing one saves it. The table of sites can give a site its own."
    )
    with st.container(horizontal=True):
        return typed | {"crews": _crew_inputs(form, scenario)}


def with_station_inputs(scenario: Scenario, typed: dict[str, Any]) -> Scenario:
    read = scenario.fleet.money.read_cell
    amounts = {name: read(typed[name], label) or 0.0 for name, label in _AMOUNTS.items()}
    return scenario.replace(
        building=scenario.building.replace(**amounts, life_years=typed["life_years"]),
        crews=scenario.crews.replace(**typed["crews"]),
    )


def _crew_inputs(form: Form, scenario: Scenario) -> dict[str, Any]:
    """Show the fields only for the figures that some site takes from them."""
    sites, crews, typed = scenario.sites, scenario.crews, dict[str, Any]()
    without_own = sites[site_column(sites, "turnout_minutes").isna()]
    for kind, crew in crews.part_time.items():
        if kind not in site_column(sites, "crew").iloc[part_time_sites(sites)].tolist():
            continue
        percent = st.number_input(
            f"{kind.capitalize()} crew's cost (% of full-time)",
            0.0,
            100.0,
            step=5.0,
            format="%g",
            **form.field(f"{kind}-cost", round(100 * crew.cost_share, 6)),
        )
        minutes = crew.turnout_minutes
        if (site_column(without_own, "crew") == kind).any():
            minutes = _minutes_input(form, f"{kind.capitalize()} turnout", minutes)
        typed[kind.replace("-", "_")] = {"cost_share": percent / 100, "turnout_minutes": minutes}
    if site_column(without_own, "is_neighbour").any():
        delay = _minutes_input(form, "Neighbours' further delay", crews.neighbour_delay_minutes)
        typed["neighbour_delay_minutes"] = delay
    return typed


def _minutes_input(form: Form, label: str, minutes: float) -> float:
    typed: float = st.number_input(
        f"{label} (min)",
        0.0,
        float(LONGEST_TURNOUT_MINUTES),
        step=0.5,
        format="%g",
        help="For the sites that have no turnout of their own.",
        **form.field(label, minutes),
    )
    return typed
