import numpy as np
import pytest
import shapely

from jlao_core import read_roads
from jlao_core.roads.network import pack_roads, unpack_roads
from jlao_core.roads.street_names import name_places
from tests.towns import at, grid_roads, streets

STREET = ([(0, 0), (1, 0), (2, 0)], {"highway": "residential"})


def read(folder, *ways, more=""):
    """Read ways given as (places in km, tags). None is a node that the extract lacks."""
    ids, text = {}, ""
    for number, (places, tags) in enumerate(ways, 1):
        refs = [ids.setdefault(place, len(ids) + 1) if place else 999 for place in places]
        inner = [f'<nd ref="{ref}"/>' for ref in refs]
        inner += [f'<tag k="{key}" v="{value}"/>' for key, value in tags.items()]
        text += f'<way id="{number}">{"".join(inner)}</way>'
    nodes = "".join(
        '<node id="{}" lon="{:.7f}" lat="{:.7f}"/>'.format(ref, *at(place)[0])
        for place, ref in ids.items()
    )
    (file := folder / "town.osm").write_text(f'<osm version="0.6">{nodes}{text}{more}</osm>')
    return read_roads(file)


def covers(polygons, *places_km):
    return shapely.contains_xy(shapely.union_all(polygons), *at(*places_km).T).tolist()


def test_the_sea_lies_right_of_a_cut_coastline_and_around_its_island(tmp_path):
    coast = {"natural": "coastline"}
    roads = read(
        tmp_path,
        STREET,
        ([None, (9, 1), (1, 1.2)], coast),
        ([(1, 1.2), (-7, 1), None], coast),
        ([(0, 3), (1, 3), (1, 4), (0, 4), (0, 3)], coast),
    )
    assert covers(roads.sea, (1, 2), (10, 5), (1, 0.5), (0.5, 3.5)) == [True, True, False, False]
    assert len(roads.water) == 0


@pytest.mark.parametrize("places", [[(-9, 1), (9, 1)], [(1, 1), (1.1, 1)]])
def test_a_reversed_or_broken_coastline_does_not_put_the_town_in_the_sea(tmp_path, places):
    roads = read(tmp_path, STREET, (places, {"natural": "coastline"}))
    assert covers(roads.sea, (1, 0)) == [False]


def test_a_river_keeps_its_width_where_the_extract_cuts_its_banks(tmp_path):
    members = "".join(f'<member type="way" ref="{ref}" role="outer"/>' for ref in (2, 3, 77))
    river = f'<relation id="1">{members}<tag k="natural" v="water"/></relation>'
    banks = ([None, (-1, 1), (3, 1)], {}), ([(3, 2), (-1, 2), None], {})
    roads = read(tmp_path, STREET, *banks, more=river)
    assert covers(roads.water, (1, 1.1), (1, 1.9), (1, 2.1)) == [True, True, False]


def test_places_and_large_parks_are_read_and_saved(tmp_path):
    def park(name, side):
        corners = [(0, 1), (side, 1), (side, 1 + side), (0, 1 + side), (0, 1)]
        return corners, {"leisure": "park", "name": name}

    tags = '<tag k="place" v="suburb"/><tag k="name" v="Hill"/>'
    place = f'<node id="500" lon="10" lat="50">{tags}</node>'
    roads = read(tmp_path, STREET, park("Common", 1), park("Playground", 0.05), more=place)
    for each in (roads, unpack_roads(pack_roads(roads))):
        assert [(p.name, p.kind) for p in each.place_names] == [
            ("Hill", "district"),
            ("Common", "park"),
        ]
        assert len(each.parks) == 1


def test_places_are_named_after_their_junction_or_street_and_never_alike():
    roads = streets(
        ((0, 0), (1, 0), {"name": "Elm Road"}),
        ((1, 0), (1, 1), {"name": "High Street", "highway": "primary"}),
    )
    places = at((1, 0), (0.5, 0), (0.4, 0), (1, 0.5), (0, 0.6), (9, 9))
    assert name_places(roads, places, ["High St", "Proposed 1"]) == [
        *("High St & Elm Rd", "Elm Rd", "Elm Rd (2)", "High St (2)", "Near Elm Rd", "Proposed 2")
    ]
    assert name_places(grid_roads(), at((1, 1)), (), unnamed="Site") == ["Site 1"]
    assert name_places(roads, np.empty((0, 2)), ()) == []
