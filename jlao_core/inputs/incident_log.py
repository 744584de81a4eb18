"""A log of past incidents: when they happened, how fast help came, and the years it covers."""

import datetime
import math
import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Literal, Self

import pandas as pd

from jlao_core.errors import InputError
from jlao_core.inputs import dates
from jlao_core.inputs.numerals import parse_numbers
from jlao_core.inputs.reading import ColumnReader
from jlao_core.inputs.roles import candidates, words_of
from jlao_core.inputs.table import RowProblem, is_blank, sample_of, some_of

ResponseUnit = Literal["seconds", "minutes"]

_DAYS_PER_YEAR = 365.25
_LONGEST_RESPONSE_MINUTES = 240
_LONGEST_USUAL_MINUTES = 40  # a median above this is in seconds


@dataclass(frozen=True, eq=False)
class IncidentLog:
    """One row for each incident."""

    points: pd.DataFrame
    """By row: ``name``, ``lon``, ``lat``, ``date``, ``category``, ``level``, ``units``, ``weight``
    and ``response_minutes``. What is unknown is NaT, an empty text or NaN."""
    period: tuple[datetime.date, datetime.date] | None
    """The first and last day covered; None without dates."""
    understood: dict[str, str]
    skipped: list[RowProblem]
    bad_cells: list[RowProblem]
    reading_notes: list[str]
    given_years: float | None = None

    @property
    def years(self) -> float:
        """The span that turns counts into yearly frequencies."""
        if self.given_years is not None or self.period is None:
            return self.given_years or 1.0
        return ((self.period[1] - self.period[0]).days + 1) / _DAYS_PER_YEAR

    @property
    def notes(self) -> list[str]:
        return [*self.reading_notes, self._span_note()]

    def spanning(self, years: float) -> Self:
        """The same log, with its span given instead of measured."""
        if not 0 < years < math.inf:
            raise InputError(f"A log cannot span {years} years. Give a number above 0.")
        return replace(self, given_years=years)

    def filtered(
        self,
        *,
        start: datetime.date | None = None,
        end: datetime.date | None = None,
        categories: Collection[str] | None = None,
    ) -> Self:
        """The incidents from ``start`` to ``end``, both included, in any of ``categories``.

        Dates narrow the span. Categories do not: a rare kind was watched for all the time.
        """
        points, log = self.points, self
        if start or end:
            if self.period is None:
                raise InputError("The log has no dates to filter by. Name its date column.")
            first = max(self.period[0], start or self.period[0])
            last = min(self.period[1], end or self.period[1])
            if (first, last) != self.period:
                days = points["date"].dt.normalize()
                points = points[days.between(pd.Timestamp(first), pd.Timestamp(last))]
                log = replace(self, period=(first, last), given_years=None)
        if categories is not None:
            points = points[points["category"].isin(list(categories))]
        if points.empty:
            covered = " It runs from {} to {}.".format(*self.period) if self.period else ""
            raise InputError(
                f"No incident passes the filter, so widen it.{covered} The log's categories are: "
                f"{some_of(self.points['category'].unique()) or 'none'}."
            )
        if len(points) == len(self.points):
            return log
        note = f"The filter keeps {len(points):,} of {len(self.points):,} incidents."
        return replace(log, points=points, reading_notes=[*self.reading_notes, note])

    def _span_note(self) -> str:
        if self.given_years is not None:
            return f"The log is taken to span {self.years:g} years, as given."
        if self.period is None:
            return (
                "Without dates the log's span is unknown. One year is assumed; give the true span."
            )
        first, last = self.period
        note = f"The log runs from {first} to {last}, which is {self.years:.3g} years."
        longest_gap = self.points["date"].sort_values().diff().max()
        if self.years < 0.25:
            return f"{note} Yearly frequencies from so short a time are unreliable."
        if len(self.points) >= 20 and longest_gap > (last - first) / 3:
            return (
                f"{note} It has a gap of {longest_gap.days:,} days: check its dates and its span."
            )
        return note


def find_date_column(reader: ColumnReader) -> str | None:
    """By name, or else the first column of dates that is not called anything else."""
    column = reader.find("date", dates.are_dates) or reader.find("time", dates.are_dates)
    if column or "date" in reader.chosen:
        return column
    free = reader.free_columns()
    for other in free:
        sample = sample_of(reader.file.cells[other])
        written_out = sample.str.contains(r"[0-9][-/. 年]").all()
        if (
            not candidates("arrival", [other])
            and written_out
            and dates.are_dates(sample, serials=False)
        ):
            return other
    return None


def read_log(
    reader: ColumnReader, date_order: dates.DateOrder | None, response_unit: ResponseUnit | None
) -> IncidentLog:
    moments, timed, order = _alarm_moments(reader, date_order)
    points = reader.file.points.assign(
        date=moments,
        category=reader.text("category"),
        level=reader.text("level"),
        units=reader.amounts("units", whole=True, expected=False),
        weight=reader.amounts("weight", expected=False),
        response_minutes=_response_minutes(reader, moments.where(timed), order, response_unit),
    )
    period = (moments.min().date(), moments.max().date()) if moments.notna().any() else None
    bad_cells = sorted(reader.bad_cells)
    return IncidentLog(
        points, period, reader.understood, reader.file.skipped, bad_cells, reader.notes
    )


def _alarm_moments(
    reader: ColumnReader, order: str | None
) -> tuple[pd.Series, pd.Series, str | None]:
    """When each alarm came, whether its time of day is known, and the order of the dates."""
    if (column := find_date_column(reader)) is None:
        return pd.to_datetime(reader.unknown(), unit="s"), reader.unknown().notna(), order
    reader.understood["date"] = column
    cells = reader.file.cells[column]
    moments, order = dates.parse_dates(reader.file.file_name, cells, order)
    reader.report(cells, moments.isna(), "is not a date")
    if order:
        reader.notes.append(f"Dates were read as {dates.ORDERS[order]}.")
    midnight = moments.dt.normalize()
    timed = dates.has_clock(cells) | (moments > midnight)
    if (
        not (moments > midnight).any()
        and (times := reader.take("time", dates.are_clocks)) is not None
    ):
        seconds = dates.clock_seconds(times)
        reader.report(times, seconds.isna() & ~is_blank(times), "is not a time of day")
        return midnight + pd.to_timedelta(seconds.fillna(0), unit="s"), seconds.notna(), order
    return moments, timed, order


def _response_minutes(
    reader: ColumnReader, alarms: pd.Series, order: str | None, unit: ResponseUnit | None
) -> pd.Series:
    wants_arrival = reader.chosen.get("arrival") and not reader.chosen.get("response")
    if not wants_arrival and (cells := reader.take("response", _are_durations)) is not None:
        minutes = _durations(reader, cells, unit)
    elif alarms.notna().any() and (cells := reader.take("arrival", _are_moments)) is not None:
        minutes = _minutes_until(reader, alarms, cells, order)
    else:
        return reader.unknown()
    implausible = (minutes <= 0) | (minutes > _LONGEST_RESPONSE_MINUTES)
    reader.report(cells, implausible, "gives a response time that is not between 0 and 4 hours")
    return minutes.mask(implausible)


def _are_moments(sample: pd.Series) -> bool:
    return dates.are_clocks(sample) or dates.are_dates(sample)


def _are_durations(sample: pd.Series) -> bool:
    readable = parse_numbers(sample, ".").notna() | sample.map(_stopwatch_minutes).notna()
    return bool(readable.mean() > 0.5)


def _durations(reader: ColumnReader, cells: pd.Series, unit: ResponseUnit | None) -> pd.Series:
    stopwatch = dates.each_distinct(cells, _stopwatch_minutes)
    if cells.str.fullmatch("[0-9]+:[0-9]+").any():
        reader.notes.append(
            f"In '{cells.name}', a time like 05:30 was read as minutes and seconds."
        )
    values = reader.numbers(cells.mask(stopwatch.notna(), ""))
    words = words_of(str(cells.name))
    if unit is None and re.search(r"\b(s|secs?|seconds)\b|秒", words):
        unit = "seconds"
    elif unit is None and re.search(r"\b(mins?|minutes)\b|分", words):
        unit = "minutes"
    elif unit is None and values.notna().any():
        unit = "seconds" if values.median() > _LONGEST_USUAL_MINUTES else "minutes"
        reader.notes.append(
            f"'{cells.name}' names no unit. Its median is {values.median():g}, "
            f"so it was read as {unit}."
        )
    return stopwatch.fillna(values / 60 if unit == "seconds" else values)


def _stopwatch_minutes(text: str) -> float:
    """Minutes from 0:05:30, 05:30 or 5分30秒."""
    parts = re.fullmatch(r"(?:(\d\d?):)?(\d{1,3})[:分]([0-5]?\d(?:\.\d+)?)秒?", text)
    return int(parts[1] or 0) * 60 + int(parts[2]) + float(parts[3]) / 60 if parts else math.nan


def _minutes_until(
    reader: ColumnReader, alarms: pd.Series, cells: pd.Series, order: str | None
) -> pd.Series:
    if dates.are_dates(sample_of(cells)):
        arrivals, _ = dates.parse_dates(reader.file.file_name, cells, order)
        unreadable = arrivals.isna()
        seconds = (arrivals - alarms).dt.total_seconds()
    else:
        clock = dates.clock_seconds(cells)
        unreadable = clock.isna()
        alarm_clock = (alarms - alarms.dt.normalize()).dt.total_seconds()
        seconds = (clock - alarm_clock) % dates.SECONDS_PER_DAY  # help may come after midnight
    reader.report(cells, unreadable & ~is_blank(cells), "is not a time")
    reader.notes.append(
        f"Response times run from '{reader.understood.get('time', reader.understood['date'])}' "
        f"to '{cells.name}'."
    )
    return seconds / 60
