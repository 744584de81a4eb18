"""For the best service from what there is today: no move that gains next to nothing.

The search would move any vehicle for the last cent, but crews have homes and stations have uses
that the model does not know.
"""

from collections.abc import Iterator

import numpy as np

from jlao_core.model.feasibility import violations
from jlao_core.model.limits import Layout
from jlao_core.model.problem import Problem
from jlao_core.model.solution import Solution, asked_shares, evaluate, met_shares
from jlao_core.model.standards import SHARE_ROUNDING
from jlao_core.solver.coverage_tables import target_of_rows
from jlao_core.solver.run import Run

_COST_ALLOWANCE = 0.001
_SIMULATED_ALLOWANCE = 0.0005
"""Of a highest share, for all the moves together. It is well within a simulation's interval."""
_MOST_TRIALS = 40


def without_idle_moves(run: Run) -> Solution:
    """The run's best layout, with vehicles sent back to where they stand today."""
    problem, best = run.problem, run.best
    is_highest = np.array([each.share == "max" for each in problem.targets], dtype=bool)
    if problem.today is None or not is_highest.any() or not best.meets_targets:
        return best
    allowance = _SIMULATED_ALLOWANCE * problem.busy * is_highest[target_of_rows(problem)]
    floor, now = asked_shares(best) - allowance - SHARE_ROUNDING, best
    for _, change in zip(range(_MOST_TRIALS), _returns(problem, best.layout), strict=False):
        layout = now.layout + change
        is_done_already = (change * (layout - problem.today) > 0).any()
        if run.is_overdue or is_done_already or violations(problem, layout):
            continue
        trial = evaluate(problem, layout)
        is_as_cheap = trial.total_cost <= (1 + _COST_ALLOWANCE) * best.total_cost
        if is_as_cheap and trial.missing.sum() <= best.missing.sum():
            now = trial if (met_shares(trial) >= floor).all() else now
    return now


def _returns(problem: Problem, layout: Layout) -> Iterator[Layout]:
    """Changes towards today: each whole type, and then single vehicles, the shortest way first."""
    assert problem.today is not None
    back, types = problem.today - layout, np.eye(problem.type_count, dtype=np.int64)
    yield from (back * one for one in types if (back * one).any())
    minutes = np.nan_to_num(problem.minutes, posinf=1e6)
    singles = []
    for origin, k in np.argwhere(back < 0):
        if len(homes := np.flatnonzero(back[:, k] > 0)):
            apart = abs(minutes[homes] - minutes[origin]).mean(axis=1)
            singles.append((apart.min(), origin, homes[apart.argmin()], k))
    for _, origin, home, k in sorted(singles):
        change = np.zeros_like(back)
        change[origin, k], change[home, k] = -1, 1
        yield change
