"""Background jobs, which keep the page responsive and are not restarted by a rerun."""

import inspect
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Generic, TypeVar

import streamlit as st

from jlao_core.results import fingerprint
from jlao_ui.display import plain

T = TypeVar("T")
Task = Callable[..., T]
"""A job's function. It gets ``progress``, ``stop`` and ``preview`` if it takes them.

It runs outside the page's thread, so it cannot draw.
"""

_POLL_SECONDS = 0.15
_BRIEF_SECONDS = 1.6


class Job(Generic[T]):
    """A task that runs in its own thread."""

    def __init__(self, task: Task[T], key: str) -> None:
        self.key = key
        self.stop = threading.Event()
        self.status = (0.0, "Starting")
        self.on_stop_or_failure: Callable[[Job[T]], None] | None = None
        """A callback that ``result`` calls on the page's thread after a stop or a failure."""
        self._preview: T | None = None
        self._outcome: Future[T] = Future()
        threading.Thread(target=self._run, args=(task,), daemon=True).start()

    def finishes_within(self, seconds: float | None) -> bool:
        return bool(wait([self._outcome], timeout=seconds).done)

    def succeeds_within(self, seconds: float) -> bool:
        return self.finishes_within(seconds) and self._outcome.exception() is None

    @property
    def error(self) -> BaseException | None:
        """The exception that ended the job, or None if it is running or has succeeded."""
        return self._outcome.exception() if self.finishes_within(0) else None

    @property
    def outcome(self) -> T | None:
        """The value that the job returned, or None if it is running or has failed."""
        return self._outcome.result() if self.succeeds_within(0) else None

    def succeeds_soon(self) -> bool:
        """Wait briefly, without a progress bar, and return whether the job has succeeded."""
        return self.succeeds_within(_BRIEF_SECONDS)

    def result(
        self, *, stoppable: bool = False, show_preview: Callable[[T], None] | None = None
    ) -> T:
        """Wait for the result with a progress bar. A click interrupts the wait, but not the job."""
        if not self.finishes_within(0):
            place = st.empty()
            whole = place.container(key=f"job-{id(self)}")
            row = whole.container(horizontal=True, vertical_alignment="center")
            bar = row.empty()
            if stoppable:
                row.button("Stop", key=f"stop-{id(self)}", on_click=self.stop.set)
            preview_place, shown = whole.empty() if show_preview else None, None
            while not self.finishes_within(_POLL_SECONDS):
                fraction, message = self.status
                bar.progress(fraction, "Stopping" if self.stop.is_set() else plain(message))
                if preview_place and show_preview and (new := self._preview) and new is not shown:
                    with preview_place.container():
                        show_preview(shown := new)
            place.empty()
        if self.on_stop_or_failure and (self.error or self.stop.is_set()):
            self.on_stop_or_failure(self)
        return self._outcome.result()

    def _run(self, task: Task[T]) -> None:
        offered = {"progress": self._report, "stop": self.stop, "preview": self._keep_preview}
        try:
            taken = offered.keys() & inspect.signature(task).parameters
            self._outcome.set_result(task(**{name: offered[name] for name in taken}))
        except Exception as error:
            self._outcome.set_exception(error)

    def _keep_preview(self, so_far: T) -> None:
        self._preview = so_far

    def _report(self, fraction: float, message: str) -> None:
        self.status = (min(max(fraction, 0.0), 1.0), message)


class Slot(Generic[T]):
    """Holds a window's one job of a given kind.

    By default a job's key is its task: a ``partial`` of a function and all of its arguments. A job
    is therefore never returned for other inputs than it began with.
    """

    def __init__(self, name: str) -> None:
        self._key = f"job:{name}"

    def start(self, task: Task[T], *, key: object = None) -> Job[T]:
        """Start a job in place of the last one.

        Pass ``key`` if the task has no fingerprint, or if the job must survive changes to it.
        """
        self.clear()
        job = st.session_state[self._key] = Job(task, fingerprint(key or task))
        return job

    def find(self, key: object) -> Job[T] | None:
        """Return the running or finished job for ``key``. A job for another key is stopped."""
        job: Job[T] | None = st.session_state.get(self._key)
        if job and job.key != fingerprint(key):
            if not job.finishes_within(0):
                self.clear()
            return None
        return job

    def ensure(self, task: Task[T], *, key: object = None) -> Job[T]:
        return self.find(key or task) or self.start(task, key=key)

    def clear(self) -> None:
        if job := st.session_state.pop(self._key, None):
            job.stop.set()
