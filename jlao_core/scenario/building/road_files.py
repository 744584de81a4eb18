"""Road networks from files of any kind."""

import dataclasses
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import pyproj
import shapely

from jlao_core.arguments import checked
from jlao_core.errors import DamageError, InputError
from jlao_core.files import existing_file
from jlao_core.progress import Progress, silent, stage
from jlao_core.roads import osm_elements
from jlao_core.roads.area import MARGIN_DEGREES, Area
from jlao_core.roads.centrelines import build_centrelines
from jlao_core.roads.counting import StoppedError, make_stoppable, report_count
from jlao_core.roads.formats import Format, find_format, unpack
from jlao_core.roads.network import NO_ROAD_IN_AREA, OSM_CREDIT, RoadNetwork
from jlao_core.roads.osm_extract import read_extract
from jlao_core.roads.osmnx_files import is_osmnx_geopackage, read_geopackage, read_graphml
from jlao_core.roads.street_columns import StreetColumns, understand_columns
from jlao_core.scenario.building.street_layers import LayerOptions, read_street_layer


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
    with _name_faults(file):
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
        with _name_faults(file):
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
        return read_geopackage(file, progress)
    if kind == "pbf" or (kind == "osm" and osm_elements.is_plain_xml(file, progress)):
        return read_extract(file, kind, area, progress)
    read = osm_elements.read_xml_elements if kind == "osm" else osm_elements.read_json_elements
    with osm_elements.temporary_pbf(report_count(read(file), progress, 0, "Reading")) as rewritten:
        return read_extract(rewritten, "pbf", area, progress)


def _read_centrelines(
    file: Path, plain: Path, area: Area | None, options: LayerOptions, progress: Progress
) -> RoadFile:
    lines, cells, notes, sheet, sheets = read_street_layer(plain, options, progress)
    with _name_faults(file):
        columns = understand_columns(cells, options.columns, options.codes)
        if area:
            is_near = shapely.intersects(area.outline.envelope.buffer(MARGIN_DEGREES), lines)
            if not is_near.any():
                raise InputError(NO_ROAD_IN_AREA)
            lines, cells = lines[is_near], cells[is_near]
        roads = build_centrelines(lines, cells, columns, stage(progress, 0.3, 1))
        roads = dataclasses.replace(
            roads,
            credit=OSM_CREDIT if columns.is_from_osm else f"Roads from {file.name}",
            notes=(*notes, *columns.notes, *roads.notes),
        )
        return RoadFile(_finish(roads, file, area), columns, sheet, sheets)


def _finish(roads: RoadNetwork, file: Path, area: Area | None) -> RoadNetwork:
    named = dataclasses.replace(roads, notes=tuple(f"{file.name}: {note}" for note in roads.notes))
    return named.within(area) if area else named


@contextmanager
def _name_faults(file: Path) -> Iterator[None]:
    try:
        yield
    except StoppedError:
        raise
    except (DamageError, UnicodeDecodeError) as error:  # osmium decodes a tag when it is used
        raise InputError(
            f"{file.name} is damaged or is not a road file ({error}). Download or save it again."
        ) from error
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from error
