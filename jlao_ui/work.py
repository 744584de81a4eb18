"""One browser window's work on one city: its changes, saved as they are made, and Undo."""

import dataclasses
import threading
from collections.abc import Callable
from itertools import count

from jlao_core.errors import InputError
from jlao_core.results import fingerprint
from jlao_core.scenario.aims import aim_of
from jlao_core.scenario.contents import RESULTS, Contents
from jlao_core.scenario.saved_file import load_scenario
from jlao_core.scenario.scenario import Scenario
from jlao_ui import revisions
from jlao_ui.revisions import History, Revision
from jlao_ui.saving import Content, Saver, load_if_sound, wait_for_all_windows, with_results_of

Edit = Callable[[Scenario], Scenario]

_PARTS = {
    "parameters": "sliders",
    "travel": "speeds",
    "fleet": "vehicles",
    "classes": "call classes",
    "log": "log",
    "search": "solver settings",
    "named_layouts": "layouts",
    "closures": "closed roads",
    "warn_utilisation": "warning level",
    "district_layer": "districts",
    "chosen_standards": "choice of standards",
    **{name: name for name in ("name", "sites", "demand", "limits", "standards")},
}

_editing = threading.RLock()
"""A page's next run begins before the last has ended."""


class Work:
    """Changes are functions of the scenario as it is by then, so none overwrites another."""

    def __init__(self, scenario: Scenario, city: str, revision: Revision | None = None) -> None:
        self.scenario, self.city, self.revision = scenario, city, revision
        self.history = revision.history if revision else History()
        self.window = revisions.new_id()
        self.saver = Saver(self.window, revision)
        self.is_forked = False
        """Whether a change has passed over another window's newer work, and has yet to say so."""

    def change(self, edit: Edit) -> None:
        """Make one of the planner's changes, as a revision that can be undone."""
        with _editing:
            changed = edit(self.scenario)
            if changed.settings_fingerprint == self.scenario.settings_fingerprint:
                self.keep_result(lambda _: changed)
                return
            _ = changed.problem  # a change that cannot be used must not replace the work
            change = _describe_change(self.scenario, changed)
            self._add(changed, History(undo=self._name, change=change))

    def keep_result(self, edit: Edit) -> None:
        """Add what was computed to the present revision."""
        with _editing:
            changed = edit(self.scenario)
            if changed is self.scenario:
                return
            self.scenario = changed
            if self.revision and self.revision.number:
                self.saver.save(self.revision, Content(changed, self.history))
            # An earlier release's file is never written, and a mere result buries no newer work.
            elif not self._newer_revision():
                self._add(changed, self.history)

    def undo(self) -> None:
        with _editing:
            if earlier := self._load(self.history.undo):
                back = {"redo": self._name, "redo_change": self.history.change}
                self._add(earlier.scenario, earlier.history.replace(**back))

    def redo(self) -> None:
        with _editing:
            if later := self._load(self.history.redo):
                self._add(later.scenario, later.history.replace(undo=self._name))

    @property
    def _name(self) -> str | None:
        return self.revision.file.stem if self.revision else None

    def _load(self, name: str | None) -> Content | None:
        if name is None:
            return None
        if not (content := self.saver.read(self.city, name)):
            raise InputError("That revision is no longer kept. The City page lists those that are.")
        return Content(with_results_of(self.scenario, content.scenario), content.history)

    def _newer_revision(self) -> Revision | None:
        latest = next(iter(revisions.cities().get(self.city, [])), None)
        if latest and self.revision and latest != self.revision:
            return latest if latest.number >= self.revision.number else None
        return None

    def _add(self, scenario: Scenario, history: History) -> None:
        newer = self._newer_revision()
        self.is_forked |= newer is not None
        self.scenario, self.history = scenario, history.replace(previous=self._name)
        self.revision = revisions.revision_after(newer or self.revision, self.city)
        self.saver.save(self.revision, Content(scenario, self.history))


def begin_work(scenario: Scenario) -> Work:
    """Work on a newly opened city. One that was opened before and never changed is not doubled."""
    _ = scenario.problem
    with _editing:
        wait_for_all_windows()
        saved = revisions.cities()
        ids = (fingerprint(scenario.fingerprint, number)[:12] for number in count())
        city = next(city for city in ids if len(saved.get(city, ())) <= 1)
        if city in saved and (same := load_if_sound(latest := saved[city][0])):
            if same.settings_fingerprint == scenario.settings_fingerprint:
                revisions.touch(latest)
                work = Work(same, city, latest)
                work.keep_result(lambda now: with_results_of(scenario, now))
                return work
            city = revisions.new_id()
        work = Work(scenario, city)
        work._add(scenario, History())
        return work


def resume_work(city: str, name: str | None = None) -> tuple[Work | None, str]:
    """Open a revision, by default the latest, or else the newest before it that can be read.

    Also returns what the planner should be told.
    """
    wait_for_all_windows()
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


def _describe_change(old: Scenario, new: Scenario) -> str:
    if aim_of(old) != aim_of(new):
        return "aim"
    fields = (field.name for field in dataclasses.fields(Contents) if field.name not in RESULTS)
    parts = [
        _PARTS[name]
        for name in fields
        if name in _PARTS and fingerprint(getattr(old, name)) != fingerprint(getattr(new, name))
    ]
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]])) or "city"
