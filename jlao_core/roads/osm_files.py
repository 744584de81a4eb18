"""Reading OpenStreetMap data, from a file or a download, into a road network.

JSON and unusual XML are first rewritten as PBF, so that osmium reads every source. OSMnx's own
reader filters nothing, cannot read PBF, and fails on ways that are cut at an extract's edge.
"""

import dataclasses
import json
import locale
import re
import sys
import tempfile
from array import array
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, lru_cache
from itertools import groupby, islice
from math import nan
from pathlib import Path
from typing import Annotated, Any, Literal
from xml.etree import ElementTree

import numpy as np
import osmium
import shapely
from osmium.filter import IdFilter, KeyFilter, TagFilter
from osmium.osm import NODE, RELATION, WAY, mutable
from pydantic import BaseModel, Field, ValidationError

from jlao_core.arrays import Floats, Shapes
from jlao_core.errors import CorruptFileError, InputError, treat_as_corrupt
from jlao_core.progress import Progress, report_count, stage
from jlao_core.roads import links
from jlao_core.roads.area import MARGIN_DEGREES, Area
from jlao_core.roads.formats import parse_xml, read_chunks, read_start
from jlao_core.roads.landmarks import (
    LANDMARK_TAGS,
    PLACE_KINDS,
    PlaceName,
    building_blocks,
    covers_junctions,
    fire_stations,
    is_working_station,
    large_polygons,
    name_shapes,
    repair_outline,
    sea_beside,
    water_bodies,
)
from jlao_core.roads.links import Street, Vertex, Ways, check_link_count, network_of_ways, street_of
from jlao_core.roads.network import NO_ROAD_IN_AREA, NoRoadError, RoadNetwork
from jlao_core.roads.road_classes import (
    NODE_TAGS,
    STREETS,
    WAY_TAGS,
    TravelDirection,
    direction_of,
    is_barrier,
    undo_osmnx_defaults,
)

OsmElement = dict[str, Any]
"""A node, way or relation, as in Overpass's JSON."""

_KEPT_TAGS = NODE_TAGS | WAY_TAGS | {*LANDMARK_TAGS}
_PLAIN_START = re.compile(
    rb"""\s*(<\?xml(?![^>]*encoding=.(?!utf-8))[^>]*>)?\s*<osm(?![^>]*OSMnx)[^>]*version=.0\.6""",
    re.IGNORECASE,
)
_DIALECT_SIGNS = (rb"action ?= ?.delete", rb"visible ?= ?.false", rb"<remark", rb"<nd\s[^>]*lat ?=")
_FIRST_SYNTHETIC_ID = 2**50
_MAX_TAG_LENGTH = 255  # characters, as in OpenStreetMap

_Id = Annotated[int, Field(gt=-_FIRST_SYNTHETIC_ID, lt=_FIRST_SYNTHETIC_ID)]
_Longitude = Annotated[float, Field(ge=-180, le=180)]
_Latitude = Annotated[float, Field(ge=-90, le=90)]
_Text = Annotated[str, Field(pattern=r"^[^\x00]*$")]

_OSMIUM_ERRORS = (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError)
_WATER_MARGIN_DEGREES = 0.05
_SEA_MARGIN_DEGREES = 0.15  # a wide window shows this much beside a tall city
_WAY_REACH_DEGREES = 0.3  # how far a way may extend from its first node
_IS_STATION = ("amenity", "fire_station")
_IS_PARK = ("leisure", "park")
_IS_WATER = (("natural", "water"), ("waterway", "riverbank"))


def read_extract(
    file: Path, encoding: Literal["pbf", "osm"], area: Area | None, progress: Progress
) -> RoadNetwork:
    """Return an extract's roads and landmarks, skipping what lies far from ``area``."""
    extract = _Extract(osmium.io.File(_for_osmium(file), encoding), area, progress)
    if area is None:
        extract.check_street_count()
    barriers, stations, places = extract.read_nodes()
    ways = _read_streets(extract)
    if area and not np.isfinite(ways.lon_lat).any():
        raise NoRoadError(NO_ROAD_IN_AREA)
    roads = network_of_ways(ways, stage(progress, 0.5, 0.8), barriers)
    outlines = list(_read_outlines(extract, roads.junctions))
    stations += [
        (tags.get("name", ""), shape) for tags, shape in outlines if is_working_station(tags)
    ]
    waters = [(tags.get("name", ""), shape) for tags, shape in outlines if tags.items() & _IS_WATER]
    waters += _read_rivers(extract)
    parks = [(tags.get("name", ""), shape) for tags, shape in outlines if _IS_PARK in tags.items()]
    return dataclasses.replace(
        roads,
        water=water_bodies([shape for _, shape in waters]),
        sea=_read_sea(extract, roads),
        parks=large_polygons([shape for _, shape in parks]),
        place_names=(*places, *name_shapes(waters, "water"), *name_shapes(parks, "park")),
        stations=fire_stations([name for name, _ in stations], [shape for _, shape in stations]),
        buildings=_read_buildings(extract),
    )


def _for_osmium(file: Path) -> Path:
    """Return the path, once osmium can spell it. On Windows it uses the C library's code page."""
    if sys.platform == "win32" and not str(file).isascii():
        locale.setlocale(locale.LC_CTYPE, ".UTF-8")
    return file


class _Extract:
    """A file that is read in several passes, in each of which osmium skips what is not wanted."""

    def __init__(self, file: osmium.io.File, area: Area | None, progress: Progress) -> None:
        self.file, self.progress, self.is_cut = file, progress, area is not None
        self.bounds = area.bounds if area else (-180, -90, 180, 90)
        self._locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
        self._locations.ignore_errors()

    def check_street_count(self) -> None:
        """Raise InputError if there are too many streets. Counting is much faster than reading."""
        is_street = TagFilter(*(("highway", kind) for kind in STREETS))
        streets = self.read(WAY, 0.0, "Counting streets", is_street)
        check_link_count(sum(1 for _ in islice(streets, links.MOST_LINKS + 1)))

    def read_nodes(self) -> tuple[set[int], list[tuple[str, shapely.Geometry]], list[PlaceName]]:
        """Index every node's position, and return the barriers, stations and place names.

        This is a separate pass, since Overpass and some editors write ways before nodes.
        """
        barriers, stations, places = set(), [], []
        wanted = KeyFilter("amenity", "place", *NODE_TAGS)
        for node in self.read(NODE, 0.1, "Reading points", self._locations, wanted):
            if self.contains(place := self.locate(node.id, node.location)):
                tags = _read_tags(node)
                if is_working_station(tags):
                    stations.append((tags.get("name", ""), shapely.Point(place)))
                elif is_barrier(tags):
                    barriers.add(node.id)
                elif "name" in tags and (kind := PLACE_KINDS.get(tags.get("place", ""))):
                    places.append(PlaceName(tags["name"], *place, kind))
        return barriers, stations, places

    def read(self, kind: Any, fraction: float, message: str, *filters: Any) -> Iterator[Any]:
        objects = osmium.FileProcessor(self.file, kind)
        for each in filters:
            objects.with_filter(each)
        return report_count(_report_damage(objects), self.progress, fraction, message)

    def read_ways(self, fraction: float, message: str, wanted: Any) -> Iterator[Any]:
        return self.read(WAY, fraction, message, wanted, self._locations)

    def is_near(self, way: Any) -> bool:
        if not self.is_cut or len(way.nodes) == 0:
            return True
        first = self.locate(way.nodes[0].ref, way.nodes[0].location)
        return first[0] is nan or self.contains(first, _WAY_REACH_DEGREES)

    def contains(self, place: Any, margin: float = MARGIN_DEGREES) -> Any:
        """Return whether a (lon, lat) pair, of numbers or arrays, is within the bounds."""
        (lon, lat), (west, south, east, north) = place, self.bounds
        is_between = (west - margin <= lon) & (lon <= east + margin)
        return is_between & (south - margin <= lat) & (lat <= north + margin)

    def locate(self, node_id: int, location: osmium.osm.Location) -> Vertex:
        if location.valid():
            return location.lon, location.lat
        return self._new_nodes.get(node_id, (nan, nan)) if node_id < 0 else (nan, nan)

    def trace(self, way: Any) -> list[Vertex]:
        return [self.locate(node.ref, node.location) for node in way.nodes]

    @cached_property
    def _new_nodes(self) -> dict[int, Vertex]:
        """The positions of nodes added in an editor, whose negative ids osmium does not index."""
        nodes = self.read(NODE, 0.2, "Reading drawn points")
        return {n.id: (n.lon, n.lat) for n in nodes if n.id < 0 and n.location.valid()}


def _read_tags(item: Any) -> dict[str, str]:
    return {tag.k: tag.v for tag in item.tags}


def _report_damage(objects: osmium.FileProcessor) -> Iterator[Any]:
    with treat_as_corrupt(*_OSMIUM_ERRORS):  # errors in the caller's loop are not caught here
        yield from objects


def _read_streets(extract: _Extract) -> Ways:
    nodes, places = array("q"), array("d")
    counts, streets, directions = [], [], []

    @lru_cache(maxsize=10_000)
    def interpret(tags: tuple[tuple[str, str], ...]) -> tuple[Street | None, TravelDirection]:
        return street_of(dict(tags)), direction_of(dict(tags))

    for way in extract.read_ways(0.2, "Reading streets", KeyFilter("highway")):
        if not extract.is_near(way):
            continue
        street, direction = interpret(
            tuple((tag.k, tag.v) for tag in way.tags if tag.k in WAY_TAGS)
        )
        if street:
            for node in way.nodes:
                nodes.append(node.ref)
                places.extend(extract.locate(node.ref, node.location))
            counts.append(len(way.nodes))
            streets.append(street)
            directions.append(direction)
    way_of = np.repeat(np.arange(len(counts)), np.array(counts, dtype=int))
    lon_lat = np.array(places).reshape(-1, 2)
    # Keep one more vertex on each side, or a long straight road would stop short of the edge.
    is_kept = (is_inside := extract.contains(lon_lat.T)).copy()
    is_kept[1:] |= is_inside[:-1] & (np.diff(way_of) == 0)
    is_kept[:-1] |= is_inside[1:] & (np.diff(way_of) == 0)
    lon_lat[~is_kept] = nan
    return Ways(way_of, np.array(nodes), lon_lat, streets, directions)


def _read_outlines(
    extract: _Extract, junctions: Floats
) -> Iterator[tuple[dict[str, str], shapely.Geometry]]:
    """Yield the tags and polygon of each station, body of water and park."""
    wanted, message = (
        TagFilter(_IS_STATION, _IS_PARK, *_IS_WATER),
        "Reading fire stations and water",
    )
    rings = [
        (_read_tags(way), [extract.trace(way)])
        for way in extract.read_ways(0.8, message, wanted)
        if extract.is_near(way)
    ]
    relations = [
        (_read_tags(relation), [part.ref for part in relation.members if part.type == "w"])
        for relation in extract.read(RELATION, 0.8, message, wanted)
    ]
    if relations:
        members = IdFilter(abs(ref) for _, refs in relations for ref in refs)
        traces = {way.id: extract.trace(way) for way in extract.read_ways(0.8, message, members)}
        rings += [(tags, [traces.get(ref, []) for ref in refs]) for tags, refs in relations]
    window = shapely.box(*extract.bounds).buffer(_WATER_MARGIN_DEGREES, join_style="mitre")
    for tags, polylines in rings:
        whole = [
            polyline for polyline in polylines if len(polyline) > 1 and np.isfinite(polyline).all()
        ]
        outline = shapely.make_valid(shapely.build_area(shapely.MultiLineString(whole)))
        if len(whole) < len(polylines) and tags.items() & _IS_WATER:
            repaired = repair_outline([np.reshape(polyline, (-1, 2)) for polyline in polylines])
            outline = outline if covers_junctions(repaired, junctions) else repaired
        if outline.intersects(window):
            yield tags, outline & window if extract.is_cut else outline


def _read_rivers(extract: _Extract) -> Iterator[tuple[str, shapely.LineString]]:
    for way in extract.read_ways(0.85, "Reading rivers", TagFilter(("waterway", "river"))):
        for is_inside, run in groupby(extract.trace(way), extract.contains):
            if is_inside and len(polyline := list(run)) > 1:
                yield way.tags.get("name", ""), shapely.LineString(polyline)


def _read_sea(extract: _Extract, roads: RoadNetwork) -> Shapes:
    coasts = []
    for way in extract.read_ways(0.85, "Reading the coast", TagFilter(("natural", "coastline"))):
        polyline = np.reshape(extract.trace(way), (-1, 2))
        if len(polyline := polyline[np.isfinite(polyline[:, 0])]) > 1:
            coasts.append(polyline)
    if not coasts:
        return np.empty(0, dtype=object)
    window = shapely.box(*roads.bounds).buffer(_SEA_MARGIN_DEGREES, join_style="mitre")
    return large_polygons(list(sea_beside(coasts, window, roads.junctions)))


def _read_buildings(extract: _Extract) -> Floats:
    corners = [
        corner
        for way in extract.read_ways(0.9, "Reading buildings", KeyFilter("building"))
        if way.tags["building"] != "no" and len(way.nodes) > 1
        if extract.contains(corner := extract.locate(way.nodes[0].ref, way.nodes[0].location))
    ]
    return building_blocks(np.array(corners))


def is_plain_xml(file: Path, progress: Progress) -> bool:
    """Return whether osmium can read the XML directly, which is several times faster."""
    return bool(_PLAIN_START.match(read_start(file))) and not any(
        re.search(sign, chunk) for chunk in read_chunks(file, progress) for sign in _DIALECT_SIGNS
    )


def read_xml_elements(file: Path) -> Iterator[OsmElement]:
    """Yield the elements of an XML file, except those that are marked as deleted."""
    events = parse_xml(file, ("start", "end"))
    _, root = next(events)
    if root.tag != "osm":
        raise CorruptFileError(f"it begins with <{root.tag}>, and not with <osm>")
    is_by_osmnx = root.get("generator", "").startswith("OSMnx")
    for event, item in events:
        if event == "end" and item.tag == "remark":
            _refuse_partial(item.text)
        if event == "end" and item.tag in ("node", "way", "relation"):
            if item.get("action") != "delete" and item.get("visible") != "false":
                tags = {tag.get("k", ""): tag.get("v", "") for tag in item.findall("tag")}
                yield _element_from_xml(item) | {
                    "tags": undo_osmnx_defaults(tags) if is_by_osmnx else tags
                }
            root.clear()


def read_json_elements(file: Path) -> list[OsmElement]:
    with treat_as_corrupt(ValueError, RecursionError, LookupError, TypeError):
        reply = json.loads(file.read_bytes())
        elements = list(reply["elements"])
    if "remark" in reply:
        _refuse_partial(reply["remark"])
    return elements


def _refuse_partial(remark: object) -> None:
    raise InputError(
        f"the server gave up part of the way ({str(remark).strip():.200}), so roads are missing. "
        "Download a smaller area."
    )


def _element_from_xml(item: ElementTree.Element) -> OsmElement:
    element: OsmElement = {"type": item.tag, **item.attrib}
    if nodes := [node.attrib for node in item.findall("nd")]:
        element["nodes"] = [node["ref"] for node in nodes if "ref" in node]
        element["geometry"] = [node if "lon" in node else None for node in nodes]
    if members := item.findall("member"):
        element["members"] = [_element_from_xml(member) for member in members]
    return element


@contextmanager
def temporary_pbf(elements: Iterable[OsmElement]) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="jlao-", ignore_cleanup_errors=True) as folder:
        with osmium.SimpleWriter(file := _for_osmium(Path(folder, "elements.osm.pbf"))) as writer:
            add = _PbfWriter(writer).add
            for element in elements:
                add(_check_element(element))
        yield file


class _Position(BaseModel, frozen=True):
    lon: _Longitude
    lat: _Latitude


_Geometry = tuple[_Position | None, ...]
"""The positions of a way's nodes. A node outside the query's box has none."""


class _Member(BaseModel):
    type: str
    ref: _Id
    geometry: _Geometry = ()


class _ValidElement(BaseModel, coerce_numbers_to_str=True):
    type: Literal["node", "way", "relation", "area", "count"]
    id: _Id
    lon: _Longitude | None = None
    lat: _Latitude | None = None
    nodes: tuple[_Id, ...] = ()
    geometry: _Geometry = ()
    members: tuple[_Member, ...] = ()
    tags: dict[str, _Text] = Field(default_factory=dict)


class _PbfWriter:
    """A writer of elements. It creates the nodes that Overpass's ``out geom`` leaves out."""

    def __init__(self, writer: osmium.SimpleWriter) -> None:
        self._writer = writer
        self._node_at: dict[_Position | None, int] = {}
        self._member_count = 0

    def add(self, element: _ValidElement) -> None:
        tags = {
            key: text[:_MAX_TAG_LENGTH] for key, text in element.tags.items() if key in _KEPT_TAGS
        }
        if element.type == "node" and element.lon is not None and element.lat is not None:
            location = element.lon, element.lat
            self._writer.add_node(mutable.Node(id=element.id, location=location, tags=tags))
        elif element.type == "way":
            self._add_way(element.id, element.nodes, element.geometry, tags)
        elif element.type == "relation":
            ways = [
                ("w", self._add_member(way), "") for way in element.members if way.type == "way"
            ]
            self._writer.add_relation(mutable.Relation(id=element.id, members=ways, tags=tags))

    def _add_way(
        self, way_id: int, nodes: Sequence[int], places: _Geometry, tags: dict[str, str]
    ) -> None:
        nodes = nodes or [
            self._node_at.setdefault(place, _FIRST_SYNTHETIC_ID + len(self._node_at))
            for place in places
        ]
        for node, place in zip(nodes, places, strict=False):
            if place:
                self._writer.add_node(mutable.Node(id=node, location=(place.lon, place.lat)))
        self._writer.add_way(mutable.Way(id=way_id, nodes=list(nodes), tags=tags))

    def _add_member(self, member: _Member) -> int:
        if not member.geometry:
            return member.ref
        self._member_count += 1
        self._add_way(way_id := _FIRST_SYNTHETIC_ID + self._member_count, (), member.geometry, {})
        return way_id


def _check_element(element: object) -> _ValidElement:
    """Validate an element, since a bad value can crash osmium and the whole process."""
    try:
        return _ValidElement.model_validate(element)
    except ValidationError as error:
        fault = error.errors()[0]
        where = ".".join(map(str, fault["loc"])) or "an element"
        raise CorruptFileError(f"{where} cannot be {fault['input']!a:.60}") from error
