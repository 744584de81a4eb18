"""How close si and si-plus come to the best known costs, and how fast."""

import multiprocessing
import re
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import mean

from benchmarks.report import Row, above, describe_size, section
from benchmarks.settings import BenchmarkSettings
from jlao_core.model.problem import Problem
from jlao_core.solver.methods import solve

_LARGE_TRIPS = 500_000


def measure(settings: BenchmarkSettings) -> str:
    rows = [
        _row(name, problem, best, settings.seeds, settings.search_seconds)
        for name, problem, best in settings.problems()
        if problem.minutes.size < _LARGE_TRIPS
    ]
    method = (
        "Percentages are above the best known cost. Times leave out compiling, and those of "
        f"si-plus include its SI. The default effort ran on one core (seeds: {settings.seeds}); "
        "the longer search ran once, on all cores."
    )
    return section("Layouts", method, rows)


def measure_large(settings: BenchmarkSettings) -> str:
    rows = []
    for name, problem, best in settings.problems():
        if problem.minutes.size >= _LARGE_TRIPS:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                rows.append(fresh.submit(_large_row, settings, name, best).result())
    method = (
        "Each cell is the cost above the best known, and the seconds really taken. One seed, on "
        "all cores. Memory is the peak of a fresh process that makes the problem and all its runs."
    )
    return section("Large problems", method, rows)


def _row(name: str, problem: Problem, best: float, seeds: int, seconds: float) -> Row:
    si = solve(problem, method="si")
    defaults = [solve(problem, seed=seed) for seed in range(seeds)]
    costs = [solution.total_cost for solution in defaults]
    longer = solve(problem, seconds=seconds)
    return {
        "Problem": name,
        "Sites × points × types": describe_size(problem),
        "Best known": f"{best:,.4f}",
        "si": above(si.total_cost, best),
        "si, s": f"{si.seconds:.2f}",
        "si-plus, mean": above(mean(costs), best),
        "si-plus, worst": above(max(costs), best),
        "si-plus, s": f"{mean(solution.seconds for solution in defaults):.2f}",
        f"si-plus in {seconds:g} s": above(longer.total_cost, best),
        "Lowest found": f"{min(longer.total_cost, *costs):,.4f}",
    }


def _large_row(settings: BenchmarkSettings, name: str, best: float) -> Row:
    problem = settings.problem(name)
    found = {"Default": solve(problem)}
    for seconds in (1, 5, settings.large_seconds):
        found[f"seconds={seconds:g}"] = solve(problem, seconds=seconds)
    return {
        "Problem": name,
        "Sites × points × types": describe_size(problem),
        "Best known": f"{best:,.2f}",
        **{
            key: f"{above(each.total_cost, best)}, {each.seconds:.1f} s"
            for key, each in found.items()
        },
        "Lowest found": f"{min(each.total_cost for each in found.values()):,.4f}",
        "Memory": _peak_memory(),
    }


def _peak_memory() -> str:
    """Return this process's peak memory on Linux. ``getrusage`` would include the parent's."""
    status = Path("/proc/self/status")
    peak = re.search(r"VmHWM:\s*(\d+) kB", status.read_text() if status.exists() else "")
    return f"{int(peak[1]) / 1024:,.0f} MiB" if peak else "not measured"
