"""Calls besides fires, added to a city whose demand has none, to load its fleet."""

import numpy as np

from jlao_core.inputs.vehicle_kinds import engine_type
from jlao_core.model.evaluation import evaluate
from jlao_core.model.solution import Solution

OTHER_SCENE_MINUTES = 15.0


def engine_name(solution: Solution) -> str:
    """The vehicle type that goes to these calls."""
    return engine_type(solution.problem.type_names)


def add_other_calls(solution: Solution, share: float, scene_minutes: float) -> Solution:
    """The layout with each point a second time, for the ``share`` of all calls that are no fires.

    They arise where the fires do, need one engine, have no loss and count towards no standard.
    """
    problem, shares = solution.problem, solution.attended_shares
    one_engine = np.zeros_like(problem.required)
    one_engine[:, problem.type_names.index(engine_name(solution))] = 1
    nothing = np.zeros(problem.point_count)
    doubled = problem.replace(
        minutes=np.tile(problem.minutes, 2),
        required=np.vstack([problem.required, one_engine]),
        frequency=np.append((1 - share) * shares, share * shares),
        weight=np.append(problem.weight, nothing),
        scene_minutes=np.append(problem.scene_minutes, nothing + scene_minutes),
        counts_towards_standards=np.append(problem.counts_towards_standards, nothing),
        class_names=problem.class_names * 2,
        **{name: np.tile(getattr(problem, name), 2) for name in ("t0", "te", "a")},
    )
    return evaluate(doubled, solution.layout)
