"""Replay London's log on today's layout, and set the mean times beside the recorded ones."""

import argparse
from pathlib import Path

import jlao_core as jlao
from benchmarks.logs import build_city
from benchmarks.report import Row, hardware, section

_TARGETS_SECONDS = {"first": 15, "second": 30}


def measure(found: jlao.Replay, arrival: str) -> Row:
    recorded, replayed = found.recorded_mean_minutes[arrival], found.outcome.mean_minutes[arrival]
    return {
        "Figure": f"Mean {arrival} pump",
        "Recorded": f"{recorded:.2f} min",
        "Replayed": f"{replayed:.2f} min",
        "Gap": f"{60 * (replayed - recorded):+.0f} s",
        "Target": f"within {_TARGETS_SECONDS[arrival]} s",
    }


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.means", description=__doc__)
    parser.add_argument("folder", type=Path, help="holds london/")
    raw = build_city(parser.parse_args().folder, "London 2017")
    city = jlao.calibrate(raw).applied_to(raw)
    found = jlao.replay(city, layout="Today")
    pumps = city.layout("Today").sum(axis=1)
    method = (
        f"Times are from dispatch. {(pumps == 2).sum()} of {len(pumps)} stations are inferred to "
        "have two pumps. The fit uses the first 70% of the log's span, and the replay all of it."
    )
    rows = [measure(found, arrival) for arrival in _TARGETS_SECONDS]
    print(hardware(), section("London", method, rows), sep="\n\n")


if __name__ == "__main__":
    main()
