"""Where a place meets the road."""

from typing import NamedTuple

import numpy as np
import shapely

from jlao_core.arrays import Floats, Ints
from jlao_core.errors import InputError
from jlao_core.roads.network import RoadNetwork

NO_FRONTAGE = "The roads hold no connected street besides motorways and tunnels. Use a larger area."


class Snaps(NamedTuple):
    """For each place, the nearest spot on a road that it can front."""

    lon_lat: Floats
    """The place itself."""
    link: Ints
    share: Floats
    """How far along the link the spot is, from 0 at its start to 1 at its end."""
    distance_m: Floats
    """From the place to the spot."""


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
    share = np.clip(along_m / np.maximum(roads.length_m[link], 1e-9), 0, 1)
    return Snaps(lon_lat, link, share, distance_m)
