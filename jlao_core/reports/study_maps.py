"""Map layers for studies: changes in arrival, standards, roads, closures and outages."""

import dataclasses
from collections.abc import Callable, Collection, Iterable, Sequence

import numpy as np
import shapely

from jlao_core.arrays import Floats, Ints, Shapes
from jlao_core.model.coverage import Coverage, measure_coverage
from jlao_core.model.limits import Layout
from jlao_core.model.scales import MEAN
from jlao_core.model.solution import Solution
from jlao_core.model.standards import Arrival, Standard
from jlao_core.render import style
from jlao_core.render.map_layers import Dot, Key, Layers, Lines, Panel, Swatch
from jlao_core.render.print_map import MapPicture
from jlao_core.reports import words
from jlao_core.reports.calls import describe_points
from jlao_core.reports.layout_maps import (
    COLOURINGS,
    Colouring,
    caption_of,
    layout_layers,
    minutes_key,
    site_layers,
)
from jlao_core.scenario.place_tables import lon_lat
from jlao_core.scenario.scenario import Scenario, Source
from jlao_core.scenario.settings import Closure
from jlao_core.studies.comparison import NOTICEABLE_MINUTES, Comparison
from jlao_core.studies.outages import Outages
from jlao_core.studies.standard_checks import road_arrival_minutes

_LARGE_MINUTES = 2
_FEW_ARROWS = 10
_CHANGES = (
    (Swatch(f"{_LARGE_MINUTES}+ min sooner", style.GAIN), 4.8),
    (Swatch("A little sooner", style.PALE_GAIN), 3.6),
    (Swatch("No change", style.SAME), 2.0),
    (Swatch("A little later", style.PALE_LOSS, "triangle"), 3.6),
    (Swatch(f"{_LARGE_MINUTES}+ min later", style.LOSS, "triangle"), 4.8),
    (Swatch("Not served", style.UNSERVED), 4.8),
)
_RINGS = {
    1: Swatch("More vehicles", style.GAIN, "ring"),
    -1: Swatch("Fewer vehicles", style.LOSS, "ring"),
    0: Swatch("Other types", style.MUTED, "ring"),
}
"""The mark of a site that changes, by the sign of the change in its number of vehicles."""
_OPENED = Swatch("Site opened", style.NEW_SITE, "ring")
_SITE_CHANGES = (
    Swatch("Unchanged", "", "ring"),
    *_RINGS.values(),
    _OPENED,
    Swatch("Neighbour's station", style.NEIGHBOUR, "neighbour"),
    Swatch("Site emptied", style.ACCENT, "emptied"),
    Swatch("Unused site", style.MUTED, "vacant"),
)
_LEAST_CHANCES = (0.9, 0.75, 0.5)
_CHANCES = (
    (Swatch("90% or more in time", style.PALE_GAIN), 2.6),
    (Swatch("75 to 90%", style.PALE_LOSS, "triangle"), 3.4),
    (Swatch("50 to 75%", style.LOSS, "triangle"), 4.2),
    (Swatch("Under 50%", style.ACCENT, "triangle"), 4.8),
)


def change_layers(scenario: Scenario, comparison: Comparison, arrival: Arrival = "last") -> Layers:
    """Return the second layout, each point's change from the first, and the moves."""
    layers = site_layers(scenario, comparison.after.layout)
    layers += change_points(scenario, comparison, arrival)
    pairs = ((a, b) for _, a, b in comparison.moves if a is not None and b is not None)
    return layers + move_arrows(scenario, pairs)


def changed_sites(
    scenario: Scenario, before: Layout, after: Layout, slots: Ints, title: str
) -> Layers:
    """Return the sites of ``after`` as blocks for print, marked by their change from ``before``.

    ``slots`` is the number of vehicles for which each site keeps room.
    """
    sites, badges = site_layers(scenario, after), []
    for badge, was, now, room in zip(sites.badges, before, after, slots.tolist(), strict=True):
        ring = "" if (was == now).all() else _RINGS[np.sign(now.sum() - was.sum())].colour
        ring = _OPENED.colour if now.any() and not was.any() else ring
        badges.append(badge._replace(ring=ring, had_vehicles=bool(was.any()), slots=room))
    rings = {badge.ring for badge in badges if any(badge.vehicles)}
    marks = rings | {badge.status for badge in badges}
    swatches = [x for x in _SITE_CHANGES if (x.colour if x.shape == "ring" else x.shape) in marks]
    legend = [sites.legend[0]._replace(title="One vehicle"), Key(title, tuple(swatches))]
    return dataclasses.replace(sites, badges=badges, legend=legend)


def before_and_after(
    scenario: Scenario, comparison: Comparison, colouring: Colouring, standard: Standard
) -> list[Panel]:
    """Return a panel for each of the two layouts, to print side by side."""
    sides = zip(comparison.names, (comparison.before, comparison.after), strict=True)
    return [
        Panel(
            layout_layers(scenario, solution, colouring=colouring, standard=standard),
            name,
            caption_of(solution),
        )
        for name, solution in sides
    ]


def standard_layers(scenario: Scenario, solution: Solution, standard: Standard) -> Layers:
    result = measure_coverage(solution, standard)
    if solution.problem.timing.spreads and not standard.is_mean:
        return site_layers(scenario, solution.layout) + _chance_points(scenario, result)
    minutes = result.minutes
    if standard.is_mean:
        minutes = np.where(np.isfinite(minutes), MEAN.figure(result.scores), minutes)
    over = minutes - standard.limit_minutes
    cases = [~result.is_counted, result.is_met, over < _LARGE_MINUTES, np.isfinite(over)]
    band = np.select(cases, [0, 1, 2, 3], 4)
    styles: Sequence[tuple[Swatch, float]] = (
        (Swatch("Not counted", style.SAME), 2.0),
        (Swatch("In time", style.PALE_GAIN), 2.6),
        (Swatch("A little late", style.PALE_LOSS, "triangle"), 4.0),
        (Swatch(f"{_LARGE_MINUTES}+ min late", style.LOSS, "triangle"), 4.8),
        _CHANGES[-1],
    )
    if result.is_counted.all():
        styles, band = styles[1:], band - 1
    limit = f"The limit is {words.minutes(standard.limit_minutes)}"
    details = [(f"{words.ARRIVALS[standard.arrival]}: {words.minutes(t)}", limit) for t in minutes]
    points = _points(scenario, standard.name, styles, band, details)
    return site_layers(scenario, solution.layout) + points


def road_layers(scenario: Scenario, solution: Solution) -> Layers:
    """Return the sites, and the roads coloured by the minutes from alarm to first arrival."""
    minutes = road_arrival_minutes(scenario, solution.layout)
    colours = np.array(style.minute_colours(minutes))
    # The lightest band is drawn wider, so that it shows on pale land.
    lines = [
        Lines(to_paths(scenario.roads.lines[colours == colour]), colour, 2.6 if band == 0 else 1.6)
        for band, colour in enumerate(style.RAMP)
        if (colours == colour).any()
    ]
    roads = Layers(lines=lines, legend=[minutes_key(COLOURINGS["first"], shape="line")])
    return site_layers(scenario, solution.layout) + roads


def closure_layers(scenario: Scenario, closures: Sequence[Closure]) -> Layers:
    lines = []
    for name, links in closures:
        paths = to_paths(scenario.roads.lines[list(links)])
        lines.append(Lines(paths, style.ACCENT, 8, tooltip=(name, "Closed")))
        lines.append(Lines(paths, "#ffffff", 2, is_dashed=True))
    key = Key("", (Swatch("Closed road", style.ACCENT, "line"),))
    return Layers(lines=lines, legend=[key] if closures else [])


def outage_layers(scenario: Scenario, outages: Outages, site: int) -> Layers:
    points = change_points(scenario, outages.without(site), "last")
    sites = site_layers(scenario, outages.solution.layout)
    lon, lat = lon_lat(scenario.sites)[site].tolist()
    key = Key("", (Swatch("Site out of service", style.ACCENT),))
    beneath = Layers(dots=[Dot(lon, lat, style.ACCENT, 19)])
    layers = with_strong_sites(sites + points, [site])
    return beneath + layers + Layers(legend=[key])


def with_strong_sites(layers: Layers, sites: Collection[int]) -> Layers:
    badges = [
        badge._replace(emphasis="strong") if site in sites else badge
        for site, badge in enumerate(layers.badges)
    ]
    return dataclasses.replace(layers, badges=badges)


def to_paths(lines: Shapes) -> list[list[list[float]]]:
    """Return the lines merged and simplified to a few metres, to send less to the browser."""
    parts = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(list(lines))))
    return [
        shapely.get_coordinates(part).round(5).tolist() for part in shapely.simplify(parts, 4e-5)
    ]


def map_of(
    source: Source, name: str, title: str, layers: Callable[[Scenario], Layers]
) -> list[MapPicture]:
    """Return a list of one map, or an empty list for a matrix problem, which has no map."""
    if not isinstance(source, Scenario):
        return []
    panels = [Panel(layers(source))]
    return [MapPicture(name=name, title=title, scenario=source, panels=panels, name_sites=True)]


def change_points(scenario: Scenario, comparison: Comparison, arrival: Arrival) -> Layers:
    change = comparison.change_minutes(arrival)
    before, after = (
        s.arrivals.minutes_until(arrival) for s in (comparison.before, comparison.after)
    )
    steps = (abs(change) >= NOTICEABLE_MINUTES).astype(int) + (abs(change) >= _LARGE_MINUTES)
    band = np.where(np.isinf(after), len(_CHANGES) - 1, 2 + np.sign(change) * steps).astype(int)
    names = comparison.names
    details = [
        (f"{names[0]}: {words.minutes(was)}", f"{names[1]}: {words.minutes(now)}")
        for was, now in zip(before, after, strict=True)
    ]
    return _points(scenario, words.ARRIVALS[arrival], _CHANGES, band, details)


def _chance_points(scenario: Scenario, result: Coverage) -> Layers:
    styles = [(Swatch("Not counted", style.SAME), 2.0), *_CHANCES, _CHANGES[-1]]
    cases = [
        ~result.is_counted,
        *(result.chance >= least for least in _LEAST_CHANCES),
        np.isfinite(result.minutes),
    ]
    band = np.select(cases, range(len(cases)), len(cases))
    if result.is_counted.all():
        styles, band = styles[1:], band - 1
    details = [
        (f"In time: {chance:.0%} of its calls", f"Median: {words.minutes(minutes)}")
        for chance, minutes in zip(result.chance, result.minutes, strict=True)
    ]
    return _points(scenario, result.standard.name, styles, band, details)


def _points(
    scenario: Scenario,
    title: str,
    styles: Sequence[tuple[Swatch, float]],
    band: Ints,
    details: Sequence[tuple[str, ...]],
) -> Layers:
    """Return a dot for each point. ``styles`` has a swatch and a radius in pixels for each band.

    The last band is that of unserved points, and is only in the legend if there are any.
    """
    points = zip(scenario.demand.itertuples(), describe_points(scenario), strict=True)
    dots = [
        Dot(at.lon, at.lat, swatch.colour, radius_px, (at.name, kind, *lines), shape=swatch.shape)
        for (at, kind), index, lines in zip(points, band, details, strict=True)
        for swatch, radius_px in [styles[index]]
    ]
    shown = styles if (band == len(styles) - 1).any() else styles[:-1]
    key = Key(title, tuple(swatch for swatch, _ in shown))
    return Layers(dots=sorted(dots, key=lambda dot: dot.radius_px), legend=[key])


def move_arrows(scenario: Scenario, moves: Iterable[tuple[int, int]]) -> Layers:
    """Return an arrow for each pair of sites."""
    places_m = scenario.roads.projection.to_metres(lon_lat(scenario.sites))
    head_m = 0.014 * float(np.ptp(places_m, axis=0).max())
    pairs = set(moves)
    arrows = [
        scenario.roads.projection.to_degrees(path).tolist()
        for origin, destination in sorted(pairs)
        for path in _arrow(places_m[origin], places_m[destination], head_m)
    ]
    if not arrows:
        return Layers()
    colour, width_px = (style.INK, 1.8) if len(pairs) <= _FEW_ARROWS else (style.MUTED, 1.0)
    key = Key("", (Swatch("A vehicle moves", colour, "line"),))
    return Layers(lines=[Lines(arrows, colour, width_px)], legend=[key])


def _arrow(start_m: Floats, end_m: Floats, head_m: float) -> list[Floats]:
    """Return an arrow's shaft and head. The head is halfway, where no site's symbol hides it."""
    along = (end_m - start_m) * head_m / max(float(np.linalg.norm(end_m - start_m)), 1.0)
    across, tip = np.array([-along[1], along[0]]) / 2, (start_m + end_m + along) / 2
    return [np.array([start_m, end_m]), np.array([tip - along + across, tip, tip - along - across])]
