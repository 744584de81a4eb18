"""Dates and times of day as logs write them.

A cell is cut into its date and its time, which repeat so much that each distinct one is
parsed only once.
"""

import datetime
import math
import re
from collections.abc import Callable
from typing import Literal

import pandas as pd

from jlao_core.inputs.numerals import plain_signs
from jlao_core.inputs.questions import DateOrderNeededError

DateOrder = Literal["dmy", "mdy", "ymd"]
ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
SECONDS_PER_DAY = 86_400

_CLOCK = r"(?:上午|下午)? ?[0-9]{1,2}[:：时][0-9]{1,2}.*$"
_SERIAL = r"[2-6][0-9]{4}(?:[.,][0-9]+)?"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_EPOCH = datetime.date(1970, 1, 1)
_SPREADSHEET_EPOCH_DAYS = 25_569
_YEARS = range(1971, 2100)  # outside them, a date is a placeholder or a slip


def parse_dates(
    file_name: str, cells: pd.Series, order: str | None
) -> tuple[pd.Series, str | None]:
    """Each cell's moment on the local clock, or NaT, and the order used if one was needed."""
    cells = _spaced(cells)
    day_texts = cells.str.replace(_CLOCK, "", regex=True)
    is_serial = cells.str.fullmatch(_SERIAL)
    written = day_texts[~is_serial].unique().tolist()
    readings = {key: {text: _days(text, key) for text in written} for key in ORDERS}
    order = order or _proven_order(file_name, str(cells.name), readings)
    days = day_texts.map(readings[order or "ymd"]).astype(float)
    serials = cells.where(is_serial).str.replace(",", ".").astype(float)
    seconds = days.fillna(serials - _SPREADSHEET_EPOCH_DAYS) * SECONDS_PER_DAY
    seconds += clock_seconds(cells).where(has_clock(cells), 0)
    return pd.to_datetime(seconds.round(), unit="s"), order


def are_dates(sample: pd.Series, *, serials: bool = True) -> bool:
    """Whether most cells are dates, in any order."""
    texts = _spaced(sample).str.replace(_CLOCK, "", regex=True)
    dated = sum(any(_days(text, key) is not None for key in ORDERS) for text in texts)
    return bool(dated + serials * sample.str.fullmatch(_SERIAL).sum() > len(sample) / 2)


def are_clocks(sample: pd.Series) -> bool:
    return bool(has_clock(sample).mean() > 0.5)


def has_clock(cells: pd.Series) -> pd.Series:
    return _spaced(cells).str.contains(_CLOCK)


def clock_seconds(cells: pd.Series) -> pd.Series:
    """Seconds since midnight, or NaN."""
    clocks = _spaced(cells).str.replace(f"(?s)^.*?({_CLOCK})", r"\1", regex=True)
    return each_distinct(clocks, _clock_seconds)


def each_distinct(cells: pd.Series, parse: Callable[[str], float]) -> pd.Series:
    return cells.map({text: parse(text) for text in cells.unique().tolist()}).astype(float)


def _spaced(cells: pd.Series) -> pd.Series:
    """Write 20240131083000 as 20240131 08:30:00."""
    compact = r"^([12][0-9]{7})T?([0-9]{2})([0-9]{2})([0-9]{2})$"
    return cells.str.replace(compact, r"\1 \2:\3:\4", regex=True)


def _clock_seconds(text: str) -> float:
    clock = re.search(r"(\d{1,2})[:：时](\d{1,2})(?:[:：分](\d{1,2}))?", text)
    if not clock:
        return math.nan
    hour, minute, second = (int(part or 0) for part in clock.groups())
    if half := re.search(r"(p\.?m|下午)|a\.?m|上午", text, re.IGNORECASE):
        hour = hour % 12 + (12 if half[1] else 0)
    return (
        hour * 3600 + minute * 60 + second if hour <= 24 and max(minute, second) < 60 else math.nan
    )


def _days(text: str, order: str) -> int | None:
    """Days since 1970. ``order`` matters only where the text itself leaves it open."""
    text = plain_signs(text).lower()
    parts = re.findall(r"\d+", text)
    months = [word[:3] for word in re.findall("[a-z]+", text) if word[:3] in _MONTHS]
    if len(text) > 40:
        return None
    if len(parts) == 1 and len(parts[0]) == 8:
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    if len(parts) == 2 and len(months) == 1:
        parts.insert(1, str(_MONTHS.index(months[0]) + 1))
        order = "dmy"
    if len(parts) != 3:
        return None
    if len(parts[0]) == 4 or "年" in text:
        order = "ymd"
    written = dict(zip(order, parts, strict=True))
    if len(written["y"]) not in (2, 4) or len(written["d"]) > 2 or len(written["m"]) > 2:
        return None
    year, month, day = (int(written[key]) for key in "ymd")
    if year < 100:
        year += 2000 if year < 70 else 1900
    try:
        return (datetime.date(year, month, day) - _EPOCH).days if year in _YEARS else None
    except ValueError:
        return None


def _proven_order(
    file_name: str, column: str, readings: dict[str, dict[str, int | None]]
) -> str | None:
    """The one order in which every readable date is readable; None if no order is needed."""
    open_texts = [
        text for text in readings["ymd"] if len({days[text] for days in readings.values()}) > 1
    ]
    if not open_texts:
        return None
    fits = {
        key: sum(days[text] is not None for text in open_texts) for key, days in readings.items()
    }
    complete = [key for key in ORDERS if fits[key] == len(open_texts)]
    if len({tuple(readings[key].values()) for key in complete}) == 1:
        return complete[0]
    choices = {key: ORDERS[key] for key in complete or ORDERS if fits[key]}
    sample = open_texts[0].strip()
    raise DateOrderNeededError(
        f"{file_name}: the dates in '{column}', such as {sample}, do not settle which number is "
        f"the day. Give {' or '.join(f'--date-order {key} ({choices[key]})' for key in choices)}.",
        sample,
        choices,
    )
