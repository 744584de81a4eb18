"""Demand points from a file, or estimated from buildings or streets."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from jlao_core.errors import InputError
from jlao_core.inputs import DemandPoints, IncidentLog, as_demand, gather
from jlao_core.progress import Progress, silent, stage
from jlao_core.roads.network import RoadNetwork
from jlao_core.roads.reach import USUAL_REACH_M, off_network
from jlao_core.roads.snapping import NO_FRONTAGE
from jlao_core.scenario import caveats
from jlao_core.scenario.building.file_options import DemandFile
from jlao_core.scenario.building.fire_sizes import bands, size_fires
from jlao_core.scenario.building.import_log import ImportLog
from jlao_core.scenario.call_classes import ClassTable
from jlao_core.scenario.examples.illustration import POINTS_BY_LEVEL
from jlao_core.scenario.fleet import Fleet
from jlao_core.scenario.places import MOST_POINTS, MOST_RECORDED, lon_lat, numbered_names

Basis = Literal["buildings", "streets"]

_USUAL_POINT_COUNTS = (400, 1_500)
_MOST_UNGATHERED = 5_000  # unless more are asked for, since the sliders slow down
_POINTS_PER_SITE = 3  # with fewer, a site could be placed to suit one point
_FIRES_PER_STREET_KM = 0.5  # a year; an assumption, for the planner to replace
_MAPPED_SHARE = 0.7  # of streets with a building near, below which the buildings are a patchwork
_STREET_STEP_M = 200
_MOST_SPOTS = 40_000
_COLUMNS = ["name", "lon", "lat", "incident_type", "weight", "frequency"]


@dataclass(frozen=True, eq=False)
class Demand:
    points: pd.DataFrame
    import_log: ImportLog
    recorded: pd.DataFrame | None = None
    whole: DemandPoints | IncidentLog | None = None
    """The file before any filter; None for an estimate."""


def read_demand(
    roads: RoadNetwork, fleet: Fleet, file: DemandFile, site_count: int, progress: Progress = silent
) -> Demand:
    source = file.read(roads, stage(progress, 0, 0.4))
    progress(0.4, "Reading dates and kinds of fire")
    whole = as_demand(
        source, kind=file.kind, date_order=file.date_order, response_unit=file.response_unit
    )
    read = whole
    if isinstance(read, IncidentLog):
        read = read.filtered(start=file.start, end=file.end, categories=file.categories)
        read = read if file.years is None else read.spanning(file.years)
    import_log = ImportLog.of(source, read.notes, read.understood, read.bad_cells)
    progress(0.55, "Finding the street of each row")
    fires = size_fires(
        import_log.on_network(roads, read.points, file.reach_m), fleet, file, import_log
    )
    gathering = stage(progress, 0.85, 1)
    usual_count = usual_point_count(site_count)

    if isinstance(read, IncidentLog):
        if read.period is None and file.years is None:
            import_log.caveats.append(caveats.ASSUMED_FREQUENCIES)
        count = usual_count if file.point_count is None else file.point_count
        points = _gather_points(fires, fleet, count, read.years, import_log, gathering)
        return Demand(points, import_log, _sample_recorded_times(fires, import_log), whole)
    if file.start or file.end or file.years or file.categories is not None:
        import_log.notes.append("Filters and a span are for a log, so they were not applied.")
    if (unknown := fires.frequency.isna()).any():
        usual = 1.0 if unknown.all() else fires.frequency.median()
        fires = fires.fillna({"frequency": usual})
        import_log.notes.append(
            f"Rows without a frequency that got {usual:g} a year: {unknown.sum():,}."
        )
        import_log.caveats.append(caveats.ASSUMED_FREQUENCIES)
    usual_count = len(fires) if len(fires) <= _MOST_UNGATHERED else usual_count
    count = usual_count if file.point_count is None else file.point_count
    if count < len(fires):
        fires = _gather_points(fires, fleet, count, 1, import_log, gathering)
    return Demand(fires[_COLUMNS], import_log, whole=whole)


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
    return Demand(_gather_points(fires, fleet, point_count, 1, ImportLog("")), import_log)


def usual_point_count(site_count: int) -> int:
    return int(np.clip(_POINTS_PER_SITE * site_count, *_USUAL_POINT_COUNTS))


def usual_fires_a_year(roads: RoadNetwork) -> float:
    return max(1.0, round(_FIRES_PER_STREET_KM * roads.street_km))


def _gather_points(
    fires: pd.DataFrame,
    fleet: Fleet,
    count: int,
    years: float,
    import_log: ImportLog,
    progress: Progress = silent,
) -> pd.DataFrame:
    if not 1 <= count <= MOST_POINTS:
        raise InputError(f"Demand cannot have {count:,} points. Ask for 1 to {MOST_POINTS:,}.")
    table = ClassTable((), fleet)
    levels = table.levels[table.classify(fires.drop(columns="level"))]
    by = ["incident_type", "level"]
    points, _, moved_m = gather(
        fires.assign(level=levels), count, by=by, years=years, progress=progress
    )
    import_log.notes.append(
        f"{len(fires):,} rows were gathered into {len(points):,} points, with "
        f"{points.frequency.sum():,.1f} fires a year. "
        f"That moved them {moved_m.mean():,.0f} m on average."
    )
    return points.assign(name=numbered_names("Point", len(points)))[_COLUMNS]


def _sample_recorded_times(fires: pd.DataFrame, import_log: ImportLog) -> pd.DataFrame | None:
    timed = fires.rename(columns={"response_minutes": "minutes"}).dropna(subset="minutes")
    if len(timed) > MOST_RECORDED:
        import_log.notes.append(
            f"A random {MOST_RECORDED:,} of its response times are kept for calibration."
        )
        timed = timed.sample(MOST_RECORDED, random_state=0)
    return timed[["name", "lon", "lat", "minutes"]] if len(timed) else None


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
