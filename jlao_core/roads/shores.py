"""Water from shores that an extract's edge has cut: the banks of rivers, and the coast."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
import shapely

from jlao_core.arrays import Floats, Shapes

_MOST_LOOSE_ENDS = 200
_BESIDE_DEGREES = 1e-6
_MOST_FLOODED_SHARE = 0.1  # of the junctions; piers and bridges have a few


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
