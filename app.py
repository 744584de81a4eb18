"""The Layout page, and the entry point of ``streamlit run``."""

import streamlit as st

from jlao_core.render.damage_chart import damage_chart
from jlao_core.render.layout_layers import COLOURINGS, city_layers, layout_layers
from jlao_core.render.tables import sites_table
from jlao_core.scenario.advice import least_fleet_notice
from jlao_ui import picked, sliders, solving, state
from jlao_ui.bound import bound_button
from jlao_ui.figures import figures_panel
from jlao_ui.frame import explained, page
from jlao_ui.limits_form import limits_button
from jlao_ui.map_widget import show_map
from jlao_ui.text import table

with page("Layout") as scenario:
    with st.sidebar:
        sliders.sliders(scenario)
        with st.container(horizontal=True):
            sliders.reset_button(scenario)
            limits_button(scenario)
        chart_place = st.container()
        sliders.advanced(scenario)

    map_column, side = st.columns([3.1, 1])
    with map_column:
        colouring = st.segmented_control(
            "Colour points by",
            COLOURINGS,
            format_func=COLOURINGS.__getitem__,
            required=True,
            label_visibility="collapsed",
            **state.kept("colouring", "last"),
        )

    # A quick solve repaints once. A slow one shows the bare city, never the layout before.
    is_ready = solving.is_ready()
    with map_column:
        layers = (
            layout_layers(
                scenario, solving.solution(), colouring=colouring, picked=picked.current(scenario)
            )
            if is_ready
            else city_layers(scenario)
        )
        show_map(scenario, layers, key="layout", on_click=picked.choose)

    if not is_ready:
        with side, explained():
            solving.solution()
            st.rerun()
    else:
        solution = solving.solution()
        with side:
            figures_panel(scenario, solution)
            if notice := least_fleet_notice(solution):
                st.warning(notice)
            bound_button(scenario, solution)
            picked.panel(scenario, solution)
        chart_place.altair_chart(damage_chart(solution, scenario.parameters))
        st.subheader("Sites", anchor=False)
        table(sites_table(solution))
