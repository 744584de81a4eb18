import dataclasses
import json
from itertools import combinations

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from jlao_core import InputError, export
from jlao_core.exports.formats import export_bytes
from jlao_core.exports.options import ExportOptions
from jlao_core.model.solution import evaluate
from jlao_core.render import style
from jlao_core.reports.area_maps import (
    areas_of,
    density_bands,
    district_areas,
    district_layers,
    first_due_areas,
    travel_bands,
)
from jlao_core.reports.layout_maps import site_layers
from jlao_core.scenario.chosen_standards import standard_named
from jlao_core.scenario.districts import DistrictLayer
from tests.towns import at, service_town, small_town, streets


def contains(shape, *place_km):
    return bool(shapely.contains_xy(shape, *at(place_km)[0]))


def test_groups_of_points_become_areas_that_meet_and_keep_off_the_water():
    town = small_town()
    lake = shapely.box(*at((2.8, 0.8), (3.2, 1.2)).ravel())
    town = town.replace(roads=dataclasses.replace(town.roads, water=np.array([lake])))
    areas = areas_of(town, np.array([0, -1, 0, 7, 7, 7]))
    assert set(areas) == {0, 7}
    assert [contains(areas[0], east, 2) for east in (0, 1.9, 2.1)] == [True, True, False]
    assert [contains(areas[7], east, 2) for east in (1.9, 2.1, 4, 4.6)] == [
        False,
        True,
        True,
        False,
    ]
    assert not contains(areas[0], 0, 4)
    assert not contains(areas[7], 3, 1)
    assert shapely.intersection(*areas.values()).area < 1e-6 * areas[0].area


def test_a_first_due_area_follows_road_distance():
    # The east station is nearer to the north street, but has a long way round to it.
    roads = streets(((0, 0), (0, 2)), ((0, 2), (4, 2)), ((0, 0), (4, 0)), ((4, 0), (4, 1)))
    town = small_town(roads=roads)
    town = town.replace(
        sites=town.sites.assign(
            **dict(zip(("lon", "lat"), at((0, 0), (2, 0), (4, 1)).T, strict=True))
        )
    )
    west, east = first_due_areas(town, np.array([[1, 1, 1], [0, 0, 0], [1, 1, 1]]))
    assert (west.site, east.site) == (0, 2)
    assert contains(west.shape, 3.9, 2)
    assert [contains(east.shape, along, 0) for along in (2.4, 2.6)] == [False, True]
    assert west.calls_per_year + east.calls_per_year == town.demand.frequency.sum()


def test_a_lone_ladder_is_not_first_due_where_calls_need_engines():
    areas = first_due_areas(service_town(), np.array([[1, 0], [0, 1], [1, 0]]))
    assert [area.site for area in areas] == [0, 2]


def test_travel_bands_hold_the_streets_of_their_minutes():
    bands = travel_bands(service_town(), np.array([[1, 0], [0, 0], [0, 0]]))
    found = [[b.label for b in bands if contains(b.shape, east, 2)] for east in (0.3, 1, 1.7, 3.3)]
    assert found == [["up to 2"], ["2 to 4"], ["4 to 6"], ["8 to 12"]]  # three minutes a kilometre
    shapes = [band.shape for band in bands]
    assert all(shapely.is_valid(shapes))
    assert max((one & other).area for one, other in combinations(shapes, 2)) < 1e-10


def test_density_is_calls_a_year_on_a_square_kilometre():
    places = at(*[(east / 4, north / 4) for east in range(17) for north in range(17)])
    demand = pd.DataFrame(places, columns=["lon", "lat"]).assign(weight=20, frequency=2)
    (band,) = [b for b in density_bands(small_town(demand=demand)) if contains(b.shape, 2, 2)]
    assert band.label == "over 20"  # 16 points of 2 calls


def two_districts():
    town = service_town()
    return town.replace(demand=town.demand.assign(district=["West"] * 3 + ["East"] * 3))


def test_districts_show_their_coverage_and_its_change():
    town = two_districts()
    standard = standard_named(town, "first:7")
    west, east = (evaluate(town.problem, np.eye(3, 2, -site, int) * [2, 0]) for site in (0, 2))
    shown = district_layers(town, west, standard)
    assert {
        area.label: (area.figure, area.colour, contains(area.shape, 4, 2)) for area in shown.areas
    } == {
        "East": ("0%", style.RAMP[-1], True),
        "West": ("99%", style.RAMP[0], False),
    }
    change = district_layers(town, east, standard, before=west)
    assert {area.figure: area.is_hatched for area in change.areas} == {
        "+100.0": False,
        "−99.0": True,
    }


def test_a_district_in_which_no_call_counts_has_no_coverage():
    town = two_districts()
    fires = standard_named(town, "first:7").replace(classes=["building_fire"])
    layers = district_layers(town, evaluate(town.problem, town.layout("Today")), fires)
    assert [area.label for area in layers.areas if not area.figure] == ["East"]
    assert layers.legend[0].swatches[-1].label == "No call counts"


def test_a_site_is_existing_new_or_emptied():
    town = small_town()
    layers = site_layers(town, np.array([[1, 0, 0], [0, 0, 0], [1, 0, 0]]))
    assert [badge.status for badge in layers.badges] == ["existing", "emptied", "new"]
    today = site_layers(town, town.layout("Today"))
    assert [swatch.label for swatch in today.legend[1].swatches] == [
        "Existing station",
        "Unused site",
    ]


def test_gis_files_hold_the_areas_as_polygons(tmp_path):
    options = ExportOptions(
        scenario=small_town(caveats={"all": "Made up."}), title="", layout="Today"
    )
    (tmp_path / "plan.gpkg").write_bytes(export_bytes(options, "gpkg"))
    areas = gpd.read_file(tmp_path / "plan.gpkg", layer="first_due_areas")
    assert (list(areas.Site), set(areas.geom_type)) == (["West", "Centre"], {"MultiPolygon"})
    features = json.loads(export_bytes(options, "geojson"))["features"]
    polygons = [
        each["properties"] for each in features if each["geometry"]["type"] == "MultiPolygon"
    ]
    assert {each["Layer"] for each in polygons} == {
        "first_due_areas",
        "travel_bands",
        "call_density",
        "districts",
    }
    assert all("Made up." in each.values() for each in polygons)


def test_districts_go_into_gis_files_with_their_coverage_and_its_change(tmp_path):
    town = two_districts().with_layout("Plan", [[2, 0], [0, 0], [0, 0]])
    shown = {"colouring": "district", "standard": "first:7", "against": "Today"}
    export(town, tmp_path / "plan.gpkg", layout="Plan", **shown)
    east, west = gpd.read_file(tmp_path / "plan.gpkg", layer="districts").to_dict("records")
    assert (east["District"], east["Calls a year"], west["Calls a year"]) == ("East", 596, 404)
    assert (east["first:7 (%)"], east["first:7, change from Today (points)"]) == (0, -100)
    assert contains(east["geometry"], 4, 2)


def test_districts_from_a_layer_keep_their_borders_and_the_remainder_is_one_area():
    ward = shapely.box(*at((-1, -1), (1.5, 5)).ravel())
    town = service_town(
        district_layer=DistrictLayer(file_name="wards", outlines={"West": ward.wkb_hex})
    )
    west, elsewhere = district_areas(town).values()
    assert west.equals(ward)
    assert [contains(elsewhere, east, 2) for east in (1, 3)] == [False, True]


def test_maps_side_by_side_need_another_layout(tmp_path):
    with pytest.raises(InputError, match="side by side"):
        export(small_town(), tmp_path / "map.png", side_by_side=True)
