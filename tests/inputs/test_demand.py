from datetime import date

import pandas as pd
import pytest

from jlao_core.errors import InputError
from jlao_core.inputs import DateOrderNeededError, DemandPoints, IncidentLog, as_demand


@pytest.fixture
def demand(read):
    def read_demand(header, *rows, **options):
        lines = [f"name,lat,lon,{header}", *(f"A,45.5,-73.5,{row}" for row in rows)]
        return as_demand(read("\n".join(lines)), **options)

    return read_demand


def test_frequencies_make_demand_points(demand):
    read = demand("火灾类型,权重,频率,日期", "02,150,0.5,2024-01-31")
    assert isinstance(read, DemandPoints)
    assert read.points.loc[2, ["category", "weight", "frequency"]].tolist() == ["02", 150, 0.5]
    assert read.notes == ["Read as demand points, because '频率' gives a frequency."]


def test_dates_make_a_log_under_any_name_unless_told_otherwise(demand):
    assert isinstance(demand("wann", "2024-01-31"), IncidentLog)
    assert isinstance(demand("wann", "2024-01-31", kind="points"), DemandPoints)
    assert isinstance(demand("wann", "2024-01-31", columns={"date": None}), DemandPoints)


@pytest.mark.parametrize(
    "cell",
    [
        "2024-01-31 18:30",
        "2024-01-31T18:30:00.000+08:00",
        "31/01/2024 18:30:00",
        "1/31/2024 6:30 PM",
        "31.01.2024 18:30",
        '"Jan 31, 2024 6:30 p.m."',
        "31-JAN-24 18:30",
        "2024年1月31日 下午6:30",
        "2024年1月31日18时30分",
        "20240131183000",
        "45322.770833",
    ],
)
def test_dates_are_read_as_logs_write_them(demand, cell):
    assert demand("date", cell).points.loc[2, "date"] == pd.Timestamp("2024-01-31 18:30")


@pytest.mark.parametrize(
    "cells", [("01/02/2024", "03/04/2024"), ("01/02/2024", "13/01/2024", "01/13/2024")]
)
def test_an_open_date_order_is_asked_for(demand, cells):
    with pytest.raises(DateOrderNeededError, match=r"01/02/2024.*--date-order dmy") as question:
        demand("date", *cells)
    assert list(question.value.choices) == ["dmy", "mdy"]
    assert demand("date", *cells, date_order="dmy").points.loc[2, "date"].month == 2


def test_bad_dates_are_reported_and_do_not_stretch_the_span(demand):
    log = demand("date", "2023-01-01", "2024-12-31", "2024-06-01", "1900-01-01", "2024-02-30")
    assert [row for row, _ in log.bad_cells] == [5, 6]
    assert len(log.points) == 5
    assert log.years == pytest.approx(2, abs=0.002)


def test_a_stray_year_is_pointed_out(demand):
    assert "gap of" in demand("date", "2004-01-01", *["2024-01-01"] * 20).notes[-1]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("date,Response time (min)", "2024-01-31,5.5"),
        ("date,AttendanceTime", "2024-01-31,330"),
        ("date,response_time", "2024-01-31,00:05:30"),
        ("date,响应时间", "2024-01-31,5分30秒"),
        ("接警时间,到场时间", "2024-01-31 23:58:00,2024-02-01 00:03:30"),
        ("date,time,arrival", "2024-01-31,23:58,00:03:30"),
    ],
)
def test_response_times_come_out_in_minutes(demand, header, row):
    assert demand(header, row).points["response_minutes"].tolist() == [5.5]


def test_a_guessed_unit_is_noted_and_can_be_given(demand):
    assert "read as seconds" in demand("response", "90").notes[1]
    assert demand("response", "90", response_unit="minutes").points.loc[2, "response_minutes"] == 90


def test_an_arrival_before_its_alarm_is_reported(demand):
    log = demand("date,arrival", "2024-01-31 10:00,2024-01-31 09:55")
    assert log.points["response_minutes"].isna().all()
    assert "not between 0 and 4 hours" in log.bad_cells[0].reason


def test_dates_narrow_the_span_and_categories_do_not(demand):
    log = demand("date,type", "2022-01-01,Car", "2023-12-31 23:00,House", "2024-12-31,Car")
    houses = log.filtered(categories=["House"])
    assert (len(houses.points), houses.years) == (1, log.years)
    early = log.filtered(start=date(2000, 1, 1), end=date(2023, 12, 31))
    assert early.points.index.tolist() == [2, 3]
    assert early.years == pytest.approx(2, abs=0.002)
    assert "The filter keeps 2 of 3 incidents." in early.notes
    with pytest.raises(InputError, match="Car, House"):
        log.filtered(categories=["Ship"])


def test_a_log_without_dates_says_that_its_span_is_assumed(demand):
    log = demand("type", "Car", kind="log")
    assert log.years == 1
    assert "span is unknown" in log.notes[-1]
    assert log.spanning(3).years == 3
    assert "unknown" not in log.spanning(3).notes[-1]
    with pytest.raises(InputError, match="0 years"):
        log.spanning(0)


def test_categories_that_look_alike_are_one(demand):
    read = demand("category", "Café fire", "Cafe\u0301\xa0fire", "\x1b[1mCafé fire\x1b[0m")
    assert set(read.points["category"]) == {"Café fire"}
