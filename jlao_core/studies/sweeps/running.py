"""Solving several studies' rows at once, such that solver noise cannot pass for a finding."""

import itertools
import threading
from collections.abc import Iterable, Mapping, Sequence

import joblib

from jlao_core.errors import InfeasibleError
from jlao_core.model.evaluation import evaluate
from jlao_core.model.feasibility import violations
from jlao_core.model.problem import Layout, Problem
from jlao_core.model.solution import Solution
from jlao_core.progress import Progress, stage
from jlao_core.scenario.kept_results import Answer
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.settings import Search
from jlao_core.scenario.sources import Source, problem_of
from jlao_core.solver.methods import solve, warm_up
from jlao_core.solver.run import merit
from jlao_core.studies.sweeps.sweep import Settings, Sweep, SweepRow, sweep_inputs, with_settings

Plan = Mapping[str, tuple[float, ...]]
"""One study's values, by parameter."""


def run_plans(
    source: Source,
    plans: Sequence[Plan],
    search: Search,
    progress: Progress,
    stop: threading.Event | None,
) -> list[Sweep]:
    """Every row takes the best of all the layouts that were found, for whichever row."""
    progress(0.0, "Preparing the solver")
    problems: dict[str, Problem] = {}
    planned = [
        [(settings, _enter(problems, source, settings)) for settings in _combinations(plan)]
        for plan in plans
    ]
    outcomes = _solve_all(problems, search, stage(progress, 0.0, 0.95), stop)

    solved = {key: found for key, found in outcomes.items() if isinstance(found, Solution)}
    pool = [solution.layout for solution in solved.values()]
    if isinstance(source, Scenario):
        if source.answer and (kept := source.known_solution):
            pool.insert(0, kept.layout)  # first, so that it wins a tie
        if source.answer and not source.answer.is_optimised:
            source = source.replace(answer=None)  # the rows need not carry its warning
    pool = list({layout.tobytes(): layout for layout in pool}.values())
    for done, (key, solution) in enumerate(solved.items()):
        progress(0.95 + 0.05 * done / len(solved), "Scoring every layout under every value")
        outcomes[key] = _best_of(pool, solution)
    return [
        Sweep(
            source=source,
            inputs=sweep_inputs(source),
            search=search,
            values=plan,
            rows=tuple(_row(settings, outcomes[key]) for settings, key in rows if key in outcomes),
        )
        for plan, rows in zip(plans, planned, strict=True)
    ]


def _combinations(plan: Plan) -> list[Settings]:
    return [dict(zip(plan, values, strict=True)) for values in itertools.product(*plan.values())]


def _enter(problems: dict[str, Problem], source: Source, settings: Settings) -> str:
    """Add a row's problem under a key that rows with equal settings share."""
    problem = problem_of(with_settings(source, settings))
    key = problem.fingerprint
    # One copy of the travel times serves every row.
    problems[key] = problem.replace(minutes=problem_of(source).minutes)
    return key


def _solve_all(
    problems: Mapping[str, Problem],
    search: Search,
    progress: Progress,
    stop: threading.Event | None,
) -> dict[str, Solution | InfeasibleError]:
    """The solves that ran to their end, in the order of ``problems`` whatever the timing."""
    stop = stop or threading.Event()

    def attempt(key: str) -> tuple[str, Solution | InfeasibleError | None]:
        if stop.is_set():
            return key, None
        try:
            solution = solve(problems[key], **dict(search), stop=stop)
        except InfeasibleError as error:
            return key, error
        return key, None if solution.status == "stopped" else solution

    warm_up()
    progress(0.0, f"Solved 0 of {len(problems)} settings")
    # The kernels release the GIL, so threads use every core and share the arrays.
    threads = joblib.Parallel(n_jobs=-1, backend="threading", return_as="generator_unordered")
    finished = {}
    for key, outcome in threads(map(joblib.delayed(attempt), problems)):
        if outcome:
            finished[key] = outcome
            done = len(finished)
            progress(done / len(problems), f"Solved {done} of {len(problems)} settings")
    return {key: finished[key] for key in problems if key in finished}


def _best_of(pool: Iterable[Layout], own: Solution) -> Solution:
    problem = own.problem
    scored = (evaluate(problem, layout) for layout in pool if not violations(problem, layout))
    layout = min(scored, key=merit).layout
    return Answer.of(own).replace(layout=layout.tolist()).to_solution(problem)


def _row(settings: Settings, outcome: Solution | InfeasibleError) -> SweepRow:
    if isinstance(outcome, Solution):
        return SweepRow(settings, outcome)
    if "budget" not in settings:
        raise outcome  # no value of the other parameters can mend it
    return SweepRow(settings, None, str(outcome))
