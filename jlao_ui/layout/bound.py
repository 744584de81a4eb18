"""The button that proves how close a layout is to the optimum."""

import threading
from functools import partial

import streamlit as st

import jlao_core
from jlao_core.model.solution import CLOSED_GAP, Solution
from jlao_core.progress import Progress
from jlao_core.reports import words
from jlao_core.scenario.scenario import Scenario
from jlao_ui import solving, state
from jlao_ui.frame import explain_errors
from jlao_ui.jobs import Slot
from jlao_ui.text import plain

_SECONDS = 60
_bounding = Slot[Solution]("bound")


def bound_button(scenario: Scenario, solution: Solution, *, is_final: bool) -> None:
    if solution.lower_bound is not None:
        least = plain(scenario.fleet.money.say_in_full(solution.lower_bound))
        st.markdown(
            f"**{words.gap(solution)}**",
            help=f"No allowed layout costs less than {least} a year. "
            "The optimum lies between that and this layout's cost.",
        )
        if solution.gap is not None and solution.gap < CLOSED_GAP:
            return
    task = partial(_add_bound, solution)
    if job := _bounding.find(task):
        with explain_errors():
            solving.keep_solution(scenario, job.result(stoppable=True))
            if job.stop.is_set():
                state.report("The proof was stopped early. More time narrows it.", is_error=False)
            _bounding.clear()
            st.rerun()
    elif st.button(
        "How close to the optimum?" if solution.lower_bound is None else "Go on proving",
        help=f"Proves a cost that no layout can beat. Takes up to {_SECONDS} seconds.",
        disabled=not is_final or bool(solution.doubt),
        width="stretch",
    ):
        _bounding.start(task)
        st.rerun()


def _add_bound(solution: Solution, progress: Progress, stop: threading.Event) -> Solution:
    return jlao_core.add_bound(solution, seconds=_SECONDS, progress=progress, stop=stop)
