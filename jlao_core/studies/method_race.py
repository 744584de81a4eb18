"""Running SI, SI-plus and the exact method on one problem, to compare them."""

import dataclasses
import threading
from dataclasses import dataclass

from jlao_core.model.problem import Problem
from jlao_core.model.solution import Solution, ranking_key
from jlao_core.progress import Progress, silent, stage
from jlao_core.solver.methods import Method, solve


@dataclass(frozen=True)
class Race:
    solutions: dict[Method, Solution]
    """The solution of each method that ran before any stop, with the exact method's bound."""

    @property
    def best(self) -> Solution:
        """The best layout. It counts as stopped unless si-plus ran to its end."""
        best = min(self.solutions.values(), key=ranking_key)
        if (full_search := self.solutions.get("si-plus")) is None:
            return dataclasses.replace(best, status="stopped")
        if best.status == "stopped":  # it is at least as good as that of the full search
            return dataclasses.replace(best, status=full_search.status)
        return best

    def saving(self, method: Method) -> float:
        """Return the cost that a method saves over SI."""
        return self.solutions["si"].total_cost - self.solutions[method].total_cost


def race(
    problem: Problem,
    *,
    exact_seconds: float,
    seed: int = 0,
    effort: float = 1.0,
    progress: Progress = silent,
    stop: threading.Event | None = None,
) -> Race:
    """Run the methods one after another, so that none slows another down.

    SI is the paper's method and ignores standards, so its layout may miss them.
    """
    plan: dict[Method, tuple[float | None, Progress]] = {
        "si": (None, stage(progress, 0, 0.02)),
        "si-plus": (None, stage(progress, 0.02, 0.1)),
        "exact": (exact_seconds, stage(progress, 0.1, 1)),
    }
    solutions: dict[Method, Solution] = {}
    for method, (seconds, part) in plan.items():
        solution = solve(
            problem.replace(targets=()) if method == "si" else problem,
            method=method,
            seconds=seconds,
            seed=seed,
            effort=effort,
            progress=part,
            stop=stop,
        )
        solution = dataclasses.replace(solution, problem=problem)
        # A stopped exact search is still a result, but a stopped heuristic would mislead.
        if method == "exact" or solution.status != "stopped":
            solutions[method] = solution
        if solution.status == "stopped":
            break
    return Race({name: found.with_bound(solution.lower_bound) for name, found in solutions.items()})
