"""Time a plan of ten years, and check its yearly shares by simulating each year in full."""

import argparse
import time
from pathlib import Path

import numpy as np
import shapely

import jlao_core as jlao
from benchmarks.logs import build_city
from benchmarks.report import Row, hardware, section
from jlao_core.studies.phased_plan import layout_in

_SAN_FRANCISCO = {
    "Candlestick": ((-122.392, 37.711, -122.380, 37.719), 20_000, 2029, 2035),
    "Hunters Point": ((-122.374, 37.721, -122.362, 37.729), 12_000, 2030, 2036),
    "Parkmerced": ((-122.484, 37.714, -122.473, 37.721), 14_000, 2028, 2036),
}
"""Made-up sizes and years, at the places of real projects."""


def san_francisco(folder: Path) -> jlao.Scenario:
    raw = build_city(folder, "San Francisco 2018")
    developments = [
        jlao.Development(
            name=name, place=shapely.box(*bounds), residents=size, start_year=start, end_year=end
        )
        for name, (bounds, size, start, end) in _SAN_FRANCISCO.items()
    ]
    forecast = jlao.Forecast(
        developments=developments, yearly_growth=0.015, population=880_000, base_year=2026
    )
    return jlao.calibrate(raw).applied_to(raw).replace(forecast=forecast)


def measure(name: str, city: jlao.Scenario, phasing: jlao.Phasing) -> Row:
    began = time.perf_counter()
    jlao.find_options(city, jlao.Question(add_stations=1))
    asked = time.perf_counter()
    plan = jlao.plan_phases(city, phasing)
    ratio = (time.perf_counter() - asked) / (asked - began)
    errors = []
    for each in plan.years:
        grown = plan.city.replace(demand=plan.future.table(each.year))
        for layout, bands in (
            ("Today", each.without),
            (layout_in(plan, each.year), each.with_plan),
        ):
            found = jlao.check_standards(grown, layout=layout)
            results = (x for x in found if x.standard.name in bands)
            errors.append([100 * (bands[x.standard.name][1] - x.score) for x in results])
    worst = (max(column, key=abs) for column in np.transpose(errors))
    return {
        "Case": name,
        "Steps": len(plan.steps),
        "New stations": sum(step.is_new_station for step in plan.steps),
        "÷ one question": f"{ratio:.1f}",
        "Worst error on each standard": ", ".join(f"{error:+.2f}" for error in worst),
    }


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.phases", description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="holds san_francisco/")
    folder, example = parser.parse_args().folder, jlao.example("coquimbo-service")
    jlao.plan_phases(example, jlao.Phasing(years=3))  # which loads the compiled code
    cases = {
        "coquimbo-service": (example, jlao.Phasing()),
        "With USD 10 million": (example, jlao.Phasing(capital=1_000)),
        "Each development served": (example, jlao.Phasing(development_calls=500)),
    }
    if folder:
        cases["San Francisco"] = san_francisco(folder), jlao.Phasing()
    method = (
        "The question is that for one new station. An error is the plan's share less that from a "
        "simulation of the same year, in points, with or without the plan."
    )
    rows = [measure(name, *case) for name, case in cases.items()]
    print(hardware(), section("Phased plans", method, rows), sep="\n\n")


if __name__ == "__main__":
    main()
