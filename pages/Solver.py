"""The Solver page: what each method finds, and how soon."""

from functools import partial

import streamlit as st

from jlao_core.reports.method_race import race_chart, race_table, race_verdict
from jlao_core.scenario.kept_results import adopt_solution, known_solution
from jlao_core.studies.method_race import Race, race
from jlao_ui import state
from jlao_ui.display import note, plain, show_frame, warn
from jlao_ui.jobs import Slot
from jlao_ui.page_frame import page
from jlao_ui.solving import choose_problem
from jlao_ui.widgets import remember_widget

INTRODUCTION = """
- **SI** is the paper's Stingy-Interchange: it removes and exchanges one vehicle at a time.
- **SI-plus** goes on from there, and also adds, drops and moves groups of vehicles.
- **Exact** goes on from SI-plus and proves a **lower bound**: a cost that no layout can beat.
"""

with page("Solver") as scenario:
    with st.sidebar:
        problem, money, caveat = choose_problem(scenario)
        seconds = st.select_slider(
            "Time for the exact method (s)",
            (2, 5, 10, 20, 60, 120, 300),
            help="More time proves a higher bound.",
            **remember_widget("race-seconds", 20),
        )
        is_asked = st.button("Run the three methods", type="primary", width="stretch")

    racing, search = Slot[Race]("race"), scenario.search
    task = partial(race, problem, exact_seconds=seconds, seed=search.seed, effort=search.effort)
    if is_asked:
        racing.start(task)

    st.subheader("How good is the layout?", anchor=False)
    st.markdown(INTRODUCTION)
    if not (job := racing.find(task)):
        st.info("Press **Run the three methods** to see each one's cost against time.")
    elif not (result := job.result(stoppable=True)).solutions:
        st.info("The run was stopped before any method had finished.")
    else:
        st.success(plain(race_verdict(result, money)))
        warn(*(solution.failure for solution in result.solutions.values()))
        st.altair_chart(race_chart(result, money))
        show_frame(race_table(result, money))
        note(caveat)
        if not result.best.meets_targets:
            st.warning("No layout so far meets the standards. Run the methods to their end.")
        elif problem is scenario.problem and st.button("Show the best on the Layout page"):
            state.work().change(lambda now: adopt_solution(now, result.best, scenario))
            kept = known_solution(state.scenario())
            if kept and (kept.layout != result.best.layout).any():
                st.info("An earlier search found a layout that is at least as good, so it stays.")
            else:
                st.switch_page("app.py")
