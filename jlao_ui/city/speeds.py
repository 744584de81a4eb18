"""Step 5: speeds and turnout, and their check against recorded response times."""

import pandas as pd
import streamlit as st

from jlao_core.scenario.editing import Edited
from jlao_core.scenario.scenario import Scenario
from jlao_ui.city import flow
from jlao_ui.city.calibration import check_panel
from jlao_ui.editors import NUMBERS_HINT, Form, amount_column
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
    form = Form("the speeds and turnout")
    roads = [name.capitalize() for name in travel.speeds_kph]
    speeds = form.table(
        "speeds",
        pd.DataFrame({"Road class": roads, "kph": travel.speeds_kph.values()}),
        roads,
        column_config={"kph": amount_column("Speed (km/h)", "Driven on average; not the limit.")},
        disabled=["Road class"],
    )
    changes = {
        "speeds_kph": dict(zip(travel.speeds_kph, speeds.kph.tolist(), strict=True)),
        "turnout_minutes": st.number_input(
            "Turnout (min)",
            0.0,
            step=0.25,
            help="From the alarm until the vehicle moves.",
            **form.field("turnout", travel.turnout_minutes),
        ),
        "handling_minutes": st.number_input(
            "Call handling (min)",
            0.0,
            step=0.25,
            help="From the call until the alarm. Only a standard's clock can count it.",
            **form.field("handling", travel.handling_minutes),
        ),
        "speed_factor": st.number_input(
            "Speed factor (× the table)",
            0.01,
            step=0.05,
            help="0.8 is a fifth slower.",
            **form.field("factor", travel.speed_factor),
        ),
        "whole_minutes": st.checkbox(
            "Round drives up to whole minutes, as the paper does",
            **form.field("whole-minutes", travel.whole_minutes),
        ),
    }
    if form.submit("Apply speeds and turnout"):
        flow.change_now(
            lambda now: Edited(
                now.replace(travel=now.travel.replace(**changes)),
                ["The speeds and turnout were updated."],
            ),
            form,
        )
