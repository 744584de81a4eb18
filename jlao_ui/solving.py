"""The layout for the open scenario's settings."""

import streamlit as st

from jlao_core.model.solution import Solution
from jlao_core.scenario.scenario import Scenario
from jlao_ui import state
from jlao_ui.searches import searches
from jlao_ui.text import plain


def solution() -> Solution:
    """The open scenario's layout, waited for with a progress bar if need be."""
    scenario = state.scenario()
    if known := scenario.known_solution:
        return known
    found = keep_solution(scenario, searches().ensure(scenario).result(stoppable=True))
    if found.doubt:
        state.redraw()  # the warning stands at the top of the page
    return found


def keep_solution(scenario: Scenario, found: Solution) -> Solution:
    """Save what was found for ``scenario``, and return it or else a better layout that was kept.

    The settings may have moved on since the search began.
    """
    work = state.work()
    work.keep_result(lambda now: now.adopt(found, scenario))
    searches().forget(scenario)
    return scenario.replace(answers=work.scenario.answers).known_solution or found


def is_ready() -> bool:
    """Whether there is a layout now, or in a moment."""
    scenario = state.scenario()
    if scenario.known_solution:
        return True
    job = searches().ensure(scenario)
    return not is_first_map() and job.succeeds_soon()


def is_first_map() -> bool:
    """True once in a window. Its first map shows the city without waiting for a layout."""
    is_first = "has_drawn_a_map" not in st.session_state
    st.session_state["has_drawn_a_map"] = True
    return is_first


def doubt_notice(scenario: Scenario) -> None:
    """Say so if the kept layout is not that of a finished search, and offer one."""
    if not scenario.answer or scenario.answer.is_optimised:
        return
    if doubtful := scenario.known_solution:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.warning(plain(doubtful.doubt))
            st.button(
                "Go on searching" if doubtful.status == "stopped" else "Optimise",
                type="primary",
                on_click=state.work().keep_result,
                args=(Scenario.without_answer,),
            )
