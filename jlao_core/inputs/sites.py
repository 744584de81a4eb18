"""Reading stations and candidate sites, with their capacities, costs and vehicles."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from jlao_core.inputs.column_names import candidates, existing_column, words_of
from jlao_core.inputs.numerals import parse_numbers
from jlao_core.inputs.points import ColumnReader, PointFile
from jlao_core.inputs.station_details import read_details
from jlao_core.inputs.table import (
    RowProblem,
    is_blank,
    rows_text,
    sample_of,
    some_of,
)
from jlao_core.inputs.vehicle_types import vehicle_kind
from jlao_core.inputs.vocabulary import any_of, load_vocabulary

_COUNT_WORDS = (
    r"\b(?:count|cnt|qty|number of|no of|num|today|current|existing)\b|数量|现有|[数辆台]$"
)
_WORDS = load_vocabulary("vehicles")
_VEHICLE_WORDS, _NOT_IN_USE, _NO_STATION = (
    any_of(_WORDS[key]) for key in ("counted", "not_in_use", "no_station")
)
_OTHER_WORDS = (
    r"staff|crew|people|person|fighter|floor|incident|call|\bfires?( count)?$|total|\bid\b"
    r"|water|gallon|lit(er|re)|\b(?:no|number)$|人|号|总|合计"
)
_MAX_VEHICLES_OF_A_TYPE = 30


@dataclass(frozen=True, eq=False)
class Sites:
    """The sites that a file gives. Both tables are indexed by row, and NaN means unknown."""

    points: pd.DataFrame
    """``name``, ``lon``, ``lat``, ``capacity``, ``opening_cost``, and any of ``read_details``."""
    vehicles: pd.DataFrame
    """Today's vehicles, with a column for each type that the file counts."""
    vehicle_columns: dict[str, str]
    """The file's column for each vehicle type."""
    unused: list[int]
    """The rows that are no working stations, such as closed or proposed ones."""
    understood: dict[str, str]
    skipped: list[RowProblem]
    bad_cells: list[RowProblem]
    notes: list[str]


def as_sites(
    file: PointFile,
    *,
    vehicle_types: Sequence[str] = (),
    vehicle_columns: Mapping[str, str] | None = None,
) -> Sites:
    """Read capacity, opening cost and today's vehicles.

    A column that counts vehicles goes under its name in ``vehicle_types`` or, failing that,
    under a name of its own. ``vehicle_columns`` (type -> column) replaces that search.
    """
    reader = ColumnReader(file)
    points = file.points.assign(
        capacity=reader.amounts("capacity", whole=True),
        opening_cost=reader.amounts("opening_cost"),
        **read_details(reader),
    )
    if vehicle_columns is None:
        counted = _find_vehicle_columns(reader, vehicle_types)
    else:
        counted = {
            kind: existing_column(file.file_name, file.table, column)
            for kind, column in vehicle_columns.items()
        }
    vehicles = pd.DataFrame(index=points.index)
    for kind, column in counted.items():
        cells = file.cells[column]
        vehicles[kind] = reader.numbers(cells, whole=True).mask(is_blank(cells), 0)
    if not counted and vehicle_columns is None:
        vehicles = _listed_vehicles(reader)
    vehicles.loc[unused := _unused_rows(reader)] = 0
    if (crowded := vehicles.sum(axis="columns") > points["capacity"]).any():
        reader.notes.append(f"More vehicles than capacity: {rows_text(points.index[crowded])}.")
    if (duplicates := points.duplicated(["lon", "lat"], keep=False)).any():
        reader.notes.append(f"Sites share a position: {rows_text(points.index[duplicates])}.")
    bad_cells = sorted(reader.bad_cells)
    return Sites(
        points, vehicles, counted, unused, reader.understood, file.skipped, bad_cells, reader.notes
    )


def _listed_vehicles(reader: ColumnReader) -> pd.DataFrame:
    """Count the engines and ladders in cells such as "ENG 1, ENG 2, LAD" or "2 x Pump"."""

    def count(text: str) -> Counter[str]:
        found = Counter[str]()
        for item in re.split(r"[,;/+&|、]| and ", text):
            number, name = re.findall(r"(?s)^\s*(?:([1-9])(?: ?[x×] ?| ))?(\D*)", item)[0]
            if (kind := vehicle_kind(name)) in ("engine", "ladder"):
                found[str(kind).title()] += int(number or 1)
        return found

    cells = reader.take("apparatus", lambda sample: sample.map(count).map(bool).mean() >= 0.5)
    if cells is None:
        return pd.DataFrame(index=reader.file.cells.index)
    reader.notes.append(f"Today's engines and ladders were counted from '{cells.name}'.")
    return pd.DataFrame([*map(count, cells)], cells.index).fillna(0)


def _unused_rows(reader: ColumnReader) -> list[int]:
    """Return the rows that a column of status or of use marks as no working station."""
    cells, rows = reader.file.cells, set[int]()
    named = [reader.chosen["use"]] if "use" in reader.chosen else candidates("use", cells)
    for column in filter(None, named):
        words = cells[column].map(words_of)
        is_unused = words.str.contains(_NOT_IN_USE)
        is_unused |= words.str.contains(_NO_STATION) & ~words.str.contains("station")
        if is_unused.any() and not is_unused.all():
            reader.understood.setdefault("use", column)
            names = some_of(reader.file.points["name"][is_unused])
            reader.notes.append(f"By '{column}', these are empty sites and no stations: {names}.")
            rows.update(cells.index[is_unused])
    return sorted(rows)


def _find_vehicle_columns(reader: ColumnReader, vehicle_types: Sequence[str]) -> dict[str, str]:
    known = {_type_key(kind): kind for kind in vehicle_types}
    counted: dict[str, str] = {}
    for column in reader.free_columns():
        kind = known.get(_type_key(column))
        if kind is None and _counts_vehicles(column, reader.file.cells[column]):
            spaced = column.replace("_", " ")
            kind = re.sub(_COUNT_WORDS, "", spaced, flags=re.IGNORECASE).strip() or column
        if kind is not None:
            counted[column if kind in counted else kind] = column
    if others := [column for kind, column in counted.items() if kind not in vehicle_types]:
        reader.notes.append(f"Taken as today's vehicles: {some_of(others)}.")
    return counted


def _type_key(name: str) -> str:
    return re.sub(_COUNT_WORDS, "", words_of(name)).replace(" ", "").removesuffix("s")


def _counts_vehicles(column: str, cells: pd.Series) -> bool:
    words = words_of(column)
    if not re.search(_VEHICLE_WORDS, words) or re.search(_OTHER_WORDS, words):
        return False
    values = parse_numbers(sample_of(cells), ".")
    counts = values[(values % 1 == 0) & values.between(0, _MAX_VEHICLES_OF_A_TYPE)]
    are_call_signs = len(counts) > 6 and counts.is_unique
    return len(counts) > 0.6 * len(values) and not are_call_signs
