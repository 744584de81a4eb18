"""The cost of a standard: the cheapest layout for each share of calls, up to the highest."""

import math
import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from jlao_core.errors import InputError
from jlao_core.model.coverage import has_calls
from jlao_core.model.problem import Problem
from jlao_core.model.scales import LONGEST_MINUTES, MEAN
from jlao_core.model.share_error import ShareError
from jlao_core.model.solution import Solution, broken_limits, evaluate, leading_score
from jlao_core.model.standards import Share, Standard, Target, find_standard
from jlao_core.progress import Progress, silent, stage
from jlao_core.results import Result, Status, stamp, still_holds
from jlao_core.scenario.aims import with_aim, with_limits
from jlao_core.scenario.chosen_standards import applying_standards, known_standards, standard_named
from jlao_core.scenario.kept_results import Answer, adopt_solution
from jlao_core.scenario.limits import Limits
from jlao_core.scenario.scenario import Scenario, Source, problem_of, search_of
from jlao_core.solver.greedy import without_spare_vehicles
from jlao_core.studies.spending import spending_as_json
from jlao_core.studies.study import Study, worst_status
from jlao_core.studies.sweep_results import SweepRow
from jlao_core.studies.sweeps import SolveOutcome, exchange_layouts, refine_rows, solve_each
from jlao_core.validation import checked

_STEPS, _MAX_ROWS = 6, 50
_Source = TypeVar("_Source", Scenario, Problem, Source)


@dataclass(frozen=True, eq=False, kw_only=True)
class ShareCurve(Study):
    """The cost of each share of one standard.

    Attributes:
        standard: the one whose share varies.
        rows: by rising ``settings["share"]``, which for a mean is its score. At 0 the standard asks
            for nothing.
    """

    standard: Standard
    rows: tuple[SweepRow, ...]
    is_stopped: bool = False

    @property
    def status(self) -> Status:
        return "stopped" if self.is_stopped else worst_status(*(row.solution for row in self.rows))

    @property
    def solved(self) -> list[tuple[float, Solution]]:
        """The target share and the solution of each row that has a solution."""
        return [(row.settings["share"], row.solution) for row in self.rows if row.solution]

    @property
    def today(self) -> Solution | None:
        """Today's layout, if there is one."""
        problem = problem_of(self.source)
        return None if problem.today is None else evaluate(problem, problem.today)

    def to_list(self) -> list[dict[str, Any]]:
        """Return the rows that ``jlao sweep --json`` prints."""
        rows = [row.to_dict() | spending_as_json(self.source, row.solution) for row in self.rows]
        for row in rows if self.standard.is_mean else ():
            minutes = round(MEAN.figure(row["value"]), 9) if row["value"] else None
            row |= {"parameter": "mean_minutes", "value": minutes}
        return rows


@checked
def price_standard(
    source: Source,
    standard: str,
    *,
    values: Iterable[float] | None = None,
    progress: Progress = silent,
    stop: threading.Event | None = None,
    **search: Any,
) -> ShareCurve:
    """Find the cheapest layout for each of several shares of a standard.

    Args:
        source: a scenario or a matrix problem; its other limits hold in every row.
        standard: its name, or a rule such as ``first:4`` or ``mean-second:8``.
        values: the shares, or the minutes for a mean. By default they run from that of the cheapest
            layout to the highest, and include today's and the standard's own.
        progress, stop, search: as for ``sweep``.

    Returns:
        A row for each share. One that cannot be reached has an ``obstacle``.
    """
    search_settings = search_of(source).replace(**search)
    source = with_leading_share(source, standard, 0.0)
    found = find_standard(standard, known_standards(source))

    def solve_for(shares: Iterable[Share], part: Progress) -> dict[Any, SolveOutcome]:
        problems = {share: _row_problem(source, standard, share) for share in shares}
        outcomes = dict(solve_each(problems, search_settings, part, stop))
        solved = {share: x for share, x in outcomes.items() if isinstance(x, Solution)}
        refined = refine_rows([*solved.values()], search_settings, silent, stop)
        return outcomes | dict(zip(solved, refined, strict=True))

    if values is None:
        outcomes = solve_for((0.0, "max"), stage(progress, 0.0, 0.25))
        for outcome in outcomes.values():
            if not isinstance(outcome, Solution):
                raise outcome  # the other limits conflict
        ends = [each for each in outcomes.values() if isinstance(each, Solution)]
        if isinstance(highest := outcomes.pop("max", None), Solution):
            outcomes[highest.standings[0].score_to_ask] = highest
        if len(ends) == 2:
            outcomes |= solve_for(_shares_between(ends, found), stage(progress, 0.25, 1.0))
    else:
        outcomes = solve_for(_checked_scores(values, found), progress)
    rows = _rows(source, standard, outcomes)
    return ShareCurve(
        source,
        inputs=stamp(source, "problem", "search"),
        standard=found,
        rows=_without_repeats(rows) if values is None else rows,
        is_stopped=bool(stop and stop.is_set()),
    )


def with_leading_share(source: _Source, standard: str, share: Share) -> _Source:
    """Return the source with this standard as its first target, at this share or score."""
    asked = find_standard(standard, known_standards(source)).write_asked(share)
    if isinstance(source, Scenario):
        held = {name: each for name, each in source.limits.meet.items() if name != standard}
        return with_limits(source, meet={standard: asked, **held})
    own: Problem = Limits(meet={standard: asked}).apply(source.replace(targets=()))
    others: list[Target] = [target for target in source.targets if target.name != standard]
    return own.replace(targets=[*own.targets, *others])


def holding_other_standards(scenario: Scenario, standard: str) -> Scenario:
    """Return the scenario in which the dashboard prices a standard, whatever the present aim.

    The other standards keep the shares that the planner gave them, or else today's, as they do
    when a row is opened.
    """
    held: dict[str, float | str | None] = {}
    for name in (each.name for each in applying_standards(scenario) if each.name != standard):
        share = scenario.limits.meet.get(name, "max")
        if share != "max":
            held[name] = share
        elif scenario.today and has_calls(scenario.problem, standard_named(scenario, name)):
            held[name] = "today"
    return with_limits(with_aim(scenario, "cost"), meet={standard: 0.0, **held})


def source_of_curve(curve: Result, standard: str, scenario: Scenario) -> Scenario | None:
    """Return the variant of ``scenario`` that the curve was priced in, if it still holds.

    A curve outlives a change of the aim, since opening one of its rows is such a change.
    """
    if standard not in [each.name for each in known_standards(scenario)]:
        return None
    variants = holding_other_standards(scenario, standard), with_aim(scenario, "cost"), scenario
    sources = (with_leading_share(each, standard, 0.0) for each in variants)
    return next((each for each in sources if still_holds(curve, each)), None)


def adopt_share(curve: ShareCurve, share: float, scenario: Scenario) -> Scenario:
    """Return ``scenario``, in which the curve holds, with the share and the layout of one row."""
    name, found = curve.standard.name, dict(curve.solved)[share]
    opened = with_leading_share(holding_other_standards(scenario, name), name, share)
    if not share and len(opened.problem.targets) == 1:
        opened = with_limits(opened, meet={})
    # A curve from an earlier release held no other standard, so its row may need a new search.
    return (
        opened
        if broken_limits(evaluate(opened.problem, found.layout))
        else adopt_solution(opened, found)
    )


def _row_problem(source: Source, standard: str, share: Share) -> Problem:
    """Return a row's problem. Moves are free in it, since the study is of the least cost."""
    return problem_of(with_leading_share(source, standard, share)).replace(move_charge=0)


def _checked_scores(values: Iterable[float], standard: Standard) -> list[float]:
    shares = sorted(set(map(float, values)))
    if standard.is_mean:
        if invalid := [minutes for minutes in shares if not 0 < minutes < LONGEST_MINUTES]:
            raise InputError(f"A mean cannot be {invalid[0]:g} min. Use minutes such as 5.5.")
        shares = [*map(MEAN.score, reversed(shares))]
    elif invalid := [share for share in shares if not 0 <= share <= 1]:
        raise InputError(f"A share cannot be {invalid[0]:g}. Use 0 to 1, such as 0.9 for 90%.")
    if not 0 < len(shares) <= _MAX_ROWS:
        raise InputError(f"The study would have {len(shares)} rows. Give 1 to {_MAX_ROWS} shares.")
    return shares


def _shares_between(ends: list[Solution], standard: Standard) -> list[float]:
    """Return shares between the two ends, spaced more closely near the top, where costs climb."""
    low, high = sorted(each.standings[0].score_to_ask for each in ends)
    steps = high - (high - low) * np.linspace(0, 1, _STEPS + 1)[1:-1] ** 1.7
    shares = {standard.goal, *steps.round(2 if high - low > 0.1 else 3).tolist()}
    problem = ends[0].problem
    if problem.today is not None:
        shares.add(math.ceil(1000 * leading_score(evaluate(problem, problem.today)) - 1e-7) / 1000)
    return sorted(share for share in shares if low + 0.001 < share < high)


def _rows(
    source: Source, standard: str, outcomes: Mapping[float, SolveOutcome]
) -> tuple[SweepRow, ...]:
    """Return the rows. Each takes the best of all layouts, so a higher share never costs less."""
    in_order = sorted(outcomes.items())
    found = []
    for share, outcome in in_order:
        own = outcome.best if isinstance(outcome, ShareError) else outcome
        if not isinstance(own, Solution):
            raise own  # no share can resolve the conflict
        found.append(Answer.of(own).to_solution(_row_problem(source, standard, share)))
    rows = []
    # The row of the highest share was solved for a share that was not rounded down.
    pool = [without_spare_vehicles(each).layout for each in found[-1:]]
    for (share, outcome), best in zip(in_order, exchange_layouts(found, pool), strict=True):
        settings = {"share": share}
        rows.append(
            SweepRow(settings, best)
            if best.meets_targets
            else SweepRow(settings, None, f"{outcome}")
        )
    return tuple(rows)


def _without_repeats(rows: tuple[SweepRow, ...]) -> tuple[SweepRow, ...]:
    """Keep one row for each layout: its highest share, or the first row for the cheapest layout."""
    by_layout: dict[bytes, SweepRow] = {}
    for row in (*rows, *rows[:1]):
        if row.solution:
            by_layout[row.solution.layout.tobytes()] = row
    return tuple(by_layout.values())
