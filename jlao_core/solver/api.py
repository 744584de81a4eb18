"""The solver's entry points."""

import functools
import threading
from typing import Literal

from numpy.typing import ArrayLike

from jlao_core.errors import InputError
from jlao_core.model.problem import Problem
from jlao_core.model.solution import Solution
from jlao_core.progress import Progress, silent
from jlao_core.solver.run import Run
from jlao_core.solver.stingy_interchange import stingy_interchange

Method = Literal["si", "si-plus", "exact"]


def solve(
    problem: Problem,
    *,
    method: Method = "si",
    seconds: float | None = None,
    effort: float = 1.0,
    seed: int = 0,
    start: ArrayLike | None = None,
    bound_seconds: float = 0.0,
    progress: Progress = silent,
    stop: threading.Event | None = None,
) -> Solution:
    """Find a layout of low total cost within the problem's limits."""
    if method != "si" or bound_seconds:
        raise InputError("Only the method si, without a bound, is available. Use that.")
    warm_up()
    run = Run(problem, stop)
    progress(0.0, "Removing and exchanging vehicles")
    stingy_interchange(run)
    if start is not None:
        stingy_interchange(run, problem.checked_layout(start))
    progress(1.0, "Solved")
    return run.result(method)


@functools.cache
def warm_up() -> None:
    """Compile the kernels of the default solve, or load them from disk. Safe in any thread."""
    tiny = Problem(minutes=[[1], [2]], required=[[1]], install_cost=[[[0, 1]]] * 2, capacity=1)
    stingy_interchange(Run(tiny))
