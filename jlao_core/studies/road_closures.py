"""Finding the links that a closure shuts, from a street's name, a place or a bridge."""

from functools import lru_cache

import numpy as np
import shapely

from jlao_core.arrays import Floats, Ints
from jlao_core.errors import InputError
from jlao_core.roads.network import RoadNetwork
from jlao_core.scenario.settings import Closure
from jlao_core.validation import index_of

MAX_BRIDGES_LISTED = 200
_REACH_M = 500
_ROAD_WIDTH_M = 60
_PARALLEL_COSINE = 0.9
_NAME_SEPARATOR = " / "


def closure_of(roads: RoadNetwork, road: Closure | str | tuple[float, float]) -> Closure:
    """Return the closure for a street's name, or for a longitude and latitude."""
    if isinstance(road, Closure):
        return road
    return closure_named(roads, road) if isinstance(road, str) else closure_at(roads, *road)


def closure_at(roads: RoadNetwork, lon: float, lat: float) -> Closure:
    """Return a closure of the road nearest to a place, with all its carriageways."""
    place_m = shapely.Point(roads.projection.to_metres([lon, lat])[0])
    is_on_earth = abs(lon) <= 180 and abs(lat) <= 90
    near = _tree(roads).query_nearest(place_m, max_distance=_REACH_M) if is_on_earth else []
    if not len(near):
        raise InputError(
            f"No road lies within {_REACH_M} m of latitude {lat:.5f}, longitude {lon:.5f}. "
            "Choose a place on the road."
        )
    return _across(roads, int(near[0]), place_m)


def closure_named(roads: RoadNetwork, name: str) -> Closure:
    """Return a closure of every link of a street."""
    names = [_names(roads, link) for link in range(roads.link_count)]
    known = sorted(set().union(*names) | set(roads.street_name) - {""})
    if not known:
        raise InputError(f"These roads have no names, so {name!r} is unknown. Give its place.")
    index_of(name, known, "street")
    links = [link for link, parts in enumerate(names) if name in {*parts, roads.street_name[link]}]
    return Closure(name, tuple(links))


@lru_cache(maxsize=2)
def bridges(roads: RoadNetwork) -> list[Closure]:
    """Return a closure for each bridge: the longest spans over water first, then flyovers."""
    links = np.flatnonzero(roads.is_bridge)
    water_m = shapely.union_all(shapely.make_valid(roads.projection.shapes_to_metres(roads.water)))
    spans_m = shapely.intersection(roads.lines_m[links], water_m)
    wet_m = shapely.length(spans_m)
    found: dict[str, Closure] = {}
    listed: set[int] = set()
    for index in np.lexsort((-roads.length_m[links], -wet_m)):
        if (link := int(links[index])) in listed or len(found) == MAX_BRIDGES_LISTED:
            continue
        parts = shapely.get_parts(spans_m[index] if wet_m[index] else roads.lines_m[link])
        middle_m = parts[shapely.length(parts).argmax()].interpolate(0.5, normalized=True)
        closure = _across(roads, link, middle_m)
        listed.update(closure.links)
        size = (
            f"{wet_m[index]:,.0f} m over water"
            if wet_m[index]
            else f"{roads.length_m[link]:,.0f} m"
        )
        name = f"{closure.name} ({size})"
        while name in found:
            name += "′"
        found[name] = closure._replace(name=name)
    return list(found.values())


def _across(roads: RoadNetwork, link: int, place_m: shapely.Point) -> Closure:
    """Return a closure of ``link`` and the carriageways that run beside it at a place."""
    line_m = roads.lines_m[link]
    spot_m = line_m.interpolate(line_m.project(place_m))
    near = _tree(roads).query(spot_m, predicate="dwithin", distance=_ROAD_WIDTH_M)
    near = near[np.argsort(shapely.distance(roads.lines_m[near], spot_m), kind="stable")]
    alignment = _headings(roads, near, spot_m) @ _headings(roads, np.array([link]), spot_m)[0]
    # A link that only begins or ends nearby continues the road, and does not run beside it.
    along_m = shapely.line_locate_point(roads.lines_m[near], spot_m)
    is_beside = (along_m > 0) & (along_m < roads.length_m[near])
    is_beside &= roads.is_bridge[near] == roads.is_bridge[link]
    is_beside &= roads.is_tunnel[near] == roads.is_tunnel[link]

    if roads.is_bridge[link]:
        others = near[is_beside & (abs(alignment) > _PARALLEL_COSINE)].tolist()
    else:
        is_divided = ~roads.is_two_way[near] & ~roads.is_two_way[link]
        oncoming = near[is_beside & is_divided & (alignment < -_PARALLEL_COSINE)].tolist()
        others = [other for other in oncoming if _is_same_street(roads, link, other)][:1]
    kind = "bridge" if roads.is_bridge[link] else "road"
    name = max(roads.street_name[[link, *others]], key=len) or f"Unnamed {kind}"
    return Closure(name, tuple(sorted({link, *others})))


def _headings(roads: RoadNetwork, links: Ints, spot_m: shapely.Point) -> Floats:
    """Return the unit direction of each link where it passes a spot."""
    lines_m = roads.lines_m[links]
    along_m = shapely.line_locate_point(lines_m, spot_m)
    behind, ahead = (
        shapely.get_coordinates(shapely.line_interpolate_point(lines_m, np.maximum(distance_m, 0)))
        for distance_m in (along_m - 10, along_m + 10)
    )
    lengths_m = np.linalg.norm(ahead - behind, axis=1, keepdims=True)
    return np.asarray((ahead - behind) / np.maximum(lengths_m, 1e-9))


def _is_same_street(roads: RoadNetwork, link: int, other: int) -> bool:
    names, other_names = _names(roads, link), _names(roads, other)
    if names and other_names:
        return bool(names & other_names)
    return bool(roads.road_class[link] == roads.road_class[other])


def _names(roads: RoadNetwork, link: int) -> set[str]:
    """Return a link's street names. It has several if it joins streets end to end."""
    return set(roads.street_name[link].split(_NAME_SEPARATOR)) - {""}


@lru_cache(maxsize=2)
def _tree(roads: RoadNetwork) -> shapely.STRtree:
    return shapely.STRtree(roads.lines_m)
