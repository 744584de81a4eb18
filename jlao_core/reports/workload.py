"""The stations' workload in words and columns."""

import numpy as np

from jlao_core.arrays import Floats
from jlao_core.model.busy import simulate_loads
from jlao_core.model.problem import Problem
from jlao_core.model.solution import Solution
from jlao_core.model.workload import StationLoads
from jlao_core.reports import words
from jlao_core.scenario.sources import Source
from jlao_core.studies.workload import overworked_sites, warning_level

UTILISATION, FOUND_OUT = "Utilisation (%)", "Out when called (%)"
LOAD_NOTE = (
    "Utilisation is the share of the time that a station's busiest type of vehicle is out. Out "
    "when called is the share of the calls in its first-due area for which it has no vehicle free."
)
_MOST_NAMED = 3


def workload_warning(source: Source, solution: Solution, level: float | None = None) -> str:
    """Empty unless the problem is busy, and some station is above ``level`` or the source's own."""
    level, loads = warning_level(source, level), simulate_loads(solution)
    return simulated_warning(solution.problem, loads, level) if loads else ""


def simulated_warning(problem: Problem, loads: StationLoads, level: float) -> str:
    """A chief's own figures end when a unit is available, and so are lower."""
    warning = overwork_warning(problem, loads, level)
    return warning and f"{warning} That counts the drive home."


def overwork_warning(problem: Problem, loads: StationLoads, level: float) -> str:
    if not (sites := overworked_sites(loads, level)):
        return ""
    named = ", ".join(
        f"{problem.site_names[site]} ({problem.type_names[loads.busiest_type[site]]}, "
        f"{loads.station_utilisation[site]:.1%})"
        for site in sites[:_MOST_NAMED]
    )
    more = len(sites[_MOST_NAMED:])
    return (
        f"{words.counted(len(sites), 'station')} {'is' if len(sites) == 1 else 'are'} busy more "
        f"than {100 * level:g}% of the time: {named}{f' and {more} more' * bool(more)}."
    )


def load_columns(loads: StationLoads) -> dict[str, Floats]:
    """For every site."""
    return {
        UTILISATION: in_percent(loads.station_utilisation),
        FOUND_OUT: in_percent(loads.found_out),
    }


def type_columns(problem: Problem, utilisation: Floats, label: str = "busy") -> dict[str, Floats]:
    """One for each type that has a figure at some site."""
    return {
        f"{name}, {label} (%)": in_percent(column)
        for name, column in zip(problem.type_names, utilisation.T, strict=True)
        if not np.isnan(column).all()
    }


def in_percent(shares: Floats) -> Floats:
    return np.round(100 * shares, 1)
