import osmium
import osmnx as ox
import pytest
import shapely

from jlao_core import InputError, read_roads
from tests.support import shared_file
from tests.towns import street_graph

NODES = "".join(f'<node id="{n}" lat="50" lon="10.0{n}"/>' for n in range(1, 10))


def way(number, nodes, **tags):
    refs = "".join(f'<nd ref="{node}"/>' for node in nodes)
    return (
        f'<way id="{number}">{refs}'
        + "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
        + "</way>"
    )


WAYS = "".join(
    [
        way(1, [1, 2, 99], highway="primary", name="Clipped"),
        way(2, [2, 3], highway="residential", oneway="-1", name="Backwards"),
        way(3, [3, 4], highway="footway", name="Path"),
        way(4, [4, 5], highway="residential", access="no", name="Closed"),
        way(5, [6, 7], highway="service", service="emergency_access", name="Fire lane"),
        way(6, [8, 9], highway="motorway", name="Motorway"),
    ]
)


@pytest.fixture(params=["nodes first", "ways first", "pbf"])
def extract(request, tmp_path):
    body = WAYS + NODES if request.param == "ways first" else NODES + WAYS
    xml = tmp_path / "town.osm"
    xml.write_text(f'<osm version="0.6">{body}</osm>')
    if request.param != "pbf":
        return xml
    with osmium.SimpleWriter(tmp_path / "town.osm.pbf") as writer:
        for entity in osmium.FileProcessor(xml):
            writer.add(entity)
    return tmp_path / "town.osm.pbf"


def test_an_extract_gives_its_drivable_roads_with_their_directions(extract):
    roads = read_roads(extract)
    two_way = dict(zip(roads.street_name, roads.is_two_way, strict=True))
    assert two_way == {"Clipped": True, "Backwards": False, "Fire lane": True, "Motorway": False}
    backwards = roads.lines[roads.street_name == "Backwards"]
    assert shapely.get_coordinates(backwards)[:, 0].tolist() == [10.03, 10.02]


@pytest.mark.parametrize("is_projected", [False, True])
def test_graphml_opens_in_any_projection(tmp_path, is_projected):
    graph = street_graph(((0, 0), (1, 0)), ((1, 0), (1, 2), {"oneway": True}))
    ox.save_graphml(ox.project_graph(graph) if is_projected else graph, tmp_path / "town.graphml")
    roads = read_roads(tmp_path / "town.graphml")
    assert roads.length_m == pytest.approx([1000, 2000], abs=1)
    assert roads.is_two_way.tolist() == [True, False]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("cut.osm.pbf", "\0\0\0\x0d\n\tOSMHead", "damaged"),
        ("page.osm", "<html>504</html>", "damaged"),
        ("empty.graphml", "", "damaged"),
        ("bare.osm", '<osm version="0.6"></osm>', "no drivable road"),
        ("notes.txt", "roads", "not a road file"),
    ],
)
def test_a_bad_road_file_is_named_with_the_reason(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read_roads(tmp_path / name)


def test_harbins_extract_has_about_nine_thousand_junctions_and_eight_stations():
    roads = read_roads(shared_file("data/harbin/harbin.osm.pbf"))
    assert 8_500 < roads.junction_count < 9_800
    assert roads.is_connected.mean() > 0.95
    assert len(roads.stations) == 8  # one of them is mapped twice


def test_a_road_drawn_in_an_editor_counts_too(tmp_path):
    drawn = '<node id="-1" lat="50.01" lon="10.01"/>' + way(
        -1, [1, -1], highway="trunk", name="New"
    )
    (tmp_path / "plan.osm").write_text(f'<osm version="0.6">{NODES}{drawn}{WAYS}</osm>')
    assert "New" in read_roads(tmp_path / "plan.osm").street_name
