"""Shares in time and 90th percentiles by call class and by district, recorded and modelled."""

import math
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from jlao_core.arrays import Floats, Ints
from jlao_core.model.service import find_percentile
from jlao_core.model.shares import SHARE_ROUNDING, Service, counted_shares, measure_service
from jlao_core.model.solution import Solution
from jlao_core.model.timing import is_within
from jlao_core.render.document import Table
from jlao_core.reports.comparison_table import percent_met
from jlao_core.reports.point_groups import group_points, grouping_name
from jlao_core.reports.standards import timed
from jlao_core.scenario.districts import ELSEWHERE
from jlao_core.scenario.places import lon_lat
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.standards import Standard
from jlao_core.studies.recorded import calls_in_log

_FEWEST_RECORDS = 20
_PERCENTILE = 0.9


class Groups(NamedTuple):
    heading: str
    names: tuple[str, ...]
    of_point: Ints
    of_record: pd.Series | None
    """The group's name for each of the recorded calls."""


def recorded_calls(scenario: Scenario, standard: Standard) -> pd.DataFrame | None:
    """Those behind the standard's recorded share, each with its ``minutes`` and ``class_id``."""
    log = scenario.log if scenario.today else None
    if not log or (rows := calls_in_log(log, scenario.uncounted_classes, standard)) is None:
        return None
    return rows.assign(class_id=rows.incident.map(log.calls.label).map(log.choices.sorting.classes))


def by_class(scenario: Scenario, records: pd.DataFrame | None) -> Groups:
    swatches, of_point = group_points(scenario)
    names = {each.id: each.name for each in scenario.classes}
    of_record = None if records is None else records.class_id.map(names)
    return Groups(grouping_name(scenario), tuple(s.label for s in swatches), of_point, of_record)


def by_district(scenario: Scenario, records: pd.DataFrame | None) -> Groups:
    districts, log = scenario.districting, scenario.log
    groups = Groups("District", districts.names, districts.of_point, None)
    if records is None or log is None:
        return groups
    if scenario.district_layer:
        names = scenario.district_layer.locate(records)
    elif column := log.choices.district_column:
        names = records.incident.map(log.records.districts[column])
    else:  # first-due areas have no borders but those between their points
        to_metres = scenario.roads.projection.to_metres
        _, nearest = KDTree(to_metres(lon_lat(scenario.demand))).query(to_metres(lon_lat(records)))
        names = pd.Series(np.array(districts.names)[districts.of_point[nearest]], records.index)
    return groups._replace(of_record=names.replace("", ELSEWHERE))


def breakdown_table(
    name: str,
    standard: Standard,
    groups: Groups,
    layouts: Mapping[str, Solution],
    records: pd.DataFrame | None = None,
) -> Table:
    """A row for each group in which some call counts, and one for all of them."""
    problem = next(iter(layouts.values())).problem
    is_counted = counted_shares(problem, standard.rule(problem), standard.among(problem)) > 0
    calls = np.bincount(groups.of_point, problem.frequency * is_counted, len(groups.names))
    figures = [(heading, _modelled(each, standard, groups)) for heading, each in layouts.items()]
    if records is not None:
        figures.insert(0, ("Recorded", _recorded(records, standard, groups)))
    columns = [
        (groups.heading, pd.Series([*groups.names, "All"])),
        ("Calls a year", pd.Series([*calls, calls.sum()]).round(int(calls.max() < 100))),
    ]
    for heading, (shares, _) in figures:
        percents = [np.nan if np.isnan(s) else float(percent_met(standard, s)) for s in shares]
        columns.append((f"{heading}: in time (%)", pd.Series(percents)))
    for heading, (_, minutes) in figures:
        columns.append((f"{heading}: 90th (min)", pd.Series(minutes).replace(np.inf, np.nan)))
    frame = pd.DataFrame(dict(columns))[np.append(calls > 0, np.count_nonzero(calls) != 1)]
    note = (
        f"In time: {timed(standard, is_mid_sentence=True)}. 90th: nine calls in ten are reached "
        "within this time, on the same clock, rounded up."
    )
    if frame.isna().any(axis=None):
        note += (
            f" A cell is empty for fewer than {_FEWEST_RECORDS} recorded calls, or where over a "
            "tenth of the calls are never reached."
        )
    return Table(name, f"{name} by {groups.heading.lower()}: {standard.name}", frame, note)


def service_within(solution: Solution, standard: Standard, limit_minutes: float) -> Service:
    """For the standard's calls and clock, but another limit."""
    rule = standard.rule(solution.problem)._replace(limit_minutes=limit_minutes)
    return measure_service(solution, rule, standard.among(solution.problem))


def _modelled(solution: Solution, standard: Standard, groups: Groups) -> tuple[Floats, Floats]:
    """Shares and percentiles by group, and last for all."""

    @cache
    def shares_within(limit_minutes: float) -> Floats:
        service = service_within(solution, standard, limit_minutes)
        return np.append(service.share_by(groups.of_point, len(groups.names)), service.share)

    def percentile(group: int) -> float:
        # In whole tenths, so that the groups share their measurements, which may be simulated.
        def within(minutes: float) -> float:
            return float(shares_within(math.floor(10 * minutes) / 10)[group]) + SHARE_ROUNDING

        return round(find_percentile(within, _PERCENTILE), 1)

    shares = shares_within(standard.limit_minutes)
    return shares, np.array([percentile(group) for group in range(len(shares))])


def _recorded(records: pd.DataFrame, standard: Standard, groups: Groups) -> tuple[Floats, Floats]:
    def figures(minutes: pd.Series) -> tuple[float, float]:
        if len(minutes) < _FEWEST_RECORDS:
            return math.nan, math.nan
        slow = np.quantile(minutes, _PERCENTILE, method="inverted_cdf")
        share = float(is_within(minutes, standard.limit_minutes).mean())
        return share, math.ceil(round(10 * slow, 6)) / 10

    each = [records.minutes[groups.of_record == name] for name in groups.names]
    shares, percentiles = np.array([*map(figures, each), figures(records.minutes)]).T
    return shares, percentiles
