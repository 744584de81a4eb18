"""The level of utilisation above which a station is warned of."""

import streamlit as st

from jlao_core.scenario.scenario import Scenario
from jlao_ui.widgets import bind_widget


def warning_level_input(scenario: Scenario) -> None:
    percent = round(100 * scenario.warn_utilisation, 6)
    st.number_input(
        "Warn above a utilisation of (%)",
        min(percent, 1.0),
        100.0,
        step=5.0,
        format="%g",
        help="The share of the time that a station's busiest type of vehicle is out. "
        "It is saved with the city, and changes no layout.",
        **bind_widget(
            "warn-utilisation", percent, lambda now, new: now.replace(warn_utilisation=new / 100)
        ),
    )
