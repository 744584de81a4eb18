"""Coquimbo and La Serena, Chile: real roads and population, illustrative sites and fires."""

import numpy as np
import pandas as pd
import shapely

from jlao_core.arrays import Floats, Ints
from jlao_core.files import DATA_FOLDER
from jlao_core.roads.packing import unpack_roads
from jlao_core.scenario.candidates import street_corners
from jlao_core.scenario.examples.illustration import (
    MEAN_FREQUENCY,
    POINT_COUNT,
    draw_demand,
    draw_sites,
)
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.scenario import Scenario

_SEED = 2022
_CAVEAT = "Roads and population are real; sites, fires, costs and today's layout are illustrative."


def coquimbo() -> Scenario:
    folder = DATA_FOLDER / "coquimbo"
    roads = unpack_roads((folder / "roads.npz").read_bytes())
    zones = pd.read_csv(folder / "zones.csv")
    population = zones.population.to_numpy()
    points_in_zone = _apportion(POINT_COUNT, population)

    rng = np.random.default_rng(_SEED)
    corners = street_corners(roads)
    places = [
        rng.choice(_corners_of(outline, corners, count), count, replace=False)
        for outline, count in zip(shapely.from_wkt(zones.outline), points_in_zone, strict=True)
    ]
    fires_in_zone = POINT_COUNT * MEAN_FREQUENCY * population / population.sum()
    frequency = np.repeat(fires_in_zone / points_in_zone, points_in_zone)
    demand = draw_demand(np.concatenate(places), frequency, rng)
    sites, today = draw_sites(roads, demand, rng, count=40, used_today=18)
    return Scenario(
        name="Coquimbo–La Serena",
        roads=roads,
        sites=sites,
        demand=demand,
        layouts={TODAY: today},
        caveats={"example": _CAVEAT},
        credits=("population zones from AequilibraE",),
        example="coquimbo",
    )


def _corners_of(zone: shapely.Geometry, corners: Floats, at_least: int) -> Floats:
    """The corners in a zone; for one that the roads miss, those nearest to it."""
    inside: Floats = corners[shapely.contains_xy(zone, corners)]
    if len(inside) >= at_least:
        return inside
    distances = np.linalg.norm(corners - shapely.get_coordinates(zone.centroid), axis=1)
    return corners[np.argsort(distances)[:at_least]]


def _apportion(total: int, sizes: Floats) -> Ints:
    """Whole shares of ``total``, at least one each, in proportion to ``sizes``."""
    running = np.round(np.cumsum(sizes) / sizes.sum() * (total - len(sizes)))
    return np.asarray(1 + np.diff(running, prepend=0), dtype=np.int64)
