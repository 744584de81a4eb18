"""A search for the cheapest layouts that lie 1, 2, ... N moves from a given one.

A beam of layouts is kept for each number of moves, and every neighbour of each is priced. A move
that has been made can be aimed anew at no further count, so the beams improve on their own
beginnings. Types complement each other, so the search also fills and empties whole sites, through
steps that would never earn a place in a beam.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.model.limits import Layout
from jlao_core.model.problem import Problem, damage_fraction, installation_cost
from jlao_core.model.solution import evaluate, ranking_key
from jlao_core.solver.costs import trip_costs
from jlao_core.solver.neighbourhood import Neighbourhood
from jlao_core.solver.shortfall_prices import ShortfallPrices

_BEAM_WIDTH = 5
_MOST_EXPANSIONS_PER_BEAM = 3 * _BEAM_WIDTH
_SITES_FILLED = 6
_SITES_EMPTIED = 2
_NOISE = 1e-7
_OUTSIDE = -1
"""The origin of a new vehicle and the destination of a retired one. Tables end with its row."""


@dataclass(order=True)
class _Candidate:
    cost: float
    """Above the start's, with a prohibitive price on each missing vehicle or share."""
    layout: Layout = field(compare=False)
    is_expanded: bool = field(default=False, compare=False)
    ranking_key: tuple[float, ...] = field(default=(), compare=False)


class _Steps(NamedTuple):
    """Allowed changes to one layout: a vehicle moves, and one of another type may move back."""

    vehicle_type: Ints
    origin: Ints
    destination: Ints
    returning_type: Ints
    """``_OUTSIDE`` if none does."""
    change: Floats
    moves: Ints
    """How far from the start the result is."""


class MoveSearch:
    """No layout that it finds breaks a limit further than ``start`` does."""

    def __init__(self, problem: Problem, start: Layout, most_moves: int) -> None:
        self._problem, self._start = problem, start
        in_reach = problem.replace(capacity=np.maximum(problem.capacity, start.any(axis=1)))
        costs = trip_costs(in_reach)
        self._neighbourhood = Neighbourhood(in_reach, costs)
        self._shortfalls = (
            ShortfallPrices(evaluate(problem, start), costs.prohibitive)
            if problem.targets
            else None
        )
        self._budget = max(problem.rows.upper[0], installation_cost(problem, start))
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
        """Of equally good layouts, the one with the fewest moves."""
        if self._shortfalls:  # their prices may be approximate, so the model decides
            return min(chain(*self._beams[: moves + 1]), key=self._merit).layout
        best = self._beams[0][0]
        for beam in self._beams[1 : moves + 1]:
            if beam and beam[0].cost < best.cost - _NOISE:
                best = beam[0]
        return best.layout

    def _merit(self, candidate: _Candidate) -> tuple[float, ...]:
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
        """Sites worth filling or emptying, each with the types to bring or take, in order."""
        problem = self._problem
        curve = problem.t0, problem.te, problem.a
        now = damage_fraction(evaluate(problem, layout).last_arrival_minutes, *curve)
        at_best = damage_fraction(problem.turnout_minutes + problem.minutes, *curve)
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
        problem, types = self._problem, self._problem.type_count
        bays = self._neighbourhood.exchanges(layout)
        occupied, sites = len(bays.exchanging), problem.site_count
        one, other = np.indices(bays.exchanging.shape).reshape(2, -1)
        # Each exchange is listed once, and the empty bays' type is the greatest.
        is_pair = bays.vehicle_type[one] < bays.vehicle_type[other]
        is_pair &= bays.site[one] != bays.site[other]
        one, other = one[is_pair], other[is_pair]
        back = np.where(other < occupied, bays.vehicle_type[other], _OUTSIDE)
        new_site, new_type = np.indices((sites, types)).reshape(2, -1)
        groups: list[tuple[ArrayLike, ...]] = [
            (bays.vehicle_type[one], bays.site[one], bays.site[other], back),
            (bays.vehicle_type[:occupied], bays.site[:occupied], _OUTSIDE, _OUTSIDE),
            (new_type, _OUTSIDE, bays.site[occupied:][new_site], _OUTSIDE),
        ]
        columns = zip(*(np.broadcast_arrays(*group) for group in groups), strict=True)
        k, origin, destination, back = (np.concatenate(column) for column in columns)
        change = np.concatenate(
            [
                bays.exchanging[one, other],
                bays.replacing[:occupied, types],
                bays.replacing[occupied:, :types].ravel(),
            ]
        )

        cost, moves = self._relocation(layout, k, origin, destination)
        swaps = np.flatnonzero(back != _OUTSIDE)
        back_cost, back_moves = self._relocation(
            layout, back[swaps], destination[swaps], origin[swaps]
        )
        cost[swaps] += back_cost
        moves[swaps] += back_moves
        cost += np.where(back == _OUTSIDE, self._occupancy(layout, origin, destination), 0)
        is_allowed = self._fleet_allows(layout, k, origin, destination) & np.isfinite(cost)
        is_allowed &= installation_cost(problem, layout) + cost <= self._budget
        moves += _move_counts(layout - self._start).max(axis=0).sum()
        every = k, origin, destination, back, change + cost, moves
        steps = _Steps._make(column[is_allowed] for column in every)
        if self._shortfalls:
            ends = np.column_stack([steps.origin, steps.destination])
            one_of = np.eye(types + 1, types, dtype=np.int64)
            moved = one_of[steps.vehicle_type] - one_of[steps.returning_type]
            bundles = np.stack([-moved, moved], axis=1)
            steps.change[:] += self._shortfalls.price_changes(layout, ends, bundles)
        return steps

    def _relocation(
        self, layout: Layout, k: Ints, origin: Ints, destination: Ints
    ) -> tuple[Floats, Ints]:
        """Each move's effect on the vehicles' cost (``inf`` if barred) and on the move count."""
        problem = self._problem
        prices = np.pad(problem.install_cost, [(0, 0), (0, 0), (1, 1)], constant_values=np.inf)
        fewer, now, more = (
            np.take_along_axis(prices, layout[:, :, None] + step, axis=2)[:, :, 0]
            for step in range(3)
        )
        leaving = _with_outside(np.where(layout > problem.keep, fewer - now, np.inf))
        joining = _with_outside(np.where(problem.capacity[:, None] > 0, more - now, np.inf))

        surplus = layout - self._start
        added, removed = _move_counts(surplus)[:, k]
        at_origin, at_destination = (
            _with_outside(surplus)[end, k] for end in (origin, destination)
        )
        leaves, joins = origin != _OUTSIDE, destination != _OUTSIDE
        now_added = added - (at_origin > 0) + (joins & (at_destination >= 0))
        now_removed = removed - (at_destination < 0) + (leaves & (at_origin <= 0))
        moves = np.maximum(now_added, now_removed) - np.maximum(added, removed)
        return leaving[origin, k] + joining[destination, k], moves

    def _occupancy(self, layout: Layout, origin: Ints, destination: Ints) -> Floats:
        """The cost of opening the destination, less that of the origin if it empties."""
        held, opening = layout.sum(axis=1), self._problem.opening_cost
        entering = np.where(held < self._problem.capacity, opening * (held == 0), np.inf)
        vacating = opening * (held == 1)
        return np.asarray(_with_outside(entering)[destination] - _with_outside(vacating)[origin])

    def _fleet_allows(self, layout: Layout, k: Ints, origin: Ints, destination: Ints) -> Bools:
        fleet = layout.sum(axis=0)
        may_grow, may_shrink = fleet < self._problem.fleet_max, fleet > self._problem.least_fleet
        return np.asarray(
            ((origin != _OUTSIDE) | may_grow[k]) & ((destination != _OUTSIDE) | may_shrink[k])
        )


def _take(parent: _Candidate, steps: _Steps, step: int) -> _Candidate:
    # The extra row and column take whatever comes from or goes to the outside.
    layout = np.pad(parent.layout, (0, 1))
    ends = [steps.origin[step], steps.destination[step]]
    layout[ends, steps.vehicle_type[step]] += [-1, 1]
    layout[ends, steps.returning_type[step]] += [1, -1]
    return _Candidate(parent.cost + steps.change[step], layout[:-1, :-1].copy())


def _move_counts(surplus: Layout) -> Ints:
    """2 x types: the vehicles that have come to a site, and those that have left one."""
    return np.asarray(np.maximum([surplus, -surplus], 0).sum(axis=1))


def _with_outside(by_site: Floats | Ints) -> Floats:
    return np.concatenate([by_site, np.zeros_like(by_site[:1])], dtype=np.float64)
