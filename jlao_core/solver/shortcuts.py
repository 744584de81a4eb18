"""si-plus with less effort, where the layouts for similar settings make up for it."""

import dataclasses
import math
import threading

import numpy as np

from jlao_core.model.feasibility import violations
from jlao_core.model.limits import Layout
from jlao_core.model.problem import Problem
from jlao_core.model.solution import Solution
from jlao_core.progress import silent
from jlao_core.solver import search
from jlao_core.solver.methods import solve, warm_up
from jlao_core.solver.run import Run
from jlao_core.solver.si_plus import MOST_SI_WORK, offer_cheap, offer_starts
from jlao_core.solver.stingy_interchange import stingy_interchange, stingy_work
from jlao_core.solver.target_search import TargetSearch, target_moves

_DRAFT_EFFORT, _ROW_EFFORT = 0.02, 0.4


def draft(problem: Problem, start: Layout | None, stop: threading.Event | None = None) -> Solution:
    """An allowed layout in a moment, from that of similar settings if there is one.

    It counts as stopped, since it only stands in for that of ``solve``.
    """
    if problem.targets:
        found = _hurry_to_targets(problem, start, stop)
    elif start is None or stingy_work(problem) > MOST_SI_WORK:
        found = solve(problem, effort=_DRAFT_EFFORT, start=start, stop=stop)
    else:
        warm_up()
        run = Run(problem, stop)
        run.offer(stingy_interchange(run, start) if violations(problem, start) else start)
        search.improve_in_passes(run, moves=_moves(problem, _DRAFT_EFFORT), seed=0)
        found = run.result("si-plus")
    return dataclasses.replace(found, status="stopped")


def solve_row(problem: Problem, *, effort: float, seed: int, stop: threading.Event) -> Solution:
    """One row of a sweep, whose rows go on to share their layouts."""
    if problem.targets or stingy_work(problem) > MOST_SI_WORK:
        return solve(problem, effort=effort, seed=seed, stop=stop)
    warm_up()
    run = Run(problem, stop)
    stingy_interchange(run)
    search.improve_in_passes(run, moves=_moves(problem, effort * _ROW_EFFORT), seed=seed)
    return run.result("si-plus")


def _hurry_to_targets(
    problem: Problem, start: Layout | None, stop: threading.Event | None
) -> Solution:
    """It may miss a share that the full search goes on to reach."""
    warm_up()
    run = Run(problem, stop)
    offer_starts(run, start)
    is_carried_over = start is not None and not violations(problem, start)
    cheap = None if is_carried_over else offer_cheap(run, start)
    moves = target_moves(run, _DRAFT_EFFORT / 2)
    TargetSearch(run, cheap=cheap, is_hasty=True).improve(
        np.random.default_rng(0), moves, math.inf, silent
    )
    return run.result("si-plus")


def _moves(problem: Problem, effort: float) -> int:
    return math.ceil(effort * search.default_moves(problem))
