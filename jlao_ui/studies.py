"""The studies of a layout on the Compare and Stress pages. The latest of each kind is saved."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Generic, TypeVar

from jlao_core.errors import InputError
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

T = TypeVar("T", bound=LayoutStudy)

_restoring = Slot[list[LayoutStudy]]("restoring")


class StudySlot(Generic[T]):
    """A ``Slot`` that finds a saved study too, if it still holds and has the same arguments."""

    def __init__(self, kind: str, slot_name: str = "") -> None:
        self._kind, self._slot = kind, Slot[T](slot_name or kind)

    def asked(self, argument: str, default: Any) -> Any:
        """An argument of the saved study if that still holds, for the widget that chose it."""
        scenario = state.scenario()
        kept = (
            each for each in scenario.studies.get(self._kind, ()) if still_holds(each, scenario)
        )
        return next((each.arguments.get(argument, default) for each in kept), default)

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

    def forget(self) -> None:
        self._slot.clear()
        state.work().keep_result(lambda now: with_studies(now, self._kind, []))

    def _task(self, scenario: Scenario, arguments: Mapping[str, Any]) -> Any:
        return partial(LAYOUT_STUDIES[self._kind], scenario, **arguments)


def saved_studies(scenario: Scenario) -> list[LayoutStudy]:
    """Those that still hold, for the report."""
    kept = [(kind, each) for kind in LAYOUT_STUDIES for each in scenario.studies.get(kind, ())]
    return _restoring.ensure(partial(_restore, scenario, kept)).result() if kept else []


def _restore(scenario: Scenario, kept: list[tuple[str, KeptStudy]]) -> list[LayoutStudy]:
    studies = []
    for kind, each in kept:
        if still_holds(each, scenario):
            try:
                study = restore_layout_study(scenario, kind, each)
            except InputError:  # its layout has been deleted
                continue
            if still_holds(each, scenario):  # the optimised layout may only now be known
                studies.append(study)
    return studies
