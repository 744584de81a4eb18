"""What a standard costs, as a chart, a table and a few sentences."""

from collections.abc import Callable, Sequence
from functools import partial
from operator import attrgetter

import numpy as np
import pandas as pd

from jlao_core.model.coverage import measure_coverage
from jlao_core.model.solution import Solution, leading_score
from jlao_core.model.standards import SHARE_ROUNDING, Target
from jlao_core.render import style
from jlao_core.render.charts import LineChart, Series
from jlao_core.render.document import Part, Section, Table
from jlao_core.render.print_charts import ChartPicture
from jlao_core.reports.caveats import caveats, real_fleet_request
from jlao_core.reports.figure_table import split_shares
from jlao_core.reports.words import (
    change_limits_note,
    cost_note,
    cost_table,
    coverage_cell,
    join,
    say_bound,
    say_yearly,
    score_heading,
    yearly_unit,
)
from jlao_core.scenario.chosen_standards import applying_standards
from jlao_core.scenario.money import Money
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.scenario import Scenario, notice_of, problem_of
from jlao_core.studies.share_curve import ShareCurve
from jlao_core.studies.study import money_of

CURVE_TITLE = "What the standard costs"
_LEVELS = {"today": "today's {}", "max": "its best {}"}
_SUBJECTS = "the share of calls in time", "the mean time"
_COSTS = {
    "Total cost, with fire damage": attrgetter("total_cost"),
    "Of that, vehicles and stations": attrgetter("installation_cost"),
}


def row_name(curve: ShareCurve, share: float) -> str:
    if share:
        return say_bound(curve.standard, share).capitalize()
    return "The paper's optimum" if len(problem_of(curve.source).targets) == 1 else "Least cost"


def curve_summary(curve: ShareCurve) -> str:
    if not curve.solved:
        return f"None of these {curve.standard.scale.noun}s can be reached."
    money, name, scale = money_of(curve.source), curve.standard.name, curve.standard.scale
    layouts = [solution for _, solution in curve.solved]
    cheapest, best = layouts[0], max(layouts, key=leading_score)

    def describe(solution: Solution) -> str:
        return f"{scale.say(leading_score(solution))} for {say_yearly(money, solution.total_cost)}"

    def cheapest_reaching(share: float) -> Solution | None:
        enough = share - SHARE_ROUNDING
        return next((each for each in layouts if leading_score(each) >= enough), None)

    sentences = [f"On {name}, the cheapest of these layouts reaches {describe(cheapest)}"]
    sentences[0] += f", and the best {describe(best)}." if best is not cheapest else "."
    if meeting := cheapest_reaching(curve.standard.goal):
        sentences.append(f"The cheapest that meets the standard reaches {describe(meeting)}.")
    else:
        sentences.append(
            f"None reaches the standard's own {scale.say_exactly(curve.standard.goal)}."
        )
    if today := curve.today:
        sentences.append(f"Today's layout reaches {describe(today)}.")
        equal = cheapest_reaching(leading_score(today))
        if no_saving := real_fleet_request(curve.source):
            sentences.append(no_saving)
        elif equal and equal.total_cost < today.total_cost:
            saving = money.say(today.total_cost - equal.total_cost)
            sentences.append(f"At least that service can be had for {saving} less.")
    if isinstance(curve.source, Scenario) and curve.source.log:
        sentences.append(
            "These figures are those of the calls that each layout was made for, and will be worse "
            "on other days. Open a layout to test it on days that its search has not seen."
        )
    return " ".join(sentences)


def curve_charts(curve: ShareCurve) -> list[LineChart]:
    """Return a chart for each cost. Its first series has a point for each solved row."""
    return [_chart(curve, title, cost) for title, cost in _COSTS.items()]


def curve_tables(curve: ShareCurve) -> list[Table]:
    table = cost_table(curve.source, partial(_curve_table, curve))
    return split_shares(table, problem_of(curve.source))


def curve_section(curve: ShareCurve) -> Section:
    parts: list[Part] = [curve_summary(curve), *curve_tables(curve)]
    if curve.solved:
        city = curve.source if isinstance(curve.source, Scenario) else None
        picture = ChartPicture(
            name="Cost of the standard chart",
            title=f"Cost against {_SUBJECTS[curve.standard.is_mean]}: {curve.standard.name}",
            charts=curve_charts(curve),
            caveat=notice_of(city) if city else "",
            credit=city.credit if city else "",
        )
        parts.insert(1, picture)
    return Section(CURVE_TITLE, parts)


def _chart(curve: ShareCurve, title: str, cost: Callable[[Solution], float]) -> LineChart:
    layouts, today = [solution for _, solution in curve.solved], curve.today
    money = money_of(curve.source).for_axis(max(map(cost, [*layouts, *filter(None, [today])])))

    def series(label: str, shown: list[Solution], colour: str, shape: str) -> Series:
        shares = [curve.standard.scale.figure(leading_score(each)) for each in shown]
        return Series(label, shares, [money.scale * cost(each) for each in shown], colour, shape)

    drawn = [
        series(f"Cheapest for each {curve.standard.scale.noun}", layouts, style.GAIN, "circle")
    ]
    if not curve.solved[0][0]:
        drawn.append(series(row_name(curve, 0), layouts[:1], style.INK, "square"))
    if today:
        drawn.append(series(TODAY, [today], style.ACCENT, "diamond"))
    return LineChart(title, _share_heading(curve), yearly_unit(money), drawn, is_from_zero=False)


def _share_heading(curve: ShareCurve) -> str:
    is_by_district = problem_of(curve.source).targets[0].districts
    scale = curve.standard.scale
    return scale.heading(f"{scale.label} in the worst district" if is_by_district else "")


def _curve_table(curve: ShareCurve, money: Money) -> Table:
    source = curve.source
    applying = applying_standards(source) if isinstance(source, Scenario) else ()
    others = [each for each in applying if each.name != curve.standard.name]

    def figures(solution: Solution) -> dict[str, float]:
        return {
            _share_heading(curve): curve.standard.scale.to_cell(leading_score(solution)),
            "Total cost": money.to_cell(solution.total_cost),
            "Installation": money.to_cell(solution.installation_cost),
            "Vehicles": solution.vehicles,
            "Sites used": solution.sites_used,
        } | {
            score_heading(each): coverage_cell(measure_coverage(solution, each)) for each in others
        }

    rows = [
        {"Layout": row_name(curve, settings["share"]) + ("" if solution else " (not reached)")}
        | (figures(solution) if solution else {})
        for settings, solution, _ in curve.rows
    ]
    if today := curve.today:
        rows.append({"Layout": TODAY} | figures(today))
    notes = (
        cost_note(money),
        *(_held_note(each.name, problem_of(source).targets) for each in others),
        next((row.obstacle for row in curve.rows if row.obstacle), ""),
        change_limits_note(problem_of(source)),
        caveats(source, TODAY),
        "The study was stopped early." if curve.is_stopped else "",
    )
    return Table(
        "Cost of the standard",
        f"The cheapest layout for each {curve.standard.scale.noun} of {curve.standard.name}",
        pd.DataFrame(rows).replace(np.inf, np.nan),
        join(notes),
    )


def _held_note(standard: str, targets: Sequence[Target]) -> str:
    if not (target := next((each for each in targets if each.name == standard), None)):
        return f"{standard} is shown, and not held."
    share, scale = target.share, target.rule.scale
    level = (
        _LEVELS[share].format(scale.noun) if isinstance(share, str) else scale.say_exactly(share)
    )
    return f"Every row holds {standard} at {level}."
