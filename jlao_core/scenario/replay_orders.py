"""Turning a log into one dispatch order for each vehicle, and replaying the orders on a layout.

A vehicle with a recorded arrival is busy for the modelled trip and its recorded stay. No drive home
is added, since the record either ends before it or already includes it. A vehicle with only the
time at which it became available is free again at that time.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jlao_core.arrays import Floats, Ints
from jlao_core.errors import InputError
from jlao_core.inputs.vehicle_types import engine_type
from jlao_core.model.assignment import Arrivals
from jlao_core.model.coverage import Coverage, coverage_of_arrivals, target_for, timed_types
from jlao_core.model.dispatcher import Calls
from jlao_core.model.limits import Layout
from jlao_core.model.problem import Problem
from jlao_core.model.solution import evaluate
from jlao_core.model.standards import Groups, Standard, to_counts
from jlao_core.model.workload import (
    MINUTES_A_YEAR,
    StationLoads,
    finds_station_out,
    first_due_sites,
    found_out_by_site,
    ratio,
)
from jlao_core.progress import Progress
from jlao_core.results import cached_by_content
from jlao_core.roads.routing import Router
from jlao_core.scenario.call_log import MOST_UNITS, CallLog, plausible_stay_minutes
from jlao_core.scenario.chosen_standards import applying_standards
from jlao_core.scenario.formulation import zones_at
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.place_tables import lon_lat
from jlao_core.scenario.scenario_inputs import ScenarioInputs
from jlao_core.scenario.sites import find_homes

_MAX_CALLS = 100_000  # more would keep the planner waiting for minutes, and tell nothing new

_MAX_CELLS = 5_000_000  # orders x vehicles at a time, so that a log of years fits in memory


class Orders(NamedTuple):
    rows: pd.DataFrame
    """The orders, sorted by ``minute`` from the first midnight. Each has its ``incident``, ``lon``,
    ``lat``, ``class_id`` and ``type_index``, its ``stay`` and ``release`` for the dispatcher, and
    whether it ``is_timed`` by the standards."""
    undated_calls: int
    names_vehicles: bool
    """Whether the log says what was sent. Otherwise each call gets what its class needs."""
    recorded_stay_fraction: float
    """The fraction of orders whose duration comes from the log, and not from the call class."""


def period_to_replay(log: CallLog) -> CallLog:
    """Return the log or, if it is very long, its latest year."""
    return log.latest_year() if len(log.calls) > _MAX_CALLS else log


def read_orders(city: ScenarioInputs, log: CallLog, log_name: str) -> Orders:
    from jlao_core.model.dispatcher import BACK_HOME, ON_LEAVING, ON_RECALL  # loads Numba

    calls = dated_calls(city, log, log_name)
    rows, names_vehicles = _vehicles(city, log, calls)
    rows = rows.join(calls[["date", "lon", "lat", "class_index"]], on="incident")
    classes = pd.DataFrame(map(dict, city.class_table.classes)).iloc[rows.class_index]

    sent = _dispatch_minutes(rows)
    on_scene, whole_stay = (
        plausible_stay_minutes(rows.available - start) for start in (rows.arrival, sent)
    )
    has_stay = [on_scene.notna(), whole_stay.notna()]
    rows = rows.assign(
        minute=(rows.date - rows.date.min().normalize()).dt.total_seconds() / 60 + sent,
        class_id=classes.id.to_numpy(),
        stay=np.select(has_stay, [on_scene, whole_stay], classes.scene_minutes),
        release=np.select(has_stay, [ON_LEAVING, ON_RECALL], BACK_HOME),
        is_timed=~rows.is_turned_back
        & rows.incident.map(log.is_timed)
        & classes.counts_towards_standards.to_numpy(),
        count=1,
        trial_for="",
    )
    # Of the units that were sent together, the one that was there first is the nearest.
    rows = rows.sort_values(["minute", "incident", "arrival"], kind="stable", ignore_index=True)
    recorded_stays = float((rows.release != BACK_HOME).mean())
    return Orders(rows, len(log.calls) - len(calls), names_vehicles, recorded_stays)


def recorded_utilisation(city: ScenarioInputs, log: CallLog) -> Floats | None:
    """Return the fraction of time from dispatch until available, as sites x types.

    It is NaN where the log shows no such unit. Return None unless the log names every unit, has
    those times for most of them, and identifies their stations.
    """
    rows = log.responses.join(log.incidents[["lon", "lat"]], on="incident")
    minutes = plausible_stay_minutes(rows.available - _dispatch_minutes(rows))
    if not (log.records.facts.names_every_unit and minutes.notna().mean() > 0.5):
        return None
    today = city.layout(TODAY)
    if not (homes := find_homes(city.roads, city.sites[today.any(axis=1)], rows)):
        return None
    filled = minutes.fillna(minutes.mean())
    totals = filled.groupby([homes[0], rows.vehicle_type]).sum().unstack()
    totals = totals.reindex(index=city.site_names, columns=city.fleet.type_names)
    return ratio(totals.to_numpy(float) / (log.years * MINUTES_A_YEAR), today)


def play_orders(
    city: ScenarioInputs,
    problem: Problem,
    orders: pd.DataFrame,
    layouts: Sequence[Layout],
    progress: Progress,
) -> list[pd.DataFrame]:
    """Return the orders with their outcomes, in one table for each layout.

    The added columns are the ``site`` that responds, the ``minutes`` until the arrival, the
    ``busy_minutes``, and the first-due station's ``due_site``, ``due_minutes`` and ``is_out``.
    A standard with its own assignment adds trial orders, which have its name in ``trial_for``.
    """
    from jlao_core.model.dispatcher import Dispatcher  # pages open without Numba

    orders = orders.assign(zone=zones_at(city, problem, orders))
    orders = _with_trials(orders, applying_standards(city), problem.type_names)
    sites = np.flatnonzero(np.any(layouts, axis=(0, 2)))
    size = max(_MAX_CELLS // max(len(sites), *(int(layout.sum()) for layout in layouts)), 1)
    free_minutes = [np.zeros(layout.sum()) for layout in layouts]
    parts: list[list[pd.DataFrame]] = [[] for _ in layouts]
    to_site = np.append(sites, -1)
    progress(0, "Timing the drive to each call")
    for number, (rows, part) in enumerate(_in_parts(city, problem, sites, orders, size)):
        progress(number * size / len(orders), "Replaying the log's calls")
        calls = Calls(np.arange(len(rows)), np.array(rows.minute), np.array(rows.stay))
        for layout, free_minute, done in zip(layouts, free_minutes, parts, strict=True):
            solution = evaluate(part, layout[sites])
            dispatcher = Dispatcher(solution)
            dispatcher.free_minute = free_minute
            responses = dispatcher.serve(calls, np.array(rows.release))
            outcome = {
                "site": to_site[responses.last_site],
                "minutes": responses.last,
                "busy_minutes": responses.free_after - responses.wait,
                "due_site": to_site[first_due_sites(solution)],
                "due_minutes": solution.first_arrival_minutes,
                "is_out": finds_station_out(solution, calls.point, responses),
            }
            done.append(rows.assign(**outcome))
    return [pd.concat(done) for done in parts]


def replayed_coverage(problem: Problem, played: pd.DataFrame, standard: Standard) -> Coverage:
    """Return the coverage by day. As in a log, each vehicle's clock starts at its own dispatch."""
    is_own = played.trial_for == (standard.name if standard.assignment else "")
    rows = _in_order_of_arrival(played[played.is_timed & is_own])
    _, first_row, call = np.unique(rows.incident, return_index=True, return_inverse=True)
    calls, trips = rows.iloc[first_row], (rows.site, rows.type_index, rows.minutes)
    arrivals = Arrivals(problem, len(calls), call, *(column.to_numpy() for column in trips))
    target = target_for(problem, standard)
    timed = np.bincount(call, timed_types(problem, target.rule)[arrivals.vehicle_type])
    is_counted = timed >= target.rule.fewest_vehicles
    if standard.zone:
        is_counted &= calls.zone.isin([standard.zone, ""]).to_numpy()
    if standard.classes:
        is_counted &= calls.class_id.isin(standard.classes).to_numpy()
    days, day = np.unique(calls.date.dt.normalize(), return_inverse=True)
    by_call = coverage_of_arrivals(arrivals, target, is_counted.astype(float))
    return by_call.by(Groups(tuple(map(str, days)), day))


def real_orders(played: pd.DataFrame) -> pd.DataFrame:
    return played[played.trial_for == ""]


def first_arrivals(played: pd.DataFrame) -> pd.DataFrame:
    return _in_order_of_arrival(played).drop_duplicates("incident")


def first_due_orders(played: pd.DataFrame) -> pd.DataFrame:
    """Return each call's first-due order. The station is out unless it sends a vehicle at once."""
    return played.sort_values(["due_minutes", "is_out"], kind="stable").drop_duplicates("incident")


def station_loads(played: pd.DataFrame, layout: Layout, years: float) -> StationLoads:
    sent, due = played[played.site >= 0], first_due_orders(played)
    busy_minutes: Floats = np.zeros(layout.shape)
    np.add.at(busy_minutes, (sent.site.to_numpy(), sent.type_index.to_numpy()), sent.busy_minutes)
    calls = np.bincount(sent.drop_duplicates(["incident", "site"]).site, minlength=len(layout))
    return StationLoads(
        calls / years,
        ratio(busy_minutes / (years * MINUTES_A_YEAR), layout).clip(0, 1),
        found_out_by_site(due.due_site.to_numpy(), due.is_out.to_numpy(), len(layout)),
    )


def _dispatch_minutes(responses: pd.DataFrame) -> pd.Series:
    """Return the minutes from the alarm to each unit's dispatch.

    Where that is blank, the unit is taken to leave with its call's first unit. A relief unit sent
    hours later has only the time that it became available, so it gets the mean busy time.
    """
    with_first = responses.groupby("incident").dispatched.transform("min").fillna(0)
    usual_minutes = plausible_stay_minutes(responses.available - responses.dispatched).mean()
    as_relief = (responses.available - usual_minutes).where(responses.arrival.isna())
    return responses.dispatched.fillna(np.fmax(with_first, as_relief))


def dated_calls(city: ScenarioInputs, log: CallLog, log_name: str) -> pd.DataFrame:
    """Return the calls that have a date, each with its ``class_index``."""
    # The readers load slowly.
    from jlao_core.scenario.building.call_sorting import weigh_rows
    from jlao_core.scenario.building.class_estimates import calls_with_patterns
    from jlao_core.scenario.building.file_options import ImportReport

    if not log.can_be_replayed:
        has = "neither" if log.incidents.date.isna().all() else "only dates"
        raise InputError(
            f"A replay needs each call's date and time of day, and {log_name} has {has}. "
            "Load a log that has them, or simulate overlapping calls instead."
        )
    calls = weigh_rows(
        calls_with_patterns(log, city.classes, city.fleet),
        city.classes,
        city.fleet,
        ImportReport(log_name),
        is_loss_at_full_burn=log.records.facts.is_loss_at_full_burn,
    )
    return calls.assign(class_index=city.class_table.classify(calls)).dropna(subset="date")


def _vehicles(city: ScenarioInputs, log: CallLog, calls: pd.DataFrame) -> tuple[pd.DataFrame, bool]:
    """Return a row for each vehicle with its ``type_index``, and whether the log named them."""
    types, facts = city.fleet.type_names, log.records.facts
    rows = log.responses.assign(is_turned_back=log.is_turned_back)
    rows = rows[rows.incident.isin(calls.index)]
    if facts.names_every_unit:
        return rows.assign(type_index=pd.Index(types).get_indexer(rows.vehicle_type)), True
    needs = city.class_table.required(calls)
    is_counted = facts.counts_engines & (calls.units >= 1).to_numpy()
    needs[is_counted] = 0
    engine = types.index(engine_type(types))
    needs[is_counted, engine] = calls.units[is_counted].clip(upper=MOST_UNITS)
    call, type_index = np.divmod(np.arange(needs.size).repeat(needs.ravel()), len(types))
    of_call = rows.drop_duplicates("incident").set_index("incident").loc[calls.index[call]]
    vehicles = of_call.rename_axis("incident").reset_index().assign(type_index=type_index)
    return vehicles, bool(is_counted.mean() > 0.5)


def _with_trials(
    orders: pd.DataFrame, standards: Sequence[Standard], type_names: Sequence[str]
) -> pd.DataFrame:
    """Return the orders, and before each call's first the trials for the standards' assignments.

    The trial for a type's nth vehicle orders ``count`` n of them, and recalls them at once.
    """
    from jlao_core.model.dispatcher import ON_RECALL  # loads Numba

    calls, trials = orders.drop_duplicates("incident"), list[pd.DataFrame]()
    calls = calls[calls.incident.isin(orders.incident[orders.is_timed])]
    calls = calls.assign(is_timed=True, stay=0.0, release=ON_RECALL)
    for standard in standards:
        own = calls[calls.class_id.isin(standard.classes)] if standard.classes else calls
        trials += (
            own.assign(trial_for=standard.name, type_index=k, count=count)
            for k, most in enumerate(to_counts(standard.assignment, type_names))
            for count in range(1, most + 1)
        )
    return pd.concat([*trials, orders]).sort_index(kind="stable").reset_index(drop=True)


def _in_order_of_arrival(played: pd.DataFrame) -> pd.DataFrame:
    return played.iloc[np.argsort((played.minute + played.minutes).to_numpy(), kind="stable")]


def _in_parts(
    city: ScenarioInputs, whole: Problem, sites: Ints, orders: pd.DataFrame, size: int
) -> Iterator[tuple[pd.DataFrame, Problem]]:
    """Yield batches of orders, each with a problem that has a point for each order."""
    travel = city.travel
    places, of_order = np.unique(lon_lat(orders), axis=0, return_inverse=True)
    parts = [slice(start, start + size) for start in range(0, len(orders), size)]
    drives = _drives(city, sites, places, [of_order.ravel()[part] for part in parts])
    for part, drive_minutes in zip(parts, drives, strict=True):
        rows = orders.iloc[part]
        problem = Problem(
            minutes=travel.travel_minutes(drive_minutes) * whole.timing.at_home_factor,
            required=np.eye(whole.type_count)[rows.type_index] * rows[["count"]].to_numpy(),
            install_cost=whole.install_cost[sites],
            capacity=whole.capacity[sites],
            site_turnout_minutes=whole.turnouts[sites],
            speed_factor=whole.speed_factor,
        )
        yield rows, problem


def _drives(
    city: ScenarioInputs, sites: Ints, places: Floats, parts: Sequence[Ints]
) -> Iterator[Floats]:
    """Yield the drives to each group of places. Unless they are too many, they are kept."""
    homes, speeds_kph = lon_lat(city.sites)[sites], city.travel.speeds_kph
    if len(homes) * len(places) > _MAX_CELLS:
        return Router(city.roads, homes, places, speeds_kph).drive_minutes_in_parts(parts)
    kept = _latest_drives(city.roads, places, speeds_kph)
    known = kept[0].copy()  # another thread may replace them
    if new := [at for at in homes if at.tobytes() not in known]:
        router = Router(city.roads, np.array(new), places, speeds_kph)
        (rows,) = router.drive_minutes_in_parts([np.arange(len(places))])
        known |= {at.tobytes(): row for at, row in zip(new, rows, strict=True)}
    kept[0] = {at.tobytes(): known[at.tobytes()] for at in homes}
    minutes = np.array([known[at.tobytes()] for at in homes])
    return (minutes[:, part] for part in parts)


@cached_by_content(size=1)
def _latest_drives(*inputs: object) -> list[dict[bytes, Floats]]:
    """Return the list that holds the last replay's drives for these inputs, by site."""
    return [{}]
