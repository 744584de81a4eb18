"""Running sensitivity studies, which solve the problem for each value of a setting."""

import decimal
import itertools
import math
import re
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from jlao_core.errors import InfeasibleError, InputError
from jlao_core.model.feasibility import violations
from jlao_core.model.limits import Layout
from jlao_core.model.problem import Problem
from jlao_core.model.share_error import ShareError
from jlao_core.model.solution import Solution, evaluate, ranking_key
from jlao_core.parallel import in_parallel
from jlao_core.progress import Progress, silent, stage
from jlao_core.scenario.held_out import NO_MARGINS, Margins, learn_margins, solve_with_margins
from jlao_core.scenario.kept_results import (
    Answer,
    current_answer,
    known_solution,
    solve_if_needed,
    without_answer,
)
from jlao_core.scenario.scenario import Scenario, Source, problem_of, search_of
from jlao_core.scenario.settings import Search
from jlao_core.solver.greedy import without_spare_vehicles
from jlao_core.solver.methods import refine_row, solve, solve_row, warm_up
from jlao_core.studies.study import explain_error
from jlao_core.studies.sweep_results import (
    SETTINGS,
    Settings,
    Sweep,
    SweepRow,
    paper_values,
    sweep_inputs,
    with_settings,
)
from jlao_core.validation import checked

_SweepValues = Mapping[str, tuple[float, ...]]
"""One study's values, by parameter."""

_EXCHANGE_MESSAGE = "Scoring every layout under every value"
_Key = TypeVar("_Key")
SolveOutcome = Solution | InfeasibleError
Preview = Callable[[list[Sweep]], None]
"""A callback that receives the rows so far, before they have exchanged layouts."""

RequestedValues = Mapping[str, Iterable[float] | None]
"""One study's values by parameter. None asks for the default values."""

# Every layout is scored under every row, so the work grows with the square of the rows.
_MAX_ROWS = 200
_BUDGET_FACTORS = (0.25, 0.35, 0.5, 0.65, 0.8, 1.0, 1.25)


@checked
def sweep(
    source: Source,
    parameter: str,
    *,
    values: Iterable[float] | None = None,
    against: str | None = None,
    against_values: Iterable[float] | None = None,
    progress: Progress = silent,
    stop: threading.Event | None = None,
    **search: Any,
) -> Sweep:
    """Solve for each value of ``growth``, ``travel_rate``, ``t0``, ``a`` or ``budget``.

    Args:
        source: a scenario or a matrix problem; its limits hold in every row.
        parameter: the name of the one to vary.
        values: by default the paper's, or budgets around the present installation cost.
        against, against_values: a second parameter; every pair of values is solved.
        progress: as for ``solve``.
        stop: ends the study with the rows that have finished.
        search: ``method``, ``seed`` or ``effort``, in place of the scenario's own.

    Returns:
        A row for each value. It is the same on any number of cores.
    """
    if against == parameter:
        raise InputError(f"{parameter} cannot be varied against itself. Choose another parameter.")
    if against is None and against_values is not None:
        raise InputError("Values are given for a second parameter, but none is named. Name it.")
    requested = {parameter: values} | ({against: against_values} if against else {})
    return run_sweeps(source, [requested], progress, stop, search=search)[0]


@checked
def sweep_all(
    source: Source,
    *,
    values: Mapping[str, Iterable[float]] | None = None,
    progress: Progress = silent,
    stop: threading.Event | None = None,
    **search: Any,
) -> list[Sweep]:
    """Run the paper's four studies, which exchange their layouts.

    Args:
        values: by parameter, the values to take in place of the paper's.
        source, progress, stop, search: as for ``sweep``.

    Returns:
        The sweeps of demand growth, the travel cost rate, T0 and A.
    """
    requested = [{name: given} for name, given in {**paper_values(), **(values or {})}.items()]
    return run_sweeps(source, requested, progress, stop, search=search)


def run_sweeps(
    source: Source,
    requested: Sequence[RequestedValues],
    progress: Progress,
    stop: threading.Event | None,
    preview: Preview | None = None,
    search: Mapping[str, Any] = {},
) -> list[Sweep]:
    search_settings = search_of(source).replace(**search)
    plans = [_plan(source, each, search_settings) for each in requested]
    return _run_plans(source, plans, search_settings, progress, stop, preview)


def solve_each(
    problems: Mapping[_Key, Problem],
    search: Search,
    progress: Progress,
    stop: threading.Event | None,
    margins: Margins = NO_MARGINS,
) -> Iterator[tuple[_Key, SolveOutcome]]:
    """Solve the problems in parallel, and yield their outcomes in order. Skip stopped ones."""
    stop = stop or threading.Event()

    def solve_one(problem: Problem) -> Solution:
        if search.method == "si-plus":
            return solve_row(problem, effort=search.effort, seed=search.seed, stop=stop)
        return solve(problem, **dict(search), stop=stop)

    def attempt(key: _Key) -> tuple[_Key, SolveOutcome | None]:
        if stop.is_set():
            return key, None
        try:
            found = solve_with_margins(problems[key], margins, solve_one)
        except InfeasibleError as error:
            return key, error
        return key, None if found.status == "stopped" else found

    warm_up()
    progress(0.0, f"Solved 0 of {len(problems)} settings")
    # The kernels release the GIL, so threads use every core and share the arrays.
    done = 0
    for key, outcome in in_parallel(attempt, [*problems]):
        if outcome:
            done += 1
            progress(done / len(problems), f"Solved {done} of {len(problems)} settings")
            yield key, outcome


def refine_rows(
    rows: Sequence[Solution], search: Search, progress: Progress, stop: threading.Event | None
) -> list[Solution]:
    """Give the results of ``solve_each`` their second round. A row without it is ``stopped``."""
    if search.method != "si-plus":
        return list(rows)
    layouts, refined = [each.layout for each in rows], list[Solution]()
    refine = partial(refine_row, layouts=layouts, effort=search.effort, seed=search.seed, stop=stop)
    for row in in_parallel(refine, rows):
        refined.append(row)
        progress(len(refined) / len(rows), f"Refined {len(refined)} of {len(rows)} settings")
    return refined


def exchange_layouts(
    solutions: Sequence[Solution],
    kept: Sequence[Layout] = (),
    progress: Progress = silent,
    margins: Margins = NO_MARGINS,
) -> list[Solution]:
    """Give each solution the best of all the layouts for its own problem. ``kept`` ones win a tie.

    A borrowed layout loses its spare vehicles, and is then offered to the others in turn. With
    ``margins`` it keeps them, since they may be what holds a margin.
    """
    best, seen = list(solutions), set[bytes]()
    offered = [*kept, *(each.layout for each in solutions)]
    while fresh := {each.tobytes(): each for each in offered if each.tobytes() not in seen}:
        is_first_round = not seen
        seen |= fresh.keys()
        for index, own in enumerate(best):
            progress(index / len(best) if is_first_round else 1.0, _EXCHANGE_MESSAGE)
            pool = [*([] if is_first_round else [own.layout]), *fresh.values()]
            allowed = (each for each in pool if not violations(own.problem, each))
            found = min((evaluate(own.problem, each) for each in allowed), key=ranking_key)
            if not np.array_equal(found.layout, own.layout):
                layout = (found if margins else without_spare_vehicles(found)).layout.tolist()
                best[index] = Answer.of(own).replace(layout=layout).to_solution(own.problem)
        offered = [each.layout for each in best]
    return best


def budgets_around(installation_cost: float) -> tuple[float, ...]:
    """Return budgets from 25% to 125% of a cost, rounded up so that 100% affords it."""
    round_up = decimal.Context(prec=2, rounding=decimal.ROUND_CEILING).create_decimal
    amounts = {float(round_up(repr(factor * installation_cost))) for factor in _BUDGET_FACTORS}
    return tuple(sorted(amounts))


def read_values(text: str, name: str) -> tuple[float, ...]:
    """Parse a typed list such as "5, 10, 15". ``name`` labels the list in error messages."""
    values = []
    for word in re.findall(r"[^\s,;，；、]+", text):
        try:
            values.append(float(word))
        except ValueError:
            raise InputError(
                f"{name}: {word!r} is not a number. Write values such as 0.5, 1, 2."
            ) from None
    # 0,5 could be a half or two values, and 1,000 a thousand; a list has commas throughout.
    if re.search(r"\d,\d", text) and re.search(r"[;；]|\d,?\s+\d", text):
        raise InputError(
            f"{name}: {text!r} has commas both inside and between numbers. "
            "Write a point for decimals and no thousands mark, such as 0.5, 1, 2000."
        )
    return tuple(values)


def _run_plans(
    source: Source,
    plans: Sequence[_SweepValues],
    search: Search,
    progress: Progress,
    stop: threading.Event | None,
    preview: Preview | None,
) -> list[Sweep]:
    """Solve every row, and then give each the best of all the layouts that any row found."""
    progress(0.0, "Preparing the solver")
    problems: dict[str, Problem] = {}
    planned = [
        [(settings, _add_problem(problems, source, settings)) for settings in _combinations(plan)]
        for plan in plans
    ]
    pool = []
    if isinstance(source, Scenario) and current_answer(source) and (kept := known_solution(source)):
        pool.append(kept.layout)  # first, so that it wins a tie
        if kept.warning:
            source = without_answer(source)  # the rows need not carry its warning
    inputs, outcomes = sweep_inputs(source), dict[str, SolveOutcome]()

    def sweeps() -> list[Sweep]:
        return [
            Sweep(
                source=source,
                inputs=inputs,
                search=search,
                values=plan,
                rows=tuple(
                    _row(source, each, outcomes[key]) for each, key in rows if key in outcomes
                ),
            )
            for plan, rows in zip(plans, planned, strict=True)
        ]

    if preview and pool and (own := problem_of(source).fingerprint) in problems:
        outcomes[own] = evaluate(problems[own], pool[0])  # so that there is a picture at once
        preview(sweeps())
        del outcomes[own]
    margins = NO_MARGINS
    # The margins of one budget say nothing about another.
    varies_budget = any("budget" in plan for plan in plans)
    if isinstance(source, Scenario) and search.method != "si" and not varies_budget:
        margins = learn_margins(source, source.problem, stage(progress, 0.0, 0.0), stop)
    for key, outcome in solve_each(problems, search, stage(progress, 0.0, 0.5), stop, margins):
        outcomes[key] = outcome
        if preview:
            preview(sweeps())

    # Keep the problems' order, so that the result does not depend on thread timing.
    solved = {key: found for key in problems if isinstance(found := outcomes.get(key), Solution)}
    rows = refine_rows([*solved.values()], search, stage(progress, 0.5, 0.95), stop)
    exchanged = exchange_layouts(rows, pool, stage(progress, 0.95, 1.0), margins)
    outcomes.update(zip(solved, exchanged, strict=True))
    return sweeps()


def _combinations(plan: _SweepValues) -> list[Settings]:
    return [dict(zip(plan, values, strict=True)) for values in itertools.product(*plan.values())]


def _add_problem(problems: dict[str, Problem], source: Source, settings: Settings) -> str:
    """Add a row's problem under a key that rows with equal settings share."""
    problem = problem_of(with_settings(source, settings))
    key = problem.fingerprint
    # One copy of the travel times serves every row.
    problems[key] = problem.replace(minutes=problem_of(source).minutes)
    return key


def _row(source: Source, settings: Settings, outcome: SolveOutcome) -> SweepRow:
    if isinstance(outcome, Solution):
        return SweepRow(settings, outcome)
    if "budget" not in settings and not isinstance(outcome, ShareError):
        raise outcome  # no value of the other parameters can resolve the conflict
    return SweepRow(settings, None, explain_error(outcome, source))


def _plan(source: Source, requested: RequestedValues, search: Search) -> _SweepValues:
    plan = {}
    for name, given in requested.items():
        if name == "share":
            raise InputError("A share is varied by itself, with price_standard.")
        if name not in SETTINGS:
            raise InputError(f"{name!r} cannot be varied. Choose one of {', '.join(SETTINGS)}.")
        values = _usual_values(source, name, search) if given is None else given
        plan[name] = tuple(sorted(set(map(float, values))))
        if not plan[name]:
            raise InputError(f"There is no value for {name}. Give at least one.")
        if invalid := [value for value in plan[name] if not 0 <= value < math.inf]:
            raise InputError(f"{name} cannot be {invalid[0]:g}. Use numbers of 0 or more.")
    if (rows := math.prod(map(len, plan.values()))) > _MAX_ROWS:
        raise InputError(f"The study would have {rows} rows. Give values for at most {_MAX_ROWS}.")
    return plan


def _usual_values(source: Source, name: str, search: Search) -> tuple[float, ...]:
    if name != "budget":
        return paper_values()[name]
    present = solve_if_needed(source) if isinstance(source, Scenario) else None
    if not present or present.warning:
        present = solve(problem_of(source), **dict(search))
    return budgets_around(present.installation_cost)
