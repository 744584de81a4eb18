"""A city's own street centrelines as a network, under the same rule as OpenStreetMap's."""

import dataclasses
from functools import cache

import numpy as np
import pandas as pd

from jlao_core.arrays import Floats, Shapes
from jlao_core.errors import InputError
from jlao_core.progress import Progress, stage
from jlao_core.roads.access import WAY_TAGS, Direction, direction_of
from jlao_core.roads.counting import report_count
from jlao_core.roads.links import Street, check_size, street_of
from jlao_core.roads.network import RoadNetwork
from jlao_core.roads.noding import JOINING_M, node_lines
from jlao_core.roads.osmnx_tags import parse_value
from jlao_core.roads.street_columns import StreetColumns, class_of_highway, parse_levels
from jlao_core.roads.ways import Ways, network_of_ways

_AS_HIGHWAY = {"other": "residential", "": "residential", "closed": "path"}
_AS_ONEWAY = {"both": "no", "forward": "yes", "backward": "-1", "closed": "reversible"}
_FLAGS = {"bridge", "tunnel"}
_IS_SET = r"t|y|yes|true|1|viaduct|culvert"


def build_centrelines(
    lines: Shapes, cells: pd.DataFrame, columns: StreetColumns, progress: Progress
) -> RoadNetwork:
    """From single lines in WGS84, each with its row of ``cells``."""
    check_size(len(lines))
    levels = _read_levels(cells, columns)
    tags = _translate_to_tags(cells, columns, levels)

    @cache
    def judge(values: tuple[str, ...]) -> tuple[Street | None, Direction]:
        way = dict(zip(tags.columns, map(parse_value, values), strict=True))
        return street_of(way), direction_of(way)

    rows = report_count(tags.itertuples(index=False, name=None), progress, 0, "Reading streets")
    judged = [judge(row) for row in rows]
    is_open = np.array([street is not None for street, _ in judged], dtype=bool)
    if not is_open.any():
        raise InputError("it holds no drivable road. Check the columns for class and direction.")
    progress(0.2, "Finding shared points")
    # OpenStreetMap's ways share a point only where they join, whatever their layers.
    way, node, lon_lat, gap_count, flyover_count = node_lines(
        lines[is_open], levels[is_open], parts_levels=not columns.is_from_osm
    )
    streets = [street for street, _ in judged if street]
    directions = [direction for street, direction in judged if street]
    roads = network_of_ways(Ways(way, node, lon_lat, streets, directions), stage(progress, 0.4, 1))
    counts = {
        "Lines left out, as closed to fire vehicles": int((~is_open).sum()),
        f"Loose ends joined to a street within {JOINING_M:g} m": gap_count,
        "Crossings that do not join, since their levels differ": flyover_count,
    }
    notes = [f"{what}: {count:,}." for what, count in counts.items() if count]
    return dataclasses.replace(roads, notes=tuple(notes))


def _read_levels(cells: pd.DataFrame, columns: StreetColumns) -> Floats:
    """Of each line's start and end, counted from the ground, which is the commonest level."""
    start, end = (parse_levels(columns.cells_of(role, cells)) for role in ("level", "end_level"))
    # OpenStreetMap leaves the ground blank, and so do many cities.
    ground = start.fillna(0).mode().iloc[0]
    levels = np.column_stack([start.fillna(ground), end.fillna(start).fillna(ground)])
    return np.asarray(levels - ground, dtype=float)


def _translate_to_tags(cells: pd.DataFrame, columns: StreetColumns, levels: Floats) -> pd.DataFrame:
    # In a city's own layer, a column such as WIDTH or ACCESS has another unit or meaning.
    known = WAY_TAGS if columns.is_from_osm else _FLAGS
    tags = pd.DataFrame(
        {name.lower(): cells[name] for name in cells.columns if name.lower() in known}, cells.index
    )
    by_class, by_speed = (columns.meanings_of(role, cells) for role in ("class", "speed"))
    kinds = by_class.where((by_class != "") & (by_speed != "closed"), by_speed)
    tags["highway"] = kinds.replace(_AS_HIGHWAY)
    oneway = columns.meanings_of("direction", cells).map(_AS_ONEWAY).fillna("no")
    if columns.is_from_osm:
        # The rule may open a way of any kind, and takes some for one-way without a tag.
        own = columns.cells_of("class", cells)
        is_uncorrected = kinds == own.map(class_of_highway)
        tags["highway"] = own.where(is_uncorrected, tags["highway"])
        oneway = oneway.where(columns.cells_of("direction", cells) != "", "")
    flags = {"bridge": levels.max(axis=1) > 0, "tunnel": levels.max(axis=1) < 0}
    for flag, by_level in flags.items():
        is_set = tags[flag].str.fullmatch(_IS_SET, case=False) if flag in tags else by_level
        tags[flag] = np.where(is_set, "yes", "no")
    return tags.assign(oneway=oneway, name=columns.cells_of("name", cells))
