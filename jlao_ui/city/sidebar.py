"""The steps, each with where it stands, and the city's name and file."""

import io
import re

import streamlit as st

from jlao_core.errors import InputError
from jlao_core.reports import words
from jlao_core.scenario.saved_file import write_scenario
from jlao_core.scenario.scenario import Scenario
from jlao_ui.city import districts
from jlao_ui.city.flow import NEXT_STEP, TO_LAYOUT
from jlao_ui.text import note
from jlao_ui.widgets import as_index, bind_widget, remember_widget

_TITLES = {
    "open": "Open",
    "roads": "1 · Roads",
    "sites": "2 · Sites",
    "demand": "3 · Demand",
    "vehicles": "4 · Vehicles",
    "speeds": "5 · Speeds",
    "districts": "6 · Districts",
}
_STEP = "city:step"


def choose_step(scenario: Scenario) -> str:
    if (next_step := st.session_state.pop(NEXT_STEP, None)) == TO_LAYOUT:
        st.switch_page("app.py")
    elif next_step:
        st.session_state[_STEP] = next_step
    standing = [
        "An example, a file or recent work",
        f"{scenario.roads.street_km:,.0f} km of streets",
        words.counted(len(scenario.sites), "site"),
        f"{scenario.demand.frequency.sum():,.0f} calls a year",
        words.counted(len(scenario.fleet.types), "type"),
        f"Turnout in {words.minutes(scenario.travel.turnout_minutes)}",
        districts.standing(scenario),
    ]
    step: str = st.radio(
        "Step",
        list(_TITLES),
        format_func=lambda name: f"**{_TITLES[name]}**",
        captions=standing,
        label_visibility="collapsed",
        **remember_widget(_STEP, "roads" if scenario.example else "sites", as_index(_TITLES)),
    )
    return step


def keeping(scenario: Scenario) -> None:
    if st.button("Show the layout", type="primary", width="stretch"):
        st.switch_page("app.py")
    st.text_input(
        "Name of the city", max_chars=80, **bind_widget("city:name", scenario.name, _rename_city)
    )
    stem = re.sub(r"[^\w-]+", "-", scenario.name).strip("-") or "city"
    is_log_left_out = scenario.log is not None and not st.checkbox(
        "With the log in the file",
        value=True,
        help="It has each call's place, time and kind. Leave it out of a file that you pass on.",
    )
    st.download_button(
        "Download as a .jlao file",
        lambda: _file_bytes(scenario.replace(log=None) if is_log_left_out else scenario),
        f"{stem}.jlao",
        on_click="ignore",
        width="stretch",
    )
    note("Every change is saved on this computer. The file holds it all, to keep or to pass on.")


def _rename_city(scenario: Scenario, name: str) -> Scenario:
    if not name.strip():
        raise InputError("The city cannot have an empty name. Type one.")
    return scenario.replace(name=name.strip())


def _file_bytes(scenario: Scenario) -> bytes:
    write_scenario(scenario, content := io.BytesIO())
    return content.getvalue()
