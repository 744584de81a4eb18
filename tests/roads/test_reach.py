import dataclasses
import re

import numpy as np
import shapely

from jlao_core.roads.snapping import off_network
from tests.towns import at, grid_roads, streets


def test_a_place_may_lie_further_from_streets_that_surround_it():
    amid, beside, beyond = off_network(grid_roads(), at((1.5, 1.5), (-0.2, 1.5), (-0.4, 1.5)))
    assert (amid, beside) == ("", "")
    assert re.search("^off.* 400 m", beyond)


def test_bridges_around_an_island_do_not_bring_it_onto_the_network():
    bank, bridge = ((0, 0), (0, 1)), {"bridge": "yes"}
    around = [((0, 1), (1, 1), bridge), ((1, 1), (1, 0), bridge), ((1, 0), (0, 0), bridge)]
    assert off_network(streets(bank, *around), at((0.4, 0.5)))[0].startswith("off")


def test_a_place_across_known_water_is_off_but_one_on_a_pier_is_on():
    river = shapely.Polygon(at((-0.05, 0), (-0.15, 0), (-0.15, 4), (-0.05, 4)))
    roads = dataclasses.replace(grid_roads(), water=np.array([river]))
    across, on_pier = off_network(roads, at((-0.2, 1.5), (-0.1, 1.5)))
    assert "water" in across
    assert on_pier == ""


def test_a_swapped_position_is_named_as_such():
    assert "swapped" in off_network(grid_roads(), at((1, 1))[:, ::-1])[0]


def test_a_long_log_is_judged_as_its_parts_are():
    river = shapely.Polygon(at((-0.05, 0), (-0.15, 0), (-0.15, 4), (-0.05, 4)))
    places = at(*np.random.default_rng(0).uniform(-0.5, 1.5, (12_000, 2)))
    for roads in grid_roads(), dataclasses.replace(grid_roads(), water=np.array([river])):
        in_parts = np.concatenate([off_network(roads, part) for part in np.split(places, 4)])
        assert off_network(roads, places).tolist() == in_parts.tolist()
    assert "water lies between it and the nearest road" in in_parts
