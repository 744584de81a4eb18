"""Adding, removing and moving vehicles by hand."""

import streamlit as st

from jlao_core.model.problem import Layout
from jlao_core.reports import words
from jlao_core.results import fingerprint
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies import layouts
from jlao_core.studies.layouts import Move
from jlao_ui import state
from jlao_ui.compare import library
from jlao_ui.map_widget import Click
from jlao_ui.text import note, plain
from jlao_ui.widgets import choice_widget, current_choice

_MOVING = "city:edit-moving"
_DESTINATION = "edit-destination"


def picked_site(scenario: Scenario) -> int | None:
    return current_choice(_site_key(scenario), [*range(len(scenario.sites))], None)


def controls(scenario: Scenario, name: str, layout: Layout) -> None:
    sites = dict(enumerate(scenario.site_names))
    site = st.selectbox(
        "Change a site by hand",
        placeholder="Click a site, or choose it here",
        index=None,
        **choice_widget(_site_key(scenario), sites, None),
    )
    if site is not None and (moving := _moving(name, site)) is not None:
        st.info(f"Click the site that the {plain(scenario.fleet.type_names[moving])} goes to.")
        st.selectbox(
            "Move to",
            [site_name for other, site_name in sites.items() if other != site],
            index=None,
            placeholder="Or choose it here",
            label_visibility="collapsed",
            key=_DESTINATION,
            on_change=_move_to_chosen,
            args=(moving, site),
        )
        st.button("Cancel", on_click=st.session_state.pop, args=(_MOVING, None))
    elif site is not None:
        _vehicle_rows(scenario, name, layout, site)


def click(clicked: Click) -> None:
    if not clicked.pick or clicked.pick[0] != "site":
        return
    scenario, target = state.scenario(), clicked.pick[1]
    site = picked_site(scenario)
    moving = _moving(library.pair(scenario)[1], site)
    if moving is None or target == site:
        st.session_state.update({_site_key(scenario): target, _MOVING: None})
    else:
        _edit(Move(moving, site, target))


def _vehicle_rows(scenario: Scenario, name: str, layout: Layout, site: int) -> None:
    held, room = int(layout[site].sum()), int(scenario.sites.capacity[site])
    for k, type_name in enumerate(scenario.fleet.type_names):
        count = layout[site, k]
        with st.container(horizontal=True, vertical_alignment="center", gap="xxsmall"):
            st.markdown(f"**{count}** × {plain(type_name)}", width="stretch")
            st.button(
                "−", f"remove-{k}", on_click=_edit, args=(Move(k, site, None),), disabled=not count
            )
            st.button(
                "\\+",
                f"add-{k}",
                on_click=_edit,
                args=(Move(k, None, site),),
                disabled=held >= room,
            )
            st.button(
                "Move",
                f"move-{k}",
                on_click=st.session_state.update,
                args=({_MOVING: (name, site, k)},),
                disabled=not count,
            )
    copied = "" if _is_editable(scenario, name) else f" A change makes a copy of {name}."
    note(f"It holds {words.counted(held, 'vehicle')} and has room for {room}.{copied}")


def _move_to_chosen(vehicle_type: int, origin: int) -> None:
    """The box is emptied, so that it holds no site that was refused or has since been renamed."""
    names, chosen = state.scenario().site_names, st.session_state[_DESTINATION]
    st.session_state[_DESTINATION] = None
    if chosen in names:
        _edit(Move(vehicle_type, origin, names.index(chosen)))


def _edit(move: Move) -> None:
    """Reads the layout anew, since a second quick click comes before the page is redrawn."""
    scenario = state.scenario()
    name = library.pair(scenario)[1]
    target = name if _is_editable(scenario, name) else layouts.unused_name(scenario, "Hand edit")

    touched = [site for site in (move.origin, move.destination) if site is not None]

    def edit(now: Scenario) -> Scenario:
        layout = layouts.after_move(now, layouts.score_layout(now, name).layout, move)
        locked = [*layouts.locked_sites(now, name), *touched]
        return layouts.with_locks(layouts.with_newest_layout(now, target, layout), target, locked)

    if library.change(edit, show=target):
        st.session_state.update({_site_key(scenario): touched[-1], _MOVING: None})


def _site_key(scenario: Scenario) -> str:
    """The chosen site is a row's position, so it holds only for the same sites."""
    return f"city:edit-site:{fingerprint(scenario.site_ids)}"


def _is_editable(scenario: Scenario, name: str) -> bool:
    return scenario.has_layout(name) and not scenario.named_layout(name).is_today


def _moving(name: str, site: int | None) -> int | None:
    """The type of the vehicle that waits for its destination."""
    layout_name, origin, vehicle_type = st.session_state.get(_MOVING) or (None, None, None)
    return vehicle_type if (layout_name, origin) == (name, site) else None
