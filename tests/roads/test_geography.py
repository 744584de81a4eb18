"""Parts that are cut off, the 180th meridian, and old datums."""

import re

import geopandas as gpd
import networkx as nx
import pytest
import shapely

from jlao_core import Area, read_roads
from jlao_core.inputs import read_points
from jlao_core.roads.network import find_unconnected
from jlao_core.scenario.building.new_scenario import new_scenario
from jlao_ui.city import roads as area_page
from tests.osm_mock import OsmMap
from tests.towns import grid_roads, streets

MAIN = [((0, 0), (1, 0)), ((1, 0), (2, 0)), ((2, 0), (4, 0))]


def test_unconnected_roads_are_measured_by_reason():
    trap = [((4, 0), (5, 0), {"oneway": True}), ((5, 0), (7, 0))]
    roads = streets(*MAIN, *trap, ((0, 1), (1, 1)), ((0, 2), (2, 2)))
    aside = find_unconnected(roads)
    assert (aside.is_one_way_only.sum(), aside.is_apart.sum()) == (2, 2)
    assert re.search(r"60%.*6\.0 of 10\.0 km", aside.warning)
    assert re.search(r"3\.0 km.*2 parts.*gaps", aside.warning)
    assert re.search(r"3\.0 km cannot.*one-way", aside.warning)


def test_few_unconnected_roads_give_no_warning():
    assert find_unconnected(streets(*MAIN, ((0, 1), (0.1, 1)))) is None
    assert find_unconnected(grid_roads()) is None


def write_streets(path, *polylines_lon_lat):
    drawn = OsmMap()
    for polyline in polylines_lon_lat:
        drawn.way(polyline, highway="residential")
    for (lon, lat), node in drawn.nodes.items():
        node.update(lon=lon, lat=lat)
    return drawn.extract(path)


@pytest.mark.parametrize("stray_lon", [-179.97, 100.0])
def test_a_distant_road_does_not_distort_the_projection(tmp_path, stray_lon):
    corners = [(179.4, -16.4), (179.4, -16.5), (179.5, -16.4), (179.3, -16.4)]
    town = [[corners[0], corner] for corner in corners[1:]]
    stray = [(stray_lon, -16.7), (stray_lon, -16.71)]
    roads = read_roads(write_streets(tmp_path / "a.osm", *town, stray))
    assert roads.street_km == pytest.approx(11.066 + 2 * 10.682, abs=0.01)


def test_a_road_runs_on_across_the_180th_meridian(tmp_path):
    halves = [(179.99, 0), (180, 0)], [(-180, 0), (-179.99, 0)]
    roads = read_roads(write_streets(tmp_path / "a.osm", *halves))
    assert roads.street_km == pytest.approx(2.226, abs=0.001)
    assert roads.bounds[2] - roads.bounds[0] == pytest.approx(0.02)
    for lon in (179.995, -179.995):
        assert roads.within(Area.around(lat=0, lon=lon, radius_km=0.2)).link_count == 1


def build_town_on_the_meridian(tmp_path):
    lats = (0, 0.01, 0.02)
    sides = (179.98, 179.99, 180), (-180, -179.99, -179.98, -179.97)
    across = [[(lon, lat) for lon in side] for side in sides for lat in lats]
    along = [[(lon, lat) for lat in lats] for side in sides for lon in side if abs(lon) < 180]
    return new_scenario(read_roads(write_streets(tmp_path / "a.osm", *across, *along))).scenario


def test_sites_are_proposed_on_both_sides_of_the_180th_meridian(tmp_path):
    lon = build_town_on_the_meridian(tmp_path).sites.lon
    assert -180 <= lon.min() < 0 < lon.max() <= 180


def test_the_first_centre_to_offer_is_a_real_longitude(tmp_path, monkeypatch):
    town = [[(179.99, lat), (180, lat)] for lat in (0, 0.01, 0.02)]
    roads = read_roads(write_streets(tmp_path / "a.osm", *town, [(-180, 0), (-179.95, 0)]))
    monkeypatch.setattr(area_page.st, "session_state", {})
    assert area_page._choice(new_scenario(roads).scenario).lon == pytest.approx(-179.98)


@pytest.mark.parametrize(
    ("code", "datum"), [(2385, "Xian 1980"), (2437, "Beijing 1954"), (4549, ""), (32651, "")]
)
def test_a_datum_with_no_known_shift_gets_a_note(tmp_path, code, datum):
    line = shapely.LineString([(500_000, 3_400_000), (501_000, 3_400_000)])
    gpd.GeoDataFrame(geometry=[line], crs=code).to_file(file := tmp_path / "a.gpkg")
    graph = nx.MultiDiGraph([(1, 2, {"highway": "primary"})], crs=f"EPSG:{code}")
    graph.add_nodes_from((n, {"x": x, "y": y}) for n, (x, y) in enumerate(line.coords, 1))
    nx.write_graphml(graph, tmp_path / "a.graphml")
    for read in (read_points(file), read_roads(file), read_roads(tmp_path / "a.graphml")):
        told = [note for note in read.notes if "No shift" in note]
        assert [datum in note for note in told] == [True] * bool(datum)


def test_a_corner_may_have_a_height():
    assert Area.between([(10, 50, 120), (10.1, 50.1, 130)]).outline.bounds == (10, 50, 10.1, 50.1)
