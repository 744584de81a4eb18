"""A problem's targets as the tables that the search reads, and the most that its sites allow."""

import numpy as np

from jlao_core.arrays import Floats, Ints
from jlao_core.model.coverage import Coverage, as_timed, counted_shares, timed_types
from jlao_core.model.limits import Layout
from jlao_core.model.problem import Problem
from jlao_core.model.simulation import without_busy_delay
from jlao_core.model.standards import Rule
from jlao_core.model.workload import MINUTES_A_YEAR
from jlao_core.solver.costs import rank_sites
from jlao_core.solver.coverage_deltas import CoverageState, CoverageTables, measure

_MOST_TRIPS = 2_000_000
"""Beyond this, a sample of the points stands for them all."""

_INTERPOLATED_TRIPS = 10_000  # beyond this, Student's t is too slow for a draft
_KNOT_MINUTES = np.geomspace(1e-3, 1e3, 8_000)


def at_home(problem: Problem) -> Problem:
    """Return the problem with the times of vehicles that start from their own stations."""
    return without_busy_delay(problem) if problem.busy else problem


def trip_chances(problem: Problem, rule: Rule, drive_minutes: Floats) -> Floats:
    """Return the chance that each trip is in time, with one more axis for the vehicle types."""
    return _chances(problem, rule, drive_minutes[..., None] / problem.speed_factor)


def _chances(problem: Problem, rule: Rule, minutes: Floats, *, is_exact: bool = False) -> Floats:
    if problem.timing.spreads and minutes.size > _INTERPOLATED_TRIPS and not is_exact:
        knots = _chances(problem, rule, _KNOT_MINUTES, is_exact=True)
        return np.asarray(np.interp(minutes, _KNOT_MINUTES, knots, right=0))
    turnout = problem.turnout_minutes
    return problem.timing.chance_within(turnout + minutes, rule.limit_minutes, rule.clock, turnout)


def target_of_rows(problem: Problem) -> Ints:
    """Return the index of each coverage row's target."""
    sizes = [len(target.groups(problem.point_count).names) for target in problem.targets]
    return np.arange(len(sizes)).repeat(sizes)


def ceilings(problem: Problem) -> Floats:
    """Return an upper bound on each coverage row: its share with every site full."""
    problem, found = at_home(problem), []
    for target in problem.targets:
        timed = as_timed(problem, target)
        chance, calls = best_chances(timed, target.rule), counted_shares(problem, target)
        at_best = Coverage(target.standard, chance, calls, best_drives(timed, target.rule))
        found.append(at_best.by(target.groups(problem.point_count)).chance)
    return np.concatenate(found)


def best_chances(problem: Problem, rule: Rule) -> Floats:
    """Return each point's chance of being in time with every site full."""
    return chances_after(problem, rule, best_drives(problem, rule))


def best_drives(problem: Problem, rule: Rule) -> Floats:
    """Return each point's drive from the nearest sites that have room for its timed vehicles."""
    open_sites = np.flatnonzero(problem.capacity)
    drives = problem.minutes[open_sites]
    order = drives.argsort(axis=0)[: max(problem.required.sum(axis=1).max(), 1)]
    room = problem.capacity[open_sites][order].cumsum(axis=0)
    nearest = np.vstack(
        [np.take_along_axis(drives, order, 0), np.full(problem.point_count, np.inf)]
    )
    timed = problem.required * timed_types(problem, rule)
    vehicles = timed.sum(axis=1) if rule.arrival == "last" else 1
    return np.asarray(nearest[(room < vehicles).sum(axis=0), np.arange(problem.point_count)])


def chances_after(
    problem: Problem, rule: Rule, drive_minutes: Floats, points: Ints | slice = slice(None)
) -> Floats:
    """Return the chance of being in time at each point, for the quickest type that is timed."""
    timed = problem.required[points] * timed_types(problem, rule)
    quickest = np.where(timed, problem.speed_factor, 0).max(axis=1).clip(1e-9)
    return _chances(problem, rule, drive_minutes / quickest, is_exact=drive_minutes.ndim == 1)


def is_sampled(problem: Problem) -> bool:
    return problem.minutes.size > _MOST_TRIPS


def tabulate_coverage(problem: Problem) -> CoverageTables:
    problem, targets = at_home(problem), problem.targets
    stride = problem.minutes.size // _MOST_TRIPS + 1 if is_sampled(problem) else 1
    real = np.flatnonzero(problem.required.any(axis=1))[::stride]
    points, required, calls = _with_assignments(problem, real)
    order = rank_sites(problem, points)
    drives = np.take_along_axis(problem.minutes.T[points], order, axis=1)
    rules = list(dict.fromkeys(target.rule for target in targets))
    chance = np.stack([trip_chances(problem, rule, drives) for rule in rules], axis=-1)
    is_last = np.array([rule.arrival == "last" for rule in rules])
    matters = np.isfinite(drives) if problem.busy else chance.any(axis=(2, 3))

    first_row = np.searchsorted(target_of_rows(problem), np.arange(len(targets)))
    row = first_row + np.column_stack(
        [each.groups(problem.point_count).of_point[points] for each in targets]
    )
    load = stride * _loads(problem, points, drives) if problem.busy else np.zeros((0, 0, 0))
    load[len(real) :] = 0
    calls_in_row = np.bincount(row.ravel(), calls.ravel())[row]
    return CoverageTables(
        running_order=order.astype(np.int32),
        rank=np.pad(order.argsort(axis=1).T, ((0, 1), (0, 0)), constant_values=2**30).astype(
            np.int32, order="C"
        ),
        depth=matters.sum(axis=1).astype(np.int32),
        required=required if problem.busy or is_last.any() else required.clip(max=1),
        chance=np.ascontiguousarray(chance),
        is_last=is_last,
        is_timed=np.column_stack([timed_types(problem, rule) for rule in rules]),
        rule=np.array([rules.index(target.rule) for target in targets]),
        row=row,
        weight=np.divide(calls, calls_in_row, out=np.zeros_like(calls), where=calls_in_row > 0),
        is_busy=problem.busy,
        load=load,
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


def _loads(problem: Problem, points: Ints, drives: Floats) -> Floats:
    # Most calls come in the busy hours, and meet those hours' load.
    hours = problem.calls_by_hour
    peaking = float((hours**2).mean() / hours.mean() ** 2) if hours.any() else 1.0
    calls_per_minute = peaking * problem.growth * problem.frequency[points] / MINUTES_A_YEAR
    there_and_back = 2 * np.nan_to_num(drives, posinf=0)[..., None] / problem.speed_factor
    stay = problem.turnout_minutes + problem.scene_minutes[points]
    return np.ascontiguousarray(
        calls_per_minute[:, None, None] * (stay[:, None, None] + there_and_back)
    )


def measure_state(problem: Problem, tables: CoverageTables, layout: Layout) -> CoverageState:
    """Return the coverage state of a layout that includes the extra site."""
    (points, types), rules = tables.required.shape, len(tables.is_last)
    rows, most_held = len(target_of_rows(problem)), max(problem.capacity.max(), layout.max())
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
    )
    measure(tables, state, layout)
    return state
