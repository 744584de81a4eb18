import datetime

import numpy as np
import pandas as pd
import pytest

from jlao_core import DemandFile, InputError, StationFile, new_scenario, read_roads
from jlao_core.scenario.building.demand import estimate_demand
from jlao_core.scenario.building.new_scenario import with_demand, with_proposed_sites, with_stations
from jlao_core.scenario.building.stations import read_stations
from jlao_core.scenario.fleet import Fleet
from tests.osm_mock import TOWN
from tests.support import matching, shared_file
from tests.towns import at, grid_roads, levels_of, small_town

ROADS = grid_roads()
THREE = [(0, 2), (2, 2), (4, 2)]


@pytest.fixture
def csv(tmp_path):
    def write(places_km, file="places.csv", **columns):
        table = pd.DataFrame(at(*places_km), columns=["Longitude", "Latitude"]).assign(**columns)
        table.to_csv(tmp_path / file, index=False)
        return tmp_path / file

    return write


def said(made, text):
    return any(text in note for note in made.notes)


def test_an_extract_alone_gives_its_stations_with_labelled_estimates(tmp_path):
    town = new_scenario(read_roads(TOWN.extract(tmp_path / "town.osm"))).scenario
    assert sorted(town.sites["name"][~town.sites.is_new]) == ["Fire station 2", "道里消防站"]
    assert len(town.proposals) == town.sites.is_new.sum() == 6
    assert "estimated from buildings" in town.caveat
    assert matching("Proposed.*estimates", [town.caveat])
    assert town.demand.frequency.sum() == pytest.approx(240 / 2)
    assert town.travel.turnout_minutes == 1
    assert town.solve(method="si").served.all()


def test_without_buildings_demand_follows_the_streets():
    points = estimate_demand(ROADS, Fleet(), fires_a_year=100, point_count=80).points
    assert (len(points), points.frequency.sum()) == (80, pytest.approx(100))
    centre = np.average(points[["lon", "lat"]], axis=0, weights=points.frequency)
    assert centre == pytest.approx(at((2, 2))[0], abs=2e-3)
    with pytest.raises(InputError, match="without buildings"):
        estimate_demand(ROADS, Fleet(), basis="buildings", point_count=80)


def test_rows_off_the_network_are_listed_with_row_and_reason(csv):
    made = new_scenario(ROADS, stations=csv([*THREE, (9, 2)], Name=["A", "B", "A", "Far"]))
    assert made.scenario.site_names == ("A", "B", "A (2)")
    assert [(row.row, row.reason) for row in made.left_out] == [
        (5, "off the road network, 5.0 km from its nearest street")
    ]
    assert said(made, "share a name")


def test_a_file_of_another_city_is_refused_with_both_positions(csv):
    with pytest.raises(InputError, match=r"none of its places.*Row 2.*around 50\.0"):
        new_scenario(ROADS, demand=csv([(300, 0), (301, 0)]))


def test_a_file_that_is_swapped_throughout_is_read_and_labelled(csv):
    file = csv(THREE)
    file.write_text(file.read_text().replace("Longitude,Latitude", "Latitude,Longitude"))
    town = new_scenario(ROADS, stations=file).scenario
    assert town.sites[["lon", "lat"]].to_numpy() == pytest.approx(at(*THREE))
    assert "places.csv were swapped" in town.caveat


def test_few_stations_get_proposals_unless_declined(csv):
    file = csv(THREE[:2])
    assert new_scenario(ROADS, stations=file).scenario.sites.is_new.tolist() == [0] * 2 + [1] * 6
    assert len(new_scenario(ROADS, stations=file, candidates=0).scenario.sites) == 2


def test_default_capacities_hold_the_largest_fire_and_given_ones_are_questioned(csv):
    largest = csv([(1, 1)], "fire.csv", Type=5, Weight=2000, Frequency=1)
    roomy = new_scenario(ROADS, stations=csv(THREE, Capacity=[1, None, None]), demand=largest)
    assert roomy.scenario.sites.capacity.tolist() == [1, 8, 8]
    tight = new_scenario(ROADS, stations=csv(THREE, Capacity=2), demand=largest)
    assert said(tight, "Add room for 11 more")


def test_todays_vehicles_become_a_layout(csv):
    file = csv(THREE, **{"Fire truck": [5, 0, 1], "Ladders": [1, 0, 0]})
    town = new_scenario(ROADS, stations=file).scenario
    assert town.fleet.type_names == ("Fire tank", "Fire truck", "Jet engine", "Ladders")
    assert town.layout("Today").tolist() == [[0, 5, 0, 1], [0] * 4, [0, 1, 0, 0]]
    assert town.sites.capacity[0] == 6


def test_a_brigades_own_types_take_the_place_of_the_papers_or_are_matched_to_them(csv):
    file = csv(THREE, BRV_Count=[1, 0, 1], PRL_Count=[2, 2, 2])
    town = new_scenario(ROADS, stations=file).scenario
    assert town.fleet.type_names == ("PRL", "BRV")
    assert town.problem.required.max(axis=0).tolist() == [6, 4]
    assert matching("needs.*assumed", [town.caveat])
    matched = StationFile(file, vehicle_columns={"Jet engine": "BRV_Count"})
    assert new_scenario(ROADS, stations=matched).scenario.layout("Today").sum(axis=0).tolist() == [
        0,
        0,
        2,
    ]


def test_a_size_comes_from_its_level_then_its_weight_then_the_vehicles_sent(csv):
    file = csv(
        [(0, 0), (1, 0), (2, 0), (3, 0)],
        Date="2024-01-01",
        Type=1,
        Weight=[10, None, None, None],
        Level=["四级", "Level 3", "", ""],
        Units=[13, 13, 12, None],
    )
    town = new_scenario(ROADS, demand=file).scenario
    assert levels_of(town)[np.argsort(town.demand.lon)].tolist() == [4, 3, 4, 2]
    assert town.demand.weight.min() == 10
    assert matching("losses.*assumed", [town.caveat])


def test_a_files_own_numbering_is_not_taken_for_the_requirement_tables(csv):
    file = csv(THREE, Category=["2", "111 B", "111 B"], Frequency=1)
    made = new_scenario(ROADS, demand=file)
    assert made.scenario.demand.incident_type.tolist() == [1, 1, 1]
    assert said(made, "whose words are not known")
    matched = DemandFile(file, incident_types={"111 B": 4})
    assert new_scenario(ROADS, demand=matched).scenario.demand.incident_type.tolist() == [1, 4, 4]


def test_a_log_is_filtered_and_gathered_into_yearly_frequencies_by_need(csv):
    rng = np.random.default_rng(0)
    days = pd.date_range("2021-01-01", "2024-12-31")
    file = csv(
        rng.uniform(0, 4, (len(days), 2)),
        Date=days,
        Category=np.where(days.day_of_week == 0, "Cat in tree", "Fire"),
        Level=np.where(days.day == 1, 4, 1),
    )
    options = {"categories": ["Fire"], "start": datetime.date(2023, 1, 1), "point_count": 12}
    town = new_scenario(ROADS, demand=DemandFile(file, **options)).scenario
    kept = days[(days.year >= 2023) & (days.day_of_week != 0)]
    assert len(town.demand) == 12
    by_level = town.demand.frequency.groupby(levels_of(town)).sum().to_dict()
    assert by_level == pytest.approx(
        {1: (kept.day != 1).sum() / 2, 4: (kept.day == 1).sum() / 2}, rel=1e-3
    )


def test_replacing_an_examples_sites_leaves_its_fires_labelled(csv):
    example = small_town(caveats={"example": "All made up."}, example="town")
    stations = read_stations(example.roads, example.fleet, StationFile(csv(THREE, Name=[*"ABC"])))
    town, notes = with_stations(example, stations)
    assert (town.site_names, town.example) == (("A", "B", "C"), None)
    assert town.demand.equals(example.demand)
    assert matching("Calls.*illustrative.*prices.*illustrative.*Today", [town.caveat])
    assert "Sites" not in town.caveat
    assert matching("example.*'Today'.*removed", notes)


def test_replacing_the_demand_keeps_sites_and_layouts():
    before = small_town()
    town = with_demand(before, estimate_demand(before.roads, before.fleet, point_count=20)).scenario
    assert (len(town.demand), town.layouts) == (20, before.layouts)
    assert town.sites.equals(before.sites)


def test_proposals_replace_earlier_ones_and_take_their_label_with_them():
    town = with_proposed_sites(with_proposed_sites(small_town(), 3).scenario, 1).scenario
    assert town.site_names == ("West", "Centre", "East", "Proposed 1")
    assert "Proposed" in town.caveat
    assert with_proposed_sites(town, 0).scenario.caveat == ""


def test_manhattans_three_files_keep_the_island_and_nothing_across_a_river():
    folder = shared_file("data/manhattan")
    firehouses, log = (
        folder / "FDNY_Firehouse_Listing_20250312.csv",
        folder / "severe_incidents.csv",
    )
    town = new_scenario(
        read_roads(folder / "manhattan.gpkg"), stations=firehouses, demand=log
    ).scenario
    listed = pd.read_csv(firehouses)
    assert sorted(town.site_names) == sorted(listed.FacilityName[listed.Borough == "Manhattan"])
    assert 440 < len(town.log.response_times) < 465
    on_roosevelt_island = np.hypot(town.demand.lon + 73.9494, town.demand.lat - 40.7626) < 1e-3
    assert not on_roosevelt_island.any()
