"""A map that stays in place, with a panel beside it and details beneath."""

from collections.abc import Callable, Collection, Mapping, Sequence
from html import escape
from typing import Any, NamedTuple, TypeVar

import streamlit as st

from jlao_core.render.documents.content import Table
from jlao_core.render.findings import versus
from jlao_core.render.layers import Layers
from jlao_core.render.layout_layers import city_layers
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.comparison import Comparison
from jlao_core.studies.layouts import OPTIMISED
from jlao_ui import solving, state
from jlao_ui.export.previews import show_table
from jlao_ui.frame import explained
from jlao_ui.map_widget import Click, show_map
from jlao_ui.text import plain

T = TypeVar("T")

BRIEF_SECONDS = 1.6
FOLLOWS_THE_SLIDERS = (
    f"{OPTIMISED} is the optimiser's layout. It changes with the Layout page's sliders and limits."
)


class View(NamedTuple):
    layers: Layers
    side: Callable[[], object]
    below: Callable[[], object] = lambda: None
    on_click: Callable[[Click], None] = lambda click: None


def choose_topic(topics: Collection[str], key: str) -> str:
    topic: str = st.segmented_control(
        "Show",
        list(topics),
        required=True,
        label_visibility="collapsed",
        **state.kept(key, next(iter(topics))),
    )
    return topic


def show_view(scenario: Scenario, view: View, *, key: str) -> None:
    map_column, side = st.columns([1.85, 1])
    with map_column:
        show_map(scenario, view.layers, key=key, on_click=view.on_click, start_from="layout")
    with side, explained():
        view.side()
    view.below()


def waiting(scenario: Scenario, wait: Callable[[], object]) -> View:
    """The bare city until ``wait`` returns, so that no earlier result shows in the meantime."""

    def side() -> None:
        wait()
        st.rerun()

    return View(city_layers(scenario), side)


def waiting_for_optimiser(*names: str) -> View | None:
    """None once every named layout can be scored at once."""
    scenario = state.scenario()
    if OPTIMISED not in names or OPTIMISED in scenario.layouts:
        return None
    if not solving.is_ready():
        return waiting(scenario, solving.solution)
    solving.solution()
    return None


def chosen(key: str, options: Collection[T], default: T) -> T:
    value: T = st.session_state.get(key, default)
    return value if value in options else default


def choice(key: str, options: Collection[T] | Mapping[T, str], default: T) -> dict[str, Any]:
    """Arguments for a list whose options come and go. Setting ``key`` chooses at any time."""
    widget = f"{key}:widget"
    st.session_state[widget] = chosen(key, options, default)
    labels = {"format_func": options.__getitem__} if isinstance(options, Mapping) else {}
    return {
        "options": list(options),
        "key": widget,
        "on_change": lambda: st.session_state.update({key: st.session_state[widget]}),
        **labels,
    }


def warn(*sentences: str) -> None:
    for sentence in filter(None, sentences):
        st.warning(plain(sentence))


def details(table: Table) -> None:
    st.subheader(plain(table.title), anchor=False)
    show_table(table)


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
