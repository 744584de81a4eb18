"""Gathering many calls into fewer demand points."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from jlao_core.arrays import Floats
from jlao_core.errors import InputError
from jlao_core.inputs import gather
from jlao_core.inputs.call_categories import say_years
from jlao_core.inputs.incident_log import describe_span
from jlao_core.inputs.table import some_of
from jlao_core.progress import Progress, silent
from jlao_core.roads.network import RoadNetwork
from jlao_core.roads.routing import Router
from jlao_core.roads.snapping import NO_FRONTAGE
from jlao_core.scenario import caveats
from jlao_core.scenario.building.call_sorting import note_assumed_classes, weigh_rows
from jlao_core.scenario.building.class_estimates import (
    calls_with_patterns,
    estimate_classes,
    note_estimates,
)
from jlao_core.scenario.building.file_options import ImportReport
from jlao_core.scenario.call_classes import CallClass, ClassTable
from jlao_core.scenario.call_log import CallLog
from jlao_core.scenario.districts import DistrictLayer
from jlao_core.scenario.fleet import Fleet
from jlao_core.scenario.place_tables import MOST_POINTS, lon_lat, numbered_names
from jlao_core.scenario.settings import Travel

DEMAND_COLUMNS = [
    "name",
    "lon",
    "lat",
    "incident_type",
    "weight",
    "frequency",
    "level",
    "call_class",
]
_CALL_TRAITS = {
    "district": "of several districts",
    "is_timed": "that count towards the standards and calls that do not",
    "pattern": "of several dispatch patterns",
}
"""What else keeps calls of one class apart, the most important first, and the words for a mix."""
_USUAL_POINT_COUNTS = (400, 1_500)
_POINTS_PER_SITE = 3  # with fewer, a site could be placed to suit one point
_LOG_POINT_COUNTS, _LOG_POINTS_PER_SITE = (1_500, 4_000), 40
_TRIAL_LAYOUTS = 24
_STREET_STEP_M = 200
MOST_SPOTS = 40_000

_POINTS_PER_GROUP = 1.5  # for each kind of call and district, so that busy districts get several


@dataclass(frozen=True, eq=False)
class Geography:
    """The roads, sites and districts that demand points are made for."""

    roads: RoadNetwork
    sites: pd.DataFrame
    """The sites, with ``lon``, ``lat`` and ``is_new``."""
    district_layer: DistrictLayer | None = None

    @property
    def log_point_count(self) -> int:
        """Enough points for coverage within a percentage point of that on the calls themselves."""
        return int(np.clip(_LOG_POINTS_PER_SITE * len(self.sites), *_LOG_POINT_COUNTS))

    def locate(self, places: pd.DataFrame) -> pd.DataFrame:
        """Return ``places``, each with its ``district`` if there is a layer."""
        layer = self.district_layer
        return places.assign(district=layer.locate(places)) if layer else places

    def trial_drives(self, places: pd.DataFrame) -> Floats | None:
        """Return places x layouts: minutes from today's stations, and from random halves of all."""
        if self.sites.empty:
            return None
        of_row, distinct = pd.factorize(places.lon + 1j * places.lat)
        spots = np.column_stack([np.real(distinct), np.imag(distinct)])
        router = Router(self.roads, lon_lat(self.sites), spots, Travel().speeds_kph)
        rng, count = np.random.default_rng(0), len(self.sites)
        stations = np.flatnonzero(~self.sites.is_new | self.sites.is_new.all())
        west_to_east = np.lexsort((self.sites.lat, self.sites.lon))  # so their order plays no part
        halves = (rng.permutation(west_to_east)[count // 2 :] for _ in range(_TRIAL_LAYOUTS))
        drives = np.empty((len(places), _TRIAL_LAYOUTS + 2))
        for column, sites in enumerate((stations, stations, *halves)):  # today counts twice
            drives[:, column] = router.nearest_minutes(sites)[of_row]
        return drives


def street_spots(roads: RoadNetwork) -> pd.DataFrame:
    """Return places at even steps along all the streets, each standing for the same length."""
    links = np.flatnonzero(roads.is_frontage)
    if not links.size:
        raise InputError(NO_FRONTAGE)
    ends_m = np.cumsum(roads.length_m[links])
    count = int(np.clip(ends_m[-1] / _STREET_STEP_M, 20, MOST_SPOTS - 1))
    along_m = (np.arange(count) + 0.5) * ends_m[-1] / count
    index = np.searchsorted(ends_m, along_m)
    spots_m = shapely.line_interpolate_point(roads.lines_m[links[index]], ends_m[index] - along_m)
    places = roads.projection.to_degrees(shapely.get_coordinates(spots_m))
    return pd.DataFrame(places, columns=["lon", "lat"]).assign(size=1.0)


def usual_point_count(site_count: int) -> int:
    return int(np.clip(_POINTS_PER_SITE * site_count, *_USUAL_POINT_COUNTS))


def gather_points(
    calls: pd.DataFrame,
    table: ClassTable,
    count: int,
    years: float,
    import_report: ImportReport,
    drive_minutes: Floats | None = None,
    progress: Progress = silent,
) -> pd.DataFrame:
    """Return up to ``count`` demand points, each of one class, and of one kind if they suffice."""
    if not 1 <= count <= MOST_POINTS:
        raise InputError(f"Demand cannot have {count:,} points. Ask for 1 to {MOST_POINTS:,}.")
    calls = calls.assign(class_index=table.classify(calls))
    has_districts = "district" in calls
    by = _kept_apart(calls, count, import_report)
    points, point_of, moved_m = gather(
        calls,
        count,
        by=by,
        district="district" if "district" in by else None,
        years=years,
        drive_minutes=drive_minutes,
        progress=progress,
    )
    representatives = calls.loc[points.row].reset_index(drop=True)
    # A mean weight may fall into another level, so a point keeps any level that its fires had.
    level = calls.level.groupby(point_of).max().to_numpy()
    points = points.assign(
        incident_type=representatives.incident_type,
        call_class=representatives.call_class,
        level=level,
    )
    note = (
        f"{len(calls):,} calls were gathered into {len(points):,} points, with "
        f"{points.frequency.sum():,.{int(points.frequency.sum() < 100)}f} calls a year. "
        f"That moved them {moved_m.mean():,.0f} m on average"
    )
    if drive_minutes is not None:
        today = pd.Series(drive_minutes[:, 0], calls.index)
        shift = _greatest_shift(
            today.to_numpy(), today[points.row].to_numpy()[point_of], calls.get("frequency")
        )
        note += f", and the share within any drive of a station by at most {100 * shift:.1f} points"
    import_report.notes.append(f"{note}.")
    columns = [*DEMAND_COLUMNS, *(name for name in by if name in ("pattern", "is_timed"))]
    points = points.assign(name=numbered_names("Point", len(points)))[columns]
    return points.assign(district=representatives.district) if has_districts else points


def _kept_apart(calls: pd.DataFrame, count: int, import_report: ImportReport) -> list[str]:
    """Return the columns in which the calls of a point can be alike, with so many points."""
    by = ["class_index"]
    for name, mix in _CALL_TRAITS.items():
        if name not in calls:
            continue
        if count >= (needed := calls.groupby([*by, name]).ngroups):
            by.append(name)
        else:
            import_report.notes.append(
                f"With only {count:,} points, some stand for calls {mix}. "
                f"Ask for at least {needed:,} to keep them apart."
            )
    return by


def _greatest_shift(before: Floats, after: Floats, frequency: pd.Series | None) -> float:
    """Return the largest change in the share of calls within any driving time."""
    edges = np.arange(0, 60, 0.1)
    weights = np.ones(len(before)) if frequency is None else frequency.to_numpy()
    gained = (
        np.histogram(after, edges, weights=weights)[0]
        - np.histogram(before, edges, weights=weights)[0]
    )
    return float(np.abs(np.cumsum(gained)).max() / (weights.sum() or 1))


def points_from_log(
    log: CallLog,
    classes: Sequence[CallClass],
    fleet: Fleet,
    geography: Geography,
    import_report: ImportReport,
    progress: Progress = silent,
) -> pd.DataFrame:
    """Return a log's demand points. Every demand from a log is made here."""
    calls = calls_with_patterns(log, classes, fleet)
    calls = calls.assign(is_timed=log.is_timed)
    _note_selection(log, import_report)
    note_assumed_classes(calls, log.choices.sorting, import_report)
    note_estimates(estimate_classes(log, fleet), import_report)
    is_at_full_burn = log.records.facts.is_loss_at_full_burn
    calls = weigh_rows(calls, classes, fleet, import_report, is_loss_at_full_burn=is_at_full_burn)
    table, drives = ClassTable(classes, fleet), geography.trial_drives(calls)
    column, count = log.choices.district_column, geography.log_point_count
    calls = (
        calls.assign(district=log.records.districts[column]) if column else geography.locate(calls)
    )
    if log.choices.point_count is not None:
        count = log.choices.point_count
    elif "district" in calls:
        groups = calls.groupby([table.classify(calls), *_CALL_TRAITS]).ngroups
        count = min(max(count, int(_POINTS_PER_GROUP * groups)), MOST_POINTS)
    points = gather_points(calls, table, count, log.years, import_report, drives, progress)
    return points if column else points.drop(columns="district", errors="ignore")


def _note_selection(log: CallLog, import_report: ImportReport) -> None:
    notes, everything = import_report.notes, log.records.incidents
    if log.records.facts.is_placed_by_zone:
        import_report.caveats.append(caveats.PLACED_BY_ZONE)
    if len(log.incidents) < len(everything):
        notes.append(f"The filter keeps {len(log.incidents):,} of {len(everything):,} incidents.")
    if log.choices.years:
        notes.append(f"The log is taken to span {say_years(log.years)}, as given.")
    else:
        in_period = log.with_choices(categories=None).incidents
        notes.append(describe_span(log.period, in_period.date))
        if log.period is None:
            import_report.caveats.append(caveats.ASSUMED_FREQUENCIES)
    if log.records.facts.names_every_unit:
        planned = log.choices.unit_types
        pairs = ", ".join(f"{label or 'no type'} as {name}" for label, name in planned.items())
        others = sorted(log.records.unit_types.difference(planned))
        unplanned = f" Not planned: {some_of(others, 12)}." if others else ""
        notes.append(f"Units that are planned: {pairs}.{unplanned}")
    if unattended := len(log.incidents) - len(log.calls):
        notes.append(
            f"The fleet attended {len(log.calls):,} of {len(log.incidents):,} incidents. "
            f"The other {unattended:,} put no load on it."
        )
