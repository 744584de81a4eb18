"""Solving several studies' rows at once, such that solver noise cannot pass for a finding."""

import itertools
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeVar

import joblib
import numpy as np

from jlao_core.errors import InfeasibleError
from jlao_core.model.evaluation import evaluate
from jlao_core.model.feasibility import ShareError, violations
from jlao_core.model.problem import Layout, Problem
from jlao_core.model.shares import merit
from jlao_core.model.solution import Solution
from jlao_core.progress import Progress, silent, stage
from jlao_core.scenario.kept_results import Answer
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.settings import Search
from jlao_core.scenario.sources import Source, problem_of
from jlao_core.solver.greedy import without_spare_vehicles
from jlao_core.solver.methods import solve, warm_up
from jlao_core.solver.shortcuts import solve_row
from jlao_core.studies.costs import explain_error
from jlao_core.studies.sweeps.sweep import Settings, Sweep, SweepRow, sweep_inputs, with_settings

Plan = Mapping[str, tuple[float, ...]]
"""One study's values, by parameter."""

_SHARING = "Scoring every layout under every value"
_Key = TypeVar("_Key")
Outcome = Solution | InfeasibleError
Preview = Callable[[list[Sweep]], None]
"""Receives the rows so far, before they have shared their layouts."""


def run_plans(
    source: Source,
    plans: Sequence[Plan],
    search: Search,
    progress: Progress,
    stop: threading.Event | None,
    preview: Preview | None = None,
) -> list[Sweep]:
    """Every row takes the best of all the layouts that were found, for whichever row."""
    progress(0.0, "Preparing the solver")
    problems: dict[str, Problem] = {}
    planned = [
        [(settings, _enter(problems, source, settings)) for settings in _combinations(plan)]
        for plan in plans
    ]
    pool = []
    if isinstance(source, Scenario) and source.answer and (kept := source.known_solution):
        pool.append(kept.layout)  # first, so that it wins a tie
        if kept.doubt:
            source = source.without_answer()  # the rows need not carry its warning
    inputs, outcomes = sweep_inputs(source), dict[str, Outcome]()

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
    for key, outcome in solve_each(problems, search, stage(progress, 0.0, 0.95), stop):
        outcomes[key] = outcome
        if preview:
            preview(sweeps())

    # In the order of the problems, whatever the timing.
    solved = {key: found for key in problems if isinstance(found := outcomes.get(key), Solution)}
    shared = share_layouts(list(solved.values()), pool, stage(progress, 0.95, 1.0))
    outcomes.update(zip(solved, shared, strict=True))
    return sweeps()


def _combinations(plan: Plan) -> list[Settings]:
    return [dict(zip(plan, values, strict=True)) for values in itertools.product(*plan.values())]


def _enter(problems: dict[str, Problem], source: Source, settings: Settings) -> str:
    """Add a row's problem under a key that rows with equal settings share."""
    problem = problem_of(with_settings(source, settings))
    key = problem.fingerprint
    # One copy of the travel times serves every row.
    problems[key] = problem.replace(minutes=problem_of(source).minutes)
    return key


def solve_each(
    problems: Mapping[_Key, Problem],
    search: Search,
    progress: Progress,
    stop: threading.Event | None,
) -> Iterator[tuple[_Key, Outcome]]:
    """The solves that run to their end, as they do."""
    stop = stop or threading.Event()

    def attempt(key: _Key) -> tuple[_Key, Outcome | None]:
        if stop.is_set():
            return key, None
        try:
            if search.method == "si-plus":
                found = solve_row(problems[key], effort=search.effort, seed=search.seed, stop=stop)
            else:
                found = solve(problems[key], **dict(search), stop=stop)
        except InfeasibleError as error:
            return key, error
        return key, None if found.status == "stopped" else found

    warm_up()
    progress(0.0, f"Solved 0 of {len(problems)} settings")
    # The kernels release the GIL, so threads use every core and share the arrays.
    threads = joblib.Parallel(n_jobs=-1, backend="threading", return_as="generator_unordered")
    attempts = threads(map(joblib.delayed(attempt), problems))
    for done, (key, outcome) in enumerate((each for each in attempts if each[1]), start=1):
        progress(done / len(problems), f"Solved {done} of {len(problems)} settings")
        yield key, outcome


def share_layouts(
    solutions: Sequence[Solution], kept: Sequence[Layout] = (), progress: Progress = silent
) -> list[Solution]:
    """Give each solution the best of all the layouts for its own problem. ``kept`` ones win a tie.

    A borrowed layout loses its spare vehicles, and is then offered to the others in turn.
    """
    best, seen = list(solutions), set[bytes]()
    offered = [*kept, *(each.layout for each in solutions)]
    while fresh := {each.tobytes(): each for each in offered if each.tobytes() not in seen}:
        is_first_round = not seen
        seen |= fresh.keys()
        for index, own in enumerate(best):
            progress(index / len(best) if is_first_round else 1.0, _SHARING)
            pool = [*([] if is_first_round else [own.layout]), *fresh.values()]
            allowed = (each for each in pool if not violations(own.problem, each))
            found = min((evaluate(own.problem, each) for each in allowed), key=merit)
            if not np.array_equal(found.layout, own.layout):
                layout = without_spare_vehicles(found).layout.tolist()
                best[index] = Answer.of(own).replace(layout=layout).to_solution(own.problem)
        offered = [each.layout for each in best]
    return best


def _row(source: Source, settings: Settings, outcome: Outcome) -> SweepRow:
    if isinstance(outcome, Solution):
        return SweepRow(settings, outcome)
    if "budget" not in settings and not isinstance(outcome, ShareError):
        raise outcome  # no value of the other parameters can mend it
    return SweepRow(settings, None, explain_error(outcome, source))
