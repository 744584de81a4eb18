"""J. E. Beasley's OR-Library p-median problems, against their published optima."""

from collections.abc import Iterator
from pathlib import Path
from statistics import mean

import numpy as np
from scipy.sparse.csgraph import shortest_path

from benchmarks.report import above, section
from benchmarks.settings import BenchmarkSettings
from jlao_core.model.problem import Problem
from jlao_core.solver.methods import solve


def measure(settings: BenchmarkSettings) -> str:
    rows, ratios = [], []
    for name, problem, optimum in or_library(settings.folder):
        solution = solve(problem, seconds=settings.pmed_seconds)
        ratios.append(solution.total_cost / optimum)
        rows.append(
            {
                "Problem": name,
                "Nodes": problem.site_count,
                "p": problem.fleet_max[0],
                "Optimum": f"{optimum:,.0f}",
                "si-plus": f"{solution.total_cost:,.0f}",
                "Above": above(solution.total_cost, optimum),
                "Found after, s": f"{solution.trace[-1][0]:.2f}",
            }
        )
    method = (
        f"si-plus for {settings.pmed_seconds:g} s each, on all cores. It reached the optimum of "
        f"{ratios.count(1.0)} of {len(ratios)}, and lay {mean(ratios) - 1:.3%} above it on "
        f"average and {max(ratios) - 1:.3%} at worst."
    )
    return section("OR-Library p-median problems", method, rows)


def or_library(folder: Path | None) -> Iterator[tuple[str, Problem, float]]:
    """Yield the name, the problem and the optimum for each line of ``pmed/pmedopt.txt``."""
    if folder is None:
        return
    words = (folder / "pmed" / "pmedopt.txt").read_text().split()[2:]
    for name, optimum in zip(words[::2], words[1::2], strict=True):
        yield name, _read(folder / "pmed" / f"{name}.txt"), float(optimum)


def _read(path: Path) -> Problem:
    (nodes, _, medians), *edges = np.loadtxt(path, dtype=np.int64)
    lengths = np.zeros((nodes, nodes))
    for one, other, length in edges:  # where an edge repeats, the last one counts
        lengths[one - 1, other - 1] = lengths[other - 1, one - 1] = length
    return Problem(
        minutes=shortest_path(lengths, method="D"),
        required=np.ones((nodes, 1)),
        install_cost=np.zeros((nodes, 1, 2)),
        capacity=1,
        weight=0,
        travel_cost=1,
        fleet_max=medians,
    )
