"""What a planner should know about an answer before trusting it."""

import numpy as np

from jlao_core.model.solution import Solution

_LEAST_FLEET = (
    "This is simply the least possible fleet: just enough for the largest fire. Damage is so small "
    "beside the vehicles' cost that no further one pays. Check that the losses, the prices, the "
    "calls a year and T0 are right."
)


def least_fleet_notice(solution: Solution) -> str:
    """Empty unless the costs, and not a limit, hold the fleet to what the largest fires need."""
    problem = solution.problem
    if (
        solution.doubt
        or problem.targets
        or not np.array_equal(solution.fleet, problem.required.max(axis=0))
    ):
        return ""
    has_room = solution.vehicles < problem.capacity.sum()
    may_grow = (solution.fleet < problem.fleet_max).any()
    dearest = problem.install_cost[:, :, 1:2].max(initial=0) + problem.opening_cost.max()
    is_affordable = solution.installation_cost + dearest <= problem.budget
    return _LEAST_FLEET if has_room and may_grow and is_affordable else ""
