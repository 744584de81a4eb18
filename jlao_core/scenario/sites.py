"""Finding sites: candidates at street corners, and the home station of each unit in a log."""

import re
import warnings

import numpy as np
import pandas as pd
from scipy.cluster.vq import kmeans2
from scipy.spatial import KDTree

from jlao_core.arrays import Floats, Ints, Texts
from jlao_core.inputs.column_names import words_of
from jlao_core.roads.network import RoadNetwork
from jlao_core.scenario.place_tables import lon_lat

_FINEST_CELL_M = 100.0
_NEAR_STATIONS = 3
_STATION_WORDS = (
    r"\b(fire|station|sta|stn|house|firehouse|no|caserne|cuartel|wache)\b|消防|[中大]队|站"
)


def street_corners(roads: RoadNetwork) -> Floats:
    """Return the longitude and latitude of each junction that a building can front."""
    return roads.junctions[corner_junctions(roads)]


def corner_junctions(roads: RoadNetwork) -> Ints:
    return np.union1d(roads.start[roads.is_frontage], roads.end[roads.is_frontage])


def thin_corners(roads: RoadNetwork, corners: Ints, most: int) -> tuple[Ints, float]:
    """Return up to ``most`` evenly spread corners, and their spacing in metres."""
    kept, cell_m = thin_places(roads, roads.junctions[corners], most)
    return corners[kept], cell_m


def thin_places(roads: RoadNetwork, places: Floats, most: int) -> tuple[Ints, float]:
    """Return a place's index for each cell of the finest grid that keeps ``most``, and its size."""
    places_m, cell_m = roads.projection.to_metres(places), _FINEST_CELL_M
    places_m -= places_m.min(axis=0, initial=np.inf)
    while len(kept := np.unique(places_m // cell_m, axis=0, return_index=True)[1]) > max(most, 1):
        cell_m *= 1.1
    return np.sort(kept)[: max(most, 0)], cell_m


def central_corners(
    roads: RoadNetwork, points_lon_lat: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """Return the street corners nearest to up to ``count`` k-means centres, from north to south.

    The centres themselves are not used, since one may lie in a river.
    """
    points_m = roads.projection.to_metres(points_lon_lat)
    count = min(count, len(np.unique(points_m, axis=0)))
    with warnings.catch_warnings(action="ignore"):  # an emptied cluster keeps its last centre
        centres_m, _ = kmeans2(points_m, count, iter=30, minit="++", rng=rng)
    corners = street_corners(roads)
    _, nearest = KDTree(roads.projection.to_metres(corners)).query(centres_m)
    chosen = corners[np.unique(nearest)]
    return np.asarray(chosen[np.argsort(-chosen[:, 1], kind="stable")])


def find_homes(
    roads: RoadNetwork, stations: pd.DataFrame, trips: pd.DataFrame
) -> tuple[pd.Series, str] | None:
    """Return each trip's station name or NaN, and how it was found; None if the log cannot tell.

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
        # E39 need not be based at station 39, so most units must also work near their match.
        near = nearest_stations(roads, stations, middles.loc[found.index])
        if np.mean((near == found.to_numpy()[:, None]).any(axis=1)) > 0.6:
            return trips[column].map(found), how
    return None


def nearest_stations(roads: RoadNetwork, stations: pd.DataFrame, places: pd.DataFrame) -> Texts:
    """Return, for each place, the names of the few stations that are nearest in a straight line."""
    to_metres = roads.projection.to_metres
    ranks = list(range(1, min(_NEAR_STATIONS, len(stations)) + 1))
    nearest = KDTree(to_metres(lon_lat(stations))).query(to_metres(lon_lat(places)), k=ranks)[1]
    return np.asarray(stations["name"].to_numpy()[nearest])


def _keys(name: str) -> list[str]:
    """Return the keys by which a station's name is matched: its words, and its number."""
    words = re.sub(_STATION_WORDS, "", words_of(name)).replace(" ", "")
    numbers = re.findall("[0-9]{1,9}", name)[:1]
    return [*filter(None, [words]), *(str(int(number)) for number in numbers)]
