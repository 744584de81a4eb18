"""si-plus as a whole: where it starts, and which search suits the problem's size and targets."""

import math

import numpy as np

from jlao_core.model.limits import Layout
from jlao_core.progress import Progress, silent
from jlao_core.solver import search
from jlao_core.solver.multilevel import search_large
from jlao_core.solver.run import Run
from jlao_core.solver.stingy_interchange import stingy_interchange, stingy_work
from jlao_core.solver.target_search import TargetSearch, target_moves

_START_EFFORT = 0.01

_SI_WORK_A_SECOND, MOST_SI_WORK = 1_000_000, 12_000_000
"""Beyond these, in ``stingy_work``, a slow machine would spend over half of its time on SI."""


def run_si(run: Run, start: Layout | None, progress: Progress) -> None:
    progress(0.0, "Removing and exchanging vehicles")
    if start is not None:
        run.offer(start)
        stingy_interchange(run, start)
    stingy_interchange(run)


def run_si_plus(
    run: Run,
    start: Layout | None,
    effort: float,
    seed: int,
    progress: Progress,
    *,
    fills_the_time: bool,
) -> None:
    if run.problem.has_binding_targets:
        _search_for_targets(run, start, effort, seed, progress, fills_the_time=fills_the_time)
        return
    affordable = min(max(_SI_WORK_A_SECOND * run.deadline, _SI_WORK_A_SECOND), MOST_SI_WORK)
    is_large = stingy_work(run.problem) > affordable
    if not is_large:
        with run.for_a_third():  # an unfinished SI is of no use, so it may not take all the time
            run_si(run, start, progress)
            is_large = run.is_overdue and not run.is_stopped
    if is_large:
        if start is not None:
            run.offer(start)
        search_large(run, effort=effort, seed=seed, progress=progress)
        return
    moves = math.ceil(effort * search.default_moves(run.problem))
    if fills_the_time:
        improve = search.Annealer(run, run.costs).improve
        search.improve_until(
            run, improve, moves=moves, seed=seed, deadline=run.deadline, progress=progress
        )
    else:
        search.improve(run, moves=moves, seed=seed, progress=progress)


def offer_starts(run: Run, start: Layout | None) -> None:
    """For a problem with targets: ``start`` and today's layout."""
    for layout in (start, run.problem.today):
        if layout is not None:
            run.offer(layout, is_start=True)


def offer_cheap(run: Run, start: Layout | None) -> Layout:
    """A layout that is merely cheap, whatever its shares."""
    with run.for_a_third():
        cheap = run.for_problem(run.problem.replace(targets=()))
    run_si_plus(cheap, start, _START_EFFORT, 0, silent, fills_the_time=False)
    run.offer(cheap.best.layout)
    return cheap.best.layout


def _search_for_targets(
    run: Run,
    start: Layout | None,
    effort: float,
    seed: int,
    progress: Progress,
    *,
    fills_the_time: bool,
) -> None:
    progress(0.0, "Measuring the service")
    offer_starts(run, start)
    improve = TargetSearch(run, cheap=offer_cheap(run, start)).improve
    moves = target_moves(run, effort)
    if fills_the_time:
        search.improve_until(
            run, improve, moves=moves, seed=seed, deadline=run.deadline, progress=progress
        )
    else:
        improve(np.random.default_rng([seed, 0]), moves, run.deadline, progress)
