"""Reading the GraphML and GeoPackage files that any release of OSMnx saves.

OSMnx cannot read its own GeoPackage, and takes gigabytes to read a large city's GraphML.
"""

import ast
import dataclasses
import math
import os
import re
import sqlite3
from collections.abc import Container, Hashable, Iterator
from contextlib import closing
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import numpy as np
import pyproj
import shapely
from pyproj.exceptions import ProjError
from shapely.errors import ShapelyError

from jlao_core.arrays import Floats, Shapes
from jlao_core.datums import note_missing_shift
from jlao_core.errors import CorruptFileError, InputError, treat_as_corrupt
from jlao_core.progress import Progress, report_count
from jlao_core.roads.formats import parse_xml, read_chunks
from jlao_core.roads.links import (
    Link,
    Street,
    Vertex,
    check_link_count,
    merge_twins,
    network_of,
    street_of,
)
from jlao_core.roads.network import RoadNetwork
from jlao_core.roads.road_classes import (
    LITERAL_ERRORS,
    NODE_TAGS,
    WAY_TAGS,
    Tags,
    TravelDirection,
    direction_of,
    is_barrier,
    restore_tags,
)

_STORED_ONCE_NOTE = (
    "The file holds most streets in one direction only, so its oneway tags decide which are "
    "one-way. A street without the tag is two-way."
)


class _Road(NamedTuple):
    """The attributes of an edge that come from its tags."""

    street: Street
    direction: TravelDirection
    is_tagged_one_way: bool
    """Whether it is one-way for other traffic, in which case OSMnx stores only one edge."""


class _Edge(NamedTuple):
    tail: Hashable
    head: Hashable
    road: _Road


@dataclasses.dataclass
class _Graph:
    places: dict[Hashable, Vertex] = dataclasses.field(default_factory=dict)
    barriers: set[Hashable] = dataclasses.field(default_factory=set)
    edges: list[_Edge] = dataclasses.field(default_factory=list)

    def add_node(self, node: Hashable, place: Vertex, attributes: Tags) -> None:
        self.places[node] = place
        if (tags := _select(attributes, NODE_TAGS)) and is_barrier(restore_tags(dict(tags))):
            self.barriers.add(node)

    def add_edge(self, tail: Hashable, head: Hashable, attributes: Tags) -> bool:
        """Add the edge if it is drivable, and return whether it was added."""
        if road := _interpret_edge(_select(attributes, WAY_TAGS)):
            ends = (head, tail) if road.direction == "backward" else (tail, head)
            self.edges.append(_Edge(*ends, road))
        return road is not None

    def stores_streets_once(self) -> bool:
        """Return whether most two-way streets have one edge, as with OSMnx's ``all_oneway``."""
        ends = {(edge.tail, edge.head) for edge in self.edges}
        has_reverse = [
            (head, tail) in ends
            for tail, head, road in self.edges
            if road.direction == "both" and not road.is_tagged_one_way and tail != head
        ]
        return 2 * sum(has_reverse) < len(has_reverse)


def read_graphml(file: Path, progress: Progress) -> RoadNetwork:
    check_link_count(sum(chunk.count(b"<edge ") for chunk in read_chunks(file, progress)) // 2)
    graph, settings, texts = _Graph(), {}, []
    has_directions = True
    for kind, item in report_count(_read_graphml_items(file), progress, 0.1, "Reading the graph"):
        if kind == "node":
            x, y = ("xcoord", "ycoord") if "xcoord" in item else ("x", "y")  # saved for Gephi
            _require(item, "id", x, y)
            with treat_as_corrupt(ValueError):
                place = float(item[x]), float(item[y])
            graph.add_node(item["id"], place, item)
        elif kind == "graph":
            settings = item
        else:
            _require(item, "source", "target")
            has_directions &= "from" in item and "to" in item
            if graph.add_edge(
                item.get("from", item["source"]), item.get("to", item["target"]), item
            ):
                texts.append(item.get("geometry") or None)
    _require(settings, "edgedefault")
    is_undirected = settings["edgedefault"] != "directed"
    if is_undirected and not has_directions:
        raise InputError("its graph is undirected, so one-way streets are lost. Save it directed.")
    with treat_as_corrupt(ShapelyError):
        lines = shapely.from_wkt(np.array(texts, dtype=object))
    return _build_network(graph, lines, settings.get("crs"), is_undirected, progress)


def is_osmnx_geopackage(file: Path) -> bool:
    tables = _query(file, "SELECT name FROM sqlite_master WHERE type = 'table'")
    columns = _query(file, "SELECT name FROM pragma_table_info('edges')")
    return {"nodes", "edges"} <= set(tables) and {"u", "v"} <= set(columns)


def read_osmnx_geopackage(file: Path, progress: Progress) -> RoadNetwork:
    import pyogrio  # slow to import, and a saved scenario never needs it

    check_link_count(_query(file, "SELECT count(*) FROM edges")[0] // 2)
    with treat_as_corrupt(RuntimeError, ShapelyError):  # the base of pyogrio's errors
        nodes = pyogrio.read_dataframe(file, layer="nodes", columns=["osmid", *NODE_TAGS])
    progress(0.1, "Reading the graph")
    with treat_as_corrupt(RuntimeError, ShapelyError):
        edges = pyogrio.read_dataframe(file, "edges", columns=["u", "v", "from", "to", *WAY_TAGS])
    _require(nodes, "osmid", "geometry")
    if (shapely.get_num_coordinates(nodes.geometry) != 1).any():
        raise CorruptFileError("a node has no position")
    # An undirected file has each street once, and u -> v is not its direction of travel.
    is_undirected = "from" in edges
    tail, head = ("from", "to") if is_undirected else ("u", "v")
    _require(edges, tail, head, "geometry")
    graph = _Graph()
    places = shapely.get_coordinates(nodes.geometry).tolist()
    for node, (x, y) in zip(nodes.to_dict("records"), places, strict=True):
        graph.add_node(node["osmid"], (x, y), node)
    records = report_count(edges.to_dict("records"), progress, 0.3, "Reading the graph")
    is_added = np.array([graph.add_edge(edge[tail], edge[head], edge) for edge in records], bool)
    lines = edges.geometry.to_numpy()[is_added]
    return _build_network(graph, lines, edges.crs, is_undirected, progress)


def _select(attributes: Tags, keys: Container[str]) -> tuple[tuple[str, Any], ...]:
    return tuple(item for item in attributes.items() if item[0] in keys)


@lru_cache(maxsize=10_000)
def _interpret_edge(saved: tuple[tuple[str, Any], ...]) -> _Road | None:
    tags = restore_tags(dict(saved))
    if (street := street_of(tags)) is None:
        return None
    is_tagged_one_way = direction_of({"oneway": tags.get("oneway")}) == "forward"
    return _Road(street, direction_of(tags), is_tagged_one_way)


def _read_graphml_items(file: Path) -> Iterator[tuple[str, dict[str, str]]]:
    """Yield each node and edge, and then the graph, with its attributes and data by name."""
    names: dict[str, str] = {}
    for _, element in parse_xml(file, ("end",)):
        kind = element.tag.rpartition("}")[2]
        if kind == "key":
            names[element.get("id", "")] = element.get("attr.name", "")
        elif kind in ("node", "edge", "graph"):
            data = {
                names.get(key, key): (child.text or "").strip()
                for child in element
                if (key := child.get("key"))
            }
            yield kind, data | element.attrib
            element.clear()


def _require(found: Container[Any], *keys: object) -> None:
    for key in keys:
        if key not in found:
            raise CorruptFileError(f"{key!r} is missing")


def _build_network(
    graph: _Graph, lines: Shapes, crs: Any, is_undirected: bool, progress: Progress
) -> RoadNetwork:
    _require(graph.places, *(end for edge in graph.edges for end in edge[:2]))
    is_stored_once = is_undirected or graph.stores_streets_once()
    pairs = report_count(zip(graph.edges, lines, strict=True), progress, 0.6, "Joining streets")
    links = merge_twins(
        Link(
            tail,
            head,
            _orient_polyline(graph.places[tail], graph.places[head], line),
            road.direction == "both" and (is_stored_once or road.is_tagged_one_way),
            road.street,
        )
        for (tail, head, road), line in pairs
    )
    if graph.barriers:
        links = [
            _split_at_barriers(graph.barriers, link, index) for index, link in enumerate(links)
        ]
    notes = [_STORED_ONCE_NOTE] if is_stored_once and not is_undirected else []
    return _place_in_degrees(links, _parse_crs(crs), notes)


def _orient_polyline(
    tail: Vertex, head: Vertex, line: shapely.LineString | None
) -> tuple[Vertex, ...]:
    """Return an edge's vertices in driving order, whichever way its line is stored."""
    if line is None or shapely.get_num_coordinates(line) < 2:
        return tail, head
    vertices = tuple(map(tuple, shapely.get_coordinates(line).tolist()))
    is_reversed = math.dist(vertices[0], tail) > math.dist(vertices[-1], tail)
    return vertices[::-1] if is_reversed else vertices


def _split_at_barriers(barriers: set[Hashable], link: Link, index: int) -> Link:
    """Give each end that lies at a barrier a junction of its own."""
    return link._replace(
        tail=f"tail of {index}" if link.tail in barriers else link.tail,
        head=f"head of {index}" if link.head in barriers else link.head,
    )


def _place_in_degrees(links: list[Link], system: pyproj.CRS, notes: list[str]) -> RoadNetwork:
    with treat_as_corrupt(ProjError):
        transformer = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)

    def to_degrees(vertices: Floats) -> Floats:
        lon_lat = np.column_stack(transformer.transform(*vertices.T))
        if not (np.abs(lon_lat) <= [180, 90]).all():
            raise InputError(
                "its positions are not degrees, and it names no projection that fits them. "
                "Save it again from OSMnx, unprojected."
            )
        return lon_lat

    roads = network_of(links, to_degrees)
    return dataclasses.replace(
        roads, notes=(*notes, *note_missing_shift(system, *links[0].polyline[0]))
    )


def _parse_crs(saved: Any) -> pyproj.CRS:
    """Parse a saved system. Early releases wrote a dict, such as ``{'init': 'epsg:4326'}``."""
    with treat_as_corrupt(ProjError, *LITERAL_ERRORS):
        if isinstance(saved, str) and (code := re.search(r"init\W+u?\W?(epsg:\d+)", saved, re.I)):
            saved = code[1]
        elif isinstance(saved, str) and re.match(r"\{u?'", saved):
            saved = ast.literal_eval(saved)
        return pyproj.CRS.from_user_input(saved or "EPSG:4326")


def _query(file: Path, statement: str) -> list[Any]:
    # SQLite refuses the server's name that Path.as_uri gives for a file on a network share.
    uri = f"file:{quote(os.fsencode(file), safe='')}?immutable=1"
    with treat_as_corrupt(sqlite3.Error), closing(sqlite3.connect(uri, uri=True)) as database:
        return [value for (value,) in database.execute(statement)]
