"""The part of a city on which a map opens."""

import numpy as np

from jlao_core.arrays import Floats
from jlao_core.roads.area import Bounds
from jlao_core.roads.projection import unwrap_longitudes
from jlao_core.scenario.places import lon_lat
from jlao_core.scenario.scenario import Scenario

_OUTLYING_SHARE = 0.015  # of the calls, on each side
_FEW_POINTS = 100
_NEAR_POINT, _NEAR_SITE = 0.06, 0.15
"""An outlier this near, as a share of the extent, is worth the room that it takes."""


def bulk_bounds(scenario: Scenario, also_lon_lat: Floats | None = None) -> Bounds:
    """Around the bulk of the calls, and around the places ``also_lon_lat``."""
    calls = scenario.demand.frequency.to_numpy()
    if len(calls) < _FEW_POINTS or not calls.any():
        return scenario.bounds
    also = np.empty((0, 2)) if also_lon_lat is None else also_lon_lat
    places = np.vstack([lon_lat(scenario.demand), lon_lat(scenario.sites), also])
    places[:, 0] = unwrap_longitudes(places[:, 0])
    shares = _OUTLYING_SHARE, 1 - _OUTLYING_SHARE
    low, high = np.quantile(
        places[: len(calls)], shares, axis=0, weights=calls, method="inverted_cdf"
    )
    if (low == high).any():
        return scenario.bounds
    is_point = np.arange(len(places)) < len(calls)
    margin = np.outer(np.where(is_point, _NEAR_POINT, _NEAR_SITE), high - low)
    is_shown = ((places >= low - margin) & (places <= high + margin)).all(axis=1)
    is_shown[len(places) - len(also) :] = True
    shown = np.vstack([low, high, places[is_shown]])
    west, south, east, north = np.concatenate([shown.min(axis=0), shown.max(axis=0)]).tolist()
    return west, south, east, north
