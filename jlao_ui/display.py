"""Showing text, tables, pictures and figures on a page. A planner's own words stay plain text."""

import re
from collections import OrderedDict
from collections.abc import Hashable, Mapping, Sequence
from html import escape
from typing import Literal

import pandas as pd
import streamlit as st

from jlao_core.render import style
from jlao_core.render.document import Figure, Table
from jlao_core.render.print_page import Paper, Picture, embedded_paper, picture_bytes
from jlao_core.reports.caveats import BASIS_HEADINGS, caveats, unserved_warnings
from jlao_core.reports.comparison import comparison_figures
from jlao_core.reports.figure_table import FigureGroup, FigureRow
from jlao_core.reports.words import join
from jlao_core.studies.comparison import Comparison
from jlao_core.studies.study import money_of

_KEPT_PICTURES = 8
_WIDTH_PX = 1460
"""The width of a picture. Streamlit would scale a wider one down on every run."""


def plain(text: str) -> str:
    """Escape ``text``, so that it shows as typed in a Streamlit argument that takes Markdown."""
    # Streamlit finds emoji codes and arrows after unescaping; a word joiner keeps them apart.
    apart = re.sub(r"(?<=:)(?=\S)|(?<=[-<>])(?=[->=])", "\u2060", text)
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", apart)


def note(text: str) -> None:
    """Show a line of small, grey help."""
    st.html(f'<p class="jlao-note">{escape(text)}</p>')


def warn(*sentences: str) -> None:
    for sentence in filter(None, sentences):
        st.warning(plain(sentence))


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


def show_inset(picture: Picture, *, inputs: Hashable) -> None:
    with st.container(width=1100):
        show_picture(picture, embedded_paper(picture, 730, 720), inputs=inputs)


def comparison_panel(comparison: Comparison, *, where: str = "") -> None:
    """Show two layouts' figures. ``where`` is added to each warning of missing vehicles."""
    warn(*(f"{sentence} {where}".strip() for sentence in unserved_warnings(comparison)))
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
        f"</tr>{''.join(map(_grid_row, group.rows))}</tbody>"
        for group in groups
    )
    st.html(f'<table class="jlao-comparison"><thead><tr>{head}</tr></thead>{bodies}</table>')


def _grid_row(row: FigureRow) -> str:
    cells = "".join(f"<td>{escape(cell)}</td>" for cell in row.cells)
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
