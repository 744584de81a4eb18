"""The named layouts: which two are compared, and every change to them, with undo."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import streamlit as st

from jlao_core.errors import InputError
from jlao_core.model.problem import Layout
from jlao_core.scenario.named_layouts import Vehicles
from jlao_core.scenario.scenario import TODAY, Scenario
from jlao_core.studies import layouts
from jlao_core.studies.layouts import OPTIMISED, layout_names, unused_name
from jlao_ui import state
from jlao_ui.text import note, plain
from jlao_ui.view import FOLLOWS_THE_SLIDERS

_BEFORE, _AFTER, _LOCKS = "city:compare-before", "city:compare-after", "city:compare-locks"
_UNDO = "city:compare-undo"


class _Undo(NamedTuple):
    layouts: dict[str, Vehicles | None]
    """Only those that changed, so that undoing spares what other pages have added since."""
    choices: dict[str, object]


def pair(scenario: Scenario) -> tuple[str, str]:
    """By default today's and the newest, which after a reload is the latest edit."""
    names = layout_names(scenario)
    return state.current_choice(_BEFORE, names, names[0]), state.current_choice(
        _AFTER, names, names[-1]
    )


def choose(scenario: Scenario, *, both: bool) -> list[str]:
    """The layout to start from and, if ``both``, the one to compare it with."""
    names, (before, after) = layout_names(scenario), pair(scenario)
    shown = [st.selectbox("From", **state.choice_widget(_BEFORE, names, before))]
    if both:
        shown.append(st.selectbox("To", **state.choice_widget(_AFTER, names, after)))
    if OPTIMISED in shown:
        note(FOLLOWS_THE_SLIDERS)
    return shown


def locks(name: str) -> frozenset[str]:
    """The names of a layout's locked sites."""
    return frozenset(st.session_state.get(_LOCKS, {}).get(name, ()))


def lock(name: str, sites: frozenset[str]) -> None:
    st.session_state[_LOCKS] = st.session_state.get(_LOCKS, {}) | {name: sites}


def change(edit: Callable[[Scenario], Scenario], *, show: str | None = None) -> bool:
    """Change the layouts and go on with the one named ``show``, or have the page say why not."""
    old = state.scenario()
    before, after = pair(old)
    state.attempt(edit)
    new = state.scenario()
    if new is old:
        return False
    changed = {
        name: old.layouts.get(name)
        for name in {**old.layouts, **new.layouts}
        if old.layouts.get(name) != new.layouts.get(name)
    }
    choices = {_BEFORE: before, _AFTER: after, _LOCKS: st.session_state.get(_LOCKS, {})}
    st.session_state.setdefault(_UNDO, []).append(_Undo(changed, choices))
    st.session_state[_AFTER] = show
    return True


def keep(wanted_name: str, layout: Layout, locked: frozenset[str] = frozenset()) -> None:
    """Keep a new layout under a name that is free."""
    name = unused_name(state.scenario(), wanted_name)
    if change(lambda now: now.with_layout(name, layout), show=name):
        lock(name, locked)
        st.toast(plain(f"Kept as {name}."))


def buttons(scenario: Scenario, name: str, layout: Layout) -> None:
    with st.container(horizontal=True):
        st.button("Undo", on_click=_undo, disabled=not st.session_state.get(_UNDO))
        with st.popover("Manage layouts"):
            _manage(scenario, name, layout)
    if TODAY not in scenario.layouts:
        note(f"No layout is named {TODAY} yet. Build it here, then choose Manage layouts.")


def _manage(scenario: Scenario, name: str, layout: Layout) -> None:
    is_kept = name in scenario.layouts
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
        disabled=name == TODAY,
        on_click=_make_today,
        args=(layout,),
    )
    st.button("Delete", disabled=not is_kept, on_click=_delete, args=(name,))
    st.button("Start an empty layout", on_click=keep, args=("New layout", np.zeros_like(layout)))


def _typed_name() -> str:
    return str(st.session_state["layout-name"]).strip()


def _rename(old: str) -> None:
    new = _typed_name()
    if change(lambda now: layouts.rename_layout(now, old, new), show=new):
        lock(new, locks(old))


def _delete(name: str) -> None:
    change(lambda now: layouts.without_layout(now, name))


def _make_today(layout: Layout) -> None:
    if change(lambda now: layouts.as_today(now, layout), show=OPTIMISED):
        st.session_state[_BEFORE] = TODAY


def _undo() -> None:
    if not st.session_state.get(_UNDO):
        return
    undo: _Undo = st.session_state[_UNDO].pop()
    scenario = state.scenario()
    restored = {**scenario.layouts, **undo.layouts}
    try:
        state.update(
            scenario.replace(layouts={name: at for name, at in restored.items() if at is not None})
        )
    except InputError as error:
        state.report(f"That change can no longer be undone. {error}")
    else:
        st.session_state.update(undo.choices)
