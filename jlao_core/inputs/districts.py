"""Reading districts from a layer of polygons, or from a column of a log."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from jlao_core.arrays import Shapes
from jlao_core.errors import InputError
from jlao_core.inputs.column_names import (
    CODE,
    DISTRICT_KINDS,
    candidates,
    existing_column,
    words_of,
)
from jlao_core.inputs.coordinate_systems import Position, to_wgs84
from jlao_core.inputs.coordinates import Coordinates, parse_wkt
from jlao_core.inputs.formats import read_table
from jlao_core.inputs.points import ColumnReader
from jlao_core.inputs.table import (
    RawTable,
    RoutineNote,
    RowProblem,
    as_labels,
    by_distinct,
    first_filled,
    is_blank,
    rows_text,
    sheet_notes,
    some_of,
)

_NEVER_NAMES = r"shape|global ?id|guid|descri|style|colou?r|date|time|creat|edit|url"
_MAX_NAME_LENGTH = 80
_NUMBERED = r"zone|dist|ward|batt|beat|box|precinct|sector|station|first ?due|\bes[nz]\b"
_NOT_NUMBERED = r"^(object ?|ogc f|[fgo])?id\b|area|len|perim|acre|sq|pop|count|total|calls|year"
_OFFICIAL_CODE = r"^(?!.*(zip|post|colou?r)).*(code?|codigo|cd|geoid\d*|fips)$"

_MAX_DISTRICTS = 1_000
_NO_DISTRICT = r"unknown|unassigned|not (?:known|geo.?coded)|\?+"
_MAX_SHARED_NAME_FRACTION = 0.1


@dataclass(frozen=True, eq=False)
class PolygonFile:
    """The districts that were read from a layer."""

    file_name: str
    shapes: dict[str, shapely.Geometry]
    """Each district's outline in WGS84, by name. Features that share a name are joined."""
    name_column: str | None
    skipped: list[RowProblem]
    notes: list[str]
    columns: list[str]
    sheets: list[str]


def read_polygons(
    path: str | Path,
    *,
    name_column: str | None = None,
    crs: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    near: Position | None = None,
) -> PolygonFile:
    """Read a layer, or a table with a column of WKT. The options are those of ``read_points``."""
    file_name = Path(path).name
    table, shapes = _find_polygons(path, encoding, sheet)
    notes = [*table.notes, *sheet_notes(table, sheet)]
    is_other_kind = np.isin(shapely.get_dimensions(shapes), (0, 1)) & ~shapely.is_empty(shapes)
    shapes = _areas_in_degrees(file_name, table, shapes, crs, near, notes)
    repaired = np.array([_repair(shape) for shape in shapes], dtype=object)
    is_usable, rows = _are_areas(repaired), table.cells.index
    if not is_usable.any():
        raise InputError(
            f"{file_name}: none of its polygons encloses an area on the map. "
            "Check its coordinate system, or export it again."
        )
    if (was_invalid := is_usable & ~shapely.is_valid(shapes)).any():
        notes.append(f"Outlines that cross themselves were mended: {rows_text(rows[was_invalid])}.")
    skipped = [
        RowProblem(row, "it is a point or a line" if is_other else "it has no usable outline")
        for row, is_other in zip(rows[~is_usable].tolist(), is_other_kind[~is_usable], strict=True)
    ]

    cells = table.cells[is_usable]
    column = existing_column(file_name, table, name_column) if name_column else _name_column(cells)
    names = _names(cells, column, notes)
    features = pd.Series(repaired[is_usable], cells.index).groupby(names, sort=False)
    return PolygonFile(
        file_name,
        {name: shapely.union_all(own.to_numpy()) for name, own in features},
        column,
        sorted([*table.skipped, *skipped]),
        notes,
        list(cells.columns),
        list(table.sheets),
    )


def outlines_by_row(
    file_name: str, table: RawTable, crs: str | None, near: Position | None
) -> pd.Series:
    """Return the polygons of the rows that have one, in WGS84. A damaged one is None."""
    if (is_area := _are_areas(shapes := shapes_of(table))).any():
        shapes = _areas_in_degrees(file_name, table, shapes, crs, near, [])
        shapes = np.array([_repair(shape) for shape in shapes], dtype=object)
    return pd.Series(shapes, table.cells.index).where(_are_areas(shapes), None)[is_area]


def _areas_in_degrees(
    file_name: str,
    table: RawTable,
    shapes: Shapes,
    crs: str | None,
    near: Position | None,
    notes: list[str],
) -> Shapes:
    """Return the polygons in WGS84, and None for any other shape."""
    shapes = shapes.copy()
    shapes[~_are_areas(shapes)] = None
    vertices = shapely.get_coordinates(shapes)
    found = Coordinates(vertices[:, 0], vertices[:, 1], {}, "stated", notes)
    lon, lat, _ = to_wgs84(file_name, found, table.declared_crs, crs or None, near)
    return np.asarray(
        shapely.set_coordinates(shapely.force_2d(shapes), np.column_stack([lon, lat]))
    )


def _find_polygons(
    path: str | Path, encoding: str | None, sheet: str | None
) -> tuple[RawTable, Shapes]:
    """Return the requested sheet, or else the first with polygons, and its shapes."""
    first = read_table(path, encoding, sheet)
    if _are_areas(shapes := shapes_of(first)).any():
        return first, shapes
    for other in () if sheet else (name for name in first.sheets if name != first.sheet):
        try:
            table = read_table(path, encoding, other)
        except InputError:  # a zip may hold other files beside the layer
            continue
        if _are_areas(theirs := shapes_of(table)).any():
            return table, theirs
    dimensions = shapely.get_dimensions(shapes[~shapely.is_empty(shapes)])
    held = {0: "points, not polygons", 1: "lines, not polygons"}.get(
        int(dimensions.max(initial=-1)), "no polygons"
    )
    raise InputError(
        f"{Path(path).name} holds {held}. Districts need their outlines: export them from your "
        "GIS as polygons, or take the districts from a column of the log."
    )


def _are_areas(shapes: Shapes) -> np.ndarray:
    return np.asarray((shapely.get_dimensions(shapes) == 2) & ~shapely.is_empty(shapes))


def shapes_of(table: RawTable, dimensions: int = 2) -> Shapes:
    """Return each row's geometry or None.

    Without any, use a WKT column that has shapes of these ``dimensions``, and drop that column.
    """
    own = table.outlines if dimensions == 2 and table.outlines is not None else table.geometry
    if own is not None and not shapely.is_missing(own).all():
        return own
    for column in table.cells:
        shapes = parse_wkt(table.cells[column])
        if ((shapely.get_dimensions(shapes) == dimensions) & ~shapely.is_empty(shapes)).any():
            table.cells = table.cells.drop(columns=column)
            return shapes
    return np.full(len(table.cells), None)


def _repair(shape: shapely.Geometry | None) -> shapely.Geometry | None:
    """Return a shape's polygons, made valid and split at the 180th meridian."""
    if shape is None or not (np.abs(shapely.get_coordinates(shape)) <= (360, 90)).all():
        return None
    west, _, east, _ = shape.bounds
    if east - west > 180:
        shape = shapely.transform(shape, lambda xy: np.column_stack([xy[:, 0] % 360, xy[:, 1]]))
    shape = shapely.make_valid(shape, method="structure", keep_collapsed=False)
    if shape.bounds[2] > 180:
        world = shapely.box(-180, -90, 180, 90)
        beyond = shapely.transform(shape - world, lambda xy: xy - (360, 0))
        shape = (shape & world) | beyond
    parts = shapely.get_parts(shapely.get_parts(shape))  # a collection may hold multipolygons
    return shapely.union_all(parts[_are_areas(parts)])


def _name_column(cells: pd.DataFrame) -> str | None:
    """Return the column that best names the features, judging by its heading and its values."""
    by_heading = {*candidates("name", cells), *candidates("district", cells)}
    ranks = {}
    for column, texts in cells.items():
        names, words = texts[texts != ""], words_of(column)
        is_distinctive = names.nunique() >= min(2, len(cells)) and len(names) >= len(cells) / 2
        if not is_distinctive or names.str.len().max() > _MAX_NAME_LENGTH:
            continue
        has_letters = names.map(lambda name: any(map(str.isalpha, name))).mean() > 0.5
        is_numbered = names.str.fullmatch(r"\d{1,4}").all() and not re.search(_NOT_NUMBERED, words)
        # Numbers under an unknown heading are the last resort, and only if none repeats.
        is_doubtful = not (column in by_heading or has_letters or re.search(_NUMBERED, words))
        may_name = has_letters or (is_numbered and (names.is_unique or not is_doubtful))
        if column in by_heading or (may_name and not re.search(_NEVER_NAMES, words)):
            is_code = bool(re.search(CODE, words))
            digits = names.str.contains("[0-9]").mean()
            ranks[str(column)] = (
                is_doubtful,
                column not in by_heading,
                is_code,
                -names.nunique(),
                digits,
            )
    return min(ranks, key=ranks.__getitem__, default=None)


def _names(cells: pd.DataFrame, column: str | None, notes: list[str]) -> pd.Series:
    by_row = "District " + pd.Series(cells.index, cells.index).astype("str")
    if column is None:
        notes.append("No column of names was found, so each district is named after its row.")
        return by_row
    names = as_labels(cells[column])
    notes.append(f"The districts are named by '{column}'.")
    # A planner who chooses another column means to join the features by it.
    for other in cells.columns.drop(column) if column == _name_column(cells) else ():
        words = words_of(other)
        is_numbered = re.search(_NUMBERED, words) and re.search(CODE, words)
        if is_numbered or re.search(_OFFICIAL_CODE, words):
            names = _tell_apart(names, as_labels(cells[other]), notes)
    if len(shared := names[names.duplicated() & (names != "")].unique()):
        notes.append(f"Features that share a name are one district: {some_of(shared)}.")
    if (unnamed := names == "").any():
        notes.append(f"Unnamed districts take their row number: {rows_text(cells.index[unnamed])}.")
    by_row = by_row.mask(by_row.isin(names), by_row + " (unnamed)")
    return names.mask(unnamed, by_row)


def read_district_columns(reader: ColumnReader, incident: pd.Series) -> pd.DataFrame:
    """Return a log's district columns, likeliest first, indexed by each incident's first row.

    A column that the planner named comes first. If they said that there is none, none is read.
    """
    named, rows = reader.chosen.get("district"), pd.Index(incident.unique())
    found: dict[str, pd.Series] = {}
    if named:
        reader.understood["district"] = named
        found[named] = _names_in(reader, named, incident)
        if not 1 <= (count := count_districts(found[named])) <= _MAX_DISTRICTS:
            raise InputError(
                f"{reader.file.file_name}: '{named}' has {count:,} different values, so it does "
                f"not hold districts. Name a column with 1 to {_MAX_DISTRICTS:,}."
            )
    elif "district" in reader.chosen:
        return pd.DataFrame(index=rows)
    others = set(candidates("district", reader.free_columns())) - {named}
    for column in sorted(filter(others.__contains__, reader.file.columns), key=_rank):
        names = _names_in(reader, column, incident)
        # Values that rarely repeat may be addresses, which must not be kept.
        if 2 <= count_districts(names) <= min(_MAX_DISTRICTS, (names != "").sum() / 2):
            _add_column(found, column, names, reader.notes)
    return pd.DataFrame(found, rows)


def count_districts(names: pd.Series) -> int:
    return int(names[names != ""].nunique())


def describe_columns(districts: pd.DataFrame) -> str:
    """List each column's heading with its number of districts."""
    return ", ".join(f"'{name}' ({count_districts(each):,})" for name, each in districts.items())


def _names_in(reader: ColumnReader, column: str, incident: pd.Series) -> pd.Series:
    def known_names(texts: pd.Series) -> pd.Series:
        texts = as_labels(texts)
        return texts.mask(is_blank(texts) | texts.str.fullmatch(_NO_DISTRICT, case=False), "")

    names = first_filled(by_distinct(reader.file.cells[column], known_names), incident)
    usual: dict[str, str] = {}
    spellings = {
        name: usual.setdefault(name.casefold(), name) for name in names.value_counts().index
    }
    if 1 < len(usual) < len(spellings) <= _MAX_DISTRICTS:
        reader.notes.append(f"In '{column}', names that differ only in capitals are one district.")
    return by_distinct(names, lambda texts: texts.map(spellings).astype("str"))


def _rank(column: str) -> tuple[int, bool]:
    """Return a sort key: the column's kind of district, then whether it holds codes."""
    words = words_of(column)
    kind = next(rank for rank, kind in enumerate(DISTRICT_KINDS) if re.search(kind, words))
    return kind, bool(re.search(CODE, words))


def _add_column(
    found: dict[str, pd.Series], column: str, names: pd.Series, notes: list[str]
) -> None:
    """Add a column to ``found``, unless it repeats one, as a borough's code repeats its name."""
    kind, is_code = _rank(column)
    for other in candidates("district", found):
        known = found[other]
        pairs = pd.DataFrame({"known": known, "new": names})[(known != "") & (names != "")]
        is_as_full = len(pairs) >= 0.99 * (names != "").sum()
        pairs = pairs.drop_duplicates()
        if _rank(other)[0] != kind or not (is_as_full and pairs.new.is_unique):
            continue
        if pairs.known.is_unique:
            return
        if is_code:
            found[other] = _tell_apart(known.rename(other), names.rename(column), notes)
            if not found[other].equals(known):
                return
    found[column] = names


def _tell_apart(names: pd.Series, codes: pd.Series, notes: list[str]) -> pd.Series:
    """Add its code to each name that has several, if only a few names do."""
    pairs = pd.DataFrame({"known": names, "code": codes})[(names != "") & (codes != "")]
    pairs = pairs.drop_duplicates()
    shared = pairs.known[pairs.known.duplicated()]
    most = max(1, _MAX_SHARED_NAME_FRACTION * len(pairs))
    if not (pairs.code.is_unique and 0 < len(shared) <= most):
        return names
    notes.append(
        RoutineNote(
            f"In '{names.name}', districts that share a name are told apart by '{codes.name}'."
        )
    )
    return names.mask(names.isin(shared) & (codes != ""), names + " (" + codes + ")")
