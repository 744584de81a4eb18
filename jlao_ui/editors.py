"""Forms and tables that a planner types into, and the types of their columns."""

from collections.abc import Callable, Hashable, Iterable
from functools import partial
from typing import Any, NamedTuple
from uuid import uuid4

import pandas as pd
import streamlit as st

from jlao_ui import state
from jlao_ui.widgets import AsDefault, as_value

MONEY_HINT = "Write money like 1,200,000 or 1.2 million."
# A number column reverts a cell that is written in any other way.
NUMBERS_HINT = "Write numbers like 1200.5, without a comma."
FORECAST_FORMS = DEVELOPMENTS_FORM, RATES_FORM = "the developments", "the rates of growth"
"""The titles of the forms on the Options page. All others are on the City page."""

_Rows = dict[Hashable, dict[Hashable, Any]]
"""A table's cells, by the row's id and then the column. An empty cell is None."""


class _Draft(NamedTuple):
    """One table's edits. A single field counts as a table of one cell."""

    saved: _Rows
    shown: _Rows
    """The rows that the widget was given. It reports its edits by position in them."""
    typed: _Rows
    key: str
    read: Callable[["_Draft", Any], _Rows]
    """The function that turns the widget's state into ``typed``."""


class Form:
    """Tables and fields that are applied together, and whose edits are kept until then.

    ``st.form`` leaves edits in the browser, which drops them whenever the form is not drawn.
    The ``title`` names the form in the reminder on other pages.
    """

    def __init__(self, title: str, drafts: dict[Any, Any] | None = None) -> None:
        self._title = title
        self._drafts: dict[tuple[str, str], _Draft] = state.drafts() if drafts is None else drafts

    def table(
        self, name: str, saved: pd.DataFrame, row_ids: Iterable[Hashable], **options: Any
    ) -> pd.DataFrame:
        """Show an editable table. Edits follow their ``row_ids`` when ``saved`` changes."""
        cells = saved.astype(object).where(saved.notna(), None).to_dict("records")
        draft = self._draft(name, dict(zip(row_ids, cells, strict=True)), _read_table)
        shown = pd.DataFrame(draft.shown.values(), columns=saved.columns, dtype=object)
        types = {
            column: {"i": "Int64", "b": "boolean"}.get(kind.kind, kind) if has_gap else kind
            for (column, kind), has_gap in zip(
                saved.dtypes.items(), shown.isna().any(), strict=True
            )
        }
        return st.data_editor(
            shown.astype(types), hide_index=True, **self._widget_arguments(name), **options
        )

    def field(self, name: str, saved: Any, as_default: AsDefault = as_value) -> dict[str, Any]:
        """Return the arguments that make any other widget a part of the form."""
        draft = self._draft(name, {0: {0: saved}}, lambda _, value: {0: {0: value}})
        return self._widget_arguments(name) | as_default(draft.shown[0][0])

    def optional_field(self, name: str, saved: float | None) -> dict[str, Any]:
        """Return ``field`` for a number box, which can be emptied only if its default is None."""
        arguments = self.field(name, saved)
        st.session_state.setdefault(arguments["key"], arguments["value"])
        return arguments | {"value": None}

    def submit(self, label: str, **options: Any) -> bool:
        """Show the button and return whether it was pressed. Call ``clear`` after applying."""
        with st.container(horizontal=True, vertical_alignment="center"):
            is_pressed = st.button(label, key=f"apply-{self._title}", **options)
            if self.is_edited:
                st.markdown(":orange[Not applied yet]", width="content")
                self.discard_button()
        return is_pressed

    def discard_button(self) -> None:
        key = f"discard-{self._title}"
        st.button("Discard the edits", key, type="tertiary", on_click=self.clear)

    @property
    def is_edited(self) -> bool:
        drafts = [self._read(name) for name in self._names()]
        return any(draft and draft.typed != draft.saved for draft in drafts)

    def clear(self) -> None:
        for name in self._names():
            del self._drafts[self._title, name]

    def _names(self) -> list[str]:
        return [name for title, name in self._drafts if title == self._title]

    def _widget_arguments(self, name: str) -> dict[str, Any]:
        return {"key": self._drafts[self._title, name].key, "on_change": partial(self._read, name)}

    def _read(self, name: str) -> _Draft | None:
        draft = self._drafts.get((self._title, name))
        if draft and draft.key in st.session_state:
            typed = draft.read(draft, st.session_state[draft.key])
            draft = self._drafts[self._title, name] = draft._replace(typed=typed)
        return draft

    def _draft(self, name: str, saved: _Rows, read: Callable[[_Draft, Any], _Rows]) -> _Draft:
        draft = self._read(name)
        if not (draft and draft.saved == saved and draft.key in st.session_state):
            typed = _reapply_edits(draft, saved) if draft else saved
            draft = _Draft(saved, typed, typed, f"draft-{name}-{uuid4().hex}", read)
            self._drafts[self._title, name] = draft
        return draft


def edited_forms() -> dict[str, Form]:
    """Return the open city's forms that have unapplied edits, by their titles."""
    forms = {title: Form(title) for title, _ in state.drafts()}
    return {title: form for title, form in forms.items() if form.is_edited}


def count_column(label: str) -> Any:
    return st.column_config.NumberColumn(label, min_value=0, step=1, format="%d")


def amount_column(label: str, help: str | None = None) -> Any:
    return st.column_config.NumberColumn(label, help=help, min_value=0.0)


def money_column(label: str, help: str | None = None) -> Any:
    """Return a column for money. Fill it with ``Money.to_text``, and read it with ``read_cell``.

    It holds text, since a number column drops the word in "1.6 million" and reverts "1,200,000".
    """
    return st.column_config.TextColumn(label, help=help, alignment="right")


def filled_cells(cells: pd.Series, keys: Any) -> dict[Any, Any]:
    """Return the cells that are not empty, each under its key."""
    return {key: cell for key, cell in zip(keys, cells, strict=True) if pd.notna(cell)}


def _read_table(draft: _Draft, edits: Any) -> _Rows:
    rows = {
        row_id: cells | edits["edited_rows"].get(position, {})
        for position, (row_id, cells) in enumerate(draft.shown.items())
        if position not in edits["deleted_rows"]
    }
    return rows | {(draft.key, n): dict(cells) for n, cells in enumerate(edits["added_rows"])}


def _reapply_edits(draft: _Draft, saved: _Rows) -> _Rows:
    """Return ``saved`` with the planner's changed cells, added rows and removed rows."""
    rows = {row_id: cells for row_id, cells in saved.items() if row_id not in draft.saved}
    for row_id, typed in draft.typed.items():
        if (was := draft.saved.get(row_id)) is None:
            rows[row_id] = typed
        elif row_id in saved:
            edits = {column: cell for column, cell in typed.items() if cell != was.get(column)}
            rows[row_id] = {
                column: edits.get(column, cell) for column, cell in saved[row_id].items()
            }
    return {row_id: rows[row_id] for row_id in (*saved, *rows) if row_id in rows}
