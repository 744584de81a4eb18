"""The stations' workload as text, table columns and map layers."""

import numpy as np

from jlao_core.arrays import Floats
from jlao_core.model.limits import Layout
from jlao_core.model.problem import Problem
from jlao_core.model.simulation import simulate_loads
from jlao_core.model.solution import Solution
from jlao_core.model.workload import StationLoads
from jlao_core.render import style
from jlao_core.render.map_layers import Dot, Key, Layers, Patch, Swatch
from jlao_core.reports import words
from jlao_core.scenario.place_tables import lon_lat
from jlao_core.scenario.scenario import Scenario, Source, notice_of
from jlao_core.studies.workload import overworked_sites, warning_level

UTILISATION, FOUND_OUT = "Utilisation (%)", "Out when called (%)"
LOAD_NOTE = (
    "Utilisation is the share of the time that a station's busiest type of vehicle is out. Out "
    "when called is the share of the calls in its first-due area for which it has no vehicle free."
)
_MOST_NAMED = 3

# The bands are fixed, so that any two maps can be compared.
_BAND_ENDS = (0.05, 0.1, 0.15, 0.2, 0.3)
_BANDS = ("up to 5", "5 to 10", "10 to 15", "15 to 20", "20 to 30", "over 30")
_FOUND_OUT_COLOURS = ("#eff3ff", "#c6dbef", "#9ecae1", "#6baed6", "#3182bd", "#08519c")
_STATION_PX = 8
_RING = ((style.ACCENT, 15), ("#ffffff", 11))


def workload_warning(source: Source, solution: Solution, level: float | None = None) -> str:
    """Return a warning if simulated utilisation exceeds ``level``, by default the source's own."""
    level, loads = warning_level(source, level), simulate_loads(solution)
    return simulated_warning(solution.problem, loads, level) if loads else ""


def simulated_warning(problem: Problem, loads: StationLoads, level: float) -> str:
    """Return ``overwork_warning``, adding that the simulation counts the drive home.

    A service's own figures end when a unit becomes available, so they are lower.
    """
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
    if more := len(sites[_MOST_NAMED:]):
        named += f" and {more} more"
    return (
        f"{words.counted(len(sites), 'station')} {'is' if len(sites) == 1 else 'are'} busy more "
        f"than {100 * level:g}% of the time: {named}."
    )


def load_columns(loads: StationLoads) -> dict[str, Floats]:
    """Return the columns of utilisation and of calls that find a station out, by site."""
    return {
        UTILISATION: in_percent(loads.station_utilisation),
        FOUND_OUT: in_percent(loads.found_out),
    }


def type_columns(problem: Problem, utilisation: Floats, label: str = "busy") -> dict[str, Floats]:
    """Return a column of utilisation for each vehicle type that has a figure at some site."""
    return {
        f"{name}, {label} (%)": in_percent(column)
        for name, column in zip(problem.type_names, utilisation.T, strict=True)
        if not np.isnan(column).all()
    }


def in_percent(fractions: Floats) -> Floats:
    return np.round(100 * fractions, 1)


def workload_layers(
    scenario: Scenario, layout: Layout, loads: StationLoads, level: float
) -> Layers:
    """Return stations by utilisation, and first-due areas by how often their station is out."""
    from jlao_core.reports import area_maps  # SciPy's image tools are slow to import

    places, utilisation = lon_lat(scenario.sites).tolist(), loads.station_utilisation
    overworked = overworked_sites(loads, level)

    def tooltip(site: int) -> tuple[str, ...]:
        held = zip(scenario.fleet.type_names, layout[site], loads.utilisation[site], strict=True)
        found_out = loads.found_out[site]
        return (
            scenario.site_names[site],
            f"{words.calls_a_year(loads.calls_per_year[site])} calls a year",
            *(f"{n} × {name}: busy {busy:.1%} of the time" for name, n, busy in held if n),
            "First due at no call"
            if np.isnan(found_out)
            else f"{found_out:.1%} of its area's calls find it out",
        )

    def station(site: int, colour: str, radius_px: float) -> Dot:
        return Dot(places[site][0], places[site][1], colour, radius_px, tooltip(site))

    areas = [
        Patch(shape, _FOUND_OUT_COLOURS[_band(loads.found_out[site])], tooltip(site))
        for site, shape, _ in area_maps.first_due_areas(scenario, layout)
    ]
    rims = [station(site, *disc)._replace(tooltip=()) for disc in _RING for site in overworked]
    stations = [
        station(site, style.RAMP[_band(utilisation[site])], _STATION_PX)
        for site in np.flatnonzero(layout.any(axis=1)).tolist()
    ]
    warned = [Swatch(f"Ringed: over {100 * level:g}", style.ACCENT, "line")] if overworked else []
    shades = zip(_BANDS, _FOUND_OUT_COLOURS, strict=True)
    legend = [
        Key("Station's utilisation (%)", (*map(Swatch, _BANDS, style.RAMP), *warned)),
        Key(FOUND_OUT, tuple(Swatch(*shade, "area") for shade in shades)),
    ]
    return Layers(dots=rims + stations, areas=areas, legend=legend, caveat=notice_of(scenario))


def _band(fraction: float) -> int:
    return int(np.searchsorted(_BAND_ENDS, np.nan_to_num(fraction)))
