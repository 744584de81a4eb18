"""A log's orders, played against layouts at their own places and times."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from jlao_core.arrays import Floats, Ints
from jlao_core.model.evaluation import evaluate
from jlao_core.model.problem import Layout, Problem
from jlao_core.model.simulation import MINUTES_A_YEAR, Calls
from jlao_core.model.workload import (
    StationLoads,
    finds_station_out,
    first_due_sites,
    found_out_by_site,
    share_of,
)
from jlao_core.progress import Progress
from jlao_core.roads.routing import Router
from jlao_core.scenario.places import lon_lat
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.standards import Standard

_MOST_CELLS = 5_000_000  # orders x vehicles at a time, so that a log of years fits in memory


def play_orders(
    scenario: Scenario, orders: pd.DataFrame, layouts: Sequence[Layout], progress: Progress
) -> list[pd.DataFrame]:
    """For each layout, the orders as they turn out.

    Each gains the ``site`` that answers it, its ``minutes`` until the arrival and its
    ``busy_minutes``, and its ``due_site``, with that one's ``due_minutes`` and ``is_out``.
    """
    from jlao_core.model.dispatcher import Dispatcher  # pages open without Numba

    sites = np.flatnonzero(np.any(layouts, axis=(0, 2)))
    size = max(_MOST_CELLS // max(len(sites), *(int(layout.sum()) for layout in layouts)), 1)
    free_minutes = [np.zeros(layout.sum()) for layout in layouts]
    parts: list[list[pd.DataFrame]] = [[] for _ in layouts]
    to_site = np.append(sites, -1)
    progress(0, "Timing the drive to each call")
    for number, (rows, problem) in enumerate(_in_parts(scenario, sites, orders, size)):
        progress(number * size / len(orders), "Replaying the log's calls")
        calls = Calls(np.arange(len(rows)), np.array(rows.minute), np.array(rows.stay))
        for layout, free_minute, done in zip(layouts, free_minutes, parts, strict=True):
            solution = evaluate(problem, layout[sites])
            dispatcher = Dispatcher(solution)
            dispatcher.free_minute = free_minute
            responses = dispatcher.serve(calls, np.array(rows.release))
            outcome = {
                "site": to_site[responses.first_site],
                "minutes": responses.first,
                "busy_minutes": responses.free_after - responses.wait,
                "due_site": to_site[first_due_sites(solution)],
                "due_minutes": solution.first_arrival_minutes,
                "is_out": finds_station_out(solution, calls.point, responses),
            }
            done.append(rows.assign(**outcome))
    return [pd.concat(done) for done in parts]


def chances_in_time(problem: Problem, played: pd.DataFrame, standard: Standard) -> pd.Series:
    """By incident, for those that count. As in a log, each vehicle's clock starts at its order."""
    rule, rows = standard.rule(problem), played[played.is_timed]
    if standard.classes:
        rows = rows[rows.class_id.isin(standard.classes)]
    if rule.vehicle_type is not None:
        rows = rows[rows.type_index == rule.vehicle_type]
    if rule.arrival == "first":
        rows = first_arrivals(rows)
    else:  # the vehicles of one site share their luck on the road
        rows = rows.sort_values("minutes").drop_duplicates(["incident", "site"], keep="last")
    chances = problem.timing.chance_within(
        rows.minutes.to_numpy(), rule.limit_minutes, rule.clock, problem.turnout_minutes
    )
    return pd.Series(chances, rows.incident.to_numpy()).groupby(level=0).prod()


def first_arrivals(played: pd.DataFrame) -> pd.DataFrame:
    order = np.argsort((played.minute + played.minutes).to_numpy(), kind="stable")
    return played.iloc[order].drop_duplicates("incident")


def first_due_orders(played: pd.DataFrame) -> pd.DataFrame:
    """One for each call. It finds its station out unless that sends some vehicle at once."""
    return played.sort_values(["due_minutes", "is_out"], kind="stable").drop_duplicates("incident")


def station_loads(played: pd.DataFrame, layout: Layout, years: float) -> StationLoads:
    sent, due = played[played.site >= 0], first_due_orders(played)
    busy_minutes: Floats = np.zeros(layout.shape)
    np.add.at(busy_minutes, (sent.site.to_numpy(), sent.type_index.to_numpy()), sent.busy_minutes)
    calls = np.bincount(sent.drop_duplicates(["incident", "site"]).site, minlength=len(layout))
    return StationLoads(
        calls / years,
        share_of(busy_minutes / (years * MINUTES_A_YEAR), layout).clip(0, 1),
        found_out_by_site(due.due_site.to_numpy(), due.is_out.to_numpy(), len(layout)),
    )


def _in_parts(
    scenario: Scenario, sites: Ints, orders: pd.DataFrame, size: int
) -> Iterator[tuple[pd.DataFrame, Problem]]:
    """Some orders at a time, with a problem in which each is a point that needs its one vehicle."""
    city, travel = scenario.problem, scenario.travel
    places, of_order = np.unique(lon_lat(orders), axis=0, return_inverse=True)
    router = Router(scenario.roads, lon_lat(scenario.sites)[sites], places, travel.speeds_kph)
    parts = [slice(start, start + size) for start in range(0, len(orders), size)]
    drives = router.drive_minutes_in_parts(of_order.ravel()[part] for part in parts)
    for part, drive_minutes in zip(parts, drives, strict=True):
        rows = orders.iloc[part]
        problem = Problem(
            minutes=travel.travel_minutes(drive_minutes) * city.timing.at_home_factor,
            required=np.eye(city.type_count)[rows.type_index],
            install_cost=city.install_cost[sites],
            capacity=city.capacity[sites],
            turnout_minutes=city.turnout_minutes,
            speed_factor=city.speed_factor,
        )
        yield rows, problem
