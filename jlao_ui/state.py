"""The work that this browser window has open. Every page reads and changes it here."""

import os
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, NoReturn

import streamlit as st

from jlao_core.errors import InputError
from jlao_core.scenario.aims import with_starting_aim
from jlao_core.scenario.examples import EXAMPLE_NAMES
from jlao_core.scenario.examples.coquimbo import SOLVED_FILE
from jlao_core.scenario.opening import open_scenario
from jlao_core.scenario.scenario import Scenario
from jlao_ui import autosave
from jlao_ui.autosave import wait_for_all_windows
from jlao_ui.work import Edit, Work, begin_work, resume_work

_building = threading.Lock()  # the server starts building the example before a window asks
_open_cities: dict[str, str] = {}
"""The city that each connected browser window has open."""
_drafts: dict[str, dict[Any, Any]] = {}
"""The unapplied edits of each window, and of each city that was left. They survive a reload."""


def work() -> Work:
    """Return this window's work. The first call resumes saved work, or opens a new city."""
    if "work" not in st.session_state:
        st.session_state["work"] = _resume() or begin_work(opening_scenario())
    found: Work = st.session_state["work"]
    return found


def opening_scenario() -> Scenario:
    """Return the scenario that a window opens if it has no work to resume."""
    name = os.environ.get("JLAO_OPEN", "coquimbo")
    if name not in EXAMPLE_NAMES:
        return with_starting_aim(open_scenario(name))
    with _building:
        return _cached_example(name).replace()


def scenario() -> Scenario:
    return work().scenario


def drafts() -> dict[Any, Any]:
    """Return the store in which ``editors.Form`` keeps the open city's unapplied edits."""
    return _drafts.setdefault(work().window, {})


def attempt(edit: Edit) -> None:
    """Make a change from a callback. If it is refused, the page shows the reason."""
    attempt_action(lambda: work().change(edit))


def attempt_action(action: Callable[[], object]) -> None:
    try:
        action()
    except InputError as error:
        queue_message(str(error))


def switch_to(other: Work) -> None:
    """Open another city in this window. The previous one stays among the recent work."""
    _drafts[work().city] = drafts()  # until the city is opened again
    _drafts[other.window] = _drafts.pop(other.city, {})
    st.session_state["work"] = other
    for key in [key for key in st.session_state if str(key).startswith("city:")]:
        del st.session_state[key]
    update_address()


def update_address() -> None:
    """Put the window's id in the page's address, so that a reload finds its work."""
    _open_cities[_connection_id()] = work().city
    if st.query_params.get("work") != work().window:
        st.query_params["work"] = work().window


def is_open_anywhere(city: str) -> bool:
    """Return whether this window or another has the city open."""
    return city in list(_open_cities.values())


def queue_message(message: str, *, is_error: bool = True) -> None:
    """Have the page show a message when it is next drawn."""
    if message:
        st.session_state.setdefault("messages", []).append((message, is_error))


def take_messages() -> list[tuple[str, bool]]:
    taken = st.session_state["messages:shown"] = list(st.session_state.pop("messages", []))
    return taken


def redraw() -> NoReturn:
    """Rerun the page and keep its messages, since the planner may still be reading them."""
    st.session_state["messages"] = [
        *st.session_state.pop("messages:shown", []),
        *st.session_state.get("messages", []),
    ]
    st.rerun()


def _resume() -> Work | None:
    """Resume the work that the address names, or else the latest unless ``--open`` was given."""
    wait_for_all_windows()
    window = st.query_params.get("work", "")
    named, saved = autosave.window_revision(window), autosave.cities()
    wanted: list[tuple[str, str | None]] = [named] if named and named[0] in saved else []
    if window and not wanted and saved:
        queue_message("The work that this address named is not on this computer.", is_error=False)
    if "JLAO_OPEN" not in os.environ:
        wanted += [(city, None) for city in saved if not named or city != named[0]]
    for city, name in wanted:
        resumed, notice = resume_work(city, name)
        queue_message(notice, is_error=False)
        if resumed:
            if (city, name) == named:
                _drafts[resumed.window] = dict(_drafts.get(window, {}))
            return resumed
    return None


@cache
def _cached_example(name: str) -> Scenario:
    if name == "coquimbo":
        with suppress(InputError):  # the stored answer only saves time
            return open_scenario(SOLVED_FILE)
    built = open_scenario(name)
    _ = built.problem
    return built


def _disconnect(connection: str) -> None:
    _open_cities.pop(connection, None)


@st.cache_resource(scope="session", show_spinner=False, on_release=_disconnect)
def _connection_id() -> str:
    return autosave.new_id()
