"""What the plan is for: the aim, its standards, and whether it allows for busy vehicles."""

import streamlit as st

from jlao_core.reports.aims import AIM_HELP, held_note
from jlao_core.scenario.aims import (
    AIMS,
    aim_of,
    aims_for,
    describe_aim,
    leading_standard,
    with_aim,
    with_chosen_standards,
    with_districts_held,
    with_limits,
)
from jlao_core.scenario.scenario import Scenario
from jlao_ui.text import note, plain
from jlao_ui.widgets import bind_choice, bind_widget


def aim_controls(scenario: Scenario) -> None:
    aim = aim_of(scenario)
    labels = {each: AIMS[each] for each in aims_for(scenario)} | {aim: describe_aim(scenario)}
    st.selectbox(
        "What is the plan for?", help=AIM_HELP, **bind_choice("aim", labels, aim, with_aim)
    )
    if aim == "standard":
        _share_slider(scenario)
    if aim != "cost" or scenario.plans_for_busy or scenario.log:
        _busy_switch(scenario)
    if aim != "cost":
        with st.expander("Standards and districts"):
            standards_choice(scenario)
            note(held_note(scenario))
            _district_controls(scenario)


def standards_choice(scenario: Scenario) -> None:
    st.multiselect(
        "Standards that apply",
        [standard.name for standard in scenario.known_standards],
        help="The first one leads the aim. Add your own on the Compare page, under Standards.",
        **bind_widget(
            "standards",
            [standard.name for standard in scenario.applying_standards],
            with_chosen_standards,
            lambda names: {"default": names},
        ),
    )


def _share_slider(scenario: Scenario) -> None:
    standard = leading_standard(scenario)
    asked = scenario.limits.meet[standard.name]
    percent = round(100 * (asked if isinstance(asked, float) else standard.share), 6)
    st.slider(
        f"Calls in time: {plain(standard.name)}",
        min_value=min(50.0, percent),
        max_value=100.0,
        step=0.5,
        format="%g%%",
        **bind_widget(
            "share", percent, lambda now, new: with_aim(now, "standard", share=new / 100)
        ),
    )


def _busy_switch(scenario: Scenario) -> None:
    st.toggle(
        "Allow for busy vehicles",
        help="A vehicle that is out on one call cannot take the next. The shares are then "
        "simulated, and demand growth multiplies the calls too. "
        "The costs stay the paper's, with every vehicle at home.",
        **bind_widget("busy", scenario.plans_for_busy, lambda now, on: with_limits(now, busy=on)),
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
