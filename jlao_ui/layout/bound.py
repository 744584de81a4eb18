"""The button that proves how close a layout is to the optimum."""

import threading
from functools import partial

import streamlit as st

import jlao_core
from jlao_core.model.solution import Solution
from jlao_core.progress import Progress
from jlao_core.reports import words
from jlao_core.scenario.scenario import Scenario
from jlao_ui import solving
from jlao_ui.frame import explain_errors
from jlao_ui.jobs import Slot

_SECONDS = 60
_bounding = Slot[Solution]("bound")


def bound_button(scenario: Scenario, solution: Solution) -> None:
    if solution.lower_bound is not None:
        st.markdown(
            f"**{words.gap(solution)}**",
            help=f"No allowed layout costs less than {words.cost(solution.lower_bound)}. "
            "The optimum lies between that and this layout's cost.",
        )
        return
    task = partial(_add_bound, solution)
    if job := _bounding.find(task):
        with explain_errors():
            solving.keep_solution(scenario, job.result(stoppable=True))
            _bounding.clear()
            st.rerun()
    elif not solution.doubt and st.button(
        "How close to the optimum?",
        help=f"Proves a cost that no layout can beat. Takes up to {_SECONDS} seconds.",
        width="stretch",
    ):
        _bounding.start(task)
        st.rerun()


def _add_bound(solution: Solution, progress: Progress, stop: threading.Event) -> Solution:
    return jlao_core.add_bound(solution, seconds=_SECONDS, progress=progress, stop=stop)
