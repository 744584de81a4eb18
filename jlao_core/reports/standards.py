"""Response standards as text and tables."""

import numpy as np
import pandas as pd

from jlao_core.model.coverage import Coverage, Standing, measure_coverage
from jlao_core.model.solution import Solution
from jlao_core.model.standards import Standard, say_vehicles
from jlao_core.render.document import Table
from jlao_core.reports import words
from jlao_core.reports.calls import describe_points
from jlao_core.reports.caveats import Basis, basis_note, caveats, share_basis, standard_caveat
from jlao_core.reports.words import NO_CALLS, coverage_cell, say_coverage, say_score
from jlao_core.scenario.chosen_standards import applying_standards
from jlao_core.scenario.scenario import Scenario, Source, problem_of
from jlao_core.studies.standard_checks import coverage_of, shares_beside_today

LATE_POINTS = "A point is late if most of its calls are."
CLOCKS = {"travel": "of travel", "with-turnout": "with turnout", "with-handling": "from the call"}


def describe_rule(standard: Standard, source: Source, *, is_mid_sentence: bool = False) -> str:
    what = describe_time_limit(standard, is_mid_sentence=is_mid_sentence)
    portion = "on average over" if standard.is_mean else f"for {100 * standard.share:g}% of"
    return f"{what}, {portion} {counted_calls(standard, source)}"


def describe_time_limit(standard: Standard, *, is_mid_sentence: bool = False) -> str:
    arrival = standard.arrival if is_mid_sentence else standard.arrival.capitalize()
    of = f" of {say_vehicles(standard.assignment)}" if standard.assignment else ""
    return (
        f"{arrival} {standard.vehicle_type or 'vehicle'}{of} within "
        f"{standard.limit_minutes:g} min {CLOCKS[standard.clock]}"
    )


def counted_calls(standard: Standard, source: Source) -> str:
    calls = "calls that need two or more" if standard.arrival == "second" else "calls"
    if standard.zone and problem_of(source).zone_names:
        calls += f" in {standard.zone} districts"
    if not (standard.classes and isinstance(source, Scenario)):
        return calls
    names = {each.id: each.name for each in source.classes}
    own = dict.fromkeys(names.get(each, "the paper's fires") for each in standard.classes)
    return f"{calls} ({', '.join(own)})"


def describe_result(result: Coverage) -> str:
    if not result.has_calls:
        return NO_CALLS.capitalize()
    if not result.passes:
        return "Fail"
    return "Pass in the model only" if result.fails_on_record else "Pass"


def standards_table(source: Source, solution: Solution, name: str) -> Table:
    results = [
        coverage_of(source, name, solution, standard) for standard in applying_standards(source)
    ]
    scales = dict.fromkeys(result.scale for result in results)
    headings = [scale.heading() for scale in scales]
    frame = pd.DataFrame(
        {
            "Standard": result.standard.name,
            "Rule": describe_rule(result.standard, source),
            **dict.fromkeys(headings, np.nan),
            result.scale.heading(): coverage_cell(result),
            "Points late": int(result.is_late.sum()),
            "Result": describe_result(result),
        }
        for result in results
    )
    recorded = pd.Series([result.recorded_score for result in results], dtype=float)
    for scale in scales:
        own = recorded.where([result.scale is scale for result in results])
        if own.notna().any():
            frame.insert(
                frame.shape[1] - 2, scale.heading("Recorded"), scale.to_cell(own.to_numpy())
            )
    bases: list[Basis] = ["recorded"] if recorded.notna().any() else []
    cautions = (standard_caveat(solution, result.standard) for result in results)
    note = words.join(
        [basis_note(share_basis(solution), *bases), caveats(source, name), *cautions, LATE_POINTS]
    )
    return Table("Standards", f"{name} against each standard", frame, note)


def failures_table(scenario: Scenario, solution: Solution, standard: Standard) -> Table:
    """Return the points that miss a standard, the latest first."""
    result = measure_coverage(solution, standard)
    frame = pd.DataFrame(
        {
            "Point": scenario.demand["name"],
            "Call class": describe_points(scenario),
            "Calls a year": scenario.demand["frequency"].round(2),
            "Arrives after (min)": result.minutes.round(1),
            "Late by (min)": (result.minutes - standard.limit_minutes).round(1),
        }
    )
    if solution.problem.timing.spreads:
        # With a spread of times, most of a point's calls can be late although its median is not.
        frame["Late by (min)"] = frame["Late by (min)"].clip(lower=0)
        figures = result.scale.figure(result.scores).round(1 if standard.is_mean else 0)
        frame["Mean (min)" if standard.is_mean else "In time (%)"] = figures
    frame = frame[result.is_late].sort_values("Late by (min)", ascending=False, kind="stable")
    has_unserved = np.isinf(result.minutes).any()
    note = "An empty time is a vehicle that never comes." if has_unserved else ""
    return Table("Late points", f"Where {standard.name} fails", frame.replace(np.inf, np.nan), note)


def say_asked(standing: Standing) -> str:
    target, scale = standing.target, standing.target.rule.scale
    where = " in each district" if target.districts else ""
    if target.share == "max":
        best = "the shortest" if target.rule.is_mean else "the highest"
        return best + (" in the worst district" if target.districts else "")
    if target.share == "today":
        less = "plus" if target.rule.is_mean else "less"
        allowed = f", {less} {scale.say_step(target.tolerance)}" if target.tolerance else ""
        return f"today's {scale.noun}{where}{allowed}"
    return f"{scale.say_exactly(float(target.share))}{where}"


def share_lines(source: Source, solution: Solution) -> list[str]:
    """Return a line for each standard that applies to a city, and one for each target."""
    lines = []
    shares = shares_beside_today(source, solution) if isinstance(source, Scenario) else ()
    for plan, today in shares:
        standard = plan.standard
        if not plan.has_calls:
            lines.append(f"{standard.name}: {NO_CALLS}")
            continue
        line = f"{standard.name}: {say_score(standard, plan.score, plan.margin)}"
        if today:
            recorded = words.recorded_aside(standard, today.recorded_score)
            line += f", today {say_coverage(today)}{recorded}"
        lines.append(line)
    has_shares = bool(lines)
    for standing in solution.standings:
        target, worst = standing.target, standing.worst
        where = f" in {target.districts.names[worst]}" if target.districts else ""
        met = say_score(target.standard, standing.met[worst], None if where else standing.margin)
        asked = f"Asked of {target.name}: {say_asked(standing)}."
        lines.append(asked if has_shares and not where else f"{asked} It gets {met}{where}.")
    if lines and solution.problem.busy:
        lines.append("These shares are simulated with busy vehicles; ± gives the 95% interval.")
    return lines
