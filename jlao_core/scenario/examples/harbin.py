"""An illustration of the paper's Harbin study, whose own sites and points are unpublished."""

from collections.abc import Iterator

import numpy as np
import shapely

from jlao_core.arrays import Floats, Ints
from jlao_core.errors import InputError
from jlao_core.roads.area import Area, LocalProjection
from jlao_core.roads.network import RoadNetwork, number_junctions
from jlao_core.scenario.examples.made_up_data import (
    MEAN_FREQUENCY,
    POINT_COUNT,
    draw_demand,
    draw_sites,
)
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.settings import Travel
from jlao_core.scenario.sites import street_corners

_CENTRE_LON_LAT = (126.64, 45.745)
_HALF_EXTENT_M = np.array([10_300, 9_600])
_SIZE = 61  # streets in each direction
_RIVER_ROW = 50  # the river runs between this street and the next
_RIVER_WIDTH_M = 1_100
_BRIDGES = {12: "West Bridge", 30: "Central Bridge", 48: "East Bridge"}  # by column
_STREET_SEED = 1898

URBAN_CORE = Area.around(lat=45.745, lon=126.64, radius_km=10)

_SEED = 2022
_CAVEAT = "Sites, fires, costs and today's layout are illustrative, not the paper's data."
_SCHEMATIC = "The street plan is schematic."


def _street_plan() -> RoadNetwork:
    rng = np.random.default_rng(_STREET_SEED)
    grid_m = _grid_m(rng)
    ends, classes, names = zip(*_links(rng), strict=True)
    row, column = np.transpose(ends, (2, 0, 1))
    start, end = number_junctions(*(row * _SIZE + column).T)

    south_bank, north_bank = grid_m[_RIVER_ROW], grid_m[_RIVER_ROW + 1]
    river_m = shapely.Polygon([*south_bank, *north_bank[::-1]]).buffer(-200)
    projection = LocalProjection(*_CENTRE_LON_LAT)
    return RoadNetwork(
        lines=projection.shapes_to_degrees(shapely.linestrings(grid_m[row, column])),
        start=start,
        end=end,
        is_two_way=np.ones(len(ends), dtype=bool),
        road_class=np.array(classes, dtype=object),
        is_tunnel=np.zeros(len(ends), dtype=bool),
        is_bridge=np.array([bool(name) for name in names]),
        street_name=np.array(names, dtype=object),
        water=projection.shapes_to_degrees(shapely.get_parts(river_m)),
        credit="Schematic street plan, generated",
    )


def _grid_m(rng: np.random.Generator) -> Floats:
    """Return rows x columns x (east, north), with small blocks in the centre and large outside."""
    steps = np.linspace(-1, 1, _SIZE)
    spread = 0.5 * steps + 0.5 * steps**3
    east, north = np.meshgrid(spread, spread)
    bent = np.dstack([east + 0.03 * np.sin(3 * north), north + 0.07 * np.sin(2.2 * east)])
    grid_m: Floats = bent * _HALF_EXTENT_M * [0.97, 0.88] + rng.normal(0, 22, bent.shape)
    grid_m[_RIVER_ROW + 1 :, :, 1] += _RIVER_WIDTH_M
    return grid_m


def _links(rng: np.random.Generator) -> Iterator[tuple[Ints, str, str]]:
    """Yield each link's two ends as (row, column), its class and its name."""
    for row, column in np.ndindex(_SIZE, _SIZE):
        for down, across, street in ((0, 1, row), (1, 0, column)):
            ends = np.array([[row, column], [row + down, column + across]])
            if ends.max() >= _SIZE:
                continue
            if down and row == _RIVER_ROW:
                if column in _BRIDGES:
                    yield ends, "trunk", _BRIDGES[column]
            elif (kind := _street_class(street)) != "other" or rng.random() < _chance_of_street(
                ends
            ):
                yield ends, kind, ""


def _street_class(street: int) -> str:
    if street in _BRIDGES:
        return "trunk"
    return "primary" if street % 12 == 6 else "secondary" if street % 6 == 0 else "other"


def _chance_of_street(ends: Ints) -> float:
    """Return the chance that a minor street exists, which falls towards the edge of town."""
    from_centre = np.linalg.norm(ends[0] / (_SIZE - 1) * 2 - 1)
    return float(np.clip(1.45 - from_centre, 0, 0.93))


def harbin(real_roads: RoadNetwork | None = None) -> Scenario:
    roads = real_roads or _street_plan()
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
