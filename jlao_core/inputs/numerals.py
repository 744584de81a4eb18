"""Parsing numbers, multiples such as "million", and coordinates in degrees, minutes and seconds."""

import math
import re
import unicodedata
from collections.abc import Callable

import pandas as pd

_MULTIPLES = {
    r"\bbillions?\b|\bbn\b": 1e9,
    "亿": 1e8,
    r"million(s|en)?|millon(es)?|\bmio\b|\bm\b|\bm(?=eur|usd|gbp)|百万": 1e6,
    "[万萬]": 1e4,
    r"thousands?|tausend|\btsd\b|\bk\b|\bk(?=eur|usd|gbp)|千": 1e3,
}

_PLAIN = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,2})?"
_AMBIGUOUS = r"[^0-9]*[1-9][0-9]{0,2}[.,][0-9]{3}[^0-9]*"
_GROUPED = {
    ".": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:(?:,\d\d)*[, ']\d{3})+)(?:\.\d*)?(?:[eE][-+]?\d\d?)?"),
    ",": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[. ']\d{3})+)(?:,\d*)?(?:[eE][-+]?\d\d?)?"),
}
_SIGNS = str.maketrans("−–—\u2010’\u2018′”“º˚", "----'''\"\"°°")
_COMPASS = {"北纬": "N", "南纬": "S", "东经": "E", "西经": "W", "度": "°", "分": "'", "秒": '"'}

_PART = r"\d{1,2}(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"([NSEW]?) *(-?) *(\d{{1,3}}(?:[.,]\d+)?)(?:[°D: -] *(?:({_PART})"
    rf"(?:['M: -] *(?:({_PART}) *(?:\"|'')?)?)?)?)? *([NSEW]?)"
)


def parse_numbers(cells: pd.Series, decimal_mark: str) -> pd.Series:
    """Return each cell's number, or NaN. ``decimal_mark`` decides the ambiguous cells."""
    plain = cells.str.fullmatch(_PLAIN)
    if decimal_mark == ",":
        plain &= ~has_ambiguous_separator(cells)
    return _parse_cells(cells, plain, lambda text: _parse_number(text, decimal_mark))


def parse_coordinates(cells: pd.Series) -> pd.Series:
    """Return each cell's coordinate in degrees or projected units, or NaN."""
    values = _parse_cells(cells, cells.str.fullmatch(_PLAIN), parse_coordinate)
    is_ambiguous = has_ambiguous_separator(cells)
    # 45,518 is a latitude, but 405,203 can only be an easting.
    if values.abs().max() > 180 and is_ambiguous.any() and values.abs().median() > 180:
        values[is_ambiguous] *= 1000
    return values


def parse_coordinate(text: str) -> float:
    """Parse a number, or degrees with minutes, seconds and a compass letter. Return NaN if bad."""
    number = _parse_number(text, "," if "," in text else ".")
    if not math.isnan(number):
        return number
    angle = _ANGLE.fullmatch(normalise_signs(text).upper())
    if not angle:
        return math.nan
    before, minus, *parts, after = angle.groups()
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
    fraction_too_early = (degrees % 1 and minutes) or (minutes % 1 and seconds)
    if minutes >= 60 or seconds > 60 or fraction_too_early or (before and after):
        return math.nan
    sign = -1 if minus or before + after in ("S", "W") else 1
    return sign * (degrees + minutes / 60 + seconds / 3600)


def decimal_mark_of(cells: pd.Series) -> str | None:
    """Return the decimal mark that most unambiguous cells use, or None if there is a tie."""
    unambiguous = cells[~has_ambiguous_separator(cells)]
    points = unambiguous.str.fullmatch(r"[^.]*[0-9]\.[0-9]+[^.,]*|[^.]*,[0-9]{3},[0-9]{3}").sum()
    commas = unambiguous.str.fullmatch(r"[^,]*[0-9],[0-9]+[^.,]*|[^,]*\.[0-9]{3}\.[0-9]{3}").sum()
    return None if points == commas else "." if points > commas else ","


def has_ambiguous_separator(cells: pd.Series) -> pd.Series:
    """Return which cells, like 1,234, could have a decimal mark or a thousands separator."""
    return cells.str.fullmatch(_AMBIGUOUS)


def without_multiples(text: str) -> tuple[str, float]:
    """Return ``text`` without words such as "million", and the product of their values."""
    product = 1.0
    for pattern, multiple in _MULTIPLES.items():
        text, found = re.subn(pattern, "", text, count=1, flags=re.IGNORECASE)
        product *= multiple**found
    return text, product


def normalise_signs(text: str) -> str:
    """Replace full-width digits, typographic signs and Chinese compass words."""
    if text.isascii():
        return text
    text = unicodedata.normalize("NFKC", text.translate(_SIGNS)).translate(_SIGNS)
    for word, sign in _COMPASS.items():
        text = text.replace(word, sign)
    return text


def _parse_cells(cells: pd.Series, plain: pd.Series, parse: Callable[[str], float]) -> pd.Series:
    """Convert the ``plain`` cells all at once, and each other distinct cell with ``parse``."""
    values = cells.where(plain).astype("float64")
    others = cells[~plain]
    if len(others):
        values[~plain] = others.map({text: parse(text) for text in others.unique()}).astype(float)
    return values.where(values.abs() < math.inf)


def _parse_number(text: str, decimal_mark: str) -> float:
    """Return a number, or NaN. The other decimal mark is tried if ``decimal_mark`` fails."""
    text = normalise_signs(text).strip("$€£¥元' ")
    negative = re.fullmatch(r"- ?(.+)|(.+)-|\((.+)\)", text)
    digits = negative[negative.lastindex or 0] if negative else text.removeprefix("+")
    if len(digits) > 40 or not re.match(r"[.,]?\d", digits):
        return math.nan
    for mark in (decimal_mark, "," if decimal_mark == "." else "."):
        if _GROUPED[mark].fullmatch(digits):
            value = float(re.sub(rf"[^\d{mark}eE+-]", "", digits).replace(",", "."))
            return -value if negative else value
    return math.nan
