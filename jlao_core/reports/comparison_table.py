"""Two layouts' figures side by side, and the sentences that must go with them."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from jlao_core.model.solution import Solution
from jlao_core.render.document import Table
from jlao_core.reports import words
from jlao_core.reports.costs import cost_figures, cost_note, cost_table, costs_of
from jlao_core.reports.today import today_caveat
from jlao_core.scenario.money import Money
from jlao_core.scenario.standards import Standard
from jlao_core.studies.comparison import NOTICEABLE_MINUTES, Comparison
from jlao_core.studies.recorded import stale_fit
from jlao_core.studies.standards import (
    Coverage,
    applying_standards,
    coverage_of,
    reaches_share,
)

Verdict = Literal["better", "worse", ""]
NO_CALLS = "no calls"
"""Stands in place of the share and the verdict where no call counts towards a standard."""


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
            row._replace(before=_format_coverage(before), after=_format_coverage(after), help=help)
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
    is_flattering = reaches_share(standard, shown / 100) and not reaches_share(standard, share)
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
        ""
        if side.recorded_share is None
        else _format_coverage(replace(side, share=side.recorded_share))
        for side in sides
    )
    first, second = (
        math.nan if side.recorded_share is None else 100 * side.recorded_share for side in sides
    )
    return ComparisonRow(
        "… as recorded", before, after, "", "", "For the log's emergency calls.", (first, second)
    )


def _format_coverage(result: Coverage) -> str:
    return f"{percent_met(result.standard, result.share)} {'pass' if result.passes else 'fail'}"


def _whole(value: float) -> str:
    return f"{value:,.0f}"


def in_minutes(minutes: float) -> str:
    return f"{minutes:.2f}" if math.isfinite(minutes) else "never"
