"""Saving work automatically: a folder for each city, with a ``.jlao`` file for each revision.

work/CITY/000012-a1b2c3.jlao   a revision, whose ``revision.json`` says where Undo and Redo lead
work/windows/WINDOW            the revision that a browser window has open
work/WINDOW.jlao               a window's work from release 4a14800; read, and never written

No file of any other name is ever read or removed.
"""

import os
import re
import shutil
import threading
import uuid
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import lru_cache
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

from jlao_core.errors import InputError
from jlao_core.files import home_folder, open_archive, parse_object, read_member
from jlao_core.results import fingerprint, still_holds
from jlao_core.safe_writing import atomic_write, explain_write_errors
from jlao_core.scenario.editing import with_export_title
from jlao_core.scenario.kept_results import current_answer, prune_answers, with_results
from jlao_core.scenario.saved_file import KIND, load_scenario, write_scenario
from jlao_core.scenario.scenario import Scenario
from jlao_core.validation import BaseModel

MIN_REVISIONS, MAX_REVISIONS = 10, 100
_MAX_CITY_BYTES = 500_000_000
_ID = re.compile("[0-9a-f]{12}")
_NUMBERED = re.compile("([0-9]{6,})-[0-9a-f]{6}")
_HISTORY = "revision.json"

# One thread keeps all windows' writes in order. Python lets it finish them before it exits.
_writer = ThreadPoolExecutor(1, "saving")


class History(BaseModel):
    """How a revision came about. It names other revisions by the stems of their files."""

    previous: str | None = None
    undo: str | None = None
    redo: str | None = None
    change: str = ""
    """What differs from ``undo``, in the planner's words."""
    redo_change: str = ""
    made_at: float | None = None
    """When it was made, in seconds since 1970. The file's own time changes with later use."""

    @property
    def action(self) -> str:
        """What the planner did to get from ``previous`` to this revision."""
        if self.previous is None:
            return "as it was opened"
        if self.redo == self.previous:
            return f"undid the change to the {self.redo_change}"
        return f"changed the {self.change}" if self.change else "added results"


class Revision(NamedTuple):
    city: str
    file: Path

    @property
    def number(self) -> int:
        """The revision's position in its city, or 0 for work from release 4a14800."""
        match = _NUMBERED.fullmatch(self.file.stem)
        return int(match[1]) if match else 0

    @property
    def saved_ns(self) -> int:
        """When the file was last written, in nanoseconds since 1970, or 0 if it is gone."""
        with suppress(OSError):
            return self.file.stat().st_mtime_ns
        return 0

    @property
    def history(self) -> History:
        with suppress(InputError), open_archive(self.file, KIND) as archive:
            return History(**parse_object(read_member(archive, _HISTORY)))
        return History()

    @property
    def city_name(self) -> str:
        """The name of the city, or an empty string if the file is damaged."""
        return _identify(self.file, self.saved_ns)[0]


class RevisionContent(NamedTuple):
    scenario: Scenario
    history: History


class Saver:
    """Writes one window's revisions in the background.

    A revision that cannot be written stays in memory, and is tried again with the next save.
    """

    def __init__(self, window: str, opened: Revision | None) -> None:
        self.error = ""
        """Why the latest change could not be written. It is empty after a successful write."""
        self._window, self._newest = window, opened
        self._unsaved: dict[Revision, RevisionContent] = {}
        self._lock = threading.Lock()
        self._own_ns = {opened: opened.saved_ns} if opened else {}
        self._latest = _writer.submit(self._remember, opened)

    def save(self, revision: Revision, content: RevisionContent) -> None:
        with self._lock:
            self._unsaved[revision], self._newest = content, revision
            self._latest = _writer.submit(self._write_all)

    def wait(self) -> None:
        """Wait until every revision is written, or ``error`` says why one is not."""
        self._latest.result()
        if self._unsaved:
            _writer.submit(self._write_all).result()

    def read(self, name: str) -> RevisionContent | None:
        """Return a revision from memory or from disk, or None if it no longer exists."""
        with self._lock:
            held = {revision.file.stem: each for revision, each in self._unsaved.items()}
        if name in held:
            return held[name]
        revision = find_revision(name)
        return RevisionContent(load_scenario(revision.file), revision.history) if revision else None

    def _write_all(self) -> None:
        with self._lock:
            unsaved = dict(self._unsaved)
        errors = []
        for revision, content in unsaved.items():
            try:
                self._write(revision, content)
            except InputError as error:  # one locked file must not hold up the later ones
                errors.append(str(error))
                continue
            with self._lock:
                if self._unsaved[revision] is content:
                    del self._unsaved[revision]
            if revision == self._newest:
                self._remember(revision)
        if errors:
            self.error = errors[-1]
        elif unsaved and self._newest not in unsaved:
            self._remember(self._newest)

    def _write(self, revision: Revision, content: RevisionContent) -> None:
        scenario, history = content
        if revision.saved_ns not in (0, self._own_ns.get(revision)):  # another window wrote it
            write(revision, with_results_of(load_if_readable(revision), scenario), history)
            return
        write(revision, scenario, history)
        self._own_ns = {revision: revision.saved_ns}
        # Pruning after an Undo or a Redo could remove the revision that the next one needs.
        if history.undo == history.previous and not history.redo:
            _prune(revision.city)

    def _remember(self, revision: Revision | None) -> None:
        try:
            if revision:
                _write_window_file(self._window, revision)
        except InputError as error:
            self.error = str(error)
        else:
            self.error = ""


def work_folder() -> Path:
    return home_folder() / "work"


def new_id() -> str:
    return uuid.uuid4().hex[:12]


def cities() -> dict[str, list[Revision]]:
    """Return each city's revisions. Both the cities and the revisions are newest first."""
    found: dict[str, list[Revision]] = defaultdict(list)
    for path in _list_folder(work_folder()):
        if _ID.fullmatch(path.name):
            files = (file for file in _list_folder(path) if _is_revision(file, _NUMBERED))
            found[path.name] += [Revision(path.name, file) for file in files]
        elif _is_revision(path, _ID):
            city = _identify(path, Revision("", path).saved_ns)[1]
            found[city].append(Revision(city, path))
    for revisions in found.values():
        revisions.sort(key=lambda revision: (revision.number, revision.saved_ns), reverse=True)
    saved = (entry for entry in found.items() if entry[1])
    return dict(sorted(saved, key=lambda entry: entry[1][0].saved_ns, reverse=True))


def find_revision(name: str) -> Revision | None:
    """Return the named revision from any city, since Undo can lead from a fork to its origin."""
    every = (revision for revisions in cities().values() for revision in revisions)
    return next((revision for revision in every if revision.file.stem == name), None)


def revision_after(latest: Revision | None, city: str) -> Revision:
    """Return the city's next revision. Its name has a random part, so two windows never clash."""
    number = latest.number + 1 if latest else 1
    return Revision(city, work_folder() / city / f"{number:06}-{new_id()[:6]}.jlao")


def write(revision: Revision, scenario: Scenario, history: History) -> None:
    with explain_write_errors(revision.file.parent):
        revision.file.parent.mkdir(parents=True, exist_ok=True)
    with atomic_write(revision.file) as scratch:
        write_scenario(scenario, scratch, {_HISTORY: history.model_dump_json()})


def touch(revision: Revision) -> None:
    """Mark the revision's city as the one that was last worked on."""
    with suppress(OSError):
        os.utime(revision.file)


def delete(city: str) -> None:
    """Remove a city, after copying to its forks the revisions that their Undo and Redo need."""
    others = cities()
    own = others.pop(city, [])
    with explain_write_errors(work_folder() / city):
        for other, saved in others.items():
            for revision in _reached_from(saved, own):
                with atomic_write(work_folder() / other / revision.file.name) as scratch:
                    shutil.copy2(revision.file, scratch)
        for revision in reversed(own):
            revision.file.unlink(missing_ok=True)
    with suppress(OSError):
        (work_folder() / city).rmdir()


def window_revision(window: str) -> tuple[str, str] | None:
    """Return the city and the name of the revision that a window had open, if it is known."""
    if not _ID.fullmatch(window):
        return None
    with suppress(OSError, UnicodeError):
        city, _, name = (work_folder() / "windows" / window).read_text("ascii").partition(" ")
        return city, name
    return (revision.city, window) if (revision := find_revision(window)) else None


def wait_for_all_windows() -> None:
    """Wait for every pending write. Call this before saved work is listed or opened."""
    _writer.submit(lambda: None).result()


def load_if_readable(revision: Revision) -> Scenario | None:
    try:
        return load_scenario(revision.file)
    except InputError:
        return None


def with_results_of(other: Scenario | None, scenario: Scenario) -> Scenario:
    """Return ``scenario`` with those results of ``other`` that it lacks or that beat its own."""
    if other is None:
        return scenario
    studies = {
        kind: kept
        for kind, kept in other.results.studies.items()
        if not any(still_holds(own, scenario) for own in scenario.results.studies.get(kind, ()))
    }
    answers = list(scenario.results.answers)
    for answer in other.results.answers:
        own = next((each for each in answers if each.inputs == answer.inputs), None)
        if own is None:
            answers.append(answer)
        elif own != answer:
            problem = scenario.problem if own is current_answer(scenario) else None
            answers[answers.index(own)] = own.merge(answer, problem)
    scenario = with_export_title(scenario, scenario.export_title or other.export_title)
    if not studies and answers == list(scenario.results.answers):
        return scenario
    studies = {**scenario.results.studies, **studies}
    return with_results(scenario, studies=studies, answers=prune_answers(answers))


@lru_cache(maxsize=1000)
def _identify(file: Path, saved_ns: int) -> tuple[str, str]:
    """Return the city's name, and an id that files with the same name and roads have in common."""
    with suppress(InputError), open_archive(file, KIND) as archive:
        name = str(parse_object(read_member(archive, "manifest.json")).get("name", ""))
        roads = [member.CRC for member in archive.infolist() if member.filename == "roads.npz"]
        return name, fingerprint(name, roads)[:12]
    return "", fingerprint(file.name)[:12]


def _prune(city: str) -> None:
    """Remove a city's old revisions, but keep those with which a window's work ended."""
    own = [revision for revision in cities().get(city, []) if revision.number]
    with suppress(OSError):
        sizes = accumulate(revision.file.stat().st_size for revision in own)
        kept = min(
            max(sum(size <= _MAX_CITY_BYTES for size in sizes), MIN_REVISIONS), MAX_REVISIONS
        )
        if own[kept:]:
            continued = {revision.history.previous for revision in own}
            for revision in reversed(own[kept:]):
                if revision.file.stem in continued:
                    revision.file.unlink()


def _write_window_file(window: str, revision: Revision) -> None:
    folder = work_folder() / "windows"
    with explain_write_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
    with atomic_write(folder / window) as scratch:
        scratch.write_text(f"{revision.city} {revision.file.stem}", "ascii")


def _list_folder(folder: Path) -> list[Path]:
    with suppress(OSError):
        return list(folder.iterdir())
    return []


def _is_revision(file: Path, name: re.Pattern[str]) -> bool:
    return file.suffix == ".jlao" and bool(name.fullmatch(file.stem))


def _reached_from(starts: list[Revision], among: list[Revision]) -> Iterator[Revision]:
    """Yield the revisions of ``among`` that Undo and Redo lead to from any of ``starts``."""
    left, waiting = {each.file.stem: each for each in among if each.number}, list(starts)
    while waiting:
        history = waiting.pop().history
        for name in (history.undo, history.redo):
            if revision := left.pop(name or "", None):
                waiting.append(revision)
                yield revision
