"""Each station's workload: its calls, its vehicles' utilisation, and how often it is found out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.model.simulation import MINUTES_A_YEAR, Run
from jlao_core.model.solution import Solution

if TYPE_CHECKING:
    from jlao_core.model.dispatcher import Responses


@dataclass(frozen=True, eq=False)
class StationLoads:
    calls_per_year: Floats
    utilisation: Floats
    """Sites x types: the share of the time that a vehicle is out; NaN where there is none."""
    found_out: Floats
    """By site: of the calls where it is first due, those that find it out; NaN if it has none."""

    @property
    def busiest_type(self) -> Ints:
        return np.asarray(np.nan_to_num(self.utilisation, nan=-1).argmax(axis=1))

    @property
    def station_utilisation(self) -> Floats:
        """That of its busiest type, since an idle ladder does not relieve an overworked engine."""
        return np.asarray(np.fmax.reduce(self.utilisation, axis=1))


def share_of(part: Floats | Ints, whole: Floats | Ints) -> Floats:
    """NaN where there is no whole."""
    return np.asarray(np.divide(part, whole, out=np.full(part.shape, np.nan), where=whole > 0))


def first_due_sites(solution: Solution) -> Ints:
    """By point: the site of the nearest vehicle that it needs, or -1 if none can come."""
    sites = np.full(solution.problem.point_count, -1)
    points, first_trip = np.unique(solution.dispatch.point, return_index=True)
    sites[points] = solution.dispatch.site[first_trip]
    return sites


def finds_station_out(solution: Solution, point: Ints, responses: Responses) -> Bools:
    """By call: whether its first-due station could not send the first vehicle at once."""
    is_from_elsewhere = responses.first_site != first_due_sites(solution)[point]
    return np.asarray(is_from_elsewhere | (responses.first > solution.first_arrival_minutes[point]))


def found_out_by_site(first_due: Ints, is_out: Bools, site_count: int) -> Floats:
    """From each call's first-due site, and whether it found that one out."""
    has_site = first_due >= 0
    return share_of(
        np.bincount(first_due[has_site], is_out[has_site], site_count),
        np.bincount(first_due[has_site], minlength=site_count),
    )


def work_at_home(solution: Solution, calls: Floats) -> tuple[Floats, Floats]:
    """For so many ``calls`` by point, none overlapping: calls by site, and minutes out by type."""
    problem, trips = solution.problem, solution.dispatch
    all_there = np.zeros(problem.point_count)
    np.maximum.at(all_there, trips.point, trips.minutes)
    way_back = trips.minutes - problem.turnout_minutes
    away = (all_there + problem.scene_minutes)[trips.point] + way_back
    busy_minutes = np.zeros(solution.layout.shape)
    np.add.at(
        busy_minutes, (trips.site, trips.vehicle_type), calls[trips.point] * trips.vehicles * away
    )
    once = solution.slowest_of_each_site
    site_calls = np.bincount(trips.site[once], calls[trips.point[once]], problem.site_count)
    return site_calls.astype(float), busy_minutes


def yearly_work(
    solution: Solution, runs: Sequence[Run], calls_per_year: float
) -> tuple[Floats, Floats]:
    """``work_at_home`` for a year with overlap, by run.

    A run adds only how far it lay above its own calls without overlap, so their draw adds no noise.
    """
    usual_calls, usual_minutes = work_at_home(solution, calls_per_year * solution.attended_shares)
    calls, minutes = [], []
    for drawn, responses in runs:
        counts = np.bincount(drawn.point, minlength=solution.problem.point_count).astype(float)
        own_calls, own_minutes = work_at_home(solution, counts)
        per_year = calls_per_year / len(drawn.point)
        calls.append(usual_calls + per_year * (responses.site_calls - own_calls))
        minutes.append(usual_minutes + per_year * (responses.busy_minutes - own_minutes))
    return np.array(calls), np.array(minutes)


def measure_loads(solution: Solution, runs: Sequence[Run], calls_per_year: float) -> StationLoads:
    calls, minutes = yearly_work(solution, runs, calls_per_year)
    point = np.concatenate([drawn.point for drawn, _ in runs])
    is_out = np.concatenate([finds_station_out(solution, drawn.point, run) for drawn, run in runs])
    return StationLoads(
        calls.mean(axis=0).clip(0),
        share_of(minutes.mean(axis=0) / MINUTES_A_YEAR, solution.layout).clip(0, 1),
        found_out_by_site(first_due_sites(solution)[point], is_out, solution.problem.site_count),
    )
