"""Step 5: speeds and turnout, and their calibration against the log."""

from functools import partial

import pandas as pd
import streamlit as st

from jlao_core.render.web_charts import web_chart
from jlao_core.reports import calibration
from jlao_core.reports.words import NO_SPREAD
from jlao_core.scenario.editing import Edited
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.travel_times import TravelFit
from jlao_core.studies.calibration import Calibration, calibrate, is_close
from jlao_core.studies.standard_checks import stale_fit_notice
from jlao_ui.city import flow
from jlao_ui.display import note, plain, show_table, warn
from jlao_ui.editors import NUMBERS_HINT, Form, amount_column
from jlao_ui.jobs import Slot
from jlao_ui.map_widget import show_map
from jlao_ui.page_frame import explain_errors
from jlao_ui.widgets import remember_widget

_calibrating = Slot[Calibration]("calibration")
_MAP_PX = 430


def show_step(scenario: Scenario) -> None:
    left, right = st.columns([1, 2.6], gap="medium")
    with left:
        _speeds_form(scenario)
        flow.next_button("Next: districts", "districts")
    with right, explain_errors():
        _calibration_panel(scenario)


def _speeds_form(scenario: Scenario) -> None:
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
            help="From the alarm until the vehicle moves, at a full-time station that has no "
            "turnout of its own.",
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
            "Whole minutes only",
            help="Round each drive up to a whole minute, as the paper does.",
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


def _calibration_panel(scenario: Scenario) -> None:
    st.subheader("Check against recorded times", anchor=False)
    if scenario.travel.fit:
        _show_fit_in_use(scenario, scenario.travel.fit)
    if not scenario.log or scenario.log.response_times.empty:
        advice = (
            "Load a log with response or arrival times in step 3. This will then fit the times "
            "and their spread, and test them on its latest part."
        )
        note(advice if scenario.travel.fit else f"{NO_SPREAD} {advice}")
        return
    limit = st.session_state.get("city:limit", st.session_state.get("city:limit:kept"))
    result = _calibrating.ensure(partial(calibrate, scenario, limit_minutes=limit)).result()
    if result.is_improvement:
        (st.success if is_close(result.check) else st.info)(plain(result.verdict))
    else:
        warn(result.verdict, remedy="Meanwhile, check the speeds on the left yourself.")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        is_new = result.is_improvement and not _is_in_use(scenario, result)
        is_adopted = is_new and st.button("Use the fitted times", type="primary")
        st.number_input(
            "Limit for the check (min)",
            0.5,
            60.0,
            step=0.5,
            format="%g",
            width=170,
            placeholder=f"{result.check.limit_minutes:g}",
            **remember_widget("city:limit", None),
        )
    if is_adopted:
        flow.change_now(
            lambda now: Edited(
                result.applied_to(now), ["Every share now allows for the recorded spread."]
            )
        )
    show_table(calibration.figures_table(result.check))
    charts = calibration.distribution_chart(result), calibration.bands_chart(result.check)
    for column, chart in zip(st.columns(2), charts, strict=True):
        column.altair_chart(web_chart(chart).properties(height=290))
    show_map(scenario, calibration.error_layers(result), key="calibration", height_px=_MAP_PX)
    for table in filter(
        None, [calibration.turnouts_table(result), calibration.stations_table(result)]
    ):
        st.markdown(f"**{plain(table.title)}**")
        show_table(table)
    flow.bullets(
        [
            *result.notes,
            calibration.describe_model(
                result.model.turnout_minutes,
                result.model.timing,
                by_station=bool(result.model.site_turnouts),
            ),
        ]
    )


def _show_fit_in_use(scenario: Scenario, fit: TravelFit) -> None:
    text = (
        f"Fitted times are in use. They rest on {fit.check.fitted_on}. {stale_fit_notice(scenario)}"
    )
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(plain(text), width="stretch")
        if st.button("Go back to the speed table"):
            flow.change_now(
                lambda now: Edited(
                    now.replace(travel=now.travel.replace(fit=None)), ["The fit is no longer used."]
                )
            )


def _is_in_use(scenario: Scenario, result: Calibration) -> bool:
    used = scenario.travel
    return bool(
        used.fit
        and not stale_fit_notice(scenario)
        and used.fit.check.fitted_on == result.check.fitted_on
        and used.fit.spreads == result.model.timing.spreads
    )
