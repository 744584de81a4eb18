"""Reading stations and candidate sites, with their capacities, costs and vehicles."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import pandas as pd

from jlao_core.inputs import dates
from jlao_core.inputs.column_names import candidates, existing_column, words_of
from jlao_core.inputs.numerals import parse_numbers
from jlao_core.inputs.points import ColumnReader, PointFile
from jlao_core.inputs.station_details import NO_STATION, read_details
from jlao_core.inputs.table import (
    RowProblem,
    WarningNote,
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
_VEHICLE_WORDS, _NOT_IN_USE, _STATION = (
    any_of(_WORDS[key]) for key in ("counted", "not_in_use", "station")
)
_CALL_SIGN, _YES, _IS_OPEN = (
    r"[A-Za-z][- ]?[0-9]+|/[0-9]+",
    "y|yes|true|x",
    r"\b(active|in service|open)$",
)
_MOST_USUAL = 6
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
    """The rows that are not working stations, such as closed or proposed ones."""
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
    vehicles.loc[unused := _unused_rows(reader, vehicles.sum(axis="columns") > 0)] = 0
    if many := [
        name for name in vehicles if vehicles[name][vehicles[name] > 0].median() > _MOST_USUAL
    ]:
        warning = (
            f"A usual station has over {_MOST_USUAL} vehicles in {some_of(many)}. If those are "
            "the units' numbers, replace them with counts."
        )
        reader.notes.append(WarningNote(warning))
    if (crowded := vehicles.sum(axis="columns") > points["capacity"]).any():
        reader.notes.append(f"More vehicles than capacity: {rows_text(points.index[crowded])}.")
    if (duplicates := points.duplicated(["lon", "lat"], keep=False)).any():
        reader.notes.append(f"Sites share a position: {rows_text(points.index[duplicates])}.")
    bad_cells = sorted(reader.bad_cells)
    return Sites(
        points, vehicles, counted, unused, reader.understood, file.skipped, bad_cells, reader.notes
    )


def _listed_vehicles(reader: ColumnReader) -> pd.DataFrame:
    """Count engines and ladders in a column that lists them, or in columns of call signs or Yes."""
    cells = reader.file.cells
    listed = reader.take("apparatus", lambda sample: sample.map(_count_in).map(bool).mean() >= 0.5)
    if listed is not None:
        reader.notes.append(f"Today's engines and ladders were counted from '{listed.name}'.")
        return pd.DataFrame([*map(_count_in, listed)], cells.index).fillna(0)
    counts: dict[str, pd.Series] = {}
    for column in reader.free_columns():
        kind = vehicle_kind(column) if len(words_of(column).split()) == 1 else None
        if kind not in ("engine", "ladder"):
            continue
        each = cells[column].str.count(_CALL_SIGN) + cells[column].str.fullmatch(_YES, case=False)
        if each.any():
            counts[str(kind).title()] = counts.get(str(kind).title(), 0) + each
            reader.notes.append(f"Today's {kind}s were counted from '{column}'.")
    return pd.DataFrame(counts if "Engine" in counts else {}, cells.index)


def _count_in(text: str) -> Counter[str]:
    """Count the vehicles in a text such as "E1 L1", "ENG, ENG, LAD", "2 pumps" or "Engine (2)"."""
    for number, word in enumerate(_WORDS["numbers"], 1):
        text = re.sub(rf"(?i)\b{word}\b", str(number), text)
    found = Counter[str]()
    for item in re.split(
        r"[,;/+&|、\n]| and |(?<=[A-Za-z]\d) |(?<=\d\d) |(?<=\w \d) (?![x×])", text
    ):
        count = re.search(r"^\s*([1-9])(?: ?[x×] ?| )|\(([1-9])\)| [x×] ?([1-9])\b", item)
        name = re.sub(r"[\d()]", "", item.replace(count[0], " ") if count else item)
        if (kind := vehicle_kind(name)) in ("engine", "ladder"):
            found[str(kind).title()] += int(count[count.lastindex or 0]) if count else 1
    return found


def _unused_rows(reader: ColumnReader, has_vehicles: pd.Series) -> list[int]:
    """Return the rows that a status, a use or a closing date marks as not in service."""
    cells, rows, marks = reader.file.cells, set[int](), {}
    named = [reader.chosen["use"]] if "use" in reader.chosen else candidates("use", cells)
    for column in filter(None, named):
        words = cells[column].map(words_of)
        is_other = words.str.contains(rf"\b(?:{NO_STATION})") & ~words.str.contains(_STATION)
        is_other |= words.isin(["n", "no", "false"]) & bool(re.search(_IS_OPEN, words_of(column)))
        is_unused = words.str.match(rf"(?:\w+ly )?(?:{_NOT_IN_USE})") | (is_other & ~has_vehicles)
        marks["use", column] = is_unused
    if end := reader.find("closed_on", partial(dates.are_dates, numbers=False)):
        day_first, month_first = (dates.parse_dates("", cells[end], x)[0] for x in ("dmy", "mdy"))
        marks["closed_on", end] = day_first.fillna(month_first) < pd.Timestamp.now()
    for (role, column), is_unused in marks.items():
        if is_unused.any() and not is_unused.all():
            reader.understood.setdefault(role, column)
            names = some_of(reader.file.points["name"][is_unused])
            reader.notes.append(f"'{column}' marks these as empty sites, not stations: {names}.")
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
