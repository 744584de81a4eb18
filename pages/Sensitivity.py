"""The Sensitivity page: how the best layout changes with the assumptions."""

import streamlit as st

from jlao_ui.frame import page
from jlao_ui.sensitivity import controls, runs
from jlao_ui.sensitivity.results import show_rows_so_far, show_studies
from jlao_ui.text import note, plain

with page("Sensitivity") as opened:
    with st.sidebar:
        kind = controls.choose_kind()
        scenario = controls.choose_city(opened)
        wanted = controls.choose_values(scenario, kind)
        job = runs.find(scenario, kind)
        if not job and wanted and runs.runs_unasked(scenario, kind):
            job = runs.start(scenario, kind, wanted)
        is_asked = job is not None and st.button("Run again", type="primary", width="stretch")

    if job is None:
        promise = st.container(width=640)  # one element, which the progress bar replaces whole
        promise.subheader(runs.KINDS[kind], anchor=False)
        promise.markdown(runs.PROMISES[kind])
        is_asked = promise.button(plain(f"Run on {scenario.name}"), type="primary")
    if is_asked and wanted:
        runs.start(scenario, kind, wanted)
        st.rerun()
    if job:
        if scenario is not opened:
            note(f"These results are for the example {scenario.name}.")
        show_studies(scenario, job.result(stoppable=True, show_preview=show_rows_so_far))
