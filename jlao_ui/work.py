"""One browser window's work on one city: its changes, saved as they are made, and Undo."""

import threading
import time
from collections.abc import Callable
from itertools import count
from pathlib import Path

from jlao_core.errors import InputError
from jlao_core.reports import words
from jlao_core.results import fingerprint
from jlao_core.scenario.aims import own_limits
from jlao_core.scenario.editing import with_export_title
from jlao_core.scenario.kept_results import current_answer, with_answer, without_answer
from jlao_core.scenario.saved_file import load_scenario
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.adoption import with_answers_of
from jlao_ui import autosave
from jlao_ui.autosave import (
    History,
    Revision,
    RevisionContent,
    Saver,
    load_if_readable,
    wait_for_all_windows,
    with_results_of,
)

Edit = Callable[[Scenario], Scenario]

_editing = threading.RLock()
"""Guards every change, since two runs of a page can overlap."""

_newest: dict[Path, Revision] = {}
"""The last revision that any window made in each city's folder. It may not be written yet."""


class Work:
    """A window's scenario and its place in the city's revisions.

    Each change is a function of the latest scenario, so that no change overwrites another.
    """

    def __init__(self, scenario: Scenario, city: str, revision: Revision | None = None) -> None:
        self.scenario, self.city, self.revision = scenario, city, revision
        self.history = revision.history if revision else History()
        self.window = autosave.new_id()
        self.saver = Saver(self.window, revision)
        self.is_forked = False
        """Whether the work has forked into a new city, and the planner has yet to be told."""

    def change(self, edit: Edit) -> None:
        """Make one of the planner's changes, as a revision that can be undone."""
        with _editing:
            changed = edit(self.scenario)
            if _have_same_settings(changed, self.scenario):
                old, new = current_answer(self.scenario), current_answer(changed)
                if new and (not old or old.layout != new.layout):
                    self._add(changed, History(undo=self._name, change="optimised layout"))
                else:
                    self.keep_result(lambda _: changed)
                return
            _ = changed.problem  # a change that cannot be used must not replace the work
            change = _describe_change(self.scenario, changed)
            self._add(changed, History(undo=self._name, change=change))

    def keep_result(self, edit: Edit) -> None:
        """Add a computed result to the present revision, without an Undo step."""
        with _editing:
            changed = edit(self.scenario)
            if changed is self.scenario:
                return
            self.scenario = changed
            if self.revision and self.revision.number:
                self.saver.save(self.revision, RevisionContent(changed, self.history))
            # An earlier release's file is read-only. A new revision must not hide newer work.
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

    def _load(self, name: str | None) -> RevisionContent | None:
        if name is None:
            return None
        if not (content := self.saver.read(name)):
            raise InputError("That revision is no longer kept. The City page lists those that are.")
        scenario = with_answers_of(self.scenario, with_results_of(self.scenario, content.scenario))
        scenario = with_export_title(scenario, self.scenario.export_title)  # it has no Undo step
        if _have_same_settings(scenario, self.scenario):  # so the layout itself was changed
            answer = current_answer(content.scenario)
            scenario = with_answer(scenario, answer) if answer else without_answer(scenario)
        return RevisionContent(scenario, content.history)

    def _newer_revision(self) -> Revision | None:
        if not self.revision:
            return None
        latest = [_newest.get(autosave.work_folder() / self.city)]
        latest += autosave.cities().get(self.city, [])[:1]
        others = (each for each in latest if each and each != self.revision)
        return next((each for each in others if each.number >= self.revision.number), None)

    def _add(self, scenario: Scenario, history: History) -> None:
        newer = self._newer_revision()
        if newer and _has_other_settings(newer, self.scenario):
            # Two plans in one city would share one entry in the list, and be deleted together.
            self.city, self.is_forked, newer = autosave.new_id(), True, None
        self.scenario = scenario
        self.history = history.replace(previous=self._name, made_at=time.time())
        self.revision = autosave.revision_after(newer or self.revision, self.city)
        _newest[self.revision.file.parent] = self.revision
        self.saver.save(self.revision, RevisionContent(scenario, self.history))


def begin_work(scenario: Scenario) -> Work:
    """Start work on a newly opened city, or reuse an unchanged earlier copy of it."""
    _ = scenario.problem
    with _editing:
        wait_for_all_windows()
        saved = autosave.cities()
        ids = (fingerprint(scenario.fingerprint, number)[:12] for number in count())
        city = next(city for city in ids if len(saved.get(city, ())) <= 1)
        if city in saved and (same := load_if_readable(latest := saved[city][0])):
            if _have_same_settings(same, scenario):
                autosave.touch(latest)
                work = Work(same, city, latest)
                work.keep_result(lambda now: with_results_of(scenario, now))
                return work
            city = autosave.new_id()
        work = Work(scenario, city)
        work._add(scenario, History())
        return work


def resume_work(city: str, name: str | None = None) -> tuple[Work | None, str]:
    """Open a revision, by default the latest, and return it with a notice for the planner.

    If it cannot be read, the newest readable one before it is opened.
    """
    wait_for_all_windows()
    saved = autosave.cities().get(city, [])
    names = [revision.file.stem for revision in saved]
    first = names.index(name) if name in names else 0
    notice = "Newer work on this city is on the City page, under Open." if first else ""
    if saved and name and name not in names:
        notice = "This address named a revision that is no longer kept, so the latest is open."
    read_error = ""
    for revision in saved[first:] + saved[:first]:
        try:
            scenario = load_scenario(revision.file)
        except InputError as error:
            read_error = read_error or f"{error} It stays in {revision.file.parent}."
            continue
        if read_error:
            notice = f"Your last save could not be read, so an earlier one is open. {read_error}"
        return Work(scenario, city, revision), notice
    return None, read_error and f"Some earlier work could not be opened. {read_error}"


def _have_same_settings(one: Scenario, other: Scenario) -> bool:
    return one.settings_fingerprint == other.settings_fingerprint


def _has_other_settings(revision: Revision, scenario: Scenario) -> bool:
    wait_for_all_windows()
    other = load_if_readable(revision)
    return other is not None and not _have_same_settings(other, scenario)


def _describe_change(old: Scenario, new: Scenario) -> str:
    was, now = _settings_by_label(old), _settings_by_label(new)
    changed = [label for label in now if fingerprint(was[label]) != fingerprint(now[label])]
    return words.listed(changed) or "city"


def _settings_by_label(scenario: Scenario) -> dict[str, object]:
    """Return the settings, grouped and named as the pages show them."""
    limits, own, log = scenario.limits, set(own_limits(scenario)), scenario.log
    return {
        "name": scenario.name,
        "sites": scenario.sites,
        "demand": scenario.demand,
        "call classes": scenario.classes,
        "log": log and log.with_choices(district_column=None),
        "districts": (scenario.district_layer, log and log.choices.district_column, scenario.zones),
        "vehicles": scenario.fleet,
        "stations' costs": (scenario.crews, scenario.building),
        "forecast": scenario.forecast,
        "travel times": scenario.travel,
        "sliders": scenario.parameters.model_dump(exclude={"curves"}),
        "damage curves": scenario.parameters.curves,
        "aim": limits.model_dump(exclude=own, exclude_defaults=True),
        "limits": limits.model_dump(include=own),
        "solver settings": scenario.search,
        "standards": (scenario.standards, scenario.chosen_standards),
        "layouts": scenario.named_layouts,
        "closed roads": scenario.closures,
        "warning level": scenario.warn_utilisation,
    }
