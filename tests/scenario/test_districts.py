"""Where a city's districts come from, and that its demand points keep to them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

from jlao_core import DemandFile, InputError, load_scenario, new_scenario, read_roads, save_scenario
from jlao_core.scenario.building.district_files import read_layer
from jlao_core.scenario.building.new_scenario import with_districts, with_log_choices
from tests.inputs.district_files import geojson
from tests.support import matching
from tests.towns import at, grid_roads, small_town

ROADS = grid_roads()


def block(west, south, east, north):
    return shapely.box(*at((west, south), (east, north)).ravel())


def layer_file(folder, **shapes):
    return geojson(folder / "wards.geojson", shapes.values(), name=list(shapes))


def by_point(city):
    return [city.districting.names[index] for index in city.districting.of_point]


def calls_by_district(city):
    found = city.districting
    counts = np.bincount(found.of_point, city.demand.frequency) * city.log.years
    return dict(zip(found.names, counts.round(6), strict=True))


@pytest.fixture
def calls():
    rng = np.random.default_rng(0)
    east, north = rng.uniform(0, 4, 300), rng.integers(0, 5, 300)
    return pd.DataFrame(at(*zip(east, north, strict=True)), columns=["lon", "lat"]).assign(
        date=pd.date_range("2024-01-01", periods=300),
        category=rng.choice(["Medical", "Structure fire"], 300),
        Ward=[f"Ward {3 * row + 1}" if row else "" for row in north],
        Battalion=np.where(east < 1.3, "B1", "B2"),
    )


@pytest.fixture
def log(calls, tmp_path):
    calls.to_csv(tmp_path / "log.csv", index=False)
    return tmp_path / "log.csv"


def test_first_due_areas_follow_todays_layout():
    town = small_town().with_layout("Today", [[1, 0, 0], [0, 0, 0], [0, 1, 0]])
    assert by_point(town) == ["West"] * 3 + ["East"] * 3
    assert town.with_layout("Today", [[0] * 3, [1, 0, 0], [0] * 3]).districting.names == ("Centre",)
    assert town.replace(layouts={}).districting.names == ("Whole city",)


def test_a_layer_gives_overlaps_to_the_smaller_and_the_rest_to_elsewhere(tmp_path):
    file = layer_file(
        tmp_path,
        Core=block(0.5, 1, 2, 3),
        West=block(-1, -1, 2, 5),
        Park=block(2.2, 0, 2.8, 1),
        Abroad=block(90, 0, 91, 1),
    )
    read = read_layer(ROADS, file)
    town, notes = with_districts(small_town(), read.layer)
    assert by_point(town) == ["West", "West", "Core", *["Elsewhere"] * 3]
    said = " ".join(read.notes + notes)
    for part in "smaller one: Core and West.", "beyond the roads: Abroad.", "not listed: Park.":
        assert part in said
    save_scenario(town, tmp_path / "town.jlao")
    again = load_scenario(tmp_path / "town.jlao").districting
    assert again.names == ("Core", "West", "Elsewhere")
    assert again.shapes[0].equals(block(0.5, 1, 2, 3))
    assert again.shapes[2] is None


def test_a_district_whose_points_have_no_calls_is_not_listed():
    demand = small_town().demand.assign(district=[*"AABBCC"], frequency=[1, 1, 1, 1, 0, 0])
    assert small_town(demand=demand).districting.names == ("A", "B")


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        (block(90, 0, 91, 1), "none of its districts lies on the roads"),
        (block(2.2, 0.4, 2.8, 0.6), "no call lies in"),
    ],
)
def test_a_layer_of_somewhere_else_is_refused(tmp_path, log, shape, message):
    with pytest.raises(InputError, match=message):
        new_scenario(ROADS, demand=log, districts=layer_file(tmp_path, A=shape))


def test_points_keep_each_districts_calls_and_the_column_changes_without_the_file(
    calls, log, tmp_path
):
    city, notes, _ = new_scenario(ROADS, demand=DemandFile(log, point_count=20))
    assert matching("Districts.* 4.*column Ward", notes)  # two battalions are too few
    assert city.districting.names == ("Ward 4", "Ward 7", "Ward 10", "Ward 13", "Elsewhere")
    assert calls_by_district(city) == calls.Ward.replace("", "Elsewhere").value_counts().to_dict()
    assert set(city.replace(log=None).districting.names) <= set(city.districting.names)

    save_scenario(city, tmp_path / "city.jlao")
    log.unlink()
    again = load_scenario(tmp_path / "city.jlao")
    assert again.settings_fingerprint == city.settings_fingerprint
    battalions = with_districts(again, "Battalion").scenario
    assert calls_by_district(battalions) == calls.Battalion.value_counts().to_dict()
    assert len(battalions.demand) == 20
    assert "district" not in with_districts(battalions, None).scenario.demand
    with pytest.raises(InputError, match="It keeps: Battalion, Ward"):
        with_districts(again, "Borough")


def test_a_layer_goes_before_a_column_and_holds_through_a_filter(calls, log, tmp_path):
    file = layer_file(tmp_path, West=(west := block(-1, -1, 1.7, 5)))
    city = new_scenario(ROADS, demand=DemandFile(log, point_count=12), districts=file).scenario
    is_west = shapely.contains_xy(west, calls.lon, calls.lat)
    assert calls_by_district(city) == {"West": is_west.sum(), "Elsewhere": (~is_west).sum()}
    medical = with_log_choices(city, categories=["Medical"]).scenario
    assert calls_by_district(medical)["West"] == (is_west & (calls.category == "Medical")).sum()
    assert with_districts(city, "Ward").scenario.district_layer is None


def test_too_few_points_for_the_districts_are_given_with_a_note(log):
    city, notes, _ = new_scenario(ROADS, demand=DemandFile(log, point_count=5))
    assert len(city.demand) == 5
    assert matching("several districts.*at least 10", notes)


def test_the_command_line_takes_a_layer_or_a_column(jlao, tmp_path):
    files = Path(__file__).parents[1] / "released" / "commit_4a14800"
    table = pd.read_csv(files / "incidents.csv").assign(Patch="North")
    table.to_csv("log.csv", index=False)
    new = "new", "a.jlao", "--roads", files / "roads.osm", "--demand", "log.csv", "--json"
    assert jlao(*new, "--district-column", "patch").json["districts"] == ["North"]
    area = shapely.box(*read_roads(files / "roads.osm").bounds).buffer(0.01)
    layer = "--districts", geojson(tmp_path / "a.json", [area], name=["All"], key=[7])
    assert jlao(*new, *layer, "--district-name", "key").json["districts"] == ["7"]
    assert "no --districts" in jlao(*new, *layer, "--district-column", "Patch").err
