"""A planner's layer of street centrelines, read as any other layer of theirs is."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from jlao_core.arrays import Ints, Shapes
from jlao_core.errors import InputError
from jlao_core.inputs.coordinates import Coordinates
from jlao_core.inputs.formats import read_table
from jlao_core.inputs.placing import to_wgs84
from jlao_core.inputs.table import RawTable, as_labels, rows_text
from jlao_core.progress import Progress
from jlao_core.roads.access import WAY_TAGS
from jlao_core.roads.street_columns import Codes, Columns

_STREETS_NAME = r"street|road|cent(er|re).?line|edges|道路"


@dataclass(frozen=True, kw_only=True)
class LayerOptions:
    """As ``read_roads`` takes them."""

    crs: str | None = None
    columns: Columns = field(default_factory=dict)
    codes: Codes = field(default_factory=dict)
    sheet: str | None = None
    encoding: str | None = None


class StreetLayer(NamedTuple):
    lines: Shapes
    """In WGS84. A feature of several parts gives several."""
    cells: pd.DataFrame
    """A row for each line."""
    notes: list[str]
    sheet: str | None
    sheets: Sequence[str]


def read_street_layer(file: Path, options: LayerOptions, progress: Progress) -> StreetLayer:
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
        notes.append(f"Left out, for want of a line that can be placed: {rows_text(unused)}.")
    cells = table.cells.iloc[row].reset_index(drop=True).apply(as_labels)
    return StreetLayer(lines, _spread_other_tags(cells), notes, table.sheet, table.sheets)


def _spread_other_tags(cells: pd.DataFrame) -> pd.DataFrame:
    """QGIS and GDAL put most of OpenStreetMap's tags into one column, as ``"oneway"=>"yes"``."""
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
    """The layer that was asked for, or else one of lines, for choice named after streets."""
    first = read_table(file, options.encoding, options.sheet)
    sheets = [] if options.sheet else list(first.sheets)
    sheets.sort(key=lambda name: not re.search(_STREETS_NAME, name, re.IGNORECASE))
    for sheet in [*sheets, first.sheet]:
        progress(0.1, "Looking for streets")
        table = first if sheet == first.sheet else read_table(file, options.encoding, sheet)
        if len(_split_into_lines(table)[0]):
            return table
    raise InputError(
        f"{file.name} holds no lines{f' in {options.sheet!r}' if options.sheet else ''}. "
        "Choose a layer of street centrelines."
    )


def _split_into_lines(table: RawTable) -> tuple[Shapes, Ints]:
    """Each single line, and the position of its row."""
    shapes = np.empty(0, dtype=object) if table.geometry is None else table.geometry
    parts, row = shapely.get_parts(shapely.force_2d(shapes), return_index=True)
    is_line = shapely.get_type_id(parts) == shapely.GeometryType.LINESTRING
    is_line &= shapely.length(parts) > 0
    return parts[is_line], row[is_line]
