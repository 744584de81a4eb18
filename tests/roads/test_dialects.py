"""The same few streets, as various programs write them."""

import bz2
import gzip
import json
import lzma
import threading
import zipfile

import networkx as nx
import osmnx as ox
import pytest
import shapely

from jlao_core import Area, InputError, read_roads
from jlao_core.roads import formats
from tests.osm_mock import TOWN, OsmMap
from tests.roads.layers import SQUARE, write_layer
from tests.towns import at, street_graph

L_SHAPE = OsmMap()
L_SHAPE.way([(0, 0), (1, 0)], highway="residential", name="Älv")
L_SHAPE.way([(1, 2), (1, 0)], highway="residential", oneway="-1")
XML = L_SHAPE.xml()
PLACES = {node["id"]: {"lon": node["lon"], "lat": node["lat"]} for node in L_SHAPE.nodes.values()}
ROAD = '<nd ref="1"/><nd ref="3"/><tag k="highway" v="primary"/></way></osm>'


def check_l_shape(roads):
    assert roads.length_m == pytest.approx([1000, 2000], abs=1)
    assert roads.is_two_way.tolist() == [True, False]
    assert roads.junction_count == 3
    assert shapely.get_coordinates(roads.lines[1]) == pytest.approx(at((1, 0), (1, 2)), abs=1e-6)


def out_geom(*, with_refs):
    text = '<osm version="0.6">' + XML[XML.index("<way") :]
    for ref, place in PLACES.items():
        position = 'lat="{lat}" lon="{lon}"'.format(**place)
        text = text.replace(f'ref="{ref}"', f'ref="{ref}" {position}' if with_refs else position)
    return text


def overpass_json(**more):
    ways = [way | {"geometry": [PLACES[ref] for ref in way["nodes"]]} for way in L_SHAPE.ways]
    return json.dumps({"version": 0.6, "elements": ways, **more})


DIALECTS = {
    "deleted.osm": XML.replace("</osm>", f"<way id='9' action='delete'>{ROAD}").encode(),
    "hidden.osm": XML.replace("</osm>", f'<way id="9" visible="false">{ROAD}').encode(),
    "geom.osm": out_geom(with_refs=True).encode(),
    "bare geom.xml": out_geom(with_refs=False).encode(),
    "geom.json": overpass_json().encode(),
    "map": XML.encode(),
    "wide.osm": XML.encode("utf-16"),
    "windows.osm": f'<?xml version="1.0" encoding="windows-1252"?>{XML}'.encode("cp1252"),
    "a.osm.gz": gzip.compress(XML.encode(), mtime=0),
    "a.osm.bz2": bz2.compress(XML.encode()),
    "a.OSM.XZ": lzma.compress(XML.encode()),
}


@pytest.mark.parametrize("name", DIALECTS)
def test_a_dialect_gives_the_same_streets(tmp_path, name):
    (tmp_path / name).write_bytes(DIALECTS[name])
    check_l_shape(roads := read_roads(tmp_path / name))
    assert roads.street_name[0] == "Älv"


def test_a_zip_gives_its_one_road_file(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name in ("city/a.osm", "__MACOSX/._a.osm", "readme.txt"):
            archive.writestr(name, XML)
    check_l_shape(read_roads(tmp_path / "a.zip"))
    with zipfile.ZipFile(tmp_path / "a.zip", "a") as archive:
        archive.writestr("b.osm", XML)
    with pytest.raises(InputError, match=r"several.*city/a.osm, b.osm.*Unpack"):
        read_roads(tmp_path / "a.zip")


def test_a_lake_is_read_from_its_relations_own_geometry(tmp_path):
    corners = [{"lon": lon, "lat": lat} for lon, lat in at((0, 1), (0.8, 1), (0, 2), (0, 1))]
    shores = [{"type": "way", "ref": 7, "geometry": part} for part in (corners[:2], corners[1:])]
    lake = {"type": "relation", "id": 1, "members": shores, "tags": {"natural": "water"}}
    reply = json.loads(overpass_json())
    (tmp_path / "a.json").write_text(json.dumps({"elements": [*reply["elements"], lake]}))
    (water,) = read_roads(tmp_path / "a.json").water
    assert Area(water).km2 == pytest.approx(0.4, abs=0.001)


@pytest.mark.parametrize("version", ["0.6", "1"])
def test_osmnxs_xml_keeps_each_streets_direction(tmp_path, monkeypatch, version):
    monkeypatch.setattr(ox.settings, "all_oneway", True)
    graph = ox.graph_from_xml(L_SHAPE.extract(file := tmp_path / "a.osm"), simplify=False)
    ox.save_graph_xml(graph, file)
    file.write_bytes(file.read_bytes().replace(b'"0.6"', f'"{version}"'.encode()))
    check_l_shape(read_roads(file))


@pytest.mark.parametrize(
    ("saved", "is_projected"),
    [
        ("{'init': 'epsg:4326'}", False),
        ("{u'init': u'epsg:4326', 'no_defs': True}", False),
        ("+init=epsg:4326", False),
        ("{'datum': 'WGS84', 'proj': 'utm', 'zone': 32, 'units': 'm'}", True),
        ("+proj=utm +zone=32 +ellps=WGS84 +datum=WGS84 +units=m +no_defs", True),
    ],
)
def test_graphml_of_an_early_osmnx_names_its_projection_otherwise(tmp_path, saved, is_projected):
    graph = street_graph(((0, 0), (1, 0)), ((1, 0), (1, 2), {"oneway": True}))
    graph = ox.project_graph(graph) if is_projected else graph
    graph.graph = {"crs": saved}
    nx.write_graphml(graph, tmp_path / "a.graphml")
    check_l_shape(read_roads(tmp_path / "a.graphml"))


def save_l_shape(file, **tags):
    ox.save_graphml(street_graph(((0, 0), (1, 0), tags), ((1, 0), (1, 2), {"oneway": True})), file)
    return file


@pytest.mark.parametrize(
    "name", ["[{[]}]", f"[{'-' * 20_000}1]", f"[{'1+' * 20_000}1]", r"['\ud83d']"], ids=range(4)
)
def test_a_name_that_looks_like_a_list_stays_as_it_is(tmp_path, name):
    assert read_roads(save_l_shape(tmp_path / "a.graphml", name=name)).street_name[0] == name


@pytest.mark.parametrize(
    ("tags", "link_count"),
    [
        ({"highway": ["residential", "tertiary"]}, 2),
        ({"highway": ["residential", "footway"]}, 1),
        ({"highway": ["residential", "steps"]}, 1),
        ({"access": ["yes", "no"]}, 1),
    ],
)
def test_a_merged_edge_is_driven_only_if_all_its_ways_are(tmp_path, tags, link_count):
    assert read_roads(save_l_shape(tmp_path / "a.graphml", **tags)).link_count == link_count


@pytest.mark.parametrize("encoding", [b"utf-9", b"gbk"])
def test_an_encoding_that_cannot_be_read_is_named_as_the_fault(tmp_path, encoding):
    file = save_l_shape(tmp_path / "a.graphml")
    file.write_bytes(file.read_bytes().replace(b"utf-8", encoding))
    with pytest.raises(InputError, match=r"a\.graphml: the text encoding.*Save it as UTF-8"):
        read_roads(file)


def test_graphml_that_osmnx_made_undirected_keeps_its_directions(tmp_path):
    graph = street_graph(
        ((0, 0), (1, 0), {"osmid": 1}), ((1, 0), (1, 2), {"osmid": 2, "oneway": True})
    )
    ox.save_graphml(ox.convert.to_undirected(graph), tmp_path / "a.graphml")
    check_l_shape(read_roads(tmp_path / "a.graphml"))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.osm.gz", DIALECTS["a.osm.gz"][:60], "damaged"),
        ("a.osm.bz2", b"<html>", "damaged"),
        ("a.zip", b"PK", "damaged"),
        ("a.gpkg", b"PK", "damaged"),
        ("a.osm", DIALECTS["geom.osm"].replace(b'lat="50', b'lat="x'), "damaged"),
        ("a.json", overpass_json().replace("u00c4", "ud83d").encode(), "damaged.*tags.name"),
        ("a.json", b'{"elements": [1]}', "damaged"),
        ("a.json", overpass_json(remark="timed out").encode(), "gave up.*timed out"),
        ("a.osm", XML.replace("</osm>", "<remark>timed out</remark></osm>").encode(), "gave up"),
    ],
    ids=range(9),
)
def test_a_broken_or_partial_file_is_refused(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read_roads(tmp_path / name)


def test_a_file_that_unpacks_past_its_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setitem(formats.LARGEST_MB, "osm", 1)
    (tmp_path / "a.osm.gz").write_bytes(gzip.compress(b" " * 2_000_000))
    with pytest.raises(InputError, match=r"2 MB.*limit.* 1 MB"):
        read_roads(tmp_path / "a.osm.gz")


@pytest.mark.parametrize(("name", "unreached"), [("a.osm", "points"), ("a.graphml", "graph")])
def test_too_many_roads_are_refused_before_they_are_read(tmp_path, monkeypatch, name, unreached):
    monkeypatch.setattr("jlao_core.roads.links.MOST_LINKS", 3)
    TOWN.extract(tmp_path / "a.osm")
    ox.save_graphml(street_graph(*SQUARE), tmp_path / "a.graphml")
    messages = []
    with pytest.raises(InputError, match="limit of 3 stretches"):
        read_roads(tmp_path / name, progress=lambda _, message: messages.append(message))
    assert not [message for message in messages if message.endswith(f" {unreached}")]


@pytest.mark.parametrize("name", ["a.osm", "a.graphml", "a.geojson"])
def test_a_stop_interrupts_the_reading(tmp_path, name):
    L_SHAPE.extract(tmp_path / "a.osm")
    ox.save_graphml(street_graph(*SQUARE), tmp_path / "a.graphml")
    write_layer(tmp_path / "a.geojson", SQUARE)
    stop = threading.Event()
    with pytest.raises(InputError, match=f"^The reading of {name} was stopped"):
        read_roads(tmp_path / name, progress=lambda share, _: share and stop.set(), stop=stop)
