"""The solver's entry points: its three methods, drafts, alternatives and the lower bound."""

import functools
import math
import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from jlao_core.errors import InputError
from jlao_core.model.coverage import target_for
from jlao_core.model.limits import Layout
from jlao_core.model.problem import Problem
from jlao_core.model.solution import Solution, evaluate, ranking_key
from jlao_core.model.standards import CHINESE
from jlao_core.progress import PREPARING, Progress, silent, stage
from jlao_core.solver import lower_bound as lagrangian
from jlao_core.solver.annealing import Annealer, Diversity, usual_moves
from jlao_core.solver.crossover import cross
from jlao_core.solver.exact import prove
from jlao_core.solver.greedy import undo_idle_moves, without_spare_vehicles
from jlao_core.solver.parameters import DEFAULT, DRAFT, FOLD, REFINED_ROW, SWEEP_ROW
from jlao_core.solver.run import Run, StoppingRule
from jlao_core.solver.search import find_diverse, run_si, run_si_plus
from jlao_core.solver.standard_order import StandardOrder
from jlao_core.solver.stingy_interchange import stingy_interchange, stingy_work
from jlao_core.solver.target_search import TargetSearch, check_targets_are_met
from jlao_core.validation import checked

Method = Literal["si", "si-plus", "exact"]

_EXACT_SECONDS = 60.0
_ROW_DONORS = 6

_DIVERSE_FRACTION = 0.2
"""Two layouts really differ if this fraction of the movable vehicles stands elsewhere."""

_NEAR_HIGHEST = 0.01
"""An alternative may fall short of a highest share by this much."""

_FELL_BACK = (
    "The search found no good layout of its own that meets the standards, so it fell back on the "
    "one that it started from, less any spare vehicles. That may be far from the best: give the "
    "search more time, or ask for a little less."
)

_TINY = Problem(minutes=[[1], [2]], required=[[1]], install_cost=[[[0, 1]]] * 2, capacity=1)


@checked
def solve(
    problem: Problem,
    *,
    method: Method = "si-plus",
    seconds: float | None = None,
    effort: float = 1.0,
    seed: int = 0,
    start: ArrayLike | None = None,
    bound_seconds: float = 0.0,
    progress: Progress = silent,
    stop: threading.Event | None = None,
) -> Solution:
    """Find a layout of low total cost within the problem's limits.

    Args:
        problem: such as ``scenario.problem``.
        method: ``si`` is the paper's Stingy-Interchange. ``si-plus`` searches on from its layout.
            ``exact`` goes on from there to prove the optimum, or a lower bound if time runs out.
        seconds: ``si-plus`` searches this long, on all cores, and no longer repeats exactly.
            ``exact`` ends by then (default 60). ``si`` always runs to its end.
        effort: a factor on the number of moves that ``si-plus`` tries.
        seed: the same problem, effort and seed give the same layout.
        start: a layout to improve on. If it breaks a limit, it is repaired first.
        bound_seconds: further time for a lower bound, which ``Solution.seconds`` leaves out.
        progress: called with the fraction done and a message.
        stop: once set, the best allowed layout so far is returned, as ``stopped``.

    Returns:
        The best solution found. Check its ``status`` if a stop or ``exact`` is in play.

    Raises:
        InfeasibleError: the limits conflict. It is a ``ShareError`` if a standard cannot be met.
    """
    if method == "si" and problem.targets:
        raise InputError(
            "SI is the paper's method, and cannot honour a standard. Use si-plus or exact."
        )
    if seconds is not None:
        _check_positive("seconds", seconds)
    if bound_seconds != 0:
        _check_positive("bound_seconds", bound_seconds)
        lagrangian.check_can_be_bounded(problem)
    _check_positive("effort", effort)
    _check_whole("seed", seed, least=0)
    start = None if start is None else problem.checked_layout(start)
    prepare(problem, progress)
    if method == "exact":
        _warm_up_bound()

    expected_seconds = seconds or (_EXACT_SECONDS if method == "exact" else 1.0)
    solved = expected_seconds / (expected_seconds + bound_seconds)
    solving = stage(progress, 0.0, solved)
    parameters = replace(DEFAULT, effort=effort, seed=seed)
    if method == "si":
        run_si(run := Run(problem, stop), start, solving)
        solution = run.result(method)
    elif method == "si-plus":
        parameters = replace(parameters, fills_the_time=bool(seconds))
        solution = _solve_si_plus(
            Run(problem, stop, seconds or math.inf, parameters), start, solving
        )
    else:
        # The proof is of the least total cost, of which the charge on moves is no part.
        run = Run(problem.replace(move_charge=0), stop, expected_seconds / 2, parameters)
        solution = replace(_solve_exactly(run, start, expected_seconds, solving), problem=problem)
    if bound_seconds:
        bounding = stage(progress, solved, 1.0)
        solution = add_bound(solution, seconds=bound_seconds, progress=bounding, stop=stop)
    progress(1.0, "Solved")
    return solution


def draft(problem: Problem, start: Layout | None, stop: threading.Event | None = None) -> Solution:
    """Return an allowed layout in a moment, starting from that of similar settings if given.

    Its status is ``stopped``, and it may miss a share that the full search goes on to reach.
    """
    warm_up()
    run = Run(problem, stop, parameters=DRAFT)
    run_si_plus(run, start, silent)
    return replace(run.result("si-plus"), status="stopped")


def solve_row(problem: Problem, *, effort: float, seed: int, stop: threading.Event) -> Solution:
    """Solve one row of a sweep."""
    warm_up()
    run = Run(problem, stop, parameters=replace(SWEEP_ROW, effort=effort, seed=seed))
    return _solve_si_plus(run, None, silent)


def refine_row(
    row: Solution,
    layouts: Sequence[Layout],
    *,
    effort: float,
    seed: int,
    stop: threading.Event | None,
) -> Solution:
    """Return a better solution for a sweep's row, given the layouts of all its rows.

    A row with targets, or one that is too large for SI, has had its whole effort already.
    """
    problem = row.problem
    if problem.has_binding_targets or stingy_work(problem) > REFINED_ROW.most_si_work:
        return row
    donors = sorted((evaluate(problem, each) for each in layouts), key=ranking_key)[:_ROW_DONORS]
    order = StandardOrder(problem)
    ordered = [order.apply(each.layout) for each in (row, *donors)]
    run = Run(order.problem, stop, parameters=REFINED_ROW)
    for layout in ordered:
        run.offer(layout)
    cross(run, ordered)
    stopping = StoppingRule(
        run, moves=math.ceil(effort * REFINED_ROW.cost_effort * usual_moves(run))
    )
    Annealer(run, run.costs).improve(np.random.default_rng([seed, 1]), stopping, silent)
    found = evaluate(problem, order.undo(without_spare_vehicles(run.best).layout))
    return replace(found, method=row.method, status=run.status, seconds=row.seconds + run.seconds)


def solve_fold(problem: Problem, stop: threading.Event | None) -> Solution:
    """Solve one fold of a cross-validation, from today's layout. The result may miss a share."""
    warm_up()
    run = Run(problem, stop, parameters=FOLD)
    run_si_plus(run, problem.today, silent)
    undo_idle_moves(run)
    run.offer(without_spare_vehicles(run.best, lambda: run.is_stopped).layout)
    return run.result("si-plus")


def _solve_si_plus(run: Run, start: Layout | None, progress: Progress) -> Solution:
    if run.parameters.fills_the_time:
        run.status = "time_limit"
    run_si_plus(run, start, progress)
    undo_idle_moves(run)
    _finish(run, is_proven=False)
    return run.result("si-plus")


def _solve_exactly(run: Run, start: Layout | None, seconds: float, progress: Progress) -> Solution:
    run_si_plus(run, start, stage(progress, 0.0, 0.05))
    lower_bound = prove(run, seconds, stage(progress, 0.05, 1.0))
    _finish(run, is_proven=run.status == "finished")
    solution = run.result("exact", lower_bound)
    return replace(solution, method="si-plus") if solution.status == "failed" else solution


def _finish(run: Run, *, is_proven: bool) -> None:
    """Remove any spare vehicles, and report a fallback or a missed target."""
    if run.has_fallen_back and not (is_proven or run.status == "stopped"):
        run.warning = _FELL_BACK
    leaner = without_spare_vehicles(run.best, lambda: run.is_stopped)
    if leaner is not run.best:
        run.offer(leaner.layout)
    check_targets_are_met(run)


@checked
def alternatives(
    problem: Problem,
    *,
    count: int = 3,
    within: float = 0.05,
    effort: float = 1.0,
    seed: int = 0,
    start: ArrayLike | None = None,
    progress: Progress = silent,
    stop: threading.Event | None = None,
) -> list[Solution]:
    """Find up to ``count`` near-best layouts that really differ, the best first.

    Between any two, at least a fifth of the vehicles that are free to move stand at other sites,
    or are gone. The layout of ``solve`` is among them, unless it is clearly beaten. All meet the
    standards, and lie within a point of a highest share.

    Args:
        count: the most to return.
        within: none costs more than this fraction above the best, so there may be fewer.
        problem, effort, seed, start, progress, stop: as for ``solve``.

    Returns:
        The solutions, in rising order of cost, or in falling order of a highest share.
    """
    _check_whole("count", count, least=1)
    _check_positive("within", within)
    first = stage(progress, 0.0, 1 / count)
    found = [solve(problem, effort=effort, seed=seed, start=start, progress=first, stop=stop)]
    run = Run(problem, stop, parameters=replace(DEFAULT, effort=effort, seed=seed))
    run.offer(found[0].layout)
    vehicles = max(math.ceil(_DIVERSE_FRACTION * ((found[0].layout - problem.keep).sum())), 1)
    for done in range(1, count):
        began, part = run.seconds, stage(progress, done / count, (done + 1) / count)
        held = run.for_problem(_with_highest_as_found(found[0])) if problem.targets else run
        layout = find_diverse(held, Diversity([each.layout for each in found], vehicles), part)
        if layout is None:
            break
        leaner = without_spare_vehicles(evaluate(held.problem, layout), lambda: run.is_stopped)
        scored = evaluate(problem, leaner.layout)
        seconds = run.seconds - began
        found.append(replace(scored, method="si-plus", status=run.status, seconds=seconds))
    progress(1.0, "Solved")
    found.sort(key=ranking_key)
    missing, dearest = found[0].missing.sum(), found[0].total_cost * (1 + within)
    return [each for each in found if each.missing.sum() == missing and each.total_cost <= dearest]


@checked
def add_bound(
    solution: Solution,
    *,
    seconds: float,
    progress: Progress = silent,
    stop: threading.Event | None = None,
) -> Solution:
    """Prove a cost that no allowed layout can beat.

    Args:
        solution: its problem is the one that is bounded.
        seconds: the most time to spend; more gives a higher bound.
        progress, stop: as for ``solve``. The bound is valid whenever it is stopped.

    Returns:
        The solution with a ``lower_bound`` and a ``gap``.

    Raises:
        InputError: closed roads cut a point off from some sites but not from all.
    """
    _check_positive("seconds", seconds)
    lagrangian.check_can_be_bounded(solution.problem)
    _warm_up_bound()
    run = Run(solution.problem, stop)
    run.offer(solution.layout)
    found = lagrangian.lower_bound(run, seconds, progress)
    progress(1.0, "Bound found")
    return solution.with_bound(max(found, solution.lower_bound or 0.0))


def prepare(problem: Problem, progress: Progress) -> None:
    """Compile or load the kernels that a problem needs, and say so unless they are at hand."""
    for step in (warm_up, warm_up_targets) if problem.targets else (warm_up,):
        if not step.cache_info().currsize:
            progress(0.0, PREPARING)
            step()
    progress(0.0, "Searching")


@functools.cache
def warm_up() -> None:
    """Compile the kernels of the default solve, or load them from disk. Safe in any thread."""
    run = Run(_TINY)
    stingy_interchange(run)
    Annealer(run, run.costs).improve(np.random.default_rng(0), StoppingRule(run, moves=1), silent)
    cross(run, [run.fallback])


@functools.cache
def warm_up_targets() -> None:
    """Compile or load the further kernels that a problem with targets needs."""
    run = Run(_TINY.replace(targets=[target_for(_TINY, CHINESE)], busy=True))
    TargetSearch(run).lower_cost(
        np.random.default_rng(0), run.best, StoppingRule(run, moves=1), silent
    )


@functools.cache
def _warm_up_bound() -> None:
    lagrangian.lower_bound(Run(_TINY), math.inf, silent)


def _with_highest_as_found(solution: Solution) -> Problem:
    """Return its problem, asking for nearly its own share wherever the highest was asked for."""
    return solution.problem.replace(
        targets=[
            replace(each.target, share=max(float(each.met.min()) - _NEAR_HIGHEST, 0.0))
            if each.target.share == "max"
            else each.target
            for each in solution.standings
        ]
    )


def _check_positive(name: str, value: float) -> None:
    if not 0 < value < math.inf:
        raise InputError(f"{name} is {value:g}. Use a number above 0.")


def _check_whole(name: str, value: int, *, least: int) -> None:
    if value < least:
        raise InputError(f"{name} is {value}. Use a whole number of {least} or more.")
