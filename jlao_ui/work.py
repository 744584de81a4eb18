"""One browser window's work on one city: its changes, saved as they are made, and Undo."""

import dataclasses
import threading
from collections.abc import Callable
from itertools import count

from jlao_core.errors import InputError
from jlao_core.results import fingerprint, still_holds
from jlao_core.scenario.contents import RESULTS, Contents
from jlao_core.scenario.saved_file import load_scenario
from jlao_core.scenario.scenario import Scenario
from jlao_ui import revisions
from jlao_ui.revisions import History, Revision

Edit = Callable[[Scenario], Scenario]

_PARTS = {
    "parameters": "sliders",
    "travel": "speeds",
    "fleet": "vehicles",
    "search": "solver settings",
    "named_layouts": "layouts",
    "closures": "closed roads",
    **{name: name for name in ("name", "sites", "demand", "limits", "standards")},
}

_saving = threading.RLock()
"""A page's next run begins before the last has ended, and two windows can share a revision."""


class Work:
    """Changes are functions of the scenario as it is by then, so none overwrites another."""

    def __init__(self, scenario: Scenario, city: str, revision: Revision | None = None) -> None:
        self.scenario, self.city, self.revision = scenario, city, revision
        self.history = revision.history if revision else History()
        self.window = revisions.new_id()
        self.fault = ""
        """Why the latest change is not on the disk."""
        self._saved_ns = revision.saved_ns if revision else 0
        if revision:
            self._store(lambda: revisions.remember(self.window, revision))

    def change(self, edit: Edit) -> None:
        """Make one of the planner's changes, as a revision that can be undone."""
        with _saving:
            changed = edit(self.scenario)
            if changed.settings_fingerprint == self.scenario.settings_fingerprint:
                self.keep_result(lambda _: changed)
                return
            _ = changed.problem  # a change that cannot be used must not replace the work
            change = _describe_change(self.scenario, changed)
            self._add(changed, History(undo=self._name, change=change))

    def keep_result(self, edit: Edit) -> None:
        """Add what was computed to the present revision."""
        with _saving:
            changed = edit(self.scenario)
            if changed is self.scenario:
                return
            revision = self.revision
            if self.fault or not (revision and revision.number and revision.saved_ns):
                self._add(changed, self.history)
                return
            if revision.saved_ns != self._saved_ns:  # another window has added results of its own
                changed = _with_results_of(_load_if_sound(revision), changed)
            self.scenario = changed
            self._write(revision)

    def undo(self) -> None:
        with _saving:
            if earlier := self._load(self.history.undo):
                back = {"redo": self._name, "redo_change": self.history.change}
                self._add(earlier[0], earlier[1].replace(**back))

    def redo(self) -> None:
        with _saving:
            if later := self._load(self.history.redo):
                self._add(later[0], later[1].replace(undo=self._name))

    @property
    def _name(self) -> str | None:
        return self.revision.file.stem if self.revision else None

    def _load(self, name: str | None) -> tuple[Scenario, History] | None:
        if name is None:
            return None
        if not (revision := revisions.find(self.city, name)):
            raise InputError("That revision is no longer kept. The City page lists those that are.")
        return _with_results_of(self.scenario, load_scenario(revision.file)), revision.history

    def _add(self, scenario: Scenario, history: History) -> None:
        self.scenario, self.history = scenario, history.replace(previous=self._name)
        self._write(revisions.next_revision(self.city))
        revisions.prune(self.city)

    def _write(self, revision: Revision) -> None:
        def write() -> None:
            revisions.write(revision, self.scenario, self.history)
            self.revision, self._saved_ns = revision, revision.saved_ns
            revisions.remember(self.window, revision)

        self._store(write)

    def _store(self, write: Callable[[], None]) -> None:
        try:
            write()
        except InputError as error:
            self.fault = str(error)
        else:
            self.fault = ""


def begin_work(scenario: Scenario) -> Work:
    """Work on a newly opened city. One that was opened before and never changed is not doubled."""
    _ = scenario.problem
    with _saving:
        saved = revisions.cities()
        ids = (fingerprint(scenario.fingerprint, number)[:12] for number in count())
        city = next(city for city in ids if len(saved.get(city, ())) <= 1)
        if city in saved and (same := _load_if_sound(latest := saved[city][0])):
            if same.settings_fingerprint == scenario.settings_fingerprint:
                revisions.touch(latest)
                work = Work(same, city, latest)
                work.keep_result(lambda now: _with_results_of(scenario, now))
                return work
            city = revisions.new_id()
        work = Work(scenario, city)
        work._add(scenario, History())
        return work


def resume_work(city: str, name: str | None = None) -> tuple[Work | None, str]:
    """Open a revision, by default the latest, or else the newest before it that can be read.

    Also returns what the planner should be told.
    """
    saved = revisions.cities().get(city, [])
    names = [revision.file.stem for revision in saved]
    first = names.index(name) if name in names else 0
    notice = "Newer work on this city is on the City page, under Open." if first else ""
    if saved and name and name not in names:
        notice = "This address named a revision that is no longer kept, so the latest is open."
    fault = ""
    for revision in saved[first:] + saved[:first]:
        try:
            scenario = load_scenario(revision.file)
        except InputError as error:
            fault = fault or f"{error} It stays in {revision.file.parent}."
            continue
        if fault:
            notice = f"Your last save could not be read, so an earlier one is open. {fault}"
        return Work(scenario, city, revision), notice
    return None, fault and f"Some earlier work could not be opened. {fault}"


def _load_if_sound(revision: Revision) -> Scenario | None:
    try:
        return load_scenario(revision.file)
    except InputError:
        return None


def _with_results_of(other: Scenario | None, scenario: Scenario) -> Scenario:
    """``scenario`` with the studies of ``other`` too, where it has none of the kind that holds."""
    theirs = {
        kind: kept
        for kind, kept in (other.studies if other else {}).items()
        if not any(still_holds(own, scenario) for own in scenario.studies.get(kind, ()))
    }
    return scenario.replace(studies={**scenario.studies, **theirs}) if theirs else scenario


def _describe_change(old: Scenario, new: Scenario) -> str:
    fields = (field.name for field in dataclasses.fields(Contents) if field.name not in RESULTS)
    parts = [
        _PARTS[name]
        for name in fields
        if name in _PARTS and fingerprint(getattr(old, name)) != fingerprint(getattr(new, name))
    ]
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]])) or "city"
