"""City problems that need no outside data: the two examples, as they are and with other places."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import shapely

from jlao_core.model.problem import Problem
from jlao_core.scenario.examples import example
from jlao_core.scenario.examples.made_up_data import MEAN_FREQUENCY, POINT_COUNT
from jlao_core.scenario.sites import street_corners


def redrawn_city(name: str, sites: int, points: int, *, fires_factor: float = 1.0) -> Problem:
    """Return the example with random sites and points, and ``fires_factor`` times its fires."""
    city, rng = example(name), np.random.default_rng([sites, points])
    roads = city.roads
    links = rng.choice(np.flatnonzero(roads.is_frontage), points)
    places = shapely.line_interpolate_point(roads.lines[links], rng.random(points), normalized=True)
    demand = city.demand.iloc[rng.integers(POINT_COUNT, size=points)].drop(columns="name")
    demand = demand.assign(frequency=fires_factor * MEAN_FREQUENCY * POINT_COUNT / points)
    demand[["lon", "lat"]] = shapely.get_coordinates(places)
    corners = rng.choice(street_corners(roads), sites, replace=False)
    site_table = pd.DataFrame(corners, columns=["lon", "lat"])
    return city.replace(sites=site_table, demand=demand, layouts={}).problem


CITIES: dict[str, Callable[[], Problem]] = {
    "coquimbo": lambda: example("coquimbo").problem,
    "harbin": lambda: example("harbin").problem,
    "coquimbo_60": partial(redrawn_city, "coquimbo", 60, 500),
    "harbin_500": partial(redrawn_city, "harbin", 500, 1_500, fires_factor=4),
    "coquimbo_2000": partial(redrawn_city, "coquimbo", 2_000, 5_000, fires_factor=10),
    "coquimbo_50000": partial(redrawn_city, "coquimbo", 1_000, 50_000, fires_factor=10),
}
