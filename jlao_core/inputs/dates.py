"""Parsing dates and times of day in the formats that logs use.

Each cell is split into its date and its time. These repeat often, so each distinct one is parsed
only once.
"""

import datetime
import itertools
import re
from collections.abc import Callable
from functools import lru_cache
from typing import Literal

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from jlao_core.inputs.numerals import normalise_signs
from jlao_core.inputs.table import DateOrderNeededError, by_distinct, composed

DateOrder = Literal["dmy", "mdy", "ymd"]
ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}
SECONDS_PER_DAY = 86_400

_TIME_OF_DAY = r"(?:上午|下午)? ?[0-9]{1,2}[:：时][0-9]{1,2}.*$"
_PLAIN_STAMP = r"[0-9]{1,4}[-./][0-9]{1,2}[-./][0-9]{1,4}[ T][0-9]{1,2}:[0-9]{2}.*"
_CLOCK = r"(?P<h>[0-9]{1,2})[:时](?P<m>[0-9]{1,2})(?:[:分](?P<s>[0-9]{1,2}))?"
_SPREADSHEET_SERIAL = r"[2-6][0-9]{4}(?:[.,][0-9]+)?"
_UNIX_TIMESTAMP = r"1[0-8][0-9]{8}(?:\.[0-9]+)?|(?:1[0-8]|[3-9])[0-9]{11}(?:\.0)?"  # seconds, or ms
_MONTHS = (
    *("jan|ene", "f[eé][bv]", "m[aä]r", "a[pbv]r", "ma[yi]", "jun|juin", "jul|juil"),
    *("aug|ago|ao[uû]", "se[pt]", "o[cku]t", "nov", "d[eéi][cz]"),
)
_YEAR = "(?:19|20)[0-9]{2}"
_TIME_REWRITES = (
    # Digits without separators: 20240131083000, or NFIRS's 013120240830, which may lack the 0.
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
_YEARS = range(1971, 2100)  # a date outside them is a placeholder or a typing error


def parse_dates(
    file_name: str, cells: pd.Series, order: str | None
) -> tuple[pd.Series, str | None]:
    """Return each cell's local date and time, or NaT, and the order used if one was needed."""
    day_cells, clock_cells = _split_stamps(cells)
    day_of, day_texts = pd.factorize(day_cells)
    numeric = _numeric_date_seconds(day_texts := pd.Series(day_texts))
    written = day_texts[numeric.isna()].tolist()
    readings = {key: {text: _parse_day(text, key) for text in written} for key in ORDERS}
    order = order or _infer_order(file_name, str(cells.name), readings)
    days = day_texts.map(readings[order or "ymd"]).astype(float)
    seconds = (days * SECONDS_PER_DAY).fillna(numeric).to_numpy()[day_of]
    seconds += _clock_seconds(clock_cells).where(clock_cells != "", 0)
    return pd.to_datetime(seconds.round(), unit="s"), order


def _split_stamps(cells: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Return each cell's text for the day, and that for the time of day or else an empty one."""
    # Splitting at a space is many times faster than the patterns that other stamps need.
    is_plain = cells.str.fullmatch(_PLAIN_STAMP)
    spaced = pc.replace_substring(
        pa.array(cells.where(is_plain, " ")), "T", " ", max_replacements=1
    )
    parts = pc.split_pattern(spaced, " ", max_splits=1)
    days, clocks = (pd.Series(pc.list_element(parts, i), cells.index, "str") for i in range(2))
    if len(others := _normalise_times(cells[~is_plain & (cells != "")])):
        days[others.index] = others.str.replace(_TIME_OF_DAY, "", regex=True)
        clocks[others.index] = _clock_texts(others).where(others.str.contains(_TIME_OF_DAY), "")
    return days, clocks


def are_dates(sample: pd.Series, *, numbers: bool = True) -> bool:
    """Return whether most cells are dates. ``numbers`` allows serial days and Unix times."""
    cells = _normalise_times(sample)
    texts = cells.str.replace(_TIME_OF_DAY, "", regex=True)
    dated = sum(any(_parse_day(text, key) is not None for key in ORDERS) for text in texts)
    if numbers:
        dated += _numeric_date_seconds(cells).notna().sum()
    return bool(dated > len(sample) / 2)


def are_unix_timestamps(sample: pd.Series) -> bool:
    return bool(_normalise_times(sample).str.fullmatch(_UNIX_TIMESTAMP).mean() > 0.5)


def has_time_of_day(sample: pd.Series) -> bool:
    """Return whether any of these dates has a time other than midnight."""
    seconds = _numeric_date_seconds(_normalise_times(sample)) % SECONDS_PER_DAY
    return bool((seconds.fillna(seconds_since_midnight(sample)) > 0).any())


def have_same_days(cells: pd.Series, others: pd.Series) -> bool:
    """Return whether two columns mostly give the same day, under any date order."""
    readings = (
        [parse_dates("", column, order)[0].dt.normalize() for order in ORDERS]
        for column in (cells, others)
    )
    return any((one == other).mean() > 0.5 for one, other in itertools.product(*readings))


def period_of(cells: pd.Series, moments: pd.Series) -> tuple[datetime.date, datetime.date] | None:
    """Return the first and last day covered. A month or year without a day counts in full."""
    if moments.isna().all():
        return None
    last, text = moments.max(), cells[moments.idxmax()].lower()
    if _is_month_or_year(text):
        last += pd.offsets.YearEnd() if re.fullmatch(f"{_YEAR}年", text) else pd.offsets.MonthEnd()
    return moments.min().date(), last.date()


def are_times_of_day(sample: pd.Series) -> bool:
    return bool(has_time_text(sample).mean() > 0.5)


def has_time_text(cells: pd.Series) -> pd.Series:
    has_time = cells.str.fullmatch(_PLAIN_STAMP)
    others = _normalise_times(cells[~has_time])
    return has_time.mask(~has_time, others.str.contains(_TIME_OF_DAY)).astype(bool)


def seconds_since_midnight(cells: pd.Series) -> pd.Series:
    """Return each cell's time of day in seconds, or NaN."""
    return by_distinct(cells, lambda texts: _clock_seconds(_clock_texts(_normalise_times(texts))))


def _clock_texts(cells: pd.Series) -> pd.Series:
    return cells.str.replace(f"(?s)^.*?({_TIME_OF_DAY})", r"\1", regex=True)


def _clock_seconds(clocks: pd.Series) -> pd.Series:
    def parse(texts: pd.Series) -> pd.Series:
        found = pc.extract_regex(pa.array(composed(texts, "NFKC")), _CLOCK)
        hour, minute, second = (
            pd.Series(pc.struct_field(found, name), dtype="str").replace("", "0").astype(float)
            for name in "hms"
        )
        is_pm = texts.str.contains(r"p\.?m|下午", case=False)
        hour = hour.mask(
            is_pm | texts.str.contains(r"a\.?m|上午", case=False), hour % 12 + 12 * is_pm
        )
        is_valid = (hour <= 24) & (minute < 60) & (second < 60)
        return (hour * 3600 + minute * 60 + second).where(is_valid)

    return by_distinct(clocks, parse)


def map_distinct(cells: pd.Series, parse: Callable[[str], float]) -> pd.Series:
    """Apply ``parse`` to the cells, calling it once for each distinct text."""
    return by_distinct(cells, lambda texts: pd.Series(map(parse, texts.tolist()), dtype=float))


def _normalise_times(cells: pd.Series) -> pd.Series:
    """Rewrite times such as 1830, 18.30 and 18h30 as 18:30."""
    for pattern, replacement in _TIME_REWRITES:
        cells = cells.str.replace(pattern, replacement, regex=True)
    return cells


def _numeric_date_seconds(cells: pd.Series) -> pd.Series:
    """Return seconds since 1970 for spreadsheet serial days and Unix times, and NaN otherwise."""
    days = cells.where(cells.str.fullmatch(_SPREADSHEET_SERIAL)).str.replace(",", ".").astype(float)
    timestamps = cells.where(cells.str.fullmatch(_UNIX_TIMESTAMP)).astype(float)
    seconds = timestamps.where(timestamps < 1e10, timestamps / 1000)
    return seconds.fillna((days - _SPREADSHEET_EPOCH_DAYS) * SECONDS_PER_DAY)


def _is_month_or_year(text: str) -> bool:
    month = rf"[01]?[0-9]|(?:{'|'.join(_MONTHS)})\w*\.?"
    return bool(re.fullmatch(rf"{_YEAR}(?:[-/年](?:{month})月?|年)|(?:{month})[-/ ]{_YEAR}", text))


@lru_cache(maxsize=50_000)  # the same samples are tried for several roles
def _parse_day(text: str, order: str) -> int | None:
    """Return days since 1970, or None. ``order`` applies only if the text is ambiguous."""
    text = normalise_signs(text).lower()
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
    elif len(parts) == 2 and months:  # an earlier "mar" may mean Tuesday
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


def _infer_order(
    file_name: str, column: str, readings: dict[str, dict[str, int | None]]
) -> str | None:
    """Return the only order that reads every ambiguous date, or None if none is ambiguous."""
    ambiguous = [
        text for text in readings["ymd"] if len({days[text] for days in readings.values()}) > 1
    ]
    if not ambiguous:
        return None
    fits = {
        key: sum(days[text] is not None for text in ambiguous) for key, days in readings.items()
    }
    complete = [key for key in ORDERS if fits[key] == len(ambiguous)]
    if len({tuple(readings[key].values()) for key in complete}) == 1:
        return complete[0]
    choices = {key: ORDERS[key] for key in complete or ORDERS if fits[key]}
    sample = ambiguous[0].strip()
    raise DateOrderNeededError(
        f"{file_name}: the dates in '{column}', such as {sample}, do not settle which number is "
        f"the day. Give {' or '.join(f'--date-order {key} ({choices[key]})' for key in choices)}.",
        sample,
        choices,
    )
