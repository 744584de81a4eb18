"""What a shortfall in the shares costs the annealing.

A share that is *held* may be missed at a penalty of its own, which steers itself so that all of
them hold a good part of the time. The shortfall of the shares that are *raised* is the objective.
"""

from typing import NamedTuple

from jlao_core.arrays import Bools, Floats
from jlao_core.compiled import routine
from jlao_core.model.shares import SHARE_ROUNDING
from jlao_core.solver.service_evaluation import ServiceState, ServiceTables

STEERING_MOVES = 16
_PENALTY_STEP = 0.001 * STEERING_MOVES


class Shares(NamedTuple):
    """The arrays are by row."""

    tables: ServiceTables
    state: ServiceState
    floor: Floats
    is_raised: Bools
    penalty: Floats
    """For a whole share."""
    price: float
    """Of a whole share that is raised, which puts it on the scale of the costs."""
    moves_per_work: float


@routine
def objective(shares: Shares, share: Floats) -> float:
    """The worst shortfall and the mean one, so that no district's gain goes unnoticed."""
    worst = total = rows = 0.0
    for row in range(len(share)):
        if shares.is_raised[row]:
            lacking = _lacking(shares, share, row)
            worst, total, rows = max(worst, lacking), total + lacking, rows + 1
    return shares.price * (worst + total / max(rows, 1))


@routine
def penalties(shares: Shares, share: Floats) -> float:
    total = 0.0
    for row in range(len(share)):
        if not shares.is_raised[row]:
            total += shares.penalty[row] * _lacking(shares, share, row)
    return total


@routine
def steer_penalties(shares: Shares, least: float, most: float) -> None:
    held = 0
    for row in range(len(shares.floor)):
        held += not shares.is_raised[row] and shares.floor[row] > 0
    for row in range(len(shares.floor)):
        is_missed = _lacking(shares, shares.state.share, row) > 0
        step = _PENALTY_STEP if is_missed else -_PENALTY_STEP / max(held, 1)
        shares.penalty[row] = min(max(shares.penalty[row] * (1 + step), least), most)


@routine
def _lacking(shares: Shares, share: Floats, row: int) -> float:
    return float(max(shares.floor[row] - share[row] - SHARE_ROUNDING / 2, 0.0))
