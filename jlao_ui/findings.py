"""The latest finding of each kind, for the report. One that is out of date is never handed out."""

from collections.abc import Iterable
from typing import get_args

import streamlit as st

from jlao_core.arrays import digest
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.kinds import LayoutStudy
from jlao_ui import solving

_KEY = "city:findings"


def inputs(scenario: Scenario, names: Iterable[str], *settings: object) -> str:
    """Changes with the scenario's settings, with the named layouts and with ``settings``."""
    optimised = scenario.answer and scenario.answer.stationing
    layouts = [(name, scenario.layouts.get(name, optimised)) for name in names]
    basis = solving.settings_key(scenario), scenario.roads.fingerprint, scenario.standards
    return digest(*basis, layouts, *settings)


def remember(scenario: Scenario, finding: LayoutStudy, *names: str) -> None:
    """``names`` are the layouts that it is about."""
    st.session_state.setdefault(_KEY, {})[type(finding)] = finding, names, inputs(scenario, names)


def forget(kind: type[LayoutStudy]) -> None:
    st.session_state.get(_KEY, {}).pop(kind, None)


def current(scenario: Scenario) -> list[LayoutStudy]:
    kept = st.session_state.get(_KEY, {})
    found = (kept[kind] for kind in get_args(LayoutStudy) if kind in kept)
    return [finding for finding, names, basis in found if basis == inputs(scenario, names)]
