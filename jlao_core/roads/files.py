"""Road networks from files."""

import dataclasses
from pathlib import Path
from xml.etree.ElementTree import ParseError

import networkx as nx

from jlao_core.errors import InputError
from jlao_core.files import existing_file
from jlao_core.roads.graphs import network_from_graph
from jlao_core.roads.network import RoadNetwork
from jlao_core.roads.osm_extract import read_osm_graph, read_osm_water


def read_roads(path: str | Path) -> RoadNetwork:
    """Read the drivable roads of an ``.osm.pbf``, ``.osm`` or OSMnx ``.graphml`` file."""
    file = existing_file(path)
    reader = _READERS.get(file.suffix.lower())
    if reader is None:
        raise InputError(f"{file.name} is not a road file. Use .osm.pbf, .osm or .graphml.")
    try:
        return reader(file)
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from error
    except (RuntimeError, ValueError, KeyError, ParseError, nx.NetworkXError) as error:
        raise InputError(
            f"{file.name} is damaged or is not a road file ({error}). Download or save it again."
        ) from error


def _read_extract(file: Path) -> RoadNetwork:
    roads = network_from_graph(read_osm_graph(file))
    return dataclasses.replace(roads, water=read_osm_water(file))


def _read_graphml(file: Path) -> RoadNetwork:
    import osmnx as ox  # slow to import, and a saved scenario never needs it

    graph = ox.load_graphml(file)
    if not graph.is_directed():
        raise InputError("its graph is undirected, so one-way streets are lost. Save it directed.")
    return network_from_graph(graph)


_READERS = {".pbf": _read_extract, ".osm": _read_extract, ".graphml": _read_graphml}
