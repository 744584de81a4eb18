"""Reading ``.osm.pbf`` and ``.osm`` extracts.

OSMnx's own reader filters nothing, cannot read PBF and fails on ways that an extract's edge cuts.
"""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import networkx as nx
import numpy as np
import osmium
import shapely

from jlao_core.arrays import Shapes
from jlao_core.roads.classes import is_drivable

_KEPT_TAGS = ("highway", "name", "tunnel", "bridge", "emergency", "service")
_SMALLEST_WATER_DEGREES2 = 5e-6  # about five hectares
_RIVER_BAND_DEGREES = 4e-4  # about forty metres to each side
_WATER_TOLERANCE_DEGREES = 1e-4  # about ten metres


def read_osm_graph(path: Path) -> nx.MultiDiGraph:
    """The extract's drivable roads as a simplified OSMnx graph."""
    import osmnx as ox  # slow to import, and a saved scenario never needs it

    graph = nx.MultiDiGraph(crs="EPSG:4326")
    for way in _ways(path, osmium.filter.KeyFilter("highway")):
        if not is_drivable(dict(way.tags)):
            continue
        tags = {key: way.tags[key] for key in _KEPT_TAGS if key in way.tags}
        forward, backward = _directions(dict(way.tags))
        for tail, head in _segments(way):
            graph.add_node(tail.ref, x=tail.lon, y=tail.lat)
            graph.add_node(head.ref, x=head.lon, y=head.lat)
            if forward:
                graph.add_edge(tail.ref, head.ref, osmid=way.id, **tags)
            if backward:
                graph.add_edge(head.ref, tail.ref, osmid=way.id, **tags)
    if not graph:
        return graph
    # Links end where speed or snapping would differ.
    return ox.simplify_graph(graph, edge_attrs_differ=["highway", "tunnel"], remove_rings=False)


def read_osm_water(path: Path) -> Shapes:
    """Lakes and rivers. A river whose banks the extract cuts is a band along its centre line."""
    is_water = osmium.filter.TagFilter(("natural", "water"), ("waterway", "riverbank"))
    factory = osmium.geom.WKBFactory()
    outlines = [
        factory.create_multipolygon(area)
        for area in osmium.FileProcessor(path).with_areas(is_water).with_filter(is_water)
        if isinstance(area, osmium.osm.Area) and area.num_rings()[0]
    ]
    centre_lines = shapely.MultiLineString(
        [
            [(tail.lon, tail.lat), (head.lon, head.lat)]
            for way in _ways(path, osmium.filter.TagFilter(("waterway", "river")))
            for tail, head in _segments(way)
        ]
    )
    bands = shapely.line_merge(centre_lines).buffer(_RIVER_BAND_DEGREES)
    polygons = shapely.get_parts([*shapely.from_wkb(np.array(outlines, dtype=object)), bands])
    large = polygons[shapely.area(polygons) > _SMALLEST_WATER_DEGREES2]
    return np.asarray(shapely.simplify(large, _WATER_TOLERANCE_DEGREES))


def _ways(path: Path, wanted: osmium.BaseFilter) -> Iterator[osmium.osm.Way]:
    # A first pass for the nodes: Overpass and some editors write ways before them.
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    with osmium.io.Reader(path, osmium.osm.NODE) as nodes:
        osmium.apply(nodes, locations)
    ways = osmium.FileProcessor(path, osmium.osm.WAY)
    for way in ways.with_filter(wanted).with_filter(locations):
        if isinstance(way, osmium.osm.Way):
            yield way


def _segments(way: osmium.osm.Way) -> Iterator[tuple[osmium.osm.NodeRef, osmium.osm.NodeRef]]:
    """Neighbouring nodes, less those beyond the extract's edge."""
    for tail, head in pairwise(way.nodes):
        if tail.location.valid() and head.location.valid() and tail.ref != head.ref:
            yield tail, head


def _directions(tags: dict[str, str]) -> tuple[bool, bool]:
    """Whether a way may be driven along, and against, the order of its nodes."""
    is_implied = tags.get("junction") in ("roundabout", "circular") or tags["highway"] == "motorway"
    one_way = tags.get("oneway", "yes" if is_implied else "no")
    return one_way not in ("-1", "reverse"), one_way not in ("yes", "true", "1")
