"""Step 5: speeds and turnout, and their check against recorded response times."""

from functools import partial

import pandas as pd
import streamlit as st

from jlao_core.reports import words
from jlao_core.reports.calibration_chart import calibration_chart
from jlao_core.results import fingerprint
from jlao_core.scenario.editing import Edited
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.calibration import Calibration, Fit, calibrate
from jlao_ui.city import flow
from jlao_ui.editors import NUMBERS_HINT, amount_column
from jlao_ui.frame import explain_errors
from jlao_ui.jobs import Slot
from jlao_ui.tables import show_frame
from jlao_ui.text import note

_calibrating = Slot[Calibration]("calibration")


def step(scenario: Scenario) -> None:
    left, right = st.columns([1, 1.8], gap="medium")
    with left:
        _settings(scenario)
    with right, explain_errors():
        st.subheader("Check against recorded times", anchor=False)
        if not scenario.log or scenario.log.response_times.empty:
            note(
                "Load a log with response or arrival times in step 3. This will then show the "
                "modelled times against the recorded ones, and offer the delay and speed that fit."
            )
        else:
            _calibration(scenario)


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
                help="From the alarm until the vehicle moves, with any call handling.",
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


def _calibration(scenario: Scenario) -> None:
    result = _calibrating.ensure(partial(calibrate, scenario)).result()
    st.altair_chart(calibration_chart(result))
    constant = ("The same time for all", None, None, result.constant_error_minutes)
    rows = [*((label, *fit) for label, fit in result.fits.items()), constant]
    show_frame(
        pd.DataFrame(
            rows, columns=["Model", "Turnout (min)", "Speed factor (×)", "Mean error (min)"]
        ),
    )
    held_out = int(result.is_held_out.sum())
    note(
        f"Fitted on {words.counted(len(result.is_held_out) - held_out, 'incident')}; the errors "
        f"are measured on {held_out:,} others. The chart leaves out the slowest hundredth."
    )
    if result.warning:
        st.warning(result.warning)
    with st.container(horizontal=True):
        adopts_both = st.button(
            "Use the fitted delay and speed", type="secondary" if result.warning else "primary"
        )
        adopts_delay = st.button(
            "Use the fitted delay only", type="primary" if result.warning else "secondary"
        )
    if adopts_both or adopts_delay:
        flow.change_now(
            lambda now: _adopt_fit(now, result.fitted if adopts_both else result.delay_only)
        )


def _adopt_fit(scenario: Scenario, fit: Fit) -> Edited:
    news = f"Turnout is now {fit.turnout_minutes:g} min, and the speed factor {fit.speed_factor:g}."
    return Edited(fit.applied_to(scenario), [news])
