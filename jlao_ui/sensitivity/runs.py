"""The studies that this tab is running or has run."""

from typing import Literal

import streamlit as st

from jlao_core.scenario.examples import example
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.sweeps.study import Sweep, basis
from jlao_ui.jobs import Job, Slot, Work

Kind = Literal["paper", "heat-map", "budget"]
KINDS: dict[Kind, str] = {
    "paper": "The paper's four studies",
    "heat-map": "Heat map of two parameters",
    "budget": "Response against budget",
}
PROMISES: dict[Kind, str] = {
    "paper": "How much does the plan depend on its assumptions? This varies demand growth, the "
    "travel cost rate, T0 and A, one at a time, and finds the best layout for each value. You get "
    "the costs, the fleet and the response, the layouts side by side, and the sites that every "
    "layout uses.",
    "heat-map": "Do two assumptions matter more together than alone? This finds the best layout "
    "for every pair of their values, and shows its cost, fleet and response in a coloured grid.",
    "budget": "What does more money buy? This finds the best layout within each budget for "
    "installation, and draws the response time against the budget.",
}


@st.cache_resource(show_spinner="Building the Harbin example")
def harbin_example() -> Scenario:
    return example("harbin")


def start(scenario: Scenario, kind: Kind, work: Work[list[Sweep]]) -> None:
    _slot(scenario, kind).start(basis(scenario), work)


def find(scenario: Scenario, kind: Kind) -> Job[list[Sweep]] | None:
    """A study outlives a change of the sliders or the budget, since it states its own."""
    return _slot(scenario, kind).find(basis(scenario))


def finished(scenario: Scenario) -> list[Sweep]:
    """Those of every kind that have a row to show."""
    jobs = (find(scenario, kind) for kind in KINDS)
    done = (job for job in jobs if job and job.succeeds_within(0))
    return [study for job in done for study in job.result() if study.rows]


def _slot(scenario: Scenario, kind: Kind) -> Slot[list[Sweep]]:
    """Harbin has its own, so that a look at the example keeps the studies of one's own city."""
    return Slot(f"sweep:{kind}:{scenario.example == 'harbin'}")
