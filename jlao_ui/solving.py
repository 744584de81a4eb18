"""Finding the layout for the open scenario's settings, in the background."""

import threading
from collections.abc import Iterable
from functools import partial

import streamlit as st

from jlao_core.model.solution import Solution
from jlao_core.progress import PREPARING, Progress
from jlao_core.results import fingerprint
from jlao_core.scenario.kept_results import (
    adopt_solution,
    current_answer,
    known_solution,
    without_answer,
)
from jlao_core.scenario.scenario import Scenario
from jlao_ui import state
from jlao_ui.display import warn
from jlao_ui.jobs import Job

_MAX_FINISHED_JOBS = 8

first_layout_shown = threading.Event()
"""Set once any window has shown a layout. The server then prepares the solver."""


class Searches:
    """A window's background searches, by problem and search settings.

    Each is a fresh solve, so its answer does not depend on when it was started.
    """

    def __init__(self) -> None:
        self._jobs: dict[str, Job[Solution]] = {}
        self._lock = threading.RLock()  # two runs of a page can overlap

    def focus(self, *wanted: Scenario) -> Job[Solution] | None:
        """Stop every other search, and return that of the first scenario if it has begun."""
        keys = list(map(_key, wanted))
        with self._lock:
            others = {key: job for key, job in self._jobs.items() if key not in keys}
            finished = [key for key, job in others.items() if job.finishes_within(0)]
            for key in others.keys() - finished[-_MAX_FINISHED_JOBS:]:
                self._jobs.pop(key).stop.set()
            return self._jobs.get(keys[0]) if keys else None

    def ensure(self, scenario: Scenario) -> Job[Solution]:
        with self._lock:
            return self.focus(scenario) or self._start(scenario, after=None)

    def anticipate(self, likely: Iterable[Scenario]) -> None:
        """Solve these scenarios one at a time, which leaves the other cores to the page."""
        with self._lock:
            self.focus(*(likely := list(likely)))
            job = None
            for scenario in likely:
                job = self._jobs.get(_key(scenario)) or self._start(scenario, after=job)

    def forget(self, scenario: Scenario) -> None:
        with self._lock:
            if job := self._jobs.pop(_key(scenario), None):
                job.stop.set()

    def _start(self, scenario: Scenario, after: Job[Solution] | None) -> Job[Solution]:
        key = _key(scenario)
        job = self._jobs[key] = Job(partial(_solve, scenario, after), key)
        return job


def searches() -> Searches:
    own: Searches = st.session_state.setdefault("searches", Searches())
    return own


def solution() -> Solution:
    """Return the open scenario's solution. If it takes a search, wait with a progress bar."""
    scenario = state.scenario()
    if known := known_solution(scenario):
        return known
    found = keep_solution(scenario, searches().ensure(scenario).result(stoppable=True))
    if found.warning:
        state.redraw()  # the warning is drawn at the top of the page
    return found


def keep_solution(scenario: Scenario, found: Solution) -> Solution:
    """Save what was found for ``scenario``, and return the better of it and the kept layout.

    The settings may have changed since the search began.
    """
    work = state.work()
    work.keep_result(lambda now: adopt_solution(now, found, scenario))
    searches().forget(scenario)
    return known_solution(scenario.replace(results=work.scenario.results)) or found


def is_ready() -> bool:
    """Start a search if one is needed, and return whether there is a layout after a brief wait."""
    scenario = state.scenario()
    if known_solution(scenario):
        return True
    job = searches().ensure(scenario)
    return not claim_first_map() and job.succeeds_soon()


def claim_first_map() -> bool:
    """Return True on a window's first call only. Its first map does not wait for a layout."""
    is_first = "has_drawn_a_map" not in st.session_state
    st.session_state["has_drawn_a_map"] = True
    return is_first


def warn_if_unfinished(scenario: Scenario) -> None:
    """Warn if the kept layout is not from a finished search, and offer to search."""
    answer = current_answer(scenario)
    if not answer or answer.is_optimised:
        return
    if unfinished := known_solution(scenario):
        with st.container(horizontal=True, vertical_alignment="center"):
            warn(unfinished.warning)
            st.button(
                "Go on searching" if unfinished.status == "stopped" else "Optimise",
                type="primary",
                on_click=state.work().keep_result,
                args=(without_answer,),
            )


def _key(scenario: Scenario) -> str:
    return fingerprint(scenario.problem, scenario.search)


def _solve(
    scenario: Scenario, after: Job[Solution] | None, progress: Progress, stop: threading.Event
) -> Solution:
    if after:
        after.finishes_within(None)
    progress(0, PREPARING)  # since importing Numba takes a moment too
    return scenario.solve(progress=progress, stop=stop)
