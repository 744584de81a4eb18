"""Today's layout for stations whose file counts no vehicles."""

from collections import Counter
from typing import NamedTuple

import pandas as pd

from jlao_core.inputs.table import some_of
from jlao_core.inputs.vehicle_kinds import engine_type
from jlao_core.roads.network import RoadNetwork
from jlao_core.scenario import caveats
from jlao_core.scenario.call_log import CallLog
from jlao_core.scenario.fleet import Fleet
from jlao_core.scenario.home_stations import find_homes, nearest_stations
from jlao_core.scenario.named_layouts import Vehicles

_SPARE_SHARE = 0.1  # of the calls of a usual unit of its type


class Guess(NamedTuple):
    vehicles: Vehicles
    caveat: str
    notes: list[str]


def guess_today(
    roads: RoadNetwork, stations: pd.DataFrame, fleet: Fleet, log: CallLog | None
) -> Guess:
    """Each regular unit of the log at its station, or else one engine at each."""
    if log and len(stations) and len(trips := _regular_trips(log)):
        return _from_units(roads, stations, trips)
    engine = engine_type(fleet.type_names)
    note = (
        f"The stations have no vehicle counts, so today's layout is assumed: 1 × {engine} at each."
    )
    return Guess({name: {engine: 1} for name in stations["name"]}, caveats.ASSUMED_TODAY, [note])


def _regular_trips(log: CallLog) -> pd.DataFrame:
    """Those of the planned units that are no spares, with the places of their calls."""
    rows = log.with_choices(categories=None).responses.dropna(subset="vehicle_type")
    rows = rows[rows.unit != ""].join(log.records.incidents[["lon", "lat"]], on="incident")
    calls = rows.groupby(["vehicle_type", "unit"]).size()
    regular = calls[calls >= _SPARE_SHARE * calls.groupby("vehicle_type").transform("median")]
    return rows[rows.unit.isin(regular.index.get_level_values("unit"))]


def _from_units(roads: RoadNetwork, stations: pd.DataFrame, trips: pd.DataFrame) -> Guess:
    units = trips.groupby("unit").agg(
        vehicle_type=("vehicle_type", _commonest), lon=("lon", "median"), lat=("lat", "median")
    )
    home = pd.Series(nearest_stations(roads, stations, units)[:, 0], units.index)
    names, how = stations["name"], "the station nearest to its calls"
    if homes := find_homes(roads, stations, trips):
        home, how = homes[0].groupby(trips.unit).agg(_commonest), homes[1]
    held = {str(name): dict(Counter(types)) for name, types in units.vehicle_type.groupby(home)}
    notes = [f"Today's layout has {home.count():,} of the log's units, each at {how}."]
    if len(homeless := home.index[home.isna()]):
        notes.append(
            f"Units whose station is not among the sites were left out: {some_of(homeless)}."
        )
    if empty := [name for name in names if name not in held]:
        notes.append(f"Stations that have no unit in the log: {some_of(empty)}.")
    return Guess(held, caveats.INFERRED_TODAY, notes)


def _commonest(values: pd.Series) -> str | None:
    return next(iter(values.value_counts().index), None)
