"""First-due areas, bands of travel time and the density of calls, as map layers."""

from collections import Counter

import numpy as np
import shapely

from jlao_core.arrays import Shapes
from jlao_core.model.problem import Layout
from jlao_core.render import style
from jlao_core.render.layers import Key, Layers, Patch, Swatch
from jlao_core.reports import words
from jlao_core.reports.areas import Band, density_bands, first_due_areas, travel_bands
from jlao_core.scenario.scenario import Scenario

_NEIGHBOURS_DEGREES = 1e-4


def first_due_layers(scenario: Scenario, layout: Layout) -> Layers:
    areas = first_due_areas(scenario, layout)
    colours = _unlike_neighbours(
        np.array([area.shape for area in areas], dtype=object), [area.site for area in areas]
    )
    patches = [
        Patch(
            area.shape,
            colour,
            (
                scenario.site_names[area.site],
                "First-due area",
                f"Calls a year: {words.calls_a_year(area.calls_per_year)}",
            ),
        )
        for area, colour in zip(areas, colours, strict=True)
    ]
    swatch = Swatch("One for each station", style.AREA_COLOURS[0], "area")
    return Layers(areas=patches, legend=[Key("First-due areas", (swatch,))])


def travel_band_layers(scenario: Scenario, layout: Layout) -> Layers:
    return _band_layers("Travel time", "min", travel_bands(scenario, layout))


def density_layers(scenario: Scenario) -> Layers:
    return _band_layers("Calls a year", "per km²", density_bands(scenario))


def _band_layers(title: str, unit: str, bands: list[Band]) -> Layers:
    coloured = list(zip(bands, style.RAMP, strict=False))
    patches = [
        Patch(band.shape, colour, (f"{title}: {band.label} {unit}",), is_outlined=False)
        for band, colour in coloured
        if not band.shape.is_empty
    ]
    swatches = tuple(Swatch(band.label, colour, "area") for band, colour in coloured)
    return Layers(areas=patches, legend=[Key(f"{title} ({unit})", swatches)])


def _unlike_neighbours(shapes: Shapes, sites: list[int]) -> list[str]:
    """A site keeps its own colour where it can, so that two layouts look alike."""
    palette, tree = style.AREA_COLOURS, shapely.STRtree(shapes)
    colours: dict[int, str] = {}
    for index, site in enumerate(sites):
        near = tree.query(shapes[index], predicate="dwithin", distance=_NEIGHBOURS_DEGREES)
        uses = Counter(colours.get(other) for other in near.tolist())
        own = site % len(palette)
        colours[index] = min(palette[own:] + palette[:own], key=uses.__getitem__)
    return list(colours.values())
