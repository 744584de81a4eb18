import networkx as nx
import numpy as np
import osmnx as ox
import pytest
import shapely

from jlao_core import Area, InputError, read_roads
from jlao_core.roads.links import Link, Street, join_links
from jlao_core.roads.road_classes import DEFAULT_SPEEDS_KPH
from jlao_core.roads.routing import Router
from tests.osm_mock import TOWN
from tests.support import shared_file
from tests.towns import at, grid_roads, street_graph

STREET = Street("other", False, False, "")


def links(*ends, is_two_way):
    return [Link(tail, head, ((tail, 0), (head, 0)), is_two_way, STREET) for tail, head in ends]


@pytest.mark.parametrize(
    ("given", "polylines"),
    [
        (links((2, 3), (2, 1), (4, 3), is_two_way=True), [[1, 2, 3, 4]]),
        (links((2, 3), (1, 2), (4, 3), is_two_way=False), [[1, 2, 3], [4, 3]]),
        (links((1, 2), (2, 3), (2, 4), is_two_way=True), [[1, 2], [2, 3], [2, 4]]),
        (links((1, 2), (2, 3), (3, 1), is_two_way=False), [[1, 2, 3, 1]]),
        (links((1, 2), is_two_way=True) + links((2, 3), is_two_way=False), [[1, 2], [2, 3]]),
    ],
)
def test_links_are_joined_only_where_driving_stays_the_same(given, polylines):
    assert [[x for x, _ in link.polyline] for link in join_links(given)] == polylines


@pytest.mark.parametrize("is_directed", [False, True])
@pytest.mark.parametrize("is_projected", [False, True])
def test_osmnxs_geopackage_keeps_every_streets_direction(tmp_path, is_directed, is_projected):
    graph = street_graph(
        ((0, 0), (1, 0), {"osmid": 1, "highway": ["primary", "residential"]}),
        ((1, 2), (0, 0), {"osmid": 2, "oneway": True}),
    )
    graph = ox.project_graph(graph) if is_projected else graph
    ox.save_graph_geopackage(graph, tmp_path / "town.gpkg", directed=is_directed)
    roads = read_roads(tmp_path / "town.gpkg")
    assert sorted(zip(roads.road_class, roads.is_two_way, strict=True)) == [
        ("other", False),
        ("primary", True),
    ]
    one_way = shapely.get_coordinates(roads.lines[~roads.is_two_way])
    assert one_way == pytest.approx(at((1, 2), (0, 0)))


def test_a_geopackage_of_something_else_says_what_is_needed(tmp_path):
    nodes, _ = ox.graph_to_gdfs(street_graph(((0, 0), (1, 0))))
    nodes.to_file(tmp_path / "stations.gpkg")
    with pytest.raises(InputError, match=r"stations\.gpkg holds no lines"):
        read_roads(tmp_path / "stations.gpkg")


def test_graphml_in_metres_without_its_projection_is_refused(tmp_path):
    graph = ox.project_graph(street_graph(((0, 0), (1, 0))))
    del graph.graph["crs"]
    nx.write_graphml(graph, tmp_path / "town.graphml")
    with pytest.raises(InputError, match="not degrees"):
        read_roads(tmp_path / "town.graphml")


def test_an_extract_is_cut_to_an_area_with_its_landmarks(tmp_path):
    area = Area.between(at((0.5, 0.5), (1.5, 1.5)).tolist())
    roads = read_roads(TOWN.extract(tmp_path / "town.osm"), area=area)
    assert roads.link_count == 2 * 5 * 6
    assert [station.name for station in roads.stations] == ["道里消防站"]
    assert (roads.buildings[:, 2].sum(), len(roads.water)) == (9, 0)
    with pytest.raises(InputError, match=r"in the area.*widen"):
        read_roads(tmp_path / "town.osm", area=Area.around(lat=0, lon=0, radius_km=5))


def test_too_many_roads_are_refused_unless_the_area_holds_few(tmp_path, monkeypatch):
    monkeypatch.setattr("jlao_core.roads.links.MOST_LINKS", 400)
    extract = TOWN.extract(tmp_path / "town.osm")
    with pytest.raises(InputError, match=r"limit of 400.*smaller area"):
        read_roads(extract)
    assert read_roads(extract, area=Area.around(lat=50, lon=10, radius_km=0.3)).link_count < 20


@pytest.mark.parametrize(("megabytes", "message"), [(250, "region.*radius"), (700, "limit is 600")])
def test_too_large_an_extract_is_refused_before_reading(tmp_path, megabytes, message):
    with (tmp_path / "region.osm.pbf").open("wb") as file:
        file.truncate(megabytes * 10**6)
    with pytest.raises(InputError, match=message):
        read_roads(tmp_path / "region.osm.pbf")


def test_one_search_finds_the_nearest_sites_drive():
    rng = np.random.default_rng(0)
    sites, points = at(*rng.uniform(0, 4, (4, 2))), at(*rng.uniform(0, 4, (30, 2)))
    router = Router(grid_roads(), sites, points, DEFAULT_SPEEDS_KPH)
    assert router.nearest_minutes() == pytest.approx(router.drive_minutes().min(axis=0))


def test_manhattans_geopackage_is_nearly_all_strongly_connected():
    roads = read_roads(shared_file("data/manhattan/manhattan.gpkg"))
    assert (
        4_450
        < len(np.union1d(roads.start[roads.is_connected], roads.end[roads.is_connected]))
        < 4_607
    )
