"""Any file of places, read into named points in WGS84."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from jlao_core.errors import InputError
from jlao_core.inputs.coordinates import Coordinates, PairOrder, find_coordinates
from jlao_core.inputs.formats import read_table
from jlao_core.inputs.numerals import decimal_mark_of
from jlao_core.inputs.placing import Position, to_wgs84
from jlao_core.inputs.roles import ADDRESS, Columns, candidates, checked_choices, words_of
from jlao_core.inputs.screening import far_from_the_rest, faults
from jlao_core.inputs.spare_positions import fill_positions
from jlao_core.inputs.table import (
    EXAMPLE_PREFIX,
    RawTable,
    RowProblem,
    as_labels,
    rows_text,
    sample_of,
    sheet_notes,
)
from jlao_core.progress import Progress, silent

FAR_NOTE = "Kept, but over 100 km from most others"


@dataclass(frozen=True, eq=False)
class PointFile:
    """What was read from a file, and what was not."""

    file_name: str
    points: pd.DataFrame
    """``name``, ``lon`` and ``lat``, indexed by ``row`` as the planner's spreadsheet numbers it."""
    skipped: list[RowProblem]
    notes: list[str]
    understood: dict[str, str]
    """Role -> column. A layer's own geometry has no entry."""
    crs: str
    """The system that the positions were converted from."""
    chosen: Columns
    """The columns that the planner named."""
    table: RawTable

    @property
    def cells(self) -> pd.DataFrame:
        """Every column of the points' rows, as text."""
        return self.table.cells

    @property
    def columns(self) -> list[str]:
        return list(self.cells.columns)


def read_points(
    path: str | Path,
    *,
    crs: str | None = None,
    columns: Columns | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    pair_order: PairOrder | None = None,
    near: Position | None = None,
    progress: Progress = silent,
) -> PointFile:
    """Read a table or a layer of places.

    Args:
        crs: an EPSG code, or ``wgs84``, ``gcj02`` or ``bd09``.
        columns: role -> column, for those that are not recognised or are mistaken.
        encoding: of a text file or a shapefile.
        sheet: the workbook's sheet, the GeoPackage's layer or the zip's member.
        pair_order: which comes first where one cell holds both coordinates.
        near: (lon, lat) of the city, which settles an order that the file leaves open.

    Raises:
        CrsNeededError: the file is projected or lies in China, and ``crs`` does not settle it.
        ColumnsNeededError: no coordinates were found, or ``columns`` names a missing column.
    """
    file_name = Path(path).name
    progress(0.0, f"Reading {file_name}")
    table = read_table(path, encoding, sheet)
    if len(table.cells) == 0:
        raise _nothing_usable(file_name, table.skipped)
    progress(0.7, "Placing its rows")
    chosen = checked_choices(file_name, table, columns)
    found = find_coordinates(file_name, table, chosen, pair_order)
    lon, lat, used_crs = to_wgs84(file_name, found, table.declared_crs, crs or None, near)
    reasons = faults(table.cells, found, lon, lat)
    lon, lat, is_filled, spare_notes = fill_positions(
        table.cells, found, lon, lat, crs or None, near
    )
    reasons = reasons.drop(table.cells.index[is_filled], errors="ignore")
    skipped = sorted([*table.skipped, *(RowProblem(*fault) for fault in reasons.items())])
    kept = ~table.cells.index.isin(reasons.index)
    if not kept.any():
        raise _nothing_usable(file_name, skipped)

    cells = table.cells[kept].rename_axis("row")
    notes = [*sheet_notes(table, sheet), *table.notes, *found.notes, *spare_notes]
    if is_filled.any():  # the spare columns may have needed it
        notes = [note for note in notes if not note.startswith(f"{crs} was not applied")]
    name_column = chosen["name"] if "name" in chosen else _name_column(cells, found)
    names = _names(cells, name_column, notes)
    points = pd.DataFrame({"name": names, "lon": lon[kept], "lat": lat[kept]})
    if (far := far_from_the_rest(lon[kept], lat[kept])).any():
        notes.append(f"{FAR_NOTE}: {rows_text(cells.index[far])}.")
    understood = ({"name": name_column} if name_column else {}) | found.columns
    table = replace(table, cells=cells, geometry=None, decimal_mark=_decimal_mark(table, found))
    progress(1.0, f"Read {len(points):,} points")
    return PointFile(file_name, points, skipped, notes, understood, used_crs, chosen, table)


def _nothing_usable(file_name: str, skipped: list[RowProblem]) -> InputError:
    if not skipped:
        return InputError(f"{file_name} has no rows of data. Add one row for each place.")
    row, reason = skipped[0]
    return InputError(
        f"{file_name}: no row can be used. Row {row}: {reason}. "
        "Each row needs a latitude and a longitude, such as 45.7512 and 126.6304."
    )


def _name_column(cells: pd.DataFrame, found: Coordinates) -> str | None:
    """A column that is called a name, or else the first whose words tell the rows apart."""
    free = [column for column in cells if column not in found.columns.values()]
    for column in candidates("name", free):
        if (cells[column] != "").any():
            return column
    spoken_for = [*candidates("category", free), *candidates("level", free)]
    for column in sorted(free, key=lambda name: bool(re.search(ADDRESS, words_of(name)))):
        sample = sample_of(cells[column])
        worded = sample[sample.str.contains(r"[^0-9 .,:/+-]") & ~sample.str.contains("[0-9]:[0-9]")]
        if column not in spoken_for and worded.nunique() > 0.8 * len(sample):
            return str(column)
    return None


def _names(cells: pd.DataFrame, column: str | None, notes: list[str]) -> pd.Series:
    by_row = "Row " + pd.Series(cells.index, index=cells.index).astype("str")
    if column is None:
        notes.append("No column of names was found, so each point is named after its row.")
        return by_row
    names = as_labels(cells[column])
    if (unnamed := names == "").any():
        notes.append(f"Named after the row, for want of a name: {rows_text(cells.index[unnamed])}.")
    if (examples := names.str.startswith(EXAMPLE_PREFIX)).any():
        notes.append(f"A template's made-up examples remain: {rows_text(cells.index[examples])}.")
    return names.mask(unnamed, by_row)


def _decimal_mark(table: RawTable, found: Coordinates) -> str | None:
    """Coordinates nearly always have decimals, so they show how the file writes its numbers."""
    if table.decimal_mark is None or "lat" not in found.columns:
        return table.decimal_mark
    sample = sample_of(table.cells[found.columns["lat"]])
    if np.nanmedian(np.abs(found.y)) <= 180 and sample.str.contains("[.,]").any():
        return "," if sample.str.contains(",").mean() > 0.5 else "."
    return decimal_mark_of(sample) or table.decimal_mark
