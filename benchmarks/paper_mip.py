"""The paper's own mixed-integer programme, on HiGHS: the baseline for Tables 3 and 5."""

import time
from typing import NamedTuple

import numpy as np

from jlao_core.arrays import Ints
from jlao_core.model.problem import Problem, damage_fraction
from jlao_core.model.solution import Solution, evaluate
from jlao_core.solver.mip import Mip


class MethodResult(NamedTuple):
    solution: Solution | None
    """The best layout found, scored with the nearest vehicles sent, which never costs more."""
    bound: float
    seconds: float


def solve_paper_mip(problem: Problem, seconds: float, typical_cost: float) -> MethodResult:
    """Solve a problem like the paper's: with no further limits, and all types equally fast."""
    began = time.perf_counter()
    mip, has_count = _formulate(problem)
    solution, bound = None, 0.0
    for update in mip.minimise(typical_cost, lambda: time.perf_counter() > began + seconds):
        bound = max(bound, update.bound)
        if update.values is not None:
            scored = evaluate(problem, update.values[has_count].argmax(axis=2))
            if solution is None or scored.total_cost < solution.total_cost:
                solution = scored
    return MethodResult(solution, bound, time.perf_counter() - began)


def _formulate(problem: Problem) -> tuple[Mip, Ints]:
    """Return the MIP and its columns p[i,k,z]. ``sent`` is the paper's x, ``served_at`` its y."""
    mip, minutes = Mip(), problem.arrival_minutes(0)
    counts = np.arange(problem.install_cost.shape[2])
    has_count = mip.columns(problem.install_cost)
    mip.terms(mip.rows(np.ones(problem.keep.shape), 1)[..., None], has_count)
    mip.terms(mip.rows(at_most=problem.capacity)[:, None, None], has_count, counts)

    rate = problem.travel_rate * problem.frequency[:, None] * problem.travel_cost
    sent = mip.columns(minutes[..., None] * rate, upper=problem.required)
    mip.terms(mip.rows(problem.required, problem.required), sent)
    is_there = mip.rows(at_most=np.zeros(sent.shape))
    mip.terms(is_there, sent)
    mip.terms(is_there[..., None], has_count[:, None, :, 1:], -counts[1:])

    for j in range(problem.point_count):
        times = np.unique(minutes[:, j])
        loss = problem.growth * problem.frequency[j] * problem.weight[j]
        damage_fractions = damage_fraction(times, problem.t0[j], problem.te[j], problem.a[j])
        served_at = mip.columns(loss * damage_fractions)
        mip.terms(mip.rows(1, 1), served_at)
        waits = mip.rows(at_least=np.zeros(problem.keep.shape))
        site, later = np.nonzero(minutes[:, j, None] <= times)
        mip.terms(waits[site], served_at[later, None])
        mip.terms(waits, sent[:, j], -1 / problem.required.max())
    return mip, has_count
