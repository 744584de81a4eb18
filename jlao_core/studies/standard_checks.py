"""Checking a layout against response standards, beside what the log recorded."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd

from jlao_core.arrays import Floats, Ints
from jlao_core.inputs.vehicle_types import engine_type
from jlao_core.model.coverage import Coverage, measure_coverage
from jlao_core.model.limits import Layout
from jlao_core.model.problem import Problem
from jlao_core.model.solution import Solution
from jlao_core.model.standards import Standard
from jlao_core.scenario.call_log import CallLog, plausible_minutes, recorded_clocks, timed_responses
from jlao_core.scenario.chosen_standards import (
    applying_standards,
    known_standards,
    uncounted_classes,
)
from jlao_core.scenario.formulation import zones_at
from jlao_core.scenario.named_layouts import OPTIMISED, TODAY
from jlao_core.scenario.scenario import Scenario, Source, is_name_of_today
from jlao_core.studies.study import LayoutChoice, name_of, score_layout
from jlao_core.validation import checked

_MIN_CALLS = 20


@checked
def check_standards(source: Source, *, layout: LayoutChoice = OPTIMISED) -> list[Coverage]:
    """Check a layout against the response standards.

    Args:
        source: a scenario or a problem.
        layout: its name, or its vehicles as sites x types.

    Returns:
        The coverage for each preset, and then for each of the scenario's own standards, whether
        or not they apply. The presets of NFPA 1720, London and the second company are checked only
        once they are chosen. Unless a result ``has_calls``, its share is 1 and means nothing.
    """
    solution = score_layout(source, layout)
    return [
        coverage_of(source, name_of(layout), solution, each) for each in known_standards(source)
    ]


def coverage_of(
    source: Source, layout_name: str, solution: Solution, standard: Standard
) -> Coverage:
    """Return a layout's coverage, with the log's recorded share if the layout is today's."""
    recorded = recorded_score(source, layout_name, standard)
    return replace(measure_coverage(solution, standard), recorded_score=recorded)


def shares_beside_today(
    source: Source, solution: Solution
) -> list[tuple[Coverage, Coverage | None]]:
    """Return the layout's coverage and today's, if any, for each standard that applies."""
    plans = [measure_coverage(solution, each) for each in applying_standards(source)]
    if not (isinstance(source, Scenario) and source.today):
        return [(plan, None) for plan in plans]
    today = score_layout(source, TODAY)
    return [(plan, coverage_of(source, TODAY, today, plan.standard)) for plan in plans]


def recorded_score(source: Source, layout_name: str, standard: Standard) -> float | None:
    """Return the log's score, or None unless the layout is today's and the log has it."""
    if not (isinstance(source, Scenario) and source.log and is_name_of_today(source, layout_name)):
        return None
    return score_in_log(source, source.log, standard)


def score_in_log(scenario: Scenario, log: CallLog, standard: Standard) -> float | None:
    rows = calls_in_log(scenario, log, standard)
    return None if rows is None else float(standard.score_minutes(rows.minutes).mean())


def calls_in_log(scenario: Scenario, log: CallLog, standard: Standard) -> pd.DataFrame | None:
    """Return the counted calls with their ``minutes``, or None if the log cannot measure them."""
    if standard.arrival == "last" and not log.records.facts.names_every_unit:
        return None
    rows = _responses(log, uncounted_classes(scenario) + _other_classes(scenario, log, standard))
    if standard.vehicle_type:
        rows = rows[rows.vehicle_type == standard.vehicle_type]
    if standard.clock not in recorded_clocks(rows):
        return None
    if standard.assignment:
        rows = _of_assignment(rows, standard)
    if standard.zone:
        rows = rows[np.isin(zones_at(scenario, scenario.problem, rows), [standard.zone, ""])]
    place = {"first": 0, "second": 1, "last": -1}[standard.arrival]
    rows = rows.groupby("incident").nth(place)
    rows = rows.assign(minutes=plausible_minutes(rows[standard.clock])).dropna(subset="minutes")
    return rows if len(rows) >= _MIN_CALLS else None


def stale_fit_notice(source: Source) -> str:
    """Return a notice if speeds or delays have changed since the fit was tested, or else ""."""
    if not (isinstance(source, Scenario) and source.travel.fit):
        return ""
    is_same_engine = math.isclose(source.travel.speed_factor * engine_speed_factor(source), 1)
    if is_same_engine and not source.travel.is_fit_stale:
        return ""
    return "Speeds or delays have been changed since the fitted times were tested."


def engine_speed_factor(scenario: Scenario) -> float:
    names = scenario.fleet.type_names
    return scenario.fleet.types[names.index(engine_type(names))].speed_factor


def road_arrival_minutes(scenario: Scenario, layout: Layout) -> Floats:
    """Return the minutes from the alarm until the first vehicle reaches each link's middle."""
    roads, router = scenario.roads, scenario.travel_times.router
    arrival, travel = (
        np.full(roads.link_count, np.inf),
        scenario.travel.replace(whole_minutes=False),
    )
    for sites, speed, turnout in alike_stations(scenario.problem, layout):
        junctions = router.junction_minutes(sites)
        from_end = np.where(roads.is_two_way, junctions[roads.end], np.inf)
        middle = np.minimum(junctions[roads.start], from_end) + router.link_minutes / 2
        arrival = np.minimum(arrival, turnout + travel.travel_minutes(middle) / speed)
    return arrival


def alike_stations(problem: Problem, layout: Layout) -> Iterator[tuple[Ints, float, float]]:
    """Yield the sites in use that share a top speed and a turnout, which one search can route."""
    fastest = np.where(layout > 0, problem.speed_factor, 0).max(axis=1)
    kinds = np.column_stack([fastest, problem.turnouts])
    for speed, turnout in np.unique(kinds[fastest > 0], axis=0).tolist():
        yield np.flatnonzero((kinds == (speed, turnout)).all(axis=1)), speed, turnout


def _of_assignment(arrivals: pd.DataFrame, standard: Standard) -> pd.DataFrame:
    """Return the arrivals that make up the standard's assignment, at the calls that got it all."""
    timed = {k: n for k, n in standard.assignment.items() if standard.vehicle_type in (None, k)}
    rank = arrivals.groupby(["incident", "vehicle_type"]).cumcount()
    rows = arrivals[rank < arrivals.vehicle_type.map(timed)]
    return rows[rows.groupby("incident").incident.transform("size") == sum(timed.values())]


def _other_classes(scenario: Scenario, log: CallLog, standard: Standard) -> tuple[str, ...]:
    """Return the log's sorting targets that the standard leaves out. They have no levels."""
    targets = {each.id: each.sorting_target for each in scenario.class_table.classes}
    named = {targets.get(class_id, class_id) for class_id in standard.classes}
    return tuple(sorted(set(log.choices.sorting.classes.values()) - named)) if named else ()


@lru_cache(maxsize=4)  # every repaint asks, for each standard
def _responses(log: CallLog, uncounted: tuple[str, ...]) -> pd.DataFrame:
    return timed_responses(log, uncounted)
