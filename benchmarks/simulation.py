"""Time 100,000 simulated incidents: ``python -m benchmarks.simulation [INPUT ...]``."""

import sys
import time

import jlao_core
from benchmarks.report import describe_size, hardware, section
from jlao_core.scenario.named_layouts import OPTIMISED
from jlao_core.scenario.opening import open_source
from jlao_core.studies.study import score_layout

_INCIDENTS = 100_000
_LOADS = {"Quiet": 0.01, "Busy": 0.5, "Overloaded": 2.0}


def measure(name: str) -> dict[str, object]:
    solution = score_layout(open_source(name), OPTIMISED)
    problem, layout = solution.problem, solution.layout
    most = jlao_core.simulate(problem, layout=layout, incidents=1_000).most_calls_per_year
    row: dict[str, object] = {"Size": describe_size(problem), "Vehicles": solution.vehicles}
    for label, load in _LOADS.items():
        began = time.perf_counter()
        jlao_core.simulate(problem, layout=layout, calls_per_year=load * most, incidents=_INCIDENTS)
        row[f"{label}, s"] = f"{time.perf_counter() - began:.2f}"
    return row


if __name__ == "__main__":
    rows = [{"Input": name} | measure(name) for name in sys.argv[1:] or ["harbin", "coquimbo"]]
    loads = ", ".join(f"{load:.0%}" for load in _LOADS.values())
    method = (
        f"Wall time for {_INCIDENTS:,} incidents on the optimised layout, once compiled, at call "
        f"rates of {loads} of what the fleet can deal with."
    )
    print(hardware(), section("Simulation", method, rows), sep="\n\n")
