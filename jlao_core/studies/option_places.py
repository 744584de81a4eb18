"""Searching a city for the options that answer a question, on ever finer street corners."""

import threading
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.model.coverage import measure_coverage, pooled
from jlao_core.model.decision import Candidate, Steps
from jlao_core.model.solution import evaluate
from jlao_core.progress import Progress, StoppedError, stage
from jlao_core.scenario.chosen_standards import leading_standards
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.place_tables import MOST_SITES, lon_lat
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.scenario_inputs import is_spare_proposal
from jlao_core.scenario.sites import corner_junctions, thin_corners
from jlao_core.solver.option_search import OptionSearch
from jlao_core.solver.step_gains import MOST_TRIPS, CostGains, CoverageGains, StepGains
from jlao_core.studies.questions import (
    NEAREST_TO_A_SITE_M,
    Question,
    decision_for,
    is_ranked_by_cost,
    is_within_reach,
    with_new_sites,
)
from jlao_core.studies.study import counted_standards

_CORNERS = 450, 1_500
"""The fewest and the most to try. Between them, the size of the search's tables decides."""
_COARSE_FRACTION = 2 / 3
_FARTHEST_FROM_A_CALL_M = 2_000  # the roads may reach far beyond the service's own area
_SEPARATION_FRACTION = 0.75  # of the usual gap between stations
_SEPARATION_M = 300, 2_000
_SPARE_OPTIONS = 3
_RESCORED = 100


class Searched(NamedTuple):
    city: Scenario
    """The city with a proposed site at each corner that was tried."""
    search: OptionSearch
    best: list[Candidate]
    best_by_fold: list[list[Candidate]]
    """The options that would have been chosen without each fold's days."""


def search_city(
    city: Scenario,
    question: Question,
    top: int,
    fold_frequencies: Floats,
    progress: Progress,
    stop: threading.Event,
) -> Searched:
    """Search a grid of corners, and then the corners between those that the best options use."""
    corners, folds = _corners_for(city, question), range(1, len(fold_frequencies) + 1)
    most = int(np.clip(MOST_TRIPS // len(city.demand) - len(city.sites), *_CORNERS))
    most = min(most, MOST_SITES - len(city.sites))
    coarse, spacing_m = thin_corners(city.roads, corners, int(_COARSE_FRACTION * most))

    def prepare(tried: Scenario, found: list[Candidate]) -> OptionSearch:
        gains = _gains_for(tried, question, fold_frequencies)
        decision = decision_for(tried, question)
        return OptionSearch(decision, gains, near_sites(tried, question), found, stop)

    progress(0.0, f"Timing the drives from {len(coarse):,} corners" if len(coarse) else "Starting")
    city = _with_corners(city, question, coarse)
    search = prepare(city, [])
    search.search(stage(progress, 0.3, 0.55))
    if not search.found:
        if stop.is_set():
            raise StoppedError("The search was stopped before it had an option. Start it again.")
        return Searched(city, search, [], [])
    search.revise(top, stage(progress, 0.55, 0.65))

    leaders = [each for column in (0, *folds) for each in search.best(top, column)]
    chosen = [step.site for each in leaders for step in search.decision.choices(each.steps)]
    between = np.setdiff1d(corners, coarse)
    is_close = _distance_m(city, between, lon_lat(city.sites)[chosen]) <= spacing_m
    fine, _ = thin_corners(city.roads, between[is_close], most - len(coarse))
    if len(fine) and not (question.own_lots or stop.is_set()):
        progress(0.65, f"Trying {len(fine):,} further corners near the best")
        city = _with_corners(city, question, fine)
        search = prepare(city, [*search.found.values()])
        search.revise(top, stage(progress, 0.8, 0.9))

    progress(0.9, "Scoring the best options")
    best = _best_in_model(city, question, search, top)
    return Searched(city, search, best, [search.best(top, fold) for fold in folds])


def gains_by_place(searched: Searched, steps: Steps) -> Floats:
    """Return lon, lat and an option's gain, if its nearest new station stood at each corner."""
    city, decision = searched.city, searched.search.decision
    at, openings = lon_lat(city.sites), decision.choices(steps)
    corners, at_m = np.flatnonzero(is_spare_proposal(city)), city.roads.projection.to_metres(at)
    nearest = cdist(at_m[corners], at_m[[step.site for step in openings]]).argmin(axis=1)
    gains = np.zeros(len(corners))
    for index in np.unique(nearest):
        rest = decision.layout_after(tuple(step for step in steps if step != openings[index]))
        sites = corners[nearest == index]
        bundles = np.tile(decision.bundle, (len(sites), 1))
        gains[nearest == index] = searched.search.gains.measure(rest, sites, bundles)[:, 0]
    return np.column_stack([at[corners], gains])


def _gains_for(city: Scenario, question: Question, fold_frequencies: Floats) -> StepGains:
    problem, today, standards = city.problem, city.layout(TODAY), counted_standards(city)
    if is_ranked_by_cost(city, question):
        return CostGains(problem, today)
    leading = leading_standards(standards)
    other = [each for each in standards if each not in leading]
    return CoverageGains(problem, today, leading, other, fold_frequencies)


def _best_in_model(
    city: Scenario, question: Question, search: OptionSearch, top: int
) -> list[Candidate]:
    """Score the leaders exactly, and return the best that differ. A simulation is slow."""
    problem, decision = city.problem, search.decision
    leading = (
        () if is_ranked_by_cost(city, question) else leading_standards(counted_standards(city))
    )
    shortlist = search.best(top + _SPARE_OPTIONS)
    if not (problem.busy and leading):
        shortlist += search.ranked()[:_RESCORED]

    def ranking_key(candidate: Candidate) -> tuple[float, ...]:
        solution = evaluate(problem, decision.layout_after(candidate.steps))
        coverages = [measure_coverage(solution, each) for each in leading]
        score = pooled(coverages).score - decision.charge_on(candidate.steps) if leading else 0
        return solution.missing.sum(), -round(score, 9), solution.total_cost

    return search.distinct(sorted(shortlist, key=ranking_key), top)


def _corners_for(city: Scenario, question: Question) -> Ints:
    if not question.needs_a_site:
        return np.empty(0, dtype=np.int64)
    corners, stations = corner_junctions(city.roads), city.layout(TODAY).any(axis=1)
    is_possible = is_within_reach(city, question, city.roads.junctions[corners])
    is_possible &= _distance_m(city, corners, lon_lat(city.demand)) <= _FARTHEST_FROM_A_CALL_M
    # A merger may need a larger building beside one of the two. A closed site cannot be had.
    is_taken = np.where(stations, not question.merge_stations, city.problem.capacity == 0)
    beside_m = _distance_m(city, corners, lon_lat(city.sites)[is_taken])
    is_possible &= beside_m >= NEAREST_TO_A_SITE_M
    return np.asarray(corners[is_possible])


def _distance_m(city: Scenario, junctions: Ints, places: Floats) -> Floats:
    """Return the straight line from each junction to the nearest of the places."""
    to_metres = city.roads.projection.to_metres
    return np.asarray(
        KDTree(to_metres(places)).query(to_metres(city.roads.junctions[junctions]))[0]
    )


def _with_corners(city: Scenario, question: Question, corners: Ints) -> Scenario:
    names = [f"the corner at junction {corner}" for corner in corners]
    return with_new_sites(city, question, names, city.roads.junctions[corners])


def near_sites(city: Scenario, question: Question) -> Bools:
    """Return which sites count as one place. Each of the planner's own is a place apart."""
    at_m = city.roads.projection.to_metres(lon_lat(city.sites))
    stations_m = at_m[city.layout(TODAY).any(axis=1)]
    gaps_m = KDTree(stations_m).query(stations_m, k=[2])[0]
    separation_m = min(
        np.clip(_SEPARATION_FRACTION * np.median(gaps_m), *_SEPARATION_M),
        500 * (question.within_km or np.inf),
    )
    is_corner = is_spare_proposal(city)
    is_near = (cdist(at_m, at_m) < separation_m) & (is_corner[:, None] | is_corner)
    return np.asarray(is_near | np.eye(len(at_m), dtype=bool))
