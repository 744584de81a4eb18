"""Reading a file of places as named points in WGS84, and reading its other columns by role."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from jlao_core.arrays import Bools, Floats
from jlao_core.errors import InputError
from jlao_core.inputs.column_names import (
    ADDRESS,
    ROUNDED,
    Columns,
    candidates,
    checked_choices,
    words_of,
)
from jlao_core.inputs.coordinate_systems import Position, is_in_degrees, median_position, to_wgs84
from jlao_core.inputs.coordinates import (
    Coordinates,
    find_coordinates,
    from_columns,
    named_columns,
)
from jlao_core.inputs.formats import read_table
from jlao_core.inputs.numerals import decimal_mark_of, has_ambiguous_separator, parse_numbers
from jlao_core.inputs.reading import PairOrder
from jlao_core.inputs.table import (
    EXAMPLE_PREFIX,
    CrsNeededError,
    RawTable,
    RowProblem,
    as_labels,
    is_blank,
    rows_text,
    sample_of,
    sheet_notes,
)
from jlao_core.progress import Progress, silent, stage

_KM_PER_DEGREE = 111.2
_FAR_KM = 100
_MAX_ROUNDING_KM = 0.8

FAR_NOTE = "Kept, but over 100 km from most others"


@dataclass(frozen=True, eq=False)
class PointFile:
    """The points that were read from a file, with the skipped rows and the notes."""

    file_name: str
    points: pd.DataFrame
    """``name``, ``lon`` and ``lat``, indexed by ``row`` as the planner's spreadsheet numbers it."""
    skipped: list[RowProblem]
    notes: list[str]
    understood: dict[str, str]
    """The column that was used for each role. A layer's own geometry has no entry."""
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
    table = read_table(path, encoding, sheet, stage(progress, 0, 0.7))
    progress(0.7, "Placing its rows")
    found = place_rows(file_name, table, crs, columns, sheet, pair_order, near)
    progress(1.0, f"Read {len(found.points):,} points")
    return found


def place_rows(
    file_name: str,
    table: RawTable,
    crs: str | None,
    columns: Columns | None,
    sheet: str | None,
    pair_order: PairOrder | None,
    near: Position | None,
) -> PointFile:
    """Return a table's rows as points. The options are those of ``read_points``."""
    if len(table.cells) == 0:
        raise _nothing_usable(file_name, table.skipped)
    chosen = checked_choices(file_name, table, columns)
    found = find_coordinates(file_name, table, chosen, pair_order)
    lon, lat, used_crs = to_wgs84(file_name, found, table.declared_crs, crs or None, near)
    reasons = _bad_positions(table.cells, found, lon, lat)
    lon, lat, is_filled, spare_notes = _fill_positions(
        table.cells, found, lon, lat, crs or None, near
    )
    reasons = reasons.drop(table.cells.index[is_filled], errors="ignore")
    skipped = sorted([*table.skipped, *(RowProblem(*fault) for fault in reasons.items())])
    kept = ~table.cells.index.isin(reasons.index)
    if not kept.any():
        raise _nothing_usable(file_name, skipped)

    cells = table.cells[kept].rename_axis("row")
    notes = [*sheet_notes(table, sheet), *table.notes, *found.notes, *spare_notes]
    if is_filled.any():  # the other coordinate columns may have needed it
        notes = [note for note in notes if not note.startswith(f"{crs} was not applied")]
    name_column = chosen["name"] if "name" in chosen else _name_column(cells, found)
    names = _names(cells, name_column, notes)
    points = pd.DataFrame({"name": names, "lon": lon[kept], "lat": lat[kept]})
    if (far := _far_from_the_rest(lon[kept], lat[kept])).any():
        notes.append(f"{FAR_NOTE}: {rows_text(cells.index[far])}.")
    understood = ({"name": name_column} if name_column else {}) | found.columns
    table = replace(table, cells=cells, geometry=None, decimal_mark=_decimal_mark(table, found))
    return PointFile(file_name, points, skipped, notes, understood, used_crs, chosen, table)


def _nothing_usable(file_name: str, skipped: list[RowProblem]) -> InputError:
    if not skipped:
        return InputError(f"{file_name} has no rows of data. Add one row for each place.")
    row, reason = skipped[0]
    return InputError(
        f"{file_name}: no row can be used. Row {row}: {reason}. "
        "Each row needs a latitude and a longitude, such as 45.7512 and 126.6304."
    )


def _bad_positions(cells: pd.DataFrame, found: Coordinates, lon: Floats, lat: Floats) -> pd.Series:
    """Return the reason to skip each row that has a bad position, indexed by row."""
    x, y = found.x, found.y
    middle = median_position(x, y)
    km_per_unit = _KM_PER_DEGREE if is_in_degrees(middle) else 0.001
    distance_km = np.hypot(x - middle[0], y - middle[1]) * km_per_unit
    swapped_distance_km = np.hypot(y - middle[0], x - middle[1]) * km_per_unit
    far = _is_far(distance_km)
    source = cells[list(found.columns.values())]
    missing = np.isnan(x) | np.isnan(y)
    blank = missing.copy()
    for column in source:
        blank[missing] &= is_blank(source[column][missing]).to_numpy()
    tests = {
        "no coordinates": blank,
        "the coordinates cannot be read": missing,
        "the coordinates are 0, 0, which stands for an unknown place": (x == 0) & (y == 0),
        "the coordinates seem swapped": far & (swapped_distance_km < distance_km / 10),
        "one coordinate is 0, far from the other rows": far & ((x == 0) | (y == 0)),
        "the coordinates are out of range": ~((np.abs(lon) <= 180) & (np.abs(lat) <= 90)),
    }
    first_failed = np.select(list(tests.values()), range(len(tests)), -1)
    faulty = first_failed >= 0
    reasons = list(tests)
    written = source[faulty].to_numpy() if found.columns else np.column_stack([x, y])[faulty]
    texts = [
        f"{reasons[test]} ({_format_coordinates(found, values.tolist())})"
        if test
        else reasons[test]
        for test, values in zip(first_failed[faulty], written, strict=True)
    ]
    return pd.Series(texts, index=cells.index[faulty], dtype=object)


def _is_far(distance_km: Floats) -> Bools:
    """Flag outliers relative to the file's own spread, so that a whole province has none."""
    known = distance_km[np.isfinite(distance_km)]
    usual_km = float(np.quantile(known, 0.4, method="lower")) if len(known) else 0.0
    return distance_km > max(_FAR_KM, 10 * usual_km)


def _format_coordinates(found: Coordinates, values: list[object]) -> str:
    labels = found.columns.values() or ("x", "y")
    return ", ".join(
        f"{label} '{str(value)[:60]}'" for label, value in zip(labels, values, strict=True)
    )


class _Filled(NamedTuple):
    lon: Floats
    lat: Floats
    is_filled: Bools
    notes: list[str]


def _fill_positions(
    cells: pd.DataFrame,
    found: Coordinates,
    lon: Floats,
    lat: Floats,
    crs: str | None,
    near: Position | None,
) -> _Filled:
    """Fill missing positions from another pair of coordinate columns, such as rounded ones.

    The pair must agree with the known positions, since it might give the station's position
    instead.
    """
    was_missing = (np.isnan(found.x) & np.isnan(found.y)) | (found.x == 0) | (found.y == 0)
    is_missing, notes = was_missing, []
    for spare in _other_coordinate_pairs(cells, found) if is_missing.any() else ():
        names = "'{lon}' and '{lat}'".format(**spare.columns)
        if not (can_fill := is_missing & ~np.isnan(spare.x + spare.y)).any():
            continue
        try:
            spare_lon, spare_lat, _ = to_wgs84("", spare, None, crs, near)
        except CrsNeededError:
            notes.append(f"{names} could place {can_fill.sum():,} more rows, with their --crs.")
            continue
        is_valid = ~cells.index.isin(_bad_positions(cells, spare, spare_lon, spare_lat).index)
        apart_km = (
            _KM_PER_DEGREE * np.hypot(spare_lon - lon, spare_lat - lat)[is_valid & ~was_missing]
        )
        is_rounded = re.search(ROUNDED, words_of(names))
        if not (np.nanmedian(apart_km) <= _MAX_ROUNDING_KM if len(apart_km) else is_rounded):
            notes.append(f"{names} were not used, since they may give other places.")
        elif (fills := can_fill & is_valid).any():
            lon, lat = np.where(fills, spare_lon, lon), np.where(fills, spare_lat, lat)
            is_missing = is_missing & ~fills
            notes.append(
                f"{fills.sum():,} of {len(cells):,} rows lack an exact position, and were placed "
                f"by {names}."
            )
    return _Filled(lon, lat, was_missing & ~is_missing, notes)


def _other_coordinate_pairs(cells: pd.DataFrame, found: Coordinates) -> Iterator[Coordinates]:
    samples = {name: sample_of(cells[name]) for name in cells if name not in found.columns.values()}
    while pair := named_columns(samples, None, None):
        yield from_columns(cells, *pair, "stated")
        samples = {name: sample for name, sample in samples.items() if name not in pair}


def _name_column(cells: pd.DataFrame, found: Coordinates) -> str | None:
    """Return a column whose heading means "name", or else the first with mostly distinct words."""
    free = [column for column in cells if column not in found.columns.values()]
    for column in candidates("name", free):
        if (cells[column] != "").any():
            return column
    reserved = [*candidates("category", free), *candidates("level", free)]
    for column in sorted(free, key=lambda name: bool(re.search(ADDRESS, words_of(name)))):
        sample = sample_of(cells[column])
        worded = sample[sample.str.contains(r"[^0-9 .,:/+-]") & ~sample.str.contains("[0-9]:[0-9]")]
        if column not in reserved and worded.nunique() > 0.8 * len(sample):
            return str(column)
    return None


def _names(cells: pd.DataFrame, column: str | None, notes: list[str]) -> pd.Series:
    by_row = "Row " + pd.Series(cells.index, index=cells.index).astype("str")
    if column is None:
        notes.append("No column of names was found, so each point is named after its row.")
        return by_row
    names = as_labels(cells[column])
    if (unnamed := names == "").any():
        notes.append(f"Unnamed points take their row number: {rows_text(cells.index[unnamed])}.")
    if (examples := names.str.startswith(EXAMPLE_PREFIX)).any():
        notes.append(f"A template's made-up examples remain: {rows_text(cells.index[examples])}.")
    return names.mask(unnamed, by_row)


def _far_from_the_rest(lon: Floats, lat: Floats) -> Bools:
    middle_lon, middle_lat = median_position(lon, lat)
    east = ((lon - middle_lon + 180) % 360 - 180) * np.cos(np.radians(middle_lat))
    return _is_far(np.hypot(east, lat - middle_lat) * _KM_PER_DEGREE)


def _decimal_mark(table: RawTable, found: Coordinates) -> str | None:
    """Infer the file's decimal mark from its coordinates, which nearly always have decimals."""
    if table.decimal_mark is None or "lat" not in found.columns:
        return table.decimal_mark
    sample = sample_of(table.cells[found.columns["lat"]])
    if np.nanmedian(np.abs(found.y)) <= 180 and sample.str.contains("[.,]").any():
        return "," if sample.str.contains(",").mean() > 0.5 else "."
    return decimal_mark_of(sample) or table.decimal_mark


class ColumnReader:
    """A reader that assigns roles to a file's columns, and collects notes and bad cells."""

    def __init__(self, file: PointFile) -> None:
        self.file = file
        self.chosen = file.chosen
        self.understood = dict(file.understood)
        self.notes = list(file.notes)
        self.bad_cells: list[RowProblem] = []
        self.extra_columns: list[str] = []
        """The columns that were used in addition to those in ``understood``."""
        self._samples: dict[str, pd.Series] = {}

    def sample(self, column: str) -> pd.Series:
        if column not in self._samples:
            self._samples[column] = sample_of(self.file.cells[column])
        return self._samples[column]

    def free_columns(self) -> list[str]:
        """Return the columns that can still take a role.

        A column that was only guessed to hold names stays free. So does the chosen district column,
        which may also name stations.
        """
        taken = {column for role, column in self.understood.items() if role != "name"}
        taken.update(name for role, name in self.chosen.items() if name and role != "district")
        return [column for column in self.file.columns if column not in taken]

    def find(self, role: str, suits: Callable[[pd.Series], bool] | None = None) -> str | None:
        """Return the planner's column for a role, or else the best-named one whose values suit."""
        if role in self.chosen:
            return self.chosen[role]
        for column in candidates(role, self.free_columns()):
            sample = self.sample(column)
            if len(sample) and (suits is None or suits(sample)):
                return column
        return None

    def take(self, role: str, suits: Callable[[pd.Series], bool] | None = None) -> pd.Series | None:
        """Return the cells for a role, and record their column in ``understood``."""
        if (column := self.find(role, suits)) is None:
            return None
        self.understood[role] = column
        return self.file.cells[column]

    def text(self, role: str, suits: Callable[[pd.Series], bool] | None = None) -> pd.Series:
        cells = self.take(role, suits)
        if cells is None:
            return pd.Series("", self.file.cells.index, dtype="str")
        return as_labels(cells)

    def amounts(self, role: str, *, whole: bool = False, expected: bool = True) -> pd.Series:
        """Return a role's numbers, NaN where unknown. Note blanks if a value is ``expected``."""
        cells = self.take(role, has_numbers)
        cells = self.take(role) if cells is None else cells  # so that its bad cells are reported
        if cells is None:
            return self.unknown()
        if expected and (blank := is_blank(cells)).any():
            self.notes.append(f"'{cells.name}' is blank in {rows_text(cells.index[blank])}.")
        return self.numbers(cells, whole=whole)

    def numbers(self, cells: pd.Series, *, whole: bool = False) -> pd.Series:
        """Return numbers of zero or more. Any other filled cell is reported and becomes NaN."""
        values = parse_numbers(cells, self._decimal_mark(cells))
        self.report(cells, values.isna() & ~is_blank(cells), "is not a number")
        self.report(cells, values < 0, "is negative")
        values = values.where(values >= 0)
        if whole:
            self.report(cells, values % 1 > 0, "is not a whole number")
            values = values.where(values % 1 == 0)
        return values

    def unknown(self) -> pd.Series:
        return pd.Series(np.nan, self.file.cells.index)

    def report(self, cells: pd.Series, bad: pd.Series, complaint: str) -> None:
        self.bad_cells += [
            RowProblem(row, f"{cells.name} '{text[:60]}' {complaint}")
            for row, text in cells[bad].items()
        ]

    def _decimal_mark(self, cells: pd.Series) -> str:
        file_mark = self.file.table.decimal_mark
        ambiguous = cells[has_ambiguous_separator(cells)]
        if ambiguous.empty:
            return "."
        proven = decimal_mark_of(cells)
        # In a workbook or a layer, 1.234 may be a stored number among texts with decimal commas.
        if proven and (file_mark or proven == "."):
            return proven
        mark = proven or file_mark or "."
        if mark == "," or ambiguous.str.contains(",").any():
            example = ambiguous.head(1)
            self.notes.append(
                f"In '{cells.name}', {example.iloc[0]} was read as "
                f"{parse_numbers(example, mark).iloc[0]:g}. If that is wrong, save the column "
                "without thousands separators."
            )
        return mark


def has_numbers(sample: pd.Series) -> bool:
    return bool(sample.str.contains(r"\d").any())
