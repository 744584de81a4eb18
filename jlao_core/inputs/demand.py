"""A point file as demand: either points with yearly frequencies, or a log of incidents."""

from dataclasses import dataclass, replace
from typing import Literal

import pandas as pd

from jlao_core.inputs.categories import Sorted, read_categories, sort_labels
from jlao_core.inputs.dates import DateOrder
from jlao_core.inputs.durations import ResponseUnit
from jlao_core.inputs.incident_log import IncidentLog, read_log
from jlao_core.inputs.log_times import find_date_column
from jlao_core.inputs.losses import LossColumn, judge_losses, with_signed_unit
from jlao_core.inputs.notes import Routine
from jlao_core.inputs.points import PointFile
from jlao_core.inputs.reading import ColumnReader
from jlao_core.inputs.table import RowProblem, sample_of
from jlao_core.inputs.unused import unused_column_notes

DemandKind = Literal["points", "log"]

_KINDS = {"points": "demand points", "log": "a log of incidents"}
_MOST_BARE_POINTS = 5_000
_MOST_TWIN_SHARE = 0.02


@dataclass(frozen=True, eq=False)
class DemandPoints:
    """One row for each place where calls are expected."""

    points: pd.DataFrame
    """By row: ``name``, ``lon``, ``lat``, ``category``, ``detail``, ``level``, ``weight`` and
    ``frequency``. What is unknown is an empty text or NaN."""
    losses: LossColumn | None
    understood: dict[str, str]
    skipped: list[RowProblem]
    bad_cells: list[RowProblem]
    notes: list[str]

    @property
    def sorted_labels(self) -> Sorted:
        """The class that each category seems to be."""
        return sort_labels(self.points, are_fires=True)


def as_demand(
    file: PointFile,
    *,
    kind: DemandKind | None = None,
    date_order: DateOrder | None = None,
    response_unit: ResponseUnit | None = None,
) -> DemandPoints | IncidentLog:
    """Read a file as demand. Without ``kind``, its columns decide and a note says how.

    Raises:
        DateOrderNeededError: a log's dates can be read in more than one way.
    """
    reader = ColumnReader(file)
    if kind is None:
        kind, reason = _judge_kind(reader)
        reader.notes.append(Routine(f"Read as {_KINDS[kind]}, because {reason}."))
    read = read_log(reader, date_order, response_unit) if kind == "log" else _read_points(reader)
    losses = read.losses and with_signed_unit(read.losses, sample_of(file.cells[read.losses.name]))
    twins = _twin_notes(read) if isinstance(read, IncidentLog) else []
    return replace(read, losses=losses, notes=[*read.notes, *twins, *unused_column_notes(reader)])


def _twin_notes(log: IncidentLog) -> list[str]:
    """Rows of units that were not told for such would each count as a call."""
    timed = log.points[log.points.date > log.points.date.dt.normalize()]
    twins = timed.duplicated(["date", "lon", "lat"]).sum()
    if twins <= _MOST_TWIN_SHARE * len(log.points):
        return []
    return [
        f"{twins:,} of {len(log.points):,} incidents have the time and place of another, and each "
        "counts as a call. If a row stands for a unit, name the column of units or of incident "
        "numbers. Remove rows that are there twice."
    ]


def _read_points(reader: ColumnReader) -> DemandPoints:
    category, detail = read_categories(reader)
    points = reader.file.points.assign(
        category=category,
        detail=detail,
        level=reader.text("level"),
        weight=reader.amounts("weight"),
        frequency=reader.amounts("frequency"),
    )
    if absent := [
        role for role in ("category", "weight", "frequency") if role not in reader.understood
    ]:
        reader.notes.append(f"No column was found for: {', '.join(absent)}.")
    column = reader.understood.get("weight")
    losses = judge_losses(column, points.weight, is_log=False) if column else None
    return DemandPoints(
        points,
        losses,
        reader.understood,
        reader.file.skipped,
        sorted(reader.bad_cells),
        reader.notes,
    )


def _judge_kind(reader: ColumnReader) -> tuple[DemandKind, str]:
    if column := reader.find("frequency"):
        return "points", f"'{column}' gives a frequency"
    if column := find_date_column(reader):
        return "log", f"'{column}' gives dates"
    if column := reader.find("response") or reader.find("arrival"):
        return "log", f"'{column}' records responses"
    if column := reader.find("incident"):
        return "log", f"'{column}' numbers incidents"
    if column := reader.find("weight"):
        return "points", f"'{column}' gives a weight and there are no dates"
    if len(reader.file.points) > _MOST_BARE_POINTS:
        return "log", f"it has over {_MOST_BARE_POINTS:,} rows and no frequencies"
    return "points", "it has no dates"
