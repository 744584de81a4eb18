"""What the steps of one solve share: the problem, its best layout, and the rule for stopping."""

import copy
import dataclasses
import math
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from jlao_core.arrays import Ints
from jlao_core.model.feasibility import allowed_layout, violations
from jlao_core.model.limits import Layout
from jlao_core.model.problem import Problem
from jlao_core.model.solution import Solution, charged_cost, evaluate, ranking_key
from jlao_core.results import Status
from jlao_core.solver.costs import TripCosts, trip_costs
from jlao_core.solver.neighbourhood import Neighbourhood
from jlao_core.solver.parameters import DEFAULT, SearchParameters
from jlao_core.solver.random_moves import neighbour_lists

_GRACE_SECONDS = 0.3
_CONFIRMING_COST = 1.01
"""A search confirms its start if a layout of its own costs at most this multiple of it."""


class Run:
    """One solve of one problem. Creating it raises ``InfeasibleError`` if the limits conflict."""

    def __init__(
        self,
        problem: Problem,
        stop: threading.Event | None = None,
        deadline: float = math.inf,
        parameters: SearchParameters = DEFAULT,
    ) -> None:
        self._began = time.perf_counter()
        self.problem = problem
        self.parameters = parameters
        self.deadline = deadline
        """The time limit, in seconds since the run began."""
        self.fallback = allowed_layout(problem)
        self._stop = stop
        self._finished = threading.Event()
        self.status: Status = "finished"
        self._failure = ""
        self.warning = ""
        """The reason why the layout may be poor, although nothing failed."""
        self._best: Solution | None = None
        self._starts: list[Solution] = []
        self._least_own_cost = math.inf
        """The least cost among the layouts that meet the targets, other than the starts."""
        self._trace: list[tuple[float, float]] = []
        self._lock = threading.Lock()

    @cached_property
    def costs(self) -> TripCosts:
        return trip_costs(self.problem)

    @cached_property
    def neighbourhood(self) -> Neighbourhood:
        return Neighbourhood(self.problem, self.costs)

    @cached_property
    def neighbours(self) -> Ints:
        return neighbour_lists(self.problem, self.costs.points)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    @property
    def is_stopped(self) -> bool:
        """Whether to end now. The status becomes ``stopped`` only if a step was cut short."""
        if self._finished.is_set():
            return True
        if is_asked := self._stop is not None and self._stop.is_set():
            self.status = "stopped"
        return is_asked

    @property
    def is_overdue(self) -> bool:
        """Whether a descent must end. It is allowed a moment more than annealing is."""
        return self.is_stopped or self.seconds > self.deadline + _GRACE_SECONDS

    @property
    def best(self) -> Solution:
        """The best layout that has been offered, or the fallback until one has."""
        return self._best or self._scored_fallback

    @property
    def has_layout(self) -> bool:
        """Whether any of the offered layouts was allowed."""
        return self._best is not None

    @cached_property
    def _scored_fallback(self) -> Solution:
        return evaluate(self.problem, self.fallback)

    def for_problem(self, problem: Problem, parameters: SearchParameters | None = None) -> "Run":
        """Return a run of another problem that ends when this one does."""
        return Run(problem, self._stop, self.deadline - self.seconds, parameters or self.parameters)

    def fork(self) -> "Run":
        """Return a run that goes on from here with a best layout of its own."""
        forked = copy.copy(self)
        forked._starts, forked._trace, forked._lock = [*self._starts], [], threading.Lock()
        return forked

    def take_over(self, other: "Run", convert: Callable[[Layout], Layout] = np.asarray) -> None:
        """Take the outcome of a fork, or of a run whose layouts ``convert`` to this one's."""
        delay = other._began - self._began
        both = sorted([*self._trace, *((delay + at, cost) for at, cost in other._trace)])
        if other.has_layout and other.best is not self._best:
            self.offer(convert(other.best.layout), is_start=other.best in other._starts)
        self._least_own_cost = min(self._least_own_cost, other._least_own_cost)
        self.warning = self.warning or other.warning
        if other.status == "stopped":
            self.status = "stopped"
        if self.best.meets_targets:
            self._trace = _falling_to(self.best.total_cost, both)

    @contextmanager
    def starting(self) -> Iterator[None]:
        """Shorten the deadline, within the block, to the time that finding a start may take."""
        whole = self.deadline
        self.deadline *= self.parameters.start_time_fraction
        try:
            yield
        finally:
            self.deadline = whole

    def finish(self) -> None:
        """Tell every thread of the run to end."""
        self._finished.set()

    def fail(self, failure: str) -> None:
        """Record a fault after which the run can still return a layout."""
        self._failure = failure

    def offer(self, layout: Layout, *, is_start: bool = False) -> None:
        """Score ``layout`` exactly, and keep it if it is allowed and the best so far."""
        if violations(self.problem, layout):
            return
        solution = evaluate(self.problem, layout)
        if not is_start and self._is_too_dear(solution):
            return
        rank = ranking_key(solution)
        with self._lock:
            if is_start:
                self._starts.append(solution)
            elif solution.meets_targets:
                self._least_own_cost = min(self._least_own_cost, solution.total_cost)
            if self._best is None or rank < ranking_key(self._best):
                self._best = solution
                if solution.meets_targets:
                    self._trace.append((self.seconds, solution.total_cost))

    def _is_too_dear(self, solution: Solution) -> bool:
        """Return whether its cost alone rules a layout out, which saves simulating it."""
        best = self._best
        return bool(
            best
            and all(target.share != "max" for target in self.problem.targets)
            and best.meets_targets
            and not best.missing.any()
            and (solution.total_cost >= self._least_own_cost or not self.has_fallen_back)
            and charged_cost(solution) >= charged_cost(best)
        )

    @property
    def has_fallen_back(self) -> bool:
        """Whether the best layout is a start, and the search found none that is nearly as good."""
        is_unconfirmed = self._least_own_cost > _CONFIRMING_COST * self.best.total_cost
        return is_unconfirmed and self.best in self._starts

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
        if not (self.has_layout and self.problem.targets):  # scoring targets may take a simulation
            self.offer(self.fallback)
        return dataclasses.replace(
            self.best,
            method=method,
            seconds=self.seconds,
            status="failed" if self._failure else self.status,
            failure=self._failure or self.warning,
            trace=tuple(self._trace),
        ).with_bound(lower_bound)


class StoppingRule:
    """A step of a solve ends after its moves, at its deadline, or when the run is stopped.

    Without a deadline the clock plays no part, so that the same seed gives the same layout.
    """

    def __init__(self, run: Run, *, moves: int = sys.maxsize, deadline: float = math.inf) -> None:
        self.run, self.moves, self.deadline = run, moves, deadline
        self._began = run.seconds

    @property
    def is_over(self) -> bool:
        """Whether the run is stopped or the deadline has passed."""
        return self.run.is_stopped or self.run.seconds >= self.deadline

    def progress(self, moves_tried: int = 0) -> float:
        """Return the fraction that is used up, of the moves or of the time, whichever is more."""
        seconds, allowed = self.run.seconds - self._began, self.deadline - self._began
        return min(max(moves_tried / self.moves, seconds / allowed if allowed > 0 else 1.0), 1.0)

    def with_moves(self, moves: int) -> "StoppingRule":
        """Return the rule for a step that starts now and has the same deadline."""
        return StoppingRule(self.run, moves=moves, deadline=self.deadline)

    def with_time(self, fraction: float) -> "StoppingRule":
        """Return the rule for a step that starts now and has a fraction of the remaining time."""
        now = self.run.seconds
        deadline = now + fraction * (self.deadline - now)
        return StoppingRule(self.run, moves=self.moves, deadline=deadline)

    def part(self, fraction: float, spent: float) -> "StoppingRule":
        """Return the rule for the next ``fraction`` of this step's moves and time.

        ``spent`` is the fraction that the earlier parts were given.
        """
        moves = math.ceil(fraction * self.moves)
        return self.with_moves(moves).with_time(fraction / max(1 - spent, fraction))


def _falling_to(last_cost: float, trace: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Return the entries that lowered the cost. The last of them is given ``last_cost``."""
    falling: list[tuple[float, float]] = []
    for seconds, cost in trace:
        if not falling or cost < falling[-1][1]:
            falling.append((seconds, cost))
    return falling and [*falling[:-1], (falling[-1][0], last_cost)]
