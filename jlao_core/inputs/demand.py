"""Reading a demand file, which holds either points with yearly frequencies or an incident log."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace

import pandas as pd

from jlao_core.inputs import dates
from jlao_core.inputs.call_categories import STEPS
from jlao_core.inputs.column_names import CODE, ROLES, candidates, words_of
from jlao_core.inputs.incident_log import IncidentLog, read_log
from jlao_core.inputs.log_columns import (
    ClassifiedLabels,
    LossColumn,
    apply_currency_sign,
    classify_labels,
    has_known_words,
    infer_loss_column,
    read_categories,
)
from jlao_core.inputs.log_times import (
    NOT_THE_ALARM,
    are_durations,
    find_date_column,
    looks_like_dates,
)
from jlao_core.inputs.plausibility import log_warnings
from jlao_core.inputs.points import ColumnReader, PointFile, has_numbers
from jlao_core.inputs.reading import DemandKind, Reading
from jlao_core.inputs.table import RoutineNote, RowProblem, WarningNote, sample_of, some_of

_MAX_LISTED_COLUMNS = 30
_COUNTS = "numbers of calls, so a row counts as one"
_SERVED_BY = {
    "dates": {"date"},
    "times": {"arrival", "response", "travel"},
    "categories": {"category"},
    "vehicles that went": {"unit", "unit_type", "units"},
    "losses": {"weight"},
    _COUNTS: {"incident", "frequency", "residents"},
}
"""For each kind of content, the roles that make a further column of it needless."""
_REMEDY = " If they matter, give them their roles."
_TIME_WORDS = r"date\b|\btime|stamp|dt ?tm|duration|minutes|seconds|arriv|时[间长刻]|日期"
_DURATION_WORDS = r"respon|arriv|travel|attend|minutes|seconds|到场|响应"
_CATEGORY_WORDS = r"\btype\b|category|\bgroup\b|类型|类别"
_LOSS_WORDS = r"loss|damage|损失|schaden|dommage|perdida|prejuizo"
_UNIT_WORDS = (
    r"\b((engine|ladder|truck|pump|resource)s?|units|vehicles|equipment|unit (id|type|name))\b"
)
_COUNT_NAMES = (
    r"(num(ber)? (of )?|total )?(count|calls|incidents|fires)( count)?|(call|incident|fire) count"
    r"|次数|起数|数量|anzahl|cantidad|quantidade"
)


_PROPOSED = Reading()
_KINDS = {"points": "demand points", "log": "a log of incidents"}
_MAX_POINTS_WITHOUT_FREQUENCY = 5_000
FIRES_PER_1000_RESIDENTS = 4.0
"""A round figure for the United States, after the NFPA's yearly counts of fires."""


@dataclass(frozen=True, eq=False)
class DemandPoints:
    """The places where calls are expected, as a file gives them."""

    points: pd.DataFrame
    """``name``, ``lon``, ``lat``, ``category``, ``detail``, ``level``, ``weight`` and ``frequency``
    (calls a year), indexed by row. An unknown value is an empty string or NaN."""
    losses: LossColumn | None
    understood: dict[str, str]
    skipped: list[RowProblem]
    bad_cells: list[RowProblem]
    notes: list[str]

    @property
    def classified_labels(self) -> ClassifiedLabels:
        """The inferred class of each category."""
        return classify_labels(self.points, {}, are_fires=True)


def as_demand(file: PointFile, reading: Reading = _PROPOSED) -> DemandPoints | IncidentLog:
    """Read a file as demand. Its kind is inferred from its columns, unless the reading has it.

    Raises:
        DateOrderNeededError: a log's dates can be read in more than one way.
    """
    reader, kind = ColumnReader(file), reading.kind
    if kind is None:
        kind, reason = _infer_kind(reader)
        reader.notes.append(RoutineNote(f"Read as {_KINDS[kind]}, because {reason}."))
    read = read_log(reader, reading) if kind == "log" else _read_points(reader)
    if losses := read.losses:
        losses = apply_currency_sign(losses, sample_of(file.cells[losses.name]))
    warnings = (
        log_warnings(read, bool(reader.free_columns())) if isinstance(read, IncidentLog) else []
    )
    notes = [*read.notes, *warnings, *_unused_column_notes(reader, kind)]
    return replace(read, losses=losses, notes=notes)


def _infer_kind(reader: ColumnReader) -> tuple[DemandKind, str]:
    """Return the kind of demand file, and the reason for that choice."""
    if column := reader.find("frequency"):
        return "points", f"'{column}' gives a frequency"
    is_of_calls = any(map(reader.find, ("incident", "response", "arrival")))
    if (column := reader.find("residents", has_numbers)) and not is_of_calls:
        return "points", f"'{column}' gives a population"
    if column := find_date_column(reader):
        return "log", f"'{column}' gives dates"
    if column := reader.find("response") or reader.find("arrival"):
        return "log", f"'{column}' records responses"
    if column := reader.find("incident"):
        return "log", f"'{column}' numbers incidents"
    if column := reader.find("weight"):
        return "points", f"'{column}' gives a weight and there are no dates"
    if len(reader.file.points) > _MAX_POINTS_WITHOUT_FREQUENCY:
        return "log", f"it has over {_MAX_POINTS_WITHOUT_FREQUENCY:,} rows and no frequencies"
    return "points", "it has no dates"


def _read_points(reader: ColumnReader) -> DemandPoints:
    category, detail = read_categories(reader)
    points = reader.file.points.assign(
        category=category,
        detail=detail,
        level=reader.text("level"),
        weight=reader.amounts("weight"),
        frequency=reader.amounts("frequency"),
    )
    if "frequency" not in reader.understood and reader.find("residents", has_numbers):
        residents = reader.numbers(_latest_census(reader)).fillna(0)
        points["frequency"] = residents * FIRES_PER_1000_RESIDENTS / 1000
        reader.notes.append(
            f"'{reader.understood['residents']}' counts {residents.sum():,.0f} residents. Each "
            f"1,000 are given {FIRES_PER_1000_RESIDENTS:g} fires a year, which is illustrative."
        )
    elif absent := [
        role for role in ("category", "weight", "frequency") if role not in reader.understood
    ]:
        reader.notes.append(f"No column was found for: {', '.join(absent)}.")
        if {"weight", "frequency"} <= {*absent} and (counts := _unused_counts(reader)):
            warning = (
                f"All rows count equally. If one of {some_of(counts)} counts residents or calls, "
                "give it the role residents or frequency."
            )
            reader.notes.append(WarningNote(warning))
    column = reader.understood.get("weight")
    losses = infer_loss_column(column, points.weight, is_log=False) if column else None
    return DemandPoints(
        points,
        losses,
        reader.understood,
        reader.file.skipped,
        sorted(reader.bad_cells),
        reader.notes,
    )


def _latest_census(reader: ColumnReader) -> pd.Series:
    """Take the column of residents. Of several such as POP2010 and POP2020, it is the latest."""
    column = str(reader.find("residents", has_numbers))
    if "residents" not in reader.chosen:
        stem = re.sub("[0-9]+$", "", column)
        column = max(name for name in reader.free_columns() if re.sub("[0-9]+$", "", name) == stem)
    reader.understood["residents"] = column
    return reader.file.cells[column]


def _unused_counts(reader: ColumnReader) -> list[str]:
    """Return the columns of whole numbers that are neither codes nor a running number."""
    samples = {name: reader.sample(name) for name in reader.free_columns()}
    return [
        f"'{name}'"
        for name, sample in samples.items()
        if len(sample) > 2
        and sample.str.fullmatch("[0-9]{1,6}").all()
        and not sample.astype(int).is_monotonic_increasing
        and not re.search(f"{CODE}|zip|post|year|id$|ward|district", words_of(name))
    ]


def _unused_column_notes(reader: ColumnReader, kind: DemandKind) -> list[str]:
    """Return notes on the columns that were not read but look relevant."""
    # A column that was taken for names only because its values differ does not count as used.
    used = {
        column
        for role, column in reader.understood.items()
        if role != "name" or role in reader.chosen or candidates(role, [column])
    } | {*reader.extra_columns}
    notes = [
        f"'{column}' was named for '{ROLES[role]}', but is not used, as this file does not need it."
        for role, column in reader.chosen.items()
        if column and column not in used
    ]
    by_content = defaultdict(list)
    for column in reader.free_columns():
        sample = reader.sample(column)
        if column not in used and len(sample) and (content := _apparent_content(column, sample)):
            by_content[content].append(f"'{column}'")
    for content, columns in by_content.items():
        note = (
            f"Not used, though they look like {content}: {some_of(columns, _MAX_LISTED_COLUMNS)}."
        )
        # A log has several columns of times, categories or units, and needs only some.
        is_needed = not reader.understood.keys() & _SERVED_BY.get(content, set())
        is_needed &= kind == "log" or content not in ("times", "dates", "vehicles that went")
        notes.append(WarningNote(note + _REMEDY) if is_needed else RoutineNote(note))
    return notes


def _apparent_content(column: str, sample: pd.Series) -> str | None:
    def is_named(pattern: str, *roles: str) -> bool:
        return bool(re.search(pattern, words_of(column))) or any(
            candidates(role, [column]) for role in roles
        )

    if is_named(_LOSS_WORDS, "weight") and has_numbers(sample):
        return "losses"
    is_date = looks_like_dates(column, sample)
    if is_date or dates.are_times_of_day(sample):
        is_of_records = re.search(NOT_THE_ALARM, words_of(column)) or sample.nunique() == 1
        return "times" if dates.has_time_of_day(sample) and not is_of_records else "dates"
    if is_named(_TIME_WORDS, "date", "time", "response", *STEPS) and has_numbers(sample):
        return "times" if are_durations(sample) and is_named(_DURATION_WORDS) else "dates"
    if is_named(_CATEGORY_WORDS, "category", "level") or has_known_words(sample):
        return "categories"
    if is_named(_UNIT_WORDS, "unit", "unit_type", "units"):
        return "vehicles that went"
    if re.fullmatch(_COUNT_NAMES, words_of(column)) and sample.str.fullmatch("[0-9.]+").all():
        return _COUNTS
    return None
