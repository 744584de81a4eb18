"""The studies of a layout on the Compare and Stress pages. The latest of each kind is saved."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Generic, NoReturn, TypeVar

import streamlit as st

from jlao_core.error_log import report_unexpected
from jlao_core.errors import InputError
from jlao_core.results import still_holds
from jlao_core.scenario.kept_results import KeptStudy, to_json_value, with_studies
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.saved_studies import (
    LAYOUT_STUDIES,
    LayoutStudy,
    keep_layout_study,
    restore_layout_study,
)
from jlao_core.studies.study import explain_error
from jlao_ui import state
from jlao_ui.jobs import Job, Slot
from jlao_ui.widgets import AsDefault, as_value, remember_widget

T = TypeVar("T", bound=LayoutStudy)

_UNSAVED = object()  # not None, which is the value of an empty box


class StudySlot(Generic[T]):
    """A ``Slot`` that also finds a saved study, if it is current and has the same arguments."""

    def __init__(self, kind: str, slot_name: str = "") -> None:
        self._kind, self._slot = kind, Slot[T](slot_name or kind)

    def saved_argument(self, argument: str, default: Any) -> Any:
        """Return an argument of the saved study, or ``default`` if no saved study is current."""
        return self._saved_arguments().get(argument, default)

    def widget(
        self, argument: str, default: Any, as_default: AsDefault = as_value
    ) -> dict[str, Any]:
        """Return the options for an argument's widget, which follows any restored study."""
        key, saved = f"city:{self._kind}:{argument}", self._saved_arguments()
        value = saved.get(argument, _UNSAVED)
        if value is not _UNSAVED and value != st.session_state.get(f"{key}:saved", _UNSAVED):
            st.session_state[key] = value
        st.session_state[f"{key}:saved"] = value
        return remember_widget(key, default, as_default)

    def start(self, scenario: Scenario, **arguments: Any) -> Job[T]:
        job = self._slot.start(self._task(scenario, arguments))
        job.on_stop_or_failure = self._prefer_saved
        return job

    def find(self, scenario: Scenario, **arguments: Any) -> Job[T] | None:
        task = self._task(scenario, arguments)
        if job := self._slot.find(task):
            return job
        for kept in scenario.results.studies.get(self._kind, ()):
            if kept.arguments == to_json_value(arguments) and still_holds(kept, scenario):
                restore: Any = partial(restore_layout_study, scenario, self._kind, kept)
                return self._slot.start(restore, key=task)
        return None

    def ensure(self, scenario: Scenario, **arguments: Any) -> Job[T]:
        if job := self.find(scenario, **arguments):
            return job
        job = self.start(scenario, **arguments)
        # If the page asks at once for what has just failed, it must show the error and not loop.
        if st.session_state.pop(f"city:{self._kind}:cut-short", None) == job.key:
            job.on_stop_or_failure = None
        return job

    def keep(self, study: T, **arguments: Any) -> None:
        kept = keep_layout_study(study, arguments)
        state.work().keep_result(lambda now: with_studies(now, self._kind, [kept]))
        # The widgets may have changed since the study began, and must not be reset to it.
        for argument, value in kept.arguments.items():
            st.session_state[f"city:{self._kind}:{argument}:saved"] = value

    def forget(self) -> None:
        self._slot.clear()
        state.work().keep_result(lambda now: with_studies(now, self._kind, []))

    def _prefer_saved(self, job: Job[T]) -> None:
        """Return to the saved study after a failure, or after a stop if it holds a search."""
        if (saved := self._saved()) and (saved.rows or job.error):
            st.session_state[f"city:{self._kind}:cut-short"] = job.key
            for argument in saved.arguments:  # so that the widgets follow it again
                st.session_state.pop(f"city:{self._kind}:{argument}:saved", None)
            return_to_saved(self._slot, job)
        job.on_stop_or_failure = None  # the page saves this result, so it becomes the saved study

    def _saved(self) -> KeptStudy | None:
        scenario = state.scenario()
        saved = scenario.results.studies.get(self._kind, ())
        return next((kept for kept in saved if still_holds(kept, scenario)), None)

    def _saved_arguments(self) -> Mapping[str, Any]:
        return saved.arguments if (saved := self._saved()) else {}

    def _task(self, scenario: Scenario, arguments: Mapping[str, Any]) -> Any:
        return partial(LAYOUT_STUDIES[self._kind], scenario, **arguments)


def return_to_saved(slot: Slot[Any], job: Job[Any]) -> NoReturn:
    """Drop a run that failed or was stopped, say why, and draw the page with the saved study."""
    if isinstance(job.error, InputError):
        cause = f"The new run failed. {explain_error(job.error, state.scenario())}"
    else:
        cause = report_unexpected(job.error) if job.error else "The new run was stopped."
    state.queue_message(f"{cause} The saved study is kept.", is_error=job.error is not None)
    slot.clear()
    state.redraw()
