"""From an OSMnx graph to a ``RoadNetwork``."""

import math
from typing import Any

import networkx as nx
import numpy as np
import shapely

from jlao_core.errors import InputError
from jlao_core.roads.classes import is_drivable, is_tagged, road_class, tag_values
from jlao_core.roads.network import RoadNetwork, number_junctions


def network_from_graph(graph: nx.MultiDiGraph) -> RoadNetwork:
    """Keep the graph's drivable edges; the two directions of a street become one link."""
    import osmnx as ox  # slow to import, and a saved scenario never needs it

    if not ox.projection.is_projected(graph.graph["crs"]):
        return _network_from_lon_lat(graph)
    return _network_from_lon_lat(ox.projection.project_graph(graph, to_latlong=True))


def _network_from_lon_lat(graph: nx.MultiDiGraph) -> RoadNetwork:
    number = {node: index for index, node in enumerate(graph)}
    place = {node: (tags["x"], tags["y"]) for node, tags in graph.nodes(data=True)}
    links: dict[tuple[Any, ...], dict[str, Any]] = {}
    two_way = set()
    for tail, head, tags in graph.edges(data=True):
        if not is_drivable(tags):
            continue
        course = _course(tags, place[tail], place[head])
        opposite = (number[head], number[tail], course[::-1])
        if opposite in links:
            two_way.add(opposite)
        else:
            links[number[tail], number[head], course] = tags
    if not links:
        raise InputError("it holds no drivable road. Choose roads with OpenStreetMap highway tags.")

    tails, heads, courses = zip(*links, strict=True)
    start, end = number_junctions(np.array(tails), np.array(heads))
    link_of_vertex = np.repeat(np.arange(len(courses)), [len(course) for course in courses])
    vertices = [vertex for course in courses for vertex in course]
    return RoadNetwork(
        lines=shapely.linestrings(vertices, indices=link_of_vertex),
        start=start,
        end=end,
        is_two_way=np.array([key in two_way for key in links]),
        road_class=np.array([road_class(tags) for tags in links.values()], dtype=object),
        is_tunnel=np.array([is_tagged(tags, "tunnel") for tags in links.values()]),
        is_bridge=np.array([is_tagged(tags, "bridge") for tags in links.values()]),
        street_name=np.array(
            [" / ".join(tag_values(tags, "name")) for tags in links.values()], dtype=object
        ),
    )


def _course(
    tags: dict[str, Any], tail: tuple[float, float], head: tuple[float, float]
) -> tuple[tuple[float, float], ...]:
    """The edge's vertices in driving order."""
    if "geometry" not in tags:
        return tail, head
    vertices = tuple(map(tuple, shapely.get_coordinates(tags["geometry"]).tolist()))
    is_reversed = math.dist(vertices[0], tail) > math.dist(vertices[-1], tail)
    return vertices[::-1] if is_reversed else vertices
