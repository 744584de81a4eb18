"""A new scenario, and an open one with other sites or other demand."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from jlao_core.arguments import checked
from jlao_core.errors import InputError
from jlao_core.progress import Progress, silent, stage
from jlao_core.roads.network import RoadNetwork
from jlao_core.roads.unconnected import describe_roads
from jlao_core.scenario import caveats, editing
from jlao_core.scenario.building.class_proposals import propose_classes
from jlao_core.scenario.building.demand import Demand, read_demand
from jlao_core.scenario.building.district_import import (
    DistrictOption,
    check_layer,
    describe_districts,
    read_layer,
)
from jlao_core.scenario.building.estimates import estimate_demand
from jlao_core.scenario.building.file_options import DemandFile, StationFile
from jlao_core.scenario.building.import_log import LeftOut
from jlao_core.scenario.building.log_demand import evidence_of
from jlao_core.scenario.building.points import Setting, usual_point_count
from jlao_core.scenario.building.present_layout import guess_today
from jlao_core.scenario.building.stations import (
    Stations,
    complete_sites,
    known_stations,
    proposed_sites,
    read_stations,
)
from jlao_core.scenario.call_classes import CallClass, ClassTable
from jlao_core.scenario.editing import Edited
from jlao_core.scenario.named_layouts import TODAY, to_layout, with_room_for_today
from jlao_core.scenario.presets import FleetName, preset_fleet, standard_classes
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
    fleet: FleetName = "paper",
    districts: str | Path | None = None,
    district_options: Mapping[DistrictOption, str | None] | None = None,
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
        fleet: ``paper``, or ``engines-and-ladders``, whose costs include the crews.
        districts: a layer of polygons. Without it, they come from the log's column with the role
            ``district``, or else are the areas that today's stations reach first.
        district_options: the layer's ``name_column``, ``crs``, ``encoding`` or ``sheet``.
        progress: as for ``solve``.

    Returns:
        The scenario, notes on how it was made, and the rows that were left out.
    """
    if candidates is not None and candidates < 0:
        raise InputError(f"candidates cannot be {candidates}. Give 0 or more.")
    if districts and isinstance(demand, DemandFile) and (demand.columns or {}).get("district"):
        raise InputError("Districts come from a layer or from a column of the log. Give only one.")
    if not isinstance(roads, RoadNetwork):
        from jlao_core.scenario.building.road_files import read_roads  # osmium is slow to import

        roads = read_roads(roads)
    read = read_layer(roads, districts, district_options) if districts else None
    layer = read.layer if read else None
    if stations is None:
        own = known_stations(roads, preset_fleet(fleet))
    else:
        station_file = stations if isinstance(stations, StationFile) else StationFile(stations)
        own = read_stations(roads, preset_fleet(fleet), station_file, stage(progress, 0, 0.1))
    if demand is None:
        progress(0.1, "Estimating demand")
        point_count = usual_point_count(len(own.sites) + (candidates or 0))
        calls = estimate_demand(roads, own.fleet, point_count=point_count)
    else:
        demand_file = demand if isinstance(demand, DemandFile) else DemandFile(demand)
        calls = read_demand(
            Setting(roads, own.sites, layer),
            own.fleet,
            demand_file,
            progress=stage(progress, 0.1, 0.6),
        )
    if layer:
        check_layer(layer, calls.points)
    table = ClassTable(calls.classes, own.fleet)
    needs = table.required[table.classify(calls.points)]
    sites, site_notes = complete_sites(own, roads, calls.points, needs, candidates)
    labels = {"demand": calls.import_log.caveat, "sites": own.import_log.caveat}
    bare = Scenario(
        name=name,
        roads=roads,
        sites=sites.drop(columns="is_proposed", errors="ignore"),
        demand=calls.points,
        classes=calls.classes,
        log=calls.log,
        district_layer=layer,
        fleet=own.fleet,
        caveats=caveats.revise_caveats({}, **labels, costs=caveats.DEFAULT_COSTS),
    )
    scenario = editing.with_sites(bare, sites, today=own.today).scenario
    if stations or demand:  # roads alone are too little to say anything of today
        scenario, today_notes = with_guessed_today(scenario)
        site_notes += today_notes
    progress(0.7, "Timing the drives from every site")
    notes = [*own.import_log.named_notes, *calls.import_log.named_notes, *site_notes]
    if layer or "district" in scenario.demand:
        notes += [*(read.notes if read else []), *describe_districts(scenario)]
    return NewScenario(
        scenario,
        describe_roads(roads) + notes + editing.conflicts(scenario),
        own.import_log.left_out + calls.import_log.left_out + (read.left_out if read else []),
    )


def with_stations(scenario: Scenario, stations: Stations) -> Edited:
    """The scenario with these sites in place of its own."""
    labels = caveats.revise_caveats(scenario.caveats, sites=stations.import_log.caveat)
    is_today_made_up = labels.pop("today", None) is not None
    scenario = scenario.replace(caveats=labels, example=None)
    scenario, notes = editing.with_fleet(scenario, stations.fleet)
    if stations.today or is_today_made_up or (scenario.today and scenario.today.caveat):
        others = [layout for layout in scenario.named_layouts if not layout.is_today]
        scenario = scenario.replace(named_layouts=others)
        if stations.today:
            notes.append(f"The file's vehicles are now the layout '{TODAY}'.")
        elif is_today_made_up:
            notes.append(f"The example's layout '{TODAY}' was removed.")
    needs = scenario.required
    sites, site_notes = complete_sites(stations, scenario.roads, scenario.demand, needs)
    scenario, layout_notes = editing.with_sites(scenario, sites, today=stations.today or None)
    if stations.import_log.file or scenario.log:
        scenario, today_notes = with_guessed_today(scenario)
        layout_notes += today_notes
    return Edited(scenario, notes + site_notes + layout_notes)


def with_demand(scenario: Scenario, demand: Demand) -> Edited:
    """The scenario with this demand in place of its own."""
    layer, notes = scenario.district_layer, []
    if layer and "district" in demand.points:
        notes = [f"The log's districts take the place of those of {layer.file_name}."]
        layer = None
    labels = scenario.caveats
    if demand.log and demand.log.records.facts.names_every_unit:  # so it tells the calls' needs
        labels = {
            part: said.replace(caveats.RENAMED_TYPES, "").strip() for part, said in labels.items()
        }
    changed = scenario.replace(
        district_layer=layer,
        demand=demand.points,
        classes=demand.classes or _edited_classes(scenario),
        log=demand.log,
        caveats=caveats.revise_caveats(labels, demand=demand.import_log.caveat),
        example=None,
    )
    changed, today_notes = with_guessed_today(changed) if demand.log else (changed, [])
    return Edited(changed, notes + today_notes)


def _edited_classes(scenario: Scenario) -> tuple[CallClass, ...]:
    """If the planner has changed the classes, they outlast a demand that does not use them."""
    fleet = scenario.fleet
    classes = propose_classes(fleet, {}, scenario.classes, evidence_of(scenario.log, fleet))
    return () if classes == standard_classes(fleet) else classes


def with_guessed_today(scenario: Scenario) -> Edited:
    """With a ``Today`` from the log's units or by assumption, unless the planner gave one."""
    stations = scenario.sites[~scenario.sites.is_new & (scenario.sites.capacity > 0)]
    if (scenario.today and not scenario.today.caveat) or stations.empty:
        return Edited(scenario, [])
    vehicles, caveat, notes = guess_today(scenario.roads, stations, scenario.fleet, scenario.log)
    guessed = to_layout(vehicles, scenario.site_names, scenario.fleet.type_names)
    sites, capacity_notes = with_room_for_today(editing.editable_sites(scenario), guessed)
    notes += capacity_notes
    scenario = editing.with_sites(scenario, sites, today=vehicles).scenario
    layouts = [
        each.replace(caveat=caveat) if each.is_today else each for each in scenario.named_layouts
    ]
    scenario = scenario.replace(named_layouts=layouts)
    needs = scenario.required.max(axis=0)
    short = needs - scenario.layout(TODAY).sum(axis=0)
    if lacking := [
        f"{count} × {name}"
        for count, name in zip(short, scenario.fleet.type_names, strict=True)
        if count > 0
    ]:
        notes.append(
            f"That layout lacks {', '.join(lacking)} for the largest calls, so give the real "
            "numbers before you compare with it."
        )
    return Edited(scenario, notes)


def with_proposals(scenario: Scenario, count: int) -> Edited:
    """The scenario with ``count`` proposed sites in place of any earlier proposals."""
    own = editing.editable_sites(scenario).query("not is_proposed")
    proposals = [proposed_sites(scenario.roads, scenario.demand, own, count)] if count else []
    sites = pd.concat([own, *proposals])
    changed, notes = editing.with_sites(scenario, sites)
    return Edited(changed, [f"Proposed sites: {len(sites) - len(own):,}.", *notes])
