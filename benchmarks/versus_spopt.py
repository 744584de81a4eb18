"""PySAL spopt's p-median solver beside the default si-plus, on the problems that it finishes."""

import multiprocessing
import time
from importlib import import_module
from importlib.metadata import version
from importlib.util import find_spec

from joblib import Parallel, delayed

from benchmarks.p_median import or_library
from benchmarks.report import Row, above, section
from benchmarks.settings import BenchmarkSettings
from jlao_core.model.problem import Problem
from jlao_core.solver.methods import solve


def measure(settings: BenchmarkSettings) -> str:
    if find_spec("spopt") is None:
        return "## spopt\n\nNot measured: spopt is missing. Install it with `pip install .[bench]`."
    problems = [("spopt_sf", settings.problem("spopt_sf"))]
    problems += [(name, problem) for name, problem, _ in or_library(settings.folder)]
    last_start = time.perf_counter() + settings.spopt_total_seconds

    def row(name: str, problem: Problem) -> Row | None:
        if time.perf_counter() > last_start:
            return None
        ours, theirs = solve(problem), _run_spopt_within(settings.spopt_seconds, problem)
        return {
            "Problem": name,
            "Sites": problem.site_count,
            "p": problem.fleet_max[0],
            "spopt": f"{theirs[0]:,.0f}" if theirs else "unfinished",
            "spopt, s": f"{theirs[1]:.1f}" if theirs else f"over {settings.spopt_seconds:g}",
            "si-plus": f"{ours.total_cost:,.0f}",
            "Above spopt": above(ours.total_cost, theirs[0]) if theirs else "",
            "si-plus, s": f"{ours.seconds:.2f}",
        }

    tried = Parallel(settings.jobs, prefer="threads")(delayed(row)(*each) for each in problems)
    rows = [each for each in tried if each]
    method = (
        f"spopt {version('spopt')} builds and solves its model on HiGHS, and proves its optimum; "
        f"si-plus runs at the default effort and proves nothing. {settings.jobs} problems at a "
        f"time, smallest first. After {settings.spopt_total_seconds:g} s no further one was "
        f"started, which left {len(problems) - len(rows)} of {len(problems)} untried."
    )
    return section("spopt", method, rows)


def _run_spopt_within(seconds: float, problem: Problem) -> tuple[float, float] | None:
    """Return spopt's cost and seconds, or None if it runs out of time.

    It has its own process, so that the time limit also covers building the model.
    """
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(_import_spopt)
        try:
            return pool.apply_async(_solve_with_spopt, (problem,)).get(seconds)
        except multiprocessing.TimeoutError:
            return None


def _import_spopt() -> None:
    import_module("spopt.locate")


def _solve_with_spopt(problem: Problem) -> tuple[float, float]:
    locate, pulp = import_module("spopt.locate"), import_module("pulp")
    began = time.perf_counter()
    weights, medians = problem.frequency * problem.travel_cost[0], int(problem.fleet_max[0])
    model = locate.PMedian.from_cost_matrix(problem.minutes.T, weights, p_facilities=medians)
    model.solve(pulp.HiGHS(msg=False, gapRel=0), results=False)
    return model.problem.objective.value(), time.perf_counter() - began
