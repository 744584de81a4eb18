"""Dates, numbers and coordinates read back as they were written, and no text crashes a reader."""

import datetime
import math
import re
from contextlib import suppress

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jlao_core.errors import InputError
from jlao_core.inputs.coordinates import find_coordinates
from jlao_core.inputs.dates import parse_dates
from jlao_core.inputs.numerals import parse_coordinates, parse_numbers
from jlao_core.inputs.table import RawTable


def column(cells):
    return pd.Series(cells, dtype="str", name="value")


def text_from(*pieces):
    """Return a strategy for text that is close enough to a real value to get past a first check."""
    piece = st.sampled_from([*pieces, "²", "٣", "\uff14", "\n"]) | st.integers(0, 9999).map(str)
    return st.lists(piece, max_size=9).map("".join) | st.text(max_size=12)


DATE_FORMATS = {
    "ymd": [
        *("%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:00.000+08:00", "%Y/%m/%d %I:%M %p", "%Y%m%d%H%M00"),
        *("%Y%m%d%H%M", "%Y年%m月%d日%H时%M分", "%d %b %Y %H:%M", "%B %d, %Y %I:%M %p"),
    ],
    "dmy": ["%d/%m/%Y %H:%M:00", "%d.%m.%Y %H.%M", "%d/%m/%Y %Hh%M", "%d-%b-%y %H:%M"],
    "mdy": ["%m/%d/%Y %I:%M %p", "%m/%d/%y %H:%M", "%m%d%Y%H%M"],
}
moments = st.datetimes(datetime.datetime(1971, 1, 1), datetime.datetime(2069, 12, 31)).map(
    lambda moment: moment.replace(second=0, microsecond=0)
)


@given(st.sampled_from(list(DATE_FORMATS)), st.lists(moments, min_size=1, max_size=5))
def test_a_date_reads_back_from_every_format(order, written):
    formats = DATE_FORMATS[order]

    def write(moment, form):  # field by field, since Windows's strftime takes no Chinese letters
        return re.sub("%.", lambda field: moment.strftime(field[0]), form)

    cells = column([write(moment, each) for moment in written for each in formats])
    read, _ = parse_dates("a.csv", cells, order)
    assert read.tolist() == [moment for moment in written for _ in formats]


@given(st.datetimes(datetime.datetime(2002, 1, 1), datetime.datetime(2029, 12, 31)))
def test_a_date_reads_back_from_a_serial_day_or_a_unix_time(moment):
    moment = moment.replace(microsecond=0)
    days = (moment - datetime.datetime(1899, 12, 30)) / datetime.timedelta(days=1)
    seconds = int(moment.replace(tzinfo=datetime.UTC).timestamp())
    cells = [f"{days:.6f}", f"{days:.6f}".replace(".", ","), str(seconds), str(seconds * 1000)]
    assert parse_dates("a.csv", column(cells), None)[0].tolist() == [moment] * 4


@given(st.sampled_from(["%d/%m/%Y", "%m/%d/%Y"]), st.lists(moments, min_size=1, max_size=3))
def test_the_date_order_is_inferred_correctly_or_asked_for(form, written):
    cells = column([moment.strftime(form) for moment in written])
    is_settled = any(each.day > 12 for each in written)
    if is_settled or all(each.day == each.month for each in written):
        read, _ = parse_dates("a.csv", cells, None)
        assert read.dt.date.tolist() == [moment.date() for moment in written]
    else:
        with pytest.raises(InputError, match="--date-order"):
            parse_dates("a.csv", cells, None)


@given(
    st.lists(text_from(*"-/.:, Th年月日", "2024", "01", "12", "Jan", "PM", "下午"), min_size=1),
    st.sampled_from([None, *DATE_FORMATS]),
)
def test_any_text_gives_a_plausible_date_or_none_or_an_input_error(cells, order):
    with suppress(InputError):
        read, _ = parse_dates("a.csv", column(cells), order)
        assert read.dropna().dt.year.between(1954, 2100).all()


@given(st.integers(-(10**12), 10**12), st.sampled_from(".,"))
def test_a_number_reads_back_with_any_separators(cents, decimal_mark):
    separators = ["", " ", "\xa0", "'", "," if decimal_mark == "." else "."]
    text = f"{abs(cents) / 100:_.2f}".replace(".", decimal_mark)
    signs = ["-{}", "−{}", "({})", "{}-"] if cents < 0 else ["{}", "+{}", "${}", "{} €"]
    cells = [sign.format(text.replace("_", each)) for each in separators for sign in signs]
    assert parse_numbers(column(cells), decimal_mark).tolist() == [cents / 100] * len(cells)


@given(st.lists(text_from(*"-+.,' ()eE$°\"NSEW:度", "e99", "inf", "nan"), min_size=1))
def test_any_text_gives_a_finite_number_or_nan(cells):
    cells = column(cells)
    for read in parse_numbers(cells, "."), parse_numbers(cells, ","), parse_coordinates(cells):
        assert read.index.equals(cells.index)
        assert not read.map(math.isinf).any()


def angles(largest_degrees):
    """Return a strategy for degrees that are a whole number of tenths of a second."""
    tenths = largest_degrees * 36_000
    return st.integers(-tenths, tenths).map(lambda count: count / 36_000)


def spell(angle, letters):
    """Return an angle in each notation that has a compass letter."""
    letter = letters[angle < 0]
    degrees, tenths = divmod(round(abs(angle) * 36_000), 36_000)
    minutes, seconds = tenths // 600, tenths % 600 / 10
    return [
        f"{abs(angle):.7f}{letter}",
        f"{letter} {abs(angle):.7f}",
        f"{degrees}°{minutes}'{seconds}\"{letter}",
        f"{letter}{degrees}° {minutes:02}′ {seconds:04.1f}″",
        f"{degrees}°{tenths / 600:.5f}' {letter}",
        f"{degrees}度{minutes}分{seconds}秒{letter}",
    ]


@given(angles(180))
def test_a_coordinate_reads_back_from_every_notation(angle):
    cells = [f"{angle:.7f}", f"{angle:.7f}°", *spell(angle, "EW")]
    cells += [cell.replace(".", ",") for cell in cells]
    assert parse_coordinates(column(cells)).tolist() == pytest.approx([angle] * 16, abs=1e-6)


def read_pairs(cells, pair_order=None):
    table = RawTable(column(cells).to_frame())
    found = find_coordinates("a.csv", table, {"location": "value"}, pair_order)
    return found.x.tolist(), found.y.tolist()


def assert_all_at(read, lon, lat):
    for values, expected in zip(read, (lon, lat), strict=True):
        assert values == pytest.approx([expected] * len(values), abs=1e-6)


@given(angles(180), angles(90))
def test_a_pair_that_names_its_axes_reads_back_in_either_order(lon, lat):
    easts = [*spell(lon, "EW"), f"lng: {lon:.7f}"]
    norths = [*spell(lat, "NS"), f"lat: {lat:.7f}"]
    pairs = [*zip(easts, norths, strict=True), *zip(norths, easts, strict=True)]
    cells = [separator.join(pair) for pair in pairs for separator in (" ", ", ")]
    assert_all_at(read_pairs([*cells, f"POINT ({lon} {lat})"]), lon, lat)


@given(angles(180), angles(90), st.sampled_from(["lonlat", "latlon"]))
def test_a_pair_of_plain_numbers_reads_back_in_the_given_order(lon, lat, order):
    pair = (lon, lat) if order == "lonlat" else (lat, lon)
    forms = ["{:.7f},{:.7f}", "({:.7f}, {:.7f})", "{:.7f} {:.7f}", "[{:.7f}; {:.7f}]"]
    cells = [form.format(*pair) for form in forms]
    assert_all_at(read_pairs([*cells, cells[-1].replace(".", ",")], order), lon, lat)


@given(st.lists(text_from(*"-.,; ()°'\"NSEW", "POINT (", "1.5 ", "lat:", "lon:"), min_size=1))
def test_any_text_gives_one_pair_or_nan_for_each_row(cells):
    lons, lats = read_pairs(cells)
    assert len(lons) == len(lats) == len(cells)
