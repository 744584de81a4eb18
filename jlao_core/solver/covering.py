"""The targets as linear covering constraints, for the exact method and the lower bound.

A *level* says that a point's chance is at least some value. It needs enough vehicles at the sites
that give that chance, and then gains the step to the next lower value. Where that is not exact, as
with busy vehicles or a spread in the full alarm's times, it can only overstate a score.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from jlao_core.arrays import Bools, Floats, Ints
from jlao_core.model.coverage import as_timed, counted_shares, timed_types
from jlao_core.model.limits import Layout
from jlao_core.model.problem import Problem
from jlao_core.model.standards import Target
from jlao_core.solver.coverage_tables import at_home, target_of_rows, trip_scores

_MOST_LEVELS = 12
"""A point is granted the chance that lies below its last level, whatever the layout."""


class Covering(NamedTuple):
    """``in_range @ columns_of(layout) >= need * levels[level]``."""

    in_range: csr_array
    need: Floats
    level: Ints
    gain: Floats
    """What each level adds to the share of its coverage ``row``."""
    row: Ints
    granted: Floats
    """The share of each coverage row without any level."""

    def levels_of(self, columns: Floats) -> Bools:
        is_short = self.in_range @ columns < self.need
        return np.asarray(np.bincount(self.level, is_short, len(self.gain)) == 0)


def columns_of(problem: Problem, layout: Layout) -> Floats:
    """Return whether each site has at least z of each type, and then whether it is in use."""
    at_least = np.arange(1, problem.capacity.max() + 1) <= layout[..., None]
    return np.append(at_least, layout.any(axis=1)).astype(np.float64)


def formulate_covering(problem: Problem) -> Covering:
    builder = _Builder(at_home(problem))
    first_rows = np.searchsorted(target_of_rows(problem), np.arange(len(problem.targets)))
    for target, first_row in zip(problem.targets, first_rows, strict=True):
        builder.add(target, int(first_row))
    return builder.covering()


class _Builder:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._parts: dict[str, list[Any]] = defaultdict(list)
        shape = (*problem.keep.shape, problem.capacity.max())
        self._at_least = np.arange(np.prod(shape)).reshape(shape)
        self._is_open = self._at_least.size + np.arange(problem.site_count)

    def add(self, target: Target, first_row: int) -> None:
        problem, rule = self._problem, target.rule
        areas = target.groups(problem.point_count)
        group, groups = areas.of_point, len(areas.names)
        calls = counted_shares(problem, target)
        points = np.flatnonzero(calls)
        group = group[points]
        weight = calls[points] / np.bincount(group, calls[points], groups)[group]
        needed = as_timed(problem, target).required[points] * timed_types(problem, rule)
        chance = trip_scores(
            problem, rule, problem.minutes.T[points], np.arange(problem.site_count)
        )
        chance = chance * (needed > 0)[:, None] * (problem.capacity > 0)[:, None]

        value = chance.max(axis=(1, 2), initial=0.0)
        for _ in range(_MOST_LEVELS):
            reaches = chance >= value[:, None, None]
            lower = chance.max(axis=(1, 2), initial=0.0, where=~reaches)
            has = np.flatnonzero(value)
            level = self._count("gain") + np.arange(len(has))
            self._extend(gain=(weight * (value - lower))[has], row=first_row + group[has])
            if rule.arrival == "first":
                self._need_one(level, reaches[has])
            else:
                takes_all = (needed[has].sum(axis=1) == 2) | (rule.arrival == "last")
                for rows, need in (takes_all, self._need_all), (~takes_all, self._need_two):
                    need(level[rows], reaches[has[rows]], needed[has[rows]])
            value = lower
        best = rule.scale.best_score
        self._extend(granted=best - np.bincount(group, weight * (best - value), groups))

    def covering(self) -> Covering:
        parts = {name: np.concatenate(arrays) for name, arrays in self._parts.items()}
        entries = parts.pop("constraint"), parts.pop("column")
        shape = len(parts["need"]), self._is_open[-1] + 1
        return Covering(coo_array((np.ones(len(entries[0])), entries), shape).tocsr(), **parts)

    def _need_one(self, level: Ints, reaches: Bools) -> None:
        point, site, k = np.nonzero(reaches)
        self._constrain(level, np.ones(len(level)), point, self._at_least[site, k, 0])
        # It follows from the first for whole numbers, but not in a relaxation.
        point, site = np.nonzero(reaches.any(axis=2))
        self._constrain(level, np.ones(len(level)), point, self._is_open[site])

    def _need_two(self, level: Ints, reaches: Bools, needed: Ints) -> None:
        is_useful = np.arange(self._at_least.shape[2]) < needed.clip(max=2)[:, None, :, None]
        point, site, k, z = np.nonzero(reaches[..., None] & is_useful)
        self._constrain(level, np.full(len(level), 2.0), point, self._at_least[site, k, z])

    def _need_all(self, level: Ints, reaches: Bools, needed: Ints) -> None:
        for k in range(needed.shape[1]):
            own = np.flatnonzero(needed[:, k])
            is_useful = np.arange(self._at_least.shape[2]) < needed[own, k, None, None]
            point, site, z = np.nonzero(reaches[own, :, k, None] & is_useful)
            self._constrain(level[own], needed[own, k] * 1.0, point, self._at_least[site, k, z])

    def _constrain(self, level: Ints, need: Floats, constraint: Ints, column: Ints) -> None:
        first = self._count("need")
        self._extend(level=level, need=need, constraint=first + constraint, column=column)

    def _extend(self, **arrays: Any) -> None:
        for name, array in arrays.items():
            self._parts[name].append(array)

    def _count(self, name: str) -> int:
        return sum(map(len, self._parts[name]))
