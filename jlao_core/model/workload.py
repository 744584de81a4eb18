"""Each station's workload: its calls, its vehicles' utilisation, and how often it is found out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.model.assignment import Assignment

if TYPE_CHECKING:
    from jlao_core.model.dispatcher import Replication, Responses

MINUTES_A_YEAR = 365.25 * 24 * 60


@dataclass(frozen=True, eq=False)
class StationLoads:
    calls_per_year: Floats
    utilisation: Floats
    """The fraction of time that a vehicle is out, as sites x types; NaN where there is none."""
    found_out: Floats
    """The share of each site's first-due calls that find its vehicles out; NaN if it has none."""

    @property
    def busiest_type(self) -> Ints:
        return np.asarray(np.nan_to_num(self.utilisation, nan=-1).argmax(axis=1))

    @property
    def station_utilisation(self) -> Floats:
        """The utilisation of each site's busiest type, as an idle ladder relieves no engine."""
        return np.asarray(np.fmax.reduce(self.utilisation, axis=1))


def ratio(part: Floats | Ints, whole: Floats | Ints) -> Floats:
    """Return ``part / whole``, with NaN where the whole is 0."""
    return np.asarray(np.divide(part, whole, out=np.full(part.shape, np.nan), where=whole > 0))


def first_due_sites(assignment: Assignment) -> Ints:
    """Return the site of each point's nearest needed vehicle, or -1 if none can come."""
    sites = np.full(assignment.problem.point_count, -1)
    points, first_trip = np.unique(assignment.dispatch.point, return_index=True)
    sites[points] = assignment.dispatch.site[first_trip]
    return sites


def finds_station_out(assignment: Assignment, point: Ints, responses: Responses) -> Bools:
    """Return whether each call's first-due station failed to send the first vehicle at once."""
    is_from_elsewhere = responses.first_site != first_due_sites(assignment)[point]
    return np.asarray(
        is_from_elsewhere | (responses.first > assignment.first_arrival_minutes[point])
    )


def found_out_by_site(first_due: Ints, is_out: Bools, site_count: int) -> Floats:
    """Return ``StationLoads.found_out`` from each call's first-due site and outcome."""
    has_site = first_due >= 0
    return ratio(
        np.bincount(first_due[has_site], is_out[has_site], site_count),
        np.bincount(first_due[has_site], minlength=site_count),
    )


def work_at_home(assignment: Assignment, calls: Floats) -> tuple[Floats, Floats]:
    """Return the calls by site and the busy minutes by site and type, if no calls overlap."""
    problem, trips = assignment.problem, assignment.dispatch
    last_arrival = np.zeros(problem.point_count)
    np.maximum.at(last_arrival, trips.point, trips.minutes)
    way_back = trips.minutes - problem.turnouts[trips.site]
    away = (last_arrival + problem.scene_minutes)[trips.point] + way_back
    busy_minutes = np.zeros(assignment.layout.shape)
    np.add.at(
        busy_minutes, (trips.site, trips.vehicle_type), calls[trips.point] * trips.vehicles * away
    )
    once = np.unique(trips.point * problem.site_count + trips.site, return_index=True)[1]
    site_calls = np.bincount(trips.site[once], calls[trips.point[once]], problem.site_count)
    return site_calls.astype(float), busy_minutes


def yearly_work(
    assignment: Assignment, runs: Sequence[Replication], calls_per_year: float
) -> tuple[Floats, Floats]:
    """Return each replication's estimate of ``work_at_home`` for a year in which calls overlap.

    The same calls without overlap are a control variate, which removes the noise of their draw.
    """
    usual_calls, usual_minutes = work_at_home(
        assignment, calls_per_year * assignment.attended_shares
    )
    calls, minutes = [], []
    for drawn, responses, _ in runs:
        counts = np.bincount(drawn.point, minlength=assignment.problem.point_count).astype(float)
        own_calls, own_minutes = work_at_home(assignment, counts)
        per_year = calls_per_year / len(drawn.point)
        calls.append(usual_calls + per_year * (responses.site_calls - own_calls))
        minutes.append(usual_minutes + per_year * (responses.busy_minutes - own_minutes))
    return np.array(calls), np.array(minutes)


def measure_loads(
    assignment: Assignment, runs: Sequence[Replication], calls_per_year: float
) -> StationLoads:
    calls, minutes = yearly_work(assignment, runs, calls_per_year)
    point = np.concatenate([drawn.point for drawn, *_ in runs])
    is_out = np.concatenate(
        [finds_station_out(assignment, drawn.point, run) for drawn, run, _ in runs]
    )
    return StationLoads(
        calls.mean(axis=0).clip(0),
        ratio(minutes.mean(axis=0) / MINUTES_A_YEAR, assignment.layout).clip(0, 1),
        found_out_by_site(
            first_due_sites(assignment)[point], is_out, assignment.problem.site_count
        ),
    )
