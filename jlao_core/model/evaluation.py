"""The exact cost of a layout, computed from scratch."""

import numpy as np
from numpy.typing import ArrayLike

from jlao_core.arguments import checked
from jlao_core.errors import InputError
from jlao_core.model.damage import damage_share
from jlao_core.model.problem import Layout, Problem
from jlao_core.model.solution import Dispatch, Solution


@checked
def evaluate(problem: Problem, layout: ArrayLike) -> Solution:
    """Score ``layout``, sending the nearest vehicles of each type to every call.

    The problem's limits are not enforced, so that today's layout can be scored under any of them.
    A call that lacks a vehicle is not served: its loss is total, and it shows in ``missing``.

    Args:
        problem: the costs and times.
        layout: sites x types, the vehicles.

    Returns:
        The layout with its costs, arrivals and dispatches.
    """
    layout = problem.checked_layout(layout)
    dispatch = _dispatch(problem, layout)

    missing = problem.required.copy()
    np.subtract.at(missing, (dispatch.point, dispatch.vehicle_type), dispatch.vehicles)
    first = np.where(problem.required.any(axis=1), np.inf, 0.0)
    np.minimum.at(first, dispatch.point, dispatch.minutes)
    last = np.where(missing.any(axis=1), np.inf, 0.0)
    np.maximum.at(last, dispatch.point, dispatch.minutes)

    lost = problem.weight * damage_share(last, problem.t0, problem.te, problem.a)
    trip_cost = dispatch.vehicles * dispatch.minutes * problem.travel_cost[dispatch.vehicle_type]
    return Solution(
        problem=problem,
        layout=layout,
        installation_cost=installation_cost(problem, layout),
        damage_cost=problem.growth * float((problem.frequency * lost).sum()),
        travel_cost=problem.travel_rate
        * float((problem.frequency[dispatch.point] * trip_cost).sum()),
        first_arrival_minutes=first,
        last_arrival_minutes=last,
        missing=missing,
        dispatch=dispatch,
    )


def installation_cost(problem: Problem, layout: Layout) -> float:
    """The cost of the vehicles, and of opening the sites that hold any."""
    priced = problem.install_cost.shape[2] - 1
    if layout.max() > priced:
        site, vehicle_type = np.argwhere(layout > priced)[0]
        raise InputError(
            f"{problem.site_names[site]} has {layout[site, vehicle_type]} of "
            f"{problem.type_names[vehicle_type]}, but costs are known for at most {priced}. "
            "Remove some, or raise the site's capacity."
        )
    vehicles = np.take_along_axis(problem.install_cost, layout[:, :, None], axis=2)
    return float(vehicles.sum() + problem.opening_cost[layout.sum(axis=1) > 0].sum())


def _dispatch(problem: Problem, layout: Layout) -> Dispatch:
    by_type = [_dispatch_type(problem, layout, k) for k in range(problem.type_count)]
    joined = _concatenate(by_type)
    order = np.lexsort((joined.minutes, joined.point))
    return Dispatch._make(column[order] for column in joined)


def _dispatch_type(problem: Problem, layout: Layout, vehicle_type: int) -> Dispatch:
    """Each round takes the next nearest site for the points that still need vehicles."""
    sites = np.flatnonzero(layout[:, vehicle_type])
    minutes = np.ascontiguousarray(problem.arrival_minutes(vehicle_type, sites).T)
    needed = problem.required[:, vehicle_type].copy()
    none = np.empty(0, dtype=np.int64)
    rounds = [Dispatch(none, none, none, none, np.empty(0))]
    point = np.flatnonzero(needed) if len(sites) else none
    while len(point):
        nearest = minutes[point].argmin(axis=1)
        has_road = np.isfinite(minutes[point, nearest])
        point, nearest = point[has_road], nearest[has_road]
        sent = np.minimum(needed[point], layout[sites[nearest], vehicle_type])
        types = np.full(len(point), vehicle_type)
        rounds.append(Dispatch(point, sites[nearest], types, sent, minutes[point, nearest]))
        minutes[point, nearest] = np.inf
        needed[point] -= sent
        point = point[needed[point] > 0]
    return _concatenate(rounds)


def _concatenate(parts: list[Dispatch]) -> Dispatch:
    return Dispatch._make(np.concatenate(column) for column in zip(*parts, strict=True))
