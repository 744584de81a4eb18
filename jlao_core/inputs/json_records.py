"""Turning nested JSON records into a table, with a row for each unit of an incident."""

import json
import re
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import shapely
from shapely.geometry import shape

from jlao_core.errors import InputError
from jlao_core.inputs.column_names import candidates, words_of
from jlao_core.inputs.coordinates import position_columns
from jlao_core.inputs.table import (
    RawTable,
    RoutineNote,
    cell_text,
    check_shape,
    some_of,
    text_frame,
)

Fields = dict[str, Any]

_UNITS = re.compile(
    r"unit(?!y|ies)|apparat|appliance|vehic|resource|responder|fahrzeug|einsatzmittel|unidad"
    r"|engin(?!eer)|viatura|车辆",
    re.IGNORECASE,
)
_UNIT_ID = re.compile(r"(unit|apparatus|vehicle)_?(id|name)?|call_?sign", re.IGNORECASE)
_TIMES = re.compile(r"response|dispatch|arriv|scene|\d:\d\d", re.IGNORECASE)
_BOOKKEEPING = re.compile(r"updat|modif|edit|creat", re.IGNORECASE)
_MAX_OWN_COLUMNS = 4  # of positions or incident numbers; more suggest records under their ids


@dataclass
class _Record:
    fields: Fields = field(default_factory=dict)
    units: dict[str, list[Fields]] = field(default_factory=dict)
    """The fields of each unit, by the path of its list."""
    shortened: set[str] = field(default_factory=set)
    """The paths of the lists of which only one item was read."""

    def add(self, path: str, value: Any, *, is_in_list: bool = False) -> None:
        """Add a value under headings such as ``location.latitude``, and a shape as WKT."""
        if isinstance(value, str) and value.startswith(('{"', '[{"')):
            with suppress(ValueError):  # Socrata and GDAL write nested objects as text
                value = json.loads(value)
        if isinstance(value, list):
            self._add_list(path, value, is_in_list)
        elif not isinstance(value, dict):
            self.fields[path] = value
        elif path and "coordinates" in value and (found := geojson_shape(value)) is not None:
            self.fields[path] = found.wkt
        else:
            for key, inner in value.items():
                self.add(f"{path}.{key}" if path else key, inner, is_in_list=is_in_list)

    def _add_list(self, path: str, values: list[Any], is_in_list: bool) -> None:
        items = [item for item in values if isinstance(item, dict)]
        if not items:
            if values:
                self.fields[path] = _joined(values)
        elif not is_in_list and _names_units(path, items[0]):
            units = [_Record(shortened=self.shortened) for _ in items]
            for unit, item in zip(units, items, strict=True):
                unit.add(path, item, is_in_list=True)
            self.units[path] = [unit.fields for unit in units]
        else:
            self.add(path, next(filter(_is_primary, items), items[0]), is_in_list=True)
            if len(items) > 1:
                self.shortened.add(path)


def records_table(file_name: str, items: Sequence[object]) -> tuple[RawTable, list[int]]:
    """Return the table, and for each of its rows the index of the item that it came from."""
    records = [_flattened(file_name, item) for item in items]
    units, notes = _responding_units(records)
    owners = [index for index, own in enumerate(units) for _ in own or [{}]]
    cells = _frame(file_name, [records[index].fields for index in owners])
    if any(units):
        unit_cells = _frame(file_name, [unit for own in units for unit in own or [{}]])
        if unused := _unused_positions(cells, unit_cells):
            notes.append(RoutineNote(f"The units' positions were not read: {some_of(unused, 2)}."))
        repeated = cells.columns.intersection(unit_cells.columns)
        cells = cells.drop(columns=repeated).join(unit_cells.drop(columns=unused))
        if not candidates("incident", cells):  # something must say which rows belong together
            cells["Incident key"] = [str(index + 1) for index in owners]
        check_shape(file_name, *cells.shape)
    if shortened := sorted(set().union(*(record.shortened for record in records))):
        notes.append(f"Only the primary or first item was read of: {some_of(shortened)}.")
    return RawTable(cells, notes), owners


def is_one_record(file_name: str, document: Fields, list_paths: Collection[str]) -> bool:
    """Return whether a document is itself a record, and not a reply that holds records."""
    record = _flattened(file_name, document)
    in_lists = tuple(f"{path}." for path in list_paths)
    own = {name: value for name, value in record.fields.items() if not name.startswith(in_lists)}
    positions, numbers = position_columns(_frame(file_name, [own])), candidates("incident", own)
    has_units = any(map(_have_times, record.units.values()))
    signs = [has_units or not list_paths, bool(positions), bool(numbers)]
    return sum(signs) >= 2 and max(len(positions), len(numbers)) <= _MAX_OWN_COLUMNS


def geojson_shape(geometry: Fields) -> Any:
    """Return the shape, or None if it is missing or broken."""
    try:
        if geometry.get("type") == "Point":
            return shapely.points([float(value) for value in geometry["coordinates"][:2]])
        return shape(geometry)
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        OverflowError,
        shapely.errors.ShapelyError,
    ):
        return None


def _flattened(file_name: str, item: object) -> _Record:
    record = _Record()
    try:
        record.add("", item if isinstance(item, dict) else {})
    except RecursionError as error:
        raise InputError(f"{file_name} is nested too deeply. Export it as CSV.") from error
    return record


def _frame(file_name: str, rows: Sequence[Fields]) -> pd.DataFrame:
    check_shape(file_name, len(rows), len(set().union(*rows)))
    try:
        return text_frame(rows)
    except UnicodeError as error:  # JSON can escape half of a character
        raise InputError(f"{file_name} holds damaged text ({error}). Export it again.") from error


def _joined(value: object) -> str:
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list):
        return ", ".join(filter(None, map(_joined, value)))
    return cell_text(value)


def _is_primary(item: Fields) -> bool:
    return any("primary" in key.lower() and value in (True, "true") for key, value in item.items())


def _names_units(path: str, item: Fields) -> bool:
    return bool(_UNITS.search(path.rpartition(".")[2])) or any(map(_UNIT_ID.fullmatch, item))


def _have_times(units: list[Fields]) -> bool:
    return any(
        _TIMES.search(f"{name} {value}") and not _BOOKKEEPING.search(name)
        for unit in units
        for name, value in unit.items()
    )


def _responding_units(records: list[_Record]) -> tuple[list[list[Fields]], list[str]]:
    """Return each record's units from the fullest list that has times, and notes.

    Units without times, such as a station's vehicles, are listed in the record's own cells.
    """
    filled: Counter[str] = Counter()
    for record in records:
        for path, units in record.units.items():
            filled[path] += sum(value is not None for unit in units for value in unit.values())
    timed = [path for path in filled if any(_have_times(r.units.get(path, [])) for r in records)]
    for record in records:
        for units in (units for path, units in record.units.items() if path not in timed):
            for name in dict.fromkeys(name for unit in units for name in unit):
                record.fields[name] = _joined([unit.get(name) for unit in units])
    if not timed:
        return [[] for _ in records], []
    best, *others = sorted(timed, key=lambda path: -filled[path])
    notes: list[str] = [RoutineNote(f"Each unit in '{best}' was read as a row of its own.")]
    if others:
        notes.append(f"Other lists of units were not read: {some_of(others)}.")
    return [record.units.get(best, []) for record in records], notes


def _unused_positions(cells: pd.DataFrame, unit_cells: pd.DataFrame) -> list[str]:
    """Return the units' coordinate columns that could be mistaken for the incident's."""
    theirs = position_columns(unit_cells)
    if position_columns(cells):
        return theirs
    elsewhere = [name for name in theirs if not re.search(r"arriv|on ?scene", words_of(name))]
    return elsewhere if elsewhere != theirs else []
