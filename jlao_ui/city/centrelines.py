"""A layer of street centrelines: how it was understood, and the planner's corrections."""

from functools import partial

import pandas as pd
import streamlit as st

from jlao_core.errors import InputError
from jlao_core.inputs import CrsNeededError
from jlao_core.roads.area import Area
from jlao_core.roads.street_columns import MEANINGS, ROLES, StreetColumns
from jlao_core.roads.unconnected import find_unconnected
from jlao_core.scenario.building.road_files import RoadFile, read_road_file
from jlao_core.scenario.building.street_layers import LayerOptions
from jlao_ui.city import flow, importing
from jlao_ui.city.uploads import Upload
from jlao_ui.jobs import Slot
from jlao_ui.text import note, plain, warn

_MOST_CODES = 200
_reading = Slot[RoadFile]("centrelines")


def preview(file: Upload, area: Area | None) -> RoadFile | None:
    """The roads; or None, with the question or the fault shown in their place."""
    options = LayerOptions(**file.answers)
    key = (file.path, area and area.outline.wkb_hex, options)
    job = _reading.ensure(partial(read_road_file, file.path, area, options), key=key)
    try:
        return job.result(stoppable=True)
    except CrsNeededError as question:
        importing.ask_crs(file, question)
    except InputError as error:
        st.error(plain(str(error)))
        st.button("Read it again", on_click=_reading.clear)
    if file.answers:
        st.button("Undo my corrections", on_click=file.answers.clear)
    return None


def explain(file: Upload, read: RoadFile) -> None:
    if unconnected := find_unconnected(read.roads):
        warn(unconnected.warning)
    notes = [line.removeprefix(f"{file.path.name}: ") for line in read.roads.notes]
    flow.bullets([f"Roads: {read.roads.length_m.sum() / 1000:,.1f} km.", *notes])
    if read.columns:
        with st.expander("Correct how it is read"):
            _corrections(file, read, read.columns)


def _corrections(file: Upload, read: RoadFile, found: StreetColumns) -> None:
    offered = {column: column for column in found.offered}
    columns = {
        role: importing.optional_choice(label, offered, found.chosen.get(role), "No column")
        for role, label in ROLES.items()
    }
    if found.codes:
        note("Forward is the direction in which a line was drawn.")
    codes = {role: _edit_codes(file, role, found) for role in found.codes}
    sheet = read.sheet
    if len(read.sheets) > 1:
        sheet = st.selectbox("Layer", read.sheets, read.sheets.index(sheet))
    typed = importing.typed_options(file.answers)
    if file.form.submit("Read it again"):
        file.form.clear()
        # The codes of one column, or the columns of one layer, say nothing of another.
        codes = {role: each for role, each in codes.items() if columns[role] == found.chosen[role]}
        is_same = sheet == read.sheet and typed["encoding"] == file.answers.get("encoding")
        importing.answer(
            file,
            columns=columns if is_same else {},
            codes=codes if is_same else {},
            sheet=sheet if len(read.sheets) > 1 else None,
            **typed,
        )


def _edit_codes(file: Upload, role: str, found: StreetColumns) -> dict[str, str]:
    rows = list(found.codes[role].items())[:_MOST_CODES]
    edited = file.form.table(
        f"{role}-{found.chosen[role]}",
        pd.DataFrame(rows, columns=["code", "meaning"], dtype="str"),
        (code for code, _ in rows),
        column_config={
            "code": st.column_config.TextColumn(f"{ROLES[role]} in the file", disabled=True),
            "meaning": st.column_config.SelectboxColumn("Counts as", options=MEANINGS[role]),
        },
    )
    return dict(edited.dropna().itertuples(index=False, name=None))
