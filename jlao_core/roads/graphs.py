"""From an OSMnx graph in WGS84 to the links of a ``RoadNetwork``."""

import networkx as nx

from jlao_core.roads.links import Link, course_between, pair_directions, street_of


def graph_links(graph: nx.MultiDiGraph) -> list[Link]:
    """The graph's drivable edges; the two directions of a street become one link."""
    number = {node: index for index, node in enumerate(graph)}
    place = {node: (tags["x"], tags["y"]) for node, tags in graph.nodes(data=True)}
    return pair_directions(
        Link(
            number[tail],
            number[head],
            course_between(place[tail], place[head], tags.get("geometry")),
            is_two_way=False,
            street=street,
        )
        for tail, head, tags in graph.edges(data=True)
        if (street := street_of(tags))
    )
