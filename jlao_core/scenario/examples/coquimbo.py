"""The Coquimbo example: real roads and population, with illustrative sites and fires."""

import numpy as np
import pandas as pd
import shapely

from jlao_core.arrays import Floats, Ints
from jlao_core.files import DATA_FOLDER
from jlao_core.roads.network import RoadNetwork, unpack_roads
from jlao_core.scenario.examples.made_up_data import (
    MEAN_FREQUENCY,
    POINT_COUNT,
    draw_demand,
    draw_sites,
)
from jlao_core.scenario.forecast import Forecast
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.sites import street_corners

CREDITS = ("population zones from AequilibraE",)
_FOLDER = DATA_FOLDER / "coquimbo"
SOLVED_FILE = _FOLDER / "solved.jlao"
"""The example with its travel times and its answer, which the dashboard opens without a search."""
_SEED = 2022
_CAVEAT = "Roads and population are real; sites, fires, costs and today's layout are illustrative."


def coquimbo() -> Scenario:
    roads, rng = coquimbo_roads(), np.random.default_rng(_SEED)
    homes, frequency = draw_homes(roads, POINT_COUNT, rng, total=POINT_COUNT * MEAN_FREQUENCY)
    demand = draw_demand(homes, frequency, rng)
    sites, today = draw_sites(roads, demand, rng, count=40, used_today=18)
    return Scenario(
        name="Coquimbo–La Serena",
        roads=roads,
        sites=sites,
        demand=demand,
        layouts={TODAY: today},
        caveats={"example": _CAVEAT},
        credits=CREDITS,
        example="coquimbo",
        forecast=Forecast(population=coquimbo_population()),
    )


def coquimbo_roads() -> RoadNetwork:
    return unpack_roads((_FOLDER / "roads.npz").read_bytes())


def coquimbo_population() -> float:
    return float(pd.read_csv(_FOLDER / "zones.csv").population.sum())


def draw_homes(
    roads: RoadNetwork, count: int, rng: np.random.Generator, total: float = 1
) -> tuple[Floats, Floats]:
    """Return street corners that follow the population, and the part of ``total`` at each."""
    zones = pd.read_csv(_FOLDER / "zones.csv")
    population = zones.population.to_numpy()
    in_zone, corners = _apportion(count, population), street_corners(roads)
    places = [
        rng.choice(_corners_of(outline, corners, number), number, replace=False)
        for outline, number in zip(shapely.from_wkt(zones.outline), in_zone, strict=True)
    ]
    return np.concatenate(places), np.repeat(
        total * population / population.sum() / in_zone, in_zone
    )


def _corners_of(zone: shapely.Geometry, corners: Floats, at_least: int) -> Floats:
    """Return the corners in a zone, or the nearest ones if it has too few."""
    inside: Floats = corners[shapely.contains_xy(zone, corners)]
    if len(inside) >= at_least:
        return inside
    distances = np.linalg.norm(corners - shapely.get_coordinates(zone.centroid), axis=1)
    return corners[np.argsort(distances)[:at_least]]


def _apportion(total: int, sizes: Floats) -> Ints:
    """Split ``total`` into whole numbers of at least 1, in proportion to ``sizes``."""
    running = np.round(np.cumsum(sizes) / sizes.sum() * (total - len(sizes)))
    return np.asarray(1 + np.diff(running, prepend=0), dtype=np.int64)
