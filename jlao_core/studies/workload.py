"""Comparing stations' workloads with the utilisation above which the planner wants a warning."""

import math
from typing import Any

from jlao_core.model.problem import Problem
from jlao_core.model.workload import StationLoads
from jlao_core.scenario.scenario import Scenario, Source
from jlao_core.scenario.settings import USUAL_WARN_UTILISATION, checked_warn_utilisation


def warning_level(source: Source, given: float | None = None) -> float:
    if given is not None:
        return checked_warn_utilisation(given)
    return source.warn_utilisation if isinstance(source, Scenario) else USUAL_WARN_UTILISATION


def overworked_sites(loads: StationLoads, level: float) -> list[int]:
    """Return the sites whose utilisation exceeds ``level``, the busiest first."""
    utilisation = loads.station_utilisation
    return [site for site in (-utilisation).argsort().tolist() if utilisation[site] > level]


def describe_load(problem: Problem, loads: StationLoads, site: int, level: float) -> dict[str, Any]:
    """Return one site's workload as JSON values."""
    found_out = float(loads.found_out[site])
    return {
        "name": problem.site_names[site],
        "utilisation": by_type_name(problem, loads.utilisation[site].tolist()),
        "share_found_out": None if math.isnan(found_out) else found_out,
        "overworked": bool(loads.station_utilisation[site] > level),
    }


def by_type_name(problem: Problem, values: list[float]) -> dict[str, float]:
    """Return the values by vehicle type name, leaving out NaN."""
    pairs = zip(problem.type_names, values, strict=True)
    return {name: value for name, value in pairs if not math.isnan(value)}
