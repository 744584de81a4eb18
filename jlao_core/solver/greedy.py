"""Greedy steps of one vehicle: remove spare ones, add those that a target needs, and undo moves.

Annealing can run out of moves, and it only approximates the coverage of busy vehicles. Here the
approximation only picks the steps to try, and the model itself scores each one.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import islice

import numpy as np

from jlao_core.arrays import Floats, Ints
from jlao_core.model.feasibility import violations
from jlao_core.model.limits import INSTALLATION, Layout
from jlao_core.model.problem import Problem, damage_fraction
from jlao_core.model.solution import Solution, asked_scores, evaluate, met_scores, ranking_key
from jlao_core.model.standards import SHARE_ROUNDING
from jlao_core.solver.costs import with_extra_site
from jlao_core.solver.coverage_deltas import CoverageTables
from jlao_core.solver.coverage_tables import coverage_of_trials, measure_state, tabulate_coverage
from jlao_core.solver.run import Run

_OVERESTIMATE, _SIMULATION_NOISE = 2.0, 0.0005
"""The approximate loss of coverage may be this many times the simulated one, plus this noise."""


def without_spare_vehicles(
    solution: Solution, is_stopped: Callable[[], bool] = lambda: False
) -> Solution:
    """Remove vehicles for as long as a removal keeps every limit and lowers the total cost."""
    problem, before = solution.problem, None
    tables = cache(lambda: tabulate_coverage(problem))
    while solution is not before:
        before, savings = solution, _removal_savings(solution)
        cells = np.argwhere(savings > 0)
        losses = np.zeros((len(cells), 0))
        if problem.targets and len(cells):
            losses = -_coverage_changes(solution, tables(), cells, -1)
        # The least loss for each unit saved comes first, and among equals the greatest saving.
        saved = savings[*cells.T]
        for index in np.lexsort((-saved, losses.sum(axis=1).clip(0) / saved)):
            if is_stopped():
                return solution
            if problem.targets and not _may_afford(solution, losses[index]):
                continue
            trial = _with_step(solution, cells[index], -1)
            if (
                trial
                and trial.total_cost < solution.total_cost
                and ranking_key(trial) < ranking_key(solution)
            ):
                solution = trial
    return solution


def add_vehicles(solution: Solution, tables: CoverageTables, floor: Floats) -> Iterator[Solution]:
    """Yield the solution with one more vehicle each time, until its coverage reaches ``floor``.

    It ends early if no addition is allowed or helps.
    """

    def shortfall(coverage: Floats) -> Floats:
        return np.asarray((floor - SHARE_ROUNDING - coverage).clip(0).sum(axis=-1))

    problem = solution.problem
    while (lacking := shortfall(met_scores(solution))) > 0:
        has_room = solution.layout.sum(axis=1) < problem.capacity
        may_grow = has_room[:, None] & (solution.layout.sum(axis=0) < problem.greatest_fleet)
        cells = np.argwhere(may_grow & problem.rows.allow_step(solution.layout, +1))
        gains = _coverage_changes(solution, tables, cells, +1)
        is_short = met_scores(solution) < floor - SHARE_ROUNDING
        # The approximation ranks the sites of one type well, but not one type against another.
        ranked = cells[np.argsort(-gains[:, is_short].sum(axis=1), kind="stable")]
        best_of_types = ranked[np.unique(ranked[:, 1], return_index=True)[1]]
        trials = filter(None, (_with_step(solution, cell, +1) for cell in best_of_types))
        scored = [(float(shortfall(met_scores(each))), each.total_cost, each) for each in trials]
        if not (helpful := [each for each in scored if each[0] < lacking]):
            return
        yield (solution := min(helpful, key=lambda each: each[:2])[2])


def undo_idle_moves(run: Run) -> None:
    """Offer the run its best layout without each move from today that may not earn its charge."""
    problem, today = run.problem, run.problem.today
    if today is None or not (problem.charges_moves and run.best.meets_targets):
        return
    changes = _changes_towards(problem, run.best.layout, today)
    for change in islice(changes, run.parameters.most_idle_trials):
        layout = run.best.layout + change
        is_undone_already = (change * (layout - today) > 0).any()
        if not (run.is_overdue or is_undone_already):
            run.offer(layout)


def _changes_towards(problem: Problem, layout: Layout, today: Layout) -> Iterator[Layout]:
    """Yield the return of each whole type, and then of single vehicles, the nearest first."""
    back, types = today - layout, np.eye(problem.type_count, dtype=np.int64)
    yield from (back * one for one in types if (back * one).any())
    minutes = np.nan_to_num(problem.minutes, posinf=1e6)
    singles = []
    for origin, k in np.argwhere(back < 0):
        if len(homes := np.flatnonzero(back[:, k] > 0)):
            apart = abs(minutes[homes] - minutes[origin]).mean(axis=1)
            singles.append((apart.min(), origin, homes[apart.argmin()], k))
    for _, origin, home, k in sorted(singles):
        change = np.zeros_like(back)
        change[origin, k], change[home, k] = -1, 1
        yield change


def _with_step(solution: Solution, cell: Ints, step: int) -> Solution | None:
    """Return the solution with ``step`` more vehicles in a cell, or None if that breaks a limit."""
    layout = solution.layout.copy()
    layout[*cell] += step
    return None if violations(solution.problem, layout) else evaluate(solution.problem, layout)


def _coverage_changes(solution: Solution, tables: CoverageTables, cells: Ints, step: int) -> Floats:
    """Return the approximate effect on each coverage row of ``step`` more vehicles in each cell."""
    problem, layout = solution.problem, with_extra_site(solution.layout)
    state = measure_state(problem, tables, layout)
    sites = np.column_stack([cells[:, 0], np.full(len(cells), problem.site_count)])
    trials = layout[sites]
    trials[np.arange(len(cells)), 0, cells[:, 1]] += step
    coverage = coverage_of_trials(tables, state, layout, sites, trials)
    return np.asarray(coverage - state.coverage)


def _may_afford(solution: Solution, coverage_loss: Floats) -> bool:
    """Return whether a removal is worth a check, which may take a simulation."""
    slack = (met_scores(solution) - asked_scores(solution)).clip(0)
    return bool((coverage_loss / _OVERESTIMATE - _SIMULATION_NOISE <= slack).all())


def _removal_savings(solution: Solution) -> Floats:
    """Return sites x types: the fall in total cost without one of the vehicles there."""
    problem, layout = solution.problem, solution.layout
    is_removable = (layout > problem.keep) & (solution.layout.sum(axis=0) > problem.least_fleet)
    if not is_removable.any():
        return np.zeros(layout.shape)
    savings = -problem.rows.step_change(layout, -1)[INSTALLATION]

    # A removal affects a point only if it takes all that the site has. Its next vehicle then comes.
    trips = solution.dispatch
    is_affected = trips.vehicles == layout[trips.site, trips.vehicle_type]
    point, site, k, _, minutes = (column[is_affected] for column in trips)
    next_minutes = _next_vehicle_minutes(problem, layout)[point, k]
    last = solution.last_arrival_minutes[point]
    curve = problem.t0[point], problem.te[point], problem.a[point]
    more_damage = damage_fraction(np.maximum(last, next_minutes), *curve) - damage_fraction(
        last, *curve
    )
    has_next = np.isfinite(next_minutes)
    detour_minutes = np.where(has_next, next_minutes - minutes, 0.0)
    rise = problem.frequency[point] * (
        problem.growth * problem.weight[point] * more_damage
        + problem.travel_rate * problem.travel_cost[k] * detour_minutes
    )
    np.subtract.at(savings, (site, k), np.where(has_next, rise, np.inf))
    return np.where(is_removable, savings, 0.0)


def _next_vehicle_minutes(problem: Problem, layout: Layout) -> Floats:
    """Return points x types: the arrival of the nearest vehicle that a call does not need."""
    one_more = evaluate(problem.replace(required=problem.required + 1), layout)
    types = range(problem.type_count)
    return np.column_stack([one_more.arrivals.minutes_until("last", k) for k in types])
