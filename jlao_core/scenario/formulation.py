"""Turning a scenario's inputs into the arrays of a problem."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jlao_core.arrays import Floats, Texts
from jlao_core.model.coverage import FEWEST_SAMPLES
from jlao_core.model.problem import Problem
from jlao_core.model.simulation import fit_at_home_factor
from jlao_core.model.solution import evaluate
from jlao_core.model.standards import ZONES
from jlao_core.scenario.call_log import calls_by_hour
from jlao_core.scenario.chosen_standards import known_standards
from jlao_core.scenario.crews import has_site_turnouts
from jlao_core.scenario.districts import Districting, find_districts
from jlao_core.scenario.limits import USUAL_MOVE_CHARGE
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.place_tables import lon_lat, site_column
from jlao_core.scenario.scenario_inputs import (
    ScenarioInputs,
    building_costs,
    has_building_costs,
    neighbours_vehicles,
    plans_for_busy,
    required_vehicles,
    site_turnouts,
)
from jlao_core.scenario.settings import Travel
from jlao_core.scenario.travel_times import TravelTimes

_MOST_ADDED_DEMAND = 0.02


def formulate(
    city: ScenarioInputs,
    drive_minutes: Floats,
    slowdown: float = 1.0,
    usual_minutes: Floats | None = None,
) -> Problem:
    """Return the problem for these driving times, which are sites x points.

    If they are the times with a road closed, ``usual_minutes`` keeps the districts as they are.
    """
    unlimited = _unlimited_problem(city, city.travel.travel_minutes(drive_minutes, slowdown))
    districts = None
    if city.limits.reads_districts or city.zones:
        districts = districts_of(city, drive_minutes if usual_minutes is None else usual_minutes)
    if districts and city.zones:
        zones = [city.zones.get(name, ZONES[0]) for name in districts.names]
        unlimited = unlimited.replace(zone_names=np.take(zones, districts.of_point).tolist())
    limits = city.limits.replace(move_charge=move_charge_of(city) if city.today else 0)
    problem = limits.apply(
        unlimited,
        today=city.layout(TODAY) if city.today else None,
        is_new=city.sites.is_new.to_numpy(),
        standards=known_standards(city),
        districts=districts if limits.reads_districts else None,
    )
    if has_building_costs(city):
        costs = building_costs(city)
        problem = problem.replace(opening_cost=problem.opening_cost + costs.yearly + costs.running)
    if not (limits.keep_margin and can_keep_margin(city)):
        return problem
    return problem.replace(
        targets=[
            replace(each, keeps_margin=each.share in ("today", "max") and not each.districts)
            for each in problem.targets
        ]
    )


def move_charge_of(city: ScenarioInputs) -> float:
    return USUAL_MOVE_CHARGE if city.limits.move_charge is None else city.limits.move_charge


def can_keep_margin(city: ScenarioInputs) -> bool:
    """Return whether the aim starts from today, and there is a log to learn a margin from."""
    if not (city.log and city.today and city.limits.starts_from_today):
        return False
    return city.log.can_be_replayed and city.log.day_count >= FEWEST_SAMPLES and follows_log(city)


def follows_log(city: ScenarioInputs) -> bool:
    """Return whether nearly all demand lies at the log's calls, so that a replay can judge it."""
    if not city.log:
        return False
    added = city.demand.frequency[~city.demand.lon.isin(city.log.longitudes)]
    return bool(added.sum() <= _MOST_ADDED_DEMAND * city.demand.frequency.sum())


def districts_of(city: ScenarioInputs, drive_minutes: Floats) -> Districting:
    """Return the city's districts. Give the usual drives, so that a closed road moves no border."""
    first_due = None
    if city.today and len(stations := np.flatnonzero(_is_own_station(city))):
        first_due = city.sites["name"].iloc[stations[drive_minutes[stations].argmin(axis=0)]]
    log_column = city.log.choices.district_column if city.log else None
    return find_districts(city.demand, city.district_layer, log_column, first_due)


def _is_own_station(city: ScenarioInputs) -> pd.Series:
    return ~site_column(city.sites, "is_neighbour") & city.layout(TODAY).any(axis=1)


def zones_at(city: ScenarioInputs, problem: Problem, places: pd.DataFrame) -> Texts:
    """Return the zone of the demand point that is nearest to each place, or "" without zones."""
    if not (problem.zone_names and len(places)):
        return np.full(len(places), "", dtype=object)
    from scipy.spatial import KDTree  # slow to import

    points_m, places_m = (
        city.roads.projection.to_metres(lon_lat(x)) for x in (city.demand, places)
    )
    return np.asarray(
        np.take(problem.zone_names, KDTree(points_m).query(places_m)[1]), dtype=object
    )


def with_at_home_factor(city: ScenarioInputs, drives: TravelTimes) -> Travel:
    """Return the city's travel settings, with an ``at_home_factor`` if their fit lacks one."""
    travel, fit = city.travel, city.travel.fit
    if not (fit and fit.includes_busy_delay and fit.at_home_factor is None):
        return travel
    factor = 1.0
    if city.today:
        as_recorded = _unlimited_problem(city, travel.travel_minutes(drives.minutes))
        frequency = as_recorded.frequency * _recorded_over_planned_calls(city)
        as_recorded = as_recorded.replace(growth=1, frequency=frequency)
        factor = fit_at_home_factor(evaluate(as_recorded, city.layout(TODAY)))
    return travel.replace(fit=fit.replace(at_home_factor=factor))


def _recorded_over_planned_calls(city: ScenarioInputs) -> float:
    """Return the factor that undoes an edit to the demand's calls a year."""
    log, planned = city.log, float(city.demand.frequency.sum())
    if not (log and log.period and planned) or log.records.facts.is_sample:
        return 1.0
    return len(log.calls) / log.years / planned


def _unlimited_problem(city: ScenarioInputs, travel_minutes: Floats) -> Problem:
    classes, of_point = city.class_table.classes, city.class_indices
    t0, te, a = np.array(city.class_table.damage_curves(city.parameters))[of_point].T
    is_counted = np.take([each.counts_towards_standards for each in classes], of_point)
    # Today's layout may exceed a site's capacity, and must still have a price.
    largest_counts = [city.layout(name).max() for name in city.layouts]
    most_vehicles = max([city.sites.capacity.max(), *largest_counts])
    crew_shares, kind_of_site = np.unique(city.crews.cost_shares(city.sites), return_inverse=True)
    prices = np.array([city.fleet.install_cost(most_vehicles, share) for share in crew_shares])
    return Problem(
        minutes=travel_minutes,
        required=required_vehicles(city),
        install_cost=prices[kind_of_site],
        capacity=city.sites.capacity,
        frequency=city.demand.frequency,
        weight=city.demand.weight,
        travel_cost=[vehicle.cost_per_minute for vehicle in city.fleet.types],
        t0=t0,
        te=te,
        a=a,
        growth=city.parameters.growth,
        travel_rate=city.parameters.travel_rate,
        turnout_minutes=city.travel.turnout_minutes,
        site_turnout_minutes=site_turnouts(city) if has_site_turnouts(city.sites) else None,
        is_neighbour=site_column(city.sites, "is_neighbour"),
        keep=neighbours_vehicles(city) if "is_neighbour" in city.sites else 0,
        speed_factor=[vehicle.speed_factor for vehicle in city.fleet.types],
        opening_cost=city.sites.opening_cost,
        scene_minutes=np.take([each.scene_minutes for each in classes], of_point),
        counts_towards_standards=is_counted & np.asarray(city.demand.get("is_timed", True)),
        timing=city.travel.timing,
        calls_by_hour=calls_by_hour(city.log) if city.log else city.hourly_calls or 1.0,
        busy=plans_for_busy(city),
        class_names=np.take([each.id for each in classes], of_point).tolist(),
        site_names=city.site_names,
        type_names=city.fleet.type_names,
    )
