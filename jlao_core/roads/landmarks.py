"""What OpenStreetMap knows of a city besides its roads: stations, buildings, water and places."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import csgraph

from jlao_core.arrays import Floats, Shapes
from jlao_core.roads.access import Tags, tag_words
from jlao_core.roads.area import LocalProjection

_FORMER = ("disused", "abandoned", "demolished", "was")
LANDMARK_TAGS = (
    *("amenity", "building", "natural", "waterway", "operational_status", "leisure", "place"),
    *(key for state in _FORMER for key in (state, f"{state}:amenity")),
)

_SAME_STATION_M = 50
_BLOCK_DEGREES = 1e-3  # about a hundred metres
_SMALLEST_DEGREES2 = 5e-6  # about five hectares
_RIVER_BAND_DEGREES = 4e-4  # about forty metres to each side
_TOLERANCE_DEGREES = 1e-4  # about ten metres

_MOST_LOOSE_ENDS = 200
_BESIDE_DEGREES = 1e-6
_MOST_FLOODED_SHARE = 0.1  # of the junctions; piers and bridges have a few


class FireStation(NamedTuple):
    name: str
    """Empty where OpenStreetMap has none."""
    lon: float
    lat: float


PlaceKind = Literal["town", "district", "water", "neighbourhood", "park"]

PLACE_KINDS: dict[str, PlaceKind] = {
    **dict.fromkeys(("city", "town"), "town"),
    **dict.fromkeys(("borough", "district", "suburb", "village"), "district"),
    **dict.fromkeys(("quarter", "neighbourhood", "hamlet", "island"), "neighbourhood"),
}
"""By the value of OpenStreetMap's ``place``."""


class PlaceName(NamedTuple):
    name: str
    lon: float
    lat: float
    kind: PlaceKind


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
    return large_polygons([*parts[dimensions == 2], centre_lines.buffer(_RIVER_BAND_DEGREES)])


def large_polygons(shapes: Sequence[shapely.Geometry]) -> Shapes:
    """Those of their parts that show on the map of a city."""
    polygons = shapely.get_parts(shapely.get_parts(np.array(shapes, dtype=object)))
    large = polygons[shapely.area(polygons) > _SMALLEST_DEGREES2]
    return np.asarray(shapely.simplify(large, _TOLERANCE_DEGREES))


def name_shapes(named: Sequence[tuple[str, shapely.Geometry]], kind: PlaceKind) -> list[PlaceName]:
    """The largest first, each name once: amid a large polygon, or half way along a line."""
    places: dict[str, PlaceName] = {}
    for name, shape in sorted(named, key=lambda each: -each[1].length):
        if name and name not in places and not 0 < shape.area <= _SMALLEST_DEGREES2:
            spot = shape.point_on_surface()
            places[name] = PlaceName(name, spot.x, spot.y, kind)
    return list(places.values())


def mend_outline(courses: Sequence[Floats]) -> shapely.Geometry:
    """The area within rings whose missing vertices are NaN. A straight line spans each gap."""
    known = [course[np.isfinite(course[:, 0])] for course in courses]
    whole = shapely.MultiLineString([course for course in known if len(course) > 1])
    lines = shapely.get_parts(shapely.line_merge(whole))
    ends = [line.coords[end] for line in lines if not line.is_closed for end in (0, -1)]
    if len(ends) > _MOST_LOOSE_ENDS:
        ends = []
    # Crossing lines are parted first, since a line across a gap may meet a bank or an island.
    return shapely.make_valid(shapely.build_area(shapely.union_all([*lines, *_spans(ends)])))


def sea_beside(coasts: Sequence[Floats], window: shapely.Polygon, junctions: Floats) -> Shapes:
    """The part of ``window`` that is sea, which OpenStreetMap has on the right of a coastline.

    A coast that ends within the window goes straight on to its nearest edge.
    """
    merged = shapely.line_merge(shapely.MultiLineString(list(coasts)), directed=True)
    lines = shapely.get_parts(shapely.intersection(shapely.get_parts(merged), window.buffer(1e-3)))
    lines = lines[shapely.length(lines) > 0]
    ends = shapely.get_parts(shapely.boundary(lines))
    ends = ends[shapely.contains(window, ends)]
    # Each overshoots the edge, so that rounding leaves no gap there.
    onward = shapely.shortest_line(ends, window.buffer(1e-3, join_style="mitre").exterior)
    noded = shapely.union_all([*lines, *onward, window.exterior])
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(noded)))

    vertices, line = shapely.get_coordinates(lines, return_index=True)
    is_step = np.diff(line) == 0
    step, middle = np.diff(vertices, axis=0)[is_step], (vertices[1:] + vertices[:-1])[is_step] / 2
    right = step[:, ::-1] * (1, -1) * _BESIDE_DEGREES / np.hypot(*step.T).clip(1e-12)[:, None]

    def count_in_faces(places: Floats) -> Floats:
        face, _ = shapely.STRtree(shapely.points(places)).query(faces, predicate="contains")
        return np.bincount(face, minlength=len(faces)).astype(float)

    is_sea = count_in_faces(middle + right) > count_in_faces(middle - right)
    # A broken coastline must not drown the town.
    is_sea &= count_in_faces(junctions) <= _MOST_FLOODED_SHARE * len(junctions)
    return np.asarray(faces[is_sea])


def floods(water: shapely.Geometry, junctions: Floats) -> bool:
    """Whether so many junctions lie in it that its gaps must have been spanned wrongly."""
    return bool(shapely.contains_xy(water, *junctions.T).mean() > _MOST_FLOODED_SHARE / 5)


def _spans(ends: list[tuple[float, float]]) -> Iterator[shapely.LineString]:
    """Loose ends in pairs, the nearest first."""
    free = set(range(len(ends)))
    spans = {pair: shapely.LineString([ends[i] for i in pair]) for pair in combinations(free, 2)}
    for pair in sorted(spans, key=lambda pair: spans[pair].length):
        if free.issuperset(pair):
            free.difference_update(pair)
            yield spans[pair]
