"""The step that opens an example, a saved file or recent work."""

import datetime
from collections.abc import Callable

import streamlit as st

from jlao_core.errors import InputError
from jlao_core.scenario.editing import Edited
from jlao_core.scenario.examples import example
from jlao_core.scenario.saved_file import load_scenario
from jlao_core.scenario.scenario import Scenario
from jlao_ui import autosave, state
from jlao_ui.autosave import Revision, wait_for_all_windows
from jlao_ui.city import flow, roads, uploads
from jlao_ui.display import note, plain
from jlao_ui.work import resume_work


def show_step(_: Scenario) -> None:
    left, right = st.columns(2, gap="large")
    with left:
        st.subheader("An example", anchor=False)
        with st.container(horizontal=True):
            if st.button("Coquimbo–La Serena"):
                _open(lambda: example("coquimbo"))
            if st.button("Coquimbo, as a service"):
                _open(lambda: example("coquimbo-service"))
            if st.button("Harbin (schematic)"):
                _open(lambda: example("harbin"))
        note(
            "All work with no network, and their sites and calls are illustrative. "
            "The service has engines, ladders and an invented log."
        )
        roads.harbin_button()
        note("Downloads Harbin's streets from OpenStreetMap. Step 1 can take them from a file.")
        st.subheader("A saved scenario", anchor=False)
        if saved := uploads.upload("scenario", "A .jlao file", [".jlao"], max_mb=None):
            uploads.forget("scenario")
            _open(lambda: load_scenario(saved.path))
    with right:
        st.subheader("Recent work", anchor=False)
        wait_for_all_windows()
        cities = autosave.cities()
        note("A city stays in this list until you delete it." if cities else "None yet.")
        for city, saved_revisions in cities.items():
            _city_row(city, saved_revisions)


def _open(make: Callable[[], Scenario]) -> None:
    flow.begin_opening(lambda *_: Edited(make(), []))


def _city_row(city: str, saved: list[Revision]) -> None:
    name = next(filter(None, (revision.city_name for revision in saved)), "Damaged work").strip()
    is_open = city == state.work().city
    with st.container(horizontal=True, gap="xsmall"):
        st.button(
            f"**{plain(name)}** · {_when(saved[0].saved_ns / 1e9)}{' · open' if is_open else ''}",
            key=f"recent-{city}",
            on_click=_resume,
            args=(city,),
            width="stretch",
        )
        more = st.popover("More", key=f"more-{city}", on_change="rerun")
    if more.open:  # reading every revision of every city would take seconds
        with more:
            _earlier_revisions(city, saved)
            st.button(
                f"Delete {plain(name)} for good",
                key=f"delete-{city}",
                help="Open another city first." if is_open else "This cannot be undone.",
                disabled=is_open,
                on_click=state.attempt_action,
                args=(lambda: _delete(city, name),),
            )


def _when(timestamp: float, seconds: str = "") -> str:
    return datetime.datetime.fromtimestamp(timestamp).strftime(f"%d %b %Y, %H:%M{seconds}")


def _resume(city: str) -> None:
    work, notice = resume_work(city)
    state.queue_message(notice, is_error=work is None)
    if work and work.revision:
        autosave.touch(work.revision)
        state.switch_to(work)
        flow.announce_opened([f"{work.scenario.name} is open."])


def _earlier_revisions(city: str, saved: list[Revision]) -> None:
    labels = {revision.file.stem: _label(revision) for revision in saved[1:]}
    if labels:
        key = f"revision-{city}"
        st.selectbox(
            "Earlier revisions", labels, format_func=labels.__getitem__, key=key, width=420
        )
        st.button(
            "Go back to this revision",
            key=f"restore-{city}",
            help="It becomes the latest, and Undo returns to the present one.",
            on_click=state.attempt_action,
            args=(lambda: _restore(st.session_state[key]),),
        )


def _label(revision: Revision) -> str:
    history = revision.history
    when = _when(history.made_at or revision.saved_ns / 1e9, ":%S")
    if not revision.number:  # a window's work from release 4a14800, which has no history
        return f"{when}, window {revision.file.stem}"
    return f"{revision.number}. {when}, {history.action}"


def _restore(name: str) -> None:
    if not (revision := autosave.find_revision(name)):
        raise InputError("That revision is no longer kept. Choose another.")
    earlier = load_scenario(revision.file)
    _resume(revision.city)
    if state.work().city == revision.city:
        state.work().change(lambda _: earlier)


def _delete(city: str, name: str) -> None:
    if state.is_open_anywhere(city):
        raise InputError(f"{name} is open in another window. Close that window, then delete it.")
    autosave.delete(city)
