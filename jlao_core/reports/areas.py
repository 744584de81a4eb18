"""A city divided into polygons that keep to the land along its streets."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from jlao_core.arrays import Ints
from jlao_core.roads.land import land_of
from jlao_core.roads.outlines import NOTHING
from jlao_core.scenario.places import lon_lat
from jlao_core.scenario.scenario import Scenario

_FARTHEST_FROM_A_POINT_M = 2_000


def areas_of(scenario: Scenario, group_of_point: Ints) -> dict[int, shapely.Geometry]:
    """For each group of demand points, the land that is nearest to them, in degrees.

    A negative group is left blank. One that is too small to draw has no entry.
    """
    land = land_of(scenario.roads)
    points_m = scenario.roads.projection.to_metres(lon_lat(scenario.demand))
    _, nearest = KDTree(points_m).query(
        land.centres_m(land.is_served), distance_upper_bound=_FARTHEST_FROM_A_POINT_M
    )
    cells = np.full(land.shape, NOTHING)
    cells[land.is_served] = np.append(np.maximum(group_of_point, NOTHING), NOTHING)[nearest]
    return land.outlines(cells)
