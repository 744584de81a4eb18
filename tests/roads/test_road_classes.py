"""The rule for what a fire vehicle may drive is the same for every source of roads.

Each case is a short cut across the mouth of a U of streets, drawn from west to east.
"""

import functools

import geopandas as gpd
import numpy as np
import osmnx as ox
import pytest
import shapely

from jlao_core import Area, download_roads, read_roads
from jlao_core.roads.road_classes import DEFAULT_SPEEDS_KPH, NODE_TAGS, WAY_TAGS
from jlao_core.roads.routing import Router
from tests.osm_mock import OsmMap, osm_server
from tests.overpass import Database
from tests.towns import at

BOTH, EAST, WEST, NEITHER = (True, True), (True, False), (False, True), (False, False)
WAYS = {
    "highway=residential": BOTH,
    "emergency=no": NEITHER,
    "maxheight=2.5": NEITHER,
    "maxheight=9'6\"": NEITHER,
    "maxheight=12'6\"": BOTH,
    "maxheight=9'6": NEITHER,
    "maxheight=9'-6''": NEITHER,
    "maxheight=9’6”": NEITHER,
    "maxheight=10'6": BOTH,
    "maxheight=2.5metres": NEITHER,
    "maxweight=5tons": NEITHER,
    "maxheight=default": BOTH,
    "maxheight:physical=2,8": NEITHER,
    "maxheight=2.5 emergency=yes": NEITHER,
    "maxwidth=2": NEITHER,
    "maxwidth=3": BOTH,
    "width=1.5": NEITHER,
    "maxweight=3.5": NEITHER,
    "maxweight=8,000lbs": NEITHER,
    "maxweight=15st": BOTH,
    "maxweight=3.5 maxweight:emergency=none": BOTH,
    "maxweight=7.5 maxweight:conditional=none@destination": BOTH,
    "access=private": BOTH,
    "motor_vehicle=destination": BOTH,
    "access=no": NEITHER,
    "motor_vehicle=no": NEITHER,
    "access=no motor_vehicle=yes": BOTH,
    "access=no bus=designated": BOTH,
    "motor_vehicle=no psv=yes": BOTH,
    "access=no psv=yes bus=no": NEITHER,
    "access=no emergency=yes": BOTH,
    "access=no emergency=destination": BOTH,
    "bus=yes emergency=no": NEITHER,
    "highway=busway access=no": BOTH,
    "highway=service": NEITHER,
    "highway=service access=no bus=yes": BOTH,
    "highway=service access=emergency": BOTH,
    "highway=track motor_vehicle=forestry;emergency": BOTH,
    "highway=service service=emergency_access": BOTH,
    "highway=footway": NEITHER,
    "highway=footway access=yes": NEITHER,
    "highway=footway emergency=designated": BOTH,
    "highway=cycleway emergency=yes": BOTH,
    "highway=steps emergency=yes": NEITHER,
    "highway=construction": NEITHER,
    "area=yes": NEITHER,
    "oneway=yes": EAST,
    "oneway=-1": WEST,
    "oneway=yes oneway:emergency=no": BOTH,
    "oneway=-1 oneway:bus=no": BOTH,
    "oneway=yes oneway:bus=no oneway:emergency=yes": EAST,
    "oneway=-1 oneway:psv=no oneway:emergency=-1": WEST,
    "oneway=-1 oneway:emergency=yes": EAST,
    "oneway=yes oneway:psv=no oneway:bus=yes": EAST,
    "oneway=yes oneway:bus=-1": BOTH,
    "oneway:bus=yes": BOTH,
    "highway=busway oneway:bus=yes": EAST,
    "oneway:motor_vehicle=yes": EAST,
    "oneway:motor_vehicle=yes oneway:bus=no": BOTH,
    "oneway=alternating": BOTH,
    "oneway=reversible": NEITHER,
    "highway=motorway": EAST,
    "highway=motorway oneway=no": BOTH,
    "junction=circular": EAST,
    "junction=roundabout": EAST,
    "junction=roundabout oneway=no": BOTH,
}
NODES = {
    "barrier=block": NEITHER,
    "barrier=jersey_barrier": NEITHER,
    "barrier=retaining_wall": NEITHER,
    "barrier=height_restrictor maxheight=below_default": NEITHER,
    "barrier=bollard": NEITHER,
    "barrier=bollard bollard=fixed": NEITHER,
    "barrier=bollard bollard=removable": BOTH,
    "barrier=bollard emergency=yes": BOTH,
    "barrier=cycle_barrier": NEITHER,
    "barrier=gate access=private": BOTH,
    "barrier=gate emergency=no": NEITHER,
    "barrier=height_restrictor": NEITHER,
    "barrier=height_restrictor maxheight=4": BOTH,
    "barrier=lift_gate maxwidth=2": NEITHER,
    "emergency=fire_hydrant": BOTH,
    "highway=crossing width=2": BOTH,
}
CASES = WAYS | NODES


def parse(case):
    return dict(tag.split("=") for tag in case.split())


@functools.cache
def town():
    """Return a map with a U for each case, joined by one street in the north."""
    drawn = OsmMap()
    for index, case in enumerate(CASES):
        west, middle, east = ((index * 0.5 + step, 0) for step in (0, 0.1, 0.2))
        for foot in (west, east):
            drawn.way([foot, (foot[0], 1)], highway="residential")
        tags = {"highway": "residential"} | (parse(case) if case in WAYS else {})
        drawn.way([west, middle, east], **tags)
        if case in NODES:
            drawn.node(middle)["tags"] = parse(case)
    drawn.way([place for place in list(drawn.nodes) if place[1] == 1], highway="residential")
    return drawn


def find_open_directions(roads):
    wests, easts = (at(*((i * 0.5 + step, 0.01) for i in range(len(CASES)))) for step in (0, 0.2))
    is_short = [
        np.diag(Router(roads, *ends, DEFAULT_SPEEDS_KPH).drive_minutes()) < 2
        for ends in ((wests, easts), (easts, wests))
    ]
    return dict(zip(CASES, map(tuple, np.transpose(is_short).tolist()), strict=True))


def test_every_tag_gives_the_same_network_by_download_and_by_file(tmp_path):
    from_file = read_roads(town().extract(tmp_path / "town.osm"))
    with osm_server() as mock:
        mock.database = Database(tmp_path / "town.osm")
        area = Area.between(at((-1, -1), (len(CASES) / 2, 2)).tolist())
        downloaded = download_roads(area, buildings=False, overpass_url=mock.url)
    assert find_open_directions(from_file) == CASES
    assert downloaded.fingerprint == from_file.fingerprint


@pytest.mark.parametrize("suffix", ["graphml", "gpkg"])
def test_the_rule_holds_for_a_graph_that_kept_its_tags(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(ox.settings, "all_oneway", True)
    monkeypatch.setattr(ox.settings, "useful_tags_way", list(WAY_TAGS))
    monkeypatch.setattr(ox.settings, "useful_tags_node", list(NODE_TAGS))
    graph = ox.graph_from_xml(town().extract(tmp_path / "town.osm"), simplify=False)
    file = tmp_path / f"town.{suffix}"
    if suffix == "gpkg":
        ox.save_graph_geopackage(graph, file, directed=True)
    else:
        ox.save_graphml(graph, file)
    roads = read_roads(file)
    assert find_open_directions(roads) == CASES
    assert "its oneway tags decide" in roads.notes[0]


def test_the_rule_holds_for_a_layer_of_openstreetmaps_ways(tmp_path):
    places = {node["id"]: (node["lon"], node["lat"]) for node in town().nodes.values()}
    lines = [shapely.LineString([places[node] for node in way["nodes"]]) for way in town().ways]
    tags = [way["tags"] for way in town().ways]
    gpd.GeoDataFrame(tags, geometry=lines, crs=4326).to_file(tmp_path / "ways.geojson")
    found = find_open_directions(read_roads(tmp_path / "ways.geojson"))
    assert {case: found[case] for case in WAYS} == WAYS


def test_a_street_is_driven_up_to_its_barrier_from_both_sides(tmp_path):
    roads = read_roads(town().extract(tmp_path / "town.osm"))
    west = list(CASES).index("barrier=block") * 0.5
    fires = at((west + 0.09, 0), (west + 0.11, 0))
    minutes = Router(roads, at((west, 0)), fires, DEFAULT_SPEEDS_KPH).drive_minutes()
    assert minutes[0] == pytest.approx([0.09 * 3, 2.29 * 3], abs=0.01)


def test_a_disused_station_does_not_count(tmp_path, osm):
    drawn = OsmMap()
    drawn.way([(0, 0), (2, 0)], highway="residential")
    states = ["disused=no", "disused=yes", "abandoned=yes", "disused:amenity=fire_station"]
    for east, state in enumerate(states):
        tags = {"amenity": "fire_station", "name": state, **parse(state)}
        drawn.node((east / 2, 0.1))["tags"] = tags
        drawn.square(east / 2, 0.5, 0.03, **tags)
    osm.database = Database(drawn.extract(tmp_path / "town.osm"))
    area = Area.around(lat=50, lon=10, radius_km=3)
    for roads in (read_roads(tmp_path / "town.osm"), download_roads(area)):
        assert [station.name for station in roads.stations] == ["disused=no"] * 2
