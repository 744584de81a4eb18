"""The named layouts on the Compare page: choosing, editing and optimising them."""

import threading
from collections.abc import Collection
from functools import partial

import numpy as np
import streamlit as st

import jlao_core
from jlao_core.errors import InputError
from jlao_core.model.limits import Layout
from jlao_core.model.solution import Solution
from jlao_core.progress import Progress
from jlao_core.reports import words
from jlao_core.results import fingerprint
from jlao_core.scenario.kept_results import solve_if_needed
from jlao_core.scenario.named_layouts import OPTIMISED, TODAY
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies import layout_editing, study
from jlao_core.studies.comparison import Comparison
from jlao_core.studies.layout_editing import unused_name
from jlao_core.studies.study import Move, explain_error, layout_names
from jlao_ui import state
from jlao_ui.display import note, plain
from jlao_ui.jobs import Slot
from jlao_ui.map_view import COMPARED_FROM, COMPARED_TO, FOLLOWS_THE_SLIDERS, View, waiting_view
from jlao_ui.map_widget import Click
from jlao_ui.studies import StudySlot
from jlao_ui.widgets import choice_widget, current_choice
from jlao_ui.work import Edit

comparisons = StudySlot[Comparison]("comparison")

_MOVING = "city:edit-moving"
_DESTINATION = "edit-destination"

_optimising, _varying = Slot[Solution]("the-rest"), Slot[list[Solution]]("alternatives")


def choose_layouts(scenario: Scenario, *, both: bool) -> list[str]:
    """Show the choices, and return the layout to start from and, if ``both``, the other one."""
    names, (before, after) = layout_names(scenario), _chosen_pair(scenario)
    shown = [st.selectbox("From", **choice_widget(COMPARED_FROM, names, before))]
    if both:
        shown.append(st.selectbox("To", **choice_widget(COMPARED_TO, names, after)))
    if OPTIMISED in shown:
        note(FOLLOWS_THE_SLIDERS)
    return shown


def keep_layout(wanted_name: str, layout: Layout, locked: Collection[int] = ()) -> None:
    """Save a new layout under a name that is not yet in use."""
    name = unused_name(state.scenario(), wanted_name)
    if _change_layouts(
        lambda now: layout_editing.with_locks(now.with_layout(name, layout), name, locked),
        show=name,
    ):
        st.toast(plain(f"Kept as {name}."))


def manage_button(scenario: Scenario, name: str, layout: Layout) -> None:
    with st.popover("Manage layouts"):
        _manage(scenario, name, layout)
    if not scenario.today:
        note(f"No layout is named {TODAY} yet. Build it here, then choose Manage layouts.")


def picked_site(scenario: Scenario) -> int | None:
    return current_choice(_site_key(scenario), [*range(len(scenario.sites))], None)


def editor_controls(scenario: Scenario, name: str, layout: Layout) -> None:
    sites = dict(enumerate(scenario.site_names))
    site = st.selectbox(
        "Change a site by hand",
        placeholder="Click a site, or choose it here",
        index=None,
        **choice_widget(_site_key(scenario), sites, None),
    )
    if site is not None and (moving := _moving_type(name, site)) is not None:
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
    elif site is not None and scenario.problem.is_neighbour[site]:
        note("This is a neighbour's station, so no plan changes it.")
    elif site is not None:
        _vehicle_rows(scenario, name, layout, site)


def handle_click(clicked: Click) -> None:
    if not clicked.pick or clicked.pick[0] != "site":
        return
    scenario, target = state.scenario(), clicked.pick[1]
    site = picked_site(scenario)
    moving = _moving_type(_chosen_pair(scenario)[1], site)
    if moving is None or target == site:
        st.session_state.update({_site_key(scenario): target, _MOVING: None})
    else:
        _apply_move(Move(moving, site, target))


def optimiser_controls(scenario: Scenario, name: str) -> None:
    names, locked = scenario.site_names, layout_editing.locked_sites(scenario, name)
    st.session_state["edit-locks"] = [names[site] for site in locked]
    st.multiselect(
        "Locked sites",
        names,
        help="These stay exactly as they are while the rest is optimised. A site that you change "
        "is locked for you.",
        placeholder="None",
        key="edit-locks",
        on_change=lambda: _lock(name, [*map(names.index, st.session_state["edit-locks"])]),
    )
    if st.button("Optimise the rest", disabled=not locked, width="stretch"):
        _optimising.start(partial(_optimise_the_rest, scenario, name))
    help = "Finds clearly different layouts that cost at most 5% more than the best."
    if st.button("Find near-best alternatives", help=help, width="stretch"):
        _varying.start(partial(_new_alternatives, scenario))


def optimising_view(scenario: Scenario, name: str) -> View | None:
    """Return a waiting view while the rest or the alternatives are optimised, otherwise None."""
    rest = _optimising.find(partial(_optimise_the_rest, scenario, name))
    alternatives = _varying.find(partial(_new_alternatives, scenario))

    def finish() -> None:
        try:
            if rest:
                found, locked = (
                    rest.result(stoppable=True),
                    layout_editing.locked_sites(scenario, name),
                )
                keep_layout(
                    layout_editing.name_with_status(f"{name} optimised", found),
                    found.layout,
                    locked,
                )
            elif alternatives:
                _keep_alternatives(alternatives.result(stoppable=True), alternatives.stop.is_set())
        except InputError as error:
            reason = explain_error(error, scenario)
            state.queue_message(f"No layout fits the limits and the locked sites. {reason}")
        (_optimising if rest else _varying).clear()

    return waiting_view(scenario, finish) if rest or alternatives else None


def _chosen_pair(scenario: Scenario) -> tuple[str, str]:
    """Return the two chosen layouts.

    The defaults are the saved comparison's start, or else the first layout, and the last layout.
    """
    names = layout_names(scenario)
    if COMPARED_FROM not in st.session_state:
        st.session_state[COMPARED_FROM] = comparisons.saved_argument("before", None)
    return current_choice(COMPARED_FROM, names, names[0]), current_choice(
        COMPARED_TO, names, names[-1]
    )


def _change_layouts(edit: Edit, *, show: str | None = None) -> bool:
    """Apply ``edit``, select the layout ``show``, and return whether anything changed."""
    before = state.scenario()
    state.attempt(edit)
    if is_done := state.scenario() is not before:
        st.session_state[COMPARED_TO] = show
    return is_done


def _manage(scenario: Scenario, name: str, layout: Layout) -> None:
    is_kept = scenario.has_layout(name)
    st.markdown(f"**{plain(name)}**")
    with st.form("name-layout", border=False, clear_on_submit=True):
        st.text_input("New name", max_chars=60, key="layout-name")
        with st.container(horizontal=True):
            if is_kept:
                st.form_submit_button("Rename", on_click=_rename, args=(name,))
            st.form_submit_button(
                "Keep a copy",
                on_click=lambda: keep_layout(_typed_name() or f"Copy of {name}", layout),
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
    st.button(
        "Start an empty layout", on_click=keep_layout, args=("New layout", np.zeros_like(layout))
    )


def _rename(old: str) -> None:
    new = _typed_name()
    _change_layouts(lambda now: layout_editing.rename_layout(now, old, new), show=new)


def _typed_name() -> str:
    return str(st.session_state["layout-name"]).strip()


def _make_today(layout: Layout) -> None:
    if _change_layouts(lambda now: layout_editing.as_today(now, layout), show=OPTIMISED):
        st.session_state[COMPARED_FROM] = TODAY


def _delete(name: str) -> None:
    _change_layouts(lambda now: layout_editing.without_layout(now, name))


def _site_key(scenario: Scenario) -> str:
    """Return a key that changes with the sites, since the chosen site is a row's position."""
    return f"city:edit-site:{fingerprint(scenario.site_ids)}"


def _moving_type(name: str, site: int | None) -> int | None:
    """Return the type of the vehicle that is waiting for a destination, if there is one."""
    layout_name, origin, vehicle_type = st.session_state.get(_MOVING) or (None, None, None)
    return vehicle_type if (layout_name, origin) == (name, site) else None


def _move_to_chosen(vehicle_type: int, origin: int) -> None:
    """Move the vehicle, and empty the box so that it holds no refused or renamed site."""
    names, chosen = state.scenario().site_names, st.session_state[_DESTINATION]
    st.session_state[_DESTINATION] = None
    if chosen in names:
        _apply_move(Move(vehicle_type, origin, names.index(chosen)))


def _apply_move(move: Move) -> None:
    """Apply a move to the latest layout, since a second click can come before the redraw."""
    scenario = state.scenario()
    name = _chosen_pair(scenario)[1]
    target = (
        name if _is_editable(scenario, name) else layout_editing.unused_name(scenario, "Hand edit")
    )

    touched = [site for site in (move.origin, move.destination) if site is not None]

    def edit(now: Scenario) -> Scenario:
        layout = layout_editing.after_move(now, study.score_layout(now, name).layout, move)
        locked = [*layout_editing.locked_sites(now, name), *touched]
        return layout_editing.with_locks(
            layout_editing.with_newest_layout(now, target, layout), target, locked
        )

    if _change_layouts(edit, show=target):
        st.session_state.update({_site_key(scenario): touched[-1], _MOVING: None})


def _is_editable(scenario: Scenario, name: str) -> bool:
    return scenario.has_layout(name) and not scenario.named_layout(name).is_today


def _vehicle_rows(scenario: Scenario, name: str, layout: Layout, site: int) -> None:
    held, room = int(layout[site].sum()), int(scenario.sites.capacity[site])
    for k, type_name in enumerate(scenario.fleet.type_names):
        count = layout[site, k]
        with st.container(horizontal=True, vertical_alignment="center", gap="xxsmall"):
            st.markdown(f"**{count}** × {plain(type_name)}", width="stretch")
            st.button(
                "−",
                f"remove-{k}",
                on_click=_apply_move,
                args=(Move(k, site, None),),
                disabled=not count,
            )
            st.button(
                "\\+",
                f"add-{k}",
                on_click=_apply_move,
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


def _lock(name: str, sites: list[int]) -> None:
    """Lock the sites. The optimised layout changes with the sliders, so it is copied first."""
    scenario = state.scenario()
    if scenario.has_layout(name):
        state.attempt(lambda now: layout_editing.with_locks(now, name, sites))
    else:
        keep_layout(f"Copy of {name}", solve_if_needed(scenario).layout, sites)


def _optimise_the_rest(
    scenario: Scenario, name: str, progress: Progress, stop: threading.Event
) -> Solution:
    layout, locked = scenario.layout(name), layout_editing.locked_sites(scenario, name)
    problem = layout_editing.with_locked_sites(scenario.problem, layout, locked)
    return study.solve_variant(scenario, problem, layout, progress=progress, stop=stop)


def _new_alternatives(
    scenario: Scenario, progress: Progress, stop: threading.Event
) -> list[Solution]:
    search = scenario.search.model_dump(include={"effort", "seed"})
    found = jlao_core.alternatives(scenario.problem, **search, progress=progress, stop=stop)
    finished = [solution for solution in found if solution.status != "stopped"]
    names = study.layout_names(scenario) if finished else []
    known = [study.score_layout(scenario, name).layout for name in names]
    return [each for each in finished if not any(np.array_equal(each.layout, k) for k in known)]


def _keep_alternatives(found: list[Solution], is_stopped: bool) -> None:
    for solution in found:
        keep_layout("Alternative", solution.layout)
    if is_stopped:
        state.queue_message("The search for alternatives was stopped early.", is_error=False)
    elif not found:
        st.toast("No further layout comes close to the best.")
