"""The table of figures, from which every panel and sheet that compares layouts is made."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Literal, NamedTuple, Self

import numpy as np
import pandas as pd

from jlao_core.model.problem import Problem
from jlao_core.model.solution import Solution
from jlao_core.model.standards import Standard
from jlao_core.render.document import Table
from jlao_core.reports import words
from jlao_core.reports.caveats import Basis, basis_note, caveats, saving_obstacle, share_basis
from jlao_core.reports.held_out_gain import gain_cell
from jlao_core.scenario.chosen_standards import applying_standards
from jlao_core.scenario.money import Money
from jlao_core.scenario.named_layouts import OPTIMISED
from jlao_core.scenario.scenario import Scenario, Source, is_name_of_today
from jlao_core.studies.held_out_gain import saved_validation, validation_obstacle
from jlao_core.studies.standard_checks import coverage_of

Verdict = Literal["better", "worse", ""]


class FigureRow(NamedTuple):
    """One figure, with a cell for each of its table's headings."""

    label: str
    cells: Sequence[str]
    numbers: Sequence[float]
    """The cells' values, for a spreadsheet."""
    basis: Basis | None
    """How the figure was found, or None if that differs by column and the headings say it."""
    verdict: Verdict = ""
    help: str = ""


class FigureGroup(NamedTuple):
    rows: Sequence[FigureRow]
    heading: str = ""
    """The line above the rows in a panel."""
    label_format: str = "{}"
    """The rows' label format in a sheet, which has no group headings."""
    caveat: str = ""


@dataclass(frozen=True, kw_only=True)
class FigureTable:
    """Figures in groups of rows. It collects the caveats of its layouts and of its rows."""

    source: Source
    layout_names: Sequence[str]
    headings: Sequence[str]
    groups: Sequence[FigureGroup]
    method: str = ""
    """Sentences on how these particular figures were found."""
    number_headings: Sequence[str] = ()
    """The headings of the rows' ``numbers``, if they are not those of the cells."""

    @property
    def rows(self) -> list[FigureRow]:
        return [row for group in self.groups for row in group.rows]

    @property
    def note(self) -> str:
        bases = (row.basis for row in self.rows if row.basis)
        general = caveats(self.source, *self.layout_names)
        return words.join([self.method, basis_note(*bases), self.group_caveats, general])

    @property
    def group_caveats(self) -> str:
        return words.join(group.caveat for group in self.groups)

    def by_basis(self) -> dict[Basis, Self]:
        """Return a table for each basis of the rows, since no table may mix them."""
        parts: dict[Basis, Self] = {}
        for basis in dict.fromkeys(row.basis for row in self.rows if row.basis):
            own = (g._replace(rows=[r for r in g.rows if r.basis == basis]) for g in self.groups)
            parts[basis] = replace(self, groups=[group for group in own if group.rows])
        return parts | {
            basis: parts[basis]._without_empty_columns()
            for basis in parts.keys() & {"recorded", "held out"}
        }

    def _without_empty_columns(self) -> Self:
        is_used = [any(column) for column in zip(*(row.cells for row in self.rows), strict=True)]

        def narrow(row: FigureRow) -> FigureRow:
            return row._replace(
                cells=[*compress(row.cells, is_used)], numbers=[*compress(row.numbers, is_used)]
            )

        groups = [group._replace(rows=[*map(narrow, group.rows)]) for group in self.groups]
        return replace(self, headings=[*compress(self.headings, is_used)], groups=groups)

    def to_table(self, name: str, title: str, *notes: str) -> Table:
        """Return it as a table for a report or a workbook, with ``notes`` before its own."""
        labels = [
            group.label_format.format(row.label) for group in self.groups for row in group.rows
        ]
        frame = pd.DataFrame([row.cells for row in self.rows], columns=[*self.headings])
        numbers = pd.DataFrame(
            [row.numbers for row in self.rows],
            columns=[*(self.number_headings or self.headings)],
            dtype=float,
        ).replace([math.inf, -math.inf], math.nan)
        for each in (frame, numbers):
            each.insert(0, "Figure", labels)
        return Table(name, title, frame, words.join([*notes, self.note]), numbers=numbers)


def split_shares(table: Table, problem: Problem, keys: int = 1) -> list[Table]:
    """Return a table of figures at home and of shares in percent, as two if those are simulated.

    Its first ``keys`` columns name the rows, and go into both. The first table's version for
    programs keeps every column, since scripts read them there.
    """
    shares = [heading for heading in table.frame.columns[keys:] if heading.endswith("(%)")]
    at_home = replace(table, note=words.join([basis_note("at home"), table.note]))
    if not (problem.busy and shares):
        return [at_home]
    simulated = Table(
        f"{table.name} shares",
        f"{table.title}: calls in time",
        table.frame[[*table.frame.columns[:keys], *shares]],
        basis_note("simulated"),
        table.exact,
    )
    return [replace(at_home, frame=table.frame.drop(columns=shares)), simulated]


def standards_group(rows: Sequence[FigureRow]) -> FigureGroup:
    return FigureGroup(rows, "Calls that meet each standard (%)", "{} (% met)")


def layout_headings(names: Sequence[str]) -> list[str]:
    """Return a heading for each layout, and for the change from the first to the last."""
    if len({*names, "Figure", "Change"}) < len(names) + 2:
        names = [f"{'To' if index else 'From'} {name}" for index, name in enumerate(names)]
    return [*names, "Change"]


def layout_figures(
    source: Source, names: Sequence[str], solutions: Sequence[Solution], money: Money
) -> FigureTable:
    """Return the costs, response times and shares of two or more layouts.

    No figure is marked as better if some call lacks more vehicles in the last layout than in the
    first. No change in cost is given if the first is a layout for today that cannot be relied on.
    """
    costs, no_saving = _cost_rows(solutions, money), saving_obstacle(source, names[0])
    shares, recorded = _standard_rows(source, names, solutions)
    held_out, flattered = _held_out_rows(source, names)
    groups = [
        FigureGroup(
            [*map(_without_change, costs)] if no_saving else costs,
            f"Costs in {words.yearly_unit(money)}",
        ),
        FigureGroup(_response_rows(solutions)),
        standards_group([*map(_never_better, shares)] if flattered else shares)._replace(
            caveat=flattered
        ),
        *([FigureGroup(held_out, "Gain in points", "{} (points)")] if held_out else []),
        *([standards_group(recorded)] if recorded else []),
    ]
    if (solutions[-1].missing > solutions[0].missing).any():
        groups = [each._replace(rows=[*map(_never_better, each.rows)]) for each in groups]
    return FigureTable(
        source=source,
        layout_names=names,
        headings=layout_headings(names),
        groups=groups,
        method=no_saving,
    )


def _cost_rows(solutions: Sequence[Solution], money: Money) -> list[FigureRow]:
    rows = []
    for label, _, help in words.cost_figures(solutions[0], money.amount):
        costs = [words.costs_of(each)[label] for each in solutions]
        amounts = [money.to_cell(cost) for cost in costs]
        row = _row(label, costs, money.amount, help)
        rows.append(row._replace(numbers=[*amounts, amounts[-1] - amounts[0]]))
    return rows


def _response_rows(solutions: Sequence[Solution]) -> list[FigureRow]:
    mean, slowest, in_time = words.response_figures(solutions[0])
    unserved = [int((~each.served).sum()) for each in solutions]
    means, mean_help = [each.mean_response_minutes for each in solutions], mean.help
    # The means are over the same points, so that giving up a far one is no improvement.
    is_served = np.logical_and.reduce([each.served for each in solutions])
    if any(unserved) and is_served.any():
        means = [each.mean_over_calls(each.last_arrival_minutes, is_served) for each in solutions]
        mean_help += " Only the points that every layout serves count."
    percentiles = [each.response_p90_minutes for each in solutions]
    return [
        _row("Vehicles", [each.vehicles for each in solutions], _whole)._replace(verdict=""),
        _row("Points not served", unserved, _whole, "These lack a vehicle."),
        _row(f"{words.MEAN_RESPONSE} (min)", means, words.in_minutes, mean_help),
        _row(f"{slowest.label} (min)", percentiles, words.in_minutes, slowest.help),
        _share_row(f"{in_time.label} (%)", [each.share_within_t0 for each in solutions]),
    ]


def _standard_rows(
    source: Source, names: Sequence[str], solutions: Sequence[Solution]
) -> tuple[list[FigureRow], list[FigureRow]]:
    """Return the rows of the shares in the model, and of those that the log recorded."""
    rows, recorded_rows, basis = [], [], share_basis(solutions[0])
    for standard in applying_standards(source):
        sides = [
            coverage_of(source, *each, standard) for each in zip(names, solutions, strict=True)
        ]
        if not sides[-1].has_calls:
            cells = [*[words.NO_CALLS] * len(sides), ""]
            rows.append(FigureRow(standard.name, cells, [math.nan] * len(cells), basis))
            continue
        row = _share_row(standard.name, [each.share for each in sides])
        cells = [*(_with_result(standard, each.share) for each in sides), row.cells[-1]]
        help = f"It asks for {100 * standard.share:g}% of calls."
        rows.append(row._replace(cells=cells, basis=basis, help=help))
        recorded = [*(each.recorded_share for each in sides), None]
        if any(share is not None for share in recorded):
            cells = ["" if share is None else _with_result(standard, share) for share in recorded]
            numbers = [math.nan if share is None else 100 * share for share in recorded]
            recorded_rows.append(FigureRow(standard.name, cells, numbers, "recorded"))
    return rows, recorded_rows


def _held_out_rows(source: Source, names: Sequence[str]) -> tuple[list[FigureRow], str]:
    """Return the optimised layout's gain on today, if it is known, and a caveat on its shares."""
    if not isinstance(source, Scenario) or validation_obstacle(source) or names[-1] != OPTIMISED:
        return [], ""
    found = saved_validation(source)
    if found and found.is_today:
        return [], ""
    is_from_today = is_name_of_today(source, names[0])
    blanks = len(names)
    rows = [
        FigureRow(
            name,
            [*[""] * blanks, gain_cell(each)],
            [*[math.nan] * blanks, 100 * each.gain],
            "held out",
            "" if not each.is_significant else "better" if each.gain > 0 else "worse",
        )
        for name, each in (found.standards if found and is_from_today else {}).items()
    ]
    return rows, "The optimised layout was made for these very calls, which flatters its shares."


def _row(
    label: str, values: Sequence[float], write: Callable[[float], str], help: str = ""
) -> FigureRow:
    """Return the row of a figure for which lower is better."""
    rise = 0.0 if values[0] == values[-1] else values[-1] - values[0]
    size = write(abs(rise)) if math.isfinite(rise) else ""
    is_too_small_to_show = size and not size.strip("0.")
    verdict: Verdict = "" if is_too_small_to_show else "worse" if rise > 0 else "better"
    change = f"{'+' if rise > 0 else '−'}{size}" if size and verdict else ""
    numbers = [*values, values[-1] - values[0]]
    return FigureRow(label, [*map(write, values), change], numbers, "at home", verdict, help)


def _share_row(label: str, shares: Sequence[float]) -> FigureRow:
    row = _row(label, [100 * share for share in shares], "{:.1f}".format)
    return row._replace(verdict=row.verdict and ("better" if shares[-1] > shares[0] else "worse"))


def _without_change(row: FigureRow) -> FigureRow:
    numbers = [*row.numbers[:-1], math.nan]
    return row._replace(cells=[*row.cells[:-1], ""], numbers=numbers, verdict="")


def _never_better(row: FigureRow) -> FigureRow:
    return row._replace(verdict="") if row.verdict == "better" else row


def _with_result(standard: Standard, share: float) -> str:
    return f"{words.percent_met(standard, share)} {'pass' if standard.is_met_by(share) else 'fail'}"


def _whole(value: float) -> str:
    return f"{value:,.0f}"
