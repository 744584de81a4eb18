"""The studies of a layout on the Compare and Stress pages. The latest of each kind is saved."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Generic, TypeVar

import streamlit as st

from jlao_core.results import still_holds
from jlao_core.scenario.kept_results import KeptStudy, to_json_value
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.keeping import (
    LAYOUT_STUDIES,
    keep_layout_study,
    restore_layout_study,
    with_studies,
)
from jlao_core.studies.kinds import LayoutStudy
from jlao_ui import state
from jlao_ui.jobs import Job, Slot
from jlao_ui.widgets import Start, as_value, remember_widget

T = TypeVar("T", bound=LayoutStudy)

_restoring = Slot[list[LayoutStudy]]("restoring")


class StudySlot(Generic[T]):
    """A ``Slot`` that finds a saved study too, if it still holds and has the same arguments."""

    def __init__(self, kind: str, slot_name: str = "") -> None:
        self._kind, self._slot = kind, Slot[T](slot_name or kind)

    def asked(self, argument: str, default: Any) -> Any:
        """An argument of the saved study, if that still holds."""
        return self._saved_arguments().get(argument, default)

    def widget(self, argument: str, default: Any, start: Start = as_value) -> dict[str, Any]:
        """For the widget that chooses an argument. It follows a saved study that comes back."""
        key, saved = f"city:{self._kind}:{argument}", self._saved_arguments().get(argument)
        if saved is not None and saved != st.session_state.get(f"{key}:saved"):
            st.session_state[key] = saved
        st.session_state[f"{key}:saved"] = saved
        return remember_widget(key, default, start)

    def start(self, scenario: Scenario, **arguments: Any) -> Job[T]:
        return self._slot.start(self._task(scenario, arguments))

    def find(self, scenario: Scenario, **arguments: Any) -> Job[T] | None:
        task = self._task(scenario, arguments)
        if job := self._slot.find(task):
            return job
        for kept in scenario.studies.get(self._kind, ()):
            if kept.arguments == to_json_value(arguments) and still_holds(kept, scenario):
                restore: Any = partial(restore_layout_study, scenario, self._kind, kept)
                return self._slot.start(restore, key=task)
        return None

    def ensure(self, scenario: Scenario, **arguments: Any) -> Job[T]:
        return self.find(scenario, **arguments) or self.start(scenario, **arguments)

    def keep(self, study: T, **arguments: Any) -> None:
        kept = keep_layout_study(study, arguments)
        state.work().keep_result(lambda now: with_studies(now, self._kind, [kept]))
        # It came from the widgets, which may have moved on since, and need not follow it.
        for argument, value in kept.arguments.items():
            st.session_state[f"city:{self._kind}:{argument}:saved"] = value

    def forget(self) -> None:
        self._slot.clear()
        state.work().keep_result(lambda now: with_studies(now, self._kind, []))

    def _saved_arguments(self) -> Mapping[str, Any]:
        scenario = state.scenario()
        saved = scenario.studies.get(self._kind, ())
        return next((kept.arguments for kept in saved if still_holds(kept, scenario)), {})

    def _task(self, scenario: Scenario, arguments: Mapping[str, Any]) -> Any:
        return partial(LAYOUT_STUDIES[self._kind], scenario, **arguments)


def saved_studies(scenario: Scenario) -> list[LayoutStudy]:
    """Those that still hold, for the report."""
    saved = ((kind, kept) for kind in LAYOUT_STUDIES for kept in scenario.studies.get(kind, ()))
    holding = [(kind, kept) for kind, kept in saved if still_holds(kept, scenario)]
    return _restoring.ensure(partial(_restore, scenario, holding)).result()


def _restore(scenario: Scenario, holding: list[tuple[str, KeptStudy]]) -> list[LayoutStudy]:
    return [restore_layout_study(scenario, kind, kept) for kind, kept in holding]
