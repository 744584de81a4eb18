"""A plan's shares in time, beside today's and beside what its limits ask."""

import math

from jlao_core.model.shares import Standing
from jlao_core.model.solution import Solution
from jlao_core.reports import words
from jlao_core.reports.comparison_table import NO_CALLS, percent_met, say_coverage
from jlao_core.reports.today import shares_beside_today
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.sources import Source


def say_share(share: float, margin: float | None = None) -> str:
    """With its 95% interval, if it is simulated."""
    return f"{share:.1%}" + ("" if margin is None else f" {say_margin(margin)}")


def say_margin(margin: float) -> str:
    """In points, rounded up."""
    return f"± {math.ceil(1000 * margin) / 10:.1f}"


def say_asked(standing: Standing) -> str:
    target = standing.target
    where = " in each district" if target.districts else ""
    if target.share == "max":
        return "the highest" + (" in the worst district" if target.districts else "")
    if target.share == "today":
        less = f", less {words.points(target.tolerance)}" if target.tolerance else ""
        return f"today's share{where}{less}"
    return f"{100 * target.share:g}%{where}"


def share_lines(source: Source, solution: Solution) -> list[str]:
    """One for each standard that applies to a city, and one for each target."""
    lines = []
    for plan, today in (
        shares_beside_today(source, solution) if isinstance(source, Scenario) else ()
    ):
        if not plan.has_calls:
            lines.append(f"{plan.standard.name}: {NO_CALLS}")
            continue
        beside = (
            today and f", today {say_coverage(today)}{words.recorded_aside(today.recorded_share)}"
        )
        shown = say_share(float(percent_met(plan.standard, plan.share)) / 100, plan.margin)
        lines.append(f"{plan.standard.name}: {shown}{beside or ''}")
    is_said = bool(lines)
    for standing in solution.standings:
        figures = standing.to_dict()
        where = f" in {figures['worst_district']}" if standing.target.districts else ""
        gets = f" It gets {say_share(figures['share_met'], figures['margin'])}{where}."
        asked = f"Asked of {standing.target.name}: {say_asked(standing)}."
        lines.append(asked if is_said and not where else asked + gets)
    if lines and solution.problem.busy:
        lines.append("These shares are simulated with busy vehicles; ± gives the 95% interval.")
    return lines
