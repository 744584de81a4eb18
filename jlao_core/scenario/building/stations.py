"""Reading stations from a file or OpenStreetMap, proposing sites, and guessing today's layout."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import count as numbers_from
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from jlao_core.arrays import Ints
from jlao_core.errors import InputError
from jlao_core.inputs import as_sites
from jlao_core.inputs.table import rows_text, some_of
from jlao_core.inputs.vehicle_types import engine_type, type_of_kind, vehicle_kind
from jlao_core.progress import Progress, silent
from jlao_core.roads.network import RoadNetwork
from jlao_core.roads.snapping import off_network
from jlao_core.roads.street_names import name_places
from jlao_core.scenario import caveats
from jlao_core.scenario.building.file_options import ImportReport, StationFile
from jlao_core.scenario.call_log import CallLog
from jlao_core.scenario.fleet import Fleet, VehicleType
from jlao_core.scenario.named_layouts import Vehicles, to_vehicles, with_room_for_today
from jlao_core.scenario.place_tables import (
    MOST_SITES,
    MOST_VEHICLES_AT_A_SITE,
    USUAL_CAPACITY,
    lon_lat,
    site_column,
)
from jlao_core.scenario.sites import central_corners, find_homes, nearest_stations
from jlao_core.validation import index_of

_ENOUGH_SITES = 3  # in a planner's own file
_STREET_KM_PER_SITE = 55  # about as in the paper's study
_USUAL_SITE_COUNTS = (8, 150)
_APART_M = 150

_FEWEST_PAIRS = 5
_TWO_ENGINES_FRACTION = 0.3  # a station with one sends two only while another stands by there
_SPARE_FRACTION = 0.1  # a unit with less than this of its type's median calls is a spare


@dataclass(frozen=True, eq=False)
class Stations:
    sites: pd.DataFrame
    """The sites. An unknown capacity is NaN, since its default depends on the demand."""
    fleet: Fleet
    """The fleet, with the file's vehicle types."""
    import_report: ImportReport
    today: Vehicles = field(default_factory=dict)
    vehicle_columns: dict[str, str] = field(default_factory=dict)


def read_stations(
    roads: RoadNetwork, fleet: Fleet, file: StationFile, progress: Progress = silent
) -> Stations:
    source = file.read(roads, progress)
    read = as_sites(source, vehicle_types=fleet.type_names, vehicle_columns=file.vehicle_columns)
    import_report = ImportReport.of(source, read.notes, read.understood, read.bad_cells)
    sites = import_report.on_network(roads, read.points, file.reach_m)
    if len(sites) > MOST_SITES:
        raise InputError(
            f"{import_report.source} has {len(sites):,} sites on these roads, and the limit is "
            f"{MOST_SITES:,}. If it holds incidents, load it as demand."
        )
    vehicles = _by_kind(read.vehicles.loc[sites.index].fillna(0).astype(int), fleet, import_report)
    is_empty = vehicles.sum(axis="columns") == 0
    for counts in (sites.capacity, vehicles.sum(axis="columns")):
        if (is_huge := counts > MOST_VEHICLES_AT_A_SITE).any():
            raise InputError(
                f"{import_report.source}: a site holds at most {MOST_VEHICLES_AT_A_SITE} vehicles, "
                f"and more are given in {rows_text(sites.index[is_huge])}. Check that column."
            )
    sites = sites.assign(
        name=_number_repeated_names(sites["name"].tolist(), import_report),
        opening_cost=sites.opening_cost.fillna(0),
        is_new=is_empty
        & (sites.index.isin(read.unused) | (sites.opening_cost > 0) | (not is_empty.all())),
    )
    for column in {"price", "running_cost"} & set(sites.columns):
        sites[column] = sites[column].map(fleet.money.to_cost)
    has_price = site_column(sites, "price").notna() | site_column(sites, "running_cost").notna()
    if replaced := some_of(sites["name"][has_price & (sites.opening_cost > 0)]):
        import_report.notes.append(f"The opening cost replaces the building's costs at {replaced}.")
    import_report.notes += _note_crews(sites, is_empty)
    sites, capacity_notes = with_room_for_today(sites, vehicles.to_numpy())
    import_report.notes += capacity_notes
    today = to_vehicles(vehicles.to_numpy(), sites["name"].tolist(), list(vehicles.columns))
    fleet = _fleet_with(fleet, vehicles.sum(), import_report)
    return Stations(sites, fleet, import_report, today, read.vehicle_columns)


def _note_crews(sites: pd.DataFrame, is_empty: pd.Series) -> list[str]:
    is_neighbour, crew = site_column(sites, "is_neighbour"), site_column(sites, "crew")
    groups = {
        "On-call crews": ~is_neighbour & (crew == "on-call"),
        "Volunteer crews": ~is_neighbour & (crew == "volunteer"),
        "Neighbours' stations, which answer calls and are no part of the fleet": is_neighbour,
        "Neighbours without a vehicle count, taken to send one engine": is_neighbour
        & is_empty
        & ~is_empty.all(),
    }
    return [
        f"{what}: {some_of(sites['name'][rows])}." for what, rows in groups.items() if rows.any()
    ]


def known_stations(roads: RoadNetwork, fleet: Fleet) -> Stations:
    """Return the fire stations that came with the roads."""
    import_report = ImportReport("Sites")
    sites = pd.DataFrame(roads.stations, columns=["name", "lon", "lat"])
    if len(sites):
        numbered = [name or f"Fire station {n}" for n, name in enumerate(sites["name"], 1)]
        sites = sites.assign(name=_number_repeated_names(numbered, import_report))
        is_off = off_network(roads, lon_lat(sites)) != ""
        import_report.notes.append(
            f"Fire stations in OpenStreetMap, which may lack some: {len(sites):,}."
        )
        if is_off.any():
            import_report.notes.append(
                f"Left out as off the road network: {some_of(sites['name'][is_off])}."
            )
        sites = sites[~is_off]
    return Stations(
        sites.assign(capacity=np.nan, opening_cost=0.0, is_new=False), fleet, import_report
    )


def complete_sites(
    stations: Stations,
    roads: RoadNetwork,
    demand: pd.DataFrame,
    needs: Ints,
    candidates: int | None = None,
) -> tuple[pd.DataFrame, list[str]]:
    """Return the table of sites with proposals and default capacities, and notes on both.

    ``needs`` is points x types: the vehicles that one call needs.
    """
    sites, notes = stations.sites, []
    if candidates is None:
        is_enough = stations.import_report.file is not None and len(sites) >= _ENOUGH_SITES
        usual = int(np.clip(roads.street_km / _STREET_KM_PER_SITE, *_USUAL_SITE_COUNTS))
        candidates = 0 if is_enough else max(usual - len(sites), 0)
    if candidates:
        proposals = proposed_sites(roads, demand, sites, candidates).assign(capacity=np.nan)
        sites = pd.concat([sites, proposals], ignore_index=True)
        notes.append(
            f"Sites proposed at street corners, not checked for free land: {len(proposals):,}."
        )
    if (unknown := sites.capacity.isna()).any():
        lacking = needs.max(axis=0).sum() - sites.capacity.sum()
        usual = min(
            max(USUAL_CAPACITY, math.ceil(lacking / unknown.sum())), MOST_VEHICLES_AT_A_SITE
        )
        held = sites["name"].map(lambda name: sum(stations.today.get(name, {}).values()))
        sites = sites.assign(capacity=sites.capacity.fillna(held.clip(lower=usual)))
        more = ", or for today's if they are more" if stations.today else ""
        notes.append(
            f"A site with no capacity given has room for {usual} vehicles{more} "
            f"({unknown.sum():,} of {len(sites):,} sites)."
        )
    return sites, notes


def proposed_sites(
    roads: RoadNetwork, demand: pd.DataFrame, existing: pd.DataFrame, count: int
) -> pd.DataFrame:
    """Return up to ``count`` new sites among the demand, where the existing ones leave gaps."""
    if not 0 < count <= MOST_SITES - len(existing):
        raise InputError(
            f"{count:,} sites cannot be proposed. Ask for 1 to {MOST_SITES - len(existing):,}."
        )
    places = central_corners(
        roads, lon_lat(demand), len(existing) + count, np.random.default_rng(0)
    )
    if len(existing):
        to_metres = roads.projection.to_metres
        gap_m, _ = KDTree(to_metres(lon_lat(existing))).query(to_metres(places))
        widest = np.sort(np.argsort(-gap_m, kind="stable")[:count])
        places = places[widest[gap_m[widest] > _APART_M]]
    return pd.DataFrame(places, columns=["lon", "lat"]).assign(
        name=name_places(roads, places, set(existing["name"])),
        capacity=USUAL_CAPACITY,
        opening_cost=0.0,
        is_new=True,
        is_proposed=True,
    )


def _number_repeated_names(names: list[str], import_report: ImportReport) -> list[str]:
    taken, seen, unique = set(names), set(), []
    for name in names:
        free = (f"{name} ({n})" for n in numbers_from(2) if f"{name} ({n})" not in taken)
        unique.append(next(free) if name in seen else name)
        seen.add(name)
        taken.add(unique[-1])
    if repeated := [name for name, uses in Counter(names).items() if uses > 1]:
        import_report.notes.append(f"Sites that share a name were numbered: {some_of(repeated)}.")
    return unique


def _by_kind(vehicles: pd.DataFrame, fleet: Fleet, import_report: ImportReport) -> pd.DataFrame:
    """Count a column such as "Trucks" as the fleet's ladders, unless the fleet is the paper's."""
    if fleet.types == Fleet().types:
        return vehicles
    names = {
        column: name
        for column in vehicles
        if column not in fleet.type_names
        and (name := type_of_kind(vehicle_kind(column), fleet.type_names))
    }
    if names:
        import_report.notes.append(
            f"Counted {', '.join(f'{old} as {new}' for old, new in names.items())}."
        )
    return vehicles.rename(columns=names).T.groupby(level=0, sort=False).sum().T


def _fleet_with(fleet: Fleet, totals: pd.Series, import_report: ImportReport) -> Fleet:
    """Return a fleet that has every vehicle type that the file counts."""
    commonest_first = totals.sort_values(ascending=False, kind="stable").index
    unknown = [name for name in commonest_first if name not in fleet.type_names]
    if not unknown:
        return fleet
    types, kept = list(fleet.types), len(fleet.types)
    if len(unknown) == len(totals) and fleet.types == Fleet().types:
        # No fire needs the file's types, so they replace the paper's and take over their needs.
        kept = min(kept, len(unknown))
        pairs = list(zip(unknown, fleet.types, strict=False))
        types = [vehicle.replace(name=name) for name, vehicle in pairs]
        stand_ins = ", ".join(f"'{name}' for {vehicle.name}" for name, vehicle in pairs)
        import_report.notes.append(
            f"Its vehicle types replace the paper's, and take their prices and needs: {stand_ins}. "
            "Check the vehicle tables."
        )
        import_report.caveats.append(caveats.ASSUMED_NEEDS)
        unknown = unknown[kept:]
    if unknown:
        price, crew = np.mean([(vehicle.price, vehicle.crew_cost) for vehicle in types], axis=0)
        types += [VehicleType(name=name, price=price, crew_cost=crew) for name in unknown]
        import_report.notes.append(
            f"Vehicle types added at the mean price, and needed by no call yet: {some_of(unknown)}."
        )
    none = (0,) * len(unknown)
    needs = [row.replace(vehicles=row.vehicles[:kept] + none) for row in fleet.requirements]
    return fleet.replace(types=types, requirements=needs)


class GuessedLayout(NamedTuple):
    vehicles: Vehicles
    caveat: str
    notes: list[str]


def guess_today(
    roads: RoadNetwork, stations: pd.DataFrame, fleet: Fleet, log: CallLog | None
) -> GuessedLayout:
    """Return the log's regular units or pairs of engines, or else one engine at each station."""
    if log and len(trips := _regular_trips(log)):
        return _from_units(roads, stations, trips, log.reading.unit_stations)
    engine = engine_type(fleet.type_names)
    if log and (paired := _from_pairs(roads, stations, engine, log)):
        return paired
    note = (
        f"The stations have no vehicle counts, so today's layout is assumed: 1 × {engine} at each."
    )
    return GuessedLayout(
        {name: {engine: 1} for name in stations["name"]}, caveats.ASSUMED_TODAY, [note]
    )


def _regular_trips(log: CallLog) -> pd.DataFrame:
    """Return the responses of planned units that are not spares, with the places of their calls."""
    rows = log.with_choices(categories=None).responses.dropna(subset="vehicle_type")
    rows = rows[rows.unit != ""].join(log.records.incidents[["lon", "lat"]], on="incident")
    calls = rows.groupby(["vehicle_type", "unit"]).size()
    regular = calls[calls >= _SPARE_FRACTION * calls.groupby("vehicle_type").transform("median")]
    return rows[rows.unit.isin(regular.index.get_level_values("unit"))]


def _from_units(
    roads: RoadNetwork, stations: pd.DataFrame, trips: pd.DataFrame, given: Mapping[str, str]
) -> GuessedLayout:
    units = trips.groupby("unit").agg(
        vehicle_type=("vehicle_type", _commonest), lon=("lon", "median"), lat=("lat", "median")
    )
    home = pd.Series(nearest_stations(roads, stations, units)[:, 0], units.index)
    names, how = stations["name"], "the station nearest to its calls"
    if homes := find_homes(roads, stations, trips):
        home, how = homes[0].groupby(trips.unit).agg(_commonest), homes[1]
    for unit in given.keys() & set(home.index):
        home[unit] = names.iloc[index_of(given[unit], names.tolist(), "station")]
    held = {str(name): dict(Counter(types)) for name, types in units.vehicle_type.groupby(home)}
    notes = [f"Today's layout has {home.count():,} of the log's units, each at {how}."]
    if len(unplaced := home.index[home.isna()]):
        notes.append(
            f"Units whose station is not among the sites were left out: {some_of(unplaced)}."
        )
    if empty := [name for name in names if name not in held]:
        notes.append(f"Stations that have no unit in the log: {some_of(empty)}.")
    return GuessedLayout(held, caveats.INFERRED_TODAY, notes)


def _from_pairs(
    roads: RoadNetwork, stations: pd.DataFrame, engine: str, log: CallLog
) -> GuessedLayout | None:
    """Give two engines to each station that often sends both of a call's first two."""
    rows = log.with_choices(categories=None).responses.sort_values("arrival", kind="stable")
    rows = rows[rows.station != ""].join(log.records.incidents[["lon", "lat"]], on="incident")
    first, second = (rows.groupby("incident").nth(n).set_index("incident") for n in range(2))
    if second.empty or not (homes := find_homes(roads, stations, first)):
        return None
    is_same = first.station[second.index] == second.station
    by_station = is_same.groupby(homes[0]).agg(["mean", "size"])
    judged = by_station[by_station["size"] >= _FEWEST_PAIRS]
    if len(judged) < len(stations) / 2:
        return None
    with_two = judged.index[judged["mean"] >= _TWO_ENGINES_FRACTION]
    notes = [
        f"{len(with_two):,} of the {len(stations):,} stations often send both the first and the "
        f"second vehicle, so today's layout is inferred: 2 × {engine} there, and 1 at the others."
    ]
    if unjudged := [name for name in stations["name"] if name not in judged.index]:
        notes.append(f"The log has too few such calls to tell for: {some_of(unjudged)}.")
    vehicles = {name: {engine: 1 + (name in with_two)} for name in stations["name"]}
    return GuessedLayout(vehicles, caveats.INFERRED_TODAY, notes)


def _commonest(values: pd.Series) -> str | None:
    return next(iter(values.value_counts().index), None)
