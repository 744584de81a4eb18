"""The four sliders, and the settings under Advanced."""

from typing import Any

import streamlit as st

from jlao_core.reports import words
from jlao_core.reports.parameters import PARAMETERS, Parameter
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.settings import Parameters
from jlao_ui import state
from jlao_ui.text import note, warn
from jlao_ui.widgets import Change, bind_choice, bind_widget

_METHOD_CHOICES = {
    "si-plus": "SI-plus (recommended)",
    "si": "SI (as in the paper)",
    "exact": "Exact (slow)",
}
_EFFORT_NAMES = {0.25: "Quick", 1.0: "Normal", 4.0: "Thorough", 16.0: "Very thorough"}


def sliders(scenario: Scenario) -> None:
    for name, parameter in PARAMETERS.items():
        adds_calls = name == "growth" and scenario.plans_for_busy
        with st.container(key=f"slider-{name}"):
            _slider(name, parameter, getattr(scenario.parameters, name))
            note("Multiplies the calls and their losses." if adds_calls else parameter.help)
    warn(words.own_curves(scenario))


def reset_button(scenario: Scenario) -> None:
    defaults = {name: getattr(Parameters(), name) for name in PARAMETERS}
    st.button(
        "Reset",
        help="Put the four sliders back to the paper's base case.",
        disabled=scenario.parameters.model_dump(include=set(defaults)) == defaults,
        on_click=state.attempt,
        args=(lambda now: now.with_parameters(**defaults),),
    )


def advanced(scenario: Scenario) -> None:
    search = scenario.search
    with st.expander("Advanced"):
        st.number_input(
            "Te: total loss after (min)",
            min_value=0.0,
            step=5.0,
            format="%g",
            help="A fire that is served this late has burnt out.",
            **_parameter("te", scenario.parameters.te),
        )
        st.selectbox(
            "Method",
            help="SI is the paper's Stingy-Interchange, which cannot meet a standard. SI-plus goes "
            "on from its result to a cheaper layout. Exact also tries to prove that none is "
            "cheaper.",
            **bind_choice("method", _METHOD_CHOICES, search.method, _setting("method")),
        )
        efforts = {search.effort: f"{search.effort:g} × normal"} | _EFFORT_NAMES
        st.selectbox(
            "Solver effort",
            help="Each step searches four times as long, and may find a slightly cheaper layout.",
            **bind_choice(
                "effort", dict(sorted(efforts.items())), search.effort, _setting("effort")
            ),
        )
        st.number_input(
            "Seed",
            min_value=0,
            help="Starts the solver's random choices. The same seed gives the same layout.",
            **bind_widget("seed", search.seed, _setting("seed")),
        )


def _slider(name: str, parameter: Parameter, value: float) -> None:
    st.slider(
        parameter.heading,
        # A saved scenario may lie outside the paper's range.
        min_value=min(parameter.low, value),
        max_value=max(parameter.high, value),
        step=parameter.step,
        format="%g",
        **_parameter(name, value),
    )


def _parameter(name: str, value: float) -> dict[str, Any]:
    return bind_widget(name, value, lambda now, new: now.with_parameters(**{name: new}))


def _setting(name: str) -> Change:
    """The change that gives one setting of the search a new value."""
    return lambda now, new: now.replace(search=now.search.replace(**{name: new}))
