import numpy as np
import pandas as pd
import pytest
import shapely

from jlao_core import InputError, disrupt, example, read_roads, site_outages
from jlao_core.reports.caveats import unserved_warnings
from jlao_core.studies.road_closures import bridges, closure_at
from tests.support import shared_file
from tests.towns import at, small_town, streets

HIGH_STREET = {"oneway": True, "name": "High Street"}


def river_town(**tags):
    """A divided road from west to east, and a detour of two more kilometres to the south."""
    way = HIGH_STREET | tags
    roads = streets(
        ((0, 0), (1, 0)),
        ((1, 0), (2, 0), way),
        ((2, 0), (2, 0.02)),
        ((2, 0.02), (1, 0.02), way),
        ((1, 0.02), (1, 0)),
        ((2, 0), (3, 0), {"name": "East Lane"}),
        ((1, 0), (1, -1)),
        ((1, -1), (2, -1), {"name": "Ford", "highway": "tertiary"}),
        ((2, -1), (2, 0)),
    )
    places = pd.DataFrame(at((0, 0), (3, 0)), columns=["lon", "lat"])
    return small_town(
        roads=roads,
        sites=places.assign(name=["West", "East"]),
        demand=places.assign(weight=20),
        layouts={"Today": {"West": {"Fire tank": 1, "Fire truck": 1, "Jet engine": 1}}},
    )


def place(east_km, north_km):
    return tuple(at((east_km, north_km))[0])


def test_slower_roads_stretch_the_drive_and_not_the_turnout():
    harm = disrupt(small_town(), layout="Today", slowdown=1.5, optimise=False).harm
    drive = harm.before.last_arrival_minutes - 1
    assert harm.after.last_arrival_minutes == pytest.approx(1 + 1.5 * drive)


@pytest.mark.parametrize("tags", [{}, {"bridge": "yes"}, {"name": ""}])
@pytest.mark.parametrize("north_km", [-0.05, 0.05])
def test_a_click_on_either_side_of_a_divided_road_closes_both_directions(tags, north_km):
    town = river_town(**tags)
    harm = disrupt(town, layout="Today", close=[place(1.5, north_km)], optimise=False).harm
    detour = harm.after.problem.minutes - harm.before.problem.minutes
    assert [detour[0, 1], detour[1, 0]] == pytest.approx([5, 5], abs=0.2)


def test_closing_a_one_way_street_leaves_a_parallel_street_open():
    roads = streets(
        ((0, 0), (1, 0), HIGH_STREET),
        ((1, 0.04), (0, 0.04), HIGH_STREET | {"name": "Low Street"}),
    )
    closure = closure_at(roads, *place(0.5, 0))
    assert (closure.name, len(closure.links)) == ("High Street", 1)


def test_a_divided_bridge_is_listed_once():
    (bridge,) = bridges(river_town(bridge="yes").roads)
    assert (bridge.name, len(bridge.links)) == ("High Street (1,000 m)", 2)


def test_a_point_that_is_cut_off_is_not_served_until_a_vehicle_is_placed_on_its_side():
    result = disrupt(river_town(), layout="Today", close=["High Street", "Ford"])
    assert result.harm.after.served.tolist() == [True, False]
    assert result.harm.response_minutes[0] == result.harm.response_minutes[1]
    assert "1 point cannot be served" in unserved_warnings(result.harm)[0]
    assert not result.is_cut_off.any()
    assert result.recovery.after.served.all()


def test_a_point_that_no_site_reaches_stays_unserved_after_optimising_again():
    town = river_town()
    result = disrupt(town.replace(sites=town.sites[:1]), close=["East Lane"], same_fleet=True)
    assert result.to_dict()["unreachable_points"] == [1]
    assert result.recovery.after.served.tolist() == [True, False]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"slowdown": 0.5}, "slowdown cannot be 0.5"),
        ({"slowdown": float("nan")}, "slowdown cannot be nan"),
        ({"close": ["Hi Street"]}, "Did you mean one of 'High Street'"),
        ({"close": [place(9, 9)]}, "No road lies within 500 m"),
        ({"close": [(50, 100)]}, "latitude 100"),
        ({"layout": "Tomorrow"}, "no layout named 'Tomorrow'"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(InputError, match=message):
        disrupt(river_town(), **options)


def test_closing_a_songhua_bridge_lengthens_the_trips_that_used_it_and_no_others():
    harbin = example("harbin", roads=read_roads(shared_file("data/harbin/harbin.osm.pbf")))
    bridge = next(each for each in bridges(harbin.roads) if "松花江公路大桥" in each.name)
    clicked = harbin.roads.lines[bridge.links[0]].interpolate(0.5, normalized=True)
    result = disrupt(harbin, layout="Today", close=[(clicked.x, clicked.y)], optimise=False)
    assert result.closures[0].links == bridge.links
    assert len(bridge.links) == 2  # one carriageway each way

    longer = (
        harbin.travel_times.router_without(bridge.links).drive_minutes()
        - harbin.travel_times.minutes
    )
    trips = result.harm.before.dispatch
    pairs = np.unique([trips.site, trips.point], axis=1).T
    decks = harbin.roads.lines[list(bridge.links)]
    midspan = shapely.multipoints(shapely.line_interpolate_point(decks, 0.5, normalized=True))
    crossed = [harbin.travel_times.router.route(*pair).dwithin(midspan, 1e-6) for pair in pairs]
    assert (longer[*pairs.T] > 1e-9).tolist() == crossed
    assert result.harm.change_minutes().min() == 0
    assert result.harm.change_minutes().max() > 5


def test_sites_rank_by_the_fires_left_unserved_and_then_by_damage():
    layout = [[2, 0, 1], [0, 1, 0], [2, 0, 1]]
    outages = site_outages(small_town(), layout=layout)
    assert [(each.name, each.points_lost) for each in outages.ranked] == [
        ("Centre", 6),
        ("West", 0),
        ("East", 0),
    ]
    assert outages.ranked[1].added_damage > outages.ranked[2].added_damage > 0
    loss = outages.without(0)
    assert loss.after.installation_cost == loss.before.installation_cost
    assert loss.after.damage_cost - loss.before.damage_cost == outages.ranked[1].added_damage
