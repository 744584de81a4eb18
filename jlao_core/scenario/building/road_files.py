"""Reading a road network from a file of any supported kind."""

import dataclasses
import re
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyproj
import shapely

from jlao_core.arrays import Ints, Shapes
from jlao_core.errors import CorruptFileError, InputError
from jlao_core.files import existing_file
from jlao_core.inputs.coordinate_systems import to_wgs84
from jlao_core.inputs.coordinates import Coordinates
from jlao_core.inputs.districts import shapes_of
from jlao_core.inputs.formats import read_table
from jlao_core.inputs.table import RawTable, WarningNote, as_labels, rows_text, with_prefix
from jlao_core.progress import Progress, StoppedError, make_stoppable, report_count, silent, stage
from jlao_core.roads import osm_files
from jlao_core.roads.area import MARGIN_DEGREES, Area
from jlao_core.roads.centreline_columns import Codes, Columns, StreetColumns, understand_columns
from jlao_core.roads.centrelines import build_centrelines
from jlao_core.roads.formats import Format, find_format, unpack
from jlao_core.roads.network import NO_ROAD_IN_AREA, OSM_CREDIT, RoadNetwork, find_unconnected
from jlao_core.roads.osm_files import read_extract
from jlao_core.roads.osmnx_files import is_osmnx_geopackage, read_graphml, read_osmnx_geopackage
from jlao_core.roads.road_classes import WAY_TAGS
from jlao_core.validation import checked

_STREETS_NAME = r"street|road|cent(er|re).?line|edges|道路"
_SUSPECT_FRACTION = 0.2  # of the roads; a small area, or one with an island, can lose over 5%
_MAX_CROSSING_FRACTION = 0.8  # beyond it, too little is left to place a station on


@dataclass(frozen=True, kw_only=True)
class LayerOptions:
    """The options of ``read_roads`` for a layer of street centrelines."""

    crs: str | None = None
    columns: Columns = field(default_factory=dict)
    codes: Codes = field(default_factory=dict)
    sheet: str | None = None
    encoding: str | None = None


class StreetLayer(NamedTuple):
    lines: Shapes
    """The streets in WGS84. A feature of several parts gives several lines."""
    cells: pd.DataFrame
    """The attributes, with a row for each line."""
    notes: list[str]
    sheet: str | None
    sheets: Sequence[str]


def _read_street_layer(file: Path, options: LayerOptions, progress: Progress) -> StreetLayer:
    table = _find_streets(file, options, progress)
    lines, row = _split_into_lines(table)
    progress(0.2, "Placing the streets")
    vertices = shapely.get_coordinates(lines)
    found = Coordinates(vertices[:, 0], vertices[:, 1], {}, "stated")
    lon, lat, _ = to_wgs84(file.name, found, table.declared_crs, options.crs, None)
    line = np.repeat(np.arange(len(lines)), shapely.get_num_coordinates(lines))
    is_lost = np.isin(np.arange(len(lines)), line[~((np.abs(lon) <= 180) & (np.abs(lat) <= 90))])
    lines = shapely.set_coordinates(lines, np.column_stack([lon, lat]))[~is_lost]
    row = row[~is_lost]
    if not len(lines):
        raise InputError(
            f"{file.name} holds no line that can be placed. Check its coordinate system."
        )
    notes = [*table.notes, *found.notes]
    if len(table.sheets) > 1:
        notes.append(f"The streets are those of the layer '{table.sheet}'.")
    if len(unused := table.cells.index.delete(row)):
        notes.append(f"Left out, with no line that can be placed: {rows_text(unused)}.")
    cells = table.cells.iloc[row].reset_index(drop=True).apply(as_labels)
    return StreetLayer(lines, _spread_other_tags(cells), notes, table.sheet, table.sheets)


def _spread_other_tags(cells: pd.DataFrame) -> pd.DataFrame:
    """Return a column for each tag that QGIS or GDAL packed into ``other_tags``."""
    if "other_tags" not in cells:
        return cells
    found = {
        key: cells["other_tags"].str.extract(f'"{key}"=>"((?:[^"\\\\]|\\\\.)*)"')[0].fillna("")
        for key in sorted(WAY_TAGS - {*cells.columns})
    }
    return cells.assign(
        **{key: tag.str.replace('\\"', '"') for key, tag in found.items() if (tag != "").any()}
    )


def _find_streets(file: Path, options: LayerOptions, progress: Progress) -> RawTable:
    """Return the layer that was asked for, or else one of lines, preferably named after streets."""
    first = read_table(file, options.encoding, options.sheet)
    sheets = [] if options.sheet else list(first.sheets)
    sheets.sort(key=lambda name: not re.search(_STREETS_NAME, name, re.IGNORECASE))
    for sheet in [*sheets, first.sheet]:
        progress(0.1, "Looking for streets")
        table = first if sheet == first.sheet else read_table(file, options.encoding, sheet)
        table.geometry = shapes_of(table, dimensions=1)
        if len(_split_into_lines(table)[0]):
            return table
    raise InputError(
        f"{file.name} holds no lines{f' in {options.sheet!r}' if options.sheet else ''}. "
        "Choose a layer of street centrelines."
    )


def _split_into_lines(table: RawTable) -> tuple[Shapes, Ints]:
    """Return each single line, and the position of its row."""
    shapes = np.empty(0, dtype=object) if table.geometry is None else table.geometry
    parts, row = shapely.get_parts(shapely.force_2d(shapes), return_index=True)
    is_line = shapely.get_type_id(parts) == shapely.GeometryType.LINESTRING
    is_line &= shapely.length(parts) > 0
    return parts[is_line], row[is_line]


class RoadFile(NamedTuple):
    """The roads, and for street centrelines, how they were understood."""

    roads: RoadNetwork
    columns: StreetColumns | None = None
    sheet: str | None = None
    sheets: Sequence[str] = ()


@checked
def read_roads(
    path: str | Path,
    *,
    area: Area | None = None,
    crs: str | pyproj.CRS | None = None,
    columns: Mapping[str, str | None] | None = None,
    codes: Mapping[str, Mapping[str, str]] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    progress: Progress = silent,
    stop: threading.Event | None = None,
) -> RoadNetwork:
    """Read the roads that a fire vehicle can drive from a file, which may be compressed.

    Args:
        path: OpenStreetMap's data, a graph that OSMnx saved, or a layer of street centrelines.
        area: cut the roads to this.
        crs, sheet, encoding: for centrelines, as for ``StationFile``.
        columns: for centrelines, role -> column, or None if there is none. The roles are
            ``name``, ``direction``, ``class``, ``speed``, ``level`` and ``end_level``.
        codes: for centrelines, role -> code -> meaning, as in ``{"direction": {"2": "backward"}}``.
        progress, stop: as for ``solve``; a stop raises ``InputError``.

    Returns:
        The roads, whose ``notes`` say what was assumed. OpenStreetMap's data also gives its fire
        stations, buildings and water.
    """
    options = LayerOptions(
        crs=str(crs) if crs else None,
        columns=columns or {},
        codes=codes or {},
        sheet=sheet,
        encoding=encoding,
    )
    return read_road_file(existing_file(path), area, options, progress=progress, stop=stop).roads


def may_hold_centrelines(file: Path) -> bool:
    with _name_file_in_errors(file):
        return find_format(file) in ("layer", "geopackage")


def read_road_file(
    file: Path,
    area: Area | None,
    options: LayerOptions,
    *,
    progress: Progress = silent,
    stop: threading.Event | None = None,
) -> RoadFile:
    progress = make_stoppable(progress, stop, f"The reading of {file.name} was stopped.")
    progress(0.0, f"Reading {file.name}")
    with ExitStack() as unpacked:
        with _name_file_in_errors(file):
            kind = find_format(file)
            plain = unpacked.enter_context(unpack(file, kind, progress, is_cut=area is not None))
            if kind != "layer" and (kind != "geopackage" or is_osmnx_geopackage(plain)):
                if options.columns or options.codes or options.sheet:
                    raise InputError(
                        "it has OpenStreetMap's tags, and no columns, codes or layers to choose. "
                        "Leave those out."
                    )
                return RoadFile(_finish(_read_network(plain, kind, area, progress), file, area))
        return _read_centrelines(file, plain, area, options, progress)


def _read_network(file: Path, kind: Format, area: Area | None, progress: Progress) -> RoadNetwork:
    if kind == "graphml":
        return read_graphml(file, progress)
    if kind == "geopackage":
        return read_osmnx_geopackage(file, progress)
    if kind == "pbf" or (kind == "osm" and osm_files.is_plain_xml(file, progress)):
        return read_extract(file, kind, area, progress)
    read = osm_files.read_xml_elements if kind == "osm" else osm_files.read_json_elements
    with osm_files.temporary_pbf(report_count(read(file), progress, 0, "Reading")) as rewritten:
        return read_extract(rewritten, "pbf", area, progress)


def _read_centrelines(
    file: Path, plain: Path, area: Area | None, options: LayerOptions, progress: Progress
) -> RoadFile:
    lines, cells, notes, sheet, sheets = _read_street_layer(plain, options, progress)
    with _name_file_in_errors(file):
        columns = understand_columns(cells, options.columns, options.codes)
        if area:
            is_near = shapely.intersects(area.outline.envelope.buffer(MARGIN_DEGREES), lines)
            if not is_near.any():
                raise InputError(NO_ROAD_IN_AREA)
            lines, cells = lines[is_near], cells[is_near]
        roads = build_centrelines(lines, cells, columns, stage(progress, 0.3, 1))
        own = dict.fromkeys([*map(WarningNote, columns.warnings), *columns.notes])
        roads = dataclasses.replace(
            roads,
            credit=OSM_CREDIT if columns.is_from_osm else f"Roads from {file.name}",
            notes=(*notes, *own, *roads.notes),
        )
        return RoadFile(_finish(roads, file, area), columns, sheet, sheets)


def _finish(roads: RoadNetwork, file: Path, area: Area | None) -> RoadNetwork:
    notes = tuple(with_prefix(file.name, roads.notes))
    roads = roads.within(area) if area else roads
    if (aside := find_unconnected(roads)) and aside.fraction > _SUSPECT_FRACTION:
        if aside.crossing_fraction > _MAX_CROSSING_FRACTION:
            raise InputError(aside.warning)
        notes = (*notes, WarningNote(aside.warning))
    return dataclasses.replace(roads, notes=notes)


@contextmanager
def _name_file_in_errors(file: Path) -> Iterator[None]:
    try:
        yield
    except StoppedError:
        raise
    except (CorruptFileError, UnicodeDecodeError) as error:  # osmium decodes a tag when it is used
        raise InputError(
            f"{file.name} is damaged or is not a road file ({error}). Download or save it again."
        ) from error
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from error
