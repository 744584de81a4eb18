"""The Options page: one question about today's layout, answered by options or by a plan."""

import streamlit as st

from jlao_core.studies.questions import NEEDS_TODAY
from jlao_ui.map_view import show_view
from jlao_ui.options.answer import answer_view
from jlao_ui.options.phased_plan import growth_view
from jlao_ui.options.question import ask_question, choose_question
from jlao_ui.page_frame import PAGES, page

with page("Options") as scenario:
    if scenario.today:
        toolbar = st.container(horizontal=True, vertical_alignment="center", key="toolbar")
        with st.sidebar:
            kind = choose_question(scenario)
            if kind == "growth":
                view = growth_view(scenario, toolbar)
            else:
                view = answer_view(scenario, ask_question(scenario, kind), toolbar)
        show_view(scenario, view, key="options", map_fraction=0.62)
    else:
        st.info(NEEDS_TODAY)
        st.page_link(PAGES["City"], label="Load the stations", icon=":material/upload:")
