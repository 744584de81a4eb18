"""Editing a scenario's named layouts: moving vehicles, renaming, deleting and locking sites."""

from collections.abc import Collection, Iterator
from itertools import count

import numpy as np

from jlao_core.errors import InputError
from jlao_core.model.limits import Layout
from jlao_core.model.problem import Problem
from jlao_core.model.solution import Solution
from jlao_core.scenario.named_layouts import TODAY, NamedLayout, describe_overfull_sites
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.study import Move, layout_names


def after_move(scenario: Scenario, layout: Layout, move: Move) -> Layout:
    vehicle_type, origin, destination = move
    changed = layout.copy()
    for site in origin, destination:
        if site is not None and scenario.problem.is_neighbour[site]:
            raise InputError(
                f"{scenario.site_names[site]} is a neighbour's station, so no plan changes it. "
                "Correct its vehicles on the City page."
            )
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


def name_variants(name: str) -> Iterator[str]:
    """Yield the name, and then "NAME (2)", "NAME (3)" and so on."""
    return (name if number == 1 else f"{name} ({number})" for number in count(1))


def unused_name(scenario: Scenario, wanted: str) -> str:
    taken = {TODAY, *layout_names(scenario)}
    return next(name for name in name_variants(wanted) if name not in taken)


def name_with_status(name: str, solution: Solution) -> str:
    """Return a name for a search's layout, marked if the search was stopped early."""
    return f"{name} (stopped early)" if solution.status == "stopped" else name


def rename_layout(scenario: Scenario, old: str, new: str) -> Scenario:
    """Return the scenario with a layout renamed. Today's layout stays today's under any name."""
    layout = scenario.named_layout(old)
    if not new.strip():
        raise InputError("A layout cannot have an empty name. Type one.")
    if new in layout_names(scenario):
        raise InputError(f"A layout is already named {new!r}. Type another name.")
    if new == TODAY and scenario.today not in (None, layout):
        raise InputError(f"{TODAY!r} stands for today's layout. Type another name.")
    return _with_entry(scenario, layout.replace(name=new, is_today=layout.is_today or new == TODAY))


def with_newest_layout(scenario: Scenario, name: str, layout: Layout) -> Scenario:
    """Set a layout and put it last in the list, where a reload looks for the latest edit."""
    changed = scenario.with_layout(name, layout)
    return changed.replace(
        named_layouts=sorted(changed.named_layouts, key=lambda entry: entry.name == name)
    )


def without_layout(scenario: Scenario, name: str) -> Scenario:
    gone = scenario.named_layout(name)
    return scenario.replace(named_layouts=[each for each in scenario.named_layouts if each != gone])


def as_today(scenario: Scenario, layout: Layout) -> Scenario:
    """Return a copy with ``layout`` as today's. An earlier "Today" is kept under another name."""
    if fault := describe_overfull_sites(scenario.sites, layout):
        raise InputError(fault)
    if TODAY in scenario.layouts:
        scenario = rename_layout(scenario, TODAY, unused_name(scenario, f"Former {TODAY}"))
    return scenario.with_layout(TODAY, layout)


def locked_sites(scenario: Scenario, name: str) -> list[int]:
    """Return the indices of a layout's sites that stay unchanged while the rest is optimised."""
    locked = scenario.named_layout(name).locked if scenario.has_layout(name) else ()
    return [site for site, site_id in enumerate(scenario.site_ids) if site_id in locked]


def with_locks(scenario: Scenario, name: str, sites: Collection[int]) -> Scenario:
    locked = sorted({scenario.site_ids[site] for site in sites})
    return _with_entry(scenario, scenario.named_layout(name).replace(locked=locked))


def with_locked_sites(problem: Problem, layout: Layout, sites: Collection[int]) -> Problem:
    """Return the problem with ``sites`` fixed to the vehicles that they hold in ``layout``."""
    is_locked = np.isin(np.arange(problem.site_count), list(sites))
    held = layout.sum(axis=1)
    # Today's layout may exceed the price table. The site is locked, so padding changes no choice.
    unpriced = max(held.max() + 1 - problem.install_cost.shape[2], 0)
    return problem.replace(
        keep=np.where(is_locked[:, None], layout, problem.keep),
        capacity=np.where(is_locked, held, problem.capacity),
        install_cost=np.pad(problem.install_cost, [(0, 0), (0, 0), (0, unpriced)], mode="edge"),
    )


def _with_entry(scenario: Scenario, changed: NamedLayout) -> Scenario:
    entries = [changed if each.id == changed.id else each for each in scenario.named_layouts]
    return scenario.replace(named_layouts=entries)
