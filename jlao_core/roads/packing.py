"""A road network as the bytes of an ``.npz`` without pickles."""

import io
import json
from collections.abc import Sized
from weakref import WeakKeyDictionary

import numpy as np
import pydantic
import shapely
from shapely.errors import ShapelyError

from jlao_core.archives import parse_object, read_arrays
from jlao_core.errors import DamageError, signs_of_damage
from jlao_core.roads.classes import ROAD_CLASSES
from jlao_core.roads.landmarks import FireStation, PlaceName
from jlao_core.roads.network import RoadNetwork

_PLAIN_ARRAYS = ("start", "end", "is_two_way", "is_tunnel", "is_bridge")
_POLYGONS = ("water", "sea", "parks")
# The dashboard saves at every change, and the roads are nearly all of the file.
_packed: WeakKeyDictionary[RoadNetwork, bytes] = WeakKeyDictionary()


class _Texts(pydantic.BaseModel):
    road_class: list[str]
    street_name: list[str]
    water: list[str]
    sea: list[str] = []
    parks: list[str] = []
    place_names: tuple[PlaceName, ...] = ()
    stations: tuple[FireStation, ...] = ()
    credit: str


def pack_roads(roads: RoadNetwork) -> bytes:
    if roads not in _packed:
        texts = {
            "road_class": roads.road_class.tolist(),
            "street_name": roads.street_name.tolist(),
            **{name: shapely.to_wkb(getattr(roads, name), hex=True).tolist() for name in _POLYGONS},
            "place_names": roads.place_names,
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
    arrays = read_arrays(packed)
    if absent := {"vertices", "vertex_counts", "texts", *_PLAIN_ARRAYS} - arrays.keys():
        raise DamageError(f"its roads lack {min(absent)}")
    with signs_of_damage(pydantic.ValidationError):
        texts = _Texts.model_validate(parse_object(arrays["texts"].tobytes()))
    counts, buildings = arrays["vertex_counts"], arrays.get("buildings", np.empty(0))
    per_link: list[Sized] = [
        *(arrays[name] for name in _PLAIN_ARRAYS),
        texts.road_class,
        texts.street_name,
    ]
    if any((len(column),) != counts.shape for column in per_link):
        raise DamageError("its road tables differ in length")
    if not set(texts.road_class) <= set(ROAD_CLASSES):
        raise DamageError("it has an unknown class of road")
    with signs_of_damage(ValueError, TypeError, ShapelyError):
        link_of_vertex = np.repeat(np.arange(len(counts)), counts)
        lines = shapely.linestrings(arrays["vertices"], indices=link_of_vertex)
        polygons = {
            name: shapely.from_wkb(np.array(getattr(texts, name), dtype=object))
            for name in _POLYGONS
        }
        buildings = buildings.reshape(-1, 3)
    roads = RoadNetwork(
        lines=lines,
        road_class=np.array(texts.road_class, dtype=object),
        street_name=np.array(texts.street_name, dtype=object),
        place_names=texts.place_names,
        stations=texts.stations,
        buildings=buildings,
        credit=texts.credit,
        notes=(),
        **polygons,
        **{name: arrays[name] for name in _PLAIN_ARRAYS},
    )
    _packed[roads] = packed
    return roads
