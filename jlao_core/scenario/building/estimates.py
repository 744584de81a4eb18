"""Demand for a city that has no file of it, estimated from buildings or streets."""

from typing import Literal

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from jlao_core.errors import InputError
from jlao_core.roads.network import RoadNetwork
from jlao_core.roads.reach import USUAL_REACH_M, off_network
from jlao_core.roads.snapping import NO_FRONTAGE
from jlao_core.scenario.building.demand import Demand
from jlao_core.scenario.building.fire_sizes import bands
from jlao_core.scenario.building.import_log import ImportLog
from jlao_core.scenario.building.points import gather_points
from jlao_core.scenario.call_classes import ClassTable
from jlao_core.scenario.examples.illustration import POINTS_BY_LEVEL
from jlao_core.scenario.fleet import Fleet
from jlao_core.scenario.places import lon_lat

Basis = Literal["buildings", "streets"]

_FIRES_PER_STREET_KM = 0.5  # a year; an assumption, for the planner to replace
_MAPPED_SHARE = 0.7  # of streets with a building near, below which the buildings are a patchwork
_STREET_STEP_M = 200
_MOST_SPOTS = 40_000


def estimate_demand(
    roads: RoadNetwork,
    fleet: Fleet,
    *,
    basis: Basis | None = None,
    fires_a_year: float | None = None,
    point_count: int,
) -> Demand:
    """Spread fires over the buildings if most streets have some, and otherwise along the streets.

    The fires are of the first incident type, at its levels in the shares of the paper's study.
    """
    import_log = ImportLog("Demand")
    spots = _street_spots(roads)
    if basis is None and len(roads.buildings):
        share = _mapped_share(roads, spots)
        basis = "buildings" if share >= _MAPPED_SHARE else "streets"
        import_log.notes.append(f"OpenStreetMap has buildings beside {share:.0%} of the streets.")
    if basis == "buildings":
        spots = _building_spots(roads)
    spots = spots.iloc[:: len(spots) // _MOST_SPOTS + 1]
    if fires_a_year is None:
        fires_a_year = usual_fires_a_year(roads)
        rate = f", assuming {_FIRES_PER_STREET_KM:g} for each km of street"
    elif 0 < fires_a_year < np.inf:
        rate = ""
    else:
        raise InputError(f"There cannot be {fires_a_year:g} fires a year. Give a number above 0.")

    table = bands(fleet)
    levels = table[table.incident_type == table.incident_type.min()]
    shares = levels.level.map(POINTS_BY_LEVEL).fillna(min(POINTS_BY_LEVEL.values()))
    fires = spots.merge(levels.assign(share=shares / shares.sum()), how="cross")
    fires["frequency"] = fires_a_year * fires.share * fires["size"] / spots["size"].sum()
    label = f"Demand is estimated from {basis or 'streets'}"
    import_log.notes.append(f"{label}: {fires_a_year:,.0f} fires a year{rate}.")
    import_log.caveats.append(f"{label}.")
    fires = fires.assign(level=0, call_class="")
    return Demand(
        gather_points(fires, ClassTable((), fleet), point_count, 1, ImportLog("")), import_log
    )


def usual_fires_a_year(roads: RoadNetwork) -> float:
    return max(1.0, round(_FIRES_PER_STREET_KM * roads.street_km))


def _street_spots(roads: RoadNetwork) -> pd.DataFrame:
    """Places at even steps along all streets laid end to end, each standing for as much street."""
    links = np.flatnonzero(roads.is_frontage)
    if not links.size:
        raise InputError(NO_FRONTAGE)
    ends_m = np.cumsum(roads.length_m[links])
    count = int(np.clip(ends_m[-1] / _STREET_STEP_M, 20, _MOST_SPOTS - 1))
    along_m = (np.arange(count) + 0.5) * ends_m[-1] / count
    index = np.searchsorted(ends_m, along_m)
    spots_m = shapely.line_interpolate_point(roads.lines_m[links[index]], ends_m[index] - along_m)
    places = roads.projection.to_degrees(shapely.get_coordinates(spots_m))
    return pd.DataFrame(places, columns=["lon", "lat"]).assign(size=1.0)


def _building_spots(roads: RoadNetwork) -> pd.DataFrame:
    blocks = pd.DataFrame(roads.buildings, columns=["lon", "lat", "size"])
    served = blocks[off_network(roads, lon_lat(blocks)) == ""] if len(blocks) else blocks
    if served.empty:
        raise InputError(
            "These roads came without buildings. Estimate demand from streets, or get the roads "
            "from an .osm.pbf extract or a download with buildings."
        )
    return served


def _mapped_share(roads: RoadNetwork, street_spots: pd.DataFrame) -> float:
    to_metres = roads.projection.to_metres
    distance_m, _ = KDTree(to_metres(roads.buildings[:, :2])).query(
        to_metres(lon_lat(street_spots))
    )
    return float(np.mean(distance_m <= USUAL_REACH_M))
