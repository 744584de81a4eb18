"""The Export page: maps, data and a report."""

import dataclasses

import streamlit as st

from jlao_core.render.exports.studies import sections_of
from jlao_core.render.printing.sheet import PAPERS
from jlao_core.studies.layouts import OPTIMISED
from jlao_ui import solving, state
from jlao_ui.export import controls
from jlao_ui.export.downloads import layout_downloads, studies_download
from jlao_ui.frame import page
from jlao_ui.previews import show_picture

with page("Export") as scenario:
    with st.sidebar:
        subject = controls.choose_subject(scenario)
        paper = controls.choose_paper()
        wants_view = controls.wants_view()
        studies = controls.choose_studies(scenario)

    with st.container():
        if OPTIMISED in (subject.layout_name, subject.against):
            solving.solution()
    subject = dataclasses.replace(subject, scenario=state.scenario())

    preview, side = st.columns([3.1, 1])
    if wants_view:
        with preview:
            subject = controls.choose_view(subject, paper)
    with side:
        layout_downloads(dataclasses.replace(subject, sections=sections_of(studies)), paper)
        if studies:
            st.html("<b>Studies</b>")
            studies_download(studies, paper)
    with preview, st.container(key=f"preview-{paper}"):
        show_picture(subject.picture, PAPERS[paper], inputs=subject)
