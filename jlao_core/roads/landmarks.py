"""OpenStreetMap's features other than roads: fire stations, buildings, water and place names."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import csgraph

from jlao_core.arrays import Floats, Shapes
from jlao_core.roads.area import LocalProjection
from jlao_core.roads.road_classes import Tags, tag_words

_FORMER = ("disused", "abandoned", "demolished", "was")
LANDMARK_TAGS = (
    *("amenity", "building", "natural", "waterway", "operational_status", "leisure", "place"),
    *(key for state in _FORMER for key in (state, f"{state}:amenity")),
)

_SAME_STATION_M = 50
_BLOCK_DEGREES = 1e-3  # about a hundred metres
_MIN_AREA_DEGREES2 = 5e-6  # about five hectares
_RIVER_BAND_DEGREES = 4e-4  # about forty metres to each side
_TOLERANCE_DEGREES = 1e-4  # about ten metres

_MAX_LOOSE_ENDS = 200
_BESIDE_DEGREES = 1e-6
_MAX_FLOODED_FRACTION = 0.1  # of the junctions; piers and bridges have a few


_PlaceKind = Literal["town", "district", "water", "neighbourhood", "park"]

PLACE_KINDS: dict[str, _PlaceKind] = {
    **dict.fromkeys(("city", "town"), "town"),
    **dict.fromkeys(("borough", "district", "suburb", "village"), "district"),
    **dict.fromkeys(("quarter", "neighbourhood", "hamlet", "island"), "neighbourhood"),
}
"""The kind of place for each value of OpenStreetMap's ``place`` tag."""


class FireStation(NamedTuple):
    name: str
    """The station's name, or an empty string if OpenStreetMap has none."""
    lon: float
    lat: float


class PlaceName(NamedTuple):
    name: str
    lon: float
    lat: float
    kind: _PlaceKind


def is_working_station(tags: Tags) -> bool:
    """Return whether the tags describe a fire station that is not marked as closed."""
    return tags.get("amenity") == "fire_station" and not (
        "yes" in tag_words(tags, *_FORMER)
        or "fire_station" in tag_words(tags, *(f"{state}:amenity" for state in _FORMER))
        or tag_words(tags, "operational_status") & {"closed", "non_operational"}
    )


def fire_stations(
    names: Sequence[str], shapes: Sequence[shapely.Geometry]
) -> tuple[FireStation, ...]:
    """Return each station once, though it may be mapped as a point, a building and grounds."""
    if not len(shapes):
        return ()
    spots = shapely.get_coordinates(shapely.point_on_surface(shapes))
    shapes_m = LocalProjection(*spots[0]).shapes_to_metres(np.array(shapes, dtype=object))
    # Shapely 2.1 fails on an array beside a view of it.
    are_same = shapely.dwithin(shapes_m[:, None].copy(), shapes_m, _SAME_STATION_M)
    count, station_of = csgraph.connected_components(are_same)
    longest_named = [
        max(np.flatnonzero(station_of == station).tolist(), key=lambda index: len(names[index]))
        for station in range(count)
    ]
    return tuple(FireStation(names[index], *spots[index].tolist()) for index in longest_named)


def building_blocks(buildings_lon_lat: Floats) -> Floats:
    """Return the mean longitude, mean latitude and count of the buildings in each small square."""
    buildings = pd.DataFrame(buildings_lon_lat.reshape(-1, 2), columns=["lon", "lat"], dtype=float)
    squares = buildings.groupby([buildings[axis] // _BLOCK_DEGREES for axis in buildings])
    return np.column_stack([squares.mean(), squares.size()])


def water_bodies(shapes: Sequence[shapely.Geometry]) -> Shapes:
    """Return polygons of water. Rivers' centrelines are widened, in case the banks are missing."""
    parts = shapely.get_parts(np.array(shapes, dtype=object))
    dimensions = shapely.get_dimensions(parts)
    centre_lines = shapely.line_merge(shapely.MultiLineString(list(parts[dimensions == 1])))
    return large_polygons([*parts[dimensions == 2], centre_lines.buffer(_RIVER_BAND_DEGREES)])


def large_polygons(shapes: Sequence[shapely.Geometry]) -> Shapes:
    """Return the parts that are large enough to show on a city map, simplified."""
    polygons = shapely.get_parts(shapely.get_parts(np.array(shapes, dtype=object)))
    large = polygons[shapely.area(polygons) > _MIN_AREA_DEGREES2]
    return np.asarray(shapely.simplify(large, _TOLERANCE_DEGREES))


def name_shapes(named: Sequence[tuple[str, shapely.Geometry]], kind: _PlaceKind) -> list[PlaceName]:
    """Place each distinct name on its largest shape, omitting small polygons."""
    places: dict[str, PlaceName] = {}
    for name, shape in sorted(named, key=lambda each: -each[1].length):
        if name and name not in places and not 0 < shape.area <= _MIN_AREA_DEGREES2:
            spot = shape.point_on_surface()
            places[name] = PlaceName(name, spot.x, spot.y, kind)
    return list(places.values())


def repair_outline(polylines: Sequence[Floats]) -> shapely.Geometry:
    """Return the area within rings whose missing vertices are NaN, closing each gap with a line."""
    known = [polyline[np.isfinite(polyline[:, 0])] for polyline in polylines]
    whole = shapely.MultiLineString([polyline for polyline in known if len(polyline) > 1])
    lines = shapely.get_parts(shapely.line_merge(whole))
    ends = [line.coords[end] for line in lines if not line.is_closed for end in (0, -1)]
    if len(ends) > _MAX_LOOSE_ENDS:
        ends = []
    # The union splits crossing lines, since a line across a gap may meet a bank or an island.
    return shapely.make_valid(shapely.build_area(shapely.union_all([*lines, *_spans(ends)])))


def sea_beside(coasts: Sequence[Floats], window: shapely.Polygon, junctions: Floats) -> Shapes:
    """Return the part of ``window`` that is sea, which lies on the right of a coastline.

    A coastline that ends inside the window is extended to the nearest edge.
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
    # A broken coastline could otherwise put the town in the sea.
    is_sea &= count_in_faces(junctions) <= _MAX_FLOODED_FRACTION * len(junctions)
    return np.asarray(faces[is_sea])


def covers_junctions(water: shapely.Geometry, junctions: Floats) -> bool:
    """Return whether so many junctions lie in the water that its outline must be wrong."""
    return bool(shapely.contains_xy(water, *junctions.T).mean() > _MAX_FLOODED_FRACTION / 5)


def _spans(ends: list[tuple[float, float]]) -> Iterator[shapely.LineString]:
    """Yield lines that join loose ends in pairs, nearest first."""
    free = set(range(len(ends)))
    spans = {pair: shapely.LineString([ends[i] for i in pair]) for pair in combinations(free, 2)}
    for pair in sorted(spans, key=lambda pair: spans[pair].length):
        if free.issuperset(pair):
            free.difference_update(pair)
            yield spans[pair]
