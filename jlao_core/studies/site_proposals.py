"""Proposing the street corners at which new sites would raise coverage the most."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jlao_core.arrays import Floats, Ints
from jlao_core.errors import InputError
from jlao_core.model.coverage import as_timed, counted_shares
from jlao_core.model.problem import Problem
from jlao_core.model.scales import MEAN
from jlao_core.model.standards import Rule, Target
from jlao_core.roads.street_names import name_places
from jlao_core.scenario.chosen_standards import standard_named
from jlao_core.scenario.editing import Edited, editable_sites, with_sites
from jlao_core.scenario.place_tables import MOST_SITES, USUAL_CAPACITY
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.sites import corner_junctions, thin_corners
from jlao_core.solver.coverage_tables import best_scores, best_trips, scores_after
from jlao_core.validation import checked

_MAX_CORNERS, _MAX_POINTS = 4_000, 1_500
_MIN_GAIN = 0.0005


class SiteProposal(NamedTuple):
    """A street corner, not checked for free land.

    Attributes:
        name, lon, lat: its name, taken from its streets, and its position.
        gain: what it adds to the highest share, once the proposals before it are built.
        share: that highest share, with every site full and every vehicle at home. For a standard
            that is a mean, this is the shortest mean, and both it and the gain are in minutes.
    """

    name: str
    lon: float
    lat: float
    gain: float
    share: float


@checked
def propose_sites(scenario: Scenario, standard: str, *, count: int = 5) -> list[SiteProposal]:
    """Find the street corners at which new sites would reach the most calls that no site does.

    Args:
        scenario: the city. If its standard holds by district, the districts that miss it count.
        standard: its name, or a rule such as ``first:4`` or ``mean-second:8``.
        count: the most to propose.

    Returns:
        The proposals, the best first. There are fewer if a further one gains almost nothing.
    """
    if count < 1:
        raise InputError(f"count is {count}. Use a whole number of 1 or more.")
    problem, found = scenario.problem, standard_named(scenario, standard)
    problem = as_timed(problem, found)
    rule, calls = found.rule(problem.type_names), counted_shares(problem, found)
    target = next((each for each in problem.targets if each.name == standard), None)
    weights = _in_failing_districts(problem, target) if target and target.districts else calls
    count = min(count, MOST_SITES - problem.site_count)
    corners = _best_corners(scenario, problem, rule, weights, count)
    places = scenario.roads.junctions[corners]
    names = name_places(scenario.roads, places, scenario.site_names)

    proposals, share = [], float(calls @ best_scores(problem, rule))
    for name, (lon, lat) in zip(names, places.tolist(), strict=True):
        proposal = SiteProposal(name, lon, lat, 0.0, share)
        scenario = with_proposals(scenario, [proposal]).scenario
        before, share = share, float(calls @ best_scores(as_timed(scenario.problem, found), rule))
        gain, reached = share - before, share
        if rule.is_mean:
            gain, reached = MEAN.improvement(gain), MEAN.figure(share)
        proposals.append(proposal._replace(gain=gain, share=reached))
    return proposals


def with_proposals(scenario: Scenario, proposals: list[SiteProposal]) -> Edited:
    added = pd.DataFrame(proposals)[["name", "lon", "lat"]].assign(
        capacity=USUAL_CAPACITY, opening_cost=0.0, is_new=True, is_proposed=True
    )
    return with_sites(scenario, pd.concat([editable_sites(scenario), added], ignore_index=True))


def _in_failing_districts(problem: Problem, target: Target) -> Floats:
    """Return weights: each point's share of its district's calls, or 0 if that district passes.

    If every district can pass, return each point's share of the city's calls.
    """
    calls, districts = counted_shares(problem, target), target.groups(problem.point_count)
    group, count = districts.of_point, len(districts.names)
    within = calls / np.bincount(group, calls, count).clip(1e-12)[group]
    best = target.rule.scale.best_score
    late = np.bincount(group, within * (best - best_scores(problem, target.rule)), count)
    is_failing = (
        late > best - target.share if isinstance(target.share, float) else late == late.max()
    )
    return within * is_failing[group] if is_failing.any() else calls


def _best_corners(
    scenario: Scenario, problem: Problem, rule: Rule, weights: Floats, count: int
) -> Ints:
    """Choose up to ``count`` junctions by the greedy heuristic for maximal covering."""
    router, now = scenario.travel_times.router, best_scores(problem, rule)
    points, weights = _late_points(weights, rule.scale.best_score - now)
    corners, _ = thin_corners(scenario.roads, corner_junctions(scenario.roads), _MAX_CORNERS)
    drives = scenario.travel.travel_minutes(router.minutes_from_junctions(corners, points))
    is_nearer = problem.turnout_minutes + drives < np.add(*best_trips(problem, rule))[points]
    chance = scores_after(problem, rule, drives, problem.turnout_minutes, points) * is_nearer
    now = now[points]
    chosen = []
    for _ in range(count):
        gain = (chance - now).clip(0) @ weights
        if gain.max() < _MIN_GAIN:
            break
        # Among corners with equal gain, take the one with the shortest drives to those calls.
        equals = np.flatnonzero(gain > gain.max() - 1e-12)
        reach = np.where(chance[equals] > now, drives[equals], 0) @ weights
        chosen.append(equals[reach.argmin()])
        now = np.maximum(now, chance[chosen[-1]])
    return corners[np.array(chosen, dtype=np.int64)]


def _late_points(weights: Floats, lateness: Floats) -> tuple[Ints, Floats]:
    """Return the points that may be late and their weights, sampled evenly if there are many."""
    late = np.flatnonzero(weights * lateness > 0)
    stride = len(late) // _MAX_POINTS + 1
    return late[::stride], stride * weights[late[::stride]]
