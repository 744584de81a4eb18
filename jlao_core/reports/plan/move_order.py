"""A plan's own moves in the order that brings the most soonest."""

from typing import NamedTuple

from jlao_core.model.evaluation import evaluate
from jlao_core.model.shares import merit
from jlao_core.model.solution import Solution
from jlao_core.studies.comparison import Comparison
from jlao_core.studies.layouts import Move

SHORTLIST = 20
"""Of more moves than this, only those that ranked best a step ago are scored again."""
_MOST_SIMULATED_MOVES = 12


class Step(NamedTuple):
    move: Move
    solution: Solution
    """After this move and all before it."""


def with_vehicles_at_home(solution: Solution) -> Solution:
    return evaluate(solution.problem.replace(busy=False), solution.layout)


def is_ranked_at_home(comparison: Comparison) -> bool:
    """The trials grow with the square of the moves, and each would be a simulation."""
    return comparison.after.problem.busy and len(comparison.moves) > _MOST_SIMULATED_MOVES


def order_moves(comparison: Comparison) -> list[Step]:
    """Greedily by ``merit``."""
    start, steps = comparison.before, list[Step]()
    now = with_vehicles_at_home(start) if is_ranked_at_home(comparison) else start
    left = list(comparison.moves)
    while left:
        distinct = list(dict.fromkeys(left))
        # Making room comes first, unless every move that is left waits for another.
        possible = [move for move in distinct if _has_room(now, move)] or distinct
        tried = possible[:SHORTLIST] if steps else possible
        ranked = sorted((_step(now, move) for move in tried), key=lambda s: merit(s.solution))
        best, now = ranked[0]
        steps.append(Step(best, evaluate(start.problem, now.layout)))
        left.remove(best)
        rank = {step.move: place for place, step in enumerate(ranked)}
        left.sort(key=lambda move: rank.get(move, len(rank)))
    return steps


def _has_room(solution: Solution, move: Move) -> bool:
    site = move.destination
    return site is None or bool(solution.layout[site].sum() < solution.problem.capacity[site])


def _step(solution: Solution, move: Move) -> Step:
    layout = solution.layout.copy()
    for site, change in (move.origin, -1), (move.destination, 1):
        if site is not None:
            layout[site, move.vehicle_type] += change
    return Step(move, evaluate(solution.problem, layout))
