"""si-plus: passes of annealing from SI's layout, counted in moves or fitted to a time limit."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from jlao_core.model.limits import Layout
from jlao_core.model.problem import Problem, installation_cost
from jlao_core.model.solution import evaluate
from jlao_core.progress import Progress, silent
from jlao_core.solver import annealing_kernel
from jlao_core.solver.annealing_kernel import Rules, SearchState, Shares, anneal, neighbour_lists
from jlao_core.solver.cost_deltas import SortedCosts, single_trips, sort_costs
from jlao_core.solver.costs import TripCosts, ordinary_price, vehicle_price
from jlao_core.solver.run import Run
from jlao_core.solver.stingy_interchange import polish

_Number = TypeVar("_Number", bound=np.generic)

Pass = Callable[[Generator, int, float, Progress], None]
"""Spends so many moves, by a deadline, on a run's best layout."""

_HOT, _COLD = 0.04, 0.002
"""The share of moves that go uphill, at the start of a pass and at its end."""

_MENDING_HEAT = 0.2

_PASS_MOVES, _MOST_PASSES = 1500, 20
"""One of several passes has this many moves for each vehicle."""

_LEAST_STAGES = 40
_MOST_STAGE_MOVES, _STAGE_WORK = 50_000, 40_000_000
"""Limits on a stage's moves, and on its moves x points x types, so that a stop is noticed soon."""


def default_moves(problem: Problem, points: int | None = None) -> int:
    """The same for any city; fewer where there are few layouts or very many ``points``."""
    few_sites = 2500 * _open_sites(problem) ** 2
    return int(
        min(2_000_000, few_sites, 2e10 / (points or problem.point_count) / problem.type_count)
    )


def improve(run: Run, *, moves: int, seed: int, progress: Progress) -> None:
    """One pass of ``moves`` moves. Without a deadline the clock plays no part, so it repeats."""
    rng = np.random.default_rng([seed, 0])
    Annealer(run, run.costs).improve(rng, moves, run.deadline, progress)


def improve_in_passes(run: Run, *, moves: int, seed: int) -> None:
    """Spend the moves on several passes. A small fleet settles soon, but often in a poor hollow."""
    annealer, rng, first = Annealer(run, run.costs), np.random.default_rng([seed, 0]), run.best
    passes = min(math.ceil(moves / (_PASS_MOVES * max(first.vehicles, 1))), _MOST_PASSES)
    for left in reversed(range(passes)):
        start = first if left % 2 else run.best  # afresh and onward by turns
        if (found := annealer.anneal(rng, start.layout, math.ceil(moves / passes))) is not None:
            run.offer(polish(run, found))


def improve_until(
    run: Run, improve: Pass, *, moves: int, seed: int, deadline: float, progress: Progress
) -> None:
    """Ever longer passes on every core, until ``run.seconds`` reaches ``deadline``."""
    from joblib import cpu_count  # slow to import; knows a container's share of the cores

    began = run.seconds

    def work(worker: int, progress: Progress) -> None:
        rng = np.random.default_rng([seed, worker])
        for doubling in itertools.count():
            if run.is_stopped or run.seconds >= deadline:
                return
            improve(rng, moves * 2 ** min(doubling, 30), deadline, progress)

    def by_the_clock(share: float, message: str) -> None:
        progress(min((run.seconds - began) / (deadline - began), 1.0), message)

    others = [partial(work, worker, silent) for worker in range(1, cpu_count())]
    run.together(partial(work, 0, by_the_clock), others)


def find_diverse(
    run: Run,
    references: Sequence[Layout],
    diversity: int,
    *,
    moves: int,
    seed: int,
    progress: Progress,
) -> Layout | None:
    """The best layout found that leaves at least ``diversity`` places of each reference empty."""
    annealer = Annealer(run, run.costs, references=references, diversity=diversity)
    rng = np.random.default_rng([seed, len(references)])
    found = None
    for share, best in annealer.cool(rng, references[0], moves, math.inf):
        found = found if best is None else best
        progress(share, f"Looking for layout {len(references) + 1}")
    return found


class Annealer:
    """The read-only tables that every pass on one problem shares.

    If the problem ``is_large``, only the end of a pass is scored exactly, and it is not polished.
    """

    def __init__(
        self,
        run: Run,
        costs: TripCosts,
        *,
        is_large: bool = False,
        references: Sequence[Layout] = (),
        diversity: int = 0,
    ) -> None:
        problem = run.problem
        self._run, self._is_large, self._diversity = run, is_large, diversity
        self.trips = single_trips(costs)
        held = np.array(references, dtype=np.int64).reshape(-1, *problem.keep.shape).sum(axis=2)
        self._rules = Rules(
            install_cost=with_extra_site(problem.install_cost),
            opening_cost=with_extra_site(problem.opening_cost),
            capacity=with_extra_site(problem.capacity),
            keep=with_extra_site(problem.keep),
            least_fleet=problem.least_fleet,
            greatest_fleet=problem.fleet_max,
            # The search's running sum of prices gathers rounding errors.
            budget=problem.budget + 1e-9 * vehicle_price(problem),
            vehicle_price=vehicle_price(problem),
            references=np.pad(held, ((0, 0), (0, 1))),
            neighbours=neighbour_lists(problem, costs.points),
            prohibitive=costs.prohibitive,
            steep_climb=10 * ordinary_price(problem),
        )

    def improve(self, rng: Generator, moves: int, deadline: float, progress: Progress) -> None:
        """One pass from the run's best layout, offering the run what it finds."""
        run, found = self._run, None
        for share, best in self.cool(rng, run.best.layout, moves, deadline):
            found = found if best is None else best
            if best is not None and not self._is_large:
                run.offer(best)
            progress(share, f"Searching: the best total so far is {run.best.total_cost:,.2f}")
        if found is not None:
            run.offer(found if self._is_large else polish(run, found))

    def anneal(self, rng: Generator, layout: Layout, moves: int) -> Layout | None:
        """The best layout of one pass, however long it takes."""
        found = [best for _, best in self.cool(rng, layout, moves, math.inf) if best is not None]
        return found[-1] if found else None

    def cool(
        self,
        rng: Generator,
        layout: Layout,
        moves: int,
        deadline: float,
        shares: Shares | None = None,
        *,
        is_mending: bool = False,
    ) -> Iterator[tuple[float, Layout | None]]:
        """After each stage: the share done, and the best layout of the pass if it is new.

        ``shares`` must be those of ``layout``. A pass that ``is_mending`` stays close to it.
        """
        run = self._run
        if run.is_stopped or not _open_sites(run.problem):
            return
        rules, costs, state = self.begin(layout, shares)
        stage_moves = min(moves // _LEAST_STAGES, _STAGE_WORK // max(self.trips.required.size, 1))
        stage_moves = min(max(stage_moves, 1), _MOST_STAGE_MOVES)
        # Few sites leave few ways out of a hollow, and each of them steep.
        hot = max(_HOT, 1.5 / max(_open_sites(run.problem), 3))
        if is_mending:
            hot *= _MENDING_HEAT
            state.scalars[annealing_kernel.TEMPERATURE] *= _MENDING_HEAT
        began, share = run.seconds, 0.0
        for done in itertools.count(stage_moves, stage_moves):
            if run.is_stopped or share >= 1 or began >= deadline:
                return
            # Anew for each stage, since the running sum gathers rounding errors.
            state.scalars[annealing_kernel.INSTALLATION] = installation_cost(
                run.problem, state.layout[:-1]
            )
            uphill_share = hot * (_COLD / hot) ** share
            has_improved = anneal(
                rng, self.trips, rules, costs, state, stage_moves, uphill_share, shares
            )
            # A pass that would outlast the deadline cools by the clock.
            share = min(max(done / moves, (run.seconds - began) / (deadline - began)), 1.0)
            yield share, state.best_layout[:-1].copy() if has_improved else None

    def begin(
        self, layout: Layout, shares: Shares | None = None
    ) -> tuple[Rules, SortedCosts, SearchState]:
        problem, fleet = self._run.problem, layout.sum(axis=0)
        # The sorted costs need a size. No good layout has twice SI's fleet.
        sorted_fleet = np.minimum(problem.fleet_max, 2 * fleet + 16)
        if shares:  # but a standard can call for a vehicle at every site
            sorted_fleet = np.minimum(problem.fleet_max, sorted_fleet + _open_sites(problem))
        weighs_cost = not (shares and shares.is_raised.any())
        greatest = sorted_fleet if weighs_cost else problem.fleet_max.copy()
        rules = self._rules._replace(greatest_fleet=greatest, weighs_cost=weighs_cost)
        scalars = np.zeros(6)
        scalars[annealing_kernel.ABOVE_BEST] = -np.inf
        scalars[annealing_kernel.INSTALLATION] = installation_cost(problem, layout)
        typical = evaluate(problem, layout) if shares else self._run.best
        scale = typical.total_cost / max(fleet.sum(), 1) or 1.0
        scalars[annealing_kernel.PENALTY] = min(scale, 100 * ordinary_price(problem))
        scalars[annealing_kernel.TEMPERATURE] = scalars[annealing_kernel.PENALTY] / 20

        layout = with_extra_site(layout)
        empty_places = np.maximum(rules.references - layout.sum(axis=1), 0).sum(axis=1)
        diversity_shortfall = self._diversity - empty_places
        scalars[annealing_kernel.VIOLATION] = diversity_shortfall.clip(0).sum()
        state = SearchState(
            layout=layout,
            best_layout=layout.copy(),
            fleet=fleet,
            diversity_shortfall=diversity_shortfall,
            scalars=scalars,
            travel_gain=np.zeros(len(fleet)),
            used_sites=np.zeros(len(layout), dtype=np.int64),
            trial=np.zeros((2, len(fleet)), dtype=np.int64),
        )
        sizes = {
            "most_vehicles": int(sorted_fleet.max()),
            "most_moved": int(problem.capacity.max()),
        }
        return rules, sort_costs(self.trips, layout, **sizes), state


def _open_sites(problem: Problem) -> int:
    return int(np.count_nonzero(problem.capacity))


def with_extra_site(array: NDArray[_Number]) -> NDArray[_Number]:
    """Add the closed site beyond the map, which gives a lone site a neighbour."""
    return np.concatenate([array, np.zeros_like(array[:1])])
