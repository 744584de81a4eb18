"""The layout for the open scenario's settings."""

import threading

import streamlit as st

from jlao_core.arrays import digest
from jlao_core.model.solution import Solution
from jlao_core.progress import Progress
from jlao_core.scenario.scenario import Scenario
from jlao_ui import state
from jlao_ui.jobs import Job, Slot

_solving = Slot[Solution]("layout")


def settings_key(scenario: Scenario) -> str:
    """Equal for two scenarios that the solver cannot tell apart; the inputs of most jobs."""
    return digest(scenario.problem.fingerprint, scenario.search)


def solution() -> Solution:
    """The open scenario's layout, waited for with a progress bar if need be."""
    scenario = state.scenario()
    if scenario.answer is None:
        state.update(scenario.with_solution(_job(scenario).result(stoppable=True)))
    return state.scenario().solution


def is_ready() -> bool:
    """Whether there is a layout now, or in a moment."""
    scenario = state.scenario()
    if scenario.answer is not None:
        return True
    job = _job(scenario)
    if not st.session_state.get("has_drawn_a_map"):  # then the city shows without any wait
        st.session_state["has_drawn_a_map"] = True
        return False
    return job.succeeds_soon()


def _job(scenario: Scenario) -> Job[Solution]:
    def work(progress: Progress, stop: threading.Event) -> Solution:
        progress(0, "Preparing the solver. The very first time, this takes up to half a minute.")
        return scenario.solve(progress=progress, stop=stop)

    return _solving.ensure(settings_key(scenario), work)
