"""Candidate sites where the demand is."""

import warnings

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.spatial import KDTree

from jlao_core.arrays import Floats, Ints
from jlao_core.roads.network import RoadNetwork


def street_corners(roads: RoadNetwork) -> Floats:
    """The longitude and latitude of each junction that a building can front."""
    return roads.junctions[corner_junctions(roads)]


def corner_junctions(roads: RoadNetwork) -> Ints:
    return np.union1d(roads.start[roads.is_frontage], roads.end[roads.is_frontage])


def central_corners(
    roads: RoadNetwork, points_lon_lat: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """The street corners nearest to up to ``count`` k-means centres, from north to south.

    A centre itself may lie in a river.
    """
    points_m = roads.projection.to_metres(points_lon_lat)
    count = min(count, len(np.unique(points_m, axis=0)))
    with warnings.catch_warnings(action="ignore"):  # an emptied cluster keeps its last centre
        centres_m, _ = kmeans2(points_m, count, iter=30, minit="++", rng=rng)
    corners = street_corners(roads)
    _, nearest = KDTree(roads.projection.to_metres(corners)).query(centres_m)
    chosen = corners[np.unique(nearest)]
    return np.asarray(chosen[np.argsort(-chosen[:, 1], kind="stable")])
