"""The check of the modelled times against the log, and the fit that it offers."""

from functools import partial

import streamlit as st

from jlao_core.render.web.charts import screen_chart
from jlao_core.reports import calibration_pictures as pictures
from jlao_core.reports import calibration_tables as tables
from jlao_core.reports.words import NO_SPREAD
from jlao_core.scenario.editing import Edited
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.travel_fit import TravelFit
from jlao_core.studies.calibration.calibrating import Calibration, calibrate
from jlao_core.studies.calibration.verdict import is_close
from jlao_core.studies.recorded import stale_fit
from jlao_ui.city import flow
from jlao_ui.jobs import Slot
from jlao_ui.map_widget import show_map
from jlao_ui.tables import show_table
from jlao_ui.text import note, plain
from jlao_ui.widgets import remember_widget

_calibrating = Slot[Calibration]("calibration")
_MAP_PX = 430


def check_panel(scenario: Scenario) -> None:
    st.subheader("Check against recorded times", anchor=False)
    if scenario.travel.fit:
        _fit_in_use(scenario, scenario.travel.fit)
    if not scenario.log or scenario.log.response_times.empty:
        note(
            f"{NO_SPREAD * (not scenario.travel.fit)} Load a log with response or arrival times in "
            "step 3. This will then fit the times and their spread, "
            "and test them on its latest part.".strip()
        )
        return
    limit = st.session_state.get("city:limit", st.session_state.get("city:limit:kept"))
    result = _calibrating.ensure(partial(calibrate, scenario, limit_minutes=limit)).result()
    tell = st.success if is_close(result.check) else st.info
    (tell if result.is_improvement else st.warning)(plain(result.verdict))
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
    show_table(tables.figures_table(result.check))
    charts = pictures.share_curves(result), pictures.bands_chart(result.check)
    for column, chart in zip(st.columns(2), charts, strict=True):
        column.altair_chart(screen_chart(chart).properties(height=290))
    show_map(scenario, pictures.error_layers(result), key="calibration", height_px=_MAP_PX)
    show_table(tables.stations_table(result))
    flow.bullets(
        [*result.notes, tables.describe_model(result.model.turnout_minutes, result.model.timing)]
    )


def _fit_in_use(scenario: Scenario, fit: TravelFit) -> None:
    text = f"Fitted times are in use. They rest on {fit.check.fitted_on}. {stale_fit(scenario)}"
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
        and not stale_fit(scenario)
        and used.fit.check.fitted_on == result.check.fitted_on
        and used.fit.spreads == result.model.timing.spreads
    )
