"""The GraphML and GeoPackage files that OSMnx saves.

OSMnx cannot read its GeoPackage, and takes gigabytes to read a large city's GraphML.
"""

import ast
import dataclasses
import sqlite3
from collections.abc import Container, Iterator, Mapping
from contextlib import closing, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pyproj
import shapely
from pyproj.exceptions import ProjError
from shapely.errors import ShapelyError

from jlao_core.errors import DamageError, InputError, signs_of_damage
from jlao_core.roads.classes import USED_TAGS
from jlao_core.roads.links import (
    Link,
    Street,
    Vertex,
    check_size,
    course_between,
    network_of,
    pair_directions,
    street_of,
)
from jlao_core.roads.network import RoadNetwork

Attributes = Mapping[str, Any]


def read_graphml(file: Path) -> RoadNetwork:
    graph: dict[str, str] = {}
    places: dict[str, Vertex] = {}
    edges: list[tuple[str, str, str | None, Street]] = []
    for kind, attributes in _graphml_items(file):
        if kind == "node":
            _require(attributes, "id", "x", "y")
            with signs_of_damage(ValueError):
                places[attributes["id"]] = float(attributes["x"]), float(attributes["y"])
        elif kind == "graph":
            graph = attributes
        elif street := _street(attributes):
            _require(attributes, "source", "target")
            wkt = attributes.get("geometry")
            edges.append((attributes["source"], attributes["target"], wkt, street))
            check_size(len(edges) // 2)
    _require(graph, "edgedefault")
    _require(places, *(end for edge in edges for end in edge[:2]))
    if graph["edgedefault"] != "directed":
        raise InputError("its graph is undirected, so one-way streets are lost. Save it directed.")
    with signs_of_damage(ShapelyError):
        lines = shapely.from_wkt([wkt for _, _, wkt, _ in edges])
    links = pair_directions(
        Link(tail, head, course_between(places[tail], places[head], line), False, street)
        for (tail, head, _, street), line in zip(edges, lines, strict=True)
    )
    return _in_degrees(network_of(links), graph.get("crs"))


def read_geopackage(file: Path) -> RoadNetwork:
    import pyogrio  # slow to import, and a saved scenario never needs it

    _check_layers(file)
    columns = ["u", "v", "from", "to", "oneway", *USED_TAGS]
    with signs_of_damage(RuntimeError, ShapelyError):  # the base of pyogrio's errors
        nodes = pyogrio.read_dataframe(file, layer="nodes", columns=["osmid"])
        edges = pyogrio.read_dataframe(file, layer="edges", columns=columns)
    _require(nodes, "osmid", "geometry")
    if (shapely.get_num_coordinates(nodes.geometry) != 1).any():
        raise DamageError("a node has no position")
    positions = map(tuple, shapely.get_coordinates(nodes.geometry).tolist())
    places = dict(zip(nodes["osmid"], positions, strict=True))
    # Saved undirected, a two-way street is there once, and u -> v is no direction of travel.
    is_undirected = "from" in edges
    tail, head = ("from", "to") if is_undirected else ("u", "v")
    _require(edges, tail, head, "geometry", *["oneway"] * is_undirected)
    _require(places, *edges[tail], *edges[head])
    links = pair_directions(
        Link(
            edge[tail],
            edge[head],
            course_between(places[edge[tail]], places[edge[head]], edge["geometry"]),
            is_undirected and str(edge["oneway"]).lower() not in ("true", "1", "1.0", "yes"),
            street,
        )
        for edge in edges.to_dict("records")
        if (street := _street(edge))
    )
    return _in_degrees(network_of(links), edges.crs)


def _graphml_items(file: Path) -> Iterator[tuple[str, dict[str, str]]]:
    """Each node and edge, and then the graph, with its attributes and data by name."""
    names: dict[str, str] = {}
    with file.open("rb") as stream:
        for _, element in ElementTree.iterparse(stream):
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


def _check_layers(file: Path) -> None:
    with closing(sqlite3.connect(f"{file.resolve().as_uri()}?immutable=1", uri=True)) as database:
        tables = {
            name
            for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
        }
        if not {"nodes", "edges"} <= tables:
            raise InputError(
                "it lacks the layers 'nodes' and 'edges'. "
                "Use a GeoPackage that OSMnx saved with save_graph_geopackage."
            )
        check_size(database.execute("SELECT count(*) FROM edges").fetchone()[0] // 2)


def _require(found: Container[Any], *keys: object) -> None:
    for key in keys:
        if key not in found:
            raise DamageError(f"{key!r} is missing")


def _street(attributes: Attributes) -> Street | None:
    return _street_of_texts(tuple(map(attributes.get, USED_TAGS)))


@lru_cache(maxsize=10_000)
def _street_of_texts(texts: tuple[object, ...]) -> Street | None:
    return street_of(dict(zip(USED_TAGS, map(_parse_list, texts), strict=True)))


def _parse_list(text: object) -> object:
    """OSMnx writes the tags of merged ways as a Python list."""
    if isinstance(text, str) and text.startswith("["):
        with suppress(ValueError, SyntaxError):
            return ast.literal_eval(text)
    return text


def _in_degrees(roads: RoadNetwork, crs: Any) -> RoadNetwork:
    with signs_of_damage(ProjError):
        transformer = pyproj.Transformer.from_crs(crs or "EPSG:4326", "EPSG:4326", always_xy=True)
    lines = shapely.transform(roads.lines, transformer.transform, interleaved=False)
    if not (np.abs(shapely.total_bounds(lines)) <= [180, 90, 180, 90]).all():
        raise InputError(
            "its positions are not degrees, and it names no projection that fits them. "
            "Save it again from OSMnx, unprojected."
        )
    return dataclasses.replace(roads, lines=lines)
