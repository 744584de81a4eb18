"""A city's drivable roads as arrays, the parts that are unconnected, and their saved form."""

from __future__ import annotations

import json
from collections.abc import Sized
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pydantic
import shapely
from scipy import sparse
from scipy.sparse import csgraph
from shapely.affinity import translate
from shapely.errors import ShapelyError

from jlao_core.arrays import Bools, Floats, Ints, Shapes, Texts
from jlao_core.errors import CorruptFileError, InputError, treat_as_corrupt
from jlao_core.files import pack_arrays, parse_object, read_arrays
from jlao_core.results import fingerprint
from jlao_core.roads.area import Area, Bounds, LocalProjection, wrap_longitudes
from jlao_core.roads.landmarks import FireStation, PlaceName
from jlao_core.roads.road_classes import ROAD_CLASSES

OSM_CREDIT = "Roads © OpenStreetMap contributors, ODbL"
NO_ROAD_IN_AREA = "none of its roads lies in the area. Move the area or widen it."
_WIDEST_CITY_DEGREES = 5
_LINK_ARRAYS = ("lines", "is_two_way", "road_class", "is_tunnel", "is_bridge", "street_name")
_PLAIN_ARRAYS = ("start", "end", "is_two_way", "is_tunnel", "is_bridge")
_POLYGONS = ("water", "sea", "parks")
_NOTABLE_FRACTION = 0.05  # the edge of a normal extract cuts off 1 to 3%


class NoRoadError(InputError):
    """A file or a reply holds no usable road. The caller may replace the message."""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class RoadNetwork:
    """Links between junctions, one array entry each. A two-way street is one link.

    Arrays load, draw and route many times faster than a graph of Python objects.
    """

    lines: Shapes
    """Each link's line in WGS84, from ``start`` to ``end``, which is a one-way link's direction."""
    start: Ints
    end: Ints
    is_two_way: Bools
    road_class: Texts
    is_tunnel: Bools
    is_bridge: Bools
    street_name: Texts
    water: Shapes = field(default_factory=lambda: np.empty(0, dtype=object))
    """Polygons of rivers and lakes."""
    sea: Shapes = field(default_factory=lambda: np.empty(0, dtype=object))
    """Polygons of the sea. Like ``parks`` and ``place_names``, they are used only for maps."""
    parks: Shapes = field(default_factory=lambda: np.empty(0, dtype=object))
    place_names: tuple[PlaceName, ...] = ()
    stations: tuple[FireStation, ...] = ()
    """The fire stations in OpenStreetMap."""
    buildings: Floats = field(default_factory=lambda: np.empty((0, 3)))
    """Longitude, latitude and number of the buildings in each small square that has any."""
    credit: str = OSM_CREDIT
    notes: tuple[str, ...] = ()
    """What was assumed or left out when the roads were read. Notes are not saved."""

    @property
    def link_count(self) -> int:
        return len(self.lines)

    @property
    def all_water(self) -> Shapes:
        return np.concatenate([self.sea, self.water])

    @cached_property
    def junction_count(self) -> int:
        return int(max(self.start.max(), self.end.max())) + 1

    @cached_property
    def junctions(self) -> Floats:
        """Each junction's longitude and latitude. Unlike ``lines``, none lies past 180°."""
        lon_lat = np.zeros((self.junction_count, 2))
        lon_lat[self.start] = shapely.get_coordinates(shapely.get_point(self.lines, 0))
        lon_lat[self.end] = shapely.get_coordinates(shapely.get_point(self.lines, -1))
        lon_lat[:, 0] = wrap_longitudes(lon_lat[:, 0])
        return lon_lat

    @cached_property
    def bounds(self) -> Bounds:
        west, south, east, north = shapely.total_bounds(self.lines).tolist()
        return west, south, east, north

    @cached_property
    def projection(self) -> LocalProjection:
        west, south, east, north = self.bounds
        if max(east - west, north - south) <= _WIDEST_CITY_DEGREES:
            return LocalProjection((west + east) / 2, (south + north) / 2)
        # A distant road must not move the centre away from the city, which would distort it.
        return LocalProjection(*np.quantile(self.junctions, 0.5, axis=0, method="lower").tolist())

    @cached_property
    def lines_m(self) -> Shapes:
        """The links in ``projection``."""
        return self.projection.shapes_to_metres(self.lines)

    @cached_property
    def length_m(self) -> Floats:
        return np.asarray(shapely.length(self.lines_m))

    @cached_property
    def is_connected(self) -> Bools:
        """Whether each link lies in the largest strongly connected component."""
        tails = np.concatenate([self.start, self.end[self.is_two_way]])
        heads = np.concatenate([self.end, self.start[self.is_two_way]])
        arcs = sparse.coo_array(
            (np.ones(len(tails)), (tails, heads)), shape=(self.junction_count,) * 2
        )
        _, part = csgraph.connected_components(arcs, connection="strong")
        inside = part == np.bincount(part).argmax()
        return np.asarray(inside[self.start] & inside[self.end])

    @cached_property
    def is_frontage(self) -> Bools:
        """Whether a station or a fire can lie on a link."""
        return np.asarray(self.is_connected & ~self.is_tunnel & (self.road_class != "motorway"))

    @property
    def street_km(self) -> float:
        """The length of the links on which a station or a fire can lie."""
        return float(self.length_m[self.is_frontage].sum()) / 1000

    @cached_property
    def frontage_tree(self) -> shapely.STRtree:
        """An index of ``lines_m[is_frontage]``."""
        return shapely.STRtree(self.lines_m[self.is_frontage])

    @cached_property
    def fingerprint(self) -> str:
        """A hash that is equal for two networks that are drawn and routed alike."""
        return fingerprint(
            shapely.get_coordinates(self.lines),
            self.start,
            self.end,
            self.is_two_way,
            self.is_tunnel,
            self.road_class,
        )

    def within(self, area: Area) -> RoadNetwork:
        """Return the links that touch ``area``, with the landmarks in it."""
        shapely.prepare(outline := area.outline)
        kept = shapely.intersects(outline, self.lines)
        west, _, east, _ = self.bounds
        if west < -180 or east > 180:
            kept |= shapely.intersects(translate(outline, 360 if east > 180 else -360), self.lines)
        if not kept.any():
            raise NoRoadError(NO_ROAD_IN_AREA)
        start, end = number_junctions(self.start[kept], self.end[kept])
        return replace(
            self,
            start=start,
            end=end,
            **{name: getattr(self, name)[kept] for name in _LINK_ARRAYS},
            water=self.water[shapely.intersects(outline, self.water)],
            parks=self.parks[shapely.intersects(outline, self.parks)],
            place_names=tuple(
                place
                for place in self.place_names
                if shapely.contains_xy(outline, place.lon, place.lat)
            ),
            stations=tuple(
                station
                for station in self.stations
                if shapely.contains_xy(outline, station.lon, station.lat)
            ),
            buildings=self.buildings[shapely.contains_xy(outline, *self.buildings.T[:2])],
        )

    def __repr__(self) -> str:
        return f"<RoadNetwork: {self.junction_count} junctions, {self.link_count} links>"


def number_junctions(start_ids: Ints, end_ids: Ints) -> tuple[Ints, Ints]:
    """Replace the ids at both ends of each link by numbers from zero."""
    _, numbers = np.unique(np.concatenate([start_ids, end_ids]), return_inverse=True)
    return numbers[: len(start_ids)], numbers[len(start_ids) :]


class Unconnected(NamedTuple):
    """The links outside the main network, by the reason."""

    is_apart: Bools
    """Whether no road joins each link to the main network."""
    is_one_way_only: Bools
    """Whether one-way streets keep a vehicle from both reaching and leaving each link."""
    warning: str
    fraction: float
    """The fraction of the roads' length that is unconnected."""
    crossing_fraction: float
    """The fraction of the roads that are apart, and cross another part with no shared point."""


def find_unconnected(roads: RoadNetwork) -> Unconnected | None:
    """Return the unconnected links, or None if they are a small fraction of the roads."""
    is_unconnected = ~roads.is_connected
    total_km, cut_off_km = (
        roads.length_m.sum() / 1000,
        roads.length_m[is_unconnected].sum() / 1000,
    )
    if cut_off_km <= _NOTABLE_FRACTION * total_km:
        return None
    joins = sparse.coo_array(
        (np.ones(roads.link_count), (roads.start, roads.end)), shape=(roads.junction_count,) * 2
    )
    part = csgraph.connected_components(joins, directed=False)[1][roads.start]
    is_apart = ~np.isin(part, part[roads.is_connected])
    is_one_way_only = is_unconnected & ~is_apart
    sentences = [
        f"{cut_off_km / total_km:.0%} of the roads ({cut_off_km:,.1f} of {total_km:,.1f} km) are "
        "set aside as unconnected, so no station or fire is placed on them."
    ]
    at_grade = np.flatnonzero(~(roads.is_bridge | roads.is_tunnel))
    apart = at_grade[is_apart[at_grade]]
    one, other = shapely.STRtree(roads.lines[at_grade]).query(roads.lines[apart], "crosses")
    crossing = apart[one[part[apart[one]] != part[at_grade[other]]]]
    crossing_km = roads.length_m[np.isin(part, part[crossing])].sum() / 1000
    if is_apart.any():
        count = len(np.unique(part[is_apart]))
        cause = (
            ", since lines only cross, with no shared point. Split the lines at their junctions "
            "in your GIS, with Split with lines in QGIS or Planarize in ArcGIS."
            if crossing_km > cut_off_km / 2
            else ": look for gaps and barriers, or widen the area to take in the road between."
        )
        sentences.append(
            f"{roads.length_m[is_apart].sum() / 1000:,.1f} km, in {count:,} "
            f"{'part' if count == 1 else 'parts'}, do not join the rest{cause}"
        )
    if is_one_way_only.any():
        sentences.append(
            f"{roads.length_m[is_one_way_only].sum() / 1000:,.1f} km cannot be both reached and "
            "left, because of one-way streets. That is usual at the area's edge; elsewhere, "
            "check their directions."
        )
    fractions = cut_off_km / total_km, crossing_km / total_km
    return Unconnected(is_apart, is_one_way_only, " ".join(sentences), *fractions)


def describe_roads(roads: RoadNetwork) -> list[str]:
    """Return the notes and warnings for roads that were just read or downloaded."""
    unconnected = find_unconnected(roads)
    return list(dict.fromkeys([*roads.notes, *([unconnected.warning] if unconnected else [])]))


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
        arrays = {
            "vertices": shapely.get_coordinates(roads.lines),
            "vertex_counts": shapely.get_num_coordinates(roads.lines),
            "buildings": roads.buildings,
            "texts": np.frombuffer(json.dumps(texts).encode(), dtype=np.uint8),
        }
        _packed[roads] = pack_arrays(arrays | {x: getattr(roads, x) for x in _PLAIN_ARRAYS})
    return _packed[roads]


def unpack_roads(packed: bytes) -> RoadNetwork:
    arrays = read_arrays(packed)
    if absent := {"vertices", "vertex_counts", "texts", *_PLAIN_ARRAYS} - arrays.keys():
        raise CorruptFileError(f"its roads lack {min(absent)}")
    with treat_as_corrupt(pydantic.ValidationError):
        texts = _SavedTexts.model_validate(parse_object(arrays["texts"].tobytes()))
    counts, buildings = arrays["vertex_counts"], arrays.get("buildings", np.empty(0))
    per_link: list[Sized] = [
        *(arrays[name] for name in _PLAIN_ARRAYS),
        texts.road_class,
        texts.street_name,
    ]
    if any((len(column),) != counts.shape for column in per_link):
        raise CorruptFileError("its road tables differ in length")
    if not set(texts.road_class) <= set(ROAD_CLASSES):
        raise CorruptFileError("it has an unknown class of road")
    with treat_as_corrupt(ValueError, TypeError, ShapelyError):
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


# The dashboard saves after every change, and packing the roads is most of that work.
_packed: WeakKeyDictionary[RoadNetwork, bytes] = WeakKeyDictionary()


class _SavedTexts(pydantic.BaseModel):
    road_class: list[str]
    street_name: list[str]
    water: list[str]
    sea: list[str] = []
    parks: list[str] = []
    place_names: tuple[PlaceName, ...] = ()
    stations: tuple[FireStation, ...] = ()
    credit: str
