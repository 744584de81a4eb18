"""Where lines meet, in a layer that has only their positions to tell it by.

Lines that cross with no shared point do not meet: that is how most layers draw a flyover.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from jlao_core.arrays import Bools, Floats, Ints, Shapes
from jlao_core.roads.projection import LocalProjection

JOINING_M = 1.0
"""A line that ends this near another was meant to meet it."""

_SAME_POINT_M = 0.01


class Noded(NamedTuple):
    """For each vertex, its line, its node and its position."""

    line: Ints
    node: Ints
    lon_lat: Floats
    gap_count: int
    """How many ends were joined to a line with which they shared no point."""


def node_lines(lines: Shapes, levels: Floats) -> Noded:
    """``levels`` holds that of each line's start and end."""
    middle = np.quantile(shapely.get_coordinates(lines), 0.5, axis=0, method="lower")
    projection = LocalProjection(*middle.tolist())
    lines_m = projection.shapes_to_metres(lines)
    ends_m, owner = _find_loose_ends(lines_m)
    lines_m, is_joined = _add_meeting_points(lines_m, ends_m, owner, levels)
    vertices_m, line = shapely.get_coordinates(lines_m, return_index=True)
    is_first, is_last = _find_ends(line)
    point = _number_points(vertices_m, ends_m[is_joined])
    level = np.select([is_first, is_last], levels[line].T, levels[line].mean(axis=1))
    node = _part_levels(point, level, np.where(is_first | is_last, 1, 2))
    # Every line at a point gets the very same position, so that no gap is left in a route.
    lon_lat = projection.to_degrees(vertices_m[np.unique(point, return_index=True)[1]])
    return Noded(line, node, lon_lat.round(8)[point], int(is_joined.sum()))


def _find_ends(line: Ints) -> tuple[Bools, Bools]:
    return np.diff(line, prepend=-1) != 0, np.diff(line, append=-1) != 0


def _find_loose_ends(lines_m: Shapes) -> tuple[Floats, Ints]:
    """The ends that share their point with nothing, and their lines."""
    vertices_m, line = shapely.get_coordinates(lines_m, return_index=True)
    point = _number_points(vertices_m, np.empty((0, 2)))
    is_loose = np.logical_or(*_find_ends(line)) & (np.bincount(point)[point] == 1)
    return vertices_m[is_loose], line[is_loose]


def _add_meeting_points(
    lines_m: Shapes, ends_m: Floats, owner: Ints, levels: Floats
) -> tuple[Shapes, Bools]:
    """Give a line a vertex where a loose end touches it. Also, which ends touch one."""
    ends = shapely.points(ends_m)
    end, touched = shapely.STRtree(lines_m).query(ends, "dwithin", JOINING_M)
    shares_level = (levels[owner[end], :, None] == levels[touched, None, :]).any(axis=(1, 2))
    meets = (touched != owner[end]) & shares_level
    added = defaultdict(list)
    for index, line in zip(end[meets].tolist(), touched[meets].tolist(), strict=True):
        added[line].append(ends[index])
    changed = lines_m.copy()
    for line, points in added.items():
        corners = shapely.extract_unique_points(lines_m[line])
        # Snapping would move a vertex that lies near, away from the other lines that share it.
        far = [point for point in points if not point.dwithin(corners, JOINING_M)]
        changed[line] = shapely.snap(lines_m[line], shapely.MultiPoint(far), JOINING_M)
    return changed, np.isin(np.arange(len(ends)), end[meets])


def _number_points(vertices_m: Floats, loose_ends_m: Floats) -> Ints:
    """The same number for vertices that coincide, and for those around one of the loose ends."""
    tree = KDTree(vertices_m)
    around = [
        (near[0], other)
        for near in tree.query_ball_point(loose_ends_m, JOINING_M)
        for other in near
    ]
    coinciding = tree.query_pairs(_SAME_POINT_M, output_type="ndarray")
    pairs = np.vstack([coinciding, np.array(around, dtype=int).reshape(-1, 2)])
    graph = sparse.coo_array((np.ones(len(pairs)), pairs.T), shape=(len(vertices_m),) * 2)
    return np.asarray(csgraph.connected_components(graph, directed=False)[1])


def _part_levels(point: Ints, level: Floats, arms: Ints) -> Ints:
    """A node for each level that runs on through a point.

    A line that alone ends there on its level is a bridge's foot, and joins the nearest level.
    """
    vertices = pd.DataFrame({"point": point, "level": level, "arms": arms})
    runs_on = vertices.groupby(["point", "level"])["arms"].transform("sum") > 1
    feet = vertices[~runs_on].reset_index()
    offers = feet.merge(vertices[runs_on], on="point", suffixes=("", "_on"))
    nearest = offers.iloc[(offers.level - offers.level_on).abs().argsort()].drop_duplicates("index")
    vertices.loc[~runs_on, "level"] = np.inf  # where nothing runs on, all ends meet
    vertices.loc[nearest["index"], "level"] = nearest["level_on"].to_numpy()
    return np.asarray(vertices.groupby(["point", "level"]).ngroup())
