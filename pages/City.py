"""The City page: from a name or files to a scenario, step by step."""

import streamlit as st

from jlao_ui.city import demand, districts, flow, opening, roads, sidebar, sites, speeds, vehicles
from jlao_ui.page_frame import page

STEPS = {
    "open": opening.step,
    "roads": roads.step,
    "sites": sites.step,
    "demand": demand.step,
    "vehicles": vehicles.step,
    "speeds": speeds.step,
    "districts": districts.step,
}

with page("City") as scenario:
    with st.sidebar:
        step = sidebar.choose_step(scenario)
        sidebar.keeping(scenario)
    with st.container():
        flow.finish_opening()
        flow.show_news(step)
    with st.container(key=f"step-{step}"):
        STEPS[step](scenario)
