"""The Sensitivity page: how the best layout changes with the assumptions."""

from functools import partial

import streamlit as st

from jlao_core.scenario.scenario import Scenario
from jlao_ui.display import note
from jlao_ui.page_frame import page
from jlao_ui.sensitivity import controls, runs, share_curve
from jlao_ui.sensitivity.results import show_finished_sweeps, show_rows_so_far


def show_sweeps(opened: Scenario, kind: runs.StudyKind) -> None:
    with st.sidebar:
        scenario = controls.choose_city(opened)
        wanted = controls.choose_values(scenario, kind)
    job = runs.find_sweeps(scenario, kind)
    if not job and wanted and runs.starts_automatically(scenario, kind):
        job = runs.start_sweeps(scenario, kind, wanted)
    start = partial(runs.start_sweeps, scenario, kind, wanted) if wanted else None
    controls.run_button(scenario, kind, start, has_run=job is not None)
    if job:
        if scenario is not opened:
            note(f"These results are for the example {scenario.name}.")
        runs.offer_stopped(scenario, kind)
        show_finished_sweeps(scenario, job.result(stoppable=True, show_preview=show_rows_so_far))


def show_cost_of_standard(scenario: Scenario) -> None:
    with st.sidebar:
        standard = share_curve.choose_standard(scenario)
    job = share_curve.find_curve(scenario, standard)
    start = partial(share_curve.start_curve, scenario, standard)
    controls.run_button(scenario, "share", start, has_run=job is not None)
    if job:
        share_curve.show_curve(scenario, job.result(stoppable=True))


with page("Sensitivity") as city:
    with st.sidebar:
        chosen = controls.choose_kind()
    if chosen == "share":
        show_cost_of_standard(city)
    else:
        show_sweeps(city, chosen)
