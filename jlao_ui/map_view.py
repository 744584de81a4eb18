"""A map that stays in place, with a panel beside it and details beneath."""

from collections.abc import Callable, Collection
from typing import NamedTuple, TypeVar

import streamlit as st

from jlao_core.render.document import Table
from jlao_core.render.map_layers import Layers
from jlao_core.reports.layout_maps import city_layers
from jlao_core.roads.area import Bounds
from jlao_core.scenario.named_layouts import OPTIMISED
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.adoption import Adopted
from jlao_core.studies.options import Options
from jlao_core.studies.phased_plan import PhasedPlan
from jlao_ui import solving, state
from jlao_ui.display import plain, show_table
from jlao_ui.map_widget import Click, show_map
from jlao_ui.page_frame import explain_errors
from jlao_ui.widgets import as_segment, remember_widget

_Answer = TypeVar("_Answer", Options, PhasedPlan)

FOLLOWS_THE_SLIDERS = (
    f"{OPTIMISED} is the optimiser's layout. It changes with the Layout page's sliders and limits."
)
COMPARED_FROM, COMPARED_TO = "city:compare-before", "city:compare-after"
TESTED_LAYOUT, EXPORTED_LAYOUT = "city:stress-layout", "city:export-layout"
"""The keys under which the pages remember their choice of layout."""


class View(NamedTuple):
    layers: Layers
    side: Callable[[], object]
    below: Callable[[], object] = lambda: None
    on_click: Callable[[Click], None] = lambda click: None
    bounds: Bounds | None = None
    """An area that the map opens on, wherever the planner had moved it."""


def choose_topic(topics: Collection[str], key: str) -> str:
    topic: str = st.segmented_control(
        "Show",
        list(topics),
        required=True,
        label_visibility="collapsed",
        **remember_widget(key, next(iter(topics)), as_segment(topics)),
    )
    return topic


def show_view(scenario: Scenario, view: View, *, key: str, map_fraction: float = 0.65) -> None:
    """Show the map, its panel and its details. The map opens on the Layout page's last view."""
    map_column, side = st.columns([map_fraction, 1 - map_fraction])
    with map_column:
        start_from = None if view.bounds else "layout"
        show_map(
            scenario,
            view.layers,
            key=key,
            on_click=view.on_click,
            start_from=start_from,
            bounds=view.bounds,
        )
    view.below()
    with side, explain_errors():  # last, since it may wait for a job
        view.side()


def waiting_view(scenario: Scenario, wait: Callable[[], object]) -> View:
    """Return a view of the bare city until ``wait`` returns, so that no old result shows."""

    def side() -> None:
        wait()
        state.redraw()

    return View(city_layers(scenario), side)


def waiting_for_optimiser(*names: str) -> View | None:
    """Return a waiting view if a named layout is still being optimised, and otherwise None."""
    if OPTIMISED not in names or state.scenario().has_layout(OPTIMISED):
        return None
    if not solving.is_ready():
        return waiting_view(state.scenario(), solving.solution)
    solving.solution()  # now, so that a quick solve repaints the map only once
    return None


def open_pages_on(name: str) -> None:
    """Have Compare, Stress and Export show this layout when they are next opened."""
    st.session_state.update(dict.fromkeys([COMPARED_TO, TESTED_LAYOUT, EXPORTED_LAYOUT], name))
    st.session_state[COMPARED_FROM] = None  # which gives today's


def adopt_layout(adopt: Callable[[Scenario], Adopted]) -> None:
    """Keep the answer to a question as a layout, from a button's callback."""

    def edit(now: Scenario) -> Scenario:
        adopted, name = adopt(now)
        open_pages_on(name)
        st.toast(plain(f"Kept as the layout {name}. Compare, Stress and Export now show it."))
        return adopted

    state.attempt(edit)


def reuse_shown(saved: _Answer | None, shown: _Answer | None) -> _Answer | None:
    """Return the saved answer, or the one last shown if it is the same, as its sites are routed."""
    is_same = saved and shown and (shown.inputs, shown.findings) == (saved.inputs, saved.findings)
    return shown if is_same else saved


def show_details(table: Table) -> None:
    st.subheader(plain(table.title), anchor=False)
    show_table(table)
