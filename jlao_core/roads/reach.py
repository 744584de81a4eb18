"""Which places the roads serve, and why the others are off the network."""

import numpy as np
import shapely

from jlao_core.arrays import Bools, Floats, Texts
from jlao_core.errors import InputError
from jlao_core.roads.network import RoadNetwork
from jlao_core.roads.snapping import Snaps, snap

USUAL_REACH_M = 250.0
# A park, a campus or a farm has roads on every side; the far bank of a river has them on one.
_ENCLOSED_FACTOR = 4
_RAY_FACTOR = 6
_RAY_COUNT = 8


def off_network(roads: RoadNetwork, lon_lat: Floats, reach_m: float = USUAL_REACH_M) -> Texts:
    """For each place, the reason why it is off the network, or an empty text.

    A place is on it within ``reach_m`` of a street, or four times that where streets surround
    it, provided that no known water lies between.
    """
    if not 0 < reach_m < np.inf:
        raise InputError(f"The distance to a road cannot be {reach_m:g} m. Give one above 0.")
    snaps = snap(roads, lon_lat)
    places_m = roads.projection.to_metres(lon_lat)
    is_far = snaps.distance_m > reach_m
    doubtful = is_far & (snaps.distance_m <= _ENCLOSED_FACTOR * reach_m)
    is_far[doubtful] = ~_is_enclosed(roads, places_m[doubtful], _RAY_FACTOR * reach_m)

    reasons = np.full(len(lon_lat), "", dtype=object)
    reasons[_is_across_water(roads, snaps, ~is_far)] = "water lies between it and the nearest road"
    reasons[is_far] = [
        f"off the road network, {_distance(metres)} from its nearest street"
        for metres in snaps.distance_m[is_far].tolist()
    ]
    exchanged = lon_lat[:, ::-1]
    is_swapped = is_far & shapely.contains_xy(shapely.box(*roads.bounds), *exchanged.T)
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
    """Whether the way to the road enters water and leaves it again; a pier only leaves it."""
    is_across = np.zeros(len(asked), dtype=bool)
    if not len(roads.water):
        return is_across
    water = shapely.union_all(shapely.make_valid(roads.water))
    shapely.prepare(water)
    spots = shapely.line_interpolate_point(
        roads.lines_m[snaps.link[asked]], snaps.share[asked], normalized=True
    )
    ends = snaps.lon_lat[asked], roads.projection.to_degrees(shapely.get_coordinates(spots))
    is_dry = ~(shapely.intersects_xy(water, *ends[0].T) | shapely.intersects_xy(water, *ends[1].T))
    ways = shapely.linestrings(np.stack(ends, axis=1))
    is_across[asked] = is_dry & shapely.intersects(water, ways)
    return is_across


def _distance(metres: float) -> str:
    return f"{metres:.0f} m" if metres < 1000 else f"{metres / 1000:,.1f} km"
