"""Made-up fires, sites and a present layout, in the shape of the paper's Harbin study."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from jlao_core.arrays import Floats
from jlao_core.roads.network import RoadNetwork
from jlao_core.scenario.fleet import PAPER_POINTS_BY_LEVEL, Fleet, paper_requirements
from jlao_core.scenario.named_layouts import Vehicles
from jlao_core.scenario.place_tables import lon_lat, numbered_names
from jlao_core.scenario.sites import central_corners

POINT_COUNT = 420
MEAN_FREQUENCY = 0.65
_SHARE_BY_INCIDENT_TYPE = {1: 0.35, 2: 0.30, 3: 0.20, 4: 0.10, 5: 0.05}
_TOP_WEIGHT_PER_TYPE = 500  # the paper leaves its top band open


def draw_demand(
    places_lon_lat: Floats, frequency: Floats | float, rng: np.random.Generator
) -> pd.DataFrame:
    """Return a fire for each of ``POINT_COUNT`` places, with the paper's count of each level."""
    levels = rng.permutation(
        np.repeat(list(PAPER_POINTS_BY_LEVEL), list(PAPER_POINTS_BY_LEVEL.values()))
    )
    kinds = rng.choice(
        list(_SHARE_BY_INCIDENT_TYPE), POINT_COUNT, p=list(_SHARE_BY_INCIDENT_TYPE.values())
    )
    starts = {(row.incident_type, row.level): row.weight_from for row in paper_requirements()}
    weights = [
        rng.uniform(starts[kind, level], starts.get((kind, level + 1), _TOP_WEIGHT_PER_TYPE * kind))
        for kind, level in zip(kinds, levels, strict=True)
    ]
    return pd.DataFrame(places_lon_lat, columns=["lon", "lat"]).assign(
        incident_type=kinds, weight=weights, frequency=frequency
    )


def draw_sites(
    roads: RoadNetwork,
    demand: pd.DataFrame,
    rng: np.random.Generator,
    *,
    count: int,
    used_today: int,
) -> tuple[pd.DataFrame, Vehicles]:
    """Return sites of capacity 4 among the demand, and a layout for today.

    The busiest sites hold one vehicle of each type, as in a service that grew with its centre.
    """
    places = central_corners(roads, lon_lat(demand), count, rng)
    to_metres = roads.projection.to_metres
    _, nearest = KDTree(to_metres(places)).query(to_metres(lon_lat(demand)))
    load = np.bincount(nearest, weights=demand.frequency, minlength=len(places))
    busiest = np.argsort(-load, kind="stable")[:used_today]
    sites = pd.DataFrame(places, columns=["lon", "lat"]).assign(
        name=numbered_names("Site", len(places)),
        capacity=4,
        is_new=~np.isin(np.arange(len(places)), busiest),
    )
    one_of_each = dict.fromkeys(Fleet().type_names, 1)
    return sites, dict.fromkeys(sites["name"][~sites.is_new], one_of_each)
