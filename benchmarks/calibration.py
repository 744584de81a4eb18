"""Fit the travel model on an earlier period of real logs, and test it on a later one."""

import argparse
import time
from pathlib import Path

import jlao_core as jlao
from benchmarks.logs import build_city
from benchmarks.report import Row, hardware, section


def measure(name: str, city: jlao.Scenario, limit_minutes: float, test: Path | None = None) -> Row:
    began = time.perf_counter()
    result = jlao.calibrate(city, test=test, limit_minutes=limit_minutes)
    seconds, check = time.perf_counter() - began, result.check
    return {
        "Fitted on, tested on": name,
        "Clock and limit": f"{check.clock}, {limit_minutes:g} min",
        "Tested trips": f"{check.records:,}",
        "Recorded": f"{check.recorded.share:.1%}",
        "Speed table": f"{100 * (check.unfitted.share - check.recorded.share):+.1f}",
        "City": f"{100 * check.share_error:+.1f}",
        "Worst fifth": f"{100 * check.worst_band_error:+.1f}",
        "90th percentile": f"{check.p90_error_seconds:+.0f} s",
        "Gain on a constant": f"{check.gain_over_constant:.0%}",
        "Offered": "yes" if result.is_improvement else "no",
        "Seconds": f"{seconds:.1f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.calibration", description=__doc__)
    parser.add_argument("folder", type=Path, help="holds san_francisco/, london/ and manhattan/")
    folder = parser.parse_args().folder
    san_francisco, london = (
        build_city(folder, name) for name in ("San Francisco 2017", "London 2017")
    )
    manhattan = jlao.new_scenario(
        folder / "manhattan/manhattan.gpkg",
        stations=folder / "manhattan/FDNY_Firehouse_Listing_20250312.csv",
        demand=folder / "manhattan/severe_incidents.csv",
    ).scenario
    rows = [
        measure(
            "San Francisco 2017, 2018", san_francisco, 4, folder / "san_francisco/calls_2018.csv"
        ),
        *(measure("London's first 70%, the rest", london, limit) for limit in (4, 6)),
        measure("Manhattan's first 70%, the rest", manhattan, 5),
    ]
    method = "Errors are predicted less recorded, in points of the share in time or in seconds."
    print(hardware(), section("Travel times", method, rows), sep="\n\n")


if __name__ == "__main__":
    main()
