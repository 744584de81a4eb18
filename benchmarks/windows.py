"""Use five windows for a while, kill the server during a change, and check the saved work."""

import argparse
import random
import re
import tempfile
import time
from pathlib import Path
from urllib.parse import urlsplit

import jlao_core as jlao
from benchmarks.report import hardware
from tests.browser.driver import Tab, launch, serve

_WINDOWS, _PAUSE_SECONDS = 5, 4
_SLIDERS = ("t0", "a", "growth", "travel_rate")
_DETOURS = ("Compare", "Stress", "Export", "City")


def sliders_of(tab: Tab) -> dict[str, float]:
    return {name: float(tab.slider(name).input_value()) for name in _SLIDERS}


def is_stale(tab: Tab, city: jlao.Scenario) -> bool:
    """Return whether the page's total differs from that of a fresh solve of its sliders."""
    sliders = sliders_of(tab)
    true_total = city.fleet.money.say(city.with_parameters(**sliders).solve().total_cost)
    tab.wait_for_layout()
    if (shown := tab.figure("Total cost").inner_text()) != true_total:
        print(f"Stale: {shown} for {true_total}, at {sliders} and then {sliders_of(tab)}.")
    return bool(shown != true_total)


def move_a_slider(tab: Tab, rng: random.Random) -> None:
    slider = tab.slider(rng.choice(_SLIDERS))
    for _ in range(rng.randint(1, 3)):
        slider.press(rng.choice(("ArrowLeft", "ArrowRight", "ArrowRight")))


def server_megabytes(address: str) -> int:
    """Return the server's resident memory, which is read from Linux's ``/proc``."""
    flag = f"--server.port={urlsplit(address).port}".encode()
    for file in Path("/proc").glob("[0-9]*/cmdline"):
        if file.exists() and flag in file.read_bytes():
            found = re.search(r"VmRSS:\s*(\d+)", file.with_name("status").read_text())
            return int(found[1]) // 1024 if found else 0
    return 0


def exercise_windows(tabs: list[Tab], address: str, minutes: float, rng: random.Random) -> None:
    city, began, memory, stale = jlao.example("coquimbo"), time.monotonic(), {}, list[bool]()
    while (passed := (time.monotonic() - began) / 60) < minutes:
        tab = tabs[len(stale) % len(tabs)]
        move_a_slider(tab, rng)
        if rng.random() < 0.3:  # in the middle of the search
            tab.go_to(rng.choice(_DETOURS))
            tab.go_to("Layout")
        tab.page.wait_for_timeout(1000 * _PAUSE_SECONDS)
        tab.wait_for_layout()
        stale.append(is_stale(tab, city))
        memory[int(passed) + 1] = server_megabytes(address)
    print(f"{len(stale)} changes in {minutes:g} min; {sum(stale)} left a stale total.")
    print("The server's MB by minute:", ", ".join(f"{at}: {mb}" for at, mb in memory.items()))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.windows", description=__doc__)
    parser.add_argument("--minutes", type=float, default=20)
    minutes, rng = parser.parse_args().minutes, random.Random(0)
    with tempfile.TemporaryDirectory() as home, launch() as browser:
        with serve(home) as address:
            tabs = [Tab(browser, address) for _ in range(_WINDOWS)]
            for tab in tabs:
                tab.wait_for_layout()
            exercise_windows(tabs, address, minutes, rng)
            kept = [[sliders_of(tab)] for tab in tabs]
            tabs[0].slider("t0").press("End")
            tabs[0].page.wait_for_timeout(400)
            kept[0].append(sliders_of(tabs[0]))  # that one change may or may not have been saved
        with serve(home) as address:
            again = [Tab(browser, f"{address}?{urlsplit(tab.page.url).query}") for tab in tabs]
            for tab in again:
                tab.wait_for_layout()
            print("Before the kill:", kept, "\nAfter it:", [sliders_of(tab) for tab in again])
            intact = sum(sliders_of(tab) in was for tab, was in zip(again, kept, strict=True))
            stale = sum(is_stale(tab, jlao.example("coquimbo")) for tab in again)
    print(f"After the kill, {intact} of {_WINDOWS} windows had their work, and {stale} were stale.")
    print(hardware())


if __name__ == "__main__":
    main()
