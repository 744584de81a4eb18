"""The stations' workload as map layers."""

import numpy as np

from jlao_core.model.problem import Layout
from jlao_core.model.workload import StationLoads
from jlao_core.render import style
from jlao_core.render.layers import Dot, Key, Layers, Patch, Swatch
from jlao_core.reports import words
from jlao_core.reports.workload import FOUND_OUT
from jlao_core.scenario.places import lon_lat
from jlao_core.scenario.scenario import Scenario
from jlao_core.studies.workload import overworked_sites

# Fixed bands, so that any two maps can be compared.
_BAND_ENDS = (0.05, 0.1, 0.15, 0.2, 0.3)
_BANDS = ("up to 5", "5 to 10", "10 to 15", "15 to 20", "20 to 30", "over 30")
_FOUND_OUT_COLOURS = ("#eff3ff", "#c6dbef", "#9ecae1", "#6baed6", "#3182bd", "#08519c")
_STATION_PX = 8
_RING = ((style.ACCENT, 15), ("#ffffff", 11))


def workload_layers(
    scenario: Scenario, layout: Layout, loads: StationLoads, level: float
) -> Layers:
    """Stations by their utilisation, on their first-due areas by how often they are found out."""
    from jlao_core.reports.areas import first_due_areas  # SciPy's image tools are slow to import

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
        for site, shape, _ in first_due_areas(scenario, layout)
    ]
    rims = [station(site, *disc)._replace(tooltip=()) for disc in _RING for site in overworked]
    stations = [
        station(site, style.RAMP[_band(utilisation[site])], _STATION_PX)
        for site in np.flatnonzero(layout.any(axis=1)).tolist()
    ]
    warned = [Swatch(f"Ringed: over {100 * level:g}", style.ACCENT, "line")] * bool(overworked)
    shades = zip(_BANDS, _FOUND_OUT_COLOURS, strict=True)
    legend = [
        Key("Station's utilisation (%)", (*map(Swatch, _BANDS, style.RAMP), *warned)),
        Key(FOUND_OUT, tuple(Swatch(*shade, "area") for shade in shades)),
    ]
    return Layers(dots=rims + stations, areas=areas, legend=legend, caveat=scenario.notice)


def _band(share: float) -> int:
    return int(np.searchsorted(_BAND_ENDS, np.nan_to_num(share)))
