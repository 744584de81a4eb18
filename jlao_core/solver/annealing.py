"""Simulated annealing: the tables that the kernel reads, and the cooling schedule of a pass."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from jlao_core.arrays import Floats
from jlao_core.model.limits import Layout
from jlao_core.model.problem import Problem
from jlao_core.model.solution import evaluate
from jlao_core.progress import Progress
from jlao_core.solver import annealing_kernel
from jlao_core.solver.annealing_kernel import (
    CoverageFloors,
    MoveTables,
    SearchState,
    try_moves,
)
from jlao_core.solver.cost_deltas import SortedCosts, sort_costs, to_single_precision
from jlao_core.solver.costs import TripCosts, ordinary_price, row_units, with_extra_site
from jlao_core.solver.crossover import cross
from jlao_core.solver.random_moves import neighbour_lists
from jlao_core.solver.run import Run, StoppingRule

AfterStage = Callable[[float, Layout | None], None]
"""Receives the fraction of the pass that is done, and its best layout if that is new."""


class Diversity(NamedTuple):
    """A further limit: at least so many ``vehicles`` of each reference must leave their sites."""

    references: Sequence[Layout] = ()
    vehicles: int = 0


NO_DIVERSITY = Diversity()


def usual_moves(run: Run, points: int | None = None) -> int:
    """Return the moves at an effort of 1, if the costs are tabulated for so many ``points``."""
    problem, parameters = run.problem, run.parameters
    for_sites = parameters.moves_per_site_pair * _count_open_sites(problem) ** 2
    for_work = parameters.most_move_work / (points or problem.point_count) / problem.type_count
    return int(min(parameters.most_moves, for_sites, for_work))


class Annealer:
    """Anneals layouts of one problem. Threads can share it, since its tables are read-only.

    If the problem ``is_large``, only the end of a pass is scored exactly, and it is not polished.
    """

    def __init__(
        self,
        run: Run,
        costs: TripCosts,
        *,
        is_large: bool = False,
        diversity: Diversity = NO_DIVERSITY,
    ) -> None:
        self._run, self._is_large = run, is_large
        self.trips = to_single_precision(costs)
        self._tables = _tabulate_moves(run.problem, costs, diversity)

    def improve(self, rng: Generator, stopping: StoppingRule, progress: Progress) -> None:
        """Anneal from the run's best layout, and offer the run what is found."""
        run, first, parameters = self._run, self._run.best, self._run.parameters

        def report(done: float, best: Layout | None) -> None:
            if best is not None and parameters.offers_each_stage and not self._is_large:
                run.offer(best)
            progress(done, f"Searching: the best total so far is {run.best.total_cost:,.2f}")

        pass_moves = parameters.pass_moves_per_vehicle * max(first.vehicles, 1)
        most_passes = 1 if self._is_large else parameters.most_passes
        passes = min(math.ceil(stopping.moves / pass_moves), most_passes)
        layouts = []
        for left in reversed(range(passes)):
            start = first if left % 2 else run.best  # restart and continue by turns
            each = stopping.with_moves(math.ceil(stopping.moves / passes))
            if (found := self.anneal(rng, start.layout, each, report)) is not None:
                run.offer(found)
                layouts.append(found)
        if not self._is_large:
            cross(run, layouts)

    def anneal(
        self,
        rng: Generator,
        start: Layout,
        stopping: StoppingRule,
        after_stage: AfterStage | None = None,
        floors: CoverageFloors | None = None,
        heat: float = 1.0,
    ) -> Layout | None:
        """Make one pass from hot to cold, and return the best layout that it moved to.

        The state of ``floors`` must be that of ``start``. A low ``heat`` keeps the pass near it.
        """
        parameters, open_sites = self._run.parameters, _count_open_sites(self._run.problem)
        if stopping.is_over or not open_sites:
            return None
        tables, costs, state = self.prepare(start, floors)
        state.scalars[annealing_kernel.TEMPERATURE] *= heat
        # With few sites or few vehicles, every way out of a local optimum is steep.
        first_rate = max(parameters.first_uphill_rate, 1.5 / max(open_sites, 3))
        if not floors:
            first_rate = max(first_rate, parameters.small_fleet_heat / max(start.sum(), 25))
        first_rate *= heat
        stage_moves = min(
            stopping.moves
            // (parameters.least_target_stages if floors else parameters.least_stages),
            parameters.most_stage_work // max(self.trips.required.size, 1),
            parameters.most_stage_moves,
        )
        stage_moves, done, last_feasible, best = max(stage_moves, 1), 0.0, 0.0, None
        stream = rng.integers(2**64, size=1, dtype=np.uint64)
        for tried in itertools.count(stage_moves, stage_moves):
            # The kernel's running sums gather rounding errors.
            state.row_values[:] = _row_values(tables, state.layout)
            rate = first_rate * (parameters.last_uphill_rate / first_rate) ** done
            is_new = try_moves(stream, self.trips, tables, costs, state, stage_moves, rate, floors)
            best = state.best_layout[:-1].copy() if is_new else best
            before, done = done, stopping.progress(tried)
            if not state.scalars[annealing_kernel.VIOLATION]:
                last_feasible = done
            if floors and done - last_feasible > parameters.penalty_patience:
                # Coverage makes moves slow, so the kernel's own steps would not catch up in time.
                growth = math.exp(parameters.penalty_growth * (done - before))
                state.scalars[annealing_kernel.PENALTY] *= growth
            if after_stage:
                after_stage(done, best if is_new else None)
            if done >= 1 or self._run.is_stopped:
                break
        return best

    def prepare(
        self, start: Layout, floors: CoverageFloors | None = None
    ) -> tuple[MoveTables, SortedCosts, SearchState]:
        """Return the kernel's arguments for a pass from ``start``."""
        problem, fleet, layout = self._run.problem, start.sum(axis=0), with_extra_site(start)
        # The sorted costs need a size, and no good layout has twice the start's fleet.
        sorted_fleet = np.minimum(problem.greatest_fleet, 2 * fleet + 16)
        if floors:  # but a standard can call for a vehicle at every site
            sorted_fleet = np.minimum(
                problem.greatest_fleet, sorted_fleet + _count_open_sites(problem)
            )
        weighs_cost = not (floors and floors.is_raised.any())
        greatest = sorted_fleet if weighs_cost else problem.greatest_fleet
        tables = self._tables._replace(greatest_fleet=greatest, weighs_cost=weighs_cost)

        typical = evaluate(problem, start) if floors else self._run.best
        cost_per_vehicle = typical.total_cost / max(fleet.sum(), 1) or 1.0
        penalty = min(cost_per_vehicle, 100 * ordinary_price(problem))
        row_values = _row_values(tables, layout)
        excess = (row_values - tables.upper).clip(0) / tables.unit
        scalars = np.zeros(5)
        scalars[annealing_kernel.ABOVE_BEST] = -np.inf
        scalars[annealing_kernel.PENALTY] = penalty
        scalars[annealing_kernel.TEMPERATURE] = penalty / 20
        scalars[annealing_kernel.VIOLATION] = excess.sum()
        state = SearchState(
            layout=layout,
            best_layout=layout.copy(),
            fleet=fleet,
            row_values=row_values,
            row_changes=np.zeros_like(row_values),
            scalars=scalars,
            travel_gain=np.zeros(len(fleet)),
            used_sites=np.zeros(len(layout), dtype=np.int64),
            trial=np.zeros((2, len(fleet)), dtype=np.int64),
        )
        most_vehicles, most_moved = int(sorted_fleet.max()), int(problem.capacity.max())
        costs = sort_costs(self.trips, layout, most_vehicles=most_vehicles, most_moved=most_moved)
        return tables, costs, state


def _tabulate_moves(problem: Problem, costs: TripCosts, diversity: Diversity) -> MoveTables:
    """Return the problem's rows, and a further row for the overlap with each reference."""
    rows, totals = problem.rows, np.arange(problem.capacity.max() + 1)
    held = np.reshape(diversity.references, (-1, *problem.keep.shape)).sum(axis=2)
    overlap = np.minimum(held[..., None], totals)
    by_total = np.concatenate([rows.opening[..., None] * (totals > 0), overlap])
    unit = np.append(row_units(problem), np.ones(len(held)))
    upper = np.append(rows.upper, held.sum(axis=1) - diversity.vehicles)
    return MoveTables(
        by_count=np.pad(rows.by_count, [(0, len(held)), (0, 1), (0, 0), (0, 0)]),
        by_total=np.pad(by_total, [(0, 0), (0, 1), (0, 0)]),
        upper=upper + 1e-9 * unit,  # for the rounding errors of the kernel's running sums
        unit=unit,
        capacity=with_extra_site(problem.capacity),
        keep=with_extra_site(problem.keep),
        least_fleet=problem.least_fleet,
        greatest_fleet=problem.greatest_fleet,
        neighbours=neighbour_lists(problem, costs.points),
        prohibitive=costs.prohibitive,
        steep_climb=10 * ordinary_price(problem),
    )


def _row_values(tables: MoveTables, layout: Layout) -> Floats:
    for_vehicles = tables.by_count[:, *np.indices(layout.shape), layout].sum(axis=(1, 2))
    for_sites = tables.by_total[:, np.arange(len(layout)), layout.sum(axis=1)].sum(axis=1)
    return np.asarray(for_vehicles + for_sites)


def _count_open_sites(problem: Problem) -> int:
    return int(np.count_nonzero(problem.capacity))
