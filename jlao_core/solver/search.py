"""The search strategy of si-plus: find a start, then anneal from it.

- Most problems start from the layout of Stingy-Interchange (SI).
- A problem with targets starts from its cheapest layout or from today's, and ``TargetSearch``
  steers the annealing.
- A problem that is too large for SI starts from a fleet that is grown on a sample of the sites.
  Annealing then goes on with every site, and with the points in ever finer groups.
- Where only a few moves from today are allowed, the beam search gives a further start.

The problem is first put in a standard order. Two chains then share the moves, and without targets
their layouts are crossed.
"""

import itertools
import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator

from jlao_core.arrays import Ints
from jlao_core.model.feasibility import violations
from jlao_core.model.limits import Layout
from jlao_core.model.solution import evaluate
from jlao_core.parallel import core_count
from jlao_core.progress import Progress, silent, stage
from jlao_core.solver.annealing import Annealer, Diversity, usual_moves
from jlao_core.solver.costs import has_absurd_price, spread_sites, trip_costs
from jlao_core.solver.crossover import cross
from jlao_core.solver.move_search import MoveSearch
from jlao_core.solver.parameters import CHEAP_START
from jlao_core.solver.run import Run, StoppingRule
from jlao_core.solver.standard_order import StandardOrder, select
from jlao_core.solver.stingy_interchange import stingy_interchange, stingy_work
from jlao_core.solver.target_search import TargetSearch, target_moves

_Improve = Callable[[Generator, StoppingRule, Progress], None]
"""Searches from a run's best layout, and offers the run what it finds."""

_ONLY_A_SAMPLE = (
    "The time was too short for a problem of this size, so only a sample of its sites was "
    "searched. The layout may be far from the best: give it more time."
)


def run_si(run: Run, start: Layout | None, progress: Progress) -> None:
    """Offer the run SI's layout, and those that SI reaches from ``start`` and from today's."""
    progress(0.0, "Removing and exchanging vehicles")
    if start is not None:
        run.offer(start)
        stingy_interchange(run, start)
    if run.problem.limits:
        stingy_interchange(run, run.problem.today)
    _offer_best_moves(run)
    stingy_interchange(run)


def run_si_plus(run: Run, start: Layout | None, progress: Progress) -> None:
    """Offer the run the best layouts that si-plus finds with the run's parameters."""
    if not (run.parameters.is_draft or run.parameters.fills_the_time):  # those need not repeat
        order = StandardOrder(run.problem)
        ordered = run.for_problem(order.problem)
        _search(ordered, None if start is None else order.apply(start), progress)
        run.take_over(ordered, order.undo)
        # A simulation breaks ties between equally near vehicles by their order.
        if run.is_stopped or run.best.meets_targets or not ordered.best.meets_targets:
            return
        start = run.best.layout
    _search(run, start, progress)


def _search(run: Run, start: Layout | None, progress: Progress) -> None:
    parameters = run.parameters
    improver: Callable[[Run], _Improve] = _anneal_costs
    if run.problem.has_binding_targets:
        progress(0.0, "Measuring the service")
        improver = partial(_anneal_targets, cheap=_start_for_targets(run, start))
        further = parameters.further_target_chain * (parameters.chains - 1)
        moves = math.ceil((1 + further) * target_moves(run))
    elif _start_with_si(run, start, progress):
        moves = math.ceil(parameters.effort * parameters.cost_effort * usual_moves(run))
    else:
        _search_coarse_to_fine(run, start, progress)
        return
    if parameters.fills_the_time:
        _improve(improver(run), StoppingRule(run, moves=moves, deadline=run.deadline), progress)
    else:
        _improve_in_chains(run, improver, moves, progress)


def _anneal_costs(run: Run) -> _Improve:
    return Annealer(run, run.costs).improve


def _anneal_targets(run: Run, cheap: Layout | None) -> _Improve:
    return TargetSearch(run, cheap=cheap).improve


def _improve_in_chains(
    run: Run, improver: Callable[[Run], _Improve], moves: int, progress: Progress
) -> None:
    """Share the moves among chains that run side by side and know nothing of each other.

    Their number is fixed, so that the result does not depend on that of the cores.
    """
    chains = [run, *(run.fork() for _ in range(1, run.parameters.chains))]

    def work(number: int, progress: Progress) -> None:
        own, rng = chains[number], np.random.default_rng([run.parameters.seed, number])
        stopping = StoppingRule(own, moves=math.ceil(moves / len(chains)), deadline=run.deadline)
        improver(own)(rng, stopping, progress)

    others = [partial(work, number, silent) for number in range(1, len(chains))]
    run.together(partial(work, 0, progress), others)
    layouts = [chain.best.layout for chain in chains]
    for chain in chains[1:]:
        run.take_over(chain)
    if chains[1:] and not run.problem.has_binding_targets:
        cross(run, layouts)


def find_diverse(run: Run, diversity: Diversity, progress: Progress) -> Layout | None:
    """Return the best layout found that differs enough from each reference.

    If there are targets, the run must be a new one.
    """
    first, number = diversity.references[0], len(diversity.references)
    rng = np.random.default_rng([run.parameters.seed, number])
    if run.problem.targets:
        stopping = StoppingRule(run, moves=target_moves(run))
        search = TargetSearch(run, diversity=diversity)
        search.lower_cost(rng, evaluate(run.problem, first), stopping, progress)
        return run.best.layout if run.has_layout and run.best.meets_targets else None
    stopping = StoppingRule(run, moves=math.ceil(run.parameters.effort * usual_moves(run)))
    return Annealer(run, run.costs, diversity=diversity).anneal(
        rng, first, stopping, lambda done, _: progress(done, f"Looking for layout {number + 1}")
    )


def _improve(improve: _Improve, stopping: StoppingRule, progress: Progress, level: int = 0) -> None:
    """Improve once or, to fill the time, with ever more moves on every core."""
    run = stopping.run
    if not run.parameters.fills_the_time:
        improve(np.random.default_rng([run.parameters.seed, level]), stopping, progress)
        return

    def work(worker: int, progress: Progress) -> None:
        rng = np.random.default_rng([run.parameters.seed, worker])
        for doubling in itertools.count():
            if stopping.is_over:
                return
            improve(rng, stopping.with_moves(stopping.moves * 2 ** min(doubling, 30)), progress)

    others = [partial(work, worker, silent) for worker in range(1, core_count())]
    run.together(lambda: work(0, lambda _, text: progress(stopping.progress(), text)), others)


def _offer_best_moves(run: Run) -> None:
    """Offer the beam search's layout, which is exact for one move and hard to beat for a few."""
    problem, count = run.problem, run.problem.limits.get("max_moves")
    if count is None or count > run.parameters.most_beam_moves or run.is_stopped:
        return
    assert problem.today is not None  # the problem has checked
    if problem.today.max() >= problem.install_cost.shape[2]:
        return  # today's layout has no price
    search = MoveSearch(problem, problem.today, count)
    if count == 1 and violations(problem, problem.today):
        run.offer(search.best_repair())
        return
    for moves in range(count + 1):
        search.deepen(moves)
        if run.is_overdue:
            break
    run.offer(search.best_within(count))


def _start_with_si(run: Run, start: Layout | None, progress: Progress) -> bool:
    """Offer the run SI's layout, or return False if that would take too long."""
    parameters = run.parameters
    affordable = min(parameters.si_work_per_second * max(run.deadline, 1), parameters.most_si_work)
    if stingy_work(run.problem) > affordable:
        return False
    if parameters.is_draft and start is not None:
        run.offer(stingy_interchange(run, start) if violations(run.problem, start) else start)
        return True
    if not (parameters.starts_with_si or run.problem.limits):
        _grow_fleet(run, Annealer(run, run.costs), np.random.default_rng(parameters.seed))
        return True
    with run.starting():
        run_si(run, start, progress)
        return run.is_stopped or not run.is_overdue


def _start_for_targets(run: Run, start: Layout | None) -> Layout | None:
    """Offer the run its starts, and return the cheapest layout found without the targets."""
    for layout in (start, run.problem.today):
        if layout is not None:
            run.offer(layout, is_start=True)
    if run.parameters.is_draft and start is not None and not violations(run.problem, start):
        return None
    with run.starting():
        _offer_best_moves(run)
        cheap = run.for_problem(run.problem.replace(targets=()), CHEAP_START)
    _search(cheap, start, silent)
    run.offer(cheap.best.layout)
    return cheap.best.layout


def _search_coarse_to_fine(run: Run, start: Layout | None, progress: Progress) -> None:
    problem, parameters = run.problem, run.parameters
    progress(0.0, "Solving on a sample of the sites")
    if start is not None:
        run.offer(start)
    with run.starting():
        _offer_best_moves(run)
    sites, is_every_site = _sample_sites(run)
    sample, began = (
        run.for_problem(select(problem, sites, np.arange(problem.type_count))),
        run.seconds,
    )
    annealer = Annealer(sample, trip_costs(sample.problem, parameters.sample_points), is_large=True)
    setup_seconds = (run.seconds - began) * problem.site_count / len(sites)
    is_last = run.seconds + 3 * setup_seconds > run.deadline
    layout = np.zeros_like(run.fallback)
    layout[sites] = _solve_sample(sample, annealer, is_last=is_last)
    began = run.seconds
    run.offer(layout)
    deadline = run.deadline - (run.seconds - began)  # which leaves time to score the last layout

    most = min(problem.point_count, parameters.most_level_trips // problem.site_count)
    levels = sorted({min(points, most) for points in parameters.level_points})
    for level, points in enumerate(levels):
        if run.is_stopped or run.seconds + setup_seconds > deadline:
            if level == 0 and not (run.is_stopped or is_every_site):
                run.warning = _ONLY_A_SAMPLE
            return
        began = run.seconds
        annealer = Annealer(run, trip_costs(problem, points), is_large=True)
        setup_seconds = run.seconds - began
        is_last = points == levels[-1] or deadline - run.seconds < 10 * setup_seconds
        moves = math.ceil(parameters.effort * usual_moves(run, points) / len(levels))
        stopping = StoppingRule(run, moves=moves, deadline=deadline)
        part = stage(progress, level / len(levels), 1.0 if is_last else (level + 1) / len(levels))
        _improve(annealer.improve, stopping if is_last else stopping.with_time(0.4), part, level)


def _sample_sites(run: Run) -> tuple[Ints, bool]:
    """Return sites that are spread over the city, and whether they are all the usable ones."""
    problem = run.problem
    usable = problem.capacity * ~has_absurd_price(problem)
    choice = (
        problem.replace(capacity=usable, keep=0, is_neighbour=False) if usable.any() else problem
    )
    sites = spread_sites(choice, np.arange(problem.point_count), run.parameters.sample_sites)
    is_needed = run.fallback.any(axis=1)
    if problem.limits and problem.today is not None:
        is_needed |= problem.today.any(axis=1)
    sites = np.union1d(sites, np.flatnonzero(is_needed))
    return sites, len(sites) >= int(np.count_nonzero(usable))


def _solve_sample(sample: Run, annealer: Annealer, *, is_last: bool) -> Layout:
    """Return a layout for the sample. If no level follows, it may take all the time."""
    parameters = sample.parameters
    _grow_fleet(sample, annealer, rng := np.random.default_rng(parameters.seed))
    stopping = StoppingRule(sample, moves=parameters.sample_moves, deadline=sample.deadline)
    if is_last:
        _improve(annealer.improve, stopping, silent)
    else:
        annealer.improve(rng, stopping.with_time(0.25), silent)
    return sample.best.layout


def _grow_fleet(run: Run, annealer: Annealer, rng: Generator) -> None:
    """Offer the run a start from short passes, of which each can at most double the fleet."""
    layout, vehicles = run.fallback, 0
    while layout.sum() > 1.2 * vehicles and not run.is_stopped:
        vehicles = layout.sum()
        grown = annealer.anneal(rng, layout, StoppingRule(run, moves=run.parameters.growth_moves))
        layout = layout if grown is None else grown
    run.offer(layout)
