"""How well si-plus meets response standards, with every vehicle at home and with busy ones."""

import argparse
import csv
import runpy
from collections.abc import Iterator
from pathlib import Path
from statistics import mean

import numpy as np

import jlao_core as jlao
from benchmarks.report import Row, above, hardware, section

_SEEDS, _SECONDS = 3, 10
_MIXED_SHARE, _MIXED_MINUTES = 0.86, 4


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.standards", description=__doc__)
    parser.add_argument("folder", type=Path, help="holds standards.csv, busy.csv and simulate.py")
    folder = parser.parse_args().folder
    standards = (
        f"A share of first and of last arrivals must be met. Above the best known cost, at the "
        f"default effort (seeds: {_SEEDS}) and once on all cores."
    )
    overlap = f"The folder's own simulation judges each layout (seeds: {_SEEDS})."
    print(hardware(), section("Standards", standards, list(measure_static(folder))), sep="\n\n")
    print("", section("Busy vehicles", overlap, list(measure_busy(folder))), sep="\n")


def measure_static(folder: Path) -> Iterator[Row]:
    for case in _cases(folder / "standards.csv"):
        plain, best = jlao.read_problem(folder / f"{case['name']}.npz"), float(case["best_cost"])
        meet = {
            f"{arrival}:{case[f'{arrival}_minutes']}": float(case[f"{arrival}_share"])
            for arrival in ("first", "last")
        }
        problem = jlao.Limits(meet=meet).apply(plain)
        found, ratio = _solve_and_time(problem, plain)
        costs = [each.total_cost for each in found]
        yield {
            "Problem": case["name"],
            "Best known": f"{best:.2f}",
            "Mean": above(mean(costs), best),
            "Worst": above(max(costs), best),
            "× a plain solve": f"{ratio:.1f}",
            f"In {_SECONDS} s": above(jlao.solve(problem, seconds=_SECONDS).total_cost, best),
        }


def measure_busy(folder: Path) -> Iterator[Row]:
    simulate_shares = runpy.run_path(str(folder / "simulate.py"), run_name="simulate")[
        "shares_in_time"
    ]
    cases = [
        (case["name"], float(case["first_minutes"]), "max", f"{float(case['best_simulated']):.1%}")
        for case in _cases(folder / "busy.csv")
    ]
    for name, minutes, share, best in [*cases, ("busy_mixed", _MIXED_MINUTES, _MIXED_SHARE, "")]:
        plain = jlao.read_problem(folder / f"{name}.npz")
        problem = jlao.Limits(meet={f"first:{minutes:g}": share}, busy=True).apply(plain)
        found, ratio = _solve_and_time(problem, plain)
        arrays = np.load(folder / f"{name}.npz")
        simulated = np.array(
            [simulate_shares(arrays, each.layout, minutes)["first"] for each in found]
        )
        shown = np.array([each.standings[0].met[0] for each in found])
        yield {
            "Problem": name,
            "Asked": share,
            "Best known": best,
            "Judged share": f"{simulated.min():.1%} to {simulated.max():.1%}",
            "Error of the shown share (points)": f"{100 * abs(shown - simulated).max():.2f}",
            "Highest total": f"{max(each.total_cost for each in found):.1f}",
            "× a plain solve": f"{ratio:.1f}",
        }


def _cases(file: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(file.read_text().splitlines()))


def _solve_and_time(
    problem: jlao.Problem, plain: jlao.Problem
) -> tuple[list[jlao.Solution], float]:
    """Return a solution for each seed, and their time as a multiple of that for ``plain``."""
    pairs = [[jlao.solve(each, seed=seed) for each in (problem, plain)] for seed in range(_SEEDS)]
    seconds = np.sum([[each.seconds for each in pair] for pair in pairs], axis=0)
    return [found for found, _ in pairs], float(seconds[0] / seconds[1])


if __name__ == "__main__":
    main()
