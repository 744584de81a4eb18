"""Snapping places to the road network, and finding those that are too far from it."""

from typing import NamedTuple

import numpy as np
import shapely

from jlao_core.arrays import Bools, Floats, Ints, Texts
from jlao_core.errors import InputError
from jlao_core.parallel import in_parallel
from jlao_core.roads.network import RoadNetwork

NO_FRONTAGE = "The roads hold no connected street besides motorways and tunnels. Use a larger area."

USUAL_REACH_M = 250.0
# A park, a campus or a farm has roads on every side; the far bank of a river has them on one.
_ENCLOSED_FACTOR = 4
_RAY_FACTOR = 6
_RAY_COUNT = 8
_PART_PLACES = 10_000
_SHORE_STEP_M = 50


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
    tree, lines_m = roads.frontage_tree, roads.lines_m

    def snap_part(xy_m: Floats) -> tuple[Ints, Floats, Floats]:
        places_m = shapely.points(xy_m)
        (_, nearest), distance_m = tree.query_nearest(
            places_m, return_distance=True, all_matches=False
        )
        link = frontage[nearest]
        return link, shapely.line_locate_point(lines_m[link], places_m), distance_m

    parts = np.array_split(roads.projection.to_metres(lon_lat), len(lon_lat) // _PART_PLACES + 1)
    link, along_m, distance_m = map(
        np.concatenate, zip(*in_parallel(snap_part, parts), strict=True)
    )
    fraction = np.clip(along_m / np.maximum(roads.length_m[link], 1e-9), 0, 1)
    return Snaps(lon_lat, link, fraction, distance_m)


def off_network(roads: RoadNetwork, lon_lat: Floats, reach_m: float = USUAL_REACH_M) -> Texts:
    """Return the reason why each place is off the network, or an empty string if it is on it.

    A place is on it within ``reach_m`` of a street, or four times that where streets surround
    it, provided that no known water lies between.
    """
    if not 0 < reach_m < np.inf:
        raise InputError(f"The distance to a road cannot be {reach_m:g} m. Give one above 0.")
    reasons = np.full(len(lon_lat), "", dtype=object)
    doubtful = ~_is_plainly_on_network(roads, lon_lat, reach_m)
    reasons[doubtful] = _reasons_to_be_off(roads, lon_lat[doubtful], reach_m)
    return reasons


def _is_plainly_on_network(roads: RoadNetwork, lon_lat: Floats, reach_m: float) -> Bools:
    """Flag the places that have a street's vertex in reach and nearer than any shore.

    That is most of a log, and far quicker to tell than the nearest street.
    """
    if len(lon_lat) < _PART_PLACES or not roads.is_frontage.any():
        return np.zeros(len(lon_lat), dtype=bool)
    from scipy.spatial import KDTree  # slow to import

    streets_m = shapely.get_coordinates(roads.lines_m[roads.is_frontage])
    shores = shapely.segmentize(roads.projection.shapes_to_metres(roads.water), _SHORE_STEP_M)
    places_m = roads.projection.to_metres(lon_lat)
    to_street_m, to_shore_m = (
        KDTree(each).query(places_m, distance_upper_bound=reach_m + _SHORE_STEP_M, workers=-1)[0]
        for each in (streets_m, shapely.get_coordinates(shores))
    )
    return np.asarray(to_street_m < np.minimum(reach_m, to_shore_m - _SHORE_STEP_M))


def _reasons_to_be_off(roads: RoadNetwork, lon_lat: Floats, reach_m: float) -> Texts:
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
