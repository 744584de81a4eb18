"""The gain on today's layout of many trial changes at once, each of which is at one site."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Protocol

import numpy as np

from jlao_core.arrays import Floats, Ints
from jlao_core.model.coverage import counted_calls, target_for
from jlao_core.model.decision import Step, Steps
from jlao_core.model.limits import Layout
from jlao_core.model.problem import Problem, damage_fraction, installation_cost
from jlao_core.model.solution import Solution, evaluate
from jlao_core.model.standards import Standard
from jlao_core.solver.costs import with_extra_site
from jlao_core.solver.coverage_deltas import CoverageState, CoverageTables
from jlao_core.solver.coverage_tables import (
    coverage_of_trials,
    measure_state,
    tabulate_coverage,
    with_scaled_calls,
)

MOST_TRIPS = 4_000_000
"""The limit on sites x points, beyond which a sample of the points stands for them all."""
_TIE_WEIGHT = 1e-6
_KEPT_TABLES = 21  # one for each year of the longest plan


class StepGains(Protocol):
    def measure(self, layout: Layout, sites: Ints, changes: Ints) -> Floats:
        """Return trials x columns: the gain if a site of ``layout`` gets a change by type.

        The first column counts all calls, and any other those of a fold.
        """


class CoverageGains:
    """The gain in the score of the ``leading`` standards' calls, taken together.

    With busy vehicles it is the search's approximation. The ``other`` standards only break ties.
    ``fold_frequencies`` is folds x points.
    """

    def __init__(
        self,
        problem: Problem,
        today: Layout,
        leading: Sequence[Standard],
        other: Sequence[Standard],
        fold_frequencies: Floats,
    ) -> None:
        other = () if problem.timing.spreads else other  # a spread leaves no ties
        targets = [target_for(problem, each) for each in (*leading, *other)]
        self._problem = problem.replace(targets=targets)
        tables = tabulate_coverage(self._problem, MOST_TRIPS)
        calls = np.array([counted_calls(problem, each).sum() for each in leading])
        importance = np.append(calls / calls.sum(), np.full(len(other), _TIE_WEIGHT))
        frequencies = np.vstack([problem.frequency, fold_frequencies])[:, tables.point]
        factors = np.divide(
            frequencies, frequencies[0], out=np.ones_like(frequencies), where=frequencies[0] > 0
        )
        # The kernel sums each target into a row, so a row for each fold costs no further pass.
        weight = np.hstack([tables.weight * importance * each[:, None] for each in factors])
        self._tables = tables._replace(
            rule=np.tile(tables.rule, len(factors)),
            row=np.tile(np.arange(len(factors)).repeat(len(targets)), (len(weight), 1)),
            weight=weight,
            best_score=np.zeros(len(factors)),
        )
        self._today = measure_state(self._problem, self._tables, with_extra_site(today)).coverage

    def measure(self, layout: Layout, sites: Ints, changes: Ints) -> Floats:
        layout = with_extra_site(layout)
        state = measure_state(self._problem, self._tables, layout)
        pairs = np.column_stack([sites, np.full(len(sites), len(layout) - 1)])
        trials = np.stack([layout[sites] + changes, np.zeros_like(changes)], axis=1)
        coverage = coverage_of_trials(self._tables, state, layout, pairs, trials)
        return np.asarray(coverage - self._today)


class YearlyScores:
    """The search's scores on a problem's targets, under each year's frequencies.

    Each score is multiplied by its entry in ``slopes``, and its entry in ``offsets`` is added.
    """

    def __init__(
        self, problem: Problem, frequencies: Floats, slopes: Floats, offsets: Floats
    ) -> None:
        self._slopes, self._offsets = slopes, offsets
        most = frequencies.max(axis=0)
        self._problem = problem.replace(frequency=most)
        self._factors = np.divide(frequencies, most, out=np.zeros_like(frequencies), where=most > 0)
        self._full_tables = tabulate_coverage(self._problem, MOST_TRIPS)
        self._tables = lru_cache(_KEPT_TABLES)(self._tabulate)
        self._state = lru_cache(4 * _KEPT_TABLES)(self._measure)

    def of(self, year: int, layout: Layout) -> Floats:
        return self.rescale(year, self._state(year, layout.tobytes()).coverage)

    def after(self, year: int, layout: Layout, trials: Sequence[Steps]) -> Floats:
        """Return trials x rows. A trial is one step, or two at different sites."""
        nothing = Step(len(layout), (0,) * layout.shape[1])
        pairs = [(*steps, nothing)[:2] for steps in trials]
        sites = np.array([[step.site for step in pair] for pair in pairs])
        changes = np.array([[step.change for step in pair] for pair in pairs])
        state, layout = self._state(year, layout.tobytes()), with_extra_site(layout)
        scores = coverage_of_trials(
            self._tables(year), state, layout, sites, layout[sites] + changes
        )
        return self.rescale(year, scores)

    def rescale(self, year: int, scores: Floats) -> Floats:
        return np.asarray(self._slopes[year] * scores + self._offsets[year])

    def _tabulate(self, year: int) -> CoverageTables:
        return with_scaled_calls(self._full_tables, self._factors[year, self._full_tables.point])

    def _measure(self, year: int, layout: bytes) -> CoverageState:
        counts = np.frombuffer(layout, np.int64).reshape(self._problem.keep.shape)
        return measure_state(self._problem, self._tables(year), with_extra_site(counts))


class CostGains:
    """The exact saving in total cost. Every trial that adds vehicles must add the same ones."""

    def __init__(self, problem: Problem, today: Layout) -> None:
        self._problem, self._todays_cost = problem, evaluate(problem, today).total_cost

    def measure(self, layout: Layout, sites: Ints, changes: Ints) -> Floats:
        problem = self._problem
        if changes.min() >= 0:
            costs = _costs_of_calls(evaluate(problem, layout), sites, changes[0])
            costs += installation_after(problem, layout, sites, changes)
        else:
            at_site = np.arange(len(layout))[:, None] == sites[:, None, None]
            trials = (layout + here * change for here, change in zip(at_site, changes, strict=True))
            costs = np.array([evaluate(problem, each).total_cost for each in trials])
        return np.asarray(self._todays_cost - costs[:, None])


def installation_after(problem: Problem, layout: Layout, sites: Ints, changes: Ints) -> Floats:
    """Return the installation cost of ``layout`` after each trial."""

    def at_sites(held: Ints) -> Floats:
        vehicles = problem.install_cost[sites[:, None], np.arange(problem.type_count), held]
        return np.asarray(vehicles.sum(axis=1) + problem.opening_cost[sites] * held.any(axis=1))

    rise = at_sites(layout[sites] + changes) - at_sites(layout[sites])
    return installation_cost(problem, layout) + rise


def _costs_of_calls(before: Solution, sites: Ints, added: Ints) -> Floats:
    """Return the damage and travel cost if each site in turn gets the ``added`` vehicles."""
    problem = before.problem
    last, travel = np.zeros((len(sites), problem.point_count)), np.zeros(len(sites))
    for k, needs in enumerate(problem.required.T):
        homes = np.arange(problem.site_count).repeat(before.layout[:, k])
        never = np.full((needs.max(), problem.point_count), np.inf)
        arrivals = np.sort(np.vstack([problem.arrival_minutes(k, homes), never]), axis=0)
        new = problem.arrival_minutes(k, sites)
        for nth in range(needs.max()):
            points = np.flatnonzero(needs > nth)
            # The added vehicles push those that come after them back in the order of arrival.
            pushed = arrivals[nth - added[k], points] if nth >= added[k] else 0
            minutes = np.minimum(arrivals[nth, points], np.maximum(new[:, points], pushed))
            last[:, points] = np.maximum(last[:, points], minutes)
            driven = np.nan_to_num(minutes, posinf=0) @ problem.frequency[points]
            travel += problem.travel_cost[k] * driven
    lost = damage_fraction(last, problem.t0, problem.te, problem.a)
    damage = lost @ (problem.frequency * problem.weight)
    return np.asarray(problem.growth * damage + problem.travel_rate * travel)
