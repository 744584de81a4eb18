"""The button that proves how close a layout is to the optimum."""

import streamlit as st

import jlao_core
from jlao_core.arrays import digest
from jlao_core.model.solution import Solution
from jlao_core.reports import words
from jlao_core.scenario.scenario import Scenario
from jlao_ui import solving, state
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
    inputs = digest(solving.settings_key(scenario), solution.layout)
    if job := _bounding.find(inputs):
        with explain_errors():
            state.update(scenario.with_solution(job.result(stoppable=True)))
            st.rerun()
    elif st.button(
        "How close to the optimum?",
        help=f"Proves a cost that no layout can beat. Takes up to {_SECONDS} seconds.",
        width="stretch",
    ):
        _bounding.start(
            inputs,
            lambda progress, stop: jlao_core.add_bound(
                solution, seconds=_SECONDS, progress=progress, stop=stop
            ),
        )
        st.rerun()
