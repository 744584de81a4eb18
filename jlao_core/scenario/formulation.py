"""From a city and its settings to the arrays of a problem."""

import numpy as np

from jlao_core.arrays import Floats
from jlao_core.model.problem import Problem
from jlao_core.model.simulation import fit_at_home_factor
from jlao_core.model.solution import evaluate
from jlao_core.scenario.call_log import calls_by_hour
from jlao_core.scenario.contents import Contents
from jlao_core.scenario.districts import find_districts
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.settings import Travel
from jlao_core.scenario.travel_times import TravelTimes


def formulate(
    city: Contents,
    drive_minutes: Floats,
    slowdown: float = 1.0,
    usual_minutes: Floats | None = None,
) -> Problem:
    """The problem on these driving times.

    If they are those with a bridge closed, the ``usual_minutes`` keep the districts as they are.
    """
    unlimited = _unlimited_problem(city, city.travel.travel_minutes(drive_minutes, slowdown))
    districts = None
    if city.limits.reads_districts:
        districts = find_districts(city, drive_minutes if usual_minutes is None else usual_minutes)
    return city.limits.apply(
        unlimited,
        today=city.layout(TODAY) if city.today else None,
        is_new=city.sites.is_new.to_numpy(),
        standards=city.known_standards,
        districts=districts,
    )


def with_at_home_factor(city: Contents, drives: TravelTimes) -> Travel:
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


def _recorded_over_planned_calls(city: Contents) -> float:
    """Return the factor that undoes an edit to the demand's calls a year."""
    log, planned = city.log, float(city.demand.frequency.sum())
    if not (log and log.period and planned) or log.records.facts.is_sample:
        return 1.0
    return len(log.calls) / log.years / planned


def _unlimited_problem(city: Contents, travel_minutes: Floats) -> Problem:
    # A named class has no incident type. It takes the curve of the paper's first.
    first = min(row.incident_type for row in city.fleet.requirements)
    kinds, kind_of_point = np.unique(
        city.demand.incident_type.replace(0, first), return_inverse=True
    )
    t0, te, a = np.array([city.parameters.curve(kind) for kind in kinds])[kind_of_point].T
    # Today's layout may crowd a site beyond its capacity, and must still have a price.
    crowded = [city.layout(name).max() for name in city.layout_names]
    prices = city.fleet.install_cost(max([city.sites.capacity.max(), *crowded]))
    classes, of_point = city.class_table.classes, city.class_indices
    return Problem(
        minutes=travel_minutes,
        required=city.class_table.required[of_point],
        install_cost=np.tile(prices, (len(city.sites), 1, 1)),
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
        speed_factor=[vehicle.speed_factor for vehicle in city.fleet.types],
        opening_cost=city.sites.opening_cost,
        scene_minutes=np.take([each.scene_minutes for each in classes], of_point),
        counts_towards_standards=np.take(
            [each.counts_towards_standards for each in classes], of_point
        ),
        timing=city.travel.timing,
        calls_by_hour=calls_by_hour(city.log) if city.log else city.hourly_calls or 1.0,
        busy=city.plans_for_busy,
        class_names=np.take([each.id for each in classes], of_point).tolist(),
        site_names=city.site_names,
        type_names=city.fleet.type_names,
    )
