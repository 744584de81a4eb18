"""The table of figures for two or more layouts, and the caveats that go with it."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from jlao_core.errors import InputError
from jlao_core.model.coverage import Coverage, CoverageChange, Standing, measure_coverage
from jlao_core.model.solution import Solution
from jlao_core.model.standards import Standard
from jlao_core.progress import Progress, silent
from jlao_core.render.document import Table
from jlao_core.reports import words
from jlao_core.reports.words import cost_figures, cost_note, cost_table, costs_of
from jlao_core.scenario.call_log import CallLog
from jlao_core.scenario.money import Money
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.scenario import Scenario, Source
from jlao_core.scenario.standards import applying_standards
from jlao_core.studies.comparison import (
    NOTICEABLE_MINUTES,
    Comparison,
    compare_districts,
)
from jlao_core.studies.replay import replay
from jlao_core.studies.standards import coverage_of, stale_fit
from jlao_core.studies.study import score_layout

_MOST_NAMED = 3

_VISIBLE_DROP = 0.001

Verdict = Literal["better", "worse", ""]
NO_CALLS = "no calls"
"""Stands in place of the share and the verdict where no call counts towards a standard."""


def who_is_worse_off(change: CoverageChange, most_named: int = _MOST_NAMED) -> str:
    """Empty if no district is."""
    if not (worse := change.worse_off):
        return ""
    before, after = change.before, change.after
    named = "; ".join(
        f"{after.names[i]}, from {before.shares[i]:.1%} to {after.shares[i]:.1%}"
        for i in worse[:most_named]
    )
    fall = "district falls" if len(worse) == 1 else "districts fall"
    most = " The worst:" if worse[most_named:] else ""
    return (
        f"On {change.after.standard.name}, {len(worse)} {fall} by more than "
        f"{words.points(change.tolerance)}{'.' if most else ':'}{most} {named}."
    )


def districts_summary(change: CoverageChange) -> str:
    if np.isnan(change.after.shares).all():
        return f"No call counts towards {change.after.standard.name}."
    held = ~change.is_small
    passing = [
        sum(change.after.standard.is_met_by(share) for share in each[held].tolist())
        for each in (change.before.shares, change.after.shares)
    ]
    none_worse = (
        f"On {change.after.standard.name}, no district falls by more than "
        f"{words.points(change.tolerance)}."
    )
    return (
        f"{who_is_worse_off(change) or none_worse} Of {words.counted(int(held.sum()), 'district')}"
        f", {passing[1] or 'none'} would meet the standard, against {passing[0] or 'none'} before."
    )


def districts_table(scenario: Scenario, change: CoverageChange, names: tuple[str, str]) -> Table:
    before, after = names if names[0] != names[1] else ("Before", "After")
    frame = pd.DataFrame(
        {
            "District": change.after.names,
            "Calls a year": change.after.calls.round(1 if change.after.calls.max() < 100 else 0),
            f"{before} (%)": (100 * change.before.shares).round(1),
            f"{after} (%)": (100 * change.after.shares).round(1),
            "Change (points)": (100 * (change.after.shares - change.before.shares)).round(1) + 0.0,
        }
    )
    has_calls = change.after.calls > 0
    small = ", ".join(frame.District[change.is_small & has_calls])
    return Table(
        "Districts",
        f"Calls in time by district: {change.after.standard.name}",
        frame[has_calls].sort_values("Change (points)", kind="stable"),
        f"The districts come from {scenario.districting.origin}. The greatest loss comes first."
        + f" Too few calls to judge, or to hold to a limit: {small}." * bool(small),
    )


def today_caveat(source: Source, *layout_names: str) -> str:
    """How JLAO came by today's layout, if it is among those named and is a guess."""
    today = source.today if isinstance(source, Scenario) else None
    return today.caveat if today and {TODAY, today.name} & set(layout_names) else ""


def shares_beside_today(
    source: Source, solution: Solution
) -> list[tuple[Coverage, Coverage | None]]:
    """On each standard that applies: the layout's coverage, and that of today's if there is one."""
    pairs = [(measure_coverage(solution, each), None) for each in applying_standards(source)]
    if not (isinstance(source, Scenario) and source.today):
        return [*pairs]
    today = score_layout(source, TODAY)
    return [(plan, coverage_of(source, TODAY, today, plan.standard)) for plan, _ in pairs]


def worse_than_today(source: Source, solution: Solution) -> str:
    """Empty unless the layout falls below today's on a standard that applies."""
    drops = [
        f"{plan.standard.name} falls from {today.share:.1%} to {plan.share:.1%}"
        for plan, today in shares_beside_today(source, solution)
        if today and today.share - plan.share >= _VISIBLE_DROP
    ]
    if not drops:
        return ""
    return (
        f"Service is worse than today's: {'; '.join(drops)}. {today_caveat(source, TODAY)}".strip()
    )


def districts_worse_than_today(source: Source, solution: Solution) -> str:
    """Empty unless a district falls well below today, on a standard that applies."""
    if not (isinstance(source, Scenario) and source.today):
        return ""
    today = score_layout(source, TODAY)
    services = (
        compare_districts(source, today, solution, each) for each in applying_standards(source)
    )
    return next(filter(None, (who_is_worse_off(each, most_named=1) for each in services)), "")


class ComparisonRow(NamedTuple):
    label: str
    before: str
    after: str
    change: str
    verdict: Verdict = ""
    help: str = ""
    values: tuple[float, float] = (math.nan, math.nan)


def cost_rows(comparison: Comparison, money: Money) -> list[ComparisonRow]:
    before, after = costs_of(comparison.before), costs_of(comparison.after)
    rows = (
        _row(label, before[label], after[label], money.amount, help)._replace(
            values=(money.to_cell(before[label]), money.to_cell(after[label]))
        )
        for label, _, help in cost_figures(comparison.before, money.amount)
    )
    return _withhold_praise(comparison, rows)


def response_rows(comparison: Comparison) -> list[ComparisonRow]:
    before, after = comparison.before, comparison.after
    mean, slowest, in_time = words.response_figures(before)
    unserved = [int((~side.served).sum()) for side in (before, after)]
    means, over_both = (before.mean_response_minutes, after.mean_response_minutes), ""
    if any(unserved) and comparison.served_by_both.any():
        means, over_both = comparison.mean_response_minutes, " Only points that both serve count."
    rows = [
        _row("Vehicles", before.vehicles, after.vehicles, _whole)._replace(verdict=""),
        _row("Points not served", unserved[0], unserved[1], _whole, "These lack a vehicle."),
        _row(f"{mean.label} (min)", *means, in_minutes, mean.help + over_both),
        _row(
            f"{slowest.label} (min)",
            before.response_p90_minutes,
            after.response_p90_minutes,
            in_minutes,
            slowest.help,
        ),
        _share_row(f"{in_time.label} (%)", before.share_within_t0, after.share_within_t0),
    ]
    return _withhold_praise(comparison, rows)


def standard_rows(comparison: Comparison) -> list[ComparisonRow]:
    rows = []
    for standard in applying_standards(comparison.source):
        before, after = (
            coverage_of(comparison.source, name, side, standard)
            for name, side in zip(
                comparison.names, (comparison.before, comparison.after), strict=True
            )
        )
        if not after.has_calls:
            rows.append(ComparisonRow(standard.name, NO_CALLS, NO_CALLS, ""))
            continue
        row = _share_row(standard.name, before.share, after.share)
        help = f"It asks for {100 * standard.share:g}% of calls."
        rows.append(
            row._replace(
                before=_format_coverage(before.standard, before.share),
                after=_format_coverage(after.standard, after.share),
                help=help,
            )
        )
        if (before.recorded_share, after.recorded_share) != (None, None):
            rows.append(_recorded_row(before, after))
    return _withhold_praise(comparison, rows)


def figures_table(comparison: Comparison, name: str, title: str) -> Table:
    return cost_table(comparison.source, partial(_figures_table, comparison, name, title))


def _figures_table(comparison: Comparison, name: str, title: str, money: Money) -> Table:
    standards = (row._replace(label=f"{row.label} (% met)") for row in standard_rows(comparison))
    rows = [*cost_rows(comparison, money), *response_rows(comparison), *standards]
    frame = pd.DataFrame(
        [row[:4] for row in rows], columns=["Figure", *headings(comparison), "Change"]
    )
    values = np.array([row.values for row in rows], dtype=float)
    before, after = np.where(np.isfinite(values), values, np.nan).T
    numbers = frame.assign(
        **dict(zip(frame.columns[1:], (before, after, after - before), strict=True))
    )
    # A sheet has no paragraphs, so the warning travels with the table.
    guess = today_caveat(comparison.source, *comparison.names)
    notes = cost_note(money), words.basis(comparison.after), guess, stale_fit(comparison.source)
    note = " ".join(filter(None, [*notes, *shortfalls(comparison)]))
    return Table(name, title, frame, note, numbers=numbers)


def headings(comparison: Comparison) -> tuple[str, str]:
    """The layouts' names, unless they would clash in a table."""
    before, after = comparison.names
    if len({before, after, "Figure", "Change"}) == 4:
        return before, after
    return f"From {before}", f"To {after}"


def percent_met(standard: Standard, share: float) -> str:
    """A share just short of a standard is never rounded up to it."""
    shown = round(round(100 * share, 9), 1)  # so that the order of a sum decides no tie
    is_flattering = standard.is_met_by(shown / 100) and not standard.is_met_by(share)
    return f"{shown - 0.1 * is_flattering:.1f}"


def say_coverage(result: Coverage) -> str:
    """Return the share in time, such as "89.6%", or say that no call counts."""
    return f"{percent_met(result.standard, result.share)}%" if result.has_calls else NO_CALLS


def coverage_cell(result: Coverage) -> float:
    """Return the percentage in time for a table. The cell is empty if no call counts."""
    return float(percent_met(result.standard, result.share)) if result.has_calls else math.nan


def shortfall(solution: Solution, name: str) -> str:
    """The warning for a layout that cannot serve some call; empty if it serves all."""
    unserved = ~solution.served
    if not unserved.any():
        return ""
    missing = words.vehicles(solution.missing.max(axis=0), solution.problem.type_names)
    return (
        f"{name}: {words.counted(int(unserved.sum()), 'point')} cannot be served "
        f"({solution.attended_shares[unserved].sum():.1%} of calls). Missing at a call: up to "
        f"{missing}. These calls count as total losses, and are left out of the mean response."
    )


def shortfalls(comparison: Comparison) -> list[str]:
    sides = zip((comparison.before, comparison.after), comparison.names, strict=True)
    return list(filter(None, dict.fromkeys(shortfall(*side) for side in sides)))


def winners_and_losers(comparison: Comparison) -> str:
    change = comparison.change_minutes()[comparison.served_by_both]
    sooner, later = change <= -NOTICEABLE_MINUTES, change >= NOTICEABLE_MINUTES
    newly = comparison.after.served & ~comparison.before.served
    lost = comparison.before.served & ~comparison.after.served
    clauses = [
        (sooner, f"served sooner, by up to {words.minutes(-change.min(initial=0))}"),
        (later, f"served later, by up to {words.minutes(change.max(initial=0))}"),
        (newly, "newly served"),
        (lost, "no longer served"),
    ]
    sentences = [
        f"{words.counted(count, 'point')} {'is' if count == 1 else 'are'} {what}."
        for points, what in clauses
        if (count := int(points.sum()))
    ]
    return " ".join(sentences) or "No point's response changes."


def _row(
    label: str, before: float, after: float, text: Callable[[float], str], help: str = ""
) -> ComparisonRow:
    """Lower is better."""
    difference = 0.0 if before == after else after - before
    size = text(abs(difference)) if math.isfinite(difference) else ""
    row = ComparisonRow(label, text(before), text(after), "", "", help, (before, after))
    if size and not size.strip("0."):
        return row
    if difference > 0:
        return row._replace(change=size and f"+{size}", verdict="worse")
    return row._replace(change=size and f"−{size}", verdict="better")


def _share_row(label: str, before: float, after: float) -> ComparisonRow:
    row = _row(label, 100 * before, 100 * after, "{:.1f}".format)
    return row._replace(verdict=row.verdict and ("better" if after > before else "worse"))


def _withhold_praise(comparison: Comparison, rows: Iterable[ComparisonRow]) -> list[ComparisonRow]:
    """Nothing counts as an improvement that comes with leaving a call shorter of vehicles."""
    is_short = (comparison.after.missing > comparison.before.missing).any()
    return [
        row._replace(verdict="") if is_short and row.verdict == "better" else row for row in rows
    ]


def _recorded_row(*sides: Coverage) -> ComparisonRow:
    before, after = (
        "" if side.recorded_share is None else _format_coverage(side.standard, side.recorded_share)
        for side in sides
    )
    first, second = (
        math.nan if side.recorded_share is None else 100 * side.recorded_share for side in sides
    )
    return ComparisonRow(
        "… as recorded", before, after, "", "", "For the log's emergency calls.", (first, second)
    )


def _format_coverage(standard: Standard, share: float) -> str:
    return f"{percent_met(standard, share)} {'pass' if standard.is_met_by(share) else 'fail'}"


def _whole(value: float) -> str:
    return f"{value:,.0f}"


def in_minutes(minutes: float) -> str:
    return f"{minutes:.2f}" if math.isfinite(minutes) else "never"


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


_LEAST_LOSS = 0.002
_LEAST_PLANNED_RUNS = 0.8


def log_warning(source: Source, solution: Solution, progress: Progress = silent) -> str:
    """Empty unless the plan is made for a standard. It replays the log, which takes a moment."""
    if not (isinstance(source, Scenario) and source.log and source.today and solution.standings):
        return ""
    loss = _replayed_loss(source, solution, progress)
    return " ".join(filter(None, (loss, _unplanned_runs(source, source.log, solution))))


def _replayed_loss(scenario: Scenario, solution: Solution, progress: Progress) -> str:
    try:
        replayed = replay(scenario, layout=solution.layout, progress=progress)
    except InputError:  # a log without times of day
        return ""
    for standard, found in replayed.standards.items():
        if found.gain is not None and -found.gain > max(found.gain_margin or 0, _LEAST_LOSS):
            return (
                f"Replayed on the log's own calls, this layout is {-100 * found.gain:.1f} points "
                f"worse than today's on {standard.name}."
            )
    return ""


def _unplanned_runs(scenario: Scenario, log: CallLog, solution: Solution) -> str:
    """A class takes its usual vehicles, which leaves out those that go to a few of its calls."""
    if not log.records.facts.names_every_unit:
        return ""
    problem, today = solution.problem, scenario.layout(TODAY).sum(axis=0)
    logged = log.responses.vehicle_type.value_counts() / log.years
    for k, name in enumerate(problem.type_names):
        planned = float(problem.frequency @ problem.required[:, k])
        if solution.fleet[k] < today[k] and planned < _LEAST_PLANNED_RUNS * logged.get(name, 0):
            return (
                f"The plan cuts {name} from {today[k]} to {solution.fleet[k]}, but the call "
                f"classes hold only {planned / logged[name]:.0%} of that type's logged runs. "
                "Consider a least fleet."
            )
    return ""
