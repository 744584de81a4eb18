"""Plan on each of San Francisco's two logs and replay the other, to test the gain shown."""

import argparse
from pathlib import Path

import jlao_core as jlao
from benchmarks.logs import build_city
from benchmarks.report import Row, above, hardware, section
from jlao_core.model.standards import FIRST_DUE, FULL_ALARM
from jlao_core.reports.held_out_gain import gain_cell
from jlao_core.scenario.aims import AIMS, Aim, with_aim, with_limits
from jlao_core.scenario.held_out import model_gain

_YEARS = (2017, 2018), (2018, 2017)
_AIMS: tuple[Aim, ...] = "today", "standard", "fleet", "budget"


def measure(city: jlao.Scenario, other_log: Path) -> dict[str, float | str]:
    """Return the plan's figures, with its gains as fractions."""
    city = city.with_solution(plan := city.solve())
    today, shown = city.layout("Today"), jlao.validate(city).standards[FIRST_DUE.name]
    replayed = jlao.replay(city, layout=plan.layout, log=other_log).standards
    gains = {standard.name: each.gain or 0.0 for standard, each in replayed.items()}
    return {
        "Engines + ladders": " + ".join(map(str, plan.fleet)),
        "Moves": str(len(jlao.compare(city).moves)),
        "Stations emptied": str((today.any(axis=1) & ~plan.layout.any(axis=1)).sum()),
        "Total cost": above(plan.total_cost, jlao.evaluate(city.problem, today).total_cost),
        "In the model": model_gain(plan, FIRST_DUE),
        "Shown": gain_cell(shown),
        "Replayed": gains[FIRST_DUE.name],
        "Shown less replayed": shown.gain - gains[FIRST_DUE.name],
        "Full alarm, replayed": gains[FULL_ALARM.name],
    }


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.held_out", description=__doc__)
    parser.add_argument("folder", type=Path, help="holds san_francisco/")
    folder, rows = parser.parse_args().folder, list[Row]()
    for year, other in _YEARS:
        raw = build_city(folder, f"San Francisco {year}")
        city = jlao.calibrate(raw).applied_to(raw)
        aimed = {AIMS[aim]: with_aim(city, aim) for aim in _AIMS}
        aimed["No worse than today, without the margin"] = with_limits(
            with_aim(city, "today"), keep_margin=False
        )
        for name, each in aimed.items():
            found = measure(each, folder / f"san_francisco/calls_{other}.csv")
            cells = {k: x if isinstance(x, str) else f"{100 * x:+z.2f}" for k, x in found.items()}
            rows.append({"Aim": name, "Made on": year, **cells})
    method = (
        "Gains on today's share in time, in points. They are of the first vehicle unless named."
    )
    print(hardware(), section("Plans on another year's calls", method, rows), sep="\n\n")


if __name__ == "__main__":
    main()
