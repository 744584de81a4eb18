"""Sorting a problem's sites and types by their content, so that their order plays no part."""

from dataclasses import replace

import numpy as np

from jlao_core.arrays import Ints
from jlao_core.model.limits import Layout
from jlao_core.model.problem import Problem
from jlao_core.model.standards import Target

_BY_SITE = "minutes", "capacity", "opening_cost", "is_neighbour", "site_turnout_minutes"
_BY_TYPE = "travel_cost", "speed_factor", "fleet_min", "fleet_max"
_BY_BOTH = "install_cost", "keep", "today"
_SORTING_POINTS = 64


class StandardOrder:
    """A problem with its sites and types sorted, which converts layouts in both directions."""

    def __init__(self, given: Problem) -> None:
        tables = given.install_cost, given.keep, given.keep if given.today is None else given.today
        of_both = np.dstack(tables)
        self._types = _sorted_rows(
            given.required.T,
            *(getattr(given, name) for name in _BY_TYPE),
            np.sort(of_both, axis=0).swapaxes(0, 1),
        )
        self._sites = _sorted_rows(
            given.minutes[:, :: given.point_count // _SORTING_POINTS + 1],
            given.capacity,
            given.opening_cost,
            given.turnouts,
            of_both[:, self._types],
        )
        self.problem = select(given, self._sites, self._types)

    def apply(self, layout: Layout) -> Layout:
        return layout[np.ix_(self._sites, self._types)]

    def undo(self, layout: Layout) -> Layout:
        return layout[np.ix_(self._sites.argsort(), self._types.argsort())]


def select(problem: Problem, sites: Ints, types: Ints) -> Problem:
    """Return the problem with only these sites, and with its types in this order."""
    changes = {
        name: values[index]
        for names, index in ((_BY_SITE, sites), (_BY_TYPE, types), (_BY_BOTH, np.ix_(sites, types)))
        for name in names
        if (values := getattr(problem, name)) is not None
    }
    return problem.replace(
        **changes,
        required=problem.required[:, types],
        targets=[_with_types(each, types.tolist()) for each in problem.targets],
        site_names=[problem.site_names[site] for site in sites],
        type_names=[problem.type_names[k] for k in types],
    )


def _with_types(target: Target, types: list[int]) -> Target:
    timed, vehicles = target.rule.vehicle_type, target.assignment
    return replace(
        target,
        rule=target.rule._replace(vehicle_type=None if timed is None else types.index(timed)),
        assignment=vehicles and tuple(vehicles[k] for k in types),
    )


def _sorted_rows(*arrays: np.ndarray) -> Ints:
    """Return the order of the first axis that sorts by the first array, then by the next."""
    rows = np.column_stack([each.reshape(len(each), each[0].size) for each in arrays]).tolist()
    return np.array(sorted(range(len(rows)), key=rows.__getitem__), dtype=np.int64)
