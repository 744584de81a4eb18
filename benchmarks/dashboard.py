"""Time what a planner waits for, now and at an earlier commit, and print the ratios."""

import argparse
import json
import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from statistics import median
from typing import Any

from benchmarks.baseline import BASELINE, JLAO, Version, versions
from benchmarks.report import above, hardware, section
from tests.browser.driver import Tab, launch, serve

Seconds = dict[str, float]

_BARE = "Bare repaint"
_DRAGS = [
    (name, position) for position in (0.3, 0.7) for name in ("growth", "t0", "travel_rate", "a")
]
_BROWSER_START_SECONDS = 2
_LAYOUT = ".leaflet-marker-pane .jlao-chip:not(.jlao-vacant)"
HAS_LAYOUT = f"""() => !!document.querySelector("iframe")?.contentDocument
    ?.querySelector("{_LAYOUT}")"""
_REPAINT = f"""{{
    const old = document.querySelector("{_LAYOUT}");
    window.repainted = new Promise((done) => {{
        const isNew = () => !old.isConnected && document.querySelector("{_LAYOUT}");
        const look = () => requestAnimationFrame(isNew() ? done : look);
        look();
    }});
}}"""


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.dashboard", description=__doc__)
    parser.add_argument("source", nargs="?", default="coquimbo", help="an example or a full path")
    parser.add_argument("--against", default=BASELINE, help="a commit (default: %(default)s)")
    options = parser.parse_args()
    measured, costs = [], []
    with launch() as browser, versions(options.against) as both:
        for version in both:
            run_jlao(version, "solve", options.source)  # compiles
            seconds = time_help(version) | time_sliders(browser, version, options.source)
            seconds |= time_launch(browser, version, options.source)
            seconds["The paper's studies"], row_costs = time_studies(version, options.source)
            measured.append(seconds)
            costs.append(row_costs)
    then, now = measured
    rows = [
        {
            "Wait": name,
            f"{options.against} (s)": f"{then[name]:.2f}",
            "Now (s)": f"{now[name]:.2f}",
            f"Now ÷ {options.against}": f"{now[name] / then[name]:.2f}",
            "Now ÷ bare repaint": f"{now[name] / now[_BARE]:.1f}" if "Slider" in name else "",
        }
        for name in now
    ]
    pairs = sorted(zip(costs[1], costs[0], strict=True), key=lambda pair: pair[0] / pair[1])
    method = f"Study rows cost from {above(*pairs[0])} to {above(*pairs[-1])} more than then."
    print(hardware(), section(f"Waiting, on {options.source}", method, rows), sep="\n\n")


def timed(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def run_jlao(version: Version, *arguments: str) -> str:
    return subprocess.check_output([*JLAO, *arguments], env=os.environ | version.env, text=True)


def time_help(version: Version) -> Seconds:
    runs = [timed(lambda: run_jlao(version, "--help")) for _ in range(5)]
    return {"`jlao --help`": median(runs)}


def time_launch(browser: Any, version: Version, source: str) -> Seconds:
    def first_layout(pause: float) -> float:
        with _dashboard(version, source) as address:
            time.sleep(pause)
            began = time.perf_counter()
            (tab := Tab(browser, address)).page.wait_for_function(HAS_LAYOUT, polling=25)
            seconds = time.perf_counter() - began
            tab.page.close()
        return seconds

    pauses = {
        "as the server answers": 0,
        f"{_BROWSER_START_SECONDS} s later": _BROWSER_START_SECONDS,
    }
    return {
        f"First layout, page opened {when}": median(first_layout(pause) for _ in range(3))
        for when, pause in pauses.items()
    }


def time_sliders(browser: Any, version: Version, source: str) -> Seconds:
    with _dashboard(version, source) as address:
        tab = Tab(browser, address)
        tab.wait_on_map(_LAYOUT)
        tab.settle()

        def release() -> tuple[float, float]:
            """Release the mouse, and return the seconds to a new layout and to the final one."""
            tab.on_map(_REPAINT)
            drawn = timed(lambda: (tab.page.mouse.up(), tab.on_map("window.repainted")))
            ended = drawn + timed(tab.wait_until_idle)
            tab.settle()
            return drawn, ended

        def press(label: str) -> float:
            tab.page.get_by_text(label, exact=True).hover()
            tab.page.mouse.down()
            return release()[0]

        def drag(name: str, position: float) -> tuple[float, float]:
            tab.hold_slider_at(name, position)
            return release()

        bare = [press(label) for label in ("First arrival", "Last arrival") * 4]
        drawn, ended = zip(*(drag(*each) for each in _DRAGS), strict=True)
        back = [drag(name, 0.3)[0] for name, _ in _DRAGS[:3:-1]]
        tab.page.close()
    return {
        _BARE: median(bare),
        "Slider to a new layout, median": median(drawn),
        f"Slider to a new layout, slowest of {len(drawn)}": max(drawn),
        "Slider to the final layout, median": median(ended),
        "Slider back to settings seen, median": median(back),
    }


def time_settling(browser: Any, version: Version, source: str, drags: int) -> float:
    """Return the median seconds from releasing a slider until the page has stopped changing."""
    with _dashboard(version, source) as address:
        tab, seconds = Tab(browser, address), []
        tab.wait_on_map(_LAYOUT)
        tab.settle()
        for name, position in _DRAGS[:drags]:
            tab.hold_slider_at(name, position)
            began = time.perf_counter()
            tab.page.mouse.up()
            tab.page.wait_for_selector("[data-test-script-state=running]")
            tab.wait_until_idle()
            seconds.append(time.perf_counter() - began)
            tab.settle()
        tab.page.close()
    return median(seconds)


def time_studies(version: Version, source: str) -> tuple[float, list[float]]:
    """Return the seconds for the paper's 18 rows, start-up included, and each row's cost."""
    began = time.perf_counter()
    rows = json.loads(run_jlao(version, "sweep", source, "--json"))
    seconds = time.perf_counter() - began
    return seconds, [row["total_cost"] for row in rows]


@contextmanager
def _dashboard(version: Version, source: str) -> Iterator[str]:
    with (
        tempfile.TemporaryDirectory() as home,
        serve(home, "--open", source, env=version.env, jlao=JLAO) as address,
    ):
        yield address


if __name__ == "__main__":
    main()
