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
    """Score ``layout``, sending the nearest vehicles of each type to every fire.

    The problem's limits are not enforced, so that today's layout can be scored under any of them.
    A fire that lacks a vehicle is not served: it burns out, and shows in ``Solution.missing``.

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
    joined = Dispatch(*(np.concatenate(column) for column in zip(*by_type, strict=True)))
    order = np.lexsort((joined.minutes, joined.point))
    return Dispatch._make(column[order] for column in joined)


def _dispatch_type(problem: Problem, layout: Layout, vehicle_type: int) -> Dispatch:
    sites = np.flatnonzero(layout[:, vehicle_type])
    minutes = problem.arrival_minutes(vehicle_type)[sites]
    nearest_first = np.argsort(minutes, axis=0, kind="stable")
    minutes = np.take_along_axis(minutes, nearest_first, axis=0)
    standing = np.where(np.isfinite(minutes), layout[sites, vehicle_type][nearest_first], 0)
    still_needed = problem.required[:, vehicle_type] - (standing.cumsum(axis=0) - standing)
    sent = np.clip(still_needed, 0, standing)
    rank, point = np.nonzero(sent)
    return Dispatch(
        point=point,
        site=sites[nearest_first[rank, point]],
        vehicle_type=np.full(len(point), vehicle_type),
        vehicles=sent[rank, point],
        minutes=minutes[rank, point],
    )
