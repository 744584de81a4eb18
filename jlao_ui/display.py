"""Showing text, warnings, tables and pictures on a page. A planner's words stay plain text."""

import re
from collections import OrderedDict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from enum import IntEnum
from html import escape
from typing import Literal, NamedTuple

import pandas as pd
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from jlao_core.render import style
from jlao_core.render.document import Figure, Table
from jlao_core.render.print_page import Paper, Picture, embedded_paper, picture_bytes
from jlao_core.reports.caveats import BASIS_HEADINGS, caveats, unserved_warnings
from jlao_core.reports.comparison import comparison_figures
from jlao_core.reports.figure_table import FigureGroup, FigureRow
from jlao_core.reports.words import UNCHANGED, join
from jlao_core.studies.comparison import Comparison
from jlao_core.studies.study import money_of

ADD_MISSING = "Add the missing vehicles on the Compare page, or check the needs on the City page."
RELIEVE_STATIONS = "Try a further or a moved vehicle on the Options page."

_KEPT_PICTURES = 8
_WIDTH_PX = 1460
"""The width of a picture. Streamlit would scale a wider one down on every run."""


class Severity(IntEnum):
    ADVICE = 1
    """The figures are right, but something deserves a look."""
    SERVICE = 2
    """The layout gives worse service than it should."""
    FIGURES = 3
    """The inputs or the figures may be wrong."""
    ERROR = 4
    """What the planner asked for was not done."""


class _Alert(NamedTuple):
    severity: Severity
    text: str
    element: DeltaGenerator


# Two runs of a page can overlap, so this belongs to the run's thread and not to the session.
_coloured: ContextVar[list[_Alert]] = ContextVar("coloured")


def plain(text: str) -> str:
    """Escape ``text``, so that it shows as typed in a Streamlit argument that takes Markdown."""
    # Streamlit finds emoji codes and arrows after unescaping; a word joiner keeps them apart.
    apart = re.sub(r"(?<=:)(?=\S)|(?<=[-<>])(?=[->=])", "\u2060", text)
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", apart)


def note(text: str) -> None:
    """Show a line of small, grey help."""
    st.html(f'<p class="jlao-note">{escape(text)}</p>')


@contextmanager
def one_warning() -> Iterator[None]:
    """Colour only the block's most serious warning, or the first among equals.

    The others become notes. Each stays one element in its own place, so its button remains
    beside it, and a change of rank moves no map, which would reload it.
    """
    token = _coloured.set([])
    try:
        yield
    finally:
        _coloured.reset(token)


def warn(*sentences: str, severity: Severity = Severity.FIGURES, remedy: str = "") -> None:
    """Show each sentence that is not empty. ``remedy`` says what to do, unless a button does."""
    coloured = _coloured.get([])  # a dialog reruns by itself, outside the page's block
    for sentence in filter(None, sentences):
        text = f"{sentence} {remedy}".strip()
        if coloured and severity <= coloured[0].severity and severity < Severity.ERROR:
            st.html(_as_note(text))
            continue
        if coloured and (outranked := coloured.pop()).severity < Severity.ERROR:
            outranked.element.html(_as_note(outranked.text))
        show = st.error if severity is Severity.ERROR else st.warning
        coloured.append(_Alert(severity, text, show(plain(text))))


def show_error(text: str) -> None:
    """Show why something was not done. An error is never reduced to a note."""
    warn(text, severity=Severity.ERROR)


def _as_note(text: str) -> str:
    return f'<p class="jlao-note jlao-caution">{escape(text)}</p>'


def show_table(table: Table, *, height_px: int | Literal["content"] | None = None) -> None:
    formats = {
        name: st.column_config.NumberColumn(format=f"%,.{places}f")
        for name in table.frame
        if (places := table.decimals(name)) is not None
    }
    st.dataframe(
        table.frame,
        hide_index=True,
        column_config=formats,
        placeholder="",
        height=height_px or "auto",
    )
    if table.note:
        note(table.note)


def show_frame(frame: pd.DataFrame) -> None:
    show_table(Table(name="", title="", frame=frame))


def show_picture(picture: Picture, paper: Paper, *, inputs: Hashable) -> None:
    """Show a picture. It is cached under ``inputs``, which must identify all that it shows."""
    drawn = st.session_state.setdefault("city:pictures", OrderedDict())
    key = inputs, picture.name, paper
    with st.spinner("Drawing the map"):
        if key not in drawn:
            dpi = int(72 * _WIDTH_PX / paper.width_pt)
            drawn[key] = picture_bytes(picture, paper, "png", dpi=dpi)
    st.image(drawn[key], width="stretch", output_format="PNG")
    drawn.move_to_end(key)
    if len(drawn) > _KEPT_PICTURES:
        drawn.popitem(last=False)


def show_embedded(picture: Picture, *, inputs: Hashable) -> None:
    with st.container(width=1100):
        show_picture(picture, embedded_paper(picture, 730, 720), inputs=inputs)


def comparison_panel(comparison: Comparison, *, remedy: str = ADD_MISSING) -> None:
    """Show two layouts' figures. ``remedy`` follows each warning of missing vehicles."""
    warn(*unserved_warnings(comparison), remedy=remedy)
    figures = comparison_figures(comparison, money_of(comparison.source))
    for basis, part in figures.by_basis().items():
        figures_grid([BASIS_HEADINGS[basis], *part.headings], part.groups)
    note(
        join([figures.method, figures.group_caveats, caveats(comparison.source, *comparison.names)])
    )


def figures_grid(headings: Sequence[str], groups: Sequence[FigureGroup]) -> None:
    """Show groups of rows. The first heading is that of the rows' labels."""
    head = "".join(f"<th>{escape(heading)}</th>" for heading in headings)
    bodies = "".join(
        f'<tbody><tr><td class="jlao-note" colspan="{len(headings)}">{escape(group.heading)}</td>'
        f"</tr>{''.join(_grid_row(row, headings) for row in group.rows)}</tbody>"
        for group in groups
    )
    st.html(f'<table class="jlao-comparison"><thead><tr>{head}</tr></thead>{bodies}</table>')


def _grid_row(row: FigureRow, headings: Sequence[str]) -> str:
    texts = (escape(cell) for cell in row.cells_under(headings))
    cells = "".join(
        f"<td><small>{x}</small></td>" if x == UNCHANGED else f"<td>{x}</td>" for x in texts
    )
    label = f"<th>{escape(row.label)}</th>"
    return f'<tr class="{row.verdict}" title="{escape(row.help)}">{label}{cells}</tr>'


def figure_row(
    figure: Figure, change: str = "", symbol: style.Symbol | None = None, *, kind: str = ""
) -> str:
    mark = (
        symbol and f'<span class="mark {symbol.shape}" style="background:{symbol.colour}"></span>'
    )
    return (
        f'<div class="row {kind}" title="{escape(figure.help)}">{mark or ""}'
        f"<span>{escape(figure.label)}</span><small>{change}</small>"
        f"<span>{escape(figure.value)}</span></div>"
    )


def figures_panel(sections: Mapping[str, str]) -> None:
    """Show sections of ``figure_row`` elements, each under its heading."""
    body = "".join(
        f'<section><p class="jlao-note">{escape(heading)}</p>{rows}</section>'
        for heading, rows in sections.items()
    )
    st.html(f'<div class="jlao-figures">{body}</div>')
