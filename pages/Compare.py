"""The Compare page: what changes from today, and whether a layout meets the standards."""

from collections.abc import Callable

import streamlit as st

from jlao_core.scenario.crews import part_time_sites
from jlao_ui import state
from jlao_ui.compare import layouts
from jlao_ui.compare.crews import crews_view
from jlao_ui.compare.moves import changes_view, has_saved_moves, saved_moves_view
from jlao_ui.compare.standards import districts_view, standards_view
from jlao_ui.map_view import View, choose_topic, show_view, waiting_for_optimiser
from jlao_ui.page_frame import page

TOPICS: dict[str, Callable[..., View]] = {
    "What changes": changes_view,
    "Standards": standards_view,
    "Districts": districts_view,
}

with page("Compare") as scenario:
    topics = TOPICS | ({"Crews": crews_view} if part_time_sites(scenario.sites) else {})
    if has_saved_moves(scenario):
        topics = topics | {"Best moves": saved_moves_view}
    topic = topics[choose_topic(topics, "compare-topic")]
    with st.sidebar:
        is_saved, both = topic is saved_moves_view, topic is not crews_view
        names = [] if is_saved else layouts.choose_layouts(scenario, both=both)
        view = waiting_for_optimiser(*names) or topic(state.scenario(), *names)
    show_view(scenario, view, key="compare", map_fraction=0.6)
