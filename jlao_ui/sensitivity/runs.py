"""The sweeps that are running, and those that are saved with the city."""

import threading
from collections.abc import Sequence
from functools import partial
from typing import Literal

import streamlit as st

from jlao_core.progress import Progress
from jlao_core.reports.words import counted
from jlao_core.results import still_holds
from jlao_core.scenario.examples import example
from jlao_core.scenario.kept_results import KeptStudy, with_studies
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.scenario_inputs import plans_for_busy
from jlao_core.studies.saved_studies import keep_sweep, restore_sweep
from jlao_core.studies.sweep_results import Sweep, sweep_inputs
from jlao_core.studies.sweeps import Preview, RequestedValues, run_sweeps
from jlao_ui import state
from jlao_ui.jobs import Job, Slot
from jlao_ui.studies import return_to_saved

StudyKind = Literal["paper", "heat-map", "budget", "share"]
KINDS: dict[StudyKind, str] = {
    "paper": "The paper's four studies",
    "heat-map": "Heat map of two parameters",
    "budget": "Response against budget",
    "share": "What the standard costs",
}
INTRODUCTIONS: dict[StudyKind, str] = {
    "paper": "How much does the plan depend on its assumptions? This varies demand growth, the "
    "travel cost rate, T0 and A, one at a time, and finds the best layout for each value. You get "
    "the costs, the fleet and the response, the layouts side by side, and the sites that every "
    "layout uses.",
    "heat-map": "Do two assumptions matter more together than alone? This finds the best layout "
    "for every pair of their values, and shows its cost, fleet and response in a coloured grid.",
    "budget": "What does more money buy? This finds the best layout within each budget for "
    "installation, and draws the response time against the budget.",
    "share": "What does each point of service cost? This finds the cheapest layout for each share "
    "of calls in time, while the other standards hold, and draws today's layout on the same chart. "
    "Click a point to open its layout.",
}

_MAX_QUICK_TRIPS = 200_000

_restoring = Slot[list[Sweep]]("restoring-sweeps")


@st.cache_resource(show_spinner="Building the Harbin example")
def harbin_example() -> Scenario:
    return example("harbin")


def start_sweeps(
    scenario: Scenario, kind: StudyKind, wanted: Sequence[RequestedValues]
) -> Job[list[Sweep]]:
    """Start the sweeps. They are saved when they end, whichever page is open by then.

    Stopped sweeps replace a saved study only if the planner says so.
    """
    work, slot = state.work(), _slot(scenario, kind)
    has_saved = any(each.rows for each in _saved(scenario, kind))

    def run(progress: Progress, stop: threading.Event, preview: Preview) -> list[Sweep]:
        sweeps = run_sweeps(scenario, wanted, progress, stop, preview)
        if not (has_saved and stop.is_set()):
            work.keep_result(lambda now: with_sweeps(now, kind, sweeps))
        return sweeps

    def set_aside(job: Job[list[Sweep]]) -> None:
        st.session_state[_stopped_key(scenario, kind)] = job.outcome
        return_to_saved(slot, job)

    st.session_state.pop(_stopped_key(scenario, kind), None)
    job = slot.start(run, key=sweep_inputs(scenario))
    job.on_stop_or_failure = set_aside if has_saved else None
    return job


def offer_stopped(scenario: Scenario, kind: StudyKind) -> None:
    """Offer the rows of a stopped run in place of the saved study."""
    key = _stopped_key(scenario, kind)
    sweeps: list[Sweep] = st.session_state.get(key) or []
    rows = sum(len(each.rows) for each in sweeps if still_holds(each, scenario))
    if rows and st.button(f"Replace this study with the stopped run's {counted(rows, 'row')}"):
        state.work().keep_result(lambda now: with_sweeps(now, kind, sweeps))
        del st.session_state[key]
        _slot(scenario, kind).clear()
        st.rerun()


def starts_automatically(scenario: Scenario, kind: StudyKind) -> bool:
    """Return whether to run without a click, as the paper's studies do when they are quick."""
    search, is_simulated = scenario.search, plans_for_busy(scenario) and bool(scenario.limits.meet)
    is_quick = search.method != "exact" and search.effort <= 1 and not is_simulated
    return kind == "paper" and is_quick and scenario.problem.minutes.size <= _MAX_QUICK_TRIPS


def find_sweeps(scenario: Scenario, kind: StudyKind) -> Job[list[Sweep]] | None:
    """Return the job of the running or saved sweeps, if there are any.

    They stay valid when the sliders or the budget change, since they record their own.
    """
    slot, key = _slot(scenario, kind), sweep_inputs(scenario)
    if job := slot.find(key):
        return job
    if kept := _saved(scenario, kind):
        return slot.start(lambda: [restore_sweep(scenario, each) for each in kept], key=key)
    return None


def saved_sweeps(scenario: Scenario) -> list[Sweep]:
    """Return the saved sweeps of every kind that are current and have a row."""
    kept = [
        each
        for kind in KINDS
        for each in scenario.results.studies.get(_study_name(scenario, kind), ())
    ]
    return _restoring.ensure(partial(_restore, scenario, kept)).result() if kept else []


def has_only_harbin(scenario: Scenario) -> bool:
    """Return whether the city has saved sweeps, and all are of the Harbin example."""
    names = [name for name in scenario.results.studies if name.startswith("sweep:")]
    return bool(names) and all(name.endswith(":harbin") for name in names)


def with_sweeps(scenario: Scenario, kind: StudyKind, sweeps: Sequence[Sweep]) -> Scenario:
    name = _study_name(sweeps[0].scenario or scenario, kind)
    return with_studies(scenario, name, [keep_sweep(sweep) for sweep in sweeps])


def _saved(scenario: Scenario, kind: StudyKind) -> Sequence[KeptStudy]:
    kept = state.scenario().results.studies.get(_study_name(scenario, kind), ())
    return kept if all(still_holds(each, scenario) for each in kept) else ()


def _stopped_key(scenario: Scenario, kind: StudyKind) -> str:
    return f"city:stopped:{_study_name(scenario, kind)}"


def _restore(scenario: Scenario, kept: list[KeptStudy]) -> list[Sweep]:
    current = (each for each in kept if each.rows and still_holds(each, scenario))
    return [restore_sweep(scenario, each) for each in current]


def _slot(scenario: Scenario, kind: StudyKind) -> Slot[list[Sweep]]:
    return Slot(f"{state.work().city}:{_study_name(scenario, kind)}")


def _study_name(scenario: Scenario, kind: StudyKind) -> str:
    """Return the name to save under. Harbin's differs, so that it replaces no sweep of the city."""
    return f"sweep:{kind}:harbin" if scenario.example == "harbin" else f"sweep:{kind}"
