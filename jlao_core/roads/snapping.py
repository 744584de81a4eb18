"""Where a place meets the road network, whether the roads reach it, and its street's name."""

import re
from collections.abc import Collection, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse import csgraph

from jlao_core.arrays import Bools, Floats, Ints, Texts
from jlao_core.errors import InputError
from jlao_core.roads.access import ROAD_CLASSES
from jlao_core.roads.network import RoadNetwork

NO_FRONTAGE = "The roads hold no connected street besides motorways and tunnels. Use a larger area."

USUAL_REACH_M = 250.0
# A park, a campus or a farm has roads on every side; the far bank of a river has them on one.
_ENCLOSED_FACTOR = 4
_RAY_FACTOR = 6
_RAY_COUNT = 8

_NOTABLE_FRACTION = 0.05  # the edge of a normal extract cuts off 1 to 3%

_AT_JUNCTION_M = 40.0
_ON_STREET_M = 150.0
_FARTHEST_STREET_M = 2_000.0
_MAX_NAME_LENGTH = 36  # characters; a longer one crowds a map's label and a table's column
_SHORT_FORMS = {
    "Avenida": "Av.",
    "Pasaje": "Pje.",
    "Avenue": "Ave",
    "Boulevard": "Blvd",
    "Street": "St",
    "Road": "Rd",
    "Highway": "Hwy",
    "Expressway": "Expy",
}
_LONG_FORM = re.compile(rf"\b({'|'.join(_SHORT_FORMS)})\b")


class Snaps(NamedTuple):
    """For each place, the nearest spot on a link where a station or a fire can lie."""

    lon_lat: Floats
    """The position of the place itself."""
    link: Ints
    fraction: Floats
    """The spot's position along the link, from 0 at its start to 1 at its end."""
    distance_m: Floats
    """The distance from the place to the spot, in metres."""


def snap(roads: RoadNetwork, lon_lat: Floats) -> Snaps:
    """Snap onto the largest strongly connected part, never onto a motorway or into a tunnel."""
    frontage = np.flatnonzero(roads.is_frontage)
    if not frontage.size:
        raise InputError(NO_FRONTAGE)
    places_m = shapely.points(roads.projection.to_metres(lon_lat))
    (_, nearest), distance_m = roads.frontage_tree.query_nearest(
        places_m, return_distance=True, all_matches=False
    )
    link = frontage[nearest]
    along_m = shapely.line_locate_point(roads.lines_m[link], places_m)
    fraction = np.clip(along_m / np.maximum(roads.length_m[link], 1e-9), 0, 1)
    return Snaps(lon_lat, link, fraction, distance_m)


def off_network(roads: RoadNetwork, lon_lat: Floats, reach_m: float = USUAL_REACH_M) -> Texts:
    """Return the reason why each place is off the network, or an empty string if it is on it.

    A place is on it within ``reach_m`` of a street, or four times that where streets surround
    it, provided that no known water lies between.
    """
    if not 0 < reach_m < np.inf:
        raise InputError(f"The distance to a road cannot be {reach_m:g} m. Give one above 0.")
    snaps = snap(roads, lon_lat)
    places_m = roads.projection.to_metres(lon_lat)
    is_far = snaps.distance_m > reach_m
    may_be_enclosed = is_far & (snaps.distance_m <= _ENCLOSED_FACTOR * reach_m)
    is_far[may_be_enclosed] = ~_is_enclosed(roads, places_m[may_be_enclosed], _RAY_FACTOR * reach_m)

    reasons = np.full(len(lon_lat), "", dtype=object)
    reasons[_is_across_water(roads, snaps, ~is_far)] = "water lies between it and the nearest road"
    reasons[is_far] = [
        f"off the road network, {_format_distance(metres)} from its nearest street"
        for metres in snaps.distance_m[is_far].tolist()
    ]
    swapped = lon_lat[:, ::-1]
    is_swapped = is_far & shapely.contains_xy(shapely.box(*roads.bounds), *swapped.T)
    # Where latitude and longitude are nearly equal, any neighbour would seem swapped.
    is_swapped &= snaps.distance_m > 100_000
    reasons[is_swapped] = "latitude and longitude seem swapped"
    return reasons


def _is_enclosed(roads: RoadNetwork, places_m: Floats, ray_m: float) -> Bools:
    is_enclosed = np.ones(len(places_m), dtype=bool)
    is_on_land = ~roads.is_bridge[roads.is_frontage]  # bridges surround an island too
    for angle in np.linspace(0, 2 * np.pi, _RAY_COUNT, endpoint=False):
        left = np.flatnonzero(is_enclosed)
        ends_m = places_m[left] + ray_m * np.array([np.cos(angle), np.sin(angle)])
        rays = shapely.linestrings(np.stack([places_m[left], ends_m], axis=1))
        ray, link = roads.frontage_tree.query(rays, predicate="intersects")
        is_enclosed[left] = np.isin(np.arange(len(left)), ray[is_on_land[link]])
    return is_enclosed


def _is_across_water(roads: RoadNetwork, snaps: Snaps, asked: Bools) -> Bools:
    """Return whether water separates each place from its road. A place on a pier is not cut off."""
    is_across = np.zeros(len(asked), dtype=bool)
    if not len(roads.water):
        return is_across
    water = shapely.union_all(shapely.make_valid(roads.water))
    shapely.prepare(water)
    spots = shapely.line_interpolate_point(
        roads.lines_m[snaps.link[asked]], snaps.fraction[asked], normalized=True
    )
    ends = snaps.lon_lat[asked], roads.projection.to_degrees(shapely.get_coordinates(spots))
    is_dry = ~(shapely.intersects_xy(water, *ends[0].T) | shapely.intersects_xy(water, *ends[1].T))
    ways = shapely.linestrings(np.stack(ends, axis=1))
    is_across[asked] = is_dry & shapely.intersects(water, ways)
    return is_across


def _format_distance(metres: float) -> str:
    return f"{metres:.0f} m" if metres < 1000 else f"{metres / 1000:,.1f} km"


class Unconnected(NamedTuple):
    """The links outside the main network, by the reason."""

    is_apart: Bools
    """Whether no road joins each link to the main network."""
    is_one_way_only: Bools
    """Whether one-way streets keep a vehicle from both reaching and leaving each link."""
    warning: str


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
    if is_apart.any():
        count = len(np.unique(part[is_apart]))
        sentences.append(
            f"{roads.length_m[is_apart].sum() / 1000:,.1f} km, in {count:,} "
            f"{'part' if count == 1 else 'parts'}, do not join the rest: look for gaps and "
            "barriers, or widen the area to take in the road between."
        )
    if is_one_way_only.any():
        sentences.append(
            f"{roads.length_m[is_one_way_only].sum() / 1000:,.1f} km cannot be both reached and "
            "left, because of one-way streets. That is usual at the area's edge; elsewhere, "
            "check their directions."
        )
    return Unconnected(is_apart, is_one_way_only, " ".join(sentences))


def describe_roads(roads: RoadNetwork) -> list[str]:
    """Return the notes and warnings for roads that were just read or downloaded."""
    unconnected = find_unconnected(roads)
    return [*roads.notes, *([unconnected.warning] if unconnected else [])]


def name_places(
    roads: RoadNetwork, lon_lat: Floats, taken: Collection[str], *, unnamed: str = "Proposed"
) -> list[str]:
    """Return a unique name for each place, such as "Oak St & 5th Ave", avoiding ``taken``.

    Where no street nearby has a name, it is ``unnamed`` with a number.
    """
    used, names = set(taken), []
    named = np.flatnonzero((roads.street_name != "") & ~roads.is_tunnel)
    tree = shapely.STRtree(roads.lines_m[named])
    for place_m in shapely.points(roads.projection.to_metres(lon_lat)):
        near = named[tree.query(place_m, predicate="dwithin", distance=_FARTHEST_STREET_M)]
        choices = _name_choices(_streets_at(roads, near, place_m), unnamed)
        names.append(next(name for name in choices if name not in used))
        used.add(names[-1])
    return names


def shorten_street_name(name: str) -> str:
    """Abbreviate words such as Street and Avenue, as maps do."""
    return _LONG_FORM.sub(lambda word: _SHORT_FORMS[word[0]], name) if " " in name else name


def _name_choices(streets: list[str], unnamed: str) -> Iterator[str]:
    if not streets:
        yield from (f"{unnamed} {number}" for number in count(1))
    junctions = [f"{streets[0]} & {other}" for other in streets[1:]]
    yield from (name for name in junctions if len(name) <= _MAX_NAME_LENGTH)
    yield from streets
    yield from junctions
    yield from (f"{streets[0]} ({number})" for number in count(2))


def _streets_at(roads: RoadNetwork, links: Ints, place_m: shapely.Point) -> list[str]:
    """Return the names of the streets that meet at a place, largest first, or else the nearest."""
    distance_m = shapely.distance(roads.lines_m[links], place_m)
    nearest_m = distance_m.min(initial=np.inf)
    is_there = distance_m <= max(_AT_JUNCTION_M, nearest_m)
    ranked = sorted(
        (ROAD_CLASSES.index(roads.road_class[link]), round(metres), roads.street_name[link])
        for link, metres in zip(links[is_there], distance_m[is_there], strict=True)
    )
    near = "Near " if nearest_m > _ON_STREET_M else ""
    names = (near + shorten_street_name(name.partition(" / ")[0]) for *_, name in ranked)
    return list(dict.fromkeys(names))[: 1 if near else None]
