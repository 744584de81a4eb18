"""The Sensitivity page: how the best layout changes with the assumptions."""

from functools import partial

import streamlit as st

from jlao_core.scenario.scenario import Scenario
from jlao_ui.display import note
from jlao_ui.page_frame import page
from jlao_ui.sensitivity import controls, results, runs
from jlao_ui.sensitivity.results import show_rows_so_far, show_studies


def sweeps(opened: Scenario, kind: runs.Kind) -> None:
    with st.sidebar:
        scenario = controls.choose_city(opened)
        wanted = controls.choose_values(scenario, kind)
    job = runs.find(scenario, kind)
    if not job and wanted and runs.runs_unasked(scenario, kind):
        job = runs.start(scenario, kind, wanted)
    start = partial(runs.start, scenario, kind, wanted) if wanted else None
    controls.run_button(scenario, kind, start, has_run=job is not None)
    if job:
        if scenario is not opened:
            note(f"These results are for the example {scenario.name}.")
        runs.offer_stopped(scenario, kind)
        show_studies(scenario, job.result(stoppable=True, show_preview=show_rows_so_far))


def cost_of_the_standard(scenario: Scenario) -> None:
    with st.sidebar:
        standard = results.choose_standard(scenario)
    job = results.find(scenario, standard)
    start = partial(results.start, scenario, standard)
    controls.run_button(scenario, "share", start, has_run=job is not None)
    if job:
        results.show_curve(scenario, job.result(stoppable=True))


with page("Sensitivity") as city:
    with st.sidebar:
        chosen = controls.choose_kind()
    if chosen == "share":
        cost_of_the_standard(city)
    else:
        sweeps(city, chosen)
