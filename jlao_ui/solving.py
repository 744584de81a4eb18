"""The layout for the open scenario's settings."""

import threading
from functools import partial

import streamlit as st

from jlao_core.model.problem import Problem
from jlao_core.model.solution import Solution
from jlao_core.progress import Progress
from jlao_core.results import still_holds
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.settings import Search
from jlao_ui import state
from jlao_ui.jobs import Job, Slot
from jlao_ui.text import plain

_solving = Slot[Solution]("layout")


def solution() -> Solution:
    """The open scenario's layout, waited for with a progress bar if need be."""
    scenario = state.scenario()
    if known := scenario.known_solution:
        return known
    found = _job(scenario).result(stoppable=True)
    keep_solution(scenario, found)
    _solving.clear()
    if found.doubt:
        st.rerun()  # the warning stands at the top of the page
    return found


def keep_solution(scenario: Scenario, found: Solution) -> None:
    """Save what was found for ``scenario``, unless the settings have moved on since."""
    answer = scenario.stamp_answer(found)
    state.work().keep_result(
        lambda now: now.replace(answer=answer) if still_holds(answer, now) else now
    )


def is_ready() -> bool:
    """Whether there is a layout now, or in a moment."""
    scenario = state.scenario()
    if scenario.known_solution:
        return True
    job = _job(scenario)
    if not st.session_state.get("has_drawn_a_map"):  # then the city shows without any wait
        st.session_state["has_drawn_a_map"] = True
        return False
    return job.succeeds_soon()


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
                args=(lambda now: now.replace(answer=None),),
            )


def _job(scenario: Scenario) -> Job[Solution]:
    return _solving.ensure(partial(_solve, scenario.problem, scenario.search))


def _solve(problem: Problem, search: Search, progress: Progress, stop: threading.Event) -> Solution:
    progress(0, "Preparing the solver. The very first time, this takes up to half a minute.")
    from jlao_core.solver.methods import solve  # the page need not wait for Numba

    return solve(problem, **dict(search), progress=progress, stop=stop)
