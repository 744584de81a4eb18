"""Small made-up towns whose right answers can be worked out by hand."""

import dataclasses
from collections import Counter

import networkx as nx
import pandas as pd

from jlao_core import Development, Forecast, Scenario, new_scenario
from jlao_core.roads.area import LocalProjection
from jlao_core.roads.landmarks import PlaceName
from jlao_core.roads.links import Link, merge_twins, network_of, street_of
from jlao_core.scenario.call_classes import CallClass
from jlao_core.scenario.caveats import ASSUMED_TODAY
from jlao_core.scenario.fleet import preset_fleet

_PROJECTION = LocalProjection(10, 50)


def at(*east_north_km):
    """Longitudes and latitudes of places given in kilometres from the town's origin."""
    return _PROJECTION.to_degrees([(east * 1000, north * 1000) for east, north in east_north_km])


def street_graph(*streets):
    """An OSMnx graph from (from_km, to_km) or (from_km, to_km, tags)."""
    graph = nx.MultiDiGraph(crs="EPSG:4326")
    ids = {}
    for start, end, *more in streets:
        tags = {"highway": "residential", "oneway": False} | (more[0] if more else {})
        for place in (start, end):
            lon, lat = at(place)[0].tolist()
            graph.add_node(ids.setdefault(place, len(ids) + 1), x=lon, y=lat)
        graph.add_edge(ids[start], ids[end], **tags)
        if not tags["oneway"]:
            graph.add_edge(ids[end], ids[start], **tags)
    return graph


def streets(*described):
    graph = street_graph(*described)
    place = {node: (tags["x"], tags["y"]) for node, tags in graph.nodes(data=True)}
    links = (
        Link(tail, head, (place[tail], place[head]), False, street_of(tags))
        for tail, head, tags in graph.edges(data=True)
    )
    return network_of(merge_twins(link for link in links if link.street))


def grid_roads(size=5):
    """Residential streets a kilometre apart: three minutes a block."""
    return streets(*nx.grid_2d_graph(size, size).edges)


def small_town(site_names=("West", "Centre", "East"), **changes):
    """Three sites on a 4 km square with six fires, and a layout for today."""
    sites = pd.DataFrame(at((0, 2), (2, 2), (4, 2)), columns=["lon", "lat"])
    demand = pd.DataFrame(
        at((0, 0), (0, 4), (1, 2), (3, 2), (4, 0), (4, 3)), columns=["lon", "lat"]
    )
    fields = {
        "name": "Small town",
        "roads": grid_roads(),
        "sites": sites.assign(name=list(site_names), capacity=4, is_new=[False, False, True]),
        "demand": demand.assign(incident_type=1, weight=[20, 100, 25, 150, 30, 140], frequency=30),
        "layouts": {
            "Today": {
                site_names[0]: {"Fire tank": 2, "Fire truck": 1},
                site_names[1]: {"Jet engine": 1},
            }
        },
    }
    return Scenario(**fields | changes)


AWKWARD_NAMES = (
    "=1+1",
    "<b>x</b>",
    "${x}",
    "{{x}}",
    "{%",
    "$a_b$",
    "道里消防站",
    "</script>",
    "02",
)
"""Names that some layer would run, drop or typeset if it were let."""


def awkward_town():
    """A site in use for each awkward name, with some of them for the town and its vehicles too."""
    town = small_town()
    places = at(*[(east, north) for east in (0, 2, 4) for north in (0, 2, 4)])
    types = zip(town.fleet.types, AWKWARD_NAMES[::-4], strict=True)
    return town.replace(
        name=" ".join(AWKWARD_NAMES),
        sites=pd.DataFrame(places, columns=["lon", "lat"]).assign(name=AWKWARD_NAMES),
        fleet=town.fleet.replace(types=[each.replace(name=name) for each, name in types]),
        limits=town.limits.replace(keep={name: {"02": 1} for name in AWKWARD_NAMES}),
        layouts={},
        caveats={"all": "Everything is illustrative."},
    )


def service_town(*, counts_medical=True, **changes):
    """The small town with crewed engines, two points of rare fires and four of medical calls."""
    town = small_town()
    classes = [
        CallClass(id="building_fire", name="Building fire", vehicles={"Engine": 2}, loss=50),
        CallClass(
            id="medical",
            name="=Medical <b>",
            vehicles={"Engine": 1},
            scene_minutes=12,
            counts_towards_standards=counts_medical,
        ),
    ]
    demand = town.demand.assign(
        incident_type=0,
        call_class=["building_fire"] * 2 + ["medical"] * 4,
        weight=[50, 50, 0, 0, 0, 0],
        frequency=[1, 3, 400, 300, 100, 196],
    )
    fields = {
        "demand": demand,
        "classes": classes,
        "fleet": preset_fleet("engines-and-ladders"),
        "layouts": {"Today": {site: {"Engine": 1} for site in town.site_names}},
    }
    return small_town(**fields | changes)


def with_guessed_today(town):
    return town.replace(named_layouts=[town.today.replace(caveat=ASSUMED_TODAY)])


def named_town():
    """The small town with a named main street, a named lane and the name of the town."""
    tags = {2: {"highway": "primary", "name": "High Street"}, 1: {"name": "Back Lane"}}
    edges = nx.grid_2d_graph(5, 5).edges
    roads = streets(*((a, b, tags.get(a[1], {}) if a[1] == b[1] else {}) for a, b in edges))
    place = PlaceName("<b>Town</b>", *at((2, 2))[0].tolist(), "town")
    return small_town(roads=dataclasses.replace(roads, place_names=(place,)))


def levels_of(town):
    """Return each demand point's level in the requirement table."""
    return town.class_table.levels[town.class_indices]


def logged_town(folder, calls, engines=(1, 1, 1), ladders=(1, 1, 0)):
    """Stations in the west, centre and east, with a log that has a row for each unit.

    A call is (day, km east, km north, type, engines, ladders). Each has its own two hours.
    """
    stations = pd.DataFrame(at((0, 2), (2, 2), (4, 2)), columns=["lon", "lat"])
    stations = stations.assign(name=["West", "Centre", "East"], engines=engines, ladders=ladders)
    stations.to_csv(folder / "stations.csv", index=False)
    rows, calls_on = [], Counter()
    for number, (day, east, north, kind, *sent) in enumerate(calls):
        alarm = pd.Timestamp(2023, 3, 1, 0, 30) + pd.Timedelta(days=day, hours=2 * calls_on[day])
        calls_on[day] += 1
        (lon, lat), minute = at((east, north))[0], pd.Timedelta(minutes=1)
        times = [alarm + after * minute for after in (0, 1, 2, 6, 16)]
        for unit_type, count in zip(("Engine", "Ladder"), sent, strict=True):
            units = (f"{unit_type} {n}" for n in range(count))
            rows += [(number, kind, unit, unit_type, lon, lat, *times) for unit in units]
    columns = ["Incident number", "Type", "Unit", "Unit type", "lon", "lat", "Received"]
    columns += ["Dispatched", "En route", "On scene", "Available"]
    pd.DataFrame(rows, columns=columns).to_csv(folder / "log.csv", index=False)
    files = {"stations": folder / "stations.csv", "demand": folder / "log.csv"}
    return new_scenario(grid_roads(), **files, fleet="engines-and-ladders", candidates=0).scenario


def mixed_town(**changes):
    """The service town with volunteers in the centre, and a neighbour in the east."""
    town = service_town()
    sites = town.sites.assign(
        crew=["full-time", "volunteer", "full-time"],
        is_neighbour=[False, False, True],
        is_new=False,
    )
    return town.replace(**{"sites": sites} | changes)


def growing_town(calls, lots=(), developments=(), **forecast):
    """One station at the origin, lots, and medical calls by (east, north) in kilometres.

    A development is (place, calls, start, end), with its years counted from 2030.
    """
    places = [(0, 0), *lots]
    sites = pd.DataFrame(at(*places), columns=["lon", "lat"]).assign(
        name=[f"{east},{north}" for east, north in places],
        capacity=2,
        is_new=[place in lots for place in places],
    )
    demand = pd.DataFrame(at(*calls), columns=["lon", "lat"]).assign(
        incident_type=0,
        call_class="medical",
        weight=0,
        frequency=[*calls.values()],
        district=[f"{east},{north}" for east, north in calls],
    )
    new = [
        Development(
            name=f"Estate {number}",
            place=at(place)[0],
            calls_per_year=size,
            start_year=2030 + start,
            end_year=2030 + end,
        )
        for number, (place, size, start, end) in enumerate(developments, 1)
    ]
    city = service_town(
        roads=grid_roads(7),
        sites=sites,
        demand=demand,
        layouts={"Today": {"0,0": {"Engine": 1}}},
        forecast=Forecast(developments=new, base_year=2030, **forecast),
    )
    return city.replace(limits=city.limits.replace(busy=False))


def coded_log(year):
    """Forty calls under a service's own codes and headings, each reached in five minutes."""
    alarms = pd.date_range(f"{year}-01-01 00:30", periods=40, freq="31h")
    table = pd.DataFrame(at(*[(n % 5, n % 7 / 2 + 0.1) for n in range(40)]), columns=["lon", "lat"])
    kinds = ["QA", "QA", "QA", "QB", "QT"] * 8
    return table.assign(T1=alarms, T4=alarms + pd.Timedelta(minutes=5), Type=kinds)
