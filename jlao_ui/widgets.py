"""Arguments that tie a widget to the scenario, or that make it outlast a page.

Streamlit sends a value from the session's state only when it is set, so a widget whose script is
slow to load would miss it, and report another. Hence a bound or remembered widget also gets its
value as its default, and ``choice_widget`` sets it in every run.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import streamlit as st

from jlao_core.scenario.scenario import Scenario
from jlao_ui import state

T = TypeVar("T")
ApplyInput = Callable[[Scenario, Any], Scenario]
AsDefault = Callable[[Any], dict[str, Any]]
"""A function that returns the argument for a widget's default, whose name varies by widget."""


def as_value(value: Any) -> dict[str, Any]:
    return {"value": value}


def as_index(options: Collection[Any]) -> AsDefault:
    """Return the ``AsDefault`` of a radio or a select box."""
    return lambda value: {"index": list(options).index(value) if value in options else 0}


def as_segment(options: Collection[Any]) -> AsDefault:
    """Return the ``AsDefault`` of a segmented control."""
    return lambda value: {"default": value if value in options else next(iter(options))}


@dataclass
class _Binding:
    name: str
    change: ApplyInput
    shown: Any
    labels: Mapping[Any, str] | None = None
    generation: int = 0
    """A count in the key. It rises when the scenario sets the value, to void late input."""

    @property
    def key(self) -> str:
        return f"{self.name}:{self.generation}"

    def apply_input(self) -> None:
        if (value := st.session_state.get(self.key, self.shown)) != self.shown:
            state.attempt(lambda now: self.change(now, value))
            self.shown = value


def bind_widget(
    name: str, value: Any, change: ApplyInput, as_default: AsDefault = as_value
) -> dict[str, Any]:
    """Make a widget show ``value``, and put its input into the scenario."""
    binding = _bindings().setdefault(name, _Binding(name, change, value))
    if binding.shown != value:
        binding.shown, binding.generation = value, binding.generation + 1
    return {"key": binding.key, **as_default(value)}


def bind_choice(name: str, labels: Mapping[T, str], value: T, change: ApplyInput) -> dict[str, Any]:
    """Bind a select box as ``bind_widget`` does, and replace it whenever its labels change.

    The browser reports the chosen label, and Streamlit passes on an outdated one as the value.
    """
    binding = _bindings().setdefault(name, _Binding(name, change, value, labels))
    if binding.labels != labels:
        binding.labels, binding.generation = labels, binding.generation + 1
    bound = bind_widget(name, value, change, as_index(labels))
    return {"options": list(labels), "format_func": labels.__getitem__, **bound}


def apply_bound_inputs() -> None:
    """Put the input of every bound widget into the scenario, at the start of a run.

    A callback would not do, since it is lost if a second change interrupts its run.
    """
    for binding in list(_bindings().values()):
        binding.apply_input()


def remember_widget(key: str, default: Any, as_default: AsDefault = as_value) -> dict[str, Any]:
    """Make a widget keep its value while other pages are open.

    A key that starts with ``city:`` is forgotten when another city is opened.
    """
    store = f"{key}:kept"
    if key not in st.session_state:
        st.session_state[key] = st.session_state.get(store, default)
    value = st.session_state[store] = st.session_state[key]
    # A field can be emptied only while its default is None.
    return {"key": key, **as_default(None if default is None else value)}


def current_choice(key: str, options: Collection[T], default: T) -> T:
    value: T = st.session_state.get(key, default)
    return value if value in options else default


def choice_widget(key: str, options: Collection[T] | Mapping[T, str], default: T) -> dict[str, Any]:
    """Return the arguments for a list whose options change. Set ``key`` to choose from code."""
    widget = f"{key}:widget"
    st.session_state[widget] = current_choice(key, options, default)
    labels = {"format_func": options.__getitem__} if isinstance(options, Mapping) else {}
    return {
        "options": list(options),
        "key": widget,
        "on_change": lambda: st.session_state.update({key: st.session_state[widget]}),
        **labels,
    }


def _bindings() -> dict[str, _Binding]:
    bindings: dict[str, _Binding] = st.session_state.setdefault("bindings", {})
    return bindings
