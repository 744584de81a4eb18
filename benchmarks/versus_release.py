"""The solver's costs and times beside those of another commit."""

import argparse
import csv
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.baseline import versions
from benchmarks.report import Row, hardware, section

# It uses only the public API, so that any release since 581a462 can run it.
_SOLVER = """
import json, sys, jlao_core as jlao
for file, limits, seed in map(json.loads, sys.stdin):
    found = jlao.solve(jlao.Limits(**limits).apply(jlao.read_problem(file)), seed=seed)
    print(json.dumps([found.total_cost, found.seconds]), flush=True)
"""


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.versus_release", description=__doc__
    )
    parser.add_argument("folder", type=Path, help="holds best_known.csv, standards.csv, busy.csv")
    parser.add_argument("--commit", default="581a462")
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    rows = _compare(arguments.commit, arguments.folder, arguments.seeds)
    method = (
        "The cost above that commit's, and the time as a multiple of its time. The "
        f"two take turns, at the default effort (seeds: {arguments.seeds})."
    )
    print(hardware(), section(f"Beside {arguments.commit}", method, rows), sep="\n\n")


def _compare(commit: str, folder: Path, seeds: int) -> list[Row]:
    command, pipe, ratios = [sys.executable, "-P", "-c", _SOLVER], subprocess.PIPE, {}
    with versions(commit) as both, ExitStack() as stack:
        solvers = [
            stack.enter_context(
                subprocess.Popen(
                    command, stdin=pipe, stdout=pipe, text=True, env=os.environ | each.env
                )
            )
            for each in both
        ]
        for label, file, limits in _cases(folder):
            results = [
                [_ask(each, str(file), limits, seed) for each in solvers] for seed in range(seeds)
            ]
            then, now = np.sum(results, axis=0)
            ratios[label] = now / then
    ratios["Mean"] = np.mean(list(ratios.values()), axis=0)
    return [
        {"Problem": label, "Cost": f"{cost - 1:+.3%}", "Time": f"{seconds:.2f}"}
        for label, (cost, seconds) in ratios.items()
    ]


def _cases(folder: Path) -> Iterator[tuple[str, Path, dict[str, Any]]]:
    """Yield a label, a matrix problem, and the arguments of its ``Limits``."""

    def rows(name: str) -> list[dict[str, str]]:
        return list(csv.DictReader((folder / name).read_text().splitlines()))

    for row in rows("best_known.csv"):
        yield row["name"], folder / f"{row['name']}.npz", {}
    for row in rows("standards.csv"):
        meet = {
            f"{arrival}:{row[f'{arrival}_minutes']}": float(row[f"{arrival}_share"])
            for arrival in ("first", "last")
        }
        yield f"{row['name']}, two standards", folder / f"{row['name']}.npz", {"meet": meet}
    for row in rows("busy.csv"):
        limits = {"meet": {f"first:{row['first_minutes']}": "max"}, "busy": True}
        yield f"{row['name']}, highest share", folder / f"{row['name']}.npz", limits


def _ask(solver: subprocess.Popen[str], *request: object) -> list[float]:
    assert solver.stdin
    assert solver.stdout
    print(json.dumps(request), file=solver.stdin, flush=True)
    return list(json.loads(solver.stdout.readline()))


if __name__ == "__main__":
    main()
