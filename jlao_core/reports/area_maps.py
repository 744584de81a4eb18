"""First-due areas, bands of travel time, call density and service by district, as map layers."""

import math
from collections import Counter
from itertools import pairwise

import numpy as np
import shapely

from jlao_core.arrays import Floats, Ints, Shapes
from jlao_core.model.problem import Layout
from jlao_core.model.shares import SHARE_ROUNDING
from jlao_core.model.solution import Solution
from jlao_core.render import style
from jlao_core.render.layers import Key, Layers, Patch, Swatch
from jlao_core.reports import words
from jlao_core.reports.areas import (
    Band,
    density_bands,
    district_areas,
    first_due_areas,
    travel_bands,
)
from jlao_core.reports.layout_changes import signed
from jlao_core.scenario.scenario import Scenario
from jlao_core.scenario.standards import Standard
from jlao_core.studies.districts import district_shares
from jlao_core.studies.standards import reaches_share

_NEIGHBOURS_DEGREES = 1e-4
_TOLERANCE_DEGREES = 2e-5  # about two metres; surveyed borders run to megabytes
_SHORTFALLS_POINTS = (0, 5, 15, 30, 50)
_CHANGE_ENDS_POINTS = (1, 5)
_CHANGES = (
    Swatch("5+ points better", style.GAIN, "area"),
    Swatch("1 to 5 better", style.PALE_GAIN, "area"),
    Swatch("Within 1 point", style.SAME, "area"),
    Swatch("1 to 5 worse", style.PALE_LOSS, "hatched"),
    Swatch("5+ points worse", style.LOSS, "hatched"),
)
_NOT_COUNTED = Swatch("No call counts", "#ffffff", "area")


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


def district_layers(
    scenario: Scenario, solution: Solution, standard: Standard, before: Solution | None = None
) -> Layers:
    """Each district's share of calls in time, or its change from ``before``, without the sites."""
    shares = district_shares(scenario, solution, standard)
    if before is None:
        details = [(f"In time: {share:.1%}",) for share in shares]
        title, figures = "calls in time", [_percent(share, standard) for share in shares]
        swatches, band = _share_bands(shares, standard)
    else:
        earlier = district_shares(scenario, before, standard)
        points = (100 * (shares - earlier)).round(1)
        title, figures = "change in calls in time", [signed(p, 1) or "±0" for p in points]
        details = [
            (f"In time: from {was:.1%} to {now:.1%}",)
            for was, now in zip(earlier, shares, strict=True)
        ]
        steps = np.searchsorted(_CHANGE_ENDS_POINTS, abs(points), side="right")
        swatches, band = _CHANGES, np.where(points > 0, 2 - steps, 2 + steps)
    patches = []
    # A district within another is drawn after it.
    for index, whole in sorted(district_areas(scenario).items(), key=lambda each: -each[1].area):
        name, shape = scenario.districting.names[index], whole.simplify(_TOLERANCE_DEGREES)
        if math.isnan(shares[index]):
            patches.append(Patch(shape, _NOT_COUNTED.colour, (name, _NOT_COUNTED.label), name))
            continue
        look = swatches[band[index]]
        patches.append(
            Patch(
                shape,
                look.colour,
                (name, standard.name, *details[index]),
                name,
                figure=figures[index],
                is_hatched=look.shape == "hatched",
            )
        )
    key = Key(
        f"{standard.name}: {title}", swatches + (_NOT_COUNTED,) * bool(np.isnan(shares).any())
    )
    return Layers(areas=patches, legend=[key], caveat=scenario.notice)


def _percent(share: float, standard: Standard) -> str:
    """A share that misses the standard is never rounded up to it."""
    is_short = not reaches_share(standard, share)
    return f"{min(share, standard.share - 0.0051) if is_short else share:.0%}"


def _share_bands(shares: Floats, standard: Standard) -> tuple[tuple[Swatch, ...], Ints]:
    """The bands step down from the standard's own share, so only the lightest meets it."""
    asked = round(100 * standard.share, 6)
    ends = [asked - short for short in _SHORTFALLS_POINTS if short < asked]
    labels = [
        f"{asked:g}%{' or more' * (asked < 100)}: met",
        *(f"{low:g} to {high:g}%" for high, low in pairwise(ends)),
        f"under {ends[-1]:g}%",
    ]
    swatches = tuple(Swatch(*look, "area") for look in zip(labels, style.RAMP, strict=False))
    return swatches, (100 * (shares[:, None] + SHARE_ROUNDING) < ends).sum(axis=1)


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
