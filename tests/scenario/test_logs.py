"""From a log to call classes, demand and today's layout, and back to the kept log."""

import datetime
import zipfile

import numpy as np
import pandas as pd
import pytest

import jlao_core as jlao
from jlao_core import DemandFile, InputError, new_scenario
from jlao_core.scenario.building.new_scenario import (
    with_classes,
    with_log_choices,
    with_preset_fleet,
)
from jlao_core.scenario.money import Money
from tests.support import matching, shared_file
from tests.towns import at, grid_roads, levels_of

ROADS = grid_roads()
STATIONS = [(0, 2), (2, 2), (4, 2)]
SENT = {
    "Structure Fire": ["E1", "E2", "T2", "B1"],
    "Medical": ["E3", "M7"],
    "Medical transfer": ["M7"],
}


@pytest.fixture
def csv(tmp_path):
    def write(file, places_km, **columns):
        table = pd.DataFrame(at(*places_km), columns=["Longitude", "Latitude"]).assign(**columns)
        table.to_csv(tmp_path / file, index=False)
        return tmp_path / file

    return write


@pytest.fixture
def stations(csv):
    return csv("stations.csv", STATIONS, Name=["Station 1", "Station 2", "Station 3"])


@pytest.fixture
def unit_log(csv):
    """In 2023, a call of each category on the first of each month, and one on the last day."""
    days = [
        *pd.date_range("2023-01-01 08:00", periods=12, freq="MS"),
        pd.Timestamp("2023-12-31 08:00"),
    ]
    rows = pd.DataFrame(
        {
            "Incident number": f"{n}-{k}",
            "Unit": unit,
            "Call type": kind,
            "Received": day,
            "x": 2 * k,
            "Address": f"{n} Secret Lane",
        }
        for n, day in enumerate(days)
        for k, (kind, units) in enumerate(SENT.items())
        for unit in units
    )
    minutes = pd.to_timedelta(np.where(rows.Unit == "M7", 2, 5), unit="m")
    rows["On scene"], rows["Available"] = rows.Received + minutes, rows.Received + 5 * minutes
    return csv("log.csv", [(x, 1) for x in rows.pop("x")], **rows)


@pytest.fixture
def town(stations, unit_log):
    return new_scenario(
        ROADS, stations=stations, demand=unit_log, fleet="engines-and-ladders"
    ).scenario


def by_id(town):
    return {each.id: each for each in town.classes}


def test_only_planned_units_give_load_needs_and_times(town):
    assert len(town.log.incidents) == 39
    assert town.calls_per_year == pytest.approx({"building_fire": 13, "medical": 13}, rel=1e-3)
    fire, medical = by_id(town)["building_fire"], by_id(town)["medical"]
    assert (fire.vehicles, fire.scene_minutes) == ({"Engine": 2, "Ladder": 1}, 20)
    assert (medical.vehicles, medical.loss) == ({"Engine": 1}, 0)
    assert set(town.log.response_times.minutes) == {5}
    assert town.problem.required.tolist() == [[2, 1], [1, 0]]


def test_today_comes_from_the_logs_units_and_is_labelled_until_it_is_changed(town):
    assert town.layout("Today").tolist() == [[1, 0], [1, 1], [1, 0]]
    assert "inferred from the log" in town.caveat
    assert "inferred" in town.replace(sites=town.sites.head(2)).caveat
    assert "inferred" not in town.with_layout("Today", [[2, 0], [1, 1], [1, 0]]).caveat


def test_without_units_today_is_one_engine_each(stations):
    made = new_scenario(ROADS, stations=stations)
    assert made.scenario.layout("Today").tolist() == [[1, 0, 0]] * 3
    assert "assumed: one engine" in made.scenario.caveat
    assert any("That layout lacks" in note for note in made.notes)


def test_an_empty_site_is_new_and_trucks_are_ladders(csv):
    file = csv("stations.csv", STATIONS, Engines=[1, 0, 2], Trucks=[1, 0, 0])
    town = new_scenario(ROADS, stations=file, fleet="engines-and-ladders").scenario
    assert town.layout("Today").tolist() == [[1, 1], [0, 0], [2, 0]]
    opening_cost = town.replace(limits=jlao.Limits(opening_cost=9)).problem.opening_cost
    assert opening_cost.tolist() == [15, 9, 15]  # a station of today has only its running cost
    assert town.problem.install_cost[0, :, 2] == pytest.approx([412, 2 * (220 + 175 / 15)])


def test_the_saved_log_has_no_address_and_is_sorted_anew_without_its_file(town, unit_log, tmp_path):
    jlao.save_scenario(town, tmp_path / "town.jlao")
    unit_log.unlink()
    with zipfile.ZipFile(tmp_path / "town.jlao") as saved:
        texts = np.load(saved.open("log.npz"))["texts"].tobytes() + saved.read("manifest.json")
    assert b"Medical transfer" in texts
    assert b"Secret" not in texts
    again = jlao.load_scenario(tmp_path / "town.jlao")
    assert again.settings_fingerprint == town.settings_fingerprint
    planned = again.log.choices.unit_types | {"M": "Engine"}
    half = with_log_choices(again, unit_types=planned, end=datetime.date(2023, 6, 30)).scenario
    assert half.calls_per_year["medical"] == pytest.approx(12 / (181 / 365.25))


def test_categories_filter_without_narrowing_the_span(town):
    fires = with_log_choices(town, categories=["Structure Fire"]).scenario
    assert fires.calls_per_year == {"building_fire": town.calls_per_year["building_fire"]}
    with pytest.raises(InputError, match="Structure Fire, Medical"):
        with_log_choices(town, categories=["Ship"])


def test_the_planners_changes_to_a_class_reach_the_demand_and_outlast_a_new_filter(town):
    own = jlao.CallClass(
        id="cardiac", name="Cardiac", vehicles={"Engine": 2}, counts_towards_standards=False
    )
    changed = [town.classes[0].replace(loss=7, vehicles={"Engine": 3}), *town.classes[1:], own]
    town = with_classes(town, changed)
    assert town.problem.weight.tolist() == pytest.approx([7, 0])
    sorting = town.log.choices.sorting
    town = with_log_choices(
        town, sorting=sorting.replace(classes=sorting.classes | {"Medical": "cardiac"})
    ).scenario
    assert town.problem.required.tolist() == [[3, 0], [2, 0]]
    assert town.problem.weight.tolist() == pytest.approx([7, 0])
    assert town.problem.counts_towards_standards.tolist() == [True, False]
    with pytest.raises(InputError, match="'Cardiac' has calls"):
        with_classes(town, town.classes[:-1])


def test_another_fleet_keeps_engines_and_ladders(stations, unit_log, town):
    papers = new_scenario(ROADS, stations=stations, demand=unit_log).scenario
    assert by_id(papers)["building_fire"].vehicles == {"Fire tank": 2, "Fire truck": 1}
    changed = with_preset_fleet(papers, "engines-and-ladders").scenario
    assert changed.problem.fingerprint == town.problem.fingerprint
    assert changed.layouts == town.layouts
    assert papers.replace(fleet=town.fleet).problem.required.tolist() == [[2, 1], [1, 0]]


def test_dollars_are_not_taken_for_tens_of_thousands(csv, stations):
    losses = {"Dollar loss": [400, 5000, 0], "Date": "2024-01-01", "Vehicles sent": 1}
    file = csv("log.csv", STATIONS, **losses)
    made = new_scenario(ROADS, stations=stations, demand=file)
    assert made.scenario.problem.required.tolist() == [[1, 0, 0]] * 3
    assert made.scenario.demand.weight.tolist() == pytest.approx([0.5] * 3)
    assert matching("'Dollar loss'.*recorded.*dollars", made.notes)
    thousands = new_scenario(
        ROADS, stations=stations, demand=DemandFile(file, loss_unit="USD 1,000")
    )
    assert thousands.scenario.demand.weight.tolist() == pytest.approx([500] * 3)


@pytest.mark.parametrize("column", ["Loss", "Weight"])
@pytest.mark.parametrize("further", [{"Date": "2024-01-01"}, {"Frequency": 1}])
def test_a_files_own_level_is_never_overruled_by_its_loss(csv, stations, column, further):
    file = csv("log.csv", STATIONS, Level=[4, 4, 1], **{column: [5, 10, 400]}, **further)
    town = new_scenario(ROADS, stations=stations, demand=file).scenario
    assert levels_of(town)[np.argsort(town.demand.lon)].tolist() == [4, 4, 1]


@pytest.mark.parametrize("code", ["1RED", "2"])
def test_one_numbered_code_does_not_make_fires_of_unknown_calls(csv, stations, code):
    file = csv("log.csv", STATIONS, Date="2024-01-01", Type=["Medical", code, "Zq"])
    town = new_scenario(ROADS, stations=stations, demand=file).scenario
    assert sorted(town.demand.call_class) == ["medical", "other", "other"]


def test_an_alarm_level_does_not_overrule_what_was_sent(csv, stations):
    columns = {"Type": "Trash fire", "Alarm level": 1, "Units": 1}
    file = csv("log.csv", STATIONS, Date="2024-01-01", **columns)
    made = new_scenario(ROADS, stations=stations, demand=file)
    assert made.scenario.problem.required.tolist() == [[1, 0, 0]] * 3
    assert made.scenario.demand.weight.sum() == 0
    assert matching("Levels.*what was sent.* 1", made.notes)


def test_a_program_may_keep_only_the_papers_columns_of_the_demand(town):
    table = town.demand[["name", "lon", "lat", "incident_type", "weight", "frequency"]]
    assert town.replace(demand=table).problem.fingerprint == town.problem.fingerprint


def test_a_guessed_today_goes_with_the_last_of_its_sites(town):
    assert town.replace(sites=town.sites.assign(name=["A", "B", "C"])).layouts == {}


def test_free_text_is_not_kept(csv, stations):
    file = csv(
        "log.csv",
        STATIONS,
        Date="2024-01-01",
        Remarks=["Mr Li, chest pain", "Fire at Lee's house", "Ann has chest pain"],
    )
    town = new_scenario(ROADS, stations=stations, demand=file).scenario
    assert town.calls_per_year.keys() == {"medical", "building_fire"}
    assert set(town.log.choices.sorting.classes) == {"Rare: medical", "Rare: building fire"}


def test_shares_on_the_points_lie_within_a_point_of_those_on_the_calls():
    city = jlao.example("coquimbo-service")
    assert set(city.calls_per_year) == {"building_fire", "other_fire", "alarm", "medical", "other"}
    assert "illustrative" in city.caveat
    calls = with_log_choices(city, point_count=20_000).scenario
    assert "illustrative" in calls.caveat
    assert len(calls.demand) > 3 * len(city.demand)
    for layout in (city.layout("Today"), city.solve(effort=0.02).layout, np.ones((32, 2))):
        gathered, whole = (
            [each.share for each in jlao.check_standards(one, layout=layout)]
            for one in (city, calls)
        )
        assert gathered == pytest.approx(whole, abs=0.01)


@pytest.mark.parametrize(
    ("unit", "said"),
    [
        ("USD 10,000", "USD 5.00 million"),
        ("万元", "元 5.00 million"),
        ("kEUR", "EUR 500,000"),
        ("CHF", "CHF 500"),
    ],
)
def test_money_is_said_plainly(unit, said):
    assert Money.of(unit).say(499.6) == said


@pytest.mark.parametrize(("year", "attended", "days"), [(2017, 2632, 8), (2018, 3365, 12)])
def test_san_francisco_has_its_calls_and_its_fleet_is_found_from_them(
    year, attended, days, tmp_path
):
    folder = shared_file("data/san_francisco")
    listed = pd.read_csv(folder / "stations.csv")
    listed.drop(columns=["engine", "truck"]).to_csv(tmp_path / "bare.csv", index=False)
    city = new_scenario(
        folder / "roads.graphml",
        stations=tmp_path / "bare.csv",
        demand=folder / f"calls_{year}.csv",
        fleet="engines-and-ladders",
    ).scenario
    assert sum(city.calls_per_year.values()) * days / 365.25 == pytest.approx(attended, abs=5)
    assert city.layout("Today").sum(axis=0).tolist() == [42, 19]
    assert (city.layout("Today") != listed[["engine", "truck"]].to_numpy()).sum() <= 2


def test_a_recurring_address_is_not_kept(csv, stations):
    file = csv("log.csv", STATIONS, Date="2024-01-01", Type="Fire at 12 Elm St")
    town = new_scenario(ROADS, stations=stations, demand=file).scenario
    assert set(town.log.records.incidents.category) == {"Rare: building fire"}


def test_named_classes_follow_the_curve_of_the_first_incident_type(town):
    assert set(town.with_parameters(curves={1: {"t0": 3}}).problem.t0) == {3}
