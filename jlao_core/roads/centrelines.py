"""Building a road network from a city's own street centrelines.

Lines that cross with no shared point do not meet: that is how most layers draw a flyover.
"""

import dataclasses
from collections import defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from jlao_core.arrays import Bools, Floats, Ints, Shapes
from jlao_core.errors import InputError
from jlao_core.progress import Progress, report_count, stage
from jlao_core.roads.area import LocalProjection
from jlao_core.roads.centreline_columns import StreetColumns, class_of_highway, parse_levels
from jlao_core.roads.links import Street, Ways, check_link_count, network_of_ways, street_of
from jlao_core.roads.network import RoadNetwork
from jlao_core.roads.road_classes import (
    ROAD_CLASSES,
    WAY_TAGS,
    TravelDirection,
    direction_of,
    parse_value,
)

_JOINING_M = 1.0
"""A line that ends within this many metres of another is joined to it."""

_ON_THE_LINE_M = 0.1  # for ends that already meet others; a junction may lie under a flyover
_SAME_POINT_M = 0.01

_AS_HIGHWAY = {"other": "residential", "": "residential", "closed": "path"}
_AS_ONEWAY = {"both": "no", "forward": "yes", "backward": "-1", "closed": "reversible"}
_FLAGS = {"bridge", "tunnel"}
_IS_SET = r"t|y|yes|true|1|viaduct|culvert"


def build_centrelines(
    lines: Shapes, cells: pd.DataFrame, columns: StreetColumns, progress: Progress
) -> RoadNetwork:
    """Build a network from single lines in WGS84, each with its row of ``cells``."""
    check_link_count(len(lines))
    levels = _read_levels(cells, columns)
    kinds, raised_count = _read_classes(cells, columns)
    tags = _translate_to_tags(cells, columns, kinds, levels)

    @cache
    def interpret(values: tuple[str, ...]) -> tuple[Street | None, TravelDirection]:
        way = dict(zip(tags.columns, map(parse_value, values), strict=True))
        return street_of(way), direction_of(way)

    rows = report_count(tags.itertuples(index=False, name=None), progress, 0, "Reading streets")
    interpreted = [interpret(row) for row in rows]
    is_open = np.array([street is not None for street, _ in interpreted], dtype=bool)
    if not is_open.any():
        raise InputError("it holds no drivable road. Check the columns for class and direction.")
    progress(0.2, "Finding shared points")
    # OpenStreetMap's ways share a point only where they join, whatever their layers.
    way, node, lon_lat, gap_count, flyover_count = _node_lines(
        lines[is_open], levels[is_open], separates_levels=not columns.is_from_osm
    )
    streets = [street for street, _ in interpreted if street]
    directions = [direction for street, direction in interpreted if street]
    roads = network_of_ways(Ways(way, node, lon_lat, streets, directions), stage(progress, 0.4, 1))
    counts = {
        "Lines left out, as closed to fire vehicles": int((~is_open).sum()),
        "Lines whose class was raised to suit their speed limit": raised_count,
        f"Loose ends joined to a street within {_JOINING_M:g} m": gap_count,
        "Crossings that do not join, since their levels differ": flyover_count,
    }
    notes = [f"{what}: {count:,}." for what, count in counts.items() if count]
    return dataclasses.replace(roads, notes=tuple(notes))


def _read_classes(cells: pd.DataFrame, columns: StreetColumns) -> tuple[pd.Series, int]:
    """Return each line's class, and the number of lines whose speed limit raised it."""
    by_class, by_speed = (columns.meanings_of(role, cells) for role in ("class", "speed"))
    rank = {name: index for index, name in enumerate(ROAD_CLASSES)}
    # One step is no evidence: many towns post 50 km/h or 30 mph on every side street.
    is_raised = (by_class.map(rank) - by_speed.map(rank) >= 2) & (not columns.is_from_osm)
    uses_speed = is_raised | (by_class == "") | (by_speed == "closed")
    return by_class.mask(uses_speed, by_speed), int(is_raised.sum())


def _read_levels(cells: pd.DataFrame, columns: StreetColumns) -> Floats:
    """Return each line's start and end level above the ground, which is the commonest level."""
    start, end = (parse_levels(columns.cells_of(role, cells)) for role in ("level", "end_level"))
    # OpenStreetMap leaves the ground blank, and so do many cities.
    ground = start.fillna(0).mode().iloc[0]
    levels = np.column_stack([start.fillna(ground), end.fillna(start).fillna(ground)])
    return np.asarray(levels - ground, dtype=float)


def _translate_to_tags(
    cells: pd.DataFrame, columns: StreetColumns, kinds: pd.Series, levels: Floats
) -> pd.DataFrame:
    # In a city's own layer, a column such as WIDTH or ACCESS has another unit or meaning.
    known = WAY_TAGS if columns.is_from_osm else _FLAGS
    tags = pd.DataFrame(
        {name.lower(): cells[name] for name in cells.columns if name.lower() in known}, cells.index
    )
    tags["highway"] = kinds.replace(_AS_HIGHWAY)
    oneway = columns.meanings_of("direction", cells).map(_AS_ONEWAY).fillna("no")
    if columns.is_from_osm:
        # The access rule needs the original kind: it may allow any, and some imply one-way.
        own = columns.cells_of("class", cells)
        is_uncorrected = kinds == own.map(class_of_highway)
        tags["highway"] = own.where(is_uncorrected, tags["highway"])
        oneway = oneway.where(columns.cells_of("direction", cells) != "", "")
    flags = {"bridge": levels.max(axis=1) > 0, "tunnel": levels.max(axis=1) < 0}
    for flag, by_level in flags.items():
        is_set = tags[flag].str.fullmatch(_IS_SET, case=False) if flag in tags else by_level
        tags[flag] = np.where(is_set, "yes", "no")
    return tags.assign(oneway=oneway, name=columns.cells_of("name", cells))


class _NodedLines(NamedTuple):
    """Each vertex's line, node and position."""

    line: Ints
    node: Ints
    lon_lat: Floats
    gap_count: int
    """How many ends were joined to a line with which they shared no point."""
    flyover_count: int
    """How often lines share a point and do not join, because of their levels."""


def _node_lines(lines: Shapes, levels: Floats, *, separates_levels: bool) -> _NodedLines:
    """Find the nodes at which lines meet. ``levels`` has each line's start and end level."""
    middle = np.quantile(shapely.get_coordinates(lines), 0.5, axis=0, method="lower")
    projection = LocalProjection(*middle.tolist())
    lines_m = projection.shapes_to_metres(lines)
    ends_m, touched = _find_meetings(lines_m, levels)
    lines_m = _add_meeting_points(lines_m, ends_m, touched)
    vertices_m, line = shapely.get_coordinates(lines_m, return_index=True)
    is_first, is_last = _find_ends(line)
    point = _number_points(vertices_m, ends_m)
    level = np.select([is_first, is_last], levels[line].T, levels[line].mean(axis=1))
    arms = np.where(is_first | is_last, 1, 2)
    node = _separate_levels(point, level, arms) if separates_levels else point
    # All lines at a point get the same position, so that a route has no gaps.
    lon_lat = projection.to_degrees(vertices_m[np.unique(point, return_index=True)[1]])
    return _NodedLines(
        line,
        node,
        lon_lat.round(8)[point],
        len(np.unique(ends_m, axis=0)),
        int(node.max() - point.max()),
    )


def _find_meetings(lines_m: Shapes, levels: Floats) -> tuple[Floats, Ints]:
    """Return each end that touches a line without sharing a vertex with it, and that line."""
    vertices_m, line = shapely.get_coordinates(lines_m, return_index=True)
    point = _number_points(vertices_m, np.empty((0, 2)))
    ends = np.flatnonzero(np.logical_or(*_find_ends(line)))
    ends = ends[np.unique(point[ends], return_index=True)[1]]
    reach_m = np.where(np.bincount(point)[point[ends]] == 1, _JOINING_M, _ON_THE_LINE_M)
    tree = shapely.STRtree(lines_m)
    found, touched = tree.query(shapely.points(vertices_m[ends]), "dwithin", reach_m)
    end, count = ends[found], np.int64(len(lines_m))
    shares_point = np.isin(point[end] * count + touched, point * count + line)
    shares_level = (levels[line[end], :, None] == levels[touched, None, :]).any(axis=(1, 2))
    meets = shares_level & ~shares_point
    return vertices_m[end[meets]], touched[meets]


def _number_points(vertices_m: Floats, loose_ends_m: Floats) -> Ints:
    """Number the vertices, giving one number to those that coincide or surround a loose end."""
    tree = KDTree(vertices_m)
    around = [
        (near[0], other)
        for near in tree.query_ball_point(loose_ends_m, _JOINING_M)
        for other in near
    ]
    coinciding = tree.query_pairs(_SAME_POINT_M, output_type="ndarray")
    pairs = np.vstack([coinciding, np.array(around, dtype=int).reshape(-1, 2)])
    graph = sparse.coo_array((np.ones(len(pairs)), pairs.T), shape=(len(vertices_m),) * 2)
    return np.asarray(csgraph.connected_components(graph, directed=False)[1])


def _find_ends(line: Ints) -> tuple[Bools, Bools]:
    return np.diff(line, prepend=-1) != 0, np.diff(line, append=-1) != 0


def _add_meeting_points(lines_m: Shapes, ends_m: Floats, touched: Ints) -> Shapes:
    """Add a vertex to each touched line beside the end, unless it already has one nearby."""
    added = defaultdict(list)
    for end, line in zip(shapely.points(ends_m), touched.tolist(), strict=True):
        if not end.dwithin(shapely.extract_unique_points(lines_m[line]), _JOINING_M):
            added[line].append(lines_m[line].project(end))
    changed = lines_m.copy()
    for line, along_m in added.items():
        along_m.sort()
        corners_m = shapely.get_coordinates(lines_m[line])
        after = np.searchsorted(np.hypot(*np.diff(corners_m, axis=0).T).cumsum(), along_m)
        new_m = shapely.get_coordinates(lines_m[line].interpolate(along_m))
        changed[line] = shapely.LineString(np.insert(corners_m, after + 1, new_m, axis=0))
    return changed


def _separate_levels(point: Ints, level: Floats, arms: Ints) -> Ints:
    """Return each vertex's node, with a separate node for each level that passes through a point.

    A line that is the only one to end there on its level is the end of a bridge, and joins the
    nearest level.
    """
    vertices = pd.DataFrame({"point": point, "level": level, "arms": arms})
    continues = vertices.groupby(["point", "level"])["arms"].transform("sum") > 1
    lone_ends = vertices[~continues].reset_index()
    matches = lone_ends.merge(vertices[continues], on="point", suffixes=("", "_through"))
    nearest = matches.iloc[(matches.level - matches.level_through).abs().argsort()].drop_duplicates(
        "index"
    )
    vertices.loc[~continues, "level"] = np.inf  # where no level passes through, all ends meet
    vertices.loc[nearest["index"], "level"] = nearest["level_through"].to_numpy()
    return np.asarray(vertices.groupby(["point", "level"]).ngroup())
