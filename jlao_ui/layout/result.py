"""The map and the panel of the Layout page, with a layout or without one."""

import time

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from jlao_core.reports.layout_changes import mark_changes
from jlao_core.reports.layout_maps import Colouring, city_layers, layout_layers
from jlao_core.reports.layout_tables import sites_table
from jlao_core.reports.workload import workload_warning
from jlao_core.scenario.scenario import Scenario
from jlao_ui import state
from jlao_ui.frame import explain_errors
from jlao_ui.layout import picked, remedies
from jlao_ui.layout.bound import bound_button
from jlao_ui.layout.figures import figures_panel, service_panel
from jlao_ui.layout.refining import Shown, wait_for_draft
from jlao_ui.tables import show_frame
from jlao_ui.text import warn
from jlao_ui.view import View

_MAP_LOAD_SECONDS = 1.0


def result_view(shown: Shown, colouring: Colouring, chart_place: DeltaGenerator) -> View:
    scenario, solution = shown.scenario, shown.solution
    before = (shown.before or shown).solution

    proposals = remedies.proposals_so_far(scenario, shown.refusal)
    table_place: list[DeltaGenerator] = []

    def side() -> None:
        if shown.refusal:
            remedies.refusal_panel(scenario, shown.refusal, proposals)
        service_panel(scenario, solution)
        if not shown.refusal and (shown.is_final or not scenario.limits.meet):
            remedies.service_warning(scenario, solution)
        log_place = st.empty()
        figures_panel(scenario, solution, before)
        picked.panel(scenario, solution)
        warn(workload_warning(scenario, solution))
        _let_the_first_map_load()
        from jlao_core.reports.damage_chart import damage_chart  # the map need not wait for Altair

        chart_place.altair_chart(damage_chart(solution, scenario.parameters))
        with table_place[0]:
            st.subheader("Sites", anchor=False)
            show_frame(sites_table(solution))
        if shown.is_final:
            remedies.log_check(log_place, scenario, solution)
        # Last, since it may wait for a minute.
        bound_button(scenario, solution, is_final=shown.is_final)

    def below() -> None:
        table_place.append(st.container())

    layers = layout_layers(scenario, solution, colouring=colouring, picked=picked.current(scenario))
    layers = remedies.with_proposal_marks(mark_changes(layers, before, solution), proposals)
    return View(layers, side, below, picked.choose)


def unsolved_view(scenario: Scenario) -> View:
    """The bare city, with the wait for a first layout or the reason why there is none."""

    def side() -> None:
        with explain_errors():
            wait_for_draft(scenario)
            state.redraw()
        remedies.method_remedy(scenario)

    return View(city_layers(scenario), side)


def _let_the_first_map_load() -> None:
    """A browser's first chart and table, and the search, would each take the processor from it."""
    if "has_shown_a_layout" not in st.session_state:
        st.session_state["has_shown_a_layout"] = True
        time.sleep(_MAP_LOAD_SECONDS)
