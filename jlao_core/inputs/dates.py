"""Dates and times of day as logs write them.

A cell is cut into its date and its time, which repeat so much that each distinct one is
parsed only once.
"""

import datetime
import itertools
import math
import re
from collections.abc import Callable
from typing import Literal

import pandas as pd

from jlao_core.inputs.numerals import plain_signs
from jlao_core.inputs.table import DateOrderNeededError

DateOrder = Literal["dmy", "mdy", "ymd"]
ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
SECONDS_PER_DAY = 86_400

_CLOCK = r"(?:上午|下午)? ?[0-9]{1,2}[:：时][0-9]{1,2}.*$"
_SERIAL = r"[2-6][0-9]{4}(?:[.,][0-9]+)?"
_EPOCH_STAMP = r"1[0-8][0-9]{8}(?:\.[0-9]+)?|(?:1[0-8]|[3-9])[0-9]{11}(?:\.0)?"  # seconds, or ms
_MONTHS = (
    *("jan|ene", "f[eé][bv]", "m[aä]r", "a[pbv]r", "ma[yi]", "jun|juin", "jul|juil"),
    *("aug|ago|ao[uû]", "se[pt]", "o[cku]t", "nov", "d[eéi][cz]"),
)
_YEAR = "(?:19|20)[0-9]{2}"
_SPELLINGS = (
    # Digits run together, as in 20240131083000 and NFIRS's 013120240830, perhaps without the 0.
    (rf"^([1-9][0-3][0-9]{_YEAR}(?:[0-9]{{4}})?)$", r"0\1"),
    (
        rf"^({_YEAR}[01][0-9]{{3}}|[0-3][0-9][0-3][0-9]{_YEAR})T?([0-2][0-9])([0-5][0-9])([0-5][0-9])?$",
        r"\1 \2:\3:\4",
    ),
    (r"^([0-9]+[-./][0-9]+[-./][0-9]+,? +[0-9]{1,2})[.h]([0-9]{2})\.?([0-9]{2})?", r"\1:\2:\3"),
    (r"^([0-9]{1,2})(?:h([0-9]{2})|\.([0-9]{2}) Uhr)$", r"\1:\2\3"),
)
_EPOCH = datetime.date(1970, 1, 1)
_SPREADSHEET_EPOCH_DAYS = 25_569
_YEARS = range(1971, 2100)  # outside them, a date is a placeholder or a slip


def parse_dates(
    file_name: str, cells: pd.Series, order: str | None
) -> tuple[pd.Series, str | None]:
    """Each cell's moment on the local clock, or NaT, and the order used if one was needed."""
    cells = _spaced(cells)
    day_texts = cells.str.replace(_CLOCK, "", regex=True)
    counted = _counted_seconds(cells)
    written = day_texts[counted.isna()].unique().tolist()
    readings = {key: {text: _days(text, key) for text in written} for key in ORDERS}
    order = order or _proven_order(file_name, str(cells.name), readings)
    days = day_texts.map(readings[order or "ymd"]).astype(float)
    seconds = (days * SECONDS_PER_DAY).fillna(counted)
    seconds += clock_seconds(cells).where(has_clock(cells), 0)
    return pd.to_datetime(seconds.round(), unit="s"), order


def are_dates(sample: pd.Series, *, numbers: bool = True) -> bool:
    """Whether most cells are dates, in any order. ``numbers`` admits counts of days or seconds."""
    cells = _spaced(sample)
    texts = cells.str.replace(_CLOCK, "", regex=True)
    dated = sum(any(_days(text, key) is not None for key in ORDERS) for text in texts)
    return bool(dated + numbers * _counted_seconds(cells).notna().sum() > len(sample) / 2)


def are_epoch_stamps(sample: pd.Series) -> bool:
    return bool(_spaced(sample).str.fullmatch(_EPOCH_STAMP).mean() > 0.5)


def has_time_of_day(sample: pd.Series) -> bool:
    """Whether some of these dates have a time other than midnight."""
    seconds = _counted_seconds(_spaced(sample)) % SECONDS_PER_DAY
    return bool((seconds.fillna(clock_seconds(sample)) > 0).any())


def share_days(cells: pd.Series, others: pd.Series) -> bool:
    """Whether two columns mostly name the same day, in some order of their numbers."""
    readings = (
        [parse_dates("", column, order)[0].dt.normalize() for order in ORDERS]
        for column in (cells, others)
    )
    return any((one == other).mean() > 0.5 for one, other in itertools.product(*readings))


def period_of(cells: pd.Series, moments: pd.Series) -> tuple[datetime.date, datetime.date] | None:
    """The first and last day that are covered. A bare month or year is covered to its end."""
    if moments.isna().all():
        return None
    last, text = moments.max(), cells[moments.idxmax()].lower()
    if _is_month_or_year(text):
        last += pd.offsets.YearEnd() if re.fullmatch(f"{_YEAR}年", text) else pd.offsets.MonthEnd()
    return moments.min().date(), last.date()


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
    """The cells with a colon in every time of day."""
    for pattern, spaced in _SPELLINGS:
        cells = cells.str.replace(pattern, spaced, regex=True)
    return cells


def _counted_seconds(cells: pd.Series) -> pd.Series:
    """Seconds since 1970, for the cells that count a spreadsheet's days or a computer's ticks."""
    days = cells.where(cells.str.fullmatch(_SERIAL)).str.replace(",", ".").astype(float)
    ticks = cells.where(cells.str.fullmatch(_EPOCH_STAMP)).astype(float)
    seconds = ticks.where(ticks < 1e10, ticks / 1000)
    return seconds.fillna((days - _SPREADSHEET_EPOCH_DAYS) * SECONDS_PER_DAY)


def _is_month_or_year(text: str) -> bool:
    month = rf"[01]?[0-9]|(?:{'|'.join(_MONTHS)})\w*\.?"
    return bool(re.fullmatch(rf"{_YEAR}(?:[-/年](?:{month})月?|年)|(?:{month})[-/ ]{_YEAR}", text))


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
    months = [
        str(n) for n, name in enumerate(_MONTHS, 1) if re.search(rf"(?<![a-z])(?:{name})", text)
    ]
    if len(text) > 40:
        return None
    if len(parts) == 1 and len(digits := parts[0]) == 8:
        is_year_first = re.match(f"{_YEAR}(0[1-9]|1[0-2])", digits)
        parts = (
            [digits[:4], digits[4:6], digits[6:]]
            if is_year_first
            else [digits[:2], digits[2:4], digits[4:]]
        )
    elif len(parts) == 2 and months:  # "mar" may be a Tuesday, before the month
        parts, order = [parts[0], months[-1], parts[1]], "dmy"
    elif _is_month_or_year(text):
        year = max(parts, key=len)
        parts = [year, next(iter([*months, *(part for part in parts if part != year)]), "1"), "1"]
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
