"""The sidebar of the Sensitivity page: what to study, on which city, with which values."""

from collections.abc import Callable, Collection

import streamlit as st

from jlao_core.reports.sliders import PARAMETERS
from jlao_core.reports.words import yearly_unit
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.sweep_results import paper_values
from jlao_core.studies.sweeps import RequestedValues, read_values
from jlao_ui.display import note, plain
from jlao_ui.page_frame import explain_errors
from jlao_ui.sensitivity import runs
from jlao_ui.widgets import as_index, remember_widget


def choose_kind() -> runs.StudyKind:
    kind: runs.StudyKind = st.radio(
        "Study",
        runs.KINDS,
        format_func=runs.KINDS.__getitem__,
        **remember_widget("study-kind", "paper", as_index(runs.KINDS)),
    )
    return kind


def run_button(
    scenario: Scenario, kind: runs.StudyKind, start: Callable[[], object] | None, *, has_run: bool
) -> None:
    """Show the Run button: under the study's introduction at first, and then in the sidebar."""
    if has_run:
        is_asked = st.sidebar.button("Run again", type="primary", width="stretch")
    else:
        introduction = st.container(width=640)  # one element, which the progress bar replaces whole
        introduction.subheader(runs.KINDS[kind], anchor=False)
        introduction.markdown(runs.INTRODUCTIONS[kind])
        is_asked = introduction.button(plain(f"Run on {scenario.name}"), type="primary")
    if is_asked and start:
        start()
        st.rerun()


def choose_city(opened: Scenario) -> Scenario:
    if opened.example == "harbin":
        return opened
    is_harbin = st.toggle(
        "Use the Harbin example",
        help="Puts the paper's published figures beside ours. Your own city stays open.",
        **remember_widget("city:study-harbin", runs.has_only_harbin(opened)),
    )
    return runs.harbin_example() if is_harbin else opened


def choose_values(scenario: Scenario, kind: runs.StudyKind) -> list[RequestedValues] | None:
    """Return each sweep's values. If one is mistyped, show the reason and return None."""
    with explain_errors():
        if kind == "budget":
            return _budget(scenario)
        return _four_studies() if kind == "paper" else _heat_map()
    return None


def _four_studies() -> list[RequestedValues]:
    typed = {name: _values_input(name, PARAMETERS[name].heading) for name in paper_values()}
    note("Separate values by commas.")
    return [{name: _read_values(name, typed[name])} for name in typed]


def _heat_map() -> list[RequestedValues]:
    across = _parameter_input("Across", PARAMETERS, "t0")
    across_typed = _values_input(across, "Values across")
    up = _parameter_input("Up", [name for name in PARAMETERS if name != across], "growth")
    up_typed = _values_input(up, "Values up")
    return [{across: _read_values(across, across_typed), up: _read_values(up, up_typed)}]


def _budget(scenario: Scenario) -> list[RequestedValues]:
    money = scenario.fleet.money
    typed = st.text_input(
        plain(f"Budgets ({yearly_unit(money)})"),
        placeholder="Around the present cost",
        help="The most that installation may cost. Write budgets like 800,000; 1.5 million. Leave "
        "this empty for a range from a quarter of the present layout's cost to a quarter above it.",
        **remember_widget("city:study-budgets", ""),
    )
    if budgets := money.read_list(typed or "", "Budgets"):
        note(f"Read as {'; '.join(map(money.say_in_full, budgets))}.")
    return [{"budget": budgets or None}]


def _parameter_input(label: str, names: Collection[str], default: str) -> str:
    name: str = st.selectbox(
        label,
        list(names),
        format_func=lambda name: PARAMETERS[name].heading,
        **remember_widget(f"study-{label}", default, as_index(names)),
    )
    return name


def _values_input(name: str, label: str) -> str:
    usual = ", ".join(f"{value:g}" for value in paper_values()[name])
    help_text = f"{PARAMETERS[name].help} The paper uses {usual}."
    return (
        st.text_input(label, help=help_text, **remember_widget(f"study-values-{name}", usual)) or ""
    )


def _read_values(name: str, typed: str) -> tuple[float, ...]:
    return read_values(typed, PARAMETERS[name].label)
