import pandas as pd
import pytest

from jlao_core import Reading
from jlao_core.errors import InputError
from jlao_core.inputs import DateOrderNeededError, DemandPoints, IncidentLog, as_demand
from jlao_core.inputs.incident_log import describe_incident_log
from tests.support import matching


@pytest.fixture
def demand(read):
    def read_demand(header, *rows, columns=None, **options):
        lines = [f"name,lat,lon,{header}", *(f"A,45.5,-73.5,{row}" for row in rows)]
        return as_demand(read("\n".join(lines), columns=columns), Reading(**options))

    return read_demand


def test_frequencies_make_demand_points(demand):
    read = demand("火灾类型,权重,频率,日期", "02,150,0.5,2024-01-31")
    assert isinstance(read, DemandPoints)
    assert read.points.loc[2, ["category", "weight", "frequency"]].tolist() == ["02", 150, 0.5]
    assert len(read.notes) == 2
    assert matching("demand points.*'频率'", read.notes)
    assert matching("Not used.*dates.*'日期'", read.notes)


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
        "1706725800",
        "1706725800000",
        "013120241830",
        "13120241830",
        "202401311830",
        "31.01.2024 18.30",
        "31/01/2024 18h30",
        "31 ene 2024 18:30",
    ],
)
def test_dates_are_read_as_logs_write_them(demand, cell):
    date = demand("date", cell, time_zone="as written").points.loc[2, "date"]
    assert date == pd.Timestamp("2024-01-31 18:30")


@pytest.mark.parametrize(
    "cells", [("01/02/2024", "03/04/2024"), ("01/02/2024", "13/01/2024", "01/13/2024")]
)
def test_an_ambiguous_date_order_is_asked_for(demand, cells):
    with pytest.raises(DateOrderNeededError, match=r"01/02/2024.*--date-order dmy") as question:
        demand("date", *cells)
    assert list(question.value.choices) == ["dmy", "mdy"]
    assert demand("date", *cells, date_order="dmy").points.loc[2, "date"].month == 2


def test_bad_dates_are_reported_and_do_not_lengthen_the_span(demand):
    log = demand("date", "2023-01-01", "2024-12-31", "2024-06-01", "1900-01-01", "2024-02-30")
    assert [row for row, _ in log.bad_cells] == [5, 6]
    assert len(log.points) == 5
    assert log.years == pytest.approx(2, abs=0.002)


def test_an_outlying_year_does_not_lengthen_the_span(demand):
    log = demand("date", "2004-01-01", *["2024-01-01", "2024-12-31"] * 10)
    assert (len(log.points), log.years) == (21, pytest.approx(1, abs=0.01))
    assert [row for row, reason in log.bad_cells if "far outside" in reason] == [2]


def test_a_long_gap_is_pointed_out(demand):
    assert "gap of" in describe_incident_log(demand("date", *["2004-01-01", "2024-01-01"] * 10))[-1]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("date,Response time (min)", "2024-01-31,5.5"),
        ("date,AttendanceTime", "2024-01-31,330"),
        ("date,response time", "2024-01-31,5.5 min"),
        ("date,response time", "2024-01-31,5m 30s"),
        ("date,Response time (min)", "2024-01-31,0.003819444444"),
        ("CallTime,FirstArrive", "2024-01-31 10:00,2024-01-31 10:05:30"),
        ("Call Date,Received,On Scene", "2024-01-31,2024-01-31 10:00,2024-01-31 10:05:30"),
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
    assert "4 hours" in log.bad_cells[0].reason


def test_categories_that_look_alike_are_one(demand):
    read = demand("category", "Café fire", "Cafe\u0301\xa0fire", "\x1b[1mCafé fire\x1b[0m")
    assert set(read.points["category"]) == {"Café fire"}


@pytest.mark.parametrize(
    ("header", "cells", "days"),
    [
        ("date", ["2023-01", "2023-12"], 365),
        ("date", ["Jan 2023", "Feb 2023"], 59),
        ("year", ["2022", "2023"], 730),
        ("year,month,day", ["2023,1,1", "2023,1,10"], 10),
        ("INC_DATE", ["01012023", "1312023"], 31),
    ],
)
def test_the_span_reaches_to_the_end_of_the_last_month_or_year(demand, header, cells, days):
    assert demand(header, *cells, kind="log").years == pytest.approx(days / 365.25)


def test_the_export_timestamp_is_not_the_alarm_and_is_named(demand):
    log = demand(
        "saved,data,hora",
        "2025-05-05T08:00Z,2024-01-01,09:10",
        "2025-05-05T08:00Z,2024-12-31,09:10",
    )
    assert log.points.date.iloc[1] == pd.Timestamp("2024-12-31 09:10")
    assert matching("Not used.*dates.*'saved'", log.notes)


def test_of_two_arrivals_the_brigades_is_taken_and_the_other_named(demand):
    log = demand(
        "接警时间,微站到场时间,中队到场时间", "2024-01-31 10:00,2024-01-31 10:02,2024-01-31 10:05"
    )
    assert log.points.response_minutes.tolist() == [5]
    assert "'微站到场时间'" in log.notes[-1]


def test_a_named_column_is_used_refused_or_reported_as_unused(demand):
    row = "2024-01-31,2024-01-31 10:05,4"
    with pytest.raises(InputError, match=r"'there' cannot be used.*time of day"):
        demand("date,there,bays", row, columns={"date": "date", "arrival": "there"})
    log = demand("date,there,bays", row, columns={"capacity": "bays"})
    assert any("'bays' was named" in note for note in log.notes)


@pytest.mark.parametrize(
    ("name", "value", "scale"),
    [
        ("Estimated_Dollar_Loss", 5, 1),
        ("损失(万元)", 5000, 1e4),
        ("Loss (EUR thousand)", 5, 1e3),
        ("PROP_LOSS", 2000, 1),
        ("Loss", 20, None),
        ("Weight", 2000, None),
    ],
)
def test_the_unit_of_a_loss_comes_from_its_name_or_else_its_size(demand, name, value, scale):
    assert demand(f"date,{name}", f"2024-01-31,{value}").losses.scale == scale


def test_timestamps_are_preferred_to_a_response_time(demand):
    log = demand("date,time,dispatched,arrival,response time", "2024-01-31,10:00,10:02,10:07,5")
    assert log.points.response_minutes.tolist() == [7]
    assert "'response time'" in log.notes[-1]
