"""Which site a log's station or call sign stands for."""

import re

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from jlao_core.arrays import Texts
from jlao_core.inputs.column_names import words_of
from jlao_core.roads.network import RoadNetwork
from jlao_core.scenario.places import lon_lat

_NEAR_STATIONS = 3
_STATION_WORDS = (
    r"\b(fire|station|sta|stn|house|firehouse|no|caserne|cuartel|wache)\b|消防|[中大]队|站"
)


def find_homes(
    roads: RoadNetwork, stations: pd.DataFrame, trips: pd.DataFrame
) -> tuple[pd.Series, str] | None:
    """For each of ``trips``, its station's name or NaN, and how that was found.

    ``trips`` has a ``station``, a ``unit``, and the ``lon`` and ``lat`` of its call.
    """
    by_key = {key: name for name in stations["name"][::-1] for key in _keys(name)}
    for column, how in (
        ("station", "the station that the log names"),
        ("unit", "the station of its number"),
    ):
        middles = trips[trips[column] != ""].groupby(column)[["lon", "lat"]].median()
        found = pd.Series(
            [next(filter(None, map(by_key.get, _keys(text))), None) for text in middles.index],
            middles.index,
            dtype=object,
        ).dropna()
        if found.empty or trips[column].isin(found.index).mean() < 0.5:
            continue
        # E39 need not stand at station 39, so most must also work near the station that was found.
        near = nearest_stations(roads, stations, middles.loc[found.index])
        if np.mean((near == found.to_numpy()[:, None]).any(axis=1)) > 0.6:
            return trips[column].map(found), how
    return None


def nearest_stations(roads: RoadNetwork, stations: pd.DataFrame, places: pd.DataFrame) -> Texts:
    """Places x the names of the nearest few stations, as the crow flies."""
    to_metres = roads.projection.to_metres
    ranks = list(range(1, min(_NEAR_STATIONS, len(stations)) + 1))
    nearest = KDTree(to_metres(lon_lat(stations))).query(to_metres(lon_lat(places)), k=ranks)[1]
    return np.asarray(stations["name"].to_numpy()[nearest])


def _keys(name: str) -> list[str]:
    """What a station is known by: its words, and its number."""
    words = re.sub(_STATION_WORDS, "", words_of(name)).replace(" ", "")
    numbers = re.findall("[0-9]{1,9}", name)[:1]
    return [*filter(None, [words]), *(str(int(number)) for number in numbers)]
