"""si-plus for a problem with targets: reach each share in turn, and then lower the cost.

The annealing's shares are approximate where vehicles are busy or the points are a sample. So the
model scores each pass's layout, the floors are moved by the difference, and the search goes on.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator

from jlao_core.arrays import Bools, Floats
from jlao_core.model.limits import Layout
from jlao_core.model.solution import Solution, asked_shares, by_precedence, evaluate, met_shares
from jlao_core.model.standards import SHARE_ROUNDING
from jlao_core.progress import Progress, silent, stage
from jlao_core.solver.annealing_kernel import Shares
from jlao_core.solver.costs import trip_costs, vehicle_price
from jlao_core.solver.coverage_tables import (
    ceilings,
    is_sampled,
    measure_state,
    tabulate_service,
    target_of_rows,
)
from jlao_core.solver.greedy import add_vehicles
from jlao_core.solver.run import Run
from jlao_core.solver.search import Annealer, default_moves, with_extra_site

_EFFORT, _BUSY_EFFORT = 1.8, 3.8
"""The moves, as a multiple of those for cost alone."""

_MOST_COST_TRIPS = 2_000_000
_WORK_NANOSECONDS, _MOVE_NANOSECONDS, _TRIP_NANOSECONDS = 12, 100, 0.25
"""What a unit of work on the shares takes; and a move, alone and for each point and type."""

_VEHICLES_A_SHARE = 50
_FIRST_PASS, _MENDING_PASS = 0.6, 0.1
"""Of the moves, where the shares are approximate."""
_USUAL_MENDINGS, _MOST_MENDINGS = 4, 8
_MOST_ERROR = 0.03
"""A layout that is far from the targets says little about the error near them."""
_WITHIN_REACH = 0.3
_FIRST_MARGIN = 0.0003
_PATIENCE, _PENALTY_GROWTH = 0.15, 30.0
"""After this part of a pass below its floor, a row's penalty grows by e to this power a pass."""
_MESSAGES = ("Lowering the cost within the standards", "Raising the share in time")


def target_moves(run: Run, effort: float) -> int:
    problem = run.problem
    points = min(problem.point_count, _MOST_COST_TRIPS // problem.site_count)
    factor = _BUSY_EFFORT if problem.busy else _EFFORT
    return math.ceil(effort * factor * default_moves(problem, points))


def find_diverse_in_time(
    run: Run,
    references: Sequence[Layout],
    diversity: int,
    *,
    effort: float,
    seed: int,
    progress: Progress,
) -> Layout | None:
    """``find_diverse`` within the targets. The run must be a new one."""
    search = TargetSearch(run, references=references, diversity=diversity)
    rng, start = (
        np.random.default_rng([seed, len(references)]),
        evaluate(run.problem, references[0]),
    )
    search.cheapen(rng, start, target_moves(run, effort), math.inf, progress)
    return run.best.layout if run.has_layout and run.best.meets_targets else None


class TargetSearch:
    """``cheap`` is a good layout for cost alone. ``is_hasty`` spares simulations, for a draft."""

    def __init__(
        self,
        run: Run,
        *,
        cheap: Layout | None = None,
        references: Sequence[Layout] = (),
        diversity: int = 0,
        is_hasty: bool = False,
    ) -> None:
        problem = run.problem
        self._run, self._problem, self._is_hasty = run, problem, is_hasty
        costs = trip_costs(problem, _MOST_COST_TRIPS // problem.site_count)
        self._annealer = Annealer(run, costs, references=references, diversity=diversity)
        self._tables = tabulate_service(problem)
        self._target = target_of_rows(problem)
        self._is_approximate = problem.busy or is_sampled(problem)
        self._ceiling = ceilings(problem)
        self._order = by_precedence(problem)
        self._cheap, self._diversity = cheap, diversity

    def improve(self, rng: Generator, moves: int, deadline: float, progress: Progress) -> None:
        """Offer the run what it finds, from its best layout."""
        run, targets = self._run, self._problem.targets
        highest = [index for index in self._order if targets[index].share == "max"]
        is_hopeless = (asked_shares(run.best) > self._ceiling + SHARE_ROUNDING).any()
        if not (highest or is_hopeless):
            # A share that holds back the cost is mostly reached on the way, by its penalty.
            until = deadline if run.best.meets_targets else self._part_way(deadline, 0.6)
            self.cheapen(rng, self._first_start(), moves, until, progress)
            self._cheap = None
            if run.best.meets_targets:
                return
        open_ones = [i for i in self._order if i in highest or not run.best.standings[i].is_met]
        share = 0.8 / max(len(open_ones), 1)
        for done, index in enumerate(open_ones):
            part = stage(progress, done * share, (done + 1) * share)
            until = self._part_way(deadline, share / (1 - done * share))
            self.raise_share(rng, index, math.ceil(share * moves), until, part)
            if not run.best.standings[index].is_met:
                # The planner is shown this layout, which was found with no regard to cost.
                floor = np.minimum(asked_shares(run.best), met_shares(run.best))
                self.cheapen(rng, run.best, moves // 5 + 1, deadline, silent, floor)
                return
        left = moves // 5 if highest else moves // 2
        self.cheapen(rng, run.best, left + 1, deadline, stage(progress, 0.8, 1))

    def cheapen(
        self,
        rng: Generator,
        start: Solution,
        moves: int,
        deadline: float,
        progress: Progress,
        floor: Floats | None = None,
    ) -> None:
        """Lower the cost, holding every share. A highest one stays at that of ``start``."""
        nothing = np.zeros(len(self._target), dtype=bool)
        floor = asked_shares(start) if floor is None else floor
        self._search(rng, start, floor, nothing, moves, deadline, progress)

    def raise_share(
        self, rng: Generator, index: int, moves: int, deadline: float, progress: Progress
    ) -> None:
        """Raise one target's share at any cost, holding those that come before it."""
        start, is_raised = self._run.best, self._target == index
        is_held = np.isin(self._target, self._order[: self._order.index(index)])
        floor = np.where(is_held | is_raised, asked_shares(start), 0.0)
        if self._problem.targets[index].share == "max":
            floor[is_raised] = self._ceiling[is_raised].min()
        floor[is_raised] = np.minimum(floor, self._ceiling)[is_raised]
        if (met_shares(start) < floor - SHARE_ROUNDING).any():
            self._search(rng, start, floor, is_raised, moves, deadline, progress)

    def _first_start(self) -> Solution:
        """Annealing seldom opens the several sites that a remote town needs at once, as SI does."""
        if self._cheap is not None:
            cheap = evaluate(self._problem, self._cheap)
            if (asked_shares(cheap) - met_shares(cheap)).mean() < _WITHIN_REACH:
                return cheap
        return self._run.best

    def _search(
        self,
        rng: Generator,
        start: Solution,
        floor: Floats,
        is_raised: Bools,
        moves: int,
        deadline: float,
        progress: Progress,
    ) -> None:
        """One pass and, if the model then finds a share missed, short passes that mend it."""
        run, now = self._run, start
        is_checked = self._is_approximate and bool((floor > 0)[~is_raised].any())
        mendings = (1 if self._is_hasty else _MOST_MENDINGS) * is_checked
        guard, margin, done = np.zeros(len(floor)), _FIRST_MARGIN, 0.0
        penalty = None
        for mended in range(mendings + 1):
            shares = self._shares(now, floor, is_raised, guard, penalty)
            share = _MENDING_PASS if mended else _FIRST_PASS if is_checked else 1.0
            until = self._part_way(deadline, share / max(1 - done, share))
            stages = self._annealer.cool(
                rng, now.layout, math.ceil(share * moves), until, shares, is_mending=mended > 0
            )
            found, penalties, at_first = None, [], shares.state.share.copy()
            for part, best in _with_late_penalties_raised(stages, shares):
                found = found if best is None else best
                penalties.append(shares.penalty.copy())
                progress(min(done + part * share, 1), _MESSAGES[bool(is_raised.any())])
            done += share
            if found is None:
                if penalties and np.array_equal(shares.state.share, at_first):
                    run.offer(now.layout)  # no move left it, so the search confirms it
                if not mended:
                    return
                # A floor may be out of the approximation's reach, so ask for half of the rise.
                guard -= (floor + guard - met_shares(now)).clip(0) / 2
                continue
            now = evaluate(self._problem, found)
            run.offer(found)
            # A short pass has no time to learn the price of coverage anew.
            penalty = np.median(penalties, axis=0)
            is_missed = ~is_raised & (met_shares(now) < floor - SHARE_ROUNDING)
            if not is_missed.any() and (mended >= _USUAL_MENDINGS or is_raised.any()):
                return
            if is_missed.any() and not is_raised.any():
                self._add_vehicles(now, floor, deadline)
            if is_missed.any() and mended:
                # A row that has slipped once would slip again if it were let back to its floor.
                guard[is_missed] += margin + (floor - met_shares(now))[is_missed] / 2
                margin *= 1.5

    def _add_vehicles(self, short: Solution, floor: Floats, deadline: float) -> None:
        """Offer the run a layout that falls short, with the vehicles that it still needs."""
        run = self._run
        if self._is_hasty or self._diversity:
            return
        for larger in add_vehicles(short, self._tables, floor):
            run.offer(larger.layout)
            is_too_dear = run.best.meets_targets and larger.total_cost >= run.best.total_cost
            if is_too_dear or run.is_stopped or run.seconds >= deadline:
                return

    def _shares(
        self, now: Solution, floor: Floats, is_raised: Bools, guard: Floats, penalty: Floats | None
    ) -> Shares:
        problem, tables = self._problem, self._tables
        state = measure_state(problem, tables, with_extra_site(now.layout))
        error = state.share - met_shares(now)
        is_far = met_shares(now) < floor - _MOST_ERROR
        error = np.where(is_far, error.clip(-_MOST_ERROR, _MOST_ERROR), error)
        price = _VEHICLES_A_SHARE * vehicle_price(problem)
        a_move = _MOVE_NANOSECONDS + _TRIP_NANOSECONDS * self._annealer.trips.required.size
        rows_of_target = np.bincount(self._target)[self._target]
        return Shares(
            tables,
            state,
            floor=np.where(floor > 0, floor + error + guard, 0.0),
            is_raised=is_raised,
            penalty=2 * price / rows_of_target if penalty is None else penalty.copy(),
            price=price,
            moves_per_work=_WORK_NANOSECONDS / a_move,
        )

    def _part_way(self, deadline: float, share: float) -> float:
        now = self._run.seconds
        return now + share * (deadline - now)


def _with_late_penalties_raised(
    stages: Iterator[tuple[float, Layout | None]], shares: Shares
) -> Iterator[tuple[float, Layout | None]]:
    """Pass on the stages, and raise the penalty of a row that stays below its floor.

    The kernel steers by the move. Where moves are slow, a pass would end before it was feasible.
    """
    last_met, previous = np.zeros(len(shares.floor)), 0.0
    for part, best in stages:
        last_met[shares.state.share >= shares.floor - SHARE_ROUNDING] = part
        is_late = part - last_met > _PATIENCE
        shares.penalty[is_late] *= math.exp(_PENALTY_GROWTH * (part - previous))
        previous = part
        yield part, best
