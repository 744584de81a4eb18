"""Reading ``.osm.pbf`` and ``.osm`` extracts.

OSMnx's own reader filters nothing, cannot read PBF and fails on ways that an extract's edge cuts.
"""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import osmium
import shapely
from osmium.filter import KeyFilter, TagFilter

from jlao_core.arrays import Floats, Shapes
from jlao_core.errors import InputError, signs_of_damage
from jlao_core.progress import Progress
from jlao_core.roads.area import Area
from jlao_core.roads.classes import USED_TAGS
from jlao_core.roads.landmarks import FireStation, building_blocks, fire_stations, water_bodies
from jlao_core.roads.links import Course, Link, check_size, join_links, network_of, street_of
from jlao_core.roads.network import NO_ROAD_IN_AREA, RoadNetwork

_OSMIUM_ERRORS = (RuntimeError, ValueError, IndexError)
_MARGIN_DEGREES = 0.01  # a street that leaves the area is followed to its next junction
_WAY_REACH_DEGREES = 0.3  # how far a way may stray from its first node


def read_extract(path: Path, area: Area | None, progress: Progress) -> RoadNetwork:
    """The extract's roads and landmarks. What lies far from ``area`` is passed over unread."""
    extract = _Extract(path, area)
    progress(0.2, "Reading streets")
    links = _links(extract)
    if area and not links:
        raise InputError(NO_ROAD_IN_AREA)
    roads = network_of(join_links(links))
    progress(0.7, "Reading fire stations, buildings and water")
    return dataclasses.replace(
        roads, water=_water(extract), stations=_stations(extract), buildings=_buildings(extract)
    )


class _Extract:
    def __init__(self, path: Path, area: Area | None) -> None:
        self.file = osmium.io.File(path, "pbf" if path.suffix.lower() == ".pbf" else "osm")
        self.bounds = area.bounds if area else (-180, -90, 180, 90)
        # A first pass for the nodes: Overpass and some editors write ways before them.
        self.locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
        self.locations.ignore_errors()
        with (
            signs_of_damage(*_OSMIUM_ERRORS),
            osmium.io.Reader(self.file, osmium.osm.NODE) as nodes,
        ):
            osmium.apply(nodes, self.locations)

    @cached_property
    def _drawn(self) -> dict[int, osmium.osm.Location]:
        """An editor gives new nodes negative ids, which osmium's index leaves out."""
        nodes = _read(osmium.FileProcessor(self.file, osmium.osm.NODE))
        return {node.id: osmium.osm.Location(node.lon, node.lat) for node in nodes if node.id < 0}

    def objects(self, kinds: Any, wanted: osmium.BaseFilter) -> Iterator[Any]:
        return _read(osmium.FileProcessor(self.file, kinds).with_filter(wanted))

    def ways(self, wanted: osmium.BaseFilter) -> Iterator[Any]:
        ways = osmium.FileProcessor(self.file, osmium.osm.WAY)
        for way in _read(ways.with_filter(wanted).with_filter(self.locations)):
            if len(way.nodes) > 1:
                first = way.nodes[0].location
                if not first.valid() or self.holds(first, _WAY_REACH_DEGREES):
                    yield way

    def holds(self, place: osmium.osm.Location, margin: float = _MARGIN_DEGREES) -> bool:
        west, south, east, north = self.bounds
        return (
            place.valid()
            and west - margin <= place.lon <= east + margin
            and south - margin <= place.lat <= north + margin
        )

    def runs(self, way: Any) -> Iterator[tuple[tuple[int, ...], Course]]:
        """The ids and positions of each unbroken part of a way that the extract and area hold."""
        nodes = {}
        refs = []
        for node in way.nodes:
            refs.append(node.ref)
            place = node.location if node.ref > 0 else self._drawn.get(node.ref, node.location)
            if self.holds(place):
                nodes[node.ref] = place.lon, place.lat
        for is_held, run in groupby((ref for ref, _ in groupby(refs)), nodes.__contains__):
            if is_held and len(ids := tuple(run)) > 1:
                yield ids, tuple(nodes[ref] for ref in ids)


def _read(objects: Iterable[Any]) -> Iterator[Any]:
    with signs_of_damage(*_OSMIUM_ERRORS):  # an error in the caller's loop never enters here
        yield from objects


def _links(extract: _Extract) -> list[Link]:
    """The drivable ways, cut wherever they meet."""
    runs = []
    uses: Counter[int] = Counter()
    for way in extract.ways(KeyFilter("highway")):
        tags = way.tags
        if street := street_of({key: tags.get(key) for key in USED_TAGS}):
            forward, backward = _directions(tags)
            step = 1 if forward else -1
            for ids, course in extract.runs(way):
                runs.append((ids[::step], course[::step], forward and backward, street))
                uses.update(ids)
            check_size(len(runs))
    links = []
    for ids, course, is_two_way, street in runs:
        cuts = [0, *(at for at in range(1, len(ids) - 1) if uses[ids[at]] > 1), len(ids) - 1]
        links += [
            Link(ids[start], ids[end], course[start : end + 1], is_two_way, street)
            for start, end in pairwise(cuts)
        ]
    return links


def _directions(tags: Any) -> tuple[bool, bool]:
    """Whether a way may be driven along, and against, the order of its nodes."""
    is_implied = tags.get("junction") in ("roundabout", "circular") or tags["highway"] == "motorway"
    one_way = tags.get("oneway", "yes" if is_implied else "no")
    return one_way not in ("-1", "reverse"), one_way not in ("yes", "true", "1")


def _stations(extract: _Extract) -> tuple[FireStation, ...]:
    is_station = TagFilter(("amenity", "fire_station"))
    found = [
        (node.tags.get("name", ""), shapely.Point(node.lon, node.lat))
        for node in extract.objects(osmium.osm.NODE, is_station)
        if extract.holds(node.location)
    ]
    found += _outlines(extract, is_station)
    return fire_stations([name for name, _ in found], [shape for _, shape in found])


def _buildings(extract: _Extract) -> Floats:
    corners = [
        (corner.lon, corner.lat)
        for way in extract.ways(KeyFilter("building"))
        if way.tags["building"] != "no" and extract.holds(corner := way.nodes[0].location)
    ]
    return building_blocks(np.array(corners))


def _water(extract: _Extract) -> Shapes:
    is_water = TagFilter(("natural", "water"), ("waterway", "riverbank"))
    centre_lines = [
        shapely.LineString(course)
        for way in extract.ways(TagFilter(("waterway", "river")))
        for _, course in extract.runs(way)
    ]
    return water_bodies([*(shape for _, shape in _outlines(extract, is_water)), *centre_lines])


def _outlines(extract: _Extract, wanted: osmium.BaseFilter) -> list[tuple[str, shapely.Geometry]]:
    """The name and polygon of each closed way and multipolygon."""
    relations = [
        (relation.tags.get("name", ""), [part.ref for part in relation.members if part.type == "w"])
        for relation in extract.objects(osmium.osm.RELATION, wanted)
    ]
    members = osmium.filter.IdFilter(ref for _, refs in relations for ref in refs)
    lines = {way.id: _lines(way) for way in extract.ways(members)} if relations else {}
    rings = [(way.tags.get("name", ""), _lines(way)) for way in extract.ways(wanted)]
    rings += [
        (name, [line for ref in refs for line in lines.get(ref, [])]) for name, refs in relations
    ]
    window = shapely.box(*extract.bounds)
    outlines = [(name, shapely.build_area(shapely.MultiLineString(parts))) for name, parts in rings]
    return [(name, outline) for name, outline in outlines if outline.intersects(window)]


def _lines(way: Any) -> list[shapely.LineString]:
    """The way's line, unless the extract's edge has cut it."""
    is_whole = all(node.location.valid() for node in way.nodes)
    return [shapely.LineString([(node.lon, node.lat) for node in way.nodes])] if is_whole else []
