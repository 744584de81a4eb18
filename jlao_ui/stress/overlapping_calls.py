"""The stress test that simulates overlapping calls."""

import streamlit as st

from jlao_core.model.simulation import call_rate
from jlao_core.reports import simulation as simulation_report
from jlao_core.reports.caveats import unserved_warning
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.scenario_inputs import has_only_fires, plans_for_busy
from jlao_core.studies.simulation import OTHER_SCENE_MINUTES, Simulation
from jlao_core.studies.study import money_of
from jlao_ui.display import ADD_MISSING, RELIEVE_STATIONS, Severity, figures_grid, note, plain, warn
from jlao_ui.map_view import View, show_details, waiting_view
from jlao_ui.studies import StudySlot
from jlao_ui.widgets import as_index, bind_widget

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
    growth = " Demand growth is in the demand's own rate." if plans_for_busy(scenario) else ""
    note(f"Another rate scales all calls alike.{growth}")
    scene_minutes = st.number_input(
        "Mean time on scene (min)",
        1.0,
        1440.0,
        step=5.0,
        format="%g",
        placeholder=_describe_scene_minutes(scenario),
        help="From the last vehicle's arrival until all leave. The drive home comes on top. "
        "Leave it empty for each call class's own time.",
        **_simulating.widget("scene_minutes", None),
    )
    other_calls = _other_calls_inputs() if has_only_fires(scenario) else {}
    utilisation_warning_input(scenario)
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
        return waiting_view(scenario, job.result)
    simulation = job.result()
    _simulating.keep(simulation, **arguments)
    layers = simulation_report.simulation_layers(scenario, simulation)
    return View(
        layers, lambda: _simulation_panel(simulation), lambda: _simulation_details(simulation)
    )


def utilisation_warning_input(scenario: Scenario) -> None:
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


def _describe_scene_minutes(scenario: Scenario) -> str:
    least, most = scenario.problem.scene_minutes.min(), scenario.problem.scene_minutes.max()
    return f"{least:g}" if least == most else f"By class: {least:g} to {most:g}"


def _other_calls_inputs() -> dict[str, float]:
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


def _simulation_panel(simulation: Simulation) -> None:
    if overload := simulation_report.overload_warning(simulation):
        warn(overload, remedy="" if simulation.is_overloaded else RELIEVE_STATIONS)
    warn(unserved_warning(simulation.solution, simulation.layout_name), remedy=ADD_MISSING)
    if not overload:
        overwork = simulation_report.utilisation_warning(simulation)
        warn(overwork, severity=Severity.ADVICE, remedy=RELIEVE_STATIONS)
    if simulation.is_overloaded:
        return
    st.markdown(plain(simulation_report.simulation_summary(simulation)))
    figures = simulation_report.simulation_figures(simulation, money_of(simulation.source))
    figures_grid(["", *figures.headings], figures.groups)
    note(f"{simulation_report.describe_simulation(simulation)} {figures.note}")


def _simulation_details(simulation: Simulation) -> None:
    if not simulation.is_overloaded:
        show_details(simulation_report.load_table(simulation))
