"""A new scenario, and an open one with other sites or other demand."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

from jlao_core.arguments import checked
from jlao_core.errors import InputError
from jlao_core.progress import Progress, silent, stage
from jlao_core.roads.network import RoadNetwork
from jlao_core.roads.unconnected import describe_roads
from jlao_core.scenario import caveats, editing
from jlao_core.scenario.building.demand import (
    Demand,
    estimate_demand,
    read_demand,
    usual_point_count,
)
from jlao_core.scenario.building.file_options import DemandFile, StationFile
from jlao_core.scenario.building.import_log import LeftOut
from jlao_core.scenario.building.stations import (
    Stations,
    complete_sites,
    known_stations,
    proposed_sites,
    read_stations,
)
from jlao_core.scenario.editing import Edited
from jlao_core.scenario.fleet import Fleet
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.scenario import Scenario


class NewScenario(NamedTuple):
    """A ``scenario``, ``notes`` on each conversion and estimate, and the rows ``left_out``."""

    scenario: Scenario
    notes: list[str]
    left_out: list[LeftOut]


@checked
def new_scenario(
    roads: RoadNetwork | str | Path,
    *,
    stations: StationFile | str | Path | None = None,
    demand: DemandFile | str | Path | None = None,
    candidates: int | None = None,
    name: str = "New city",
    progress: Progress = silent,
) -> NewScenario:
    """A scenario that is ready to solve.

    Args:
        roads: a network, or the path of a road file.
        stations: without it, the fire stations that came with the roads are used.
        demand: without it, demand is estimated from buildings or streets.
        candidates: how many further sites to propose. By default there are proposals only
            without a file of stations, or with one of fewer than three.
        name: the city's.
        progress: as for ``solve``.

    Returns:
        The scenario, notes on how it was made, and the rows that were left out.
    """
    if candidates is not None and candidates < 0:
        raise InputError(f"candidates cannot be {candidates}. Give 0 or more.")
    if not isinstance(roads, RoadNetwork):
        from jlao_core.scenario.building.road_files import read_roads  # osmium is slow to import

        roads = read_roads(roads)
    if stations is None:
        own = known_stations(roads, Fleet())
    else:
        station_file = stations if isinstance(stations, StationFile) else StationFile(stations)
        own = read_stations(roads, Fleet(), station_file, stage(progress, 0, 0.1))
    site_count = len(own.sites) + (candidates or 0)
    if demand is None:
        progress(0.1, "Estimating demand")
        fires = estimate_demand(roads, own.fleet, point_count=usual_point_count(site_count))
    else:
        demand_file = demand if isinstance(demand, DemandFile) else DemandFile(demand)
        fires = read_demand(roads, own.fleet, demand_file, site_count, stage(progress, 0.1, 0.6))
    sites, site_notes = complete_sites(own, roads, fires.points, candidates)
    labels = {"demand": fires.import_log.caveat, "sites": own.import_log.caveat}
    bare = Scenario(
        name=name,
        roads=roads,
        sites=sites.drop(columns="is_proposed", errors="ignore"),
        demand=fires.points,
        recorded=fires.recorded,
        fleet=own.fleet,
        caveats=caveats.revise_caveats({}, **labels, costs=caveats.DEFAULT_COSTS),
    )
    scenario = editing.with_sites(bare, sites, today=own.today).scenario
    progress(0.7, "Timing the drives from every site")
    notes = [*own.import_log.named_notes, *fires.import_log.named_notes, *site_notes]
    return NewScenario(
        scenario,
        describe_roads(roads) + notes + editing.conflicts(scenario),
        own.import_log.left_out + fires.import_log.left_out,
    )


def with_stations(scenario: Scenario, stations: Stations) -> Edited:
    """The scenario with these sites in place of its own."""
    labels = caveats.revise_caveats(scenario.caveats, sites=stations.import_log.caveat)
    is_today_made_up = labels.pop("today", None) is not None
    scenario = scenario.replace(caveats=labels, example=None)
    scenario, fleet_notes = editing.with_fleet(scenario, stations.fleet)
    sites, site_notes = complete_sites(stations, scenario.roads, scenario.demand)
    notes = fleet_notes + site_notes
    if stations.today or is_today_made_up:
        others = [layout for layout in scenario.named_layouts if not layout.is_today]
        scenario = scenario.replace(named_layouts=others)
        notes.append(
            f"The file's vehicles are now the layout '{TODAY}'."
            if stations.today
            else f"The example's layout '{TODAY}' was removed."
        )
    scenario, layout_notes = editing.with_sites(scenario, sites, today=stations.today or None)
    return Edited(scenario, notes + layout_notes)


def with_demand(scenario: Scenario, demand: Demand) -> Scenario:
    """The scenario with this demand in place of its own."""
    return scenario.replace(
        demand=demand.points,
        recorded=demand.recorded,
        caveats=caveats.revise_caveats(scenario.caveats, demand=demand.import_log.caveat),
        example=None,
    )


def with_proposals(scenario: Scenario, count: int) -> Edited:
    """The scenario with ``count`` proposed sites in place of any earlier proposals."""
    own = editing.editable_sites(scenario).query("not is_proposed")
    proposals = [proposed_sites(scenario.roads, scenario.demand, own, count)] if count else []
    sites = pd.concat([own, *proposals])
    changed, notes = editing.with_sites(scenario, sites)
    return Edited(changed, [f"Proposed sites: {len(sites) - len(own):,}.", *notes])
