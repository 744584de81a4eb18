"""Reading an uploaded file: its questions, what was understood, and the planner's corrections."""

import inspect
import re
import tempfile
import threading
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar
from uuid import uuid4

import pandas as pd
import streamlit as st

from jlao_core.errors import InputError
from jlao_core.inputs import (
    ROLES,
    ColumnsNeededError,
    CrsNeededError,
    DateOrderNeededError,
    template,
)
from jlao_core.inputs.coordinate_systems import likely_systems
from jlao_core.inputs.table import (
    MAX_CSV_BYTES,
    RoutineNote,
    group_by_reason,
    some_of,
    split_warnings,
)
from jlao_core.inputs.templates import TemplateKind
from jlao_core.progress import Progress, StoppedError, make_stoppable
from jlao_core.roads.snapping import USUAL_REACH_M
from jlao_core.scenario.building.file_options import ImportReport
from jlao_ui import state
from jlao_ui.city import flow
from jlao_ui.display import plain, show_error, show_frame, warn
from jlao_ui.editors import Form
from jlao_ui.jobs import Slot, Task

_MAX_TABLE_MB = MAX_CSV_BYTES // 10**6
_UPLOAD_COUNT = "uploads"  # in the chooser's key, since only a new key empties it
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_GEOPACKAGE_PARTS = (".gpkg-wal", ".gpkg-shm")  # these exist while a GIS has the file open
_PARTS = (*_SHAPEFILE_PARTS, *_GEOPACKAGE_PARTS)

_FOLDED_NOTES = 3
_SAMPLE_LETTERS = 45
_FIELDS = {
    "--crs": "coordinate system",
    "on the City page or with --class": "under “Rows, classes and points”",
}
PLACE_ROLES = ("name", "lat", "lon", "location")
_PAIR_ORDERS = {"latlon": "Latitude first", "lonlat": "Longitude first"}


class Upload:
    """An uploaded file, or the files of one layer, in a folder that is deleted with this object."""

    def __init__(self, files: Sequence[Any]) -> None:
        self.id = uuid4().hex
        self._folder = tempfile.TemporaryDirectory(prefix="jlao-")
        paths = [Path(self._folder.name, re.sub(r'[\\/:*?"<>|]', "_", file.name)) for file in files]
        for path, file in zip(paths, files, strict=True):
            path.write_bytes(file.getbuffer())
        self.path, *self.unused = [
            path for path in paths if path.suffix.lower() not in _PARTS
        ] or paths[:1]
        self.unused += [
            path
            for path in paths
            if path.suffix.lower() == ".gpkg-wal" and path.name != f"{self.path.name}-wal"
        ]
        self.answers: dict[str, Any] = {}
        """The planner's options for reading the file."""
        self.form = Form("corrections", drafts={})
        """The form for the tables of options. Its edits are dropped with the file."""


class _Imported(Protocol):
    @property
    def import_report(self) -> ImportReport: ...


T = TypeVar("T", bound=_Imported)


class Importer(Generic[T]):
    """Reads a file of sites or demand in the background, and shows how it was understood."""

    def __init__(self, name: str, roles: Sequence[str]) -> None:
        self._slot = Slot[T](f"import-{name}")
        self._roles = (*PLACE_ROLES, *roles)

    def read(self, file: Upload, task_for: Callable[[dict[str, Any]], Task[T]]) -> T | None:
        """Return what the file holds, or show a question or an error and return None."""
        task = task_for(file.answers)

        def read(progress: Progress, stop: threading.Event) -> T:
            if "progress" not in inspect.signature(task).parameters:
                return task()
            return task(progress=make_stoppable(progress, stop, "The reading was stopped."))

        try:
            return self._slot.ensure(read, key=task).result(stoppable=True)
        except StoppedError as stopped:
            st.info(str(stopped))
            st.button("Read it after all", on_click=self._slot.clear)
        except CrsNeededError as question:
            ask_crs(file, question)
        except DateOrderNeededError as question:
            ask_date_order(file, question)
        except ColumnsNeededError as question:
            warn(error_text(question))
            show_frame(question.preview)
            samples = {name: _sample(cells) for name, cells in question.preview.items()}
            self._corrections(file, samples, {}, question.sheets, is_open=True)
        except InputError as error:
            show_error(error_text(error))
            self._corrections(file, {}, {}, [], is_open=False)
        if file.answers:
            st.button("Undo my corrections", on_click=file.answers.clear)
        return None

    def warn(self, import_report: ImportReport) -> None:
        """Show what looks wrong. The page has its own question on where the times start."""
        for warning in split_warnings(import_report.notes)[0]:
            if "--starts-at" not in warning:
                warn(_for_the_page(warning))

    def explain(self, file: Upload, import_report: ImportReport) -> None:
        notes, source = split_warnings(import_report.notes)[1], import_report.file
        routine = [note for note in notes if isinstance(note, RoutineNote)]
        flow.bullets(_for_the_page(note) for note in notes if note not in routine)
        samples = {name: _sample(source.cells[name]) for name in source.columns} if source else {}
        roles = [
            f"{ROLES[role]}: “{column}”, such as {samples.get(column)}"
            for role, column in import_report.understood.items()
        ]
        if roles or routine:
            with st.expander("How its columns were understood", len(routine) < _FOLDED_NOTES):
                flow.bullets([*roles, *routine])
        if problems := [(row.row, row.reason) for row in import_report.left_out]:
            with st.expander(f"Rows left out: {len(problems):,}"):
                groups = group_by_reason(problems)
                summary = [(reason, len(rows), some_of(rows)) for reason, rows in groups.items()]
                show_frame(pd.DataFrame(summary, columns=["Reason", "Rows", "Which"]))
                st.download_button(
                    "Download the list",
                    lambda: "".join(f"Row {row}: {reason}\n" for row, reason in problems),
                    "rows-left-out.txt",
                    on_click="ignore",
                    type="tertiary",
                )
        if source:
            self._corrections(
                file, samples, import_report.understood, source.table.sheets, is_open=False
            )

    def _corrections(
        self,
        file: Upload,
        samples: Mapping[str, str],
        understood: Mapping[str, str],
        sheets: Sequence[str],
        *,
        is_open: bool,
    ) -> None:
        answers = file.answers
        with st.expander("Correct how it is read", is_open), st.form("corrections", border=False):
            before = {**understood, **answers.get("columns", {})}
            labels = {name: f"{name} ({sample})" for name, sample in samples.items()}
            chosen = {
                role: optional_choice(ROLES[role], labels, before.get(role), "No column")
                for role in (self._roles if samples else ())
            }
            sheet = answers.get("sheet")
            if len(sheets) > 1:
                sheet = optional_choice(
                    "Sheet or layer", dict(zip(sheets, sheets, strict=True)), sheet
                )
            others = {
                "sheet": sheet,
                **typed_options(answers),
                "pair_order": optional_choice(
                    "Order, where a cell holds both", _PAIR_ORDERS, answers.get("pair_order")
                ),
                "reach_m": st.number_input(
                    "Greatest distance to a street (m)",
                    min_value=10.0,
                    value=answers.get("reach_m", USUAL_REACH_M),
                    step=50.0,
                    format="%g",
                    help="Four times this is allowed where streets surround a place.",
                ),
            }
            if st.form_submit_button("Read it again"):
                changed = {role for role in chosen if chosen[role] != before.get(role)}
                if changed & {"lat", "lon"}:
                    changed |= {"lat", "lon"}
                corrected = answers.get("columns", {}) | {role: chosen[role] for role in changed}
                is_same_sheet = sheet == answers.get("sheet")
                read_again_with(
                    file,
                    columns=corrected if is_same_sheet else {},
                    **{name: value or None for name, value in others.items()},
                )


def upload(
    name: str, label: str, suffixes: Sequence[str], *, max_mb: int | None = _MAX_TABLE_MB
) -> Upload | None:
    """Show a file chooser, and return the chosen file. It is kept while other steps are open.

    If ``max_mb`` is None, the server's own limit applies.
    """
    key = f"city:upload:{name}"
    chosen: Upload | None = st.session_state.get(key)
    if chosen:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(f"**{plain(chosen.path.name)}**", width="stretch")
            st.button("Cancel", key=f"cancel-{name}", on_click=forget, args=(name,))
        for path in chosen.unused:
            warn(f"Only one file is read at a time, so {path.name} was not. Load it separately.")
        return chosen
    is_layer = ".shp" in suffixes
    dropped = st.file_uploader(
        label,
        # Given a list of suffixes, the browser silently drops a .gpkg-wal, because of its hyphen.
        None if is_layer else list(suffixes),
        accept_multiple_files=is_layer,
        max_upload_size=max_mb,
        key=f"chooser-{name}-{st.session_state.get(_UPLOAD_COUNT, 0)}",
    )
    if is_layer:
        st.caption(", ".join(suffix[1:].upper() for suffix in suffixes))
    if dropped and _check_complete(files := dropped if isinstance(dropped, list) else [dropped]):
        st.session_state[key] = Upload(files)
        st.session_state[_UPLOAD_COUNT] = st.session_state.get(_UPLOAD_COUNT, 0) + 1
        st.rerun()
    return None


def forget(name: str) -> None:
    st.session_state.pop(f"city:upload:{name}", None)
    Slot[object](f"import-{name}").clear()


def read_again_with(file: Upload, **answers: Any) -> None:
    file.answers.update(answers)
    st.rerun()


def optional_choice(
    label: str, choices: Mapping[str, str], value: str | None, empty: str = "As the file shows"
) -> str | None:
    keys = [None, *choices]
    return st.selectbox(
        label,
        keys,
        keys.index(value) if value in keys else 0,
        lambda key: empty if key is None else choices[key],
    )


def template_button(label: str, kind: TemplateKind, vehicle_types: Sequence[str] = ()) -> None:
    st.download_button(
        label,
        lambda: template(kind, vehicle_types=vehicle_types),
        f"jlao-{kind}.xlsx",
        on_click="ignore",
        type="tertiary",
        icon=":material/download:",
    )


def error_text(error: InputError) -> str:
    """Return the error's message, with the form's fields in place of command-line flags."""
    fields = str(error).replace("--crs", "“Coordinate system”")
    return fields.replace("--encoding", "“Text encoding”")


def typed_options(answers: Mapping[str, Any]) -> dict[str, str | None]:
    """Show the inputs for the coordinate system and the encoding, and return their values."""
    return {
        option: st.text_input(label, answers.get(option), placeholder=example) or None
        for option, label, example in (
            ("crs", "Coordinate system", "wgs84, gcj02, bd09 or an EPSG code"),
            ("encoding", "Text encoding, if names look garbled", "Such as gbk or cp1250"),
        )
    }


def ask_date_order(file: Upload, question: DateOrderNeededError) -> None:
    _ask(file, "date_order", f"How is the date {question.sample} to be read?", question.choices)


def ask_crs(file: Upload, question: CrsNeededError) -> None:
    if question.choices:
        text = "Chinese web maps shift positions by 500 m or more. Where did these come from?"
        _ask(file, "crs", text, question.choices)
        return
    if file.answers.get("crs"):
        warn(error_text(question))
    x, y = question.sample
    likely = likely_systems(x, y, tuple(state.scenario().roads.bounds))
    hint = "These put it in this city." if likely else "Whoever made the file can tell you."
    text = f"Which coordinate system is a position like {x:.10g}, {y:.10g} in? {hint}"
    _ask(file, "crs", text, {code: f"{name} ({code})" for code, name in likely.items()})
    with st.form("crs", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
        code = st.text_input(
            "EPSG code, for another" if likely else "EPSG code", placeholder="Such as EPSG:27700"
        )
        if st.form_submit_button("Use it"):
            read_again_with(file, crs=code.strip() or None)


def _sample(cells: pd.Series) -> str:
    values = cells[cells != ""].head(1_000).astype("str").str[:_SAMPLE_LETTERS].unique()[:3]
    return ", ".join(values[: 1 if len("".join(values)) > _SAMPLE_LETTERS else 3]) or "nothing"


def _for_the_page(note: str) -> str:
    """Return a note with the page's fields in place of command-line flags."""
    for flag, field in _FIELDS.items():
        note = note.replace(flag, field)
    return note


def _check_complete(files: Sequence[Any]) -> bool:
    suffixes = {Path(file.name).suffix.lower() for file in files}
    needed = {".shp", ".shx", ".dbf"}
    if suffixes & {".shp", *_SHAPEFILE_PARTS} and (lacking := sorted(needed - suffixes)):
        st.info(f"A shapefile is several files. Add its {' and '.join(lacking)}, with its .prj.")
        return False
    if suffixes <= set(_GEOPACKAGE_PARTS):
        st.info("That is only a part of an open GeoPackage. Add the .gpkg file beside it.")
        return False
    return True


def _ask(file: Upload, option: str, question: str, choices: Mapping[str, str]) -> None:
    st.info(plain(question))
    for value, label in choices.items():
        if st.button(plain(label), width="stretch"):
            read_again_with(file, **{option: value})
