"""Time the dashboard in a real browser: its launches, and a slider's way to a repainted map.

python -m benchmarks.dashboard [INPUT]
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from tests.browser.driver import Tab, launch, serve

_SLIDER_MOVES = 10
_LAYOUT = ".jlao-label .jlao-chip:not(.jlao-vacant)"
_REPAINT = f"""{{
    const old = document.querySelector("{_LAYOUT}");
    window.repainted = new Promise((done) => {{
        const isNew = () => !old.isConnected && document.querySelector("{_LAYOUT}");
        const look = () => requestAnimationFrame(isNew() ? done : look);
        look();
    }});
}}"""


def time_launch(browser: Any, label: str, home: str, kernels: str) -> None:
    """From starting ``jlao`` until the city shows, and until a layout does."""
    began = time.perf_counter()
    with serve(home, env={"NUMBA_CACHE_DIR": kernels}) as address:
        tab = Tab(browser, address)
        seconds = []
        for selector in (".jlao-label", _LAYOUT):
            tab.wait_on_map(selector)
            seconds.append(time.perf_counter() - began)
        tab.page.close()
    print(f"{label}: city after {seconds[0]:.1f} s, layout after {seconds[1]:.1f} s")


def time_slider(browser: Any, source: str, kernels: str) -> None:
    with (
        tempfile.TemporaryDirectory() as home,
        serve(home, "--open", source, env={"NUMBA_CACHE_DIR": kernels}) as address,
    ):
        tab = Tab(browser, address)
        tab.wait_for_layout()
        seconds = []
        for move in range(_SLIDER_MOVES):
            tab.on_map(_REPAINT)
            began = time.perf_counter()
            tab.slider(("growth", "t0")[move % 2]).press("PageUp")
            tab.on_map("window.repainted")
            seconds.append(time.perf_counter() - began)
            tab.settle()
    print(
        f"Slider to repainted map: median {statistics.median(seconds):.2f} s, "
        f"slowest of {_SLIDER_MOVES} {max(seconds):.2f} s"
    )


def main(source: str = "harbin") -> None:
    with launch() as browser, tempfile.TemporaryDirectory() as kernels:
        for label in ("First launch", *["Later launch, with no earlier work"] * 3):
            with tempfile.TemporaryDirectory() as home:
                time_launch(browser, label, home, kernels)
                time_launch(browser, "Later launch, on the saved work", home, kernels)
        time_slider(browser, str(Path(source).resolve()) if "." in source else source, kernels)


if __name__ == "__main__":
    main(*sys.argv[1:])
