"""Two layouts' service in each district."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jlao_core.arrays import Bools, Floats
from jlao_core.model.shares import counted_shares, is_too_small, measure_service
from jlao_core.model.solution import Solution
from jlao_core.scenario.aims import USUAL_DISTRICT_TOLERANCE
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.standards import Standard


@dataclass(frozen=True, eq=False)
class DistrictService:
    """The arrays are by district. A share is NaN where no call counts."""

    standard: Standard
    names: tuple[str, ...]
    calls_per_year: Floats
    before: Floats
    after: Floats
    tolerance: float

    @property
    def is_small(self) -> Bools:
        """Too small for a limit to hold in it."""
        return is_too_small(self.calls_per_year)

    @property
    def worse_off(self) -> list[int]:
        """Those that fall by more than the tolerance, the worst first."""
        fall = np.where(self.is_small, 0, self.before - self.after)
        return [int(i) for i in np.argsort(-fall, kind="stable") if fall[i] > self.tolerance + 1e-9]

    def to_list(self) -> list[dict[str, Any]]:
        rows = zip(self.names, self.calls_per_year, self.before, self.after, strict=True)
        return [
            {"district": name, "calls_per_year": calls, "before": before, "after": after}
            for name, calls, before, after in rows
            if calls
        ]


def compare_districts(
    scenario: Scenario, before: Solution, after: Solution, standard: Standard
) -> DistrictService:
    problem, districts = after.problem, scenario.districting
    is_counted = counted_shares(problem, standard.rule(problem), standard.among(problem)) > 0
    calls = np.bincount(districts.of_point, problem.frequency * is_counted, len(districts.names))
    tolerance = scenario.limits.district_tolerance
    return DistrictService(
        standard,
        districts.names,
        calls.astype(float),
        district_shares(scenario, before, standard),
        district_shares(scenario, after, standard),
        USUAL_DISTRICT_TOLERANCE if tolerance is None else tolerance,
    )


def district_shares(scenario: Scenario, solution: Solution, standard: Standard) -> Floats:
    """Each district's share of calls in time; NaN where none counts towards the standard."""
    problem, districting = solution.problem, scenario.districting
    service = measure_service(solution, standard.rule(problem), standard.among(problem))
    groups = districting.of_point, len(districting.names)
    has_calls = np.bincount(groups[0], service.weights, groups[1]) > 0
    return np.where(has_calls, service.share_by(*groups), np.nan)
