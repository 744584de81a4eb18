"""The site or point that the planner has clicked on the Layout page."""

import numpy as np
import streamlit as st

from jlao_core.model.solution import Solution
from jlao_core.render.layers import Pick
from jlao_core.reports import words
from jlao_core.reports.layout_tables import dispatch_table
from jlao_core.reports.point_groups import describe_points
from jlao_core.results import fingerprint
from jlao_core.scenario.places import lon_lat
from jlao_core.scenario.scenario import Scenario
from jlao_ui import state
from jlao_ui.map_widget import Click
from jlao_ui.text import note, plain


def current(scenario: Scenario) -> Pick | None:
    pick: Pick | None = st.session_state.get(_key(scenario))
    return pick


def choose(click: Click) -> None:
    st.session_state[_key(state.scenario())] = click.pick


def _key(scenario: Scenario) -> str:
    """A pick is a row's position, so it holds only for the same sites and points."""
    return f"city:picked:{fingerprint(scenario.site_ids, lon_lat(scenario.demand))}"


def panel(scenario: Scenario, solution: Solution) -> None:
    pick = current(scenario)
    if pick is None:
        note("Click a point for its vehicles' routes, or a site for the points it serves.")
        return
    kind, index = pick
    with st.container(border=True, key="picked"):
        (_point if kind == "point" else _site)(scenario, solution, index)


def _point(scenario: Scenario, solution: Solution, point: int) -> None:
    name = scenario.demand["name"][point]
    st.markdown(f"**{plain(name.strip())}**: {plain(describe_points(scenario)[point])}")
    problem = solution.problem
    loss = scenario.fleet.money.say(problem.weight[point])
    note(
        f"Calls a year: {words.calls_a_year(problem.frequency[point])}\n"
        + (f"Loss at full burn: {loss}" if problem.weight[point] else "No loss")
    )
    trips = dispatch_table(solution, point)
    if trips.empty:
        note("No vehicle goes to these calls.")
        return
    lines = [
        f"{words.minutes(minutes)}: {count} × {vehicle} from {site}"
        for site, vehicle, count, minutes in trips.itertuples(index=False)
    ]
    is_last = trips["Arrival (min)"] == solution.last_arrival_minutes[point]
    late = "; ".join(
        f"{' and '.join(vehicles)} from {site}"
        for site, vehicles in trips[is_last].groupby("Site")["Vehicle type"]
    )
    minutes = words.minutes(solution.last_arrival_minutes[point])
    st.markdown(f":primary[Last to arrive, after {minutes}:] {plain(late)}")
    note("\n".join(lines))


def _site(scenario: Scenario, solution: Solution, site: int) -> None:
    dispatch = solution.dispatch
    trips = dispatch.site == site
    st.markdown(f"**{plain(scenario.site_names[site].strip())}**")
    if not trips.any():
        note("This site sends no vehicle to any call.")
        return
    points = np.unique(dispatch.point[trips])
    note(
        f"{words.vehicles(solution.layout[site], scenario.fleet.type_names)}\n"
        f"Serves {words.counted(len(points), 'point')}, with "
        f"{words.calls_a_year(solution.problem.frequency[points].sum())} calls a year.\n"
        f"Its longest trip takes {words.minutes(dispatch.minutes[trips].max())}."
    )
