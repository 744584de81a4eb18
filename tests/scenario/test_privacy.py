"""A scenario without its log gives away no call's address, and keeps today's coverage."""

import zipfile

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.spatial import KDTree

from jlao_core import (
    DemandFile,
    calibrate,
    check_standards,
    evaluate,
    load_scenario,
    new_scenario,
    save_scenario,
)
from jlao_core.scenario.editing import with_fleet
from jlao_core.scenario.kept_results import KeptStudy, with_results
from jlao_core.scenario.place_tables import lon_lat
from jlao_core.scenario.privacy import holds_call_places
from tests.osm_mock import TOWN
from tests.support import shared_file
from tests.towns import at, streets

CALLS = 400
BLOCKS = nx.relabel_nodes(nx.grid_2d_graph(17, 17), lambda node: (node[0] / 4, node[1] / 4))
ROADS = streets(*BLOCKS.edges)


def write_files(folder, fire_km=(3.5, 0.25)):
    """A year of medical calls and alarms, each at its own address, and one building fire."""
    places = at(*np.random.default_rng(1).uniform(0, 4, (CALLS - 1, 2)), fire_km)
    calls = pd.DataFrame(places, columns=["lon", "lat"])
    calls["Call type"] = ["Alarm"] * 99 + ["Medical"] * 300 + ["Structure Fire"]
    calls["Received"] = pd.date_range("2023-01-01", "2023-12-31", CALLS).round("s")
    calls["Ward"] = np.where(places[:, 0] < np.median(places[:, 0]), "West", "East")
    calls.loc[0, "Ward"] = "Manor Farm"
    calls.to_csv(folder / "calls.csv", index=False)
    stations = pd.DataFrame(at((1, 1), (3, 3), (1, 3)), columns=["lon", "lat"])
    stations.assign(Engine=2, Ladder=1).to_csv(folder / "stations.csv", index=False)


def build(folder, **options):
    write_files(folder, **options)
    calls = DemandFile(folder / "calls.csv", columns={"district": "Ward"})
    return new_scenario(
        ROADS, stations=folder / "stations.csv", demand=calls, fleet="engines-and-ladders"
    ).scenario


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return build(tmp_path_factory.mktemp("town"))


def assert_calls_are_hidden(city, shared):
    to_metres = city.roads.projection.to_metres
    calls = KDTree(to_metres(lon_lat(city.log.records.incidents)))
    assert shared.log is None
    nearest_m, third_m = calls.query(to_metres(lon_lat(shared.demand)), [1, 3])[0].T
    assert (nearest_m > np.clip(third_m / 3, 25, 250) - 0.1).all()
    is_common = shared.demand.groupby("call_class").frequency.transform("size") > 1
    assert shared.demand.frequency[is_common].min() * city.log.years > 2
    assert shared.calls_per_year == pytest.approx(city.calls_per_year)


def todays_shares(city):
    return [each.share for each in check_standards(city, layout=city.layout("Today"))]


def test_no_point_stands_at_or_for_one_call_and_coverage_stays(town):
    town = town.replace(chosen_standards=["NFPA 1710 first vehicle", "first:4", "last:6"])
    shared = town.replace(log=None)
    assert_calls_are_hidden(town, shared)
    assert 0.3 < todays_shares(town)[0] < 0.9
    assert todays_shares(shared) == pytest.approx(todays_shares(town), abs=0.005)
    assert "privacy" in shared.caveat
    assert (holds_call_places(town), holds_call_places(shared)) == (True, False)


def test_the_only_call_of_a_class_is_not_traced(town, tmp_path):
    def fire_of(city):
        return lon_lat(city.replace(log=None).demand.query("call_class == 'building_fire'"))

    for city in (town, build(tmp_path, fire_km=(0.5, 2))):
        real = lon_lat(city.log.records.incidents.tail(1))
        metres = city.roads.projection.to_metres(np.vstack([real, fire_of(city)]))
        assert np.linalg.norm(metres[0] - metres[1]) > 200  # beyond the circle of a group


def test_the_file_keeps_the_plans_and_nothing_that_was_computed_from_the_calls(town, tmp_path):
    plan = town.layout("Today")[::-1] * [[1], [0], [1]]
    study = KeptStudy(inputs={"problem": "its fingerprint"}, arguments={"file": "Secret.csv"})
    city = with_results(
        town.with_solution(evaluate(town.problem, plan)), studies={"replay": [study]}
    )
    save_scenario(city.replace(log=None), tmp_path / "shared.jlao")
    with zipfile.ZipFile(tmp_path / "shared.jlao") as saved:
        assert sorted(saved.namelist()) == ["drive_minutes.npy", "manifest.json", "roads.npz"]
        manifest = saved.read("manifest.json").decode()
    assert "Manor Farm" in town.districting.names
    assert not [text for text in ("Secret", "Manor Farm") if text in manifest]
    again = load_scenario(tmp_path / "shared.jlao")
    assert (again.layout("Optimised with the log") == plan).all()
    assert (again.today, again.travel, again.results.answers) == (city.today, city.travel, ())


def test_points_that_an_earlier_release_left_at_the_calls_are_hidden_too(town):
    earlier = town.replace(log=None, demand=town.demand, hourly_calls=[1] * 24)
    assert holds_call_places(earlier)
    assert_calls_are_hidden(town, earlier.replace(log=None))


def test_the_command_hides_the_calls_or_says_that_the_file_holds_them(jlao, tmp_path):
    write_files(tmp_path)
    files = ["--roads", TOWN.extract(tmp_path / "roads.osm"), "--demand", "calls.csv"]
    assert "--no-log" in jlao("new", "own.jlao", *files).out
    made = jlao("new", "shared.jlao", *files, "--no-log", "--json").json
    shared = load_scenario("shared.jlao")
    assert_calls_are_hidden(load_scenario("own.jlao"), shared)
    assert made["demand_points"] == len(shared.demand)


def test_san_francisco_keeps_its_coverage_with_and_without_calibration():
    folder = shared_file("data/san_francisco")
    city = new_scenario(
        folder / "roads.graphml",
        stations=folder / "stations.csv",
        demand=folder / "calls_2017.csv",
        fleet="engines-and-ladders",
    ).scenario
    for each in (city, calibrate(city).applied_to(city)):
        shared = each.replace(log=None)
        assert_calls_are_hidden(each, shared)
        assert todays_shares(shared) == pytest.approx(todays_shares(each), abs=0.005)


def test_proposed_sites_do_not_stay_at_the_calls_that_they_follow(town):
    at_a_call = town.demand.loc[[0], ["lon", "lat"]].assign(name="Proposed", is_new=True)
    city = town.replace(sites=pd.concat([town.sites, at_a_call], ignore_index=True).fillna(4))
    shared = city.replace(proposals=city.site_ids[-1:]).replace(log=None)
    to_metres = city.roads.projection.to_metres
    calls = KDTree(to_metres(lon_lat(city.log.records.incidents)))
    assert calls.query(to_metres(lon_lat(shared.sites)))[0][-1] >= 25
    assert shared.sites[:-1].equals(city.sites[:-1])


def test_a_share_that_few_calls_cannot_keep_is_named(town):
    at_stations = town.demand[:3].assign(lon=town.sites.lon[:3], lat=town.sites.lat[:3])
    city = town.replace(chosen_standards=["first:1.01"], demand=at_stations)
    assert "first:1.01 from 100.0% to 0.0%" in city.replace(log=None).caveat
    assert "changed" not in town.replace(log=None).caveat


def test_only_leaving_out_the_log_moves_an_earlier_releases_points(town):
    earlier = town.replace(log=None, demand=town.demand, hourly_calls=[1] * 24)
    repriced = with_fleet(earlier, earlier.fleet.replace(yearly_share=0.5)).scenario
    assert (repriced.demand.equals(town.demand), holds_call_places(repriced)) == (True, True)
    assert_calls_are_hidden(town, earlier.replace(log=None, name="For the council"))
