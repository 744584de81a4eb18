"""The Export page: maps, data and a report."""

import dataclasses

import streamlit as st

from jlao_core.exports.paper import map_paper
from jlao_core.render.print_page import PAPERS
from jlao_core.scenario.named_layouts import OPTIMISED
from jlao_ui import export, solving, state
from jlao_ui.display import show_picture
from jlao_ui.export import layout_downloads, offer_report
from jlao_ui.page_frame import page

with page("Export") as scenario:
    with st.sidebar:
        options = export.choose_options(scenario)
        paper = export.choose_paper(scenario)
        wants_view = export.wants_current_view()

    with st.container():
        if OPTIMISED in (options.layout_name, options.against, options.baseline):
            solving.solution()
    options = dataclasses.replace(options, scenario=state.scenario())
    with st.sidebar:
        studies = export.choose_studies(options)
    paper = map_paper(paper, options.picture)

    preview, side = st.columns([3.1, 1])
    if wants_view:
        with preview:
            options = export.choose_view(options, paper)
    with side:
        with_studies = dataclasses.replace(options, studies=studies)
        report_place = layout_downloads(with_studies, paper)
    with preview, st.container(key=f"preview-{paper.split('-')[-1]}"):
        show_picture(options.picture, PAPERS[paper], inputs=options)
    with report_place:  # last, since it waits while the report is made
        offer_report(with_studies, paper)
