"""The panel that sets the figures of two layouts side by side."""

from collections.abc import Mapping, Sequence
from html import escape

import streamlit as st

from jlao_core.reports import comparison_table
from jlao_core.reports.costs import yearly_unit
from jlao_core.reports.today import today_caveat
from jlao_core.studies.comparison import Comparison
from jlao_core.studies.costs import money_of
from jlao_core.studies.recorded import stale_fit
from jlao_ui.text import note, warn


def comparison_panel(comparison: Comparison, *, where: str = "") -> None:
    """``where`` says why vehicles are missing, if the roads are the reason."""
    warn(*(f"{sentence} {where}".strip() for sentence in comparison_table.shortfalls(comparison)))
    money = money_of(comparison.source)
    groups = {
        f"Costs in {yearly_unit(money)}": comparison_table.cost_rows(comparison, money),
        "": comparison_table.response_rows(comparison),
        "Calls that meet each standard (%)": comparison_table.standard_rows(comparison),
    }
    figures_grid(
        ["", *comparison.names, "Change"],
        {text: [grid_row(r[:4], r.verdict, r.help) for r in rows] for text, rows in groups.items()},
    )
    for doubt in today_caveat(comparison.source, *comparison.names), stale_fit(comparison.source):
        if doubt:
            note(doubt)


def grid_row(cells: Sequence[str], verdict: comparison_table.Verdict = "", help: str = "") -> str:
    label, *values = map(escape, cells)
    data = "".join(f"<td>{value}</td>" for value in values)
    return f'<tr class="{verdict}" title="{escape(help)}"><th>{label}</th>{data}</tr>'


def figures_grid(headings: Sequence[str], groups: Mapping[str, Sequence[str]]) -> None:
    """Groups of ``grid_row``, each under a line of small print."""
    head = "".join(f"<th>{escape(heading)}</th>" for heading in headings)
    bodies = "".join(
        f'<tbody><tr><td class="jlao-note" colspan="{len(headings)}">{escape(text)}</td></tr>'
        f"{''.join(rows)}</tbody>"
        for text, rows in groups.items()
    )
    st.html(f'<table class="jlao-comparison"><thead><tr>{head}</tr></thead>{bodies}</table>')
