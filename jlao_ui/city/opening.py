"""The step that opens an example, a saved file or recent work."""

import datetime
from collections.abc import Callable

import streamlit as st

from jlao_core.scenario.editing import Edited
from jlao_core.scenario.examples import example
from jlao_core.scenario.saved_file import load_scenario
from jlao_core.scenario.scenario import Scenario
from jlao_ui import revisions, state
from jlao_ui.city import flow, roads, uploads
from jlao_ui.revisions import Revision
from jlao_ui.saving import wait_for_all_windows
from jlao_ui.text import note, plain
from jlao_ui.work import resume_work


def step(_: Scenario) -> None:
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
        if saved := uploads.upload("scenario", "A .jlao file", [".jlao"], most_mb=None):
            uploads.forget("scenario")
            _open(lambda: load_scenario(saved.path))
    with right:
        st.subheader("Recent work", anchor=False)
        wait_for_all_windows()
        cities = revisions.cities()
        note("A city stays in this list until you delete it." if cities else "None yet.")
        for city, saved_revisions in cities.items():
            _city_row(city, saved_revisions)


def _city_row(city: str, saved: list[Revision]) -> None:
    name = next(filter(None, (revision.city_name for revision in saved)), "Damaged work").strip()
    is_open = city == state.work().city
    with st.container(horizontal=True, gap="xsmall"):
        st.button(
            f"**{plain(name)}** · {_when(saved[0])}{' · open' * is_open}",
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
                args=(lambda: revisions.delete(city),),
            )


def _earlier_revisions(city: str, saved: list[Revision]) -> None:
    def label(revision: Revision) -> str:
        change = revision.history.change
        number = f"{revision.number}. " if revision.number else ""
        return f"{number}{_when(revision, ':%S')}" + (f", changed the {change}" if change else "")

    # Reloads in an earlier release left several names for one file.
    earlier = {label(revision): revision for revision in saved[1:]}
    if earlier:
        chosen = st.selectbox("Earlier revisions", earlier, key=f"revision-{city}", width=420)
        st.button(
            "Go back to this revision",
            key=f"restore-{city}",
            help="It becomes the latest, and Undo returns to the present one.",
            on_click=state.attempt_action,
            args=(lambda: _restore(earlier[chosen]),),
        )


def _when(revision: Revision, seconds: str = "") -> str:
    saved = datetime.datetime.fromtimestamp(revision.saved_ns / 1e9)
    return saved.strftime(f"%d %b %Y, %H:%M{seconds}")


def _resume(city: str) -> None:
    work, notice = resume_work(city)
    state.report(notice, is_error=work is None)
    if work and work.revision:
        revisions.touch(work.revision)
        state.switch_to(work)
        flow.announce_opened([f"{work.scenario.name} is open."])


def _restore(revision: Revision) -> None:
    earlier = load_scenario(revision.file)
    _resume(revision.city)
    if state.work().city == revision.city:
        state.work().change(lambda _: earlier)


def _open(make: Callable[[], Scenario]) -> None:
    flow.begin_opening(lambda *_: Edited(make(), []))
