"""Annealing for a problem with targets, and the explanation of a target that it cannot meet.

The search reaches each share in turn, and then lowers the cost. The kernel's coverage is only
approximate where vehicles are busy or the points are a sample. So the model scores each pass's
layout, the floors are corrected by the difference, and short passes follow.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from jlao_core.arrays import Bools, Floats
from jlao_core.model.limits import CHANGE_LIMITS, Layout
from jlao_core.model.problem import Problem
from jlao_core.model.share_error import ShareError, first_missed, lift_limits, liftable_limits
from jlao_core.model.solution import Solution, asked_scores, by_precedence, evaluate, met_scores
from jlao_core.model.standards import SHARE_ROUNDING
from jlao_core.progress import Progress, silent, stage
from jlao_core.solver.annealing import NO_DIVERSITY, Annealer, Diversity, usual_moves
from jlao_core.solver.annealing_kernel import CoverageFloors
from jlao_core.solver.costs import trip_costs, vehicle_price, with_extra_site
from jlao_core.solver.coverage_tables import (
    ceilings,
    is_approximate,
    measure_state,
    tabulate_coverage,
    target_of_rows,
)
from jlao_core.solver.greedy import add_vehicles
from jlao_core.solver.move_memory import MoveMemory, empty_memory
from jlao_core.solver.run import Run, StoppingRule

# Measured times, which convert the work on coverage into moves.
_WORK_NANOSECONDS = 12
_MOVE_NANOSECONDS, _NANOSECONDS_PER_POINT_AND_TYPE = 100, 0.25


def target_moves(run: Run) -> int:
    """Return the number of moves for a problem with targets."""
    problem, parameters = run.problem, run.parameters
    points = min(problem.point_count, parameters.most_target_trips // problem.site_count)
    factor = parameters.busy_effort if problem.busy else parameters.target_effort
    return math.ceil(parameters.effort * factor * usual_moves(run, points))


class TargetSearch:
    """Steers the annealing towards a run's targets. ``cheap`` is a good layout for cost alone."""

    def __init__(
        self, run: Run, *, cheap: Layout | None = None, diversity: Diversity = NO_DIVERSITY
    ) -> None:
        problem = run.problem
        self._run, self._problem, self._parameters = run, problem, run.parameters
        costs = trip_costs(problem, run.parameters.most_target_trips // problem.site_count)
        self._annealer = Annealer(run, costs, diversity=diversity)
        self._tables = tabulate_coverage(problem)
        self._target_of_row = target_of_rows(problem)
        self._is_approximate = is_approximate(problem)
        self._ceiling = ceilings(problem)
        self._order = by_precedence(problem)
        self._cheap = cheap
        self._adds_vehicles = not (run.parameters.is_draft or diversity.references)

    def improve(self, rng: Generator, stopping: StoppingRule, progress: Progress) -> None:
        """Search from the run's best layout, and offer the run what is found."""
        run, targets = self._run, self._problem.targets
        highest = [index for index in self._order if targets[index].share == "max"]
        is_out_of_reach = (asked_scores(run.best) > self._ceiling + SHARE_ROUNDING).any()
        if not (highest or is_out_of_reach):
            # The penalties alone usually reach a fixed share while the cost falls.
            first = stopping.with_time(1.0 if run.best.meets_targets else 0.6)
            self.lower_cost(rng, self._first_start(), first, progress)
            self._cheap = None
            if run.best.meets_targets:
                return
        to_raise = [i for i in self._order if i in highest or not run.best.standings[i].is_met]
        fraction, short_moves = 0.8 / max(len(to_raise), 1), stopping.moves // 5 + 1
        for number, index in enumerate(to_raise):
            part = stage(progress, number * fraction, (number + 1) * fraction)
            self.raise_share(rng, index, stopping.part(fraction, number * fraction), part)
            if not run.best.standings[index].is_met:
                # The refusal shows this layout, which was found with no regard to cost.
                floor = np.minimum(asked_scores(run.best), met_scores(run.best))
                self.lower_cost(rng, run.best, stopping.with_moves(short_moves), silent, floor)
                return
        last = stopping.with_moves(short_moves if highest else stopping.moves // 2 + 1)
        self.lower_cost(rng, run.best, last, stage(progress, 0.8, 1))

    def lower_cost(
        self,
        rng: Generator,
        start: Solution,
        stopping: StoppingRule,
        progress: Progress,
        floor: Floats | None = None,
    ) -> None:
        """Lower the cost and hold every share. A highest share is held at that of ``start``."""
        none_raised = np.zeros(len(self._target_of_row), dtype=bool)
        floor = asked_scores(start) if floor is None else floor
        self._search(rng, start, floor, none_raised, stopping, progress)

    def raise_share(
        self, rng: Generator, index: int, stopping: StoppingRule, progress: Progress
    ) -> None:
        """Raise one target's share at any cost, and hold the targets that take precedence."""
        start, is_raised = self._run.best, self._target_of_row == index
        is_held = np.isin(self._target_of_row, self._order[: self._order.index(index)])
        floor = np.where(is_held | is_raised, asked_scores(start), 0.0)
        if self._problem.targets[index].share == "max":
            floor[is_raised] = self._ceiling[is_raised].min()
        floor[is_raised] = np.minimum(floor, self._ceiling)[is_raised]
        if (met_scores(start) < floor - SHARE_ROUNDING).any():
            self._search(rng, start, floor, is_raised, stopping, progress)

    def _first_start(self) -> Solution:
        """Prefer the cheap layout: SI opens the several sites that a remote town needs at once."""
        if self._cheap is not None:
            cheap = evaluate(self._problem, self._cheap)
            shortfall = (asked_scores(cheap) - met_scores(cheap)).mean()
            if shortfall < self._parameters.cheap_start_shortfall:
                return cheap
        return self._run.best

    def _search(
        self,
        rng: Generator,
        start: Solution,
        floor: Floats,
        is_raised: Bools,
        stopping: StoppingRule,
        progress: Progress,
    ) -> None:
        """Make one pass and, if a floor is held on an approximate coverage, correct it."""
        run, parameters, now = self._run, self._parameters, start
        corrections, fraction = 0, 1.0
        if self._is_approximate and (floor > 0)[~is_raised].any():
            corrections = 1 if parameters.is_draft else parameters.most_corrections
            fraction = parameters.first_pass_fraction
        margins, next_margin = np.zeros(len(floor)), parameters.first_margin
        penalty, spent, memory = None, 0.0, empty_memory(len(floor))
        for correction in range(corrections + 1):
            floors = self._floors(now, floor, is_raised, margins, penalty, memory)
            at_first = floors.state.coverage.copy()
            heat = parameters.correction_heat if correction else 1.0
            part = stage(progress, min(spent, 1), min(spent + fraction, 1))
            found, penalties = self._make_pass(
                rng, now.layout, floors, heat, stopping.part(fraction, spent), part
            )
            spent, fraction = spent + fraction, parameters.correction_fraction
            if found is None:
                if penalties and np.array_equal(floors.state.coverage, at_first):
                    run.offer(now.layout)  # no move left it, so the search confirms it
                if not correction:
                    return
                # The approximation may be unable to reach a floor, so ask for half of the rise.
                margins -= (floor + margins - met_scores(now)).clip(0) / 2
                continue
            now = evaluate(self._problem, found)
            run.offer(found)
            # A short pass has no time to learn the price of coverage again.
            penalty = np.median(penalties, axis=0)
            is_missed = ~is_raised & (met_scores(now) < floor - SHARE_ROUNDING)
            is_enough = correction >= parameters.usual_corrections or is_raised.any()
            if is_enough and not is_missed.any():
                return
            if is_missed.any() and self._adds_vehicles and not is_raised.any():
                self._add_vehicles(now, floor, stopping)
            if is_missed.any() and correction:
                # A share that has slipped below its floor would do so again without a margin.
                margins[is_missed] += next_margin + (floor - met_scores(now))[is_missed] / 2
                next_margin *= 1.5

    def _make_pass(
        self,
        rng: Generator,
        start: Layout,
        floors: CoverageFloors,
        heat: float,
        stopping: StoppingRule,
        progress: Progress,
    ) -> tuple[Layout | None, list[Floats]]:
        """Return a pass's best layout, and the penalties after each of its stages.

        The kernel adjusts a penalty by the move. Where moves are slow, the pass would end before
        it was feasible, so a penalty also grows here while its share stays below the floor.
        """
        parameters, last_met, previous = self._parameters, np.zeros(len(floors.floor)), 0.0
        penalties: list[Floats] = []
        message = "Lowering the cost within the standards"
        if floors.is_raised.any():
            message = "Raising the share in time"

        def after_stage(done: float, best: Layout | None) -> None:
            nonlocal previous
            last_met[floors.state.coverage >= floors.floor - SHARE_ROUNDING] = done
            is_late = done - last_met > parameters.penalty_patience
            floors.penalty[is_late] *= math.exp(parameters.penalty_growth * (done - previous))
            previous = done
            penalties.append(floors.penalty.copy())
            progress(done, message)

        return self._annealer.anneal(rng, start, stopping, after_stage, floors, heat), penalties

    def _add_vehicles(self, short: Solution, floor: Floats, stopping: StoppingRule) -> None:
        """Offer the run a layout that falls short, with the vehicles that it still needs."""
        run = self._run
        for larger in add_vehicles(short, self._tables, floor):
            run.offer(larger.layout)
            is_too_dear = run.best.meets_targets and larger.total_cost >= run.best.total_cost
            if is_too_dear or stopping.is_over:
                return

    def _floors(
        self,
        now: Solution,
        floor: Floats,
        is_raised: Bools,
        margins: Floats,
        penalty: Floats | None,
        memory: MoveMemory,
    ) -> CoverageFloors:
        """Return the kernel's floors, corrected by the error of its coverage at ``now``."""
        problem, most_error = self._problem, self._parameters.most_coverage_error
        state = measure_state(problem, self._tables, with_extra_site(now.layout))
        error = state.coverage - met_scores(now)
        is_far = met_scores(now) < floor - most_error
        error = np.where(is_far, error.clip(-most_error, most_error), error)
        price = self._parameters.coverage_price_vehicles * vehicle_price(problem)
        cells = self._annealer.trips.required.size
        move_nanoseconds = _MOVE_NANOSECONDS + _NANOSECONDS_PER_POINT_AND_TYPE * cells
        rows_of_target = np.bincount(self._target_of_row)[self._target_of_row]
        today = with_extra_site(now.layout if problem.today is None else problem.today)
        return CoverageFloors(
            self._tables,
            state,
            memory,
            floor=np.where(floor > 0, floor + error + margins, 0.0),
            is_raised=is_raised,
            penalty=2 * price / rows_of_target if penalty is None else penalty.copy(),
            price=price,
            moves_per_work=_WORK_NANOSECONDS / move_nanoseconds,
            today=today,
            todays_fleet=today.sum(axis=0),
            move_price=self._move_price(is_raised, price),
        )

    def _move_price(self, is_raised: Bools, coverage_price: float) -> float:
        """Return the kernel's charge on a move. A fixed share is reached whatever that takes."""
        problem = self._problem
        if not is_raised.any():
            return problem.move_price
        is_highest = problem.targets[self._target_of_row[is_raised][0]].share == "max"
        # The objective counts a shortfall twice, as the worst and in the mean.
        return 2 * coverage_price * problem.move_charge * (is_highest and problem.charges_moves)


def check_targets_are_met(run: Run, *, is_proven: bool = False) -> None:
    """Raise a ``ShareError`` if the run's best layout misses a share, unless the run was stopped.

    The obstacle is found by lifting each limit in turn. ``is_proven`` says that no layout comes
    closer.
    """
    if run.best.meets_targets or run.is_stopped:
        return
    problem, index = run.problem, first_missed(run.best)
    standing = run.best.standings[index]
    ceiling = ceilings(problem)[target_of_rows(problem) == index]
    is_beyond_sites = bool((standing.asked > ceiling + SHARE_ROUNDING).any())
    is_at_ceiling = (standing.met >= np.minimum(ceiling, standing.asked) - SHARE_ROUNDING).all()
    relaxed = [] if is_beyond_sites else [*_without_each_limit(run.best, index)]
    otherwise = "sites"
    if run.seconds >= run.deadline and not (is_beyond_sites or is_proven):
        relaxed, otherwise = [("time", problem), *relaxed], "time"
    raise ShareError(
        run.best,
        obstacle=next((name for name, each in relaxed if _reaches(run, each, index)), otherwise),
        ceiling=float(ceiling[standing.worst]) if is_beyond_sites else None,
        is_proven=is_proven or bool(is_at_ceiling),
    )


def _without_each_limit(best: Solution, index: int) -> Iterator[tuple[str, Problem]]:
    """Yield the problem without each limit, then without those in the way, then without all."""
    problem, limits = best.problem, liftable_limits(best.problem)
    unreached = problem.limits.keys() - problem.rows.reached(best.layout)
    nouns = {CHANGE_LIMITS[name].noun for name in unreached}
    in_the_way = [name for name in limits if name not in nouns]
    for name in limits:
        yield name, lift_limits(problem, [name])
    if 1 < len(in_the_way) < len(limits):
        yield " and ".join(in_the_way), lift_limits(problem, in_the_way)
    if len(limits) > 1:
        yield " and ".join(limits), lift_limits(problem, limits)
    if len(problem.targets) > 1:
        yield "standards", problem.replace(targets=[problem.targets[index]])


def _reaches(run: Run, relaxed: Problem, index: int) -> bool:
    """Return whether a short search meets the run's target number ``index`` in another problem."""
    index = relaxed.targets.index(run.problem.targets[index])
    trial = run.for_problem(relaxed, replace(run.parameters, effort=run.parameters.refusal_effort))
    trial.offer(run.best.layout)
    stopping = StoppingRule(trial, moves=target_moves(trial))
    TargetSearch(trial).raise_share(np.random.default_rng(0), index, stopping, silent)
    return trial.best.standings[index].is_met
