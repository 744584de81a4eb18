"""A log's reading: warnings on a misread one, and saving, editing and reusing it."""

import json
from pathlib import Path

import pandas as pd
import pytest

from jlao_core import DemandFile, Reading, load_scenario, new_scenario, save_scenario
from jlao_core.inputs.demand_files import read_demand_file
from jlao_core.inputs.points import read_points
from jlao_core.inputs.sites import as_sites
from jlao_core.progress import silent
from jlao_core.scenario.building.log_files import read_later_log
from tests.support import matching
from tests.towns import at, coded_log, grid_roads


def read(jlao, table, *flags):
    table.to_csv("log.csv", index=False)
    return jlao("points", "log.csv", "--as", "demand", "--json", *flags).json


def plain_log(count=120, **columns):
    places = at(*[(n % 11 / 3, n % 13 / 4) for n in range(count)])
    received = pd.date_range("2024-01-01 00:30", periods=count, freq="7h")
    kinds = ["Medical"] * 7 + ["Alarm", "Structure fire", "Assist"]
    table = pd.DataFrame(places, columns=["lon", "lat"]).assign(
        Received=received, Arrived=received + pd.Timedelta(minutes=5), Type=kinds * (count // 10)
    )
    return table.assign(**columns)


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"Type": "Fire"}, "100% of the calls are taken for building fires"),
        ({"Type": "Structure fire"}, "100% of the calls are building fires"),
        ({"Type": "Medical"}, "No call is a building fire"),
        ({"Type": "XQ"}, r"not known \(XQ\)"),
        (
            {"Arrived": lambda x: x.Received + pd.Timedelta(minutes=50)},
            "median response time is 50",
        ),
        ({"Arrived": None, "T4": lambda x: x.Received}, "look like times: 'T4'"),
        ({"lon": lambda x: x.lon.where(x.index > 30, 10), "lat": 50}, "at one point"),
    ],
)
def test_an_implausible_log_gets_a_warning(jlao, changes, warning):
    assert read(jlao, plain_log())["warnings"] == []
    found = read(jlao, plain_log(**changes))
    assert len(matching(warning, found["warnings"])) == 1
    assert jlao("points", "log.csv", "--as", "log").out.startswith("Warning: ")


def test_an_unsettled_clock_names_its_flag(jlao):
    table = plain_log().rename(columns={"Received": "Alarm time"})
    assert matching("--starts-at call", read(jlao, table)["warnings"])
    assert read(jlao, table, "--starts-at", "call")["warnings"] == []


def test_stamps_in_utc_become_local_in_summer_and_winter(jlao):
    table = plain_log(10, Received=["2024-01-15T12:00:00Z", "2024-07-15T12:00:00Z"] * 5)
    table["Arrived"] = ["2024-01-15T13:05:00+01:00", "2024-07-15T12:05:00Z"] * 5

    def first_two(*flags):
        points = read(jlao, table, *flags)["points"][:2]
        return [(each["date"][11:16], each["response_minutes"]) for each in points]

    assert first_two() == [("13:00", 5), ("14:00", 5)]
    assert first_two("--time-zone", "Asia/Tokyo") == [("21:00", 5)] * 2
    assert "no time zone" in jlao("points", "log.csv", "--time-zone", "Mars").err


def test_a_saved_reading_is_edited_and_reads_next_years_export(jlao):
    found = read(jlao, coded_log(2023), "--column", "arrival=T4", "--save-reading", "r.json")
    assert (found["classes"], found["median_response_minutes"]) == ({"other": 40}, 5)
    reading = json.loads(Path("r.json").read_text("utf-8"))
    assert reading["classes"] == {"QA": None, "QB": None, "QT": None}
    reading |= {"starts_at": "call", "leave_out": {"Type": ["qt"]}}
    reading["classes"] = {"QA": "medical", "QB": "building_fire", "Gone": "alarm"}
    Path("r.json").write_text(json.dumps(reading))
    found = read(jlao, coded_log(2024), "--reading", "r.json")
    assert (found["classes"], found["warnings"]) == ({"building_fire": 8, "medical": 24}, [])
    assert (found["median_response_minutes"], len(found["skipped"])) == (5, 8)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "not a usable reading"),
        ('{"colums": {}}', "colums"),
        ('{"columns": {"date": "X"}}', "'X'"),
    ],
)
def test_a_wrong_reading_is_refused(jlao, text, message):
    plain_log().to_csv("log.csv", index=False)
    Path("r.json").write_text(text)
    outcome = jlao("points", "log.csv", "--reading", "r.json")
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err


def test_a_city_reads_a_later_log_as_it_read_its_own(tmp_path):
    for year in 2023, 2024:
        coded_log(year).to_csv(tmp_path / f"{year}.csv", index=False)
    reading = Reading(columns={"arrival": "T4"}, starts_at="call", leave_out={"Type": ["QT"]})
    demand = DemandFile(tmp_path / "2023.csv", reading=reading, classes={"QA": "medical"})
    save_scenario(new_scenario(grid_roads(), demand=demand).scenario, tmp_path / "t.jlao")
    later, _ = read_later_log(
        load_scenario(tmp_path / "t.jlao"), DemandFile(tmp_path / "2024.csv"), silent
    )
    assert (len(later.response_times), later.records.facts.starts_at_call) == (32, True)
    assert later.reading.classes == {"QA": "medical", "QB": "other"}


def test_units_come_from_a_second_table_and_go_where_the_reading_says(tmp_path):
    calls = plain_log(20, Type="Structure fire").rename_axis("Call ID")
    units = calls[["Received"]].merge(pd.Series(["E1", "E2", "E9"], name="Unit"), how="cross")
    units = units.assign(Arrived=units.pop("Received") + pd.to_timedelta([5, 6, 7] * 20, "min"))
    units["Call ID"] = calls.index.repeat(3)
    stations = pd.DataFrame(at((0, 4), (4, 4)), columns=["lon", "lat"]).assign(name=["A", "B"])
    for name, table in {"calls": calls.reset_index(), "units": units, "stations": stations}.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    reading = Reading(unit_types={"E9": None}, unit_stations={"E1": "B", "E2": "A"})
    demand = DemandFile(tmp_path / "calls.csv", units=tmp_path / "units.csv", reading=reading)
    options = {
        "demand": demand,
        "stations": tmp_path / "stations.csv",
        "fleet": "engines-and-ladders",
    }
    made = new_scenario(grid_roads(), **options)
    assert made.scenario.layouts["Today"] == {"A": {"Engine": 1}, "B": {"Engine": 1}}
    assert (made.warnings, {*made.scenario.log.responses.arrival}) == ([], {5, 6})
    later, _ = read_later_log(made.scenario, DemandFile(demand.path, units=demand.units), silent)
    assert {*later.responses.unit} == {"E1", "E2"}

    stations.assign(engines=[1, 0]).to_csv(tmp_path / "stations.csv", index=False)
    assert matching(
        "needs 2 × Engine, and the city has 1", new_scenario(grid_roads(), **options).warnings
    )
    calls.assign(lon=stations.lon[0], lat=stations.lat[0]).to_csv(tmp_path / "calls.csv")
    assert matching("lie on a station", new_scenario(grid_roads(), **options).warnings)


def test_the_call_goes_before_the_dispatch(jlao):
    table = plain_log(Dispatched=lambda x: x.Received + pd.Timedelta(minutes=1))
    found = read(jlao, table.rename(columns={"Received": "Call Received"}))
    assert found["median_response_minutes"] == 5


def test_a_rule_that_leaves_out_nothing_is_named(jlao):
    assert matching(
        "No 'Type' is Asist", read(jlao, plain_log(), "--leave-out", "Type=Asist")["warnings"]
    )


def test_fires_that_never_say_what_burned_are_warned_of(jlao):
    kinds = ["False alarm"] * 5 + ["Special service"] * 3 + ["Fire"] * 2
    found = read(jlao, plain_log(Type=kinds * 12), "--starts-at", "call")
    assert matching("24 of 24 building fires do not say what burned", found["warnings"])


def test_a_long_log_may_change_its_formats_late(jlao):
    table = plain_log(30_000).rename(columns={"Received": "Call Received"})
    for column in "Call Received", "Arrived":
        stamps = table[column].dt
        late = stamps.strftime("%d %b %Y %I:%M %p")
        table[column] = stamps.strftime("%Y-%m-%dT%H:%M:%S").mask(table.index >= 29_990, late)
    table.to_csv("log.csv", index=False)
    found = read_demand_file("log.csv", Reading())
    assert ({*found.read.points.response_minutes}, found.read.bad_cells) == ({5}, [])
    assert {*found.source.cells["Type"]} == {*table.Type}
    assert len(found.source.cells) < len(table) / 2


def test_the_service_before_a_category_is_no_fire(jlao):
    kinds = ["Fire: GAS LEAK", "Fire: FIRE SPECIAL SERVICE", "Fire: HOUSE", "RV Fire", "Fire: X"]
    found = read(jlao, plain_log(10, Type=kinds * 2))
    assert found["classes"] == {"building_fire": 4, "other_fire": 2, "other": 4}
    assert matching("Taken for building fires.*: Fire: X", found["notes"])


def test_a_blank_category_is_taken_from_another_column(jlao):
    table = plain_log(20, Type=["Alarm", "Alarm", "Medical", "Medical", ""] * 4)
    found = read(jlao, table.assign(Category="Medical").rename(columns={"Type": "Incident type"}))
    assert found["classes"] == {"alarm": 8, "medical": 12}


def test_counts_in_a_list_of_units_are_vehicles(tmp_path):
    sent = ["PUMPER(1)", "DCCAR(1), LADDER(1), PUMPER(2)"] * 5
    plain_log(10, equipment_assigned=sent).to_csv(tmp_path / "log.csv", index=False)
    responses = read_demand_file(tmp_path / "log.csv", Reading()).read.responses
    assert responses.unit_type.value_counts().to_dict() == {"PUMPER": 15, "DCCAR": 5, "LADDER": 5}


def test_masked_coordinates_are_named_as_the_fault(jlao):
    plain_log(10, lon="376***", lat="165***").to_csv("log.csv", index=False)
    assert "hold no coordinates, but values such as '376***'" in jlao("points", "log.csv").err


def test_closed_stations_workshops_and_paired_engines(tmp_path):
    stations = pd.DataFrame(at((0, 0), (1, 1), (2, 2), (3, 3)), columns=["lon", "lat"]).assign(
        Name=[*"ABCD"],
        Engine=["E70/59", "E1", "E2", ""],
        Type=["Composite", "Volunteer", "Full-Time", "Mechanical Shop"],
        Status_Date=["2001-01-01", "2002-01-01", "", ""],
        DATE_FIN=["", "2099-01-01", "2009-11-05T06:59:59", ""],
    )
    stations.to_csv(tmp_path / "stations.csv", index=False)
    sites = as_sites(read_points(tmp_path / "stations.csv"))
    assert (sites.vehicles.Engine.tolist(), sites.unused) == ([2, 1, 0, 0], [4, 5])
    assert sites.points.crew.tolist()[:2] == ["full-time", "volunteer"]
