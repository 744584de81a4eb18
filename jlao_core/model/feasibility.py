"""Whether a problem's limits can be met, and which of them a layout breaks."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.errors import InfeasibleError
from jlao_core.model.coverage import Standing
from jlao_core.model.limits import CHANGE_LIMITS, Layout, limit_label
from jlao_core.model.problem import Problem
from jlao_core.model.scales import Scale

_MAX_CAUSES_NAMED = 3

SayCost = Callable[[float], str]
"""Writes a cost for a message. A problem has no currency, so a scenario supplies this."""


def say_number(cost: float) -> str:
    return f"{cost:,.12g}"


class LimitError(InfeasibleError):
    """Some rows cannot be met. ``layout`` exceeds each by as little as the earlier ones allow."""

    def __init__(self, problem: Problem, layout: Layout) -> None:
        super().__init__(problem, layout)

    def explain(self, say_cost: SayCost) -> str:
        problem, layout = self.args
        broken = problem.rows.broken(layout)
        least_cost, sentences = broken.pop("budget", None), []
        if broken:
            # Today's layout meets every limit on changes, so it must break some other limit.
            causes = violations(problem.replace(budget=math.inf), problem.today)
            raises = (
                f"the {limit_label(name)} from {problem.limits[name]} to {least:g}"
                for name, least in broken.items()
            )
            sentences += [
                "Today's layout breaks some limits, and needs more changes than are allowed.",
                *causes[:_MAX_CAUSES_NAMED],
                *([f"It breaks {len(more)} more."] if (more := causes[_MAX_CAUSES_NAMED:]) else []),
                f"Raise {' and '.join(raises)}, or relax those limits.",
            ]
        if least_cost is not None:
            enough = say_cost(math.ceil(round(least_cost * 100, 7)) / 100)
            reached = [] if broken else problem.rows.reached(layout)
            others = "".join(f", or raise the {limit_label(name)}" for name in reached)
            sentences.append(
                f"The budget is {say_cost(problem.budget)}, but the cheapest allowed layout, with "
                f"{_vehicles(problem.own_part(layout).sum())}, costs {enough} to install. "
                f"Raise the budget to {enough}{others}."
            )
        return " ".join(sentences)

    def __str__(self) -> str:
        return self.explain(say_number)


def allowed_layout(problem: Problem) -> Layout:
    """Return some layout within every limit but the targets.

    Raises:
        InfeasibleError: none exists. It names the conflict and the smallest change that helps.
    """
    if conflicts := _site_conflicts(problem) + _fleet_conflicts(problem) + _room_conflicts(problem):
        raise InfeasibleError(" ".join(conflicts))
    layout, rows = _packed_layout(problem), problem.rows
    if problem.limits and problem.today is not None and not violations(problem, problem.today):
        layout = problem.today.copy()
    relaxed, is_held = problem, np.zeros(len(rows.names), dtype=bool)
    for name in (*problem.limits, "budget"):
        if name in rows.broken(layout):
            layout = minimise_limit(relaxed, name, is_held)
        if name in problem.limits and (least := rows.broken(layout).get(name)):
            # Go on as if it had been raised, so that the error names all that must change.
            relaxed = relaxed.replace(limits=relaxed.limits | {name: int(least)})
        is_held |= rows.of(name)
    if rows.broken(layout):
        raise LimitError(problem, layout)
    return layout


def violations(problem: Problem, layout: ArrayLike, say_cost: SayCost = say_number) -> list[str]:
    """Return a sentence for each limit that ``layout`` breaks, apart from the targets."""
    layout = problem.checked_layout(layout)
    sites, types = problem.site_names, problem.type_names
    held, needed = layout.sum(axis=1), problem.required.max(axis=0) - problem.neighbours_fleet
    found = [
        f"{sites[site]} has {_vehicles(held[site])}, but {_holds(problem, site)}."
        for site in np.flatnonzero(held > problem.capacity)
    ]
    found += [
        f"{sites[site]} has {layout[site, k]} of {types[k]}, but must keep {problem.keep[site, k]}."
        for site, k in np.argwhere(layout < problem.keep)
    ]
    for k, fleet in enumerate(problem.own_part(layout).sum(axis=0)):
        has = f"The fleet has {fleet} of {types[k]}, but"
        if fleet < needed[k]:
            found.append(f"{has} the largest fires need {needed[k]}.")
        elif fleet < problem.fleet_min[k]:
            found.append(f"{has} the least fleet is {problem.fleet_min[k]}.")
        if fleet > problem.fleet_max[k]:
            found.append(f"{has} the greatest fleet is {problem.fleet_max[k]}.")
    if layout.max() >= problem.install_cost.shape[2]:
        return found  # the rows do not reach that far, and the site is reported as over capacity
    return found + [
        f"Installation costs {say_cost(value)}, but the budget is {say_cost(problem.budget)}."
        if name == "budget"
        else f"The number of {CHANGE_LIMITS[name].noun} is {value:g}, counted from today's layout, "
        f"but the limit is {problem.limits[name]}."
        for name, value in problem.rows.broken(layout).items()
    ]


def describe_miss(standing: Standing, verb: str = "gets") -> str:
    worst, districts = standing.worst, standing.target.districts
    where = f" in {districts.names[worst]}" if districts else ""
    if others := np.count_nonzero(standing.shortfall) - 1:
        where += f", the worst of {others + 1} districts that miss it"
    scale, name = standing.target.rule.scale, standing.target.name
    met, asked = _say_apart(scale, standing.met[worst], standing.asked[worst])
    asked = f"a mean of {asked}" if standing.target.rule.is_mean else f"{asked} of calls"
    return f"{name} asks for {asked}, but {verb} {met}{where}."


def _say_apart(scale: Scale, low: float, high: float) -> tuple[str, str]:
    """Write two scores with as many decimals as it takes to tell them apart."""
    more = next((n for n in range(3) if scale.write(low, n) != scale.write(high, n)), 3)
    return scale.with_unit(scale.write(low, more)), scale.with_unit(scale.write(high, more))


def _site_conflicts(problem: Problem) -> list[str]:
    kept = problem.keep.sum(axis=1)
    return [
        f"{problem.site_names[site]} must keep {_vehicles(kept[site])}, but "
        f"{_holds(problem, site)}. Keep {kept[site] - problem.capacity[site]} fewer there, or "
        + (f"give it a capacity of {kept[site]}." if problem.capacity[site] else "reopen it.")
        for site in np.flatnonzero(kept > problem.capacity)
    ]


def _fleet_conflicts(problem: Problem) -> list[str]:
    least = problem.least_fleet - problem.neighbours_fleet
    return [
        f"The greatest fleet of {problem.type_names[k]} is {problem.fleet_max[k]}, but "
        f"{_reason_for_least(problem, k)} {least[k]}. Raise the greatest fleet to {least[k]}."
        for k in np.flatnonzero(least > problem.fleet_max)
    ]


def _room_conflicts(problem: Problem) -> list[str]:
    least, room = problem.least_fleet, problem.capacity.sum()
    if least.sum() <= room:
        return []
    remedy = f"Add room for {least.sum() - room} more, by opening or enlarging sites"
    if np.array_equal(least, problem.required.max(axis=0)):
        parts = ", ".join(f"{least[k]} of {problem.type_names[k]}" for k in np.flatnonzero(least))
        need = f"The largest fires need {_vehicles(least.sum())}"
    else:
        parts = ", ".join(
            f"{_reason_for_least(problem, k)} {least[k]} of {problem.type_names[k]}"
            for k in np.flatnonzero(least)
        )
        need = f"The calls and the limits call for {_vehicles(least.sum())}"
        if problem.required.max(axis=0).sum() <= room:
            remedy += ", or ask for that many fewer"
    return [f"{need}, the sites hold {room} ({parts}). {remedy}."]


def _reason_for_least(problem: Problem, vehicle_type: np.integer) -> str:
    least = problem.least_fleet[vehicle_type]
    if least == problem.required[:, vehicle_type].max():
        return "the largest fires need"
    if least == (problem.fleet_min + problem.neighbours_fleet)[vehicle_type]:
        return "the least fleet is"
    return "the sites must keep"


def _packed_layout(problem: Problem) -> Layout:
    """Return the least fleet, with kept vehicles in place and the rest wherever there is room."""
    layout = problem.keep.copy()
    for k, lacking in enumerate(problem.least_fleet - layout.sum(axis=0)):
        room = problem.capacity - layout.sum(axis=1)
        layout[:, k] += np.clip(lacking - (room.cumsum() - room), 0, room)
    return layout


def _holds(problem: Problem, site: np.integer) -> str:
    return f"holds only {problem.capacity[site]}" if problem.capacity[site] else "is closed"


def _vehicles(count: int) -> str:
    return "1 vehicle" if count == 1 else f"{count} vehicles"


class _Step(NamedTuple):
    """Putting ``added`` vehicles of a type into a site of ``group`` that already has ``held``."""

    group: int
    vehicle_type: int
    held: int
    added: int


def minimise_limit(problem: Problem, name: str, is_held: Bools) -> Layout:
    """Return the layout with the least value of one limit, within the rows that are held.

    Filling a site is a path through a network: each step adds the vehicles of one type. Identical
    sites share a network, and an integer programme routes a unit of flow through it for each of
    them. Sharing removes the symmetry that would otherwise stall the proof.
    """
    rows, sites = problem.rows, problem.site_count
    by_count = rows.by_count.swapaxes(0, 1).reshape(sites, -1)
    traits = np.column_stack([problem.capacity, rows.opening.T, problem.keep, by_count])
    _, examples, group_of, sizes = np.unique(
        traits, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    steps = [step for group, site in enumerate(examples) for step in _steps(problem, group, site)]
    group, k, held, added = np.array(steps).T
    opens = (held == 0) & (added > 0)
    values = rows.by_count[:, examples[group], k, added] + rows.opening[:, examples[group]] * opens
    flows = _least_flow(
        problem, steps, sizes, values[rows.of(name)], values[is_held], rows.upper[is_held]
    )
    counts_from: dict[tuple[int, int, int], list[int]] = defaultdict(list)
    for step, flow in zip(steps, flows, strict=True):
        counts_from[step.group, step.vehicle_type, step.held] += [step.added] * flow
    layout = np.zeros_like(problem.keep)
    for site, k in np.ndindex(layout.shape):
        layout[site, k] = counts_from[int(group_of[site]), k, layout[site].sum()].pop()
    return layout


def _steps(problem: Problem, group: int, site: int) -> Iterator[_Step]:
    capacity = problem.capacity[site]
    for k in range(problem.type_count):
        for held in range(capacity + 1 if k else 1):
            for added in range(problem.keep[site, k], capacity - held + 1):
                yield _Step(group, k, held, added)


def _least_flow(
    problem: Problem,
    steps: list[_Step],
    group_sizes: Ints,
    minimised: Floats,
    limited: Floats,
    upper: Floats,
) -> Ints:
    """Minimise the greatest row of ``minimised @ flow``, with ``limited @ flow <= upper``."""
    # SciPy is slow to import, and only a tight limit leads here.
    from scipy.optimize import LinearConstraint, milp
    from scipy.sparse import coo_array

    group, k, held, added = np.array(steps).T
    column, width = np.arange(len(steps)), len(steps) + 1
    supply = np.zeros((len(group_sizes), problem.type_count + 1, problem.capacity.max() + 1))
    supply[:, 0, 0] = group_sizes
    node = np.arange(supply.size).reshape(supply.shape)
    leaving, entering = (
        coo_array((np.ones(len(steps)), (ends, column)), shape=(supply.size, width))
        for ends in (node[group, k, held], node[group, k + 1, held + added])
    )
    inner = node[:, :-1].ravel()
    fleet = coo_array((added, (k, column)), shape=(problem.type_count, width))
    # The objective is the first row, plus one more variable: the most that another row exceeds it.
    excess = minimised[1:] - minimised[0]
    cost = np.append(minimised[0], len(excess) > 0)
    further = np.block(
        [[excess, -np.ones((len(excess), 1))], [limited, np.zeros((len(limited), 1))]]
    )
    constraints = [
        LinearConstraint((leaving - entering).tocsr()[inner], *[supply.flat[inner]] * 2),
        LinearConstraint(fleet, problem.least_fleet, problem.greatest_fleet),
        LinearConstraint(further, ub=np.append(np.zeros(len(excess)), upper)),
    ]
    while True:
        result = milp(
            cost / (cost.max() or 1.0) * 1e4,  # HiGHS's tolerances are absolute
            integrality=np.ones(width),
            constraints=constraints,
            options={"mip_rel_gap": 0.0},
        )
        flow = np.asarray(np.rint(result.x), dtype=np.int64)
        # A huge price hides the differences between the others, so it is capped and solved again.
        ceiling = 2 * (cost @ flow)
        if not 0 < 10 * ceiling < cost.max():
            return flow[:-1]
        cost = np.minimum(cost, ceiling)
