"""Replay San Francisco's logs on today's layout, and set the result beside the records."""

import argparse
from pathlib import Path

import pandas as pd

import jlao_core as jlao
from benchmarks.logs import build_city
from benchmarks.report import Row, hardware, section
from jlao_core.arrays import Floats

_COLUMNS = {
    2017: ("Unit ID", "Unit Type", "Received DtTm", "Dispatch DtTm", "Available DtTm"),
    2018: (
        "unit_id",
        "unit_type",
        "received_timestamp",
        "dispatch_timestamp",
        "available_timestamp",
    ),
}


def count_utilisation(file: Path, year: int) -> pd.Series:
    """Return each engine's utilisation by station, from the raw file and without JLAO's readers."""
    rows = pd.read_csv(file)
    unit, kind, *stamps = (rows[column] for column in _COLUMNS[year])
    received, sent, free = (pd.to_datetime(stamp, format="mixed") for stamp in stamps)
    days = (received.max().normalize() - received.min().normalize()).days + 1
    station = "Station " + unit[kind == "ENGINE"].str.lstrip("E0")
    return (free - sent).dt.total_seconds().groupby(station).sum() / (days * 86_400)


def engine_errors(city: jlao.Scenario, utilisation: Floats, counted: pd.Series) -> pd.Series:
    """Return modelled less recorded utilisation, in points, for each station with an engine."""
    engines = pd.Series(utilisation[:, city.fleet.type_names.index("Engine")], city.site_names)
    return 100 * (engines - counted).dropna()


def measure_today(city: jlao.Scenario, file: Path, year: int) -> Row:
    result, counted = jlao.replay(city, layout="Today", log=file), count_utilisation(file, year)
    errors = engine_errors(city, result.outcome.loads.utilisation, counted)
    simulated = engine_errors(city, jlao.simulate(city, layout="Today").loads.utilisation, counted)
    first = next(iter(result.standards.values()))
    return {
        "Log": year,
        "Engines": len(errors),
        "Recorded busy share": f"{counted[errors.index].mean():.1%}",
        "Replay, mean gap": f"{errors.abs().mean():.1f}",
        "Worst": f"{errors.abs().max():.1f}",
        "Bias": f"{errors.mean():+z.1f}",
        "Simulation, mean gap": f"{simulated.abs().mean():.1f}",
        "Its bias": f"{simulated.mean():+.1f}",
        "In time, replayed": f"{first.share:.1%}",
        "Recorded": f"{first.recorded:.1%}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.replay", description=__doc__)
    parser.add_argument("folder", type=Path, help="holds san_francisco/")
    folder = parser.parse_args().folder
    files = {year: folder / f"san_francisco/calls_{year}.csv" for year in _COLUMNS}
    raw = build_city(folder, "San Francisco 2017")
    city = jlao.calibrate(raw).applied_to(raw)
    today = [measure_today(city, file, year) for year, file in files.items()]
    method = "Gaps and biases are modelled less recorded, in points."
    print(hardware(), section("Today", method, today), sep="\n\n")


if __name__ == "__main__":
    main()
