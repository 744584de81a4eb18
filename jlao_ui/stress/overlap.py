"""A simulation in which calls overlap."""

import streamlit as st

from jlao_core.model.simulation import call_rate
from jlao_core.reports import comparison_table
from jlao_core.reports import simulation as shown
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.costs import money_of
from jlao_core.studies.other_calls import OTHER_SCENE_MINUTES
from jlao_core.studies.simulation import Simulation
from jlao_ui.comparison_panel import figures_grid, grid_row
from jlao_ui.stress.workload import warning_level_input
from jlao_ui.studies import StudySlot
from jlao_ui.text import note, plain, warn
from jlao_ui.view import View, details, waiting
from jlao_ui.widgets import as_index

_INCIDENTS = 10_000, 100_000, 1_000_000
_simulating = StudySlot[Simulation]("simulation")


def overlap_view(scenario: Scenario, name: str) -> View:
    own_rate = call_rate(scenario.problem)
    calls_per_year = st.number_input(
        "Calls a year",
        1.0,
        1e7,
        step=100.0,
        format="%.0f",
        placeholder=f"The demand's: {own_rate:,.0f}",
        **_simulating.widget("calls_per_year", None),
    )
    note(
        "Another rate scales all calls alike."
        + " Demand growth is in the demand's own rate." * scenario.plans_for_busy
    )
    scene_minutes = st.number_input(
        "Mean time on scene (min)",
        1.0,
        1440.0,
        step=5.0,
        format="%g",
        placeholder=_own_scene_minutes(scenario),
        help="From the last vehicle's arrival until all leave. The drive home comes on top. "
        "Leave it empty for each call class's own time.",
        **_simulating.widget("scene_minutes", None),
    )
    other_calls = _other_calls() if scenario.has_only_fires else {}
    warning_level_input(scenario)
    with st.expander("Advanced"):
        incidents = st.selectbox(
            "Calls to simulate",
            _INCIDENTS,
            format_func="{:,}".format,
            help="More give narrower intervals.",
            **_simulating.widget("incidents", 100_000, as_index(_INCIDENTS)),
        )
        seed = st.number_input(
            "Seed",
            0,
            help="The same seed gives the same calls.",
            **_simulating.widget("seed", 0),
        )
    arguments = {
        "layout": name,
        "calls_per_year": calls_per_year,
        "scene_minutes": scene_minutes,
        **other_calls,
        "incidents": incidents,
        "seed": seed,
    }
    job = _simulating.ensure(scenario, **arguments)
    if not job.succeeds_soon():
        return waiting(scenario, job.result)
    simulation = job.result()
    _simulating.keep(simulation, **arguments)
    layers = shown.simulation_layers(scenario, simulation)
    return View(layers, lambda: _side(simulation), lambda: _below(simulation))


def _own_scene_minutes(scenario: Scenario) -> str:
    least, most = scenario.problem.scene_minutes.min(), scenario.problem.scene_minutes.max()
    return f"{least:g}" if least == most else f"By class: {least:g} to {most:g}"


def _other_calls() -> dict[str, float]:
    calls_per_year = st.number_input(
        "Other calls a year",
        0.0,
        1e7,
        step=1000.0,
        format="%.0f",
        **_simulating.widget("other_calls_per_year", 0.0),
    )
    note(
        "This city's calls are all fires. Add the alarms and medical calls that the same vehicles "
        "go to: each takes one engine for a short stay, and has no loss."
    )
    if not calls_per_year:
        return {"other_calls_per_year": 0.0}
    scene_minutes = st.number_input(
        "Their time on scene (min)",
        1.0,
        1440.0,
        step=5.0,
        format="%g",
        **_simulating.widget("other_scene_minutes", OTHER_SCENE_MINUTES),
    )
    return {"other_calls_per_year": calls_per_year, "other_scene_minutes": scene_minutes}


def _side(simulation: Simulation) -> None:
    warn(
        shown.warning(simulation) or shown.overwork(simulation),
        comparison_table.shortfall(simulation.solution, simulation.layout_name),
    )
    if simulation.is_overloaded:
        return
    st.markdown(plain(shown.summary(simulation)))
    money = money_of(simulation.source)
    groups = {
        "": shown.response_rows(simulation, money),
        "Calls that meet each standard (%)": shown.standard_rows(simulation),
    }
    if busiest := shown.busiest_rows(simulation):
        groups[f"In the busiest hours, {shown.busiest_span(simulation)} (%)"] = busiest
    figures_grid(
        ["", *shown.HEADINGS[1:]],
        {title: [grid_row(row[:4]) for row in rows] for title, rows in groups.items()},
    )
    note(f"{shown.setting(simulation)} {shown.figures_note(simulation)}")


def _below(simulation: Simulation) -> None:
    if not simulation.is_overloaded:
        details(shown.load_table(simulation))
