"""What every study shares: its source, the layout that it is about, and how it ended."""

import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jlao_core.errors import InfeasibleError, InputError
from jlao_core.model.feasibility import LimitError
from jlao_core.model.limits import Layout
from jlao_core.model.problem import Problem
from jlao_core.model.solution import Solution, evaluate
from jlao_core.progress import Progress, silent
from jlao_core.results import Inputs, Status, stamp
from jlao_core.scenario.kept_results import solve_if_needed
from jlao_core.scenario.money import NO_MONEY, Money
from jlao_core.scenario.named_layouts import OPTIMISED, TODAY, NamedLayout, describe_overfull_sites
from jlao_core.scenario.scenario import Scenario, Source, problem_of, search_of
from jlao_core.validation import index_of

LayoutChoice = str | ArrayLike
"""A layout's name, or its vehicles as sites x types."""


def money_of(source: Source) -> Money:
    return source.fleet.money if isinstance(source, Scenario) else NO_MONEY


def explain_error(error: InputError, source: Source) -> str:
    """Its message, with any costs in plain money."""
    if isinstance(error, LimitError):
        return error.explain(money_of(source).say_in_full)
    return str(error)


@contextmanager
def errors_in_plain_money(source: Source) -> Iterator[None]:
    try:
        yield
    except LimitError as error:
        raise InfeasibleError(explain_error(error, source)) from error


class Move(NamedTuple):
    """One vehicle of ``vehicle_type`` goes from ``origin`` to ``destination``, all as indices.

    Without an origin it joins the fleet, and without a destination it leaves.
    """

    vehicle_type: int
    origin: int | None
    destination: int | None


def layout_names(scenario: Scenario) -> list[str]:
    """Today first, then the optimiser's, then the others from oldest to newest."""
    today = [scenario.today.name] if scenario.today else []
    return list(dict.fromkeys([*today, OPTIMISED, *scenario.layouts]))


def name_of(layout: LayoutChoice, otherwise: str = "Given layout") -> str:
    return layout if isinstance(layout, str) else otherwise


def score_layout(source: Source, layout: LayoutChoice) -> Solution:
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


def after_move(scenario: Scenario, layout: Layout, move: Move) -> Layout:
    vehicle_type, origin, destination = move
    changed = layout.copy()
    if origin is not None:
        if not changed[origin, vehicle_type]:
            raise InputError(
                f"{scenario.site_names[origin]} has no {scenario.fleet.type_names[vehicle_type]}. "
                "Choose another site or type."
            )
        changed[origin, vehicle_type] -= 1
    if destination is not None:
        if changed[destination].sum() >= (room := scenario.sites.capacity[destination]):
            raise InputError(
                f"{scenario.site_names[destination]} is full: it has room for {room}. "
                "Take a vehicle away first, or raise its capacity."
            )
        changed[destination, vehicle_type] += 1
    return changed


def unused_name(scenario: Scenario, wanted: str) -> str:
    taken = {TODAY, *layout_names(scenario)}
    names = (wanted if number == 1 else f"{wanted} ({number})" for number in count(1))
    return next(name for name in names if name not in taken)


def honest_name(name: str, solution: Solution) -> str:
    """A name for keeping the layout of a search, which says if that was cut short."""
    return f"{name} (stopped early)" if solution.status == "stopped" else name


def rename_layout(scenario: Scenario, old: str, new: str) -> Scenario:
    """Today's layout stays today's under any name."""
    layout = scenario.named_layout(old)
    if not new.strip():
        raise InputError("A layout cannot have an empty name. Type one.")
    if new in layout_names(scenario):
        raise InputError(f"A layout is already named {new!r}. Type another name.")
    if new == TODAY and scenario.today not in (None, layout):
        raise InputError(f"{TODAY!r} stands for today's layout. Type another name.")
    return _with_entry(scenario, layout.replace(name=new, is_today=layout.is_today or new == TODAY))


def with_newest_layout(scenario: Scenario, name: str, layout: Layout) -> Scenario:
    """``with_layout``, and last in the list, where a reload looks for the latest edit."""
    changed = scenario.with_layout(name, layout)
    return changed.replace(
        named_layouts=sorted(changed.named_layouts, key=lambda entry: entry.name == name)
    )


def without_layout(scenario: Scenario, name: str) -> Scenario:
    gone = scenario.named_layout(name)
    return scenario.replace(named_layouts=[each for each in scenario.named_layouts if each != gone])


def as_today(scenario: Scenario, layout: Layout) -> Scenario:
    """A copy in which ``layout`` stands today. The one that it replaces is kept."""
    if fault := describe_overfull_sites(scenario.sites, layout):
        raise InputError(fault)
    if TODAY in scenario.layouts:
        scenario = rename_layout(scenario, TODAY, unused_name(scenario, f"Former {TODAY}"))
    return scenario.with_layout(TODAY, layout)


def locked_sites(scenario: Scenario, name: str) -> list[int]:
    """The rows of a layout that stay as they are while the rest is optimised."""
    locked = scenario.named_layout(name).locked if scenario.has_layout(name) else ()
    return [site for site, site_id in enumerate(scenario.site_ids) if site_id in locked]


def with_locks(scenario: Scenario, name: str, sites: Collection[int]) -> Scenario:
    locked = sorted({scenario.site_ids[site] for site in sites})
    return _with_entry(scenario, scenario.named_layout(name).replace(locked=locked))


def _with_entry(scenario: Scenario, changed: NamedLayout) -> Scenario:
    entries = [changed if each.id == changed.id else each for each in scenario.named_layouts]
    return scenario.replace(named_layouts=entries)


def with_fleet_of(problem: Problem, layout: Layout) -> Problem:
    """``problem`` with no vehicle to be bought or given up."""
    return problem.replace(fleet_min=layout.sum(axis=0), fleet_max=layout.sum(axis=0))


def with_locked_sites(problem: Problem, layout: Layout, sites: Collection[int]) -> Problem:
    """``problem`` with ``sites`` holding exactly what they hold in ``layout``."""
    is_locked = np.isin(np.arange(problem.site_count), list(sites))
    held = layout.sum(axis=1)
    # Today's layout may crowd a site. Prices beyond the table are never paid, as it is locked.
    unpriced = max(held.max() + 1 - problem.install_cost.shape[2], 0)
    return problem.replace(
        keep=np.where(is_locked[:, None], layout, problem.keep),
        capacity=np.where(is_locked, held, problem.capacity),
        install_cost=np.pad(problem.install_cost, [(0, 0), (0, 0), (0, unpriced)], mode="edge"),
    )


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


@dataclass(frozen=True, eq=False)
class Study:
    """The base of sweeps, comparisons and stress tests.

    Attributes:
        source: the scenario or problem that it ran on.
        status: ``stopped`` or ``failed`` if that befell the study or a layout that it is about.
    """

    source: Source
    inputs: Inputs = field(kw_only=True, repr=False)

    @property
    def status(self) -> Status:
        raise NotImplementedError


def inputs_of(source: Source, *layouts: LayoutChoice) -> Inputs:
    """What a study of these layouts reads."""
    names = [layout for layout in layouts if isinstance(layout, str)]
    search = ["search"] if OPTIMISED in names else []
    return stamp(source, "problem", *search, *(f"layout:{name}" for name in names))


def worst_status(*parts: Solution | Study | None) -> Status:
    found = {part.status for part in parts if part}
    order: tuple[Status, ...] = ("stopped", "failed", "time_limit")
    return next((status for status in order if status in found), "finished")
