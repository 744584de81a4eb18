"""Reading a demand file: either points with yearly frequencies or a log of incidents."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Literal

import pandas as pd

from jlao_core.inputs import dates
from jlao_core.inputs.call_categories import STEPS
from jlao_core.inputs.column_roles import ROLES, candidates, words_of
from jlao_core.inputs.dates import DateOrder
from jlao_core.inputs.incident_log import IncidentLog, read_log
from jlao_core.inputs.log_columns import (
    LossColumn,
    Sorted,
    has_known_words,
    judge_losses,
    read_categories,
    sort_labels,
    with_signed_unit,
)
from jlao_core.inputs.log_times import ResponseUnit, find_date_column, looks_dated
from jlao_core.inputs.points import ColumnReader, PointFile
from jlao_core.inputs.table import Routine, RowProblem, sample_of, some_of

_MOST_NAMED = 30
_USUALLY_SPARE = ("dates or times", "categories")  # a log has several of each
_TIME_WORDS = r"date\b|\btime|stamp|dt ?tm|duration|minutes|seconds|arriv|时[间长刻]|日期"
_CATEGORY_WORDS = r"\btype\b|category|\bgroup\b|类型|类别"
_LOSS_WORDS = r"loss|damage|损失|schaden|dommage|perdida|prejuizo"
_UNIT_WORDS = r"\b((engine|ladder|truck|pump|resource)s?|units|vehicles|unit (id|type|name))\b"
_COUNT_NAMES = (
    r"(num(ber)? (of )?|total )?(count|calls|incidents|fires)( count)?|(call|incident|fire) count"
    r"|次数|起数|数量|anzahl|cantidad|quantidade"
)

DemandKind = Literal["points", "log"]

_KINDS = {"points": "demand points", "log": "a log of incidents"}
_MOST_BARE_POINTS = 5_000
_MOST_TWIN_SHARE = 0.02


def _unused_column_notes(reader: ColumnReader) -> list[str]:
    # Serving for names, only because its values differ, is no use of what a column says.
    used = {
        column
        for role, column in reader.understood.items()
        if role != "name" or role in reader.chosen or candidates(role, [column])
    } | {*reader.further_columns}
    notes = [
        f"'{column}' was named for '{ROLES[role]}', but is not used: this file has no need of it."
        for role, column in reader.chosen.items()
        if column and column not in used
    ]
    by_look = defaultdict(list)
    for column in reader.free_columns():
        sample = sample_of(reader.file.cells[column])
        if column not in used and len(sample) and (look := _look(column, sample)):
            by_look[look].append(f"'{column}'")
    for look, columns in by_look.items():
        note = f"Not used, though they look like {look}: {some_of(columns, _MOST_NAMED)}."
        notes.append(Routine(note) if look in _USUALLY_SPARE else note)
    return notes


def _look(column: str, sample: pd.Series) -> str | None:
    def is_named(pattern: str, *roles: str) -> bool:
        return bool(re.search(pattern, words_of(column))) or any(
            candidates(role, [column]) for role in roles
        )

    if is_named(_LOSS_WORDS, "weight"):
        return "losses"
    if (
        (
            is_named(_TIME_WORDS, "date", "time", "response", *STEPS)
            and sample.str.contains("[0-9]").any()
        )
        or looks_dated(column, sample)
        or dates.are_clocks(sample)
    ):
        return "dates or times"
    if is_named(_CATEGORY_WORDS, "category", "level") or has_known_words(sample):
        return "categories"
    if is_named(_UNIT_WORDS, "unit", "unit_type", "units"):
        return "vehicles that went"
    if re.fullmatch(_COUNT_NAMES, words_of(column)) and sample.str.fullmatch("[0-9.]+").all():
        return "numbers of calls, so a row counts as one"
    return None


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
    return replace(read, losses=losses, notes=[*read.notes, *twins, *_unused_column_notes(reader)])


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
