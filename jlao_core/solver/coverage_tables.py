"""A problem's targets as the tables that the search reads, and the most that its sites allow."""

import math

import numpy as np

from jlao_core.arrays import Floats, Ints
from jlao_core.model.assignment import score_trips
from jlao_core.model.coverage import Coverage, as_timed, counted_shares, timed_types
from jlao_core.model.dispatcher import FIRST, LAST, SECOND
from jlao_core.model.limits import Layout
from jlao_core.model.problem import Problem
from jlao_core.model.simulation import without_busy_delay
from jlao_core.model.standards import Rule
from jlao_core.model.timing import Turnout
from jlao_core.model.workload import MINUTES_A_YEAR
from jlao_core.solver.costs import rank_sites
from jlao_core.solver.coverage_deltas import CoverageState, CoverageTables, measure, price_trials

_MOST_TRIPS = 2_000_000
"""Beyond this, a sample of the points stands for them all."""

_INTERPOLATED_TRIPS = 10_000  # beyond this, Student's t is too slow for a draft
_ARRIVALS = {"first": FIRST, "second": SECOND, "last": LAST}
_KNOT_MINUTES = np.geomspace(1e-3, 1e3, 8_000)


def at_home(problem: Problem) -> Problem:
    """Return the problem with the times of vehicles that start from their own stations."""
    return without_busy_delay(problem) if problem.busy else problem


def trip_scores(problem: Problem, rule: Rule, drive_minutes: Floats, sites: Ints) -> Floats:
    """Return the score of each trip from ``sites``, with one more axis for the vehicle types."""
    travel_minutes = drive_minutes[..., None] / problem.speed_factor
    return _scores(problem, rule, travel_minutes, problem.turnouts[sites, None])


def _scores(problem: Problem, rule: Rule, travel_minutes: Floats, turnout: Turnout) -> Floats:
    """Return the scores of trips. Those of a large table are interpolated."""
    minutes, timing = turnout + travel_minutes, problem.timing
    if (
        timing.spreads
        and not rule.is_mean
        and minutes.ndim > 1
        and minutes.size > _INTERPOLATED_TRIPS
    ):
        spread, lead, ahead = timing.as_recorded(rule.clock, turnout)
        if not np.ptp(ahead):
            knots = spread.chance_within(_KNOT_MINUTES, rule.limit_minutes + np.max(ahead))
            return np.asarray(np.interp(minutes + lead, _KNOT_MINUTES, knots, right=0))
    return score_trips(problem, rule, minutes, turnout)


def is_approximate(problem: Problem) -> bool:
    """Return whether the coverage from the tables can differ from the model's."""
    rules, has_turnouts = (
        [target.rule for target in problem.targets],
        bool(np.ptp(problem.turnouts)),
    )
    return (
        problem.busy
        or problem.minutes.size > _MOST_TRIPS
        or problem.is_ranked_by_type
        or (has_turnouts and any(rule.clock == "travel" for rule in rules))
        or any(_pairing_power(problem, rule) for rule in rules)
    )


def _pairing_power(problem: Problem, rule: Rule) -> float:
    """Return the p for which the later of two trips has about the p-norm of their means, or 0."""
    if not (rule.is_mean and rule.arrival == "second" and problem.timing.spreads):
        return 0.0
    typical, turnout = (
        np.array([problem.turnout_minutes + rule.limit_minutes]),
        problem.turnout_minutes,
    )
    alone, later = (
        problem.timing.mean_minutes(typical, rule.clock, turnout, gap)
        for gap in (None, np.zeros(1))
    )
    return math.log(2) / math.log(max(later[0] / alone[0], 1.01))


def target_of_rows(problem: Problem) -> Ints:
    """Return the index of each coverage row's target."""
    sizes = [len(target.groups(problem.point_count).names) for target in problem.targets]
    return np.arange(len(sizes)).repeat(sizes)


def ceilings(problem: Problem) -> Floats:
    """Return an upper bound on each coverage row: its share with every site full."""
    problem, found = at_home(problem), []
    for target in problem.targets:
        timed = as_timed(problem, target)
        scores, calls = best_scores(timed, target.rule), counted_shares(problem, target)
        at_best = Coverage(target.standard, scores, calls, np.zeros(len(calls)))
        found.append(at_best.by(target.groups(problem.point_count)).scores)
    return np.concatenate(found)


def best_scores(problem: Problem, rule: Rule) -> Floats:
    """Return an upper bound on each point's score, which is its score with every site full."""
    return scores_after(problem, rule, *best_trips(problem, rule))


def best_trips(problem: Problem, rule: Rule) -> tuple[Floats, Floats]:
    """Return each point's drive and turnout from the best sites that hold its timed vehicles."""
    sites, points = np.flatnonzero(problem.capacity), np.arange(problem.point_count)
    drives, turnouts = problem.minutes[sites], problem.turnouts[sites]
    order = drives.argsort(axis=0)
    if np.ptp(turnouts):
        order = np.lexsort(
            (drives, -scores_after(problem, rule, drives, turnouts[:, None])), axis=0
        )
    order = order[: max(problem.required.sum(axis=1).max(), 1)]
    timed = problem.required * timed_types(problem, rule)
    vehicles = timed.sum(axis=1) if rule.arrival == "last" else rule.fewest_vehicles
    rank = (problem.capacity[sites][order].cumsum(axis=0) < vehicles).sum(axis=0)
    best = order[rank.clip(max=len(order) - 1), points]
    return np.where(rank < len(order), drives[best, points], np.inf), turnouts[best]


def scores_after(
    problem: Problem,
    rule: Rule,
    drive_minutes: Floats,
    turnout: Turnout,
    points: Ints | slice = slice(None),
) -> Floats:
    """Return the score at each point after these drives, for the quickest type that is timed."""
    timed = problem.required[points] * timed_types(problem, rule)
    quickest = np.where(timed, problem.speed_factor, 0).max(axis=1).clip(1e-9)
    return _scores(problem, rule, drive_minutes / quickest, turnout)


def tabulate_coverage(problem: Problem, most_trips: int = _MOST_TRIPS) -> CoverageTables:
    problem, targets = at_home(problem), problem.targets
    stride = math.ceil(problem.minutes.size / most_trips)
    real = np.flatnonzero(problem.required.any(axis=1))[::stride]
    points, required, calls = _with_assignments(problem, real)
    order = rank_sites(problem, points)
    drives = np.take_along_axis(problem.minutes.T[points], order, axis=1)
    rules = list(dict.fromkeys(target.rule for target in targets))
    chance = np.stack([trip_scores(problem, rule, drives, order) for rule in rules], axis=-1)
    arrival = np.array([_ARRIVALS[rule.arrival] for rule in rules])
    matters = np.isfinite(drives) if problem.busy else chance.any(axis=(2, 3))

    first_row = np.searchsorted(target_of_rows(problem), np.arange(len(targets)))
    row = first_row + np.column_stack(
        [each.groups(problem.point_count).of_point[points] for each in targets]
    )
    load = stride * _loads(problem, points, drives, order) if problem.busy else np.zeros((0, 0, 0))
    load[len(real) :] = 0
    calls_in_row = np.bincount(row.ravel(), calls.ravel())[row]
    return CoverageTables(
        point=points,
        running_order=order.astype(np.int32),
        rank=np.pad(order.argsort(axis=1).T, ((0, 1), (0, 0)), constant_values=2**30).astype(
            np.int32, order="C"
        ),
        depth=matters.sum(axis=1).astype(np.int32),
        required=required
        if problem.busy or LAST in arrival
        else required.clip(max=arrival.max() + 1),
        chance=np.ascontiguousarray(chance),
        arrival=arrival,
        is_mean=np.array([rule.is_mean for rule in rules]),
        pairing_power=np.array([_pairing_power(problem, rule) for rule in rules]),
        is_timed=np.column_stack([timed_types(problem, rule) for rule in rules]),
        rule=np.array([rules.index(target.rule) for target in targets]),
        row=row,
        weight=np.divide(calls, calls_in_row, out=np.zeros_like(calls), where=calls_in_row > 0),
        best_score=np.array([targets[i].rule.scale.best_score for i in target_of_rows(problem)]),
        is_busy=problem.busy,
        load=load,
    )


def with_scaled_calls(tables: CoverageTables, factors: Floats) -> CoverageTables:
    """Return the tables with each of their points' calls multiplied by a factor."""
    weight = tables.weight * factors[:, None]
    in_row = np.bincount(tables.row.ravel(), weight.ravel())[tables.row]
    return tables._replace(
        weight=np.divide(weight, in_row, out=np.zeros_like(weight), where=in_row > 0),
        load=tables.load * factors[:, None, None] if tables.is_busy else tables.load,
    )


def _with_assignments(problem: Problem, points: Ints) -> tuple[Ints, Ints, Floats]:
    """Return the points to tabulate, their vehicles, and their calls as points x targets.

    Where a standard times other vehicles than a point needs, the point is repeated at the end with
    those. The copy has its calls for that standard, and must keep no vehicle busy.
    """
    needs = problem.required[points]
    calls = np.column_stack([counted_shares(problem, each)[points] for each in problem.targets])
    parts = [(points, needs, calls)]
    for vehicles in dict.fromkeys(each.assignment for each in problem.targets if each.assignment):
        moved = calls * [each.assignment == vehicles for each in problem.targets]
        rows = moved.any(axis=1) & (needs != vehicles).any(axis=1)
        parts.append((points[rows], np.tile(vehicles, (rows.sum(), 1)), moved[rows]))
        calls[rows] -= moved[rows]
    points, needs, calls = map(np.concatenate, zip(*parts, strict=True))
    return points, needs, calls


def _loads(problem: Problem, points: Ints, drives: Floats, sites: Ints) -> Floats:
    # Most calls come in the busy hours, and meet those hours' load.
    hours = problem.calls_by_hour
    peaking = float((hours**2).mean() / hours.mean() ** 2) if hours.any() else 1.0
    calls_per_minute = peaking * problem.growth * problem.frequency[points] / MINUTES_A_YEAR
    there_and_back = 2 * np.nan_to_num(drives, posinf=0)[..., None] / problem.speed_factor
    stay = problem.turnouts[sites] + problem.scene_minutes[points, None]
    return np.ascontiguousarray(
        calls_per_minute[:, None, None] * (stay[..., None] + there_and_back)
    )


def measure_state(problem: Problem, tables: CoverageTables, layout: Layout) -> CoverageState:
    """Return the coverage state of a layout that includes the extra site."""
    (points, types), rules = tables.required.shape, len(tables.arrival)
    rows, most_held = len(tables.best_score), max(problem.capacity.max(), layout.max())
    state = CoverageState(
        coverage=np.zeros(rows),
        trial_coverage=np.zeros(rows),
        chance=np.zeros((points, rules)),
        trial_chance=np.zeros((points, rules)),
        horizon=np.zeros(points, dtype=np.int32),
        trial_horizon=np.zeros(points, dtype=np.int32),
        load=np.zeros(layout.shape),
        trial_load=np.zeros(layout.shape),
        untouched_load=np.zeros(layout.shape),
        free=np.zeros((*layout.shape, most_held + 2)),
        trial_free=np.zeros((*layout.shape, most_held + 2)),
        touched=np.zeros(points + 1, dtype=np.int64),
        counters=np.zeros(2, dtype=np.int64),
        lacking=np.zeros(types, dtype=np.int64),
        waiting=np.zeros(tables.required.max(initial=0) + 1),
        expected=np.zeros(rules),
        product=np.zeros(rules),
        due=np.zeros(rules),
        unanswered=np.zeros(rules),
        leaders=np.zeros((rules, 2)),
        leader_ranks=np.zeros((rules, 2), dtype=np.int64),
    )
    measure(tables, state, layout)
    return state


def coverage_of_trials(
    tables: CoverageTables, state: CoverageState, layout: Layout, sites: Ints, trials: Ints
) -> Floats:
    """Return trials x coverage rows. A trial is two ``sites`` and their new bundles."""
    coverage = np.empty((len(sites), len(state.coverage)))
    price_trials(tables, state, layout, sites, trials, coverage)
    return coverage
