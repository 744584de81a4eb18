"""First-due areas, travel time bands, call density and coverage by district, as map layers."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import KDTree

from jlao_core.arrays import Bools, Floats, Ints, Shapes
from jlao_core.model.coverage import measure_coverage
from jlao_core.model.limits import Layout
from jlao_core.model.scales import MEAN, Scale
from jlao_core.model.solution import Solution
from jlao_core.model.standards import SHARE_ROUNDING, Standard
from jlao_core.render import style
from jlao_core.render.map_layers import Key, Layers, Patch, Swatch
from jlao_core.reports import words
from jlao_core.reports.layout_changes import signed
from jlao_core.results import cached_by_content
from jlao_core.roads.land import NO_POLYGON, Land, land_of, merge_small_patches
from jlao_core.roads.network import RoadNetwork
from jlao_core.scenario.place_tables import lon_lat
from jlao_core.scenario.scenario import Scenario, notice_of
from jlao_core.studies.standard_checks import alike_stations

_FARTHEST_FROM_A_POINT_M = 2_000  # the roads may reach far beyond the service's own area
_TRAVEL_BAND_ENDS_MINUTES = (2, 4, 6, 8, 12)  # NFPA 1710 draws its lines at 4 and 8
_SMALLEST_ENCLAVE_CELLS = 300  # a log may give a call the district of the station that went
_DENSITY_STEPS = 5
_SMOOTHING_M = (250, 1_000)
_NEAREST_PLACES, _LEAST_REACH_M = 6, 250

_NEIGHBOURS_DEGREES = 1e-4
_TOLERANCE_DEGREES = 2e-5  # about two metres; surveyed borders run to megabytes
_SHORTFALLS_POINTS = (0, 5, 15, 30, 50)
_EXCESSES_MINUTES = (0, 0.5, 1, 2, 4)
_CHANGE_ENDS_POINTS = (1, 5)
_NOT_COUNTED = Swatch("No call counts", "#ffffff", "area")


class FirstDueArea(NamedTuple):
    site: int
    shape: shapely.Geometry
    calls_per_year: float


class Band(NamedTuple):
    """The area where a figure is above ``low`` and at most ``high``. Its shape may be empty."""

    low: float
    high: float
    shape: shapely.Geometry

    @property
    def label(self) -> str:
        if math.isinf(self.high):
            return f"over {self.low:,g}"
        return f"{self.low:,g} to {self.high:,g}" if self.low else f"up to {self.high:,g}"


def areas_of(scenario: Scenario, group_of_point: Ints) -> dict[int, shapely.Geometry]:
    """Return the land that is nearest to each group of demand points.

    A group with a negative index, or one that is too small to draw, has no entry.
    """
    land = land_of(scenario.roads)
    _, nearest = KDTree(_points_m(scenario)).query(land.centres_m())
    cells = np.maximum(group_of_point, NO_POLYGON)[nearest].reshape(land.shape)
    cells = merge_small_patches(cells, _SMALLEST_ENCLAVE_CELLS)
    return land.outlines(np.where(_is_city(scenario, land), cells, NO_POLYGON))


def district_areas(scenario: Scenario) -> dict[int, shapely.Geometry]:
    """Return each district's outline, or else the land nearest to its calls, by its index."""
    districting = scenario.districting
    if districting.shapes is None:
        return areas_of(scenario, districting.of_point)
    areas = {index: shape for index, shape in enumerate(districting.shapes) if shape is not None}
    is_outside = ~np.isin(districting.of_point, list(areas))
    if is_outside.any():
        drawn = shapely.union_all(list(areas.values()))
        outside = areas_of(scenario, np.where(is_outside, districting.of_point, NO_POLYGON))
        areas |= {index: shape - drawn for index, shape in outside.items()}
    return {index: shape for index, shape in areas.items() if shape.area}


def first_due_areas(scenario: Scenario, layout: Layout) -> list[FirstDueArea]:
    """Return, for each station, the area whose streets it reaches before any other does."""
    land = land_of(scenario.roads)
    _, site = _first_due(scenario, layout, land)
    of_point = site[land.cells_at(_points_m(scenario))]
    cells = np.where(_is_city(scenario, land), merge_small_patches(site), NO_POLYGON)
    return [
        FirstDueArea(each, shape, float(scenario.demand.frequency[of_point == each].sum()))
        for each, shape in land.outlines(cells).items()
    ]


def travel_bands(scenario: Scenario, layout: Layout) -> list[Band]:
    """Return bands of the first-due median travel time to the nearest street, without turnout."""
    land = land_of(scenario.roads)
    minutes, _ = _first_due(scenario, layout, land)
    return _bands(scenario, land, minutes, _TRAVEL_BAND_ENDS_MINUTES)


def density_bands(scenario: Scenario) -> list[Band]:
    """Return bands of calls a year per km², smoothed over the usual gap between points."""
    land, points_m = land_of(scenario.roads), _points_m(scenario)
    places_m = np.unique(points_m, axis=0)
    gaps_m, _ = KDTree(places_m).query(places_m, k=[3])
    smoothing_m = np.clip(np.median(gaps_m), *_SMOOTHING_M)
    calls = np.zeros(land.shape)
    np.add.at(calls, land.cells_at(points_m), scenario.demand.frequency.to_numpy())
    density = ndimage.gaussian_filter(calls, smoothing_m / land.cell_m) * 1e6 / land.cell_m**2
    top = float(np.quantile(density[land.cells_at(points_m)], 0.95))
    return _bands(scenario, land, density, _round_steps(top or 1.0))


def first_due_layers(scenario: Scenario, layout: Layout) -> Layers:
    areas = first_due_areas(scenario, layout)
    colours = _area_colours(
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


@cached_by_content(size=4)  # a page draws it again after every click
def surface_layers(roads: RoadNetwork, at: Floats, values: Floats, title: str) -> Layers:
    """Return bands of a figure that is known at scattered places. The highest are the darkest."""
    land, places_m = land_of(roads), roads.projection.to_metres(at)
    tree, ranks = KDTree(places_m), [*range(1, min(_NEAREST_PLACES, len(values)) + 1)]
    distance_m, nearest = tree.query(land.centres_m(), k=ranks)
    surface = np.average(values[nearest], axis=1, weights=(distance_m + land.cell_m) ** -3)
    gaps_m = np.nan_to_num(tree.query(places_m, k=[2])[0], posinf=0)
    is_known = distance_m[:, 0] <= max(1.5 * np.quantile(gaps_m, 0.9), _LEAST_REACH_M)

    ends = _even_steps(float(np.quantile(values, 0.1)), float(values.max()))
    band = merge_small_patches(np.searchsorted(ends, surface).reshape(land.shape))
    shapes = land.outlines(np.where(is_known.reshape(land.shape), band, NO_POLYGON))
    texts = [f"{end:+,g}".replace("-", "\N{MINUS SIGN}") if end else "0" for end in ends]
    between = (f"{low} to {high}" for low, high in pairwise(texts))
    labels = [f"below {texts[0]}", *between, f"above {texts[-1]}"]
    swatches = [Swatch(*each, "area") for each in zip(labels, style.RAMP, strict=True)]
    patches = [
        Patch(shape, swatches[index].colour, (title, swatches[index].label), is_outlined=False)
        for index, shape in shapes.items()
    ]
    return Layers(areas=patches, legend=[Key(title, tuple(reversed(swatches)))])


def district_layers(
    scenario: Scenario, solution: Solution, standard: Standard, before: Solution | None = None
) -> Layers:
    """Return each district's share of calls in time, or its change from ``before``."""
    scale = standard.scale
    shares = measure_coverage(solution, standard).by(scenario.districting).counted_scores
    title, label = ("mean time", "Mean") if standard.is_mean else ("calls in time", "In time")
    if before is None:
        details = [(f"{label}: {scale.say(share)}",) for share in shares]
        figures = [_round_figure(share, standard) for share in shares]
        swatches, band = (_mean_bands if standard.is_mean else _share_bands)(shares, standard)
    else:
        earlier = measure_coverage(before, standard).by(scenario.districting).counted_scores
        points, title = (100 * (shares - earlier)).round(1), f"change in {title}"
        figures = [signed(each, scale.decimals) or "±0" for each in scale.change(points / 100)]
        details = [
            (f"{label} {words.from_to(scale.say(was), scale.say(now))}",)
            for was, now in zip(earlier, shares, strict=True)
        ]
        steps = np.searchsorted(_CHANGE_ENDS_POINTS, abs(points), side="right")
        swatches, band = _change_swatches(scale), np.where(points > 0, 2 - steps, 2 + steps)
    patches = []
    # A district within another is drawn after it.
    for index, whole in sorted(district_areas(scenario).items(), key=lambda each: -each[1].area):
        name, shape = scenario.districting.names[index], whole.simplify(_TOLERANCE_DEGREES)
        if math.isnan(shares[index]):
            patches.append(Patch(shape, _NOT_COUNTED.colour, (name, _NOT_COUNTED.label), name))
            continue
        swatch = swatches[band[index]]
        patches.append(
            Patch(
                shape,
                swatch.colour,
                (name, standard.name, *details[index]),
                name,
                figure=figures[index],
                is_hatched=swatch.shape == "hatched",
            )
        )
    if np.isnan(shares).any():
        swatches += (_NOT_COUNTED,)
    key = Key(f"{standard.name}: {title}", swatches)
    return Layers(areas=patches, legend=[key], caveat=notice_of(scenario))


def _points_m(scenario: Scenario) -> Floats:
    return scenario.roads.projection.to_metres(lon_lat(scenario.demand))


def _is_city(scenario: Scenario, land: Land) -> Bools:
    has_no_point = np.ones(land.shape, dtype=bool)
    has_no_point[land.cells_at(_points_m(scenario))] = False
    distance_m = ndimage.distance_transform_edt(has_no_point) * land.cell_m
    return np.asarray(land.is_served & (distance_m <= _FARTHEST_FROM_A_POINT_M))


def _first_due(scenario: Scenario, layout: Layout, land: Land) -> tuple[Floats, Ints]:
    """Return each cell's minutes of travel and its first-due site.

    Only commonly needed types count, so a lone ladder is not first due at a medical call.
    """
    problem, travel = scenario.problem, scenario.travel.replace(whole_minutes=False)
    calls = problem.frequency @ (problem.required > 0) * layout.any(axis=0)
    is_usual = calls >= calls.max() / 2
    minutes, site = np.full(len(land.spot_link), np.inf), np.full(len(land.spot_link), NO_POLYGON)
    arrival, router = minutes, scenario.travel_times.router
    for sites, speed, turnout in alike_stations(problem, layout * is_usual):
        drive, nearest = router.drive_to_spots(sites, land.spot_link, land.spot_fraction)
        own = travel.travel_minutes(drive) / speed
        is_first = turnout + own < arrival
        minutes, site = np.where(is_first, own, minutes), np.where(is_first, nearest, site)
        arrival = np.minimum(arrival, turnout + own)
    return minutes[land.spot], site[land.spot]


def _bands(scenario: Scenario, land: Land, figure: Floats, ends: Sequence[float]) -> list[Band]:
    band = merge_small_patches(np.searchsorted(ends, figure))
    shapes = land.outlines(np.where(_is_city(scenario, land), band, NO_POLYGON))
    return [
        Band(low, high, shapes.get(index, shapely.MultiPolygon()))
        for index, (low, high) in enumerate(zip([0, *ends], [*ends, math.inf], strict=True))
    ]


def _round_steps(top: float) -> list[float]:
    """Return steps such as 5, 10, 20, 50 and 100, of which none exceeds ``top``."""
    power = math.floor(math.log10(top))
    steps = [
        float(f"{digit}e{each}") for each in range(power - 2, power + 1) for digit in (1, 2, 5)
    ]
    return [step for step in steps if step <= top][-_DENSITY_STEPS:]


def _even_steps(low: float, high: float) -> list[float]:
    """Return the ends of bands, as round and equal steps just below ``high`` towards ``low``."""
    count = len(style.RAMP)
    step = _round_steps(1.5 * (high - low) / count or 1.0)[-1]
    top = math.ceil(high / step - 0.25)  # so that the darkest band is more than a speck
    return [round(step * (top - back), 9) for back in range(count - 1, 0, -1)]


def _change_swatches(scale: Scale) -> tuple[Swatch, ...]:
    small, large = (f"{scale.improvement(points / 100):g}" for points in _CHANGE_ENDS_POINTS)
    return (
        Swatch(f"{large}+ {scale.change_unit} better", style.GAIN, "area"),
        Swatch(f"{small} to {large} better", style.PALE_GAIN, "area"),
        Swatch(f"Within {scale.say_step(_CHANGE_ENDS_POINTS[0] / 100)}", style.SAME, "area"),
        Swatch(f"{small} to {large} worse", style.PALE_LOSS, "hatched"),
        Swatch(f"{large}+ {scale.change_unit} worse", style.LOSS, "hatched"),
    )


def _mean_bands(scores: Floats, standard: Standard) -> tuple[tuple[Swatch, ...], Ints]:
    """Return the swatches and each mean's band. Only the lightest band meets the standard."""
    ends = [standard.limit_minutes + more for more in _EXCESSES_MINUTES]
    labels = [
        f"{ends[0]:g} min or less: met",
        *(f"{low:g} to {high:g} min" for low, high in pairwise(ends)),
        f"over {ends[-1]:g} min",
    ]
    swatches = tuple(Swatch(*swatch, "area") for swatch in zip(labels, style.RAMP, strict=False))
    return swatches, (MEAN.figure(scores[:, None] + SHARE_ROUNDING) > ends).sum(axis=1)


def _round_figure(share: float, standard: Standard) -> str:
    """Return a mean, or a share in whole percent, never rounded to a standard that it misses."""
    if standard.is_mean:
        return words.write_score(standard, share)
    is_short = not standard.is_met_by(share)
    return f"{min(share, standard.share - 0.0051) if is_short else share:.0%}"


def _share_bands(shares: Floats, standard: Standard) -> tuple[tuple[Swatch, ...], Ints]:
    """Return the swatches and each share's band. Only the lightest band meets the standard."""
    asked = round(100 * standard.share, 6)
    ends = [asked - short for short in _SHORTFALLS_POINTS if short < asked]
    labels = [
        f"{asked:g}%{' or more' if asked < 100 else ''}: met",
        *(f"{low:g} to {high:g}%" for high, low in pairwise(ends)),
        f"under {ends[-1]:g}%",
    ]
    swatches = tuple(Swatch(*swatch, "area") for swatch in zip(labels, style.RAMP, strict=False))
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


def _area_colours(shapes: Shapes, sites: list[int]) -> list[str]:
    """Return colours that differ between neighbours.

    A site keeps its own colour where it can, so that maps of two layouts look alike.
    """
    palette, tree = style.AREA_COLOURS, shapely.STRtree(shapes)
    colours: dict[int, str] = {}
    for index, site in enumerate(sites):
        near = tree.query(shapes[index], predicate="dwithin", distance=_NEIGHBOURS_DEGREES)
        uses = Counter(colours.get(other) for other in near.tolist())
        own = site % len(palette)
        colours[index] = min(palette[own:] + palette[:own], key=uses.__getitem__)
    return list(colours.values())
