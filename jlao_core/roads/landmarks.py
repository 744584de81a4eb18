"""What OpenStreetMap knows of a city besides its roads: fire stations, buildings and water."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import csgraph

from jlao_core.arrays import Floats, Shapes
from jlao_core.roads.classes import Tags, tag_words
from jlao_core.roads.projection import LocalProjection

_FORMER = ("disused", "abandoned", "demolished", "was")
LANDMARK_TAGS = (
    *("amenity", "building", "natural", "waterway", "operational_status"),
    *(key for state in _FORMER for key in (state, f"{state}:amenity")),
)

_SAME_STATION_M = 50
_BLOCK_DEGREES = 1e-3  # about a hundred metres
_SMALLEST_WATER_DEGREES2 = 5e-6  # about five hectares
_RIVER_BAND_DEGREES = 4e-4  # about forty metres to each side
_WATER_TOLERANCE_DEGREES = 1e-4  # about ten metres


class FireStation(NamedTuple):
    name: str
    """Empty where OpenStreetMap has none."""
    lon: float
    lat: float


def is_working_station(tags: Tags) -> bool:
    """Mappers often mark a station as closed and leave its ``amenity`` in place."""
    return tags.get("amenity") == "fire_station" and not (
        "yes" in tag_words(tags, *_FORMER)
        or "fire_station" in tag_words(tags, *(f"{state}:amenity" for state in _FORMER))
        or tag_words(tags, "operational_status") & {"closed", "non_operational"}
    )


def fire_stations(
    names: Sequence[str], shapes: Sequence[shapely.Geometry]
) -> tuple[FireStation, ...]:
    """One for each station, which is often mapped twice: as a point, a building or its grounds."""
    if not len(shapes):
        return ()
    spots = shapely.get_coordinates(shapely.point_on_surface(shapes))
    shapes_m = LocalProjection(*spots[0]).shapes_to_metres(np.array(shapes, dtype=object))
    # Shapely 2.1 fails on an array beside a view of it.
    are_one = shapely.dwithin(shapes_m[:, None].copy(), shapes_m, _SAME_STATION_M)
    count, station_of = csgraph.connected_components(are_one)
    fullest = [
        max(np.flatnonzero(station_of == station).tolist(), key=lambda index: len(names[index]))
        for station in range(count)
    ]
    return tuple(FireStation(names[index], *spots[index].tolist()) for index in fullest)


def building_blocks(buildings_lon_lat: Floats) -> Floats:
    """Longitude, latitude and number of the buildings in each small square that has any."""
    buildings = pd.DataFrame(buildings_lon_lat.reshape(-1, 2), columns=["lon", "lat"], dtype=float)
    squares = buildings.groupby([buildings[axis] // _BLOCK_DEGREES for axis in buildings])
    return np.column_stack([squares.mean(), squares.size()])


def water_bodies(shapes: Sequence[shapely.Geometry]) -> Shapes:
    """Polygons from outlines and rivers' centre lines, which stand in where banks are missing."""
    parts = shapely.get_parts(np.array(shapes, dtype=object))
    dimensions = shapely.get_dimensions(parts)
    centre_lines = shapely.line_merge(shapely.MultiLineString(list(parts[dimensions == 1])))
    polygons = shapely.get_parts(
        [*parts[dimensions == 2], centre_lines.buffer(_RIVER_BAND_DEGREES)]
    )
    large = polygons[shapely.area(polygons) > _SMALLEST_WATER_DEGREES2]
    return np.asarray(shapely.simplify(large, _WATER_TOLERANCE_DEGREES))
