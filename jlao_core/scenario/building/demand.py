"""Reading demand from a file, or estimating it from buildings and streets."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely
from scipy.spatial import KDTree

from jlao_core.errors import InputError
from jlao_core.inputs import DemandPoints, IncidentLog
from jlao_core.inputs.call_categories import labels_of
from jlao_core.inputs.demand_files import DemandFound
from jlao_core.inputs.districts import describe_columns
from jlao_core.inputs.reading import Reading
from jlao_core.inputs.table import RoutineNote, WarningNote
from jlao_core.progress import Progress, silent, stage
from jlao_core.roads.network import RoadNetwork
from jlao_core.roads.snapping import USUAL_REACH_M, off_network
from jlao_core.scenario import caveats
from jlao_core.scenario.building.call_sorting import (
    note_assumed_classes,
    propose_sorting,
    sort_rows,
    weigh_rows,
)
from jlao_core.scenario.building.class_estimates import estimate_classes, propose_classes
from jlao_core.scenario.building.demand_points import (
    DEMAND_COLUMNS,
    MOST_SPOTS,
    Geography,
    gather_points,
    points_from_log,
    street_spots,
)
from jlao_core.scenario.building.district_files import usual_district_column
from jlao_core.scenario.building.file_options import DemandFile, ImportReport
from jlao_core.scenario.building.log_files import keep_log, open_demand, sort_as_before
from jlao_core.scenario.call_classes import CallClass, ClassTable
from jlao_core.scenario.call_log import CallLog, Sorting
from jlao_core.scenario.fleet import PAPER_POINTS_BY_LEVEL, Fleet, level_table
from jlao_core.scenario.place_tables import lon_lat

_MOST_UNGATHERED = 5_000  # more rows slow the sliders, so by default they are gathered

Basis = Literal["buildings", "streets"]

_FIRES_PER_STREET_KM = 0.5  # a year; an assumption, for the planner to replace
_MAPPED_FRACTION = 0.7  # of streets with a building near; below it, too many are unmapped
_AT_A_STATION_M, _MOST_AT_STATIONS = 30, 0.2


@dataclass(frozen=True, eq=False)
class Demand:
    """Demand points, with the classes and the log that they came from."""

    points: pd.DataFrame
    import_report: ImportReport
    classes: tuple[CallClass, ...] = ()
    log: CallLog | None = None
    read: DemandPoints | IncidentLog | None = None
    """The file's contents before any filter; None for an estimate."""
    sorting: Sorting | None = None
    reading: Reading | None = None


def read_demand(
    geography: Geography,
    fleet: Fleet,
    file: DemandFile,
    present: Sequence[CallClass] = (),
    earlier_log: CallLog | None = None,
    progress: Progress = silent,
) -> Demand:
    """Return a file's demand. The planner's choices in ``present`` and ``earlier_log`` are kept."""
    earlier = estimate_classes(earlier_log, fleet)
    found, file = open_demand(geography, file, earlier_log, stage(progress, 0, 0.5))
    source, read = found.source, found.read
    import_report = ImportReport.of(source, read.notes, read.understood, read.bad_cells)
    pa.default_memory_pool().release_unused()  # a long log's text, which Arrow would keep
    progress(0.5, "Finding the street of each call")
    noun, rows = "Incidents" if isinstance(read, IncidentLog) else "Rows", read.points
    if "residents" in read.understood:
        rows = _spread_residents(geography.roads, found)
        import_report.caveats.append(caveats.FROM_POPULATION)
    rows = import_report.on_network(geography.roads, rows, file.reach_m, noun)
    rows = rows if rows.index.is_unique else rows.reset_index(drop=True)
    gathering = stage(progress, 0.85, 1)
    if isinstance(read, IncidentLog):
        log = keep_log(found, rows, fleet, file, import_report)
        import_report.notes += _warn_of_calls_at_stations(rows, geography)
        if earlier_log:
            log = sort_as_before(log, earlier_log, file)
        log = _with_usual_districts(log, geography, import_report)
        classes = propose_classes(fleet, estimate_classes(log, fleet), present, earlier)
        points = points_from_log(log, classes, fleet, geography, import_report, gathering)
        return Demand(points, import_report, classes, log, read, log.choices.sorting, log.reading)

    if file.start or file.end or file.years or file.categories is not None or file.unit_types:
        import_report.notes.append(
            "Filters, units and a span are for a log, so they were not applied."
        )
    sorting, classes = (
        propose_sorting(read, fleet, file, import_report),
        propose_classes(fleet, {}, present, earlier),
    )
    rows = rows.assign(label=labels_of(rows), loss=rows.weight)
    rows = sort_rows(rows, sorting, fleet, is_loss_at_full_burn=True)
    note_assumed_classes(rows, sorting, import_report)
    if is_named := (rows.call_class != "").any():
        import_report.caveats.append(caveats.ASSUMED_NEEDS)
    if (rows.call_class == "building_fire").any():
        import_report.caveats.append(caveats.ASSUMED_LOSSES)
    rows = _with_frequencies(
        weigh_rows(rows, classes, fleet, import_report, is_loss_at_full_burn=True), import_report
    )
    usual_count = len(rows) if len(rows) <= _MOST_UNGATHERED else geography.log_point_count
    count = usual_count if file.point_count is None else file.point_count
    if count < len(rows):
        table, drives = ClassTable(classes, fleet), geography.trial_drives(rows)
        rows = gather_points(
            geography.locate(rows), table, count, 1, import_report, drives, gathering
        )
    return Demand(
        rows[DEMAND_COLUMNS],
        import_report,
        classes if is_named else (),
        None,
        read,
        sorting,
        found.reading,
    )


def _spread_residents(roads: RoadNetwork, found: DemandFound) -> pd.DataFrame:
    """Return the rows that have residents. Those of an area are spread along its streets."""
    if (rows := found.read.points.query("frequency > 0")).empty:
        raise InputError(f"{found.source.file_name} counts no residents. Check its population.")
    if found.outlines is None or found.outlines.empty:
        return rows
    spots, areas = street_spots(roads), found.outlines.reindex(rows.index).replace(np.nan, None)
    area, spot = shapely.STRtree(shapely.points(lon_lat(spots))).query(areas.to_numpy(), "contains")
    spread = rows.iloc[area].assign(
        lon=spots.lon.to_numpy()[spot],
        lat=spots.lat.to_numpy()[spot],
        frequency=rows.frequency.to_numpy()[area] / np.bincount(area, minlength=1)[area],
    )
    return pd.concat([spread, rows.drop(index=spread.index.unique())])


def _warn_of_calls_at_stations(rows: pd.DataFrame, geography: Geography) -> list[str]:
    stations, to_metres = geography.sites.query("not is_new"), geography.roads.projection.to_metres
    if stations.empty:
        return []
    sample = rows.iloc[:: len(rows) // 10_000 + 1]
    gaps_m = KDTree(to_metres(lon_lat(stations))).query(to_metres(lon_lat(sample)))[0]
    if (fraction := np.mean(gaps_m < _AT_A_STATION_M)) <= _MOST_AT_STATIONS:
        return []
    warning = (
        f"{fraction:.0%} of the calls lie on a station. The coordinates may be those of the unit "
        "or its station: name the columns of the incident's own."
    )
    return [WarningNote(warning)]


def _with_usual_districts(
    log: CallLog, geography: Geography, import_report: ImportReport
) -> CallLog:
    """Return the log with a recognised column of districts, unless a column or layer was given."""
    districts, column = log.records.districts, log.choices.district_column
    if not (column or geography.district_layer) and (column := usual_district_column(districts)):
        log = log.with_choices(district_column=column)
        import_report.understood = {**import_report.understood, "district": column}
        import_report.notes.append(RoutineNote(f"'{column}' is taken to name the districts."))
    if others := describe_columns(districts.drop(columns=[column] if column else [])):
        import_report.notes.append(RoutineNote(f"Districts can also be taken from: {others}."))
    return log


def _with_frequencies(rows: pd.DataFrame, import_report: ImportReport) -> pd.DataFrame:
    if not (unknown := rows.frequency.isna()).any():
        return rows
    usual = 1.0 if unknown.all() else rows.frequency.median()
    import_report.notes.append(
        f"Rows without a frequency were given {usual:g} a year: {unknown.sum():,}."
    )
    import_report.caveats.append(caveats.ASSUMED_FREQUENCIES)
    return rows.fillna({"frequency": usual})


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
    import_report = ImportReport("Demand")
    spots = street_spots(roads)
    if basis is None and len(roads.buildings):
        fraction = _mapped_fraction(roads, spots)
        basis = "buildings" if fraction >= _MAPPED_FRACTION else "streets"
        import_report.notes.append(
            f"OpenStreetMap has buildings beside {fraction:.0%} of the streets."
        )
    if basis == "buildings":
        spots = _building_spots(roads)
    spots = spots.iloc[:: len(spots) // MOST_SPOTS + 1]
    if fires_a_year is None:
        fires_a_year = usual_fires_a_year(roads)
        rate = f", assuming {_FIRES_PER_STREET_KM:g} for each km of street"
    elif 0 < fires_a_year < np.inf:
        rate = ""
    else:
        raise InputError(f"There cannot be {fires_a_year:g} fires a year. Give a number above 0.")

    table = level_table(fleet)
    levels = table[table.incident_type == table.incident_type.min()]
    shares = levels.level.map(PAPER_POINTS_BY_LEVEL).fillna(min(PAPER_POINTS_BY_LEVEL.values()))
    fires = spots.merge(levels.assign(share=shares / shares.sum()), how="cross")
    fires["frequency"] = fires_a_year * fires.share * fires["size"] / spots["size"].sum()
    label = f"Demand is estimated from {basis or 'streets'}"
    import_report.notes.append(f"{label}: {fires_a_year:,.0f} fires a year{rate}.")
    import_report.caveats.append(f"{label}.")
    fires = fires.assign(level=0, call_class="")
    return Demand(
        gather_points(fires, ClassTable((), fleet), point_count, 1, ImportReport("")), import_report
    )


def usual_fires_a_year(roads: RoadNetwork) -> float:
    return max(1.0, round(_FIRES_PER_STREET_KM * roads.street_km))


def _building_spots(roads: RoadNetwork) -> pd.DataFrame:
    blocks = pd.DataFrame(roads.buildings, columns=["lon", "lat", "size"])
    served = blocks[off_network(roads, lon_lat(blocks)) == ""] if len(blocks) else blocks
    if served.empty:
        raise InputError(
            "These roads came without buildings. Estimate demand from streets, or get the roads "
            "from an .osm.pbf extract or a download with buildings."
        )
    return served


def _mapped_fraction(roads: RoadNetwork, street_spots: pd.DataFrame) -> float:
    to_metres = roads.projection.to_metres
    distance_m, _ = KDTree(to_metres(roads.buildings[:, :2])).query(
        to_metres(lon_lat(street_spots))
    )
    return float(np.mean(distance_m <= USUAL_REACH_M))
