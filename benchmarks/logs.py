"""Read real dispatch logs, and measure how well their demand points stand for their calls."""

import argparse
import time
from pathlib import Path

import numpy as np

import jlao_core as jlao
from benchmarks.report import Row, hardware, section
from jlao_core.model.limits import Layout
from jlao_core.scenario.building.new_scenario import with_log_choices
from jlao_core.scenario.place_tables import MOST_POINTS

LOGS = {
    "San Francisco 2017": ("san_francisco", "roads.graphml", "calls_2017.csv"),
    "San Francisco 2018": ("san_francisco", "roads.graphml", "calls_2018.csv"),
    "London 2017": ("london", "roads.osm.pbf", "incidents_2017.csv"),
}
_STANDARDS = tuple(
    jlao.Standard(
        name=f"{arrival} {limit}", arrival=arrival, clock="travel", limit_minutes=limit, share=0.9
    )
    for arrival in ("first", "last")
    for limit in (3, 4, 5, 6, 8)
)
_RANDOM_LAYOUTS = 10


def build_city(folder: Path, name: str) -> jlao.Scenario:
    city, roads, log = LOGS[name]
    demand = jlao.DemandFile(folder / city / log, crs="EPSG:27700")  # not applied to degrees
    stations = folder / city / "stations.csv"
    return jlao.new_scenario(
        folder / city / roads, stations=stations, demand=demand, fleet="engines-and-ladders"
    ).scenario


def measure(folder: Path, name: str) -> Row:
    began = time.perf_counter()
    city = build_city(folder, name).replace(standards=_STANDARDS, limits=jlao.Limits(busy=False))
    seconds = time.perf_counter() - began
    assert city.log
    calls = with_log_choices(city, point_count=MOST_POINTS).scenario

    def error(layout: Layout) -> float:
        shares = [
            [each.share for each in jlao.check_standards(one, layout=layout)]
            for one in (city, calls)
        ]
        return 100 * float(np.ptp(shares, axis=0).max())

    rng, today = np.random.default_rng(1), city.layout("Today")
    thinned = (today * (rng.random((len(today), 1)) < 0.7) for _ in range(_RANDOM_LAYOUTS))
    return {
        "Log": name,
        "Incidents on the roads": f"{len(city.log.incidents):,}",
        "The fleet's": f"{len(city.log.calls):,}",
        "Points": f"{len(city.demand):,}",
        "Seconds": f"{seconds:.1f}",
        "Today": f"{error(today):.2f}",
        "Optimised": f"{error(city.solve(effort=0.2).layout):.2f}",
        "Worst random": f"{max(map(error, thinned)):.2f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.logs", description=__doc__)
    parser.add_argument("folder", type=Path, help="holds san_francisco/ and london/")
    folder = parser.parse_args().folder
    method = (
        "The last three columns are the greatest difference, in points, between a share on the "
        "demand points and that on the calls themselves, over the first and last arrival within "
        f"3 to 8 minutes. The {_RANDOM_LAYOUTS} random layouts are "
        "today's without 30% of its stations."
    )
    print(
        hardware(),
        section("Real logs", method, [measure(folder, name) for name in LOGS]),
        sep="\n\n",
    )


if __name__ == "__main__":
    main()
