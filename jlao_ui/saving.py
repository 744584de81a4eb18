"""Writing a window's revisions to the disk, off the page's thread."""

import threading
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from jlao_core.errors import InputError
from jlao_core.results import still_holds
from jlao_core.scenario.kept_results import worth_keeping
from jlao_core.scenario.saved_file import load_scenario
from jlao_core.scenario.scenario import Scenario
from jlao_ui import revisions
from jlao_ui.revisions import History, Revision

# One thread keeps all windows' writes in order. Python lets it finish them before it exits.
_writer = ThreadPoolExecutor(1, "saving")


class Content(NamedTuple):
    scenario: Scenario
    history: History


class Saver:
    """What cannot be written stays in memory, and is tried again with the next save."""

    def __init__(self, window: str, opened: Revision | None) -> None:
        self.fault = ""
        """Why the latest change is not on the disk."""
        self._window, self._newest = window, opened
        self._unsaved: dict[Revision, Content] = {}
        self._lock = threading.Lock()
        self._own_ns = {opened: opened.saved_ns} if opened else {}
        self._latest = _writer.submit(self._remember, opened)

    def save(self, revision: Revision, content: Content) -> None:
        with self._lock:
            self._unsaved[revision], self._newest = content, revision
            self._latest = _writer.submit(self._write_all)

    def wait(self) -> None:
        """Return once all is on the disk, or ``fault`` says why it is not."""
        self._latest.result()
        if self._unsaved:
            _writer.submit(self._write_all).result()

    def read(self, name: str) -> Content | None:
        """A revision, written or not."""
        with self._lock:
            held = {revision.file.stem: each for revision, each in self._unsaved.items()}
        if name in held:
            return held[name]
        revision = revisions.find(name)
        return Content(load_scenario(revision.file), revision.history) if revision else None

    def _write_all(self) -> None:
        with self._lock:
            unsaved = dict(self._unsaved)
        faults = []
        for revision, content in unsaved.items():
            try:
                self._write(revision, content)
            except InputError as error:  # one locked file must not hold up the later ones
                faults.append(str(error))
                continue
            with self._lock:
                if self._unsaved[revision] is content:
                    del self._unsaved[revision]
            if revision == self._newest:
                self._remember(revision)
        if faults:
            self.fault = faults[-1]
        elif unsaved and self._newest not in unsaved:
            self._remember(self._newest)

    def _write(self, revision: Revision, content: Content) -> None:
        scenario, history = content
        if revision.saved_ns not in (0, self._own_ns.get(revision)):  # another window's results
            revisions.write(revision, with_results_of(load_if_sound(revision), scenario), history)
            return
        revisions.write(revision, scenario, history)
        self._own_ns = {revision: revision.saved_ns}
        if history.undo == history.previous and not history.redo:  # or Undo would eat its own way
            revisions.prune(revision.city)

    def _remember(self, revision: Revision | None) -> None:
        try:
            if revision:
                revisions.remember(self._window, revision)
        except InputError as error:
            self.fault = str(error)
        else:
            self.fault = ""


def wait_for_all_windows() -> None:
    """Before the saved work is listed or opened."""
    _writer.submit(lambda: None).result()


def load_if_sound(revision: Revision) -> Scenario | None:
    try:
        return load_scenario(revision.file)
    except InputError:
        return None


def with_results_of(other: Scenario | None, scenario: Scenario) -> Scenario:
    """``scenario`` with the results of ``other`` too, where it has none as good of its own."""
    if other is None:
        return scenario
    studies = {
        kind: kept
        for kind, kept in other.studies.items()
        if not any(still_holds(own, scenario) for own in scenario.studies.get(kind, ()))
    }
    answers = list(scenario.answers)
    for answer in other.answers:
        own = next((each for each in answers if each.inputs == answer.inputs), None)
        if own is None:
            answers.append(answer)
        elif own != answer:
            problem = scenario.problem if own is scenario.answer else None
            answers[answers.index(own)] = own.merge(answer, problem)
    if not studies and answers == list(scenario.answers):
        return scenario
    return scenario.replace(studies={**scenario.studies, **studies}, answers=worth_keeping(answers))
