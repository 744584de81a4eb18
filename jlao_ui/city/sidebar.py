"""The City page's sidebar: the list of steps, and the city's name and file."""

import io
import os
import re
from contextlib import suppress
from functools import partial

import streamlit as st

from jlao_core.errors import InputError
from jlao_core.files import home_folder
from jlao_core.reports import words
from jlao_core.scenario.privacy import holds_call_places
from jlao_core.scenario.saved_file import write_scenario
from jlao_core.scenario.scenario import Scenario
from jlao_ui.city import districts
from jlao_ui.city.flow import NEXT_STEP, TO_PLANNING
from jlao_ui.display import note
from jlao_ui.downloads import download_button
from jlao_ui.page_frame import PAGES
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
_WITH_CALLS = "download:with-calls"


def choose_step(scenario: Scenario) -> str:
    if (next_step := st.session_state.pop(NEXT_STEP, None)) == TO_PLANNING:
        st.switch_page(PAGES[_next_page(scenario)])
    elif next_step:
        st.session_state[_STEP] = next_step
    captions = [
        "An example, a file or recent work",
        f"{scenario.roads.street_km:,.0f} km of streets",
        words.counted(len(scenario.sites), "site"),
        f"{scenario.demand.frequency.sum():,.0f} calls a year",
        words.counted(len(scenario.fleet.types), "type"),
        f"Turnout in {words.turnout_range(scenario)} min",
        districts.describe_source(scenario),
    ]
    step: str = st.radio(
        "Step",
        list(_TITLES),
        format_func=lambda name: f"**{_TITLES[name]}**",
        captions=captions,
        label_visibility="collapsed",
        **remember_widget(_STEP, "roads" if scenario.example else "sites", as_index(_TITLES)),
    )
    return step


def city_controls(scenario: Scenario) -> None:
    next_page = _next_page(scenario)
    if st.button(f"Show the {next_page.lower()}", type="primary", width="stretch"):
        st.switch_page(PAGES[next_page])
    st.text_input(
        "Name of the city", max_chars=80, **bind_widget("city:name", scenario.name, _rename_city)
    )
    is_left_out = holds_call_places(scenario) and not _ask_about_calls(scenario)
    stem = re.sub(r"[^\w-]+", "-", scenario.name).strip("-") or "city"
    make = partial(_file_content, scenario, is_log_left_out=is_left_out)
    download_button("Download as a .jlao file", f"{stem}.jlao", make, width="stretch")
    note("Every change is saved on this computer. The file is to keep or to pass on.")


def _ask_about_calls(scenario: Scenario) -> bool:
    """Return whether the file is to hold the calls. The choice outlasts a reload and a restart."""
    marker = home_folder() / "download-without-log"

    def keep_choice() -> None:
        with suppress(OSError):  # the window still remembers it
            if st.session_state[_WITH_CALLS]:
                marker.unlink(missing_ok=True)
            else:
                marker.touch()

    is_wanted: bool = st.checkbox(
        "With the log in the file" if scenario.log else "With the calls' places in the file",
        on_change=keep_choice,
        **remember_widget(_WITH_CALLS, not os.path.exists(marker)),  # noqa: PTH110  never raises
    )
    note(
        "The file holds calls' places, which can identify people. Clear the box to pass it on."
        if is_wanted
        else "Calls are merged and moved, so that no address shows. Layouts stay; studies do not."
    )
    return is_wanted


def _file_content(scenario: Scenario, *, is_log_left_out: bool) -> bytes:
    content = io.BytesIO()
    write_scenario(scenario.replace(log=None) if is_log_left_out else scenario, content)
    return content.getvalue()


def _rename_city(scenario: Scenario, name: str) -> Scenario:
    if not name.strip():
        raise InputError("The city cannot have an empty name. Type one.")
    return scenario.replace(name=name.strip())


def _next_page(scenario: Scenario) -> str:
    """Return where the planner goes on. A service with stations starts from a question."""
    return "Options" if scenario.today and not scenario.example else "Layout"
