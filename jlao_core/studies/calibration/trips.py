"""The recorded trips that a travel model is fitted on, and those that it is tested on."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jlao_core.errors import InputError
from jlao_core.inputs.vehicle_kinds import engine_type
from jlao_core.roads.routing import Router
from jlao_core.scenario.call_log import CallLog
from jlao_core.scenario.home_stations import find_homes
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.places import lon_lat
from jlao_core.scenario.records import TESTED_SHARE, start_of_test, timed_responses
from jlao_core.scenario.scenario import Scenario

FEWEST_RECORDS = 20
_REST_MINUTES = 10  # a unit that was free for less was probably not yet home
_MOST_TRIPS = 30_000


class Trips(NamedTuple):
    rows: pd.DataFrame
    """As ``timed_responses``, with the ``site`` that each came from and its ``drive``."""
    is_from_nearest: bool
    rules: list[str]
    """How they were chosen. The last says where they began."""


def stations_in_use(scenario: Scenario) -> pd.DataFrame:
    in_use = scenario.layout(TODAY).any(axis=1) if scenario.today else ~scenario.sites.is_new
    if not in_use.any():
        raise InputError(
            "Calibration needs the stations that answered these incidents, and every site is "
            "new. Load your stations first."
        )
    return scenario.sites[in_use]


def select_trips(scenario: Scenario, log: CallLog) -> Trips:
    """Each call's first engine, where its trip began at a known station."""
    stations, rows = stations_in_use(scenario), timed_responses(log, scenario.uncounted_classes)
    rules = ["to an emergency call"] * bool(log.choices.non_emergency)

    def narrow(rows: pd.DataFrame, is_kept: pd.Series, rule: str) -> pd.DataFrame:
        if is_kept.all() or is_kept.sum() < FEWEST_RECORDS:
            return rows
        rules.append(rule)
        return rows[is_kept]

    engine = engine_type(scenario.fleet.type_names)
    rows = narrow(rows, rows.vehicle_type == engine, "among the engines").drop_duplicates(
        "incident"
    )
    rows = narrow(
        rows,
        ~(_rest_minutes(log)[rows.index] < _REST_MINUTES),
        f"if it had been free for {_REST_MINUTES} min",
    )
    if len(rows) > _MOST_TRIPS:
        rows = rows.sort_index().sample(_MOST_TRIPS, random_state=0)
    if rows.empty:
        raise InputError(
            "The log has no response time of a call that counts towards the standards. "
            "Check its classes and filters."
        )
    homes = find_homes(scenario.roads, stations, rows)
    rows = rows.assign(site=homes[0] if homes else None).dropna(subset=["site"] if homes else [])
    rules.append(f"from {homes[1] if homes else 'the nearest station, since the log names none'}")
    return Trips(_with_drives(scenario, stations, rows.sort_index()), homes is None, rules)


def split_trips(trips: pd.DataFrame, log: CallLog) -> tuple[pd.DataFrame, pd.DataFrame]:
    """To fit on and to test on: the latest 30% of the span, as far as there are dates."""
    if log.period and trips.date.notna().sum() >= FEWEST_RECORDS:
        trips = trips.dropna(subset="date")
        is_later = trips.date >= start_of_test(log.period)
        if min(is_later.sum(), (~is_later).sum()) < FEWEST_RECORDS / 2:
            is_later = trips.date.rank(method="first", pct=True) > 1 - TESTED_SHARE
    else:
        is_later = np.random.default_rng(0).permutation(len(trips)) < TESTED_SHARE * len(trips)
    return trips[~is_later], trips[is_later]


def _rest_minutes(log: CallLog) -> pd.Series:
    """For each response, how long its unit had been free; NaN where that is unknown."""
    rows = log.records.responses.join(log.records.incidents.date, on="incident")
    alarm = (rows.date - rows.date.min()).dt.total_seconds() / 60
    rows = rows.assign(
        out=alarm + rows.dispatched.fillna(0), back=alarm + rows.available
    ).sort_values("out", kind="stable")
    return (rows.out - rows.groupby("unit").back.shift()).where(rows.unit != "")


def _with_drives(scenario: Scenario, stations: pd.DataFrame, trips: pd.DataFrame) -> pd.DataFrame:
    places, of_trip = np.unique(lon_lat(trips), axis=0, return_inverse=True)
    minutes = Router(
        scenario.roads, lon_lat(stations), places, scenario.travel.speeds_kph
    ).drive_minutes()
    names, of_trip = pd.Index(stations["name"]), of_trip.ravel()
    site = (
        minutes.argmin(axis=0)[of_trip]
        if trips.site.isna().all()
        else names.get_indexer(trips.site)
    )
    return trips.assign(site=names[site], drive=minutes[site, of_trip])
