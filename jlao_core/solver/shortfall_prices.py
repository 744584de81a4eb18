"""The targets as a price on many changes at once, for a search that looks at every move."""

import numpy as np

from jlao_core.arrays import Floats, Ints
from jlao_core.model.limits import Layout
from jlao_core.model.solution import Solution, asked_shares, met_shares
from jlao_core.model.standards import SHARE_ROUNDING
from jlao_core.solver.coverage_deltas import price_trials
from jlao_core.solver.coverage_tables import measure_state, tabulate_service, target_of_rows
from jlao_core.solver.search import with_extra_site

_WEIGHTS = np.array([1e6, 1e4, 1e2])
"""Of a whole share, in prohibitive costs, by the precedence of its target."""


class ShortfallPrices:
    """Its approximate shares are set right at ``start``."""

    def __init__(self, start: Solution, prohibitive: float) -> None:
        self._problem = problem = start.problem
        self._tables = tabulate_service(problem)
        targets = [problem.targets[index] for index in target_of_rows(problem)]
        error = measure_state(problem, self._tables, with_extra_site(start.layout)).share
        error -= met_shares(start)
        is_highest = np.array([target.share == "max" for target in targets])
        self._floor = np.where(is_highest, 1.0, asked_shares(start)) + error - SHARE_ROUNDING
        self._price = prohibitive * _WEIGHTS[[target.precedence for target in targets]]

    def price_changes(self, layout: Layout, sites: Ints, changes: Ints) -> Floats:
        """Each change adds two bundles to two ``sites``, of which -1 is the one beyond the map."""
        layout = with_extra_site(layout)
        state = measure_state(self._problem, self._tables, layout)
        shares = np.empty((len(sites), len(self._floor)))
        trials = (layout[sites] + changes) * (sites >= 0)[..., None]
        price_trials(self._tables, state, layout, sites % len(layout), trials, shares)
        lacking = (self._floor - shares).clip(0) - (self._floor - state.share).clip(0)
        return np.asarray(lacking.round(12) @ self._price)
