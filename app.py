"""The Layout page, and the entry point of ``streamlit run``."""

import streamlit as st

from jlao_core.reports.layout_maps import colourings_of
from jlao_ui.layout import refining, sidebar
from jlao_ui.layout.held_out import HeldOutPanel
from jlao_ui.layout.limits_dialog import limits_button
from jlao_ui.layout.refining import StatusLine
from jlao_ui.layout.result import result_view, unsolved_view
from jlao_ui.layout.sidebar import aim_controls
from jlao_ui.map_view import show_view
from jlao_ui.page_frame import page
from jlao_ui.widgets import as_segment, remember_widget

with page("Layout") as scenario:
    with st.sidebar:
        aim_controls(scenario)
        sidebar.sliders(scenario)
        with st.container(horizontal=True):
            sidebar.reset_button(scenario)
            limits_button(scenario)
        chart_place = st.container()
        sidebar.advanced_settings(scenario)

    toolbar = st.container(horizontal=True, vertical_alignment="center", key="toolbar")
    colourings = colourings_of(scenario)
    colouring = toolbar.segmented_control(
        "Colour points by",
        colourings,
        format_func=colourings.__getitem__,
        required=True,
        label_visibility="collapsed",
        **remember_widget("colouring", "last", as_segment(colourings)),
    )
    if shown := refining.layout_to_show(scenario):
        status = StatusLine(toolbar, shown)
        held_out = HeldOutPanel(shown)
        view = result_view(shown, colouring, chart_place, held_out)
        show_view(scenario, view, key="layout", map_fraction=0.75)
        refining.refine(shown, status.show_progress)
        held_out.finish()
    else:
        show_view(scenario, unsolved_view(scenario), key="layout", map_fraction=0.75)
