"""The targets in the lower bound: a multiplier on each covering constraint.

A site earns the multipliers of the points that it has in range. Each share buys its cheapest levels
at those prices, which is a continuous knapsack.
"""

import numpy as np

from jlao_core.arrays import Floats
from jlao_core.model.problem import Layout
from jlao_core.model.shares import SHARE_ROUNDING, asked_shares
from jlao_core.model.solution import Solution
from jlao_core.solver.covering import columns_of, formulate_covering

_MOST_TRIPS = 5_000_000


def can_price_targets(solution: Solution) -> bool:
    problem = solution.problem
    return bool(problem.targets) and problem.minutes.size * problem.type_count <= _MOST_TRIPS


class ShareMultipliers:
    """A highest share is held at that of ``solution``."""

    def __init__(self, solution: Solution) -> None:
        self._problem, self._covering = solution.problem, formulate_covering(solution.problem)
        covering = self._covering
        self._wanted = asked_shares(solution) - covering.granted - 1e3 * SHARE_ROUNDING
        self._multiplier = np.zeros(len(covering.need))
        self._by_site = covering.in_range.T.tocsr()
        # A level that gains little must not cost much, and so takes short steps.
        gain = covering.gain[covering.level]
        self._pace = gain / (gain.max(initial=0) and np.quantile(gain, 0.75)) / covering.need

    def income(self) -> tuple[Floats, Floats]:
        """What a site earns: sites x types x counts, and for being open."""
        earned, sites = self._by_site @ self._multiplier, self._problem.site_count
        by_step = earned[:-sites].reshape(*self._problem.keep.shape, -1)
        return np.pad(by_step.cumsum(axis=2), ((0, 0), (0, 0), (1, 0))), earned[-sites:]

    def climb(self, layout: Layout, step: float) -> float:
        """Return what the shares pay, and move the multipliers against the sites' choice."""
        covering = self._covering
        price = np.bincount(covering.level, self._multiplier * covering.need, len(covering.gain))
        order = np.lexsort((price / covering.gain, covering.row))
        row, gain = covering.row[order], covering.gain[order]
        before = gain.cumsum() - gain
        before -= before[np.searchsorted(row, row)]
        bought = np.empty_like(price)
        bought[order] = np.clip((self._wanted[row] - before) / gain, 0, 1)

        offered = covering.in_range @ columns_of(self._problem, layout)
        lacking = covering.need * bought[covering.level] - offered
        self._multiplier = np.maximum(self._multiplier + step * self._pace * lacking, 0)
        return float(price @ bought)
