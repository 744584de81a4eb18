"""A layout as map layers."""

from dataclasses import replace
from typing import Literal

import numpy as np
import shapely

from jlao_core.model.limits import Layout
from jlao_core.model.solution import Solution
from jlao_core.model.standards import Standard
from jlao_core.render import style
from jlao_core.render.map_layers import Badge, Dot, Key, Layers, Lines, Pick, Swatch
from jlao_core.reports import words
from jlao_core.reports.calls import describe_points, group_by_class, grouping_name, has_named_class
from jlao_core.scenario.chosen_standards import applying_standards
from jlao_core.scenario.crews import describe_crews, has_site_turnouts
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.place_tables import lon_lat, site_column
from jlao_core.scenario.scenario import Scenario, notice_of
from jlao_core.scenario.scenario_inputs import is_spare_proposal, site_turnouts

Colouring = Literal["last", "first", "level", "first-due", "travel", "density", "district"]
COLOURINGS: dict[Colouring, str] = {
    "last": "Last arrival",
    "first": "First arrival",
    "level": "Fire level",
    "first-due": "First due",
    "travel": "Travel time",
    "density": "Density",
    "district": "Districts",
}
_STATUS_SWATCHES = (
    Swatch("Existing station", "#ffffff", "existing"),
    Swatch("New site", style.NEW_SITE, "new"),
    Swatch("Neighbour's station", style.NEIGHBOUR, "neighbour"),
    Swatch("Station emptied", style.ACCENT, "emptied"),
    Swatch("Unused site", style.MUTED, "vacant"),
)

_ROUTE_KEY = Key(
    "Routes", (Swatch("Last to arrive", style.ACCENT, "line"), Swatch("Others", style.INK, "line"))
)


def colourings_of(scenario: Scenario) -> dict[Colouring, str]:
    """Return ``COLOURINGS``, with "level" labelled by call class if the city has named classes."""
    return COLOURINGS | {"level": grouping_name(scenario)}


def layout_layers(
    scenario: Scenario,
    solution: Solution,
    *,
    colouring: Colouring = "last",
    picked: Pick | None = None,
    standard: Standard | None = None,
) -> Layers:
    """Return the sites, with points or areas, and the dispatches of a picked point or site.

    Districts are coloured by ``standard``, or else by the first standard that applies.
    """
    layers = site_layers(scenario, solution.layout)
    layers += _coloured(scenario, solution, colouring, standard)
    if picked is None:
        return layers
    kind, index = picked
    dispatch = solution.dispatch
    trips = (dispatch.point if kind == "point" else dispatch.site) == index
    sites = set(dispatch.site[trips].tolist())
    points = {("point", point) for point in dispatch.point[trips].tolist()}
    return Layers(
        lines=(_routes if kind == "point" else _spokes)(scenario, solution, index),
        dots=[
            dot._replace(emphasis=_emphasis(dot.pick == picked, dot.pick in points))
            for dot in layers.dots
        ],
        badges=[
            badge._replace(emphasis=_emphasis(badge.pick == picked, site in sites))
            for site, badge in enumerate(layers.badges)
        ],
        legend=layers.legend + ([_ROUTE_KEY] if kind == "point" else []),
        caveat=layers.caveat,
        areas=layers.areas,
    )


def city_layers(scenario: Scenario) -> Layers:
    """Return the sites and points of a city that has no layout yet."""
    sites = zip(scenario.site_names, lon_lat(scenario.sites).tolist(), strict=True)
    return Layers(
        dots=[Dot(lon, lat, style.FAINT, 3) for lon, lat in lon_lat(scenario.demand).tolist()],
        badges=[
            Badge(lon, lat, (), (name,), ("site", site))
            for site, (name, (lon, lat)) in enumerate(sites)
        ],
        legend=[
            Key("", (Swatch("Site", style.MUTED, "vacant"), Swatch("Demand point", style.FAINT)))
        ],
        caveat=notice_of(scenario),
    )


def site_layers(scenario: Scenario, layout: Layout) -> Layers:
    types = scenario.fleet.type_names
    today = scenario.layout(TODAY) if scenario.today else np.zeros_like(layout)
    rows = zip(
        scenario.sites.itertuples(), layout.tolist(), (today.sum(axis=1) > 0).tolist(), strict=True
    )
    is_neighbour, details = site_column(scenario.sites, "is_neighbour"), _site_details(scenario)
    badges = [
        Badge(
            site.lon,
            site.lat,
            tuple(counts),
            (site.name, words.vehicles(counts, types), *details[site.Index]),
            ("site", site.Index),
            is_new=bool(site.is_new and not was),
            had_vehicles=was,
            is_neighbour=bool(is_neighbour[site.Index]),
        )
        for site, counts, was in rows
    ]
    swatches = [Swatch(name, *style.type_symbol(k)) for k, name in enumerate(types)]
    statuses = {badge.status for badge in badges}
    legend = [
        Key("Vehicles at a site", tuple(swatches)),
        Key("Sites", tuple(swatch for swatch in _STATUS_SWATCHES if swatch.shape in statuses)),
    ]
    return Layers(badges=badges, legend=legend, caveat=notice_of(scenario))


def without_spare_proposals(scenario: Scenario, layers: Layers) -> Layers:
    """Return the layers without the empty sites that JLAO proposed, such as for other options."""
    pairs = zip(layers.badges, is_spare_proposal(scenario), strict=True)
    badges = [badge for badge, is_proposed in pairs if any(badge.vehicles) or not is_proposed]
    has_vacant = any(badge.status == "vacant" for badge in badges)
    legend = [
        key._replace(swatches=tuple(x for x in key.swatches if x.shape != "vacant" or has_vacant))
        for key in layers.legend
    ]
    return replace(layers, badges=badges, legend=legend)


def _site_details(scenario: Scenario) -> list[tuple[str, ...]]:
    """Return each site's room and, where sites differ in it, its crew and turnout."""
    rooms = [f"Room for {capacity}" for capacity in scenario.sites.capacity]
    if not has_site_turnouts(scenario.sites):
        return [(room,) for room in rooms]
    rows = zip(rooms, describe_crews(scenario.sites), site_turnouts(scenario), strict=True)
    return [(room, f"Crew: {crew}", f"Turnout: {words.minutes(t)}") for room, crew, t in rows]


def point_layers(scenario: Scenario, solution: Solution, colouring: Colouring = "last") -> Layers:
    colours, key = _colours(scenario, solution, colouring)
    shapes = {swatch.colour: swatch.shape for swatch in key.swatches}
    kinds = describe_points(scenario)
    dots = [
        Dot(
            point.lon,
            point.lat,
            colours[point.Index],
            tooltip=(
                point.name,
                kinds[point.Index],
                f"Calls a year: {words.calls_a_year(point.frequency)}",
                f"First arrival: {words.minutes(solution.first_arrival_minutes[point.Index])}",
                f"Last arrival: {words.minutes(solution.last_arrival_minutes[point.Index])}",
            ),
            pick=("point", point.Index),
            shape=shapes.get(colours[point.Index], "dot"),
        )
        for point in scenario.demand.itertuples()
    ]
    if colouring == "level" and has_named_class(scenario).any():
        # Fires are few, and would lie hidden under the other calls.
        dots = [
            dots[point] for point in np.argsort(scenario.demand.weight.to_numpy(), kind="stable")
        ]
    return Layers(dots=dots, legend=[key], caveat=notice_of(scenario))


def caption_of(solution: Solution) -> str:
    """Return the caption for one of several maps side by side."""
    return (
        f"{words.counted(solution.vehicles, 'vehicle')}, "
        f"{words.counted(solution.sites_used, 'site')}, "
        f"response {words.minutes(solution.mean_response_minutes)}"
    )


def minutes_key(title: str, *, shape: str = "dot", has_unserved: bool = False) -> Key:
    bands = style.MINUTE_BANDS | ({"not served": style.UNSERVED} if has_unserved else {})
    return Key(f"{title} (min)", tuple(Swatch(*band, shape) for band in bands.items()))


def _coloured(
    scenario: Scenario, solution: Solution, colouring: Colouring, standard: Standard | None
) -> Layers:
    if colouring in ("last", "first", "level"):
        return point_layers(scenario, solution, colouring)
    from jlao_core.reports import area_maps  # SciPy's image tools are slow to import

    if colouring == "density":
        return area_maps.density_layers(scenario)
    if colouring == "district":
        standard = standard or applying_standards(scenario)[0]
        return area_maps.district_layers(scenario, solution, standard)
    if colouring == "travel":
        return area_maps.travel_band_layers(scenario, solution.layout)
    return area_maps.first_due_layers(scenario, solution.layout)


def _colours(scenario: Scenario, solution: Solution, colouring: Colouring) -> tuple[list[str], Key]:
    if colouring == "level":
        swatches, of_point = group_by_class(scenario)
        colours = [swatches[group].colour for group in of_point]
        shaped = (
            each._replace(shape=style.CLASS_SHAPES.get(each.colour, "dot")) for each in swatches
        )
        return colours, Key(grouping_name(scenario), tuple(shaped))
    is_last = colouring == "last"
    minutes = solution.last_arrival_minutes if is_last else solution.first_arrival_minutes
    key = minutes_key(COLOURINGS[colouring], has_unserved=bool(np.isinf(minutes).any()))
    return style.minute_colours(minutes), key


def _emphasis(is_picked: bool, is_involved: bool) -> Literal["normal", "strong", "faint"]:
    return "strong" if is_picked else "normal" if is_involved else "faint"


def _routes(scenario: Scenario, solution: Solution, point: int) -> list[Lines]:
    """Return a route from each site that sends vehicles, the latest last so that it is on top."""
    dispatch = solution.dispatch
    trips = dispatch.point == point
    arrival = dict(zip(dispatch.site[trips].tolist(), dispatch.minutes[trips], strict=True))
    routes = []
    for site, minutes in sorted(arrival.items(), key=lambda item: item[1]):
        is_last = minutes == solution.last_arrival_minutes[point]
        path = shapely.get_coordinates(scenario.travel_times.router.route(site, point)).tolist()
        tooltip = (f"From {scenario.site_names[site]}", words.minutes(minutes))
        stroke = (style.ACCENT, 4.5) if is_last else (style.INK, 2.5)
        routes.append(Lines([path], *stroke, tooltip=tooltip))
    return routes


def _spokes(scenario: Scenario, solution: Solution, site: int) -> list[Lines]:
    origin = lon_lat(scenario.sites)[site].tolist()
    served = np.unique(solution.dispatch.point[solution.dispatch.site == site])
    ends = lon_lat(scenario.demand)[served].tolist()
    return [Lines([[origin, end] for end in ends], style.MUTED, 1)]
