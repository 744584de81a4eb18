"""One station with another kind of crew, beside the layout as it is."""

from dataclasses import replace

import numpy as np
import streamlit as st

from jlao_core.reports.crews import crew_summary
from jlao_core.reports.layout_maps import layout_layers
from jlao_core.reports.study_maps import change_layers, with_strong_sites
from jlao_core.scenario.crews import part_time_sites
from jlao_core.scenario.place_tables import CREWS, Crew, site_column
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.crew_changes import compare_crew, with_crew
from jlao_core.studies.study import score_layout
from jlao_ui import state
from jlao_ui.display import comparison_panel, note, plain
from jlao_ui.map_view import View
from jlao_ui.widgets import choice_widget

_STATION = "city:crew-site"


def crews_view(scenario: Scenario, start: str) -> View:
    solution, names = score_layout(scenario, start), scenario.site_names
    in_use = np.flatnonzero(solution.problem.own_part(solution.layout).any(axis=1)).tolist()
    if not in_use:
        return View(layout_layers(scenario, solution), lambda: note("This layout has no vehicle."))
    usual = next((site for site in part_time_sites(scenario.sites) if site in in_use), in_use[0])
    stations = [names[site] for site in in_use]
    station = st.selectbox("Station", **choice_widget(_STATION, stations, names[usual]))
    now = site_column(scenario.sites, "crew")[names.index(station)]
    others = [crew for crew in CREWS if crew != now]
    crew = st.selectbox(
        f"Change its {now} crew to", **choice_widget("city:crew", others, others[0])
    )
    st.button(
        "Make this change",
        help="It then holds in every layout, today's too. Undo takes it back.",
        key=f"crew-{station}-{crew}",  # so that a second click changes no further crew
        on_click=_change_crew,
        args=(station, crew),
    )
    change = compare_crew(scenario, station, crew=crew, layout=start)

    def side() -> None:
        st.markdown(plain(crew_summary(scenario, change)))
        comparison_panel(replace(change, names=(start, crew.capitalize())))

    layers = change_layers(scenario, change, "first")
    return View(with_strong_sites(layers, [names.index(station)]), side)


def _change_crew(station: str, crew: Crew) -> None:
    before = state.scenario()
    state.attempt(lambda now: with_crew(now, station, crew))
    if state.scenario() is not before:
        st.session_state[_STATION] = station  # or the page would go on to another station
        st.toast(plain(f"{station} is now {crew}."))
