"""The Layout page's sidebar: the four sliders, the aim and the advanced settings."""

from typing import Any

import streamlit as st

from jlao_core.reports import words
from jlao_core.reports.held_out_gain import describe_charge
from jlao_core.reports.sliders import PARAMETERS, Slider
from jlao_core.reports.words import AIM_HELP, held_note
from jlao_core.scenario.aims import (
    AIMS,
    aim_of,
    aims_for,
    asked_score,
    describe_aim,
    leading_standard,
    with_aim,
    with_chosen_standards,
    with_districts_held,
    with_limits,
)
from jlao_core.scenario.chosen_standards import (
    applying_standards,
    offered_standards,
)
from jlao_core.scenario.formulation import can_keep_margin, move_charge_of
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.scenario_inputs import plans_for_busy
from jlao_core.scenario.settings import Parameters
from jlao_ui import state
from jlao_ui.display import Severity, note, plain, warn
from jlao_ui.widgets import ApplyInput, bind_choice, bind_widget

_METHOD_CHOICES = {
    "si-plus": "SI-plus (recommended)",
    "si": "SI (as in the paper)",
    "exact": "Exact (slow)",
}
_EFFORT_NAMES = {0.25: "Quick", 1.0: "Normal", 4.0: "Thorough", 16.0: "Very thorough"}


def sliders(scenario: Scenario) -> None:
    for name, parameter in PARAMETERS.items():
        adds_calls = name == "growth" and plans_for_busy(scenario)
        with st.container(key=f"slider-{name}"):
            _slider(name, parameter, getattr(scenario.parameters, name))
            note("Multiplies the calls and their losses." if adds_calls else parameter.help)
    warn(words.own_curves(scenario), severity=Severity.ADVICE, remedy="Change it under Limits.")


def reset_button(scenario: Scenario) -> None:
    defaults = {name: getattr(Parameters(), name) for name in PARAMETERS}
    st.button(
        "Reset",
        help="Put the four sliders back to the paper's base case.",
        disabled=scenario.parameters.model_dump(include=set(defaults)) == defaults,
        on_click=state.attempt,
        args=(lambda now: now.with_parameters(**defaults),),
    )


def advanced_settings(scenario: Scenario) -> None:
    search = scenario.search
    with st.expander("Advanced"):
        st.number_input(
            "Te: total loss after (min)",
            min_value=0.0,
            step=5.0,
            format="%g",
            help="A fire that is served this late has burnt out.",
            **_bind_parameter("te", scenario.parameters.te),
        )
        st.selectbox(
            "Method",
            help="SI is the paper's Stingy-Interchange, which cannot meet a standard. SI-plus goes "
            "on from its result to a cheaper layout. Exact also tries to prove that none is "
            "cheaper.",
            **bind_choice("method", _METHOD_CHOICES, search.method, _search_setter("method")),
        )
        efforts = {search.effort: f"{search.effort:g} × normal"} | _EFFORT_NAMES
        st.selectbox(
            "Solver effort",
            help="Each step searches four times as long, and may find a slightly cheaper layout.",
            **bind_choice(
                "effort", dict(sorted(efforts.items())), search.effort, _search_setter("effort")
            ),
        )
        st.number_input(
            "Seed",
            min_value=0,
            help="Starts the solver's random choices. The same seed gives the same layout.",
            **bind_widget("seed", search.seed, _search_setter("seed")),
        )


def aim_controls(scenario: Scenario) -> None:
    aim = aim_of(scenario)
    labels = {each: AIMS[each] for each in aims_for(scenario)} | {aim: describe_aim(scenario)}
    st.selectbox(
        "What is the plan for?", help=AIM_HELP, **bind_choice("aim", labels, aim, with_aim)
    )
    if aim == "standard":
        _share_slider(scenario)
    if aim != "cost" or plans_for_busy(scenario) or scenario.log:
        _busy_switch(scenario)
    if aim != "cost":
        with st.expander("Standards and districts"):
            standards_choice(scenario)
            note(held_note(scenario))
            _district_controls(scenario)
    if scenario.today and scenario.limits.starts_from_today:
        with st.expander("What a change must be worth"):
            _change_controls(scenario)


def standards_choice(scenario: Scenario) -> None:
    st.multiselect(
        "Standards that apply",
        [standard.name for standard in offered_standards(scenario)],
        help="The first one leads the aim and ranks the options. "
        "Add your own on the Compare page, under Standards.",
        **bind_widget(
            "standards",
            [standard.name for standard in applying_standards(scenario)],
            with_chosen_standards,
            lambda names: {"default": names},
        ),
    )


def _slider(name: str, parameter: Slider, value: float) -> None:
    st.slider(
        parameter.heading,
        # A saved scenario may lie outside the paper's range.
        min_value=min(parameter.low, value),
        max_value=max(parameter.high, value),
        step=parameter.step,
        format="%g",
        **_bind_parameter(name, value),
    )


def _bind_parameter(name: str, value: float) -> dict[str, Any]:
    return bind_widget(name, value, lambda now, new: now.with_parameters(**{name: new}))


def _search_setter(name: str) -> ApplyInput:
    """Return a function that gives the named search setting a new value."""
    return lambda now, new: now.replace(search=now.search.replace(**{name: new}))


def _share_slider(scenario: Scenario) -> None:
    standard = leading_standard(scenario)
    scale, label = standard.scale, "Mean time" if standard.is_mean else "Calls in time"
    figure = round(scale.figure(asked_score(scenario, standard) or standard.goal), 6)
    low, high, step = (
        (1.0, 2 * standard.limit_minutes, 0.05) if standard.is_mean else (50.0, 100.0, 0.5)
    )

    def ask(now: Scenario, new: float) -> Scenario:
        return with_aim(now, "standard", share=standard.write_asked(scale.score(new)))

    st.slider(
        f"{label}: {plain(standard.name)}",
        min_value=min(low, figure),
        max_value=max(high, figure),
        step=step,
        format=scale.with_unit("%g").replace("g%", "g%%"),
        **bind_widget("mean" if standard.is_mean else "share", figure, ask),
    )


def _busy_switch(scenario: Scenario) -> None:
    st.toggle(
        "Allow for busy vehicles",
        help="A vehicle that is out on one call cannot take the next. The shares are then "
        "simulated, and demand growth multiplies the calls too. "
        "The costs stay the paper's, with every vehicle at home.",
        **bind_widget("busy", plans_for_busy(scenario), lambda now, on: with_limits(now, busy=on)),
    )


def _change_controls(scenario: Scenario) -> None:
    st.number_input(
        "Charge on each move (percentage points)",
        min_value=0.0,
        max_value=100.0,
        step=0.01,
        format="%g",
        help="It keeps a vehicle at home unless moving it is worth the upheaval. For the least "
        "cost, a point is priced as three vehicles. It is part of no cost that is shown.",
        **bind_widget(
            "move-charge",
            round(100 * move_charge_of(scenario), 6),
            lambda now, new: with_limits(now, move_charge=round(new / 100, 8)),
        ),
    )
    note(describe_charge(scenario) or "Moves are free.")
    if can_keep_margin(scenario):
        st.toggle(
            "Keep a margin above today",
            help="A search fits the chance details of the log. Trial plans are replayed on days "
            "that they have not seen, and a change must beat today by what they fall short.",
            **bind_widget(
                "keep-margin",
                scenario.limits.keep_margin,
                lambda now, on: with_limits(now, keep_margin=on),
            ),
        )


def _district_controls(scenario: Scenario) -> None:
    limits = scenario.limits
    tolerance = limits.district_tolerance
    if scenario.today:
        st.checkbox(
            "No district worse than today",
            help="The Compare page shows the districts.",
            **bind_widget("no-district-worse", tolerance is not None, with_districts_held),
        )
    if tolerance is not None:
        st.number_input(
            "Tolerance (percentage points)",
            help="For a standard that is a mean, a point stands for 0.1 min.",
            min_value=0.0,
            max_value=100.0,
            step=0.5,
            format="%g",
            **bind_widget(
                "district-tolerance",
                round(100 * tolerance, 6),
                lambda now, new: with_limits(now, district_tolerance=new / 100),
            ),
        )
    if aim_of(scenario) != "today" or limits.by_district:
        st.checkbox(
            "The aim holds in each district",
            help="Each district gets the share. The best service is then that of the worst one.",
            **bind_widget(
                "by-district", limits.by_district, lambda now, on: with_limits(now, by_district=on)
            ),
        )
