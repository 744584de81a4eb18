"""Response times that a log gives as lengths of time."""

import math
import re
from typing import Literal

import pandas as pd

from jlao_core.inputs.dates import each_distinct
from jlao_core.inputs.numerals import parse_numbers
from jlao_core.inputs.reading import ColumnReader
from jlao_core.inputs.roles import words_of

ResponseUnit = Literal["seconds", "minutes"]

_MINUTES_IN = {"seconds": 1 / 60, "minutes": 1, "days": 1440}
_LONGEST_USUAL_MINUTES = 40  # a median above this is in seconds
_SHORTEST_USUAL_MINUTES = 0.05  # and one below this is in a spreadsheet's days
_NUMBER = r"(\d+(?:[.,]\d+)?) ?"
_WITH_UNITS = re.compile(
    rf"(?:PT)?(?:{_NUMBER}(?:h|hrs?|小时) ?)?(?:{_NUMBER}(?:m|mins?|minut\w+|分钟?|')\.? ?)?"
    rf"(?:{_NUMBER}(?:s|secs?|se[ckg][ou]nd\w*|秒|\")\.?)?",
    re.IGNORECASE,
)


def are_durations(sample: pd.Series) -> bool:
    readable = parse_numbers(sample, ".").notna() | sample.map(_spelt_minutes).notna()
    return bool(readable.mean() > 0.5)


def read_minutes(reader: ColumnReader, cells: pd.Series, given: ResponseUnit | None) -> pd.Series:
    spelt = each_distinct(cells, _spelt_minutes)
    if cells.str.fullmatch("[0-9]+:[0-9]+").any():
        reader.notes.append(
            f"In '{cells.name}', a time like 05:30 was read as minutes and seconds."
        )
    values = reader.numbers(cells.mask(spelt.notna(), ""))
    unit: str | None = given or _unit_in_name(str(cells.name))
    median = values[values > 0].median()
    if not given and median < _SHORTEST_USUAL_MINUTES:
        unit = "days"
        reader.notes.append(
            f"'{cells.name}' has a median of {median:.2g}, so it was read as days. "
            "That is how a spreadsheet stores a duration."
        )
    elif unit is None and values.notna().any():
        unit = "seconds" if median > _LONGEST_USUAL_MINUTES else "minutes"
        reader.notes.append(
            f"'{cells.name}' names no unit. Its median is {median:g}, so it was read as {unit}."
        )
    return spelt.fillna((values * _MINUTES_IN[unit or "minutes"]).round(6))


def _unit_in_name(column: str) -> ResponseUnit | None:
    words = words_of(column)
    if re.search(r"\b(s|secs?|se[ckg][ou]nd[eo]?[ns])\b|秒", words):
        return "seconds"
    return "minutes" if re.search(r"\b(mins?|minut[eo][ns])\b|分", words) else None


def _spelt_minutes(text: str) -> float:
    """Minutes from 0:05:30, 05:30, 5.5 min, 5m 30s or 5分30秒."""
    parts = re.fullmatch(r"(?:0 days )?(?:(\d\d?):)?(\d{1,3})[:分]([0-5]?\d(?:\.\d+)?)", text)
    parts = parts or _WITH_UNITS.fullmatch(text)
    if not parts or not any(parts.groups()):
        return math.nan
    hours, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts.groups())
    return hours * 60 + minutes + seconds / 60
