"""Time the first and the later starts from a fresh checkout, beside an earlier commit's."""

import argparse
import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.baseline import check_out
from benchmarks.dashboard import HAS_LAYOUT, timed
from benchmarks.report import hardware, section
from tests.browser.driver import Tab, launch, serve

_WARM_STARTS = 3


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.start", description=__doc__)
    parser.add_argument("--commit", default="581a462")
    commit, rows = parser.parse_args().commit, []
    with launch() as browser:
        starts: dict[str, Callable[[Path], float]] = {
            "`./run solve harbin`": _time_solve,
            "`./run`, to the first layout": partial(_time_dashboard, browser),
        }
        for name, start in starts.items():
            both = (_cold_and_warm(each, start) for each in (commit, "HEAD"))
            rows += [
                {
                    "Start": f"{name}, {kind}",
                    "Then": f"{then:.1f} s",
                    "Now": f"{now:.1f} s",
                    "Ratio": f"{now / then:.2f}",
                }
                for kind, then, now in zip(("cold", "warm"), *both, strict=True)
            ]
    method = f"*Then* is commit {commit}, and *now* is HEAD. A cold start downloads every library."
    print(hardware(), section("Starting", method, rows), sep="\n\n")


def _cold_and_warm(commit: str, start: Callable[[Path], float]) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as scratch:
        project = check_out(commit, Path(scratch))
        return start(project), median(start(project) for _ in range(_WARM_STARTS))


def _without_caches(project: Path) -> dict[str, str]:
    folders = {name: str(project / f".{name}") for name in ("PIP_CACHE_DIR", "UV_CACHE_DIR")}
    return folders | {"PYTHONDONTWRITEBYTECODE": ""}


def _time_solve(project: Path) -> float:
    command, env = ["bash", "run", "solve", "harbin"], os.environ | _without_caches(project)
    return timed(lambda: subprocess.check_output(command, cwd=project, env=env))


def _time_dashboard(browser: Any, project: Path) -> float:
    """Return the seconds until the opening example's layout shows. No earlier work is resumed."""
    began, command = time.perf_counter(), ["bash", project / "run"]
    with (
        tempfile.TemporaryDirectory() as home,
        serve(home, env=_without_caches(project), jlao=command) as address,
    ):
        (tab := Tab(browser, address)).page.wait_for_function(HAS_LAYOUT, polling=25)
        seconds = time.perf_counter() - began
        tab.wait_until_idle()
        tab.page.close()
    return seconds


if __name__ == "__main__":
    main()
