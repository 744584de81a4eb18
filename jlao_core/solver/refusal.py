"""Why a share cannot be had: what holds it back, found by lifting each limit in turn."""

import math
from collections.abc import Iterator

import numpy as np

from jlao_core.model.problem import Problem
from jlao_core.model.share_error import ShareError, first_missed, lift_limits, liftable_limits
from jlao_core.model.standards import SHARE_ROUNDING
from jlao_core.progress import silent
from jlao_core.solver.coverage_tables import ceilings, target_of_rows
from jlao_core.solver.run import Run
from jlao_core.solver.target_search import TargetSearch, target_moves

_EFFORT = 0.25


def refuse_if_short(run: Run, *, is_proven: bool = False) -> None:
    """Raise a ``ShareError`` if the run's best layout misses a share, unless the run was stopped.

    ``is_proven`` says that no layout comes closer.
    """
    if run.best.meets_targets or run.is_stopped:
        return
    problem, index = run.problem, first_missed(run.best)
    standing = run.best.standings[index]
    ceiling = ceilings(problem)[target_of_rows(problem) == index]
    is_beyond_sites = bool((standing.asked > ceiling + SHARE_ROUNDING).any())
    is_at_ceiling = (standing.met >= np.minimum(ceiling, standing.asked) - SHARE_ROUNDING).all()
    lifted = [] if is_beyond_sites else [*_without_each_limit(problem, index)]
    otherwise = "sites"
    if run.seconds >= run.deadline and not (is_beyond_sites or is_proven):
        lifted, otherwise = [("time", problem), *lifted], "time"
    raise ShareError(
        run.best,
        obstacle=next((name for name, freer in lifted if _reaches(run, freer, index)), otherwise),
        ceiling=float(ceiling[standing.worst]) if is_beyond_sites else None,
        is_proven=is_proven or bool(is_at_ceiling),
    )


def _without_each_limit(problem: Problem, index: int) -> Iterator[tuple[str, Problem]]:
    limits = liftable_limits(problem)
    for name in limits:
        yield name, lift_limits(problem, [name])
    if len(limits) > 1:
        yield " and ".join(limits), lift_limits(problem, limits)
    if len(problem.targets) > 1:
        yield "standards", problem.replace(targets=[problem.targets[index]])


def _reaches(run: Run, freer: Problem, index: int) -> bool:
    index = freer.targets.index(run.problem.targets[index])
    trial = run.for_problem(freer)
    trial.deadline = math.inf
    trial.offer(run.best.layout)
    moves = target_moves(trial, _EFFORT)
    TargetSearch(trial).raise_share(np.random.default_rng(0), index, moves, math.inf, silent)
    return trial.best.standings[index].is_met
