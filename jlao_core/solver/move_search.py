"""A search for the cheapest layouts that lie 1, 2, ... N moves from a given one.

This is a beam search, with a beam for each number of moves, in which every neighbour of a layout
is priced. A vehicle that has moved can move again without counting twice, so the beams can revise
their earlier moves. Types complement each other, so the search also fills and empties whole sites,
through steps that would be too poor to enter a beam.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.model.feasibility import violations
from jlao_core.model.limits import INSTALLATION, Layout
from jlao_core.model.problem import Problem, damage_fraction
from jlao_core.model.solution import Solution, asked_scores, evaluate, met_scores, ranking_key
from jlao_core.model.standards import SHARE_ROUNDING
from jlao_core.solver.costs import trip_costs, with_extra_site
from jlao_core.solver.coverage_tables import (
    coverage_of_trials,
    measure_state,
    tabulate_coverage,
    target_of_rows,
)
from jlao_core.solver.neighbourhood import Exchanges, Neighbourhood

_BEAM_WIDTH = 5
_MOST_EXPANSIONS_PER_BEAM = 3 * _BEAM_WIDTH
_SITES_FILLED = 6
_SITES_EMPTIED = 2
_NOISE = 1e-7
_SHORTFALL_WEIGHTS = np.array([1e6, 1e4, 1e2])
"""The price of a shortfall of 100%, in prohibitive costs, by the precedence of its target."""
_OUTSIDE = -1
"""The origin of a new vehicle and the destination of a retired one. It indexes the extra site."""


@dataclass(order=True)
class _Candidate:
    cost: float
    """The cost above the start's, with a prohibitive price on each missing vehicle or share."""
    layout: Layout = field(compare=False)
    is_expanded: bool = field(default=False, compare=False)
    ranking_key: tuple[float, ...] = field(default=(), compare=False)


class _Steps(NamedTuple):
    """Allowed changes to one layout: a vehicle moves, and one of another type may move back."""

    vehicle_type: Ints
    origin: Ints
    destination: Ints
    returning_type: Ints
    """The type that moves back, or ``_OUTSIDE`` if none does."""
    change: Floats
    moves: Ints
    """The number of moves from the start to the result."""


class _ShortfallPrices:
    """Prices the shortfalls of many changes at once. Its coverage is corrected at ``start``."""

    def __init__(self, start: Solution, prohibitive: float) -> None:
        self._problem = problem = start.problem
        self._tables = tabulate_coverage(problem)
        targets = [problem.targets[index] for index in target_of_rows(problem)]
        error = measure_state(problem, self._tables, with_extra_site(start.layout)).coverage
        error -= met_scores(start)
        is_highest = np.array([target.share == "max" for target in targets])
        best = [target.rule.scale.best_score for target in targets]
        self._floor = np.where(is_highest, best, asked_scores(start)) + error - SHARE_ROUNDING
        self._price = prohibitive * _SHORTFALL_WEIGHTS[[target.precedence for target in targets]]

    def price_changes(self, layout: Layout, sites: Ints, changes: Ints) -> Floats:
        """Return the price of each change, which adds two bundles to two ``sites``."""
        layout = with_extra_site(layout)
        state = measure_state(self._problem, self._tables, layout)
        trials = (layout[sites] + changes) * (sites != _OUTSIDE)[..., None]
        coverage = coverage_of_trials(self._tables, state, layout, sites % len(layout), trials)
        rise = (self._floor - coverage).clip(0) - (self._floor - state.coverage).clip(0)
        return np.asarray(rise.round(12) @ self._price)


class MoveSearch:
    """The beam search. No layout that it finds breaks a limit further than ``start`` does."""

    def __init__(self, problem: Problem, start: Layout, most_moves: int) -> None:
        self._problem, self._start = problem, start
        in_reach = problem.replace(capacity=np.maximum(problem.capacity, start.any(axis=1)))
        costs = trip_costs(in_reach)
        self._neighbourhood = Neighbourhood(in_reach, costs)
        self._shortfalls = (
            _ShortfallPrices(evaluate(problem, start), costs.prohibitive)
            if problem.targets
            else None
        )
        self._rows = replace(
            problem.rows, upper=problem.rows.upper.clip(problem.rows.values(start))
        )
        self._beams: list[list[_Candidate]] = [[] for _ in range(most_moves + 1)]
        self._beams[0].append(_Candidate(0.0, start))
        self._seen = {start.tobytes()}

    def deepen(self, moves: int) -> None:
        """Search around the layouts that are ``moves`` from the start."""
        beam = self._beams[moves]
        is_slow = bool(self._shortfalls and self._problem.busy)
        for _ in range(_BEAM_WIDTH if is_slow else _MOST_EXPANSIONS_PER_BEAM):
            if waiting := next((each for each in beam if not each.is_expanded), None):
                waiting.is_expanded = True
                self._offer_best(waiting, self._steps(waiting.layout))
        if beam and moves + 2 < len(self._beams) and not is_slow:
            self._try_whole_sites(beam[0], len(self._beams) - 1 - moves)

    def best_within(self, moves: int) -> Layout:
        """Return the best layout, and among equally good ones that with the fewest moves."""
        if self._shortfalls:  # their prices may be approximate, so the model decides
            return min(chain(*self._beams[: moves + 1]), key=self._rank).layout
        best = self._beams[0][0]
        for beam in self._beams[1 : moves + 1]:
            if beam and beam[0].cost < best.cost - _NOISE:
                best = beam[0]
        return best.layout

    def best_repair(self) -> Layout:
        """Return the best layout after one move that breaks no limit, or else the start."""
        (start,) = self._beams[0]
        steps = self._steps(start.layout)
        single = np.flatnonzero(steps.moves == 1)
        ranked = single[np.argsort(steps.change[single], kind="stable")]
        layouts = (_take(start, steps, step).layout for step in ranked)
        return next((each for each in layouts if not violations(self._problem, each)), start.layout)

    def _rank(self, candidate: _Candidate) -> tuple[float, ...]:
        candidate.ranking_key = candidate.ranking_key or ranking_key(
            evaluate(self._problem, candidate.layout)
        )
        return candidate.ranking_key

    def _offer_best(self, parent: _Candidate, steps: _Steps) -> None:
        for moves in range(max(steps.moves.min(initial=1), 1), len(self._beams)):
            among = np.flatnonzero(steps.moves == moves)
            for step in among[np.argsort(steps.change[among], kind="stable")[:_BEAM_WIDTH]]:
                self._offer(_take(parent, steps, step), moves)

    def _offer(self, candidate: _Candidate, moves: int) -> None:
        if moves < len(self._beams) and (key := candidate.layout.tobytes()) not in self._seen:
            self._seen.add(key)
            self._beams[moves][:] = sorted([*self._beams[moves], candidate])[:_BEAM_WIDTH]

    def _try_whole_sites(self, leader: _Candidate, moves_left: int) -> None:
        first_steps = self._steps(leader.layout)
        for site, is_filling, types in self._whole_site_plans(leader.layout):
            candidate, steps = leader, first_steps
            for vehicle_type in types[:moves_left]:
                if candidate is not leader:
                    steps = self._steps(candidate.layout)
                    self._offer_best(candidate, steps)
                among = np.flatnonzero(
                    ((steps.destination if is_filling else steps.origin) == site)
                    & (steps.vehicle_type == vehicle_type)
                    & (steps.returning_type == _OUTSIDE)
                )
                if among.size:
                    step = among[steps.change[among].argmin()]
                    candidate = _take(candidate, steps, step)
                    self._offer(candidate, steps.moves[step])

    def _whole_site_plans(self, layout: Layout) -> Iterator[tuple[int, bool, Ints]]:
        """Yield sites worth filling or emptying, each with the types to bring or take, in order."""
        problem = self._problem
        curve = problem.t0, problem.te, problem.a
        now = damage_fraction(evaluate(problem, layout).last_arrival_minutes, *curve)
        at_best = damage_fraction(problem.turnouts[:, None] + problem.minutes, *curve)
        promise = np.maximum(now - at_best, 0) @ (problem.frequency * problem.weight)
        roomy = np.flatnonzero(problem.capacity - layout.sum(axis=1) > 1)
        most_called_first = np.argsort(-(problem.frequency @ problem.required), kind="stable")
        for site in roomy[np.argsort(-promise[roomy], kind="stable")[:_SITES_FILLED]]:
            yield site, True, most_called_first

        missed = np.where(layout > 0, self._neighbourhood.removals(layout), 0).max(axis=1)
        shared = np.flatnonzero(layout.sum(axis=1) > 1)
        for site in shared[np.argsort(missed[shared], kind="stable")[:_SITES_EMPTIED]]:
            yield site, False, np.arange(problem.type_count).repeat(layout[site])

    def _steps(self, layout: Layout) -> _Steps:
        problem, rows, types = self._problem, self._rows, self._problem.type_count
        bays = self._neighbourhood.exchanges(layout)
        occupied = len(bays.exchanging)
        # Each exchange is listed once. The empty bays' type is the greatest.
        is_listed = bays.vehicle_type[:occupied, None] < bays.vehicle_type
        is_listed &= self._may_swap(bays)
        one, other = np.nonzero(is_listed & bays.are_possible(problem) & bays.keep_within(rows))
        back = np.where(other < occupied, bays.vehicle_type[other], _OUTSIDE)
        exchanging = bays.exchanging + bays.row_change(rows, INSTALLATION)

        fleet, has_room = layout.sum(axis=0), layout.sum(axis=1) < problem.capacity
        may_leave = (layout > problem.keep) & (fleet > problem.least_fleet)
        old_type, old_site = np.nonzero((may_leave & rows.allow_step(layout, -1)).T)
        removing = rows.step_change(layout, -1)[INSTALLATION]
        held = bays.site[:occupied], bays.vehicle_type[:occupied]
        removing[held] += bays.replacing[:occupied, types]
        may_arrive = has_room[:, None] & (fleet < problem.greatest_fleet)
        new_site, new_type = np.nonzero(may_arrive & rows.allow_step(layout, +1))
        adding = bays.replacing[occupied:, :types] + rows.step_change(layout, +1)[INSTALLATION]

        groups: list[tuple[ArrayLike, ...]] = [
            (
                bays.vehicle_type[one],
                bays.site[one],
                bays.site[other],
                back,
                exchanging[one, other],
            ),
            (old_type, old_site, _OUTSIDE, _OUTSIDE, removing[old_site, old_type]),
            (new_type, _OUTSIDE, new_site, _OUTSIDE, adding[new_site, new_type]),
        ]
        columns = zip(*(np.broadcast_arrays(*group) for group in groups), strict=True)
        k, origin, destination, back, change = (np.concatenate(column) for column in columns)
        moves = _move_counts(layout - self._start).max(axis=0).sum()
        moves += self._further_moves(layout, k, origin, destination)
        moves += np.where(
            back == _OUTSIDE, 0, self._further_moves(layout, back, destination, origin)
        )
        steps = _Steps(k, origin, destination, back, change, moves)
        if self._shortfalls:
            ends = np.column_stack([steps.origin, steps.destination])
            one_of = np.eye(types + 1, types, dtype=np.int64)
            moved = one_of[steps.vehicle_type] - one_of[steps.returning_type]
            bundles = np.stack([-moved, moved], axis=1)
            steps.change[:] += self._shortfalls.price_changes(layout, ends, bundles)
        return steps

    def _may_swap(self, bays: Exchanges) -> Bools:
        """Return which exchanges add to no closed site, and to no count that has no price.

        Either can only happen if the start has more vehicles at a site than its capacity.
        """
        problem = self._problem
        may_join = (problem.capacity[:, None] > 0) & (
            bays.layout + 1 < problem.install_cost.shape[2]
        )
        takes = np.pad(may_join, ((0, 0), (0, 1)), constant_values=True)[bays.site][
            :, bays.vehicle_type
        ]
        return np.asarray((takes & takes.T)[: len(bays.exchanging)])

    def _further_moves(self, layout: Layout, k: Ints, origin: Ints, destination: Ints) -> Ints:
        """Return the effect of each relocation on the number of moves from the start."""
        surplus = with_extra_site(layout - self._start)
        added, removed = _move_counts(surplus)[:, k]
        at_origin, at_destination = surplus[origin, k], surplus[destination, k]
        leaves, joins = origin != _OUTSIDE, destination != _OUTSIDE
        now_added = added - (at_origin > 0) + (joins & (at_destination >= 0))
        now_removed = removed - (at_destination < 0) + (leaves & (at_origin <= 0))
        return np.asarray(np.maximum(now_added, now_removed) - np.maximum(added, removed))


def _take(parent: _Candidate, steps: _Steps, step: int) -> _Candidate:
    # The extra row and column take whatever comes from or goes to the outside.
    layout = np.pad(parent.layout, (0, 1))
    ends = [steps.origin[step], steps.destination[step]]
    layout[ends, steps.vehicle_type[step]] += [-1, 1]
    layout[ends, steps.returning_type[step]] += [1, -1]
    return _Candidate(parent.cost + steps.change[step], layout[:-1, :-1].copy())


def _move_counts(surplus: Layout) -> Ints:
    """Return 2 x types: the vehicles that have come to a site, and those that have left one."""
    return np.asarray(np.maximum([surplus, -surplus], 0).sum(axis=1))
