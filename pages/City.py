"""The City page: from a name or files to a scenario, step by step."""

import streamlit as st

from jlao_ui.city import demand, districts, flow, opening, roads, sidebar, sites, speeds, vehicles
from jlao_ui.page_frame import page

STEPS = {
    "open": opening.show_step,
    "roads": roads.show_step,
    "sites": sites.show_step,
    "demand": demand.show_step,
    "vehicles": vehicles.show_step,
    "speeds": speeds.show_step,
    "districts": districts.show_step,
}

with page("City") as scenario:
    with st.sidebar:
        step = sidebar.choose_step(scenario)
        sidebar.city_controls(scenario)
    with st.container():
        flow.finish_opening()
        flow.show_change_notes(step)
    with st.container(key=f"step-{step}"):
        STEPS[step](scenario)
