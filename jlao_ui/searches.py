"""A window's searches for layouts: the one it waits for, and those it may well want next."""

import threading
from collections.abc import Iterable
from functools import partial

import streamlit as st

from jlao_core.model.solution import Solution
from jlao_core.progress import Progress
from jlao_core.results import fingerprint
from jlao_core.scenario.scenario import Scenario
from jlao_ui.jobs import Job

PREPARING = "Preparing the solver. The very first time, this takes up to half a minute."
_MOST_FINISHED = 8


class Searches:
    """Each is a fresh solve, so its answer does not depend on when it was begun."""

    def __init__(self) -> None:
        self._jobs: dict[str, Job[Solution]] = {}
        self._lock = threading.RLock()  # a page's next run begins before the last has ended

    def focus(self, *wanted: Scenario) -> Job[Solution] | None:
        """Stop every other search, and return that of the first scenario if it has begun."""
        keys = list(map(_key, wanted))
        with self._lock:
            others = {key: job for key, job in self._jobs.items() if key not in keys}
            finished = [key for key, job in others.items() if job.finishes_within(0)]
            for key in others.keys() - finished[-_MOST_FINISHED:]:
                self._jobs.pop(key).stop.set()
            return self._jobs.get(keys[0]) if keys else None

    def ensure(self, scenario: Scenario) -> Job[Solution]:
        with self._lock:
            return self.focus(scenario) or self._start(scenario, after=None)

    def anticipate(self, likely: Iterable[Scenario]) -> None:
        """Search for these one at a time, which leaves the other cores to the page."""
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


def _key(scenario: Scenario) -> str:
    return fingerprint(scenario.problem, scenario.search)


def _solve(
    scenario: Scenario, after: Job[Solution] | None, progress: Progress, stop: threading.Event
) -> Solution:
    progress(0, PREPARING)
    if after:
        after.finishes_within(None)
    return scenario.solve(progress=progress, stop=stop)
