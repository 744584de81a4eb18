"""The paper's study, whose own sites, points and weights are unpublished."""

import numpy as np

from jlao_core.errors import InputError
from jlao_core.roads.area import Area
from jlao_core.roads.network import RoadNetwork
from jlao_core.scenario.candidates import street_corners
from jlao_core.scenario.examples.illustration import (
    MEAN_FREQUENCY,
    POINT_COUNT,
    draw_demand,
    draw_sites,
)
from jlao_core.scenario.examples.street_plan import street_plan
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.settings import Travel

URBAN_CORE = Area.around(lat=45.745, lon=126.64, radius_km=10)

_SEED = 2022
_CAVEAT = "Sites, fires, costs and today's layout are illustrative, not the paper's data."
_SCHEMATIC = "The street plan is schematic."


def harbin(real_roads: RoadNetwork | None = None) -> Scenario:
    roads = real_roads or street_plan()
    corners = street_corners(roads)
    if len(corners) < POINT_COUNT:
        raise InputError(
            f"The Harbin example needs {POINT_COUNT} street corners, and these roads have "
            f"{len(corners)}. Use a larger extract."
        )
    rng = np.random.default_rng(_SEED)
    demand = draw_demand(rng.choice(corners, POINT_COUNT, replace=False), MEAN_FREQUENCY, rng)
    sites, today = draw_sites(roads, demand, rng, count=50, used_today=22)
    return Scenario(
        name="Harbin" if real_roads else "Harbin (schematic)",
        roads=roads,
        sites=sites,
        demand=demand,
        travel=Travel(turnout_minutes=0, whole_minutes=True),
        layouts={TODAY: today},
        caveats={"example": _CAVEAT} | ({} if real_roads else {"roads": _SCHEMATIC}),
        credits=("study design after Liu et al. (2022)",),
        example="harbin",
    )
