"""How close to the optimum a default layout can be proven to lie."""

import time

from joblib import Parallel, delayed

from benchmarks.report import Row, above, describe_size, section
from benchmarks.settings import BenchmarkSettings
from jlao_core.model.problem import Problem
from jlao_core.solver.methods import add_bound, solve


def measure(settings: BenchmarkSettings) -> str:
    rows = Parallel(settings.jobs)(
        delayed(_row)(name, problem, settings.bound_seconds)
        for name, problem, _ in settings.problems()
    )
    method = (
        f"The default si-plus, then at most {settings.bound_seconds:g} s on one core for the "
        f"bound, {settings.jobs} problems at a time. The gap is the cost above the bound."
    )
    return section("Lower bounds", method, rows)


def _row(name: str, problem: Problem, seconds: float) -> Row:
    solution = add_bound(solve(problem), seconds=1e-3)  # compiles the kernels before the timing
    began = time.perf_counter()
    bound = add_bound(solution, seconds=seconds).lower_bound or 0.0
    return {
        "Problem": name,
        "Sites × points × types": describe_size(problem),
        "Cost": f"{solution.total_cost:,.2f}",
        "Bound": f"{bound:,.2f}",
        "Gap": above(solution.total_cost, bound),
        "Seconds": f"{time.perf_counter() - began:.0f}",
    }
