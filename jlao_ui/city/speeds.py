"""Step 5: speeds and turnout, and their check against recorded response times."""

import pandas as pd
import streamlit as st

from jlao_core.results import fingerprint
from jlao_core.scenario.editing import Edited
from jlao_core.scenario.scenario import Scenario
from jlao_ui.city import flow
from jlao_ui.city.calibration import check_panel
from jlao_ui.editors import NUMBERS_HINT, amount_column
from jlao_ui.frame import explain_errors
from jlao_ui.text import note


def step(scenario: Scenario) -> None:
    left, right = st.columns([1, 2.6], gap="medium")
    with left:
        _settings(scenario)
        flow.next_button("Next: districts", "districts")
    with right, explain_errors():
        check_panel(scenario)


def _settings(scenario: Scenario) -> None:
    travel = scenario.travel
    st.subheader("Speeds and turnout", anchor=False)
    note(NUMBERS_HINT)
    with st.form(f"travel-{fingerprint(travel)}", border=False, enter_to_submit=False):
        roads = [name.capitalize() for name in travel.speeds_kph]
        speeds = st.data_editor(
            pd.DataFrame({"Road class": roads, "kph": travel.speeds_kph.values()}),
            column_config={
                "kph": amount_column("Speed (km/h)", "Driven on average; not the limit.")
            },
            disabled=["Road class"],
            hide_index=True,
        )
        changes = {
            "speeds_kph": dict(zip(travel.speeds_kph, speeds.kph.tolist(), strict=True)),
            "turnout_minutes": st.number_input(
                "Turnout (min)",
                0.0,
                value=travel.turnout_minutes,
                step=0.25,
                help="From the alarm until the vehicle moves.",
            ),
            "handling_minutes": st.number_input(
                "Call handling (min)",
                0.0,
                value=travel.handling_minutes,
                step=0.25,
                help="From the call until the alarm. Only a standard's clock can count it.",
            ),
            "speed_factor": st.number_input(
                "Speed factor (× the table)",
                0.01,
                value=travel.speed_factor,
                step=0.05,
                help="0.8 is a fifth slower.",
            ),
            "whole_minutes": st.checkbox(
                "Round drives up to whole minutes, as the paper does", travel.whole_minutes
            ),
        }
        is_applied = st.form_submit_button("Apply speeds and turnout")
    if is_applied:
        flow.change_now(
            lambda now: Edited(
                now.replace(travel=travel.replace(**changes)),
                ["The speeds and turnout were updated."],
            )
        )
