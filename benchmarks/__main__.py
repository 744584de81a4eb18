"""Measure the solver on generated cities or on a folder of problems, and print Markdown tables."""

import argparse
import time
from dataclasses import fields
from pathlib import Path

from benchmarks import bounds, layouts, p_median, paper_tables, versus_spopt
from benchmarks.report import hardware
from benchmarks.settings import BenchmarkSettings
from jlao_core.solver.methods import warm_up

PARTS = {
    "layouts": layouts.measure,
    "large": layouts.measure_large,
    "pmed": p_median.measure,
    "bounds": bounds.measure,
    "table3": paper_tables.measure_grids,
    "table5": paper_tables.measure_harbin,
    "spopt": versus_spopt.measure,
}
_NEED_A_FOLDER = ("pmed", "spopt")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "folder", type=Path, nargs="?", help="holds best_known.csv, its problems and pmed/"
    )
    parser.add_argument("--part", choices=PARTS, action="append", help="only this; may repeat")
    for option in fields(BenchmarkSettings)[1:]:
        parser.add_argument(
            "--" + option.name.replace("_", "-"),
            type=type(option.default),
            default=option.default,
            help=option.metadata["help"] + " (default: %(default)s)",
        )
    arguments = vars(parser.parse_args())
    usable = [part for part in PARTS if arguments["folder"] or part not in _NEED_A_FOLDER]
    parts = arguments.pop("part") or usable
    settings = BenchmarkSettings(**arguments)
    if unusable := set(parts) - set(usable):
        parser.error(f"--part {min(unusable)} needs the folder of problems.")
    if settings.folder and not (settings.folder / "best_known.csv").is_file():
        parser.error(f"{settings.folder} holds no best_known.csv. Give the folder of problems.")

    print(hardware(), flush=True)
    warm_up()
    for part in parts:
        began = time.perf_counter()
        section = PARTS[part](settings)
        print(
            f"\n{section}\n\n`--part {part}` took {time.perf_counter() - began:.0f} s.", flush=True
        )


if __name__ == "__main__":
    main()
