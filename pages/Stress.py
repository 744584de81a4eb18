"""The Stress page: how a layout copes with disrupted roads, outages and overlapping calls."""

import streamlit as st

from jlao_core.reports.caveats import today_caveat
from jlao_core.scenario.named_layouts import OPTIMISED
from jlao_core.studies.study import layout_names
from jlao_ui import state
from jlao_ui.display import note
from jlao_ui.map_view import (
    FOLLOWS_THE_SLIDERS,
    TESTED_LAYOUT,
    choose_topic,
    show_view,
    waiting_for_optimiser,
)
from jlao_ui.page_frame import page
from jlao_ui.stress.outages import outages_view
from jlao_ui.stress.overlapping_calls import overlap_view
from jlao_ui.stress.replay import replay_view
from jlao_ui.stress.roads import disruptions, roads_view
from jlao_ui.widgets import choice_widget

TOPICS = {
    "Slower or closed roads": roads_view,
    "A site out of service": outages_view,
    "Overlapping calls": overlap_view,
}

with page("Stress") as scenario:
    topics = TOPICS | ({"Replay the log": replay_view} if scenario.log else {})
    # Each set of topics has its own key, so that the remembered choice is always in the set.
    topic_key = "stress-topic-with-log" if scenario.log else "stress-topic"
    topic = topics[choose_topic(topics, topic_key)]
    with st.sidebar:
        names, tested = layout_names(scenario), disruptions.saved_argument("layout", OPTIMISED)
        layouts = choice_widget(TESTED_LAYOUT, names, tested if tested in names else OPTIMISED)
        name = st.selectbox("Layout to test", **layouts)
        if name == OPTIMISED:
            note(FOLLOWS_THE_SLIDERS)
        if caveat := today_caveat(scenario, name):
            note(caveat)
        view = waiting_for_optimiser(name) or topic(state.scenario(), name)
    show_view(scenario, view, key="stress")
