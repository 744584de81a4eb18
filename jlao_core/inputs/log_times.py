"""Reading a log's times: when each call came, and the minutes until each later step."""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple, cast

import pandas as pd

from jlao_core.errors import InputError
from jlao_core.inputs import dates, time_zones
from jlao_core.inputs.call_categories import STEPS, Period
from jlao_core.inputs.column_names import candidates, words_of
from jlao_core.inputs.coordinate_systems import median_position
from jlao_core.inputs.dates import map_distinct
from jlao_core.inputs.numerals import parse_numbers
from jlao_core.inputs.points import ColumnReader
from jlao_core.inputs.reading import ResponseUnit, Start
from jlao_core.inputs.table import RoutineNote, is_blank, sample_of

_MINUTES_IN = {"seconds": 1 / 60, "minutes": 1, "days": 1440}
_MAX_MEDIAN_MINUTES = 40  # a median above this is in seconds
_MIN_MEDIAN_MINUTES = 0.05  # and one below this is in a spreadsheet's days
_NUMBER = r"(\d+(?:[.,]\d+)?) ?"
_WITH_UNITS = re.compile(
    rf"(?:PT)?(?:{_NUMBER}(?:h|hrs?|小时) ?)?(?:{_NUMBER}(?:m|mins?|minut\w+|分钟?|')\.? ?)?"
    rf"(?:{_NUMBER}(?:s|secs?|se[ckg][ou]nd\w*|秒|\")\.?)?",
    re.IGNORECASE,
)

_LONGEST_MINUTES = {"available": 7 * 1440}
_LONGEST_RESPONSE_MINUTES = 240
NOT_THE_ALARM = (
    r"export|scrap|extract|load|import|updat|modif|edit|publish|as of|birth|transport|hospital"
    r"|control|\bend|导出|更新|录入"
)
_STAMP_OF: dict[Start, str] = {
    "dispatch": r"dispatch|mobili|assign|despacho|alarmierung|[调派]警",
    "call": r"receiv|\bcall|creat|phone|[接报]警|立案|llamada|chamada|appel|notruf|aviso",
}
_RESPONSE_FROM: dict[Start, str] = {"call": r"total|call", "dispatch": r"dispatch|mobili"}
_MAY_BE_THE_CALL = r"incident|report"
_MIN_DATES_FOR_OUTLIERS, _MAX_OUTLIER_FRACTION = 20, 0.01
_MIN_OUTLIER_GAP = pd.Timedelta(days=90)
_DATE_PART_NAMES = (
    "year|calyear|calendaryear|ano|annee|jahr|年份?",
    "month|mes|mois|monat|月份?",
    "day|dayofmonth|dia|jour|tag|日",
)


class Clocks(NamedTuple):
    """How a log's times were read."""

    starts_at: Start
    is_start_known: bool
    """Whether the planner or the file says so. Otherwise ``starts_at`` is a guess."""
    start_name: str
    """The subject and verb of a sentence on that start, such as "'Alarm time' is stamped"."""
    date_order: str | None
    time_zone: str | None


@dataclass(frozen=True, eq=False)
class _Alarms:
    moments: pd.Series
    """The local date and time of each row's alarm, or NaT."""
    is_timed: pd.Series
    """Whether a row's time of day is known."""
    period: Period | None = None
    order: str | None = None
    zone: str | None = None
    offsets: pd.Series | None = None
    """Each moment's offset from UTC, where the file gives one."""


def read_alarms(reader: ColumnReader, order: str | None, zone: str | None) -> _Alarms:
    if (cells := _date_cells(reader)) is None:
        return _Alarms(pd.to_datetime(reader.unknown(), unit="s"), reader.unknown().notna())
    moments, order = dates.parse_dates(reader.file.file_name, cells, order)
    reader.report(cells, moments.isna(), "is not a date")
    is_outlier = _are_outliers(moments)
    reader.report(cells, is_outlier, "lies far outside the log's other dates")
    moments = moments.mask(is_outlier)
    if order:
        reader.notes.append(f"Dates were read as {dates.ORDERS[order]}.")
    is_timed = dates.has_time_text(cells) | (moments > moments.dt.normalize())
    offsets = time_zones.utc_offsets(cells)
    is_utc = offsets == pd.Timedelta(0)
    if is_utc.any() and (moments > moments.dt.normalize()).any():
        zone = zone or _propose_zone(reader, str(cells.name), moments[is_utc])
        local = moments.mask(is_utc, time_zones.to_local(moments, zone))
        moments, offsets = local, offsets + (local - moments)
    midnight = moments.dt.normalize()
    if (reader.chosen.get("time") or not (moments > midnight).any()) and (
        column := _find_time_column(reader) or _find_dispatch_time_column(reader)
    ):
        reader.understood["time"] = column
        times = reader.file.cells[column]
        seconds = dates.seconds_since_midnight(times)
        reader.report(times, seconds.isna() & ~is_blank(times), "is not a time of day")
        moments, is_timed = midnight + pd.to_timedelta(seconds.fillna(0), unit="s"), seconds.notna()
    return _Alarms(moments, is_timed, dates.period_of(cells, moments), order, zone, offsets)


def _propose_zone(reader: ColumnReader, column: str, moments: pd.Series) -> str:
    zone = _local_zone(reader)
    if time_zones.seem_local(moments, zone):
        reader.notes.append(
            f"'{column}' claims to be in UTC, but its calls are fewest at night as written, so it "
            "was taken for local time."
        )
        return time_zones.AS_WRITTEN
    reader.notes.append(
        f"'{column}' is in UTC, and was converted to {zone}. If it is really local time, "
        "set the time zone to 'as written'."
    )
    return zone


def _local_zone(reader: ColumnReader) -> str:
    return time_zones.zone_at(median_position(*reader.file.points[["lon", "lat"]].to_numpy().T))


def read_clocks(reader: ColumnReader, alarms: _Alarms, starts_at: Start | None) -> Clocks:
    """Return where the times start: as a later step shows, as given, or as their heading says."""
    found = reader.understood
    response, alarm = found.get("response"), found.get("time") or found.get("date", "")
    words = words_of(response or alarm)
    if found.keys() & {"dispatched", "handling"}:
        starts_at = "call"
    elif not (starts_at or response) and candidates("dispatched", [alarm]):
        starts_at = "dispatch"
    elif starts_at is None:
        said = _RESPONSE_FROM if response else _STAMP_OF
        starts_at = next((start for start in said if re.search(said[start], words)), None)
        starts_at = "dispatch" if "travel" in found else starts_at
    guess: Start = "call" if not response and re.search(_MAY_BE_THE_CALL, words) else "dispatch"
    name = f"'{response}' starts" if response else f"'{alarm}' is stamped"
    return Clocks(starts_at or guess, bool(starts_at), name, alarms.order, alarms.zone)


def find_date_column(reader: ColumnReader) -> str | None:
    """Return the likeliest column for the alarm's date, judging by names and values."""
    if "date" in reader.chosen:
        return reader.chosen["date"]
    free = reader.free_columns()
    later = {name for step in STEPS for name in candidates(step, free)}
    dispatched = candidates("dispatched", free)
    named = [*candidates("date", free), *candidates("time", free)]
    samples = {
        column: reader.sample(column)
        for column in dict.fromkeys(
            [*(name for name in named if name not in later), *dispatched, *free]
        )
        if column in dispatched or column not in later
    }
    dated = [
        column
        for column, sample in samples.items()
        if len(sample)
        and looks_like_dates(column, sample, is_named=column in (*named, *dispatched))
        and not re.search(NOT_THE_ALARM, words_of(column))
    ]
    dated.sort(key=lambda column: samples[column].nunique() == 1 and len(samples[column]) > 1)
    if not dated or dates.has_time_of_day(samples[dated[0]]) or _find_time_column(reader):
        return next(iter(dated), None)
    # Prefer a timestamp to a date without a time, if the two give the same days.
    stamps = (column for column in dated if dates.has_time_of_day(samples[column]))
    rows = reader.file.cells.loc[samples[dated[0]].index]
    return next(
        (name for name in stamps if dates.have_same_days(rows[name], rows[dated[0]])), dated[0]
    )


def looks_like_dates(column: str, sample: pd.Series, *, is_named: bool = False) -> bool:
    """Return whether a column holds dates. Plain numbers count only if its name suggests dates."""
    is_named = is_named or bool(re.search(r"date|time|stamp|dt ?tm|日期|时间", words_of(column)))
    is_written_out = sample.str.contains(r"[0-9][-/. 年][0-9A-Za-z]|[A-Za-z][-. ]+[0-9]").all()
    return bool(is_named or is_written_out) and dates.are_dates(sample, numbers=is_named)


def _date_cells(reader: ColumnReader) -> pd.Series | None:
    """Return the alarm's date column, or else dates built from year, month and day columns."""
    column = find_date_column(reader)
    is_year = column and reader.sample(column).str.fullmatch("[0-9]{4}").all()
    if column and not is_year:
        reader.understood["date"] = column
        return reader.file.cells[column]
    parts = [column] if column else []
    for pattern in () if "date" in reader.chosen and not column else _DATE_PART_NAMES[len(parts) :]:
        fitting = (
            name
            for name in reader.free_columns()
            if re.fullmatch(pattern, words_of(name).replace(" ", ""))
        )
        if (part := next(fitting, None)) is None:
            break
        parts.append(part)
    if not parts:
        return None
    year, *rest = (reader.file.cells[part] for part in parts)
    cells = (year.str.cat(rest, sep="-") if rest else year + "年").rename(parts[0])
    if not dates.are_dates(sample_of(cells)):
        return None
    reader.understood["date"] = parts[0]
    reader.extra_columns += parts
    return cells


def _are_outliers(moments: pd.Series) -> pd.Series:
    """Flag the few dates far from the rest, which would lengthen the span and lower the rates."""
    ordered = moments.dropna().sort_values()
    if len(ordered) < _MIN_DATES_FOR_OUTLIERS:
        return pd.Series(False, moments.index)
    few = max(1, int(_MAX_OUTLIER_FRACTION * len(ordered)))
    first, last = ordered.iloc[few], ordered.iloc[-1 - few]
    gap = max(last - first, _MIN_OUTLIER_GAP)
    return (moments < first - gap) | (moments > last + gap)


def _find_time_column(reader: ColumnReader) -> str | None:
    """Return the column that has the alarm's time of day without a date."""
    return reader.find("time", _are_times_without_dates)


def _are_times_without_dates(sample: pd.Series) -> bool:
    return dates.are_times_of_day(sample) and not dates.are_dates(sample, numbers=False)


def _find_dispatch_time_column(reader: ColumnReader) -> str | None:
    """Return a column of dispatch times to use as the alarm's time of day.

    A column whose values are all under an hour holds durations, and is not used.
    """
    if {"time", "dispatched"} & reader.chosen.keys():
        return None
    return reader.find(
        "dispatched",
        lambda sample: (
            _are_times_without_dates(sample) and dates.seconds_since_midnight(sample).max() > 3600
        ),
    )


def read_steps(reader: ColumnReader, alarms: _Alarms, unit: ResponseUnit | None) -> pd.DataFrame:
    """Return each row's minutes from its alarm to each of ``STEPS``."""
    steps = pd.DataFrame(dict.fromkeys(STEPS, reader.unknown()))
    # A response time could count from any of several timestamps, so those are preferred.
    stamps = {
        step for step in STEPS if alarms.is_timed.any() and reader.find(step, _are_timestamps)
    }
    has_stamps = "arrival" in stamps and stamps & {"dispatched", "en_route"}
    wants_arrival = (reader.chosen.get("arrival") or has_stamps) and not reader.chosen.get(
        "response"
    )
    if not wants_arrival and (cells := reader.take("response", are_durations)) is not None:
        steps["arrival"] = _drop_implausible(
            reader, cells, read_minutes(reader, cells, unit), "arrival"
        )
    for step in STEPS:
        if step == "arrival" and "response" in reader.understood:
            continue
        if not alarms.is_timed.any():
            _refuse_if_chosen(reader, step)
        elif (cells := reader.take(step, _are_timestamps)) is not None:
            steps[step] = _drop_implausible(
                reader, cells, _minutes_until(reader, alarms, cells), step
            )
    steps = _with_durations(reader, steps, unit)
    if arrival := reader.understood.get("arrival"):
        start = reader.understood.get("time", reader.understood["date"])
        reader.notes.append(RoutineNote(f"Response times run from '{start}' to '{arrival}'."))
    return steps


def _with_durations(
    reader: ColumnReader, steps: pd.DataFrame, unit: ResponseUnit | None
) -> pd.DataFrame:
    """Return the steps, with those that a log gives only as the lengths of their parts."""

    def minutes(role: str) -> pd.Series | None:
        cells = reader.take(role, are_durations)
        return None if cells is None else read_minutes(reader, cells, unit)

    has_parts = all(reader.find(role, are_durations) for role in ("turnout", "travel"))
    if has_parts and not reader.understood.keys() & {"arrival", "response"}:
        handling = minutes("handling")
        en_route = (0 if handling is None else handling) + cast(pd.Series, minutes("turnout"))
        arrival = en_route + minutes("travel")
        arrival = _drop_implausible(
            reader, reader.file.cells[reader.understood["travel"]], arrival, "arrival"
        )
        steps = steps.assign(en_route=en_route, arrival=arrival)
        steps = steps if handling is None else steps.assign(dispatched=handling)
    if "available" not in reader.understood and (stay := minutes("stay")) is not None:
        steps = steps.assign(available=steps.arrival + stay)
    return steps


def read_second_arrivals(reader: ColumnReader, unit: ResponseUnit | None) -> pd.Series | None:
    """Return the second vehicle's minutes, if the log has them beside the first vehicle's."""
    if "response" not in reader.understood:
        return None
    if (cells := reader.take("second_response", are_durations)) is None:
        return None
    return _drop_implausible(reader, cells, read_minutes(reader, cells, unit), "arrival")


def _are_timestamps(sample: pd.Series) -> bool:
    return (
        dates.has_time_of_day(sample) if dates.are_dates(sample) else dates.are_times_of_day(sample)
    )


def are_durations(sample: pd.Series) -> bool:
    readable = parse_numbers(sample, ".").notna() | sample.map(_parse_duration).notna()
    return bool(readable.mean() > 0.5)


def _parse_duration(text: str) -> float:
    """Return the minutes in 0:05:30, 05:30, 5.5 min, 5m 30s or 5分30秒, or NaN."""
    parts = re.fullmatch(r"(?:0 days )?(?:(\d\d?):)?(\d{1,3})[:分]([0-5]?\d(?:\.\d+)?)", text)
    parts = parts or _WITH_UNITS.fullmatch(text)
    if not parts or not any(parts.groups()):
        return math.nan
    hours, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts.groups())
    return hours * 60 + minutes + seconds / 60


def _drop_implausible(
    reader: ColumnReader, cells: pd.Series, minutes: pd.Series, step: str
) -> pd.Series:
    is_wrong = (minutes < 0) | (minutes > _LONGEST_MINUTES.get(step, _LONGEST_RESPONSE_MINUTES))
    complaint = "lies before the alarm, or too long after it"
    if step == "arrival":
        is_wrong |= minutes == 0
        complaint = "gives a response time that is not between 0 and 4 hours"
    reader.report(cells, is_wrong, complaint)
    return minutes.mask(is_wrong)


def read_minutes(reader: ColumnReader, cells: pd.Series, given: ResponseUnit | None) -> pd.Series:
    durations = map_distinct(cells, _parse_duration)
    if cells.str.fullmatch("[0-9]+:[0-9]+").any():
        reader.notes.append(
            f"In '{cells.name}', a time like 05:30 was read as minutes and seconds."
        )
    values = reader.numbers(cells.mask(durations.notna(), ""))
    unit: str | None = given or _unit_in_name(str(cells.name))
    median = values[values > 0].median()
    if not given and median < _MIN_MEDIAN_MINUTES:
        unit = "days"
        reader.notes.append(
            f"'{cells.name}' has a median of {median:.2g}, so it was read as days. "
            "That is how a spreadsheet stores a duration."
        )
    elif unit is None and values.notna().any():
        unit = "seconds" if median > _MAX_MEDIAN_MINUTES else "minutes"
        reader.notes.append(
            f"'{cells.name}' names no unit. Its median is {median:g}, so it was read as {unit}."
        )
    return durations.fillna((values * _MINUTES_IN[unit or "minutes"]).round(6))


def _unit_in_name(column: str) -> ResponseUnit | None:
    words = words_of(column)
    if re.search(r"\b(s|secs?|se[ckg][ou]nd[eo]?[ns])\b|秒", words):
        return "seconds"
    return "minutes" if re.search(r"\b(mins?|minut[eo][ns])\b|分", words) else None


def _refuse_if_chosen(reader: ColumnReader, step: str) -> None:
    if column := reader.chosen.get(step):
        raise InputError(
            f"{reader.file.file_name}: '{column}' cannot be used, since no column gives the "
            "alarm's time of day. Name one for the role date or time."
        )


def _minutes_until(reader: ColumnReader, alarms: _Alarms, cells: pd.Series) -> pd.Series:
    moments = alarms.moments.where(alarms.is_timed)
    if dates.are_dates(sample_of(cells)):
        later, _ = dates.parse_dates(reader.file.file_name, cells, alarms.order)
        unreadable = later.isna()
        seconds = (later - moments).dt.total_seconds()
        if (offsets := time_zones.utc_offsets(cells)).notna().any() and alarms.offsets is not None:
            utc = later - offsets
            in_zone = time_zones.to_local(utc, alarms.zone or _local_zone(reader))
            shifted = (utc + alarms.offsets).fillna(in_zone) - moments
            # Beside a local alarm, a stamp that claims to be in UTC may be local too.
            readings = shifted.dt.total_seconds().fillna(seconds), seconds
            seconds = min(readings, key=lambda each: each.abs().median() // 1800)
    else:
        clock = dates.seconds_since_midnight(cells)
        unreadable = clock.isna()
        alarm_clock = (moments - moments.dt.normalize()).dt.total_seconds()
        seconds = (clock - alarm_clock) % dates.SECONDS_PER_DAY  # a unit may arrive after midnight
    reader.report(cells, unreadable & ~is_blank(cells), "is not a time")
    return seconds / 60
