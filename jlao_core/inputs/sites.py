"""Reading stations and candidate sites, and the template files that a planner can fill in."""

import datetime
import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd
from openpyxl import Workbook
from openpyxl.styles import Font

from jlao_core.inputs.column_roles import existing_column, words_of
from jlao_core.inputs.numerals import parse_numbers
from jlao_core.inputs.points import ColumnReader, PointFile
from jlao_core.inputs.table import (
    EXAMPLE_PREFIX,
    RowProblem,
    is_blank,
    rows_text,
    sample_of,
    some_of,
)

_COUNT_WORDS = (
    r"\b(?:count|cnt|qty|number of|no of|num|today|current|existing)\b|数量|现有|[数辆台]$"
)
_VEHICLE_WORDS = (
    r"engine|pump|ladder|truck|tank(er)?s?\b|tender|quint|aerial|appliance|vehicle|ambulance|rescue|车|車"
    r"|^\w{2,4} (?:count|cnt|qty)$"  # a brigade's own abbreviation, as in PRL_Count
)
_OTHER_WORDS = (
    r"staff|crew|people|person|fighter|floor|incident|call|\bfires?( count)?$|total|\bid\b"
    r"|water|gallon|lit(er|re)|\b(?:no|number)$|人|号|总|合计"
)
_MOST_OF_A_TYPE = 30

TemplateKind = Literal["sites", "demand", "log"]

_PLACES = ((-29.9533, -71.3395), (-29.9672, -71.3318), (-29.9811, -71.3472))


@dataclass(frozen=True, eq=False)
class Sites:
    """Sites as a file gives them. Both tables are indexed by row; NaN is unknown."""

    points: pd.DataFrame
    """``name``, ``lon``, ``lat``, ``capacity`` and ``opening_cost``."""
    vehicles: pd.DataFrame
    """Today's vehicles, with a column for each type that the file counts."""
    vehicle_columns: dict[str, str]
    """Vehicle type -> the file's column."""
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
    if (crowded := vehicles.sum(axis="columns") > points["capacity"]).any():
        reader.notes.append(f"More vehicles than capacity: {rows_text(points.index[crowded])}.")
    if (twins := points.duplicated(["lon", "lat"], keep=False)).any():
        reader.notes.append(f"Sites share a position: {rows_text(points.index[twins])}.")
    bad_cells = sorted(reader.bad_cells)
    return Sites(
        points, vehicles, counted, reader.understood, file.skipped, bad_cells, reader.notes
    )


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
    counts = values[(values % 1 == 0) & values.between(0, _MOST_OF_A_TYPE)]
    are_call_signs = len(counts) > 6 and counts.is_unique
    return len(counts) > 0.6 * len(values) and not are_call_signs


def template(kind: TemplateKind, *, vehicle_types: Sequence[str] = ()) -> bytes:
    """An XLSX workbook with three made-up rows; unlike a CSV, it opens alike in every country."""
    book = Workbook()
    sheet = book.active
    sheet.title = kind.capitalize()
    further = _further_columns(kind, vehicle_types)
    sheet.append(["Name", "Latitude", "Longitude", *further])
    for number, (place, *values) in enumerate(zip(_PLACES, *further.values(), strict=True), 1):
        sheet.append([f"{EXAMPLE_PREFIX} {number}", *place, *values])
    for header in sheet[1]:
        header.data_type = "s"  # a vehicle type that begins with "=" is no formula
        header.font = Font(name="Calibri", size=11, bold=True)
        width = {"Name": 30, "Date": 20}.get(header.value, max(12, len(header.value) + 3))
        sheet.column_dimensions[header.column_letter].width = width
    sheet.freeze_panes = "A2"
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _further_columns(
    kind: TemplateKind, vehicle_types: Sequence[str]
) -> dict[str, Sequence[object]]:
    if kind == "sites":
        today = dict.fromkeys(vehicle_types, (1, 1, 0))
        capacity = max(4, len(vehicle_types))
        return {"Capacity": (capacity, capacity + 2, capacity), "Opening cost": (0, 0, 25), **today}
    if kind == "demand":
        return {
            "Incident type": (1, 2, 4),
            "Weight": (20, 150, 700),
            "Frequency (a year)": (2.5, 0.8, 0.1),
        }
    return {
        "Date": [datetime.datetime(2025, month, 15, 8 + month, 30) for month in (1, 6, 12)],
        "Category": ("Dwelling fire", "Vehicle fire", "Medical call"),
        "Vehicles sent": (4, 1, 1),
        "Loss (USD)": (85_000, 6_000, None),
        "Response time (minutes)": (5.5, 4, 7.25),
    }
