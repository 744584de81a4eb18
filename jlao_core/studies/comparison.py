"""Comparing two layouts: who gains, who loses, and the moves from one to the other."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from jlao_core.arrays import Bools, Floats
from jlao_core.model.coverage import (
    CoverageChange,
    measure_coverage,
)
from jlao_core.model.limits import Layout
from jlao_core.model.solution import Solution
from jlao_core.model.standards import Arrival, Standard
from jlao_core.results import Status
from jlao_core.scenario.aims import USUAL_DISTRICT_TOLERANCE
from jlao_core.scenario.named_layouts import OPTIMISED, TODAY
from jlao_core.scenario.place_tables import lon_lat
from jlao_core.scenario.scenario import Scenario, Source
from jlao_core.studies.spending import spending_as_json
from jlao_core.studies.study import (
    LayoutChoice,
    Move,
    Study,
    inputs_of,
    name_of,
    score_layout,
    worst_status,
)
from jlao_core.validation import checked

NOTICEABLE_MINUTES = 0.1
"""A smaller change in a point's response counts as none."""


@dataclass(frozen=True, eq=False)
class Comparison(Study):
    """Two layouts under the same settings.

    Attributes:
        before, after: their solutions.
        names: what each is called.
    """

    before: Solution
    after: Solution
    names: tuple[str, str]

    @property
    def status(self) -> Status:
        return worst_status(self.before, self.after)

    @property
    def saving(self) -> float:
        """The fall in total cost from ``before`` to ``after``."""
        return self.before.total_cost - self.after.total_cost

    @property
    def served_by_both(self) -> Bools:
        """Whether each point is served by both layouts."""
        return self.before.served & self.after.served

    @property
    def response_minutes(self) -> tuple[float, float]:
        """Each mean last arrival over the points that both serve, so dropping one gains nothing."""
        both = self.served_by_both
        if not both.any():
            return math.inf, math.inf
        before, after = self.before.last_arrival_minutes, self.after.last_arrival_minutes
        return float(before[both].mean()), float(after[both].mean())

    @property
    def mean_response_minutes(self) -> tuple[float, float]:
        """The same means as ``response_minutes``, but weighted by calls."""
        both, before, after = self.served_by_both, self.before, self.after
        return (
            before.mean_over_calls(before.last_arrival_minutes, both),
            after.mean_over_calls(after.last_arrival_minutes, both),
        )

    @checked
    def change_minutes(self, arrival: Arrival = "last") -> Floats:
        """Return each point's added delay: ``inf`` if it is lost, ``-inf`` if newly reached."""
        before, after = (side.arrivals.minutes_until(arrival) for side in (self.before, self.after))
        return np.asarray(
            np.subtract(after, before, out=np.zeros(len(after)), where=after != before)
        )

    @cached_property
    def site_km(self) -> Floats | None:
        """The straight-line distances between the sites, or None for a matrix problem."""
        if not isinstance(self.source, Scenario):
            return None
        places_km = self.source.roads.projection.to_metres(lon_lat(self.source.sites)) / 1000
        return np.asarray(cdist(places_km, places_km))

    @cached_property
    def moves(self) -> list[Move]:
        """The fewest moves that lead from ``before`` to ``after``, over the least distance."""
        distance = self.site_km
        if distance is None:
            # Two sites are at least as far apart as their times to any point differ.
            minutes = np.nan_to_num(self.before.problem.minutes, posinf=1e6)
            distance = cdist(minutes, minutes, "chebyshev")
        return _moves(self.after.layout - self.before.layout, distance)

    def to_dict(self) -> dict[str, Any]:
        """Return what ``jlao compare --json`` prints for it."""
        sites, types = self.before.problem.site_names, self.before.problem.type_names
        return {
            "before": self._side(0),
            "after": self._side(1),
            "saving": self.saving,
            "moves": [
                {
                    "vehicle_type": types[vehicle_type],
                    "from": None if origin is None else sites[origin],
                    "to": None if destination is None else sites[destination],
                }
                for vehicle_type, origin, destination in self.moves
            ],
        }

    def _side(self, side: int) -> dict[str, Any]:
        solution, minutes = (self.before, self.after)[side], self.response_minutes[side]
        over_calls = self.mean_response_minutes[side]
        spent = spending_as_json(self.source, solution, self.before.layout)
        return (
            solution.to_dict()
            | spent
            | {
                "name": self.names[side],
                "response_minutes": minutes if math.isfinite(minutes) else None,
                "mean_response_minutes": over_calls if math.isfinite(over_calls) else None,
                "unserved_points": np.flatnonzero(~solution.served).tolist(),
            }
        )


@checked
def compare(
    source: Source, *, before: LayoutChoice = TODAY, after: LayoutChoice = OPTIMISED
) -> Comparison:
    """Score two layouts under the same settings.

    Args:
        source: a scenario or a problem.
        before, after: each a layout's name, or its vehicles as sites x types.

    Returns:
        Both solutions, with the saving and the moves between them.
    """
    names = name_of(before, "Before"), name_of(after, "After")
    sides = score_layout(source, before), score_layout(source, after)
    return Comparison(source, *sides, names, inputs=inputs_of(source, before, after))


def compare_districts(
    scenario: Scenario, before: Solution, after: Solution, standard: Standard
) -> CoverageChange:
    tolerance = scenario.limits.district_tolerance
    return CoverageChange(
        measure_coverage(before, standard).by(scenario.districting),
        measure_coverage(after, standard).by(scenario.districting),
        USUAL_DISTRICT_TOLERANCE if tolerance is None else tolerance,
    )


def _moves(change: Layout, distance: Floats) -> list[Move]:
    from scipy.optimize import linear_sum_assignment  # slow to import

    sites = np.arange(len(change))
    moves: list[Move] = []
    for k, column in enumerate(change.T):
        origins, destinations = (sites.repeat(np.maximum(sign * column, 0)) for sign in (-1, 1))
        leaving, arriving = linear_sum_assignment(distance[np.ix_(origins, destinations)])
        moves += map(Move, repeat(k), origins[leaving].tolist(), destinations[arriving].tolist())
        moves += [Move(k, None, site) for site in np.delete(destinations, arriving).tolist()]
        moves += [Move(k, site, None) for site in np.delete(origins, leaving).tolist()]
    return moves
