"""A point file as demand: either points with yearly frequencies, or a log of incidents."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from jlao_core.inputs.dates import DateOrder
from jlao_core.inputs.incident_log import IncidentLog, ResponseUnit, find_date_column, read_log
from jlao_core.inputs.points import PointFile
from jlao_core.inputs.reading import ColumnReader
from jlao_core.inputs.roles import Columns
from jlao_core.inputs.table import RowProblem

DemandKind = Literal["points", "log"]

_KINDS = {"points": "demand points", "log": "a log of incidents"}
_MOST_BARE_POINTS = 5_000


@dataclass(frozen=True, eq=False)
class DemandPoints:
    """One row for each place where fires are expected."""

    points: pd.DataFrame
    """By row: ``name``, ``lon``, ``lat``, ``category``, ``level``, ``weight`` and ``frequency``.
    What is unknown is an empty text or NaN."""
    understood: dict[str, str]
    skipped: list[RowProblem]
    bad_cells: list[RowProblem]
    notes: list[str]


def as_demand(
    file: PointFile,
    *,
    kind: DemandKind | None = None,
    columns: Columns | None = None,
    date_order: DateOrder | None = None,
    response_unit: ResponseUnit | None = None,
) -> DemandPoints | IncidentLog:
    """Read a file as demand. Without ``kind``, its columns decide and a note says how.

    Raises:
        DateOrderNeededError: a log's dates can be read in more than one way.
    """
    reader = ColumnReader(file, columns)
    if kind is None:
        kind, reason = _judge_kind(reader)
        reader.notes.append(f"Read as {_KINDS[kind]}, because {reason}.")
    if kind == "log":
        return read_log(reader, date_order, response_unit)
    points = file.points.assign(
        category=reader.text("category"),
        level=reader.text("level"),
        weight=reader.amounts("weight"),
        frequency=reader.amounts("frequency"),
    )
    if absent := [
        role for role in ("category", "weight", "frequency") if role not in reader.understood
    ]:
        reader.notes.append(f"No column was found for: {', '.join(absent)}.")
    return DemandPoints(
        points, reader.understood, file.skipped, sorted(reader.bad_cells), reader.notes
    )


def _judge_kind(reader: ColumnReader) -> tuple[DemandKind, str]:
    if column := reader.find("frequency"):
        return "points", f"'{column}' gives a frequency"
    if column := find_date_column(reader):
        return "log", f"'{column}' gives dates"
    if column := reader.find("response") or reader.find("arrival"):
        return "log", f"'{column}' records responses"
    if column := reader.find("weight"):
        return "points", f"'{column}' gives a weight and there are no dates"
    if len(reader.file.points) > _MOST_BARE_POINTS:
        return "log", f"it has over {_MOST_BARE_POINTS:,} rows and no frequencies"
    return "points", "it has no dates"
