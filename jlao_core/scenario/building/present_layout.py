"""Today's layout for stations whose file counts no vehicles."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from jlao_core.inputs.roles import words_of
from jlao_core.inputs.table import some_of
from jlao_core.inputs.vehicle_kinds import type_of_kind
from jlao_core.roads.network import RoadNetwork
from jlao_core.scenario import caveats
from jlao_core.scenario.call_log import CallLog
from jlao_core.scenario.fleet import Fleet
from jlao_core.scenario.named_layouts import Vehicles
from jlao_core.scenario.places import lon_lat

_SPARE_SHARE = 0.1  # of the calls of a usual unit of its type
_NEAR_STATIONS = 3
_STATION_WORDS = (
    r"\b(fire|station|sta|stn|house|firehouse|no|caserne|cuartel|wache)\b|消防|[中大]队|站"
)


class Guess(NamedTuple):
    vehicles: Vehicles
    caveat: str
    notes: list[str]


def guess_today(
    roads: RoadNetwork, stations: pd.DataFrame, fleet: Fleet, log: CallLog | None
) -> Guess:
    """Each regular unit of the log at its station, or else one engine at each."""
    if log and len(stations) and len(units := _regular_units(log)):
        return _from_units(roads, stations, units)
    engine = str(type_of_kind("engine", fleet.type_names))
    note = (
        f"The stations have no vehicle counts, so today's layout is assumed: 1 × {engine} at each."
    )
    return Guess({name: {engine: 1} for name in stations["name"]}, caveats.ASSUMED_TODAY, [note])


def _regular_units(log: CallLog) -> pd.DataFrame:
    """By unit: its ``vehicle_type``, its usual ``station``, and the middle of its calls."""
    rows = log.with_choices(categories=None).responses.dropna(subset="vehicle_type")
    rows = rows[rows.unit != ""].join(log.records.incidents[["lon", "lat"]], on="incident")
    if rows.empty:
        return rows
    units = rows.groupby("unit").agg(
        vehicle_type=("vehicle_type", _commonest),
        station=("station", _commonest),
        lon=("lon", "median"),
        lat=("lat", "median"),
        calls=("incident", "size"),
    )
    return units[
        units.calls >= _SPARE_SHARE * units.groupby("vehicle_type").calls.transform("median")
    ]


def _from_units(roads: RoadNetwork, stations: pd.DataFrame, units: pd.DataFrame) -> Guess:
    to_metres, names = roads.projection.to_metres, stations["name"].to_numpy()
    ranks = list(range(1, min(_NEAR_STATIONS, len(names)) + 1))
    near = names[KDTree(to_metres(lon_lat(stations))).query(to_metres(lon_lat(units)), k=ranks)[1]]
    by_key = {key: name for name in names for key in _keys(name)}
    home, how = pd.Series(near[:, 0], units.index), "the station nearest to its calls"
    for source, labels in (
        ("the station of its number", units.index),
        ("the station that the log names", units.station),
    ):
        found = pd.Series(
            [next(filter(None, map(by_key.get, _keys(text))), None) for text in labels], units.index
        )
        # E39 need not stand at station 39, so most units must also work near the station found.
        if np.mean((near == found.to_numpy()[:, None]).any(axis=1)) > 0.6:
            home, how = found, source
    held = {str(name): dict(Counter(types)) for name, types in units.vehicle_type.groupby(home)}
    notes = [f"Today's layout has {home.count():,} of the log's units, each at {how}."]
    if len(homeless := home.index[home.isna()]):
        notes.append(
            f"Units whose station is not among the sites were left out: {some_of(homeless)}."
        )
    if empty := [name for name in names if name not in held]:
        notes.append(f"Stations that have no unit in the log: {some_of(empty)}.")
    return Guess(held, caveats.INFERRED_TODAY, notes)


def _keys(name: str) -> list[str]:
    """What a station is known by: its words, and its number."""
    words = re.sub(_STATION_WORDS, "", words_of(name)).replace(" ", "")
    return [
        *filter(None, [words]),
        *(str(int(number)) for number in re.findall("[0-9]{1,9}", name)[:1]),
    ]


def _commonest(values: pd.Series) -> str:
    return next((value for value in values.value_counts().index if value), "")
