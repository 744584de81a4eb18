"""What every study shares: its source, the layout that it is about, and how it ended."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from numpy.typing import ArrayLike

from jlao_core.errors import InfeasibleError, InputError
from jlao_core.model.coverage import has_calls
from jlao_core.model.feasibility import LimitError
from jlao_core.model.limits import Layout
from jlao_core.model.problem import Problem
from jlao_core.model.solution import Solution, evaluate
from jlao_core.model.standards import Standard
from jlao_core.progress import Progress, silent
from jlao_core.results import Inputs, Status, stamp
from jlao_core.scenario.chosen_standards import applying_standards
from jlao_core.scenario.kept_results import solve_if_needed
from jlao_core.scenario.money import NO_MONEY, Money
from jlao_core.scenario.named_layouts import OPTIMISED
from jlao_core.scenario.scenario import Scenario, Source, problem_of, search_of
from jlao_core.validation import index_of

LayoutChoice = str | ArrayLike
"""A layout's name, or its vehicles as sites x types."""


class Move(NamedTuple):
    """One vehicle of ``vehicle_type`` goes from ``origin`` to ``destination``, all as indices.

    Without an origin it joins the fleet, and without a destination it leaves.
    """

    vehicle_type: int
    origin: int | None
    destination: int | None


@dataclass(frozen=True, eq=False)
class Study:
    """The base of options, phased plans, sweeps, comparisons and stress tests.

    Attributes:
        source: the scenario or problem that it ran on.
        status: the worst status of the study and of the layouts that it is about.
    """

    source: Source
    inputs: Inputs = field(kw_only=True, repr=False)

    @property
    def status(self) -> Status:
        raise NotImplementedError


def money_of(source: Source) -> Money:
    return source.fleet.money if isinstance(source, Scenario) else NO_MONEY


def counted_standards(source: Source) -> list[Standard]:
    """Return the standards that apply and that some call counts towards."""
    return [each for each in applying_standards(source) if has_calls(problem_of(source), each)]


def explain_error(error: InputError, source: Source) -> str:
    """Return an error's message, with any costs in the scenario's currency."""
    if isinstance(error, LimitError):
        return error.explain(money_of(source).say_in_full)
    return str(error)


@contextmanager
def errors_in_plain_money(source: Source) -> Iterator[None]:
    try:
        yield
    except LimitError as error:
        raise InfeasibleError(explain_error(error, source)) from error


def layout_names(scenario: Scenario) -> list[str]:
    """Return the names: today's layout, the optimised one, then the rest from oldest to newest."""
    today = [scenario.today.name] if scenario.today else []
    return list(dict.fromkeys([*today, OPTIMISED, *scenario.layouts]))


def name_of(layout: LayoutChoice, otherwise: str = "Given layout") -> str:
    return layout if isinstance(layout, str) else otherwise


def score_layout(source: Source, layout: LayoutChoice) -> Solution:
    """Return the solution of a given or named layout. The optimised one is solved if needed."""
    if not isinstance(layout, str):
        return evaluate(problem_of(source), layout)
    if not isinstance(source, Scenario):
        if layout != OPTIMISED:
            raise InputError(f"A matrix problem has no layout named {layout!r}. Use {OPTIMISED}.")
        return solve_variant(source, source)
    if source.has_layout(layout):
        return evaluate(source.problem, source.layout(layout))
    index_of(layout, layout_names(source), "layout")
    return solve_if_needed(source)


def with_fleet_of(problem: Problem, layout: Layout) -> Problem:
    """Return the problem with its fleet fixed to that of ``layout``."""
    fleet = problem.own_part(layout).sum(axis=0)
    return problem.replace(fleet_min=fleet, fleet_max=fleet)


def solve_variant(
    source: Source,
    problem: Problem,
    start: Layout | None = None,
    *,
    progress: Progress = silent,
    stop: threading.Event | None = None,
) -> Solution:
    """Solve a variant of the source's problem in the way that the source itself is solved."""
    from jlao_core.solver.methods import solve  # pages open without Numba

    search = dict(search_of(source))
    return solve(problem, **search, start=start, progress=progress, stop=stop)


def inputs_of(source: Source, *layouts: LayoutChoice) -> Inputs:
    """Return the fingerprints of the inputs that a study of these layouts depends on."""
    names = [layout for layout in layouts if isinstance(layout, str)]
    search = ["search"] if OPTIMISED in names else []
    return stamp(source, "problem", *search, *(f"layout:{name}" for name in names))


def worst_status(*parts: Solution | Study | None) -> Status:
    found = {part.status for part in parts if part}
    order: tuple[Status, ...] = ("stopped", "failed", "time_limit")
    return next((status for status in order if status in found), "finished")
