"""Cutting an area into requests that a public server answers, and whose replies fit in memory."""

from collections.abc import Iterator

import shapely

from jlao_core.roads.area import Area

LARGEST_PIECE_KM2 = 500
_MOST_POLYGONS = 20  # in one request
_MARGIN_DEGREES = 0.005  # a street that leaves the area is followed to its next junction
_TOLERANCE_DEGREES = 0.001  # a boundary's every bend would make the query very slow


def cut_into_pieces(area: Area) -> list[list[shapely.Polygon]]:
    """The polygons of each request. Far islets share one, and the sea between them is left out."""
    pieces: list[list[shapely.Polygon]] = []
    room_km2 = 0.0
    for hull in _halve_until_small(area.outline):
        if (km2 := Area(hull).km2) > room_km2 or len(pieces[-1]) == _MOST_POLYGONS:
            pieces.append([])
            room_km2 = LARGEST_PIECE_KM2
        widened = hull.buffer(_MARGIN_DEGREES).simplify(_TOLERANCE_DEGREES)
        pieces[-1].append(widened & shapely.box(-180, -90, 180, 90))
        room_km2 -= km2
    return pieces


def _halve_until_small(outline: shapely.Geometry) -> Iterator[shapely.Polygon]:
    parts = [part for part in shapely.get_parts(outline) if part.area]
    if not parts:
        return
    land = shapely.MultiPolygon(parts)
    west, south, east, north = land.bounds
    if east - west < 180 and Area(land.convex_hull).km2 <= LARGEST_PIECE_KM2:
        yield land.convex_hull
        return
    if east - west > north - south:
        middle = (west + east) / 2
        halves = (west, south, middle, north), (middle, south, east, north)
    else:
        middle = (south + north) / 2
        halves = (west, south, east, middle), (west, middle, east, north)
    for half in halves:
        yield from _halve_until_small(land & shapely.box(*half))
