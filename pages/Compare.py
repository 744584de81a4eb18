"""The Compare page: what changes from today, and whether a layout meets the standards."""

from collections.abc import Callable

import streamlit as st

from jlao_core.scenario.crews import part_time_sites
from jlao_ui import state
from jlao_ui.compare import layouts
from jlao_ui.compare.crews import crews_view
from jlao_ui.compare.moves import best_moves_view, changes_view
from jlao_ui.compare.standards import districts_view, standards_view
from jlao_ui.map_view import View, choose_topic, show_view, waiting_for_optimiser
from jlao_ui.page_frame import page

TOPICS: dict[str, Callable[..., View]] = {
    "What changes": changes_view,
    "Standards": standards_view,
    "Districts": districts_view,
    "Best moves": best_moves_view,
}

with page("Compare") as scenario:
    topics = TOPICS | ({"Crews": crews_view} if part_time_sites(scenario.sites) else {})
    topic = topics[choose_topic(topics, "compare-topic")]
    with st.sidebar:
        names = layouts.choose_layouts(scenario, both=topic not in (best_moves_view, crews_view))
        view = waiting_for_optimiser(*names) or topic(state.scenario(), *names)
    show_view(scenario, view, key="compare")
