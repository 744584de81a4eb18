"""Building a new scenario, and loading other sites or demand into an open one."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from jlao_core.errors import InputError
from jlao_core.inputs.call_categories import FIRE_CLASSES
from jlao_core.inputs.table import WarningNote, split_warnings
from jlao_core.inputs.vehicle_types import engine_type, match_unit_types, type_of_kind, vehicle_kind
from jlao_core.model.standards import FIRST_DUE, VOLUNTEER_PRESETS
from jlao_core.progress import Progress, silent, stage
from jlao_core.roads.network import RoadNetwork, describe_roads
from jlao_core.scenario import caveats, editing
from jlao_core.scenario.aims import with_chosen_standards
from jlao_core.scenario.building.class_estimates import (
    ClassEstimates,
    estimate_classes,
    propose_classes,
)
from jlao_core.scenario.building.demand import Demand, estimate_demand, read_demand
from jlao_core.scenario.building.demand_points import Geography, points_from_log, usual_point_count
from jlao_core.scenario.building.district_files import (
    DistrictOption,
    check_layer,
    describe_districts,
    read_layer,
)
from jlao_core.scenario.building.file_options import DemandFile, ImportReport, LeftOut, StationFile
from jlao_core.scenario.building.stations import (
    Stations,
    complete_sites,
    guess_today,
    known_stations,
    proposed_sites,
    read_stations,
)
from jlao_core.scenario.buildings import ILLUSTRATIVE_BUILDINGS, Building, illustrative_building
from jlao_core.scenario.call_classes import (
    CallClass,
    ClassTable,
    has_only_averages,
    standard_classes,
)
from jlao_core.scenario.call_log import CallLog
from jlao_core.scenario.chosen_standards import applying_standards
from jlao_core.scenario.crews import part_time_sites
from jlao_core.scenario.districts import DistrictLayer
from jlao_core.scenario.editing import Edited
from jlao_core.scenario.fleet import Fleet, FleetName, preset_fleet
from jlao_core.scenario.named_layouts import TODAY, to_layout, with_room_for_today
from jlao_core.scenario.place_tables import site_column
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.scenario_inputs import required_vehicles
from jlao_core.validation import checked


class NewScenario(NamedTuple):
    """A ``scenario``, ``notes`` on each conversion and estimate, and the rows ``left_out``."""

    scenario: Scenario
    notes: list[str]
    left_out: list[LeftOut]

    @property
    def warnings(self) -> list[str]:
        """Those of the notes that say what looks wrong."""
        return split_warnings(self.notes)[0]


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
    """Build a scenario that is ready to solve.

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
            Geography(roads, own.sites, layer),
            own.fleet,
            demand_file,
            progress=stage(progress, 0.1, 0.6),
        )
    if layer:
        check_layer(layer, calls.points)
    needs = ClassTable(calls.classes, own.fleet).required(calls.points)
    sites, site_notes = complete_sites(own, roads, calls.points, needs, candidates)
    labels = {"demand": calls.import_report.caveat, "sites": own.import_report.caveat}
    bare = Scenario(
        name=name,
        roads=roads,
        sites=sites.drop(columns="is_proposed", errors="ignore"),
        demand=calls.points,
        classes=calls.classes,
        log=calls.log,
        district_layer=layer,
        fleet=own.fleet,
        building=illustrative_building(own.fleet),
        caveats=caveats.revise_caveats({}, **labels, costs=caveats.DEFAULT_COSTS),
    )
    scenario = editing.with_sites(bare, sites, today=own.today).scenario
    if stations or demand:  # roads alone say nothing about today's layout
        scenario, today_notes = with_guessed_today(scenario)
        site_notes += today_notes
    scenario, standard_notes = _with_volunteers_standard(scenario)
    site_notes += standard_notes
    progress(0.7, "Timing the drives from every site")
    notes = [*own.import_report.named_notes, *calls.import_report.named_notes, *site_notes]
    if layer or "district" in scenario.demand:
        notes += [*(read.notes if read else []), *describe_districts(scenario)]
    return NewScenario(
        scenario,
        describe_roads(roads)
        + notes
        + editing.conflicts(scenario)
        + _warn_of_small_fleet(scenario),
        own.import_report.left_out + calls.import_report.left_out + (read.left_out if read else []),
    )


def with_stations(scenario: Scenario, stations: Stations) -> Edited:
    """Return the scenario with these sites in place of its own."""
    labels = caveats.revise_caveats(scenario.caveats, sites=stations.import_report.caveat)
    is_today_made_up = labels.pop("today", None) is not None
    if scenario.example and scenario.building == Building():  # it becomes the planner's own city
        scenario = scenario.replace(building=illustrative_building(stations.fleet))
    scenario = scenario.replace(caveats=labels, example=None)
    scenario, notes = editing.with_fleet(scenario, stations.fleet)
    if stations.today or is_today_made_up or (scenario.today and scenario.today.caveat):
        others = [layout for layout in scenario.named_layouts if not layout.is_today]
        scenario = scenario.replace(named_layouts=others)
        if stations.today:
            notes.append(f"The file's vehicles are now the layout '{TODAY}'.")
        elif is_today_made_up:
            notes.append(f"The example's layout '{TODAY}' was removed.")
    needs = required_vehicles(scenario)
    sites, site_notes = complete_sites(stations, scenario.roads, scenario.demand, needs)
    scenario, layout_notes = editing.with_sites(scenario, sites, today=stations.today or None)
    if stations.import_report.file or scenario.log:
        scenario, today_notes = with_guessed_today(scenario)
        layout_notes += today_notes
    scenario, standard_notes = _with_volunteers_standard(scenario)
    return Edited(scenario, notes + site_notes + layout_notes + standard_notes)


def _with_volunteers_standard(scenario: Scenario) -> Edited:
    """Choose NFPA 1720 for a city with volunteers, since NFPA 1710's clocks leave turnout out."""
    crews = site_column(scenario.sites, "crew").iloc[part_time_sites(scenario.sites)]
    if crews.empty or scenario.chosen_standards or applying_standards(scenario)[0] != FIRST_DUE:
        return Edited(scenario, [])
    names = [each.name for each in (VOLUNTEER_PRESETS[0], *scenario.standards)]
    note = (
        f"Not every crew is full-time, so the standard is {names[0]}, which counts turnout. Say "
        "which districts are suburban or rural, or choose another standard."
    )
    return Edited(with_chosen_standards(scenario, names), [note])


def with_demand(scenario: Scenario, demand: Demand) -> Edited:
    """Return the scenario with this demand in place of its own."""
    layer, notes = scenario.district_layer, []
    if layer and "district" in demand.points:
        notes = [f"The log's districts take the place of those of {layer.file_name}."]
        layer = None
    labels = scenario.caveats
    if demand.log and demand.log.records.facts.names_every_unit:  # the needs are no longer assumed
        labels = {
            part: said.replace(caveats.ASSUMED_NEEDS, "").strip() for part, said in labels.items()
        }
    changed = scenario.replace(
        district_layer=layer,
        demand=demand.points,
        classes=demand.classes or _edited_classes(scenario),
        log=demand.log,
        caveats=caveats.revise_caveats(labels, demand=demand.import_report.caveat),
        example=None,
    )
    changed, today_notes = with_guessed_today(changed) if demand.log else (changed, [])
    return Edited(changed, notes + today_notes + _warn_of_small_fleet(changed))


def _warn_of_small_fleet(scenario: Scenario) -> list[str]:
    """Warn if the log's usual building fire needs more engines than the city has today."""
    estimates = estimate_classes(whole_log(scenario), scenario.fleet).get("building_fire", {})
    if not (scenario.today and (patterns := estimates.get("patterns"))):
        return []
    engine = engine_type(names := scenario.fleet.type_names)
    needed = max(patterns, key=lambda each: each.share).vehicles.get(engine, 0)
    if needed <= (held := scenario.layout(TODAY)[:, names.index(engine)].sum()):
        return []
    warning = (
        f"A usual building fire needs {needed} × {engine}, and the city has {held}. Check which "
        "units are planned, and give the stations' real vehicles."
    )
    return [WarningNote(warning)]


def _edited_classes(scenario: Scenario) -> tuple[CallClass, ...]:
    """Return the classes if the planner has edited them, so that they outlast the demand."""
    fleet = scenario.fleet
    classes = propose_classes(fleet, {}, scenario.classes, estimate_classes(scenario.log, fleet))
    return () if classes == standard_classes(fleet) else classes


def with_guessed_today(scenario: Scenario) -> Edited:
    """Return the scenario with an inferred or assumed ``Today``, unless the planner gave one."""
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
    needs = required_vehicles(scenario).max(axis=0)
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


def with_proposed_sites(scenario: Scenario, count: int) -> Edited:
    """Return the scenario with ``count`` proposed sites in place of any earlier proposals."""
    own = editing.editable_sites(scenario).query("not is_proposed")
    proposals = [proposed_sites(scenario.roads, scenario.demand, own, count)] if count else []
    sites = pd.concat([own, *proposals])
    changed, notes = editing.with_sites(scenario, sites)
    return Edited(changed, [f"Proposed sites: {len(sites) - len(own):,}.", *notes])


def whole_log(scenario: Scenario) -> CallLog | None:
    """Return the scenario's log, if demand can be made from it."""
    return scenario.log if scenario.log and not scenario.log.records.facts.is_sample else None


def with_log_choices(scenario: Scenario, **changes: Any) -> Edited:
    """Return the scenario with other ``LogChoices``. The planner's edits to the classes stay."""
    if not (log := whole_log(scenario)):
        raise InputError("This scenario keeps no log. Load the file of incidents again.")
    earlier = estimate_classes(log, scenario.fleet)
    return _with_log(scenario, log.with_choices(**changes), earlier)


@checked
def learn_patterns(scenario: Scenario) -> Scenario:
    """Take each class's dispatch patterns, and the full alarm's assignment, from the log.

    Args:
        scenario: one that keeps its log. Its demand points are made anew.

    Returns:
        The scenario with the log's patterns and times on scene in place of its own. One from an
        earlier release also gets the usual charge on moves, and keeps a margin above today.
    """
    estimates = estimate_classes(whole_log(scenario), scenario.fleet)
    if not any("patterns" in found for found in estimates.values()):
        raise InputError(
            f"{scenario.name} keeps no log that says what was sent to each call. Load a log with "
            "a row for each unit, or with the number of vehicles."
        )
    learnt = [
        each.replace(**{k: new for k, new in estimates.get(each.id, {}).items() if k != "loss"})
        for each in scenario.classes
    ]
    limits = scenario.limits
    if has_only_averages(scenario.classes) and not (limits.move_charge or limits.keep_margin):
        limits = limits.replace(move_charge=None, keep_margin=True)
    changed = with_log_choices(scenario.replace(classes=learnt, limits=limits)).scenario
    return changed.replace(named_layouts=scenario.named_layouts)  # a guessed Today stays as it is


def with_districts(scenario: Scenario, source: DistrictLayer | str | None) -> Edited:
    """Return the scenario with the districts of a layer, a log's column or, for None, stations."""
    layer = source if isinstance(source, DistrictLayer) else None
    column = source if isinstance(source, str) else None
    changed, notes = scenario.replace(district_layer=layer), []
    if scenario.district_layer and not layer:
        notes.append(f"The layer {scenario.district_layer.file_name} is no longer kept.")
    if column or whole_log(scenario):
        changed = with_log_choices(changed, district_column=column).scenario
        notes.append(f"The log's calls were gathered anew, into {len(changed.demand):,} points.")
    elif not layer:
        changed = changed.replace(demand=changed.demand.drop(columns="district", errors="ignore"))
    if layer:
        check_layer(layer, changed.demand)
    return Edited(changed, describe_districts(changed) + notes)


def with_classes(scenario: Scenario, classes: Sequence[CallClass]) -> Scenario:
    """Return the scenario with other call classes. Removing one that has calls is refused."""
    log = whole_log(scenario)
    in_use = {*scenario.calls_per_year, *(log.choices.sorting.classes.values() if log else ())}
    kept = {each.id for each in classes}
    if lost := [each.name for each in scenario.classes if each.id in in_use - kept]:
        raise InputError(f"The class {lost[0]!r} has calls. Sort them into another class first.")
    return scenario.replace(classes=classes)


def outgrows_paper_fleet(fleet: Fleet, log: CallLog) -> bool:
    """Return whether a log has more than fires while the fleet has the paper's crewless prices."""
    paper = preset_fleet("paper")
    costs = {(kind.price, kind.crew_cost) for kind in paper.types}
    is_papers = all((kind.price, kind.crew_cost) in costs for kind in fleet.types)
    if not is_papers or fleet.money != paper.money:
        return False
    return bool(estimate_classes(log, fleet).keys() - set(FIRE_CLASSES))


def with_preset_fleet(scenario: Scenario, name: FleetName) -> Edited:
    """Return the scenario with a preset's types and costs. Engines and ladders keep their kind."""
    fleet, old = preset_fleet(name), scenario.fleet
    if fleet.money != old.money:
        raise InputError(
            f"That fleet's costs are in {fleet.money.currency}, and this city's money is in "
            f"{old.cost_unit}. Type your own costs into the table instead."
        )
    renaming = {
        was: type_of_kind(vehicle_kind(was) or "engine", fleet.type_names) for was in old.type_names
    }
    names = {was: new for was, new in renaming.items() if new}
    changed, notes = editing.with_fleet(scenario, fleet, renaming=names)
    labels = caveats.revise_caveats(changed.caveats, costs=caveats.DEFAULT_COSTS)
    changed = changed.replace(caveats=labels, example=None)
    if changed.building in ILLUSTRATIVE_BUILDINGS.values():
        changed = changed.replace(building=ILLUSTRATIVE_BUILDINGS[name])
    if renamed := [
        f"{was} is now {new}" for was, new in names.items() if was.lower() != new.lower()
    ]:
        notes = [f"{', '.join(renamed)}.", *notes]
    if not (log := whole_log(changed)):
        return Edited(changed, notes)
    unit_types = match_unit_types(log.records.responses.unit_type.unique(), fleet.type_names)
    changed, _ = _with_log(
        changed,
        log.with_choices(unit_types=unit_types | log.choices.unit_types),
        estimate_classes(log, fleet),
    )
    return Edited(changed, notes)


def _with_log(scenario: Scenario, log: CallLog, earlier: ClassEstimates) -> Edited:
    fleet, import_report = scenario.fleet, ImportReport("The log")
    classes = propose_classes(fleet, estimate_classes(log, fleet), scenario.classes, earlier)
    points = points_from_log(
        log,
        classes,
        fleet,
        Geography(scenario.roads, scenario.sites, scenario.district_layer),
        import_report,
    )
    if caveats.are_calls_illustrative(scenario.caveats):
        import_report.caveats = [caveats.ILLUSTRATIVE_CALLS]
    changed, notes = with_demand(scenario, Demand(points, import_report, classes, log))
    return Edited(changed, import_report.notes + notes)
