"""The table of figures, from which every panel and sheet that compares layouts is made."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Literal, NamedTuple, Self

import numpy as np
import pandas as pd

from jlao_core.model.limits import Layout
from jlao_core.model.problem import Problem
from jlao_core.model.scales import MEAN, SHARE, Scale
from jlao_core.model.solution import Solution
from jlao_core.model.standards import Standard
from jlao_core.render.document import Table
from jlao_core.reports import words
from jlao_core.reports.caveats import Basis, basis_note, caveats, saving_obstacle, share_basis
from jlao_core.reports.held_out_gain import fine_gain_cell, fine_unit, gain_cell
from jlao_core.scenario.chosen_standards import applying_standards
from jlao_core.scenario.money import Money
from jlao_core.scenario.named_layouts import OPTIMISED
from jlao_core.scenario.scenario import Scenario, Source, is_name_of_today
from jlao_core.scenario.scenario_inputs import has_building_costs
from jlao_core.studies.held_out_gain import HeldOutGain, saved_validation, validation_obstacle
from jlao_core.studies.options import checked_gains
from jlao_core.studies.spending import spending
from jlao_core.studies.standard_checks import coverage_of

Verdict = Literal["better", "worse", ""]
_SCORE_UNITS = tuple(f"({scale.column_unit})" for scale in (SHARE, MEAN))
_OPTIONS_GAIN = (
    "The replayed gains are those of the Options page, and ± gives the 95% interval. On a standard "
    "that chose the option, the gain is limited to what held-out days gave."
)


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

    def cells_under(self, headings: Sequence[str]) -> Sequence[str]:
        """Return the cells as they are shown. A figure that stays the same is said to."""
        *figures, change = self.cells
        is_same = len(figures) > 1 and figures[0] == figures[-1] != "" and not change
        return [*figures, words.UNCHANGED] if is_same and headings[-1] == "Change" else self.cells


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
            for basis in parts.keys() & {"recorded", "replayed", "held out"}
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
        cells = [row.cells_under(self.headings) for row in self.rows]
        frame = pd.DataFrame(cells, columns=[*self.headings])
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
    shares = [heading for heading in table.frame.columns[keys:] if heading.endswith(_SCORE_UNITS)]
    at_home = replace(table, note=words.join([basis_note("at home"), table.note]))
    if not (problem.busy and shares):
        return [at_home]
    subject = "calls in time" if all(x.endswith("(%)") for x in shares) else "the standards"
    simulated = Table(
        f"{table.name} shares",
        f"{table.title}: {subject}",
        table.frame[[*table.frame.columns[:keys], *shares]],
        basis_note("simulated"),
        table.exact,
    )
    return [replace(at_home, frame=table.frame.drop(columns=shares)), simulated]


def standards_groups(rows: Mapping[Standard, FigureRow]) -> list[FigureGroup]:
    """Return a group for the standards that are shares, and one for those that are means."""
    shares, means = ([rows[each] for each in rows if each.scale is x] for x in (SHARE, MEAN))
    groups = (
        FigureGroup(shares, "Calls that meet each standard (%)", "{} (% met)"),
        FigureGroup(means, "Mean time on each standard (min)", MEAN.heading("{}")),
    )
    return [group for group in groups if group.rows]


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
    held_out, flattered = _held_out_rows(source, names, solutions[-1].layout)
    if flattered:
        shares = {standard: _never_better(row) for standard, row in shares.items()}
    leading, *others = standards_groups(shares)
    groups = [
        FigureGroup(
            [*map(_without_change, costs)] if no_saving else costs,
            f"Costs in {words.yearly_unit(money)}",
        ),
        *_spending_groups(source, solutions, money, has_change=not no_saving),
        FigureGroup(_response_rows(solutions)),
        leading._replace(caveat=flattered),
        *others,
        *held_out,
        *standards_groups(recorded),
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
    return [
        _money_row(label, [words.costs_of(each)[label] for each in solutions], money, help)
        for label, _, help in words.cost_figures(solutions[0], money.amount)
    ]


def _spending_groups(
    source: Source, solutions: Sequence[Solution], money: Money, *, has_change: bool
) -> list[FigureGroup]:
    """Return the capital and the running costs apart, if the city's buildings have costs."""
    if not (isinstance(source, Scenario) and has_building_costs(source)):
        return []
    spent = [spending(source, each, solutions[0].layout) for each in solutions]
    rows = [
        _money_row(label, [getattr(each, name) for each in spent], money, help)
        for name, (label, help) in words.SPENDING.items()
        if all(getattr(each, name) is not None for each in spent)
    ]
    heading = f"Capital and running costs in {money.currency}"
    return [FigureGroup(rows if has_change else [*map(_without_change, rows)], heading)]


def _money_row(label: str, costs: Sequence[float], money: Money, help: str) -> FigureRow:
    amounts = [money.to_cell(cost) for cost in costs]
    row = _row(label, costs, money.amount, help)
    return row._replace(numbers=[*amounts, amounts[-1] - amounts[0]])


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
        _score_row(f"{in_time.label} (%)", SHARE, [each.share_within_t0 for each in solutions]),
    ]


def _standard_rows(
    source: Source, names: Sequence[str], solutions: Sequence[Solution]
) -> tuple[dict[Standard, FigureRow], dict[Standard, FigureRow]]:
    """Return the rows of the figures in the model, and of those that the log recorded."""
    rows, recorded_rows, basis = {}, {}, share_basis(solutions[0])
    for standard in applying_standards(source):
        sides = [
            coverage_of(source, *each, standard) for each in zip(names, solutions, strict=True)
        ]
        if not sides[-1].has_calls:
            cells = [*[words.NO_CALLS] * len(sides), ""]
            rows[standard] = FigureRow(standard.name, cells, [math.nan] * len(cells), basis)
            continue
        row = _score_row(standard.name, standard.scale, [each.score for each in sides])
        cells = [*(_with_result(standard, each.score) for each in sides), row.cells[-1]]
        help = f"It asks for {words.say_goal(standard)}."
        rows[standard] = row._replace(cells=cells, basis=basis, help=help)
        recorded = [*(each.recorded_score for each in sides), None]
        if any(score is not None for score in recorded):
            cells = ["" if score is None else _with_result(standard, score) for score in recorded]
            numbers = [math.nan if x is None else standard.scale.figure(x) for x in recorded]
            recorded_rows[standard] = FigureRow(standard.name, cells, numbers, "recorded")
    return rows, recorded_rows


def _held_out_rows(
    source: Source, names: Sequence[str], layout: Layout
) -> tuple[list[FigureGroup], str]:
    """Return the last layout's checked gain on today, if any, and a caveat on its shares."""
    if not isinstance(source, Scenario) or validation_obstacle(source):
        return [], ""
    gains: Mapping[str, HeldOutGain]
    if is_optimised := names[-1] == OPTIMISED:
        found = saved_validation(source)
        if found and found.is_today:
            return [], ""
        gains = found.standards if found else {}
    else:
        gains = checked_gains(source, layout)
    blanks, groups = len(names), []
    gains = gains if is_name_of_today(source, names[0]) else {}
    for first in {each.scale: each for each in gains.values()}.values():
        scale = first.scale
        rows = [
            FigureRow(
                name,
                [*[""] * blanks, gain_cell(each) if is_optimised else fine_gain_cell(each)],
                [
                    *[math.nan] * blanks,
                    scale.improvement(each.score_gain)
                    if is_optimised
                    else each.scale.to_fine(each.gain),
                ],
                "held out" if is_optimised else "replayed",
                "" if not each.is_significant else "better" if each.gain > 0 else "worse",
            )
            for name, each in gains.items()
            if each.scale is scale
        ]
        unit = "minutes saved" if is_optimised and scale is MEAN else fine_unit(first)
        caveat = "" if is_optimised else _OPTIONS_GAIN
        groups.append(FigureGroup(rows, f"Gain in {unit}", f"{{}} ({unit})", caveat))
    flattered = "The optimised layout was made for these very calls, which flatters its shares."
    return groups, flattered if is_optimised else ""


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


def _score_row(label: str, scale: Scale, scores: Sequence[float]) -> FigureRow:
    row = _row(label, [*map(scale.figure, scores)], f"{{:.{scale.decimals}f}}".format)
    return row._replace(verdict=row.verdict and ("better" if scores[-1] > scores[0] else "worse"))


def _without_change(row: FigureRow) -> FigureRow:
    numbers = [*row.numbers[:-1], math.nan]
    return row._replace(cells=[*row.cells[:-1], ""], numbers=numbers, verdict="")


def _never_better(row: FigureRow) -> FigureRow:
    return row._replace(verdict="") if row.verdict == "better" else row


def _with_result(standard: Standard, share: float) -> str:
    return f"{words.write_score(standard, share)} {'pass' if standard.is_met_by(share) else 'fail'}"


def _whole(value: float) -> str:
    return f"{value:,.0f}"
