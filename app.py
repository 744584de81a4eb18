"""The Layout page, and the entry point of ``streamlit run``."""

import streamlit as st

from jlao_core.reports.layout_maps import COLOURINGS
from jlao_ui import state
from jlao_ui.frame import page
from jlao_ui.layout import sliders
from jlao_ui.layout.limits_form import limits_button
from jlao_ui.layout.result import result_view
from jlao_ui.view import show_view, waiting_for_solution
from jlao_ui.widgets import remember_widget

with page("Layout") as scenario:
    with st.sidebar:
        sliders.sliders(scenario)
        with st.container(horizontal=True):
            sliders.reset_button(scenario)
            limits_button(scenario)
        chart_place = st.container()
        sliders.advanced(scenario)

    colouring = st.segmented_control(
        "Colour points by",
        COLOURINGS,
        format_func=COLOURINGS.__getitem__,
        required=True,
        label_visibility="collapsed",
        **remember_widget("colouring", "last"),
    )
    view = waiting_for_solution() or result_view(state.scenario(), colouring, chart_place)
    show_view(scenario, view, key="layout", map_share=0.75)
