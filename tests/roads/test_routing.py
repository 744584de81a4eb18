import numpy as np
import pytest
import shapely

from jlao_core import example
from jlao_core.roads.road_classes import DEFAULT_SPEEDS_KPH
from jlao_core.roads.routing import Router
from jlao_core.roads.snapping import snap
from tests.towns import at, grid_roads, streets

ONE_WAY = {"oneway": True}
RING = [
    ((0, 0), (1, 0), ONE_WAY),
    ((1, 0), (1, 1), ONE_WAY),
    ((1, 1), (0, 1), ONE_WAY),
    ((0, 1), (0, 0), ONE_WAY),
]


def drive(roads, site, point, **options):
    router = Router(roads, at(site), at(point), DEFAULT_SPEEDS_KPH, **options)
    return pytest.approx(router.drive_minutes()[0, 0], abs=0.01)


def test_one_way_streets_are_driven_from_the_site_to_the_fire():
    assert drive(streets(*RING), (0, 0), (1, 0)) == 3
    assert drive(streets(*RING), (1, 0), (0, 0)) == 9


def test_a_fire_just_behind_the_site_on_a_one_way_street_needs_a_full_loop():
    assert drive(streets(*RING), (0.4, 0), (0.6, 0)) == 0.6
    assert drive(streets(*RING), (0.6, 0), (0.4, 0)) == 11.4


def test_the_class_of_a_road_sets_its_speed():
    assert drive(streets(((0, 0), (2, 0), {"highway": "primary_link"})), (0, 0), (2, 0)) == 3


def test_the_way_between_a_place_and_its_road_counts():
    assert drive(streets(((0, 0), (2, 0))), (0.5, 0.1), (1.5, -0.2)) == 0.3 + 3 + 0.6


@pytest.mark.parametrize("tags", [{"highway": "motorway"}, {"tunnel": "yes"}, ONE_WAY])
def test_nothing_snaps_to_a_motorway_a_tunnel_or_a_road_with_no_way_back(tags):
    roads = streets(((0, 0), (1, 0)), ((1, 0), (1, 2), tags))
    assert snap(roads, at((1, 1.5))).distance_m == pytest.approx([1500], abs=1)


def test_a_closed_link_forces_a_detour_or_cuts_a_point_off():
    line = [((0, 0), (1, 0)), ((1, 0), (2, 0), {"name": "Bridge"}), ((2, 0), (3, 0))]
    detour = [((1, 0), (1, 1)), ((1, 1), (2, 1)), ((2, 1), (2, 0))]
    for roads, minutes in ((streets(*line, *detour), 15), (streets(*line), np.inf)):
        closed = np.flatnonzero(roads.street_name == "Bridge")
        assert drive(roads, (0, 0), (3, 0), closed_links=closed) == minutes


def test_a_route_runs_door_to_door_and_is_as_long_as_its_time():
    roads, site, point = grid_roads(), at((0.5, 0.1)), at((3, 2.5))
    router = Router(roads, site, point, DEFAULT_SPEEDS_KPH)
    polyline = shapely.get_coordinates(router.route(0, 0))
    assert polyline[[0, -1]] == pytest.approx(np.vstack([site, point]))
    length_km = shapely.LineString(roads.projection.to_metres(polyline)).length / 1000
    assert length_km * 3 == pytest.approx(router.drive_minutes()[0, 0], abs=0.01)


def test_networkx_and_scipy_agree_on_a_real_city():
    city = example("coquimbo").travel_times
    router = Router(city.roads, city.sites_lon_lat[::8], city.points_lon_lat, DEFAULT_SPEEDS_KPH)
    by_scipy = router.road_minutes_by_scipy()
    assert np.isfinite(by_scipy).all()
    assert router.road_minutes_by_networkx() == pytest.approx(by_scipy, abs=1e-9)
