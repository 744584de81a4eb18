"""Time the longest waits, by turns with an earlier commit, and print the ratios."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from benchmarks.baseline import JLAO, Version, versions
from benchmarks.dashboard import time_settling, time_sliders
from benchmarks.large_city import write_city
from benchmarks.report import Row, hardware, section
from tests.browser.driver import launch

_STANDARDS = "NFPA 1710 first vehicle", "NFPA 1710 full alarm"
_COPIES = {"a year's": 46, "three years'": 137, "ten years'": 457}


class Measured(NamedTuple):
    seconds: float
    gigabytes: float = 0.0
    printed: Any = None


Results = dict[str, Measured]


class Bench(NamedTuple):
    """One version, with a folder for its own files."""

    version: Version
    folder: Path
    data: Path

    def jlao(self, *arguments: object) -> Measured:
        """Run a command, and return its time, its peak memory and any JSON that it prints."""
        command, began = [*JLAO, *map(str, arguments)], time.perf_counter()
        env, pipe = os.environ | self.version.env, subprocess.PIPE
        with subprocess.Popen(command, cwd=self.folder, env=env, stdout=pipe) as process:
            assert process.stdout
            printed, (_, status, usage) = process.stdout.read(), os.wait4(process.pid, 0)
        if status:
            raise subprocess.CalledProcessError(status, command)
        gigabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
        seconds = time.perf_counter() - began
        return Measured(seconds, gigabytes, json.loads(printed) if "--json" in command else None)

    def new_san_francisco(self, file: str, log: Path) -> Measured:
        roads, stations = (self.data / name for name in ("roads.graphml", "stations.csv"))
        files = "--roads", roads, "--stations", stations, "--demand", log
        return self.jlao("new", file, *files, "--fleet", "engines-and-ladders", "--json")

    def long_log(self, span: str) -> Path:
        if not (log := self.folder.parent / f"{_COPIES[span]}.csv").exists():
            with log.open("wb") as out:
                script = [sys.executable, self.data / "long_log.py", str(_COPIES[span])]
                subprocess.run(list(map(str, script)), stdout=out, check=True)
        return log


def _sliders(bench: Bench) -> Results:
    with launch() as browser:
        plain = time_sliders(browser, bench.version, "coquimbo")
        busy = time_settling(browser, bench.version, "coquimbo-service", drags=3)
    return {
        "Slider to the final layout": Measured(plain["Slider to the final layout, median"]),
        "Slider to the final layout, busy vehicles": Measured(busy),
    }


def _solve(bench: Bench) -> Results:
    runs = [bench.jlao("solve", "harbin", "--seed", seed, "--json").printed for seed in range(5)]
    seconds, costs = ([run[key] for run in runs] for key in ("seconds", "total_cost"))
    return {"A default solve of Harbin's size": Measured(median(seconds), printed=np.mean(costs))}


def _studies(bench: Bench) -> Results:
    runs = {name: bench.jlao("sweep", name, "--json") for name in ("coquimbo", "harbin")}
    return {
        f"The paper's four studies, `{name}`": Measured(
            run.seconds, printed=[row["total_cost"] for row in run.printed]
        )
        for name, run in runs.items()
    }


def _logs(bench: Bench) -> Results:
    spans = [*_COPIES][: 3 if bench.version.name == "now" else 2]  # ten were past the limit
    return {
        f"`jlao new` on {span} log": bench.new_san_francisco(
            f"{_COPIES[span]}.jlao", bench.long_log(span)
        )._replace(printed=None)
        for span in spans
    }


def _standards(bench: Bench) -> Results:
    bench.new_san_francisco("raw.jlao", bench.data / "calls_2017.csv")
    bench.jlao("calibrate", "raw.jlao", "--save", "fitted.jlao")

    def solve(shares: tuple[object, ...], seed: int) -> Measured:
        meet = (f"--meet={name}={share}" for name, share in zip(_STANDARDS, shares, strict=True))
        return bench.jlao("solve", "fitted.jlao", *meet, "--busy", "--seed", seed, "--json")

    runs = [solve((0.89, 0.9), seed) for seed in range(3)]
    spread = np.ptp(costs := [run.printed["total_cost"] for run in runs]) / min(costs)
    return {
        "San Francisco, both standards and busy vehicles": Measured(
            median(run.seconds for run in runs), printed=f"seeds {spread:.2%} apart"
        ),
        "The same, no worse than today": Measured(solve(("today", "today"), 0).seconds),
    }


def _report(bench: Bench) -> Results:
    results = {}
    for name in "coquimbo", "coquimbo-service":
        bench.jlao("solve", name, "--save", f"{name}.jlao")
        made = bench.jlao("export", f"{name}.jlao", f"{name}.pdf", "--report")
        results[f"The PDF report, `{name}`"] = Measured(made.seconds)
    return results


def _large_city(bench: Bench) -> Results:
    files = "--stations", "sites.csv", "--demand", "log.csv", "--json"
    roads = write_city(bench.folder, 1.0, "osm.pbf")
    runs = bench.jlao("new", "big.jlao", "--roads", roads, *files), bench.jlao("solve", "big.jlao")
    seconds, gigabytes = sum(run.seconds for run in runs), max(run.gigabytes for run in runs)
    return {"`benchmarks.large_city`, from files to a layout": Measured(seconds, gigabytes)}


PARTS: dict[str, tuple[Callable[[Bench], Results], float]] = {
    "sliders": (_sliders, 0.5),
    "solve": (_solve, 0.5),
    "studies": (_studies, 0.5),
    "logs": (_logs, 0.33),
    "standards": (_standards, 0.5),
    "report": (_report, 0.5),
    "large": (_large_city, 0.6),
}
"""Each part, with its target for the ratio of times."""


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.waits", description=__doc__)
    parser.add_argument("folder", type=Path, help="holds san_francisco/, with long_log.py")
    parser.add_argument("--commit", default="581a462")
    parser.add_argument("--part", choices=PARTS, action="append", help="only this; may repeat")
    arguments = parser.parse_args()
    data = arguments.folder.resolve() / "san_francisco"
    rows = [*_measure(arguments.commit, data, arguments.part or [*PARTS])]
    method = f"*Then* is commit {arguments.commit}. The two take turns, after both have compiled."
    print(hardware(), section("Waits", method, rows), sep="\n\n")


def _measure(commit: str, data: Path, parts: list[str]) -> Iterator[Row]:
    with versions(commit) as both, tempfile.TemporaryDirectory() as scratch:
        benches = [Bench(each, Path(scratch, each.name), data) for each in both]
        for bench in benches:
            bench.folder.mkdir()
            bench.jlao("solve", "coquimbo-service")  # compiles
        for measure, target in map(PARTS.__getitem__, parts):
            before, after = map(measure, benches)
            for wait, now in after.items():
                then = before.get(wait)
                yield {
                    "Wait": wait,
                    "Then": _describe(then) if then else "refused",
                    "Now": _describe(now),
                    "Ratio": f"{now.seconds / then.seconds:.2f}" if then else "",
                    "Target": target if then else "4 GB",
                    "Cost": _compare_costs(then.printed, now.printed) if then else "",
                }


def _describe(measured: Measured) -> str:
    memory = f", {measured.gigabytes:.2f} GB" if measured.gigabytes else ""
    return f"{measured.seconds:.{1 + (measured.seconds < 3)}f} s{memory}"


def _compare_costs(then: Any, now: Any) -> str:
    if now is None:
        return ""
    if isinstance(now, str):
        return f"{now}; then {then.removeprefix('seeds ')}"
    rises = np.divide(now, then) - 1
    dearest = f", a row at most {np.max(rises):+.2%}" if np.ndim(rises) else ""
    return f"{np.mean(rises):+.2%}{dearest}"


if __name__ == "__main__":
    main()
