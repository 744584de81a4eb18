"""What the stages of one solve share: the priced problem, the clock and the best layout."""

import dataclasses
import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cached_property

from jlao_core.model.feasibility import allowed_layout, violations
from jlao_core.model.limits import Layout
from jlao_core.model.problem import Problem
from jlao_core.model.solution import Solution, evaluate, ranking_key
from jlao_core.results import Status
from jlao_core.solver.costs import TripCosts, trip_costs
from jlao_core.solver.neighbourhood import Neighbourhood

_GRACE_SECONDS = 0.3
_CONFIRMING_COST = 1.01
"""A search confirms its start if a layout of its own costs at most this multiple of it."""


class Run:
    """One solve of one problem. Raises ``InfeasibleError`` if its limits conflict."""

    def __init__(
        self, problem: Problem, stop: threading.Event | None = None, deadline: float = math.inf
    ) -> None:
        self._began = time.perf_counter()
        self.problem = problem
        self.deadline = deadline
        """In ``seconds``."""
        self.fallback = allowed_layout(problem)
        self._stop = stop
        self._is_finished = False
        self.status: Status = "finished"
        self._failure = ""
        self.caution = ""
        """Why the layout may be poor, although nothing failed."""
        self._best: Solution | None = None
        self._starts: list[Solution] = []
        self._least_own_cost = math.inf
        """Of the layouts that meet the targets, other than the starts."""
        self._trace: list[tuple[float, float]] = []
        self._lock = threading.Lock()

    @cached_property
    def costs(self) -> TripCosts:
        return trip_costs(self.problem)

    @cached_property
    def neighbourhood(self) -> Neighbourhood:
        return Neighbourhood(self.problem, self.costs)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    @property
    def is_stopped(self) -> bool:
        """Whether to end now. A stop counts only if some stage asks, and so is cut short."""
        if self._is_finished:
            return True
        if is_asked := self._stop is not None and self._stop.is_set():
            self.status = "stopped"
        return is_asked

    @property
    def is_overdue(self) -> bool:
        """Whether even a descent, which does not watch the clock as annealing does, must end."""
        return self.is_stopped or self.seconds > self.deadline + _GRACE_SECONDS

    @property
    def best(self) -> Solution:
        """The best layout offered so far; until then, one that is merely allowed."""
        return self._best or self._scored_fallback

    @property
    def has_layout(self) -> bool:
        """Whether any that was offered was allowed."""
        return self._best is not None

    @cached_property
    def _scored_fallback(self) -> Solution:
        return evaluate(self.problem, self.fallback)

    def for_problem(self, problem: Problem) -> "Run":
        """A run of another problem that ends when this one does."""
        return Run(problem, self._stop, self.deadline - self.seconds)

    @contextmanager
    def for_a_third(self) -> Iterator[None]:
        """Within the block, the deadline is a third of the whole."""
        whole, self.deadline = self.deadline, self.deadline / 3
        try:
            yield
        finally:
            self.deadline = whole

    def finish(self) -> None:
        """Tell every thread of the run to end."""
        self._is_finished = True

    def fail(self, failure: str) -> None:
        """Note a fault that the run survives."""
        self._failure = failure

    def offer(self, layout: Layout, *, is_start: bool = False) -> None:
        """Keep ``layout`` if it is allowed and the best so far, judged by the model itself."""
        if violations(self.problem, layout):
            return
        solution = evaluate(self.problem, layout)
        score = ranking_key(solution)
        with self._lock:
            if is_start:
                self._starts.append(solution)
            elif solution.meets_targets:
                self._least_own_cost = min(self._least_own_cost, solution.total_cost)
            if self._best is None or score < ranking_key(self._best):
                self._best = solution
                if solution.meets_targets:
                    self._trace.append((self.seconds, solution.total_cost))

    @property
    def has_fallen_back(self) -> bool:
        """Whether the best layout is a start that the search has neither beaten nor confirmed."""
        is_unconfirmed = self._least_own_cost > _CONFIRMING_COST * self.best.total_cost
        return is_unconfirmed and self.best in self._starts

    def settle_for(self, solution: Solution) -> None:
        """End on an allowed layout that is not the best by merit."""
        self._best = solution

    def together(self, job: Callable[[], None], others: Sequence[Callable[[], None]]) -> None:
        """Do ``job`` in this thread, which alone may report progress, and ``others`` beside it."""
        with ThreadPoolExecutor(max(len(others), 1)) as pool:
            futures = [pool.submit(other) for other in others]
            try:
                job()
                for future in futures:
                    future.result()
            except BaseException:
                self.finish()  # or Ctrl-C would wait for the others' deadline
                raise

    def result(self, method: str, lower_bound: float | None = None) -> Solution:
        if not (self.has_layout and self.problem.targets):  # where scoring it may take a simulation
            self.offer(self.fallback)
        return dataclasses.replace(
            self.best,
            method=method,
            seconds=self.seconds,
            status="failed" if self._failure else self.status,
            failure=self._failure or self.caution,
            trace=tuple(self._trace),
        ).with_bound(lower_bound)
