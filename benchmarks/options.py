"""Ask each question of San Francisco's log of one year, and replay the answer on the other's."""

import argparse
import time
from pathlib import Path

import jlao_core as jlao
from benchmarks.logs import build_city
from benchmarks.report import Row, hardware, section
from jlao_core.model.standards import FIRST_DUE
from jlao_core.reports.held_out_gain import fine_gain_cell
from jlao_core.reports.option_text import describe_option
from jlao_core.scenario.aims import with_aim, with_limits

_YEARS = (2017, 2018), (2018, 2017)
_QUESTIONS = {
    "Add 1 station": jlao.Question(add_stations=1),
    "Add 3 stations": jlao.Question(add_stations=3),
    "Move Station 8": jlao.Question(move_station="Station 8", within_km=2),
    "Merge Stations 1 and 8": jlao.Question(merge_stations=("Station 1", "Station 8"), within_km=2),
    "Close 2 stations": jlao.Question(close_stations=2),
    "Cut 5%": jlao.Question(cut="5%"),
    "Move 3 vehicles": jlao.Question(move_vehicles=3),
}


def measure(city: jlao.Scenario, question: jlao.Question, other: Path, solve_seconds: float) -> Row:
    began = time.perf_counter()
    found = jlao.find_options(city, question)
    seconds = time.perf_counter() - began
    errors = []
    for number, option in reversed([*enumerate(found.options, 1)]):
        replay = jlao.replay(found.adopt(number), layout=f"Option {number}", log=other)
        replayed, shown = replay.standards[FIRST_DUE].gain or 0.0, option.standards[FIRST_DUE.name]
        errors.append(shown.gain - replayed)
    return {
        "Best option": describe_option(found, 1),
        "Shown": fine_gain_cell(shown),
        "Replayed": f"{100 * replayed:+.2f}",
        "Worst error of the five": f"{100 * max(errors, key=abs):+.2f}",
        "÷ a solve": f"{seconds / solve_seconds:.2f}",
    }


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.options", description=__doc__)
    parser.add_argument("folder", type=Path, help="holds san_francisco/")
    folder, rows = parser.parse_args().folder, list[Row]()
    for year, other in _YEARS:
        raw = build_city(folder, f"San Francisco {year}")
        city = with_limits(
            with_aim(jlao.calibrate(raw).applied_to(raw), "today"), keep_margin=False
        )
        jlao.find_options(city, jlao.Question(close_stations=1))  # which loads the compiled code
        seconds, log = city.solve().seconds, folder / f"san_francisco/calls_{other}.csv"
        for name, question in _QUESTIONS.items():
            rows.append({"Question": name, "Log": year, **measure(city, question, log, seconds)})
    method = (
        "Gains are in points of the first vehicle's share. An error is the gain shown less that "
        "replayed. The solve holds today's standards, and does not learn a margin."
    )
    print(hardware(), section("Options on another year's calls", method, rows), sep="\n\n")


if __name__ == "__main__":
    main()
