"""The panel that sets the figures of two layouts side by side."""

from collections.abc import Mapping, Sequence
from html import escape

import streamlit as st

from jlao_core.render.findings import versus
from jlao_core.studies.comparison import Comparison
from jlao_ui.text import warn


def versus_panel(comparison: Comparison, *, where: str = "") -> None:
    """``where`` says why vehicles are missing, if the roads are the reason."""
    warn(*(f"{sentence} {where}".strip() for sentence in versus.shortfalls(comparison)))
    groups = {
        versus.cost_note(comparison.source).rstrip("."): versus.cost_rows(comparison),
        "": versus.response_rows(comparison),
        "Fires that meet each standard (%)": versus.standard_rows(comparison),
    }
    figures_grid(
        ["", *comparison.names, "Change"],
        {note: [grid_row(r[:4], r.verdict, r.help) for r in rows] for note, rows in groups.items()},
    )


def grid_row(cells: Sequence[str], verdict: versus.Verdict = "", help: str = "") -> str:
    label, *values = map(escape, cells)
    data = "".join(f"<td>{value}</td>" for value in values)
    return f'<tr class="{verdict}" title="{escape(help)}"><th>{label}</th>{data}</tr>'


def figures_grid(headings: Sequence[str], groups: Mapping[str, Sequence[str]]) -> None:
    """Groups of ``grid_row``, each under a line of small print."""
    head = "".join(f"<th>{escape(heading)}</th>" for heading in headings)
    bodies = "".join(
        f'<tbody><tr><td class="jlao-note" colspan="{len(headings)}">{escape(note)}</td></tr>'
        f"{''.join(rows)}</tbody>"
        for note, rows in groups.items()
    )
    st.html(f'<table class="jlao-versus"><thead><tr>{head}</tr></thead>{bodies}</table>')
