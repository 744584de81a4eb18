"""The scenario that this browser tab has open. Every page reads and changes it here."""

import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import streamlit as st

from jlao_core.errors import InputError
from jlao_core.scenario.saved_file import load_scenario, save_scenario
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.sources import open_scenario
from jlao_ui import autosave

T = TypeVar("T")


@dataclass
class _Work:
    scenario: Scenario
    file: Path
    """This tab's own, so that two tabs never change each other's scenario."""


def scenario() -> Scenario:
    return _work().scenario


def update(changed: Scenario) -> None:
    """Go on with a changed scenario, and save it."""
    work = _work()
    _ = changed.problem  # a change that cannot be used must not replace the work
    work.scenario = changed
    try:
        save_scenario(changed, work.file)
    except InputError as error:
        report(f"Your work is not being saved. {error}")


def start_over(other: Scenario) -> None:
    """Open another scenario. The one before stays among the recent work."""
    _ = other.problem
    _work().file = autosave.new_file()
    for key in [key for key in st.session_state if str(key).startswith("city:")]:
        del st.session_state[key]
    update(other)
    keep_address()


def keep_address() -> None:
    """Name the work in the page's address, where a reload finds it."""
    if st.query_params.get("work") != _work().file.stem:
        st.query_params["work"] = _work().file.stem


def bind_widget(
    key: str, value: Any, change: Callable[[Scenario, Any], Scenario]
) -> dict[str, Any]:
    """Arguments that make a widget show ``value`` and put its input into the scenario."""
    if key not in st.session_state or st.session_state[key] != value:
        st.session_state[key] = value
    return {
        "key": key,
        "on_change": lambda: attempt(lambda now: change(now, st.session_state[key])),
    }


def remember_widget(key: str, default: Any) -> dict[str, Any]:
    """Arguments that make a widget keep its value while other pages are open.

    A key that starts with ``city:`` is forgotten when another scenario is opened.
    """
    store = f"{key}:kept"
    if key not in st.session_state:
        st.session_state[key] = st.session_state.get(store, default)
    st.session_state[store] = st.session_state[key]
    return {"key": key}


def current_choice(key: str, options: Collection[T], default: T) -> T:
    value: T = st.session_state.get(key, default)
    return value if value in options else default


def choice_widget(key: str, options: Collection[T] | Mapping[T, str], default: T) -> dict[str, Any]:
    """Arguments for a list whose options come and go. Setting ``key`` chooses at any time."""
    widget = f"{key}:widget"
    st.session_state[widget] = current_choice(key, options, default)
    labels = {"format_func": options.__getitem__} if isinstance(options, Mapping) else {}
    return {
        "options": list(options),
        "key": widget,
        "on_change": lambda: st.session_state.update({key: st.session_state[widget]}),
        **labels,
    }


def attempt(change: Callable[[Scenario], Scenario]) -> None:
    """For callbacks: make a change, or have the page say why it cannot be made."""
    try:
        update(change(scenario()))
    except InputError as error:
        report(str(error))


def report(message: str) -> None:
    """Have the page show an error when it is next drawn."""
    st.session_state.setdefault("errors", []).append(message)


def take_errors() -> list[str]:
    return list(st.session_state.pop("errors", []))


def _work() -> _Work:
    if "work" not in st.session_state:
        autosave.prune()
        st.session_state["work"] = _resumed_work() or _fresh_work()
    work: _Work = st.session_state["work"]
    return work


def _resumed_work() -> _Work | None:
    """The work that the address names, or else the latest, unless ``--open`` asks for other."""
    source = autosave.find(st.query_params.get("work", ""))
    if source is None and "JLAO_OPEN" not in os.environ:
        source = next(iter(autosave.recent()), None)
    if source is None:
        return None
    try:
        work = _Work(load_scenario(source), autosave.new_file())
    except InputError as error:
        report(f"Your earlier work could not be opened, and stays in {source.parent}. {error}")
        return None
    autosave.fork(source, work.file)
    return work


def _fresh_work() -> _Work:
    return _Work(open_scenario(os.environ.get("JLAO_OPEN", "coquimbo")), autosave.new_file())
