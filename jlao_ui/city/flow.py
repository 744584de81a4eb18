"""How the City page changes the scenario, and tells the planner what happened."""

import threading
from collections.abc import Callable, Iterable
from html import escape

import streamlit as st

from jlao_core.errors import InputError
from jlao_core.inputs.table import split_warnings
from jlao_core.progress import Progress
from jlao_core.scenario.aims import with_starting_aim
from jlao_core.scenario.editing import Edited, conflicts
from jlao_core.scenario.scenario import Scenario
from jlao_ui import state
from jlao_ui.display import plain, show_error, warn
from jlao_ui.editors import Form
from jlao_ui.jobs import Slot
from jlao_ui.page_frame import explain_errors
from jlao_ui.work import begin_work

EditWithNotes = Callable[[Scenario], Edited]

NEXT_STEP = "city:next-step"
TO_PLANNING = "planning"
_NOTES = "city:news"
_opening = Slot[Edited]("city")


def change_now(make: EditWithNotes, form: Form | None = None) -> None:
    """Make a change from the body of the page and rerun it, or show why the change is refused."""
    with explain_errors():
        with st.spinner("Timing the drives"):
            _apply(make, form)
        st.rerun()


def change_in_callback(make: EditWithNotes) -> None:
    state.attempt_action(lambda: _apply(make))


def begin_opening(build: Callable[[Progress, threading.Event], Edited]) -> None:
    """Build another scenario in the background. It replaces the open one only when complete."""

    def build_with_travel_times(progress: Progress, stop: threading.Event) -> Edited:
        opened = build(progress, stop)
        progress(0.9, "Timing the drives from every site")
        _ = opened.scenario.problem
        if stop.is_set():
            raise InputError("Stopped. The open city is as it was.")
        return opened

    _opening.start(build_with_travel_times, key="opening")
    st.rerun()


def finish_opening() -> None:
    if job := _opening.find("opening"):
        try:
            scenario, notes = job.result(stoppable=True)
        except InputError as error:
            show_error(str(error))
        else:
            state.switch_to(begin_work(with_starting_aim(scenario)))
            announce_opened(notes)
        # Not in a `finally`: a click interrupts the wait, and must not end the work.
        _opening.clear()
        if NEXT_STEP in st.session_state:
            st.rerun()


def announce_opened(notes: list[str]) -> None:
    """Go to the Sites step to show a new city's notes, or on to planning if it has none."""
    st.session_state.update({_NOTES: (None, notes), NEXT_STEP: "sites" if notes else TO_PLANNING})


def show_change_notes(step: str) -> None:
    """Show the notes of the last change, until the planner moves to another step."""
    shown_on, notes = st.session_state.get(_NOTES, (None, []))
    here = step, state.scenario().settings_fingerprint  # Undo also removes the notes
    notes = notes if shown_on in (None, here) else []
    st.session_state[_NOTES] = (here, notes)
    warnings, notes = split_warnings(notes)
    warn(*warnings)
    if len(notes) == 1:  # a toast leaves the map where it is, for the next click
        st.toast(plain(notes[0]))
        st.session_state[_NOTES] = (here, warnings)
    elif notes:
        with st.container(border=True):
            st.markdown(f":green[**{plain(notes[0])}**]")
            bullets(notes[1:])
    with explain_errors():
        warn(*conflicts(state.scenario()))


def next_button(label: str, step: str) -> None:
    st.button(
        label,
        icon=":material/arrow_forward:",
        on_click=st.session_state.update,
        args=({NEXT_STEP: step},),
    )


def bullets(lines: Iterable[str]) -> None:
    items = "".join(f"<li>{escape(line)}</li>" for line in lines)
    st.html(f'<ul class="jlao-note">{items}</ul>')


def _apply(make: EditWithNotes, form: Form | None = None) -> None:
    """Make a change, keep its notes for the page, and clear the ``form`` that it came from."""
    notes: list[str] = []

    def edit(now: Scenario) -> Scenario:
        changed, notes[:] = make(now)
        return with_starting_aim(changed, before=now)

    state.work().change(edit)
    if form:
        form.clear()
    st.session_state[_NOTES] = (None, notes)
