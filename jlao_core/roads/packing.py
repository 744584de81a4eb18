"""A road network as the bytes of an ``.npz`` without pickles."""

import io
import json
import zipfile
from weakref import WeakKeyDictionary

import numpy as np
import shapely

from jlao_core.archives import read_arrays
from jlao_core.roads.landmarks import FireStation
from jlao_core.roads.network import RoadNetwork

_PLAIN_ARRAYS = ("start", "end", "is_two_way", "is_tunnel", "is_bridge")
# The dashboard saves at every change, and the roads are nearly all of the file.
_packed: WeakKeyDictionary[RoadNetwork, bytes] = WeakKeyDictionary()


def pack_roads(roads: RoadNetwork) -> bytes:
    if roads not in _packed:
        texts = {
            "road_class": roads.road_class.tolist(),
            "street_name": roads.street_name.tolist(),
            "water": shapely.to_wkb(roads.water, hex=True).tolist(),
            "stations": roads.stations,
            "credit": roads.credit,
        }
        buffer = io.BytesIO()
        np.savez_compressed(
            buffer,
            vertices=shapely.get_coordinates(roads.lines),
            vertex_counts=shapely.get_num_coordinates(roads.lines),
            buildings=roads.buildings,
            texts=np.frombuffer(json.dumps(texts).encode(), dtype=np.uint8),
            **{name: getattr(roads, name) for name in _PLAIN_ARRAYS},
        )
        _packed[roads] = buffer.getvalue()
    return _packed[roads]


def unpack_roads(packed: bytes) -> RoadNetwork:
    arrays = read_arrays(zipfile.ZipFile(io.BytesIO(packed)))
    texts = json.loads(arrays["texts"].tobytes())
    counts = arrays["vertex_counts"]
    per_link = [
        *(arrays[name] for name in _PLAIN_ARRAYS),
        texts["road_class"],
        texts["street_name"],
    ]
    if any(len(column) != len(counts) for column in per_link):
        raise ValueError("its road tables differ in length")
    link_of_vertex = np.repeat(np.arange(len(counts)), counts)
    roads = RoadNetwork(
        lines=shapely.linestrings(arrays["vertices"], indices=link_of_vertex),
        road_class=np.array(texts["road_class"], dtype=object),
        street_name=np.array(texts["street_name"], dtype=object),
        water=shapely.from_wkb(np.array(texts["water"], dtype=object)),
        stations=tuple(FireStation(*station) for station in texts.get("stations", ())),
        buildings=arrays.get("buildings", np.empty(0)).reshape(-1, 3),
        credit=texts["credit"],
        **{name: arrays[name] for name in _PLAIN_ARRAYS},
    )
    _packed[roads] = packed
    return roads
