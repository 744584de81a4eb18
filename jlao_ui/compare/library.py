"""The named layouts: which two are compared, and every change to them."""

from collections.abc import Collection

import numpy as np
import streamlit as st

from jlao_core.model.problem import Layout
from jlao_core.scenario.named_layouts import OPTIMISED, TODAY
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies import layouts
from jlao_core.studies.comparison import Comparison
from jlao_core.studies.layouts import layout_names, unused_name
from jlao_ui import state
from jlao_ui.studies import StudySlot
from jlao_ui.text import note, plain
from jlao_ui.view import FOLLOWS_THE_SLIDERS
from jlao_ui.widgets import choice_widget, current_choice
from jlao_ui.work import Edit

_BEFORE, _AFTER = "city:compare-before", "city:compare-after"
comparisons = StudySlot[Comparison]("comparison")


def pair(scenario: Scenario) -> tuple[str, str]:
    """By default today's, or the one last compared from, and the newest."""
    names = layout_names(scenario)
    if _BEFORE not in st.session_state:
        st.session_state[_BEFORE] = comparisons.asked("before", None)
    return current_choice(_BEFORE, names, names[0]), current_choice(_AFTER, names, names[-1])


def choose(scenario: Scenario, *, both: bool) -> list[str]:
    """The layout to start from and, if ``both``, the one to compare it with."""
    names, (before, after) = layout_names(scenario), pair(scenario)
    shown = [st.selectbox("From", **choice_widget(_BEFORE, names, before))]
    if both:
        shown.append(st.selectbox("To", **choice_widget(_AFTER, names, after)))
    if OPTIMISED in shown:
        note(FOLLOWS_THE_SLIDERS)
    return shown


def change(edit: Edit, *, show: str | None = None) -> bool:
    """Change the layouts and go on with the one named ``show``, or have the page say why not."""
    before = state.scenario()
    state.attempt(edit)
    if is_done := state.scenario() is not before:
        st.session_state[_AFTER] = show
    return is_done


def keep(wanted_name: str, layout: Layout, locked: Collection[int] = ()) -> None:
    """Keep a new layout under a name that is free."""
    name = unused_name(state.scenario(), wanted_name)
    if change(
        lambda now: layouts.with_locks(now.with_layout(name, layout), name, locked), show=name
    ):
        st.toast(plain(f"Kept as {name}."))


def buttons(scenario: Scenario, name: str, layout: Layout) -> None:
    with st.popover("Manage layouts"):
        _manage(scenario, name, layout)
    if not scenario.today:
        note(f"No layout is named {TODAY} yet. Build it here, then choose Manage layouts.")


def _manage(scenario: Scenario, name: str, layout: Layout) -> None:
    is_kept = scenario.has_layout(name)
    st.markdown(f"**{plain(name)}**")
    with st.form("name-layout", border=False, clear_on_submit=True):
        st.text_input("New name", max_chars=60, key="layout-name")
        with st.container(horizontal=True):
            if is_kept:
                st.form_submit_button("Rename", on_click=_rename, args=(name,))
            st.form_submit_button(
                "Keep a copy", on_click=lambda: keep(_typed_name() or f"Copy of {name}", layout)
            )
    st.button(
        f"Make it {TODAY}",
        help="The layout that it replaces is kept.",
        disabled=is_kept and scenario.named_layout(name).is_today,
        on_click=_make_today,
        args=(layout,),
    )
    # With the name in its key, a quick second click does not delete the next layout.
    st.button(
        "Delete", f"delete-layout-{name}", disabled=not is_kept, on_click=_delete, args=(name,)
    )
    st.button("Start an empty layout", on_click=keep, args=("New layout", np.zeros_like(layout)))


def _typed_name() -> str:
    return str(st.session_state["layout-name"]).strip()


def _rename(old: str) -> None:
    new = _typed_name()
    change(lambda now: layouts.rename_layout(now, old, new), show=new)


def _delete(name: str) -> None:
    change(lambda now: layouts.without_layout(now, name))


def _make_today(layout: Layout) -> None:
    if change(lambda now: layouts.as_today(now, layout), show=OPTIMISED):
        st.session_state[_BEFORE] = TODAY
