"""What the City page draws: sites and demand as they were understood, and an area to download."""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd
import shapely

from jlao_core.arrays import Shapes
from jlao_core.render import style
from jlao_core.render.map_layers import Dot, Key, Layers, Lines, Swatch
from jlao_core.render.web_map import base_map
from jlao_core.reports.study_maps import to_paths
from jlao_core.roads.area import Area
from jlao_core.roads.network import RoadNetwork, find_unconnected
from jlao_core.scenario.building.file_options import LeftOut
from jlao_core.scenario.call_classes import ClassTable
from jlao_core.scenario.place_tables import site_column
from jlao_core.scenario.scenario import Scenario, notice_of
from jlao_ui.map_widget import Click, show_on_base

_MAX_LEFT_OUT_DOTS = 2_000
_DEMAND_COLOUR = style.RAMP[2]


def show_city(
    scenario: Scenario,
    layers: Layers,
    on_click: Callable[[Click], None] | None = None,
    height_px: int | None = None,
) -> None:
    """Show the city at the extent of its roads, so that the view stays when sites change."""
    base = base_map(scenario.roads, scenario.roads.bounds, credit=scenario.credit)
    layers = unconnected_lines(scenario.roads) + layers
    show_on_base(base, layers, key="city", on_click=on_click, height_px=height_px)


def show_roads(roads: RoadNetwork) -> None:
    """Preview imported roads, with their one-way and unconnected parts marked."""
    one_way = _lines_with_legend(roads.lines[~roads.is_two_way], "One-way", style.GAIN, 1.4)
    base = base_map(roads, roads.bounds, credit=roads.credit)
    show_on_base(base, one_way + unconnected_lines(roads), key="roads")


@lru_cache(maxsize=2)
def unconnected_lines(roads: RoadNetwork) -> Layers:
    if (aside := find_unconnected(roads)) is None:
        return Layers()
    apart = _lines_with_legend(
        roads.lines[aside.is_apart], "Set aside: not joined", style.LOSS, 2.2
    )
    return apart + _lines_with_legend(
        roads.lines[aside.is_one_way_only], "Set aside: no way there and back", style.ACCENT, 2.2
    )


def site_dots(sites: pd.DataFrame) -> Layers:
    """Return the sites' dots. A click reports a site's ``id``, since its row may have changed."""
    kinds = (
        Swatch("Existing station", style.GAIN),
        Swatch("New site", style.NEW_SITE),
        Swatch("Neighbour's station", style.NEIGHBOUR, "triangle"),
    )
    of_site = np.where(site_column(sites, "is_neighbour"), 2, sites.is_new.astype(int))
    dots = [
        Dot(
            site.lon,
            site.lat,
            kinds[kind].colour,
            6,
            (site.name, kinds[kind].label),
            ("site", site.id) if "id" in sites else None,
            shape=kinds[kind].shape,
        )
        for site, kind in zip(sites.itertuples(), of_site, strict=True)
    ]
    return Layers(dots=dots, legend=[Key("", tuple(kinds[kind] for kind in np.unique(of_site)))])


def demand_dots(points: pd.DataFrame, table: ClassTable) -> Layers:
    usual = points.frequency.mean() or 1.0
    dots = [
        Dot(
            point.lon,
            point.lat,
            _DEMAND_COLOUR,
            float(np.clip(2.5 * np.sqrt(point.frequency / usual), 1.5, 8)),
            (point.name, table.classes[index].name, f"{point.frequency:,.2f} calls a year"),
        )
        for point, index in zip(points.itertuples(), table.classify(points), strict=True)
    ]
    return Layers(dots=dots, legend=[Key("", (Swatch("Demand, sized by calls", _DEMAND_COLOUR),))])


def faint_demand(scenario: Scenario) -> Layers:
    dots = [
        Dot(point.lon, point.lat, style.FAINT, 2, emphasis="faint")
        for point in scenario.demand.itertuples()
    ]
    return Layers(dots=dots, caveat=notice_of(scenario))


def left_out_dots(rows: Sequence[LeftOut]) -> Layers:
    dots = [
        Dot(row.lon, row.lat, style.FAINT, 3, (f"Row {row.row}", row.reason))
        for row in rows[:: len(rows) // _MAX_LEFT_OUT_DOTS + 1]
        if row.lon is not None and row.lat is not None
    ]
    return Layers(dots=dots, legend=[Key("", (Swatch("Left out", style.FAINT),))] if dots else [])


def area_lines(area: Area, label: str, colour: str) -> Layers:
    rings = shapely.get_rings(shapely.get_parts(area.outline.simplify(1e-4)))
    paths = [shapely.get_coordinates(ring).tolist() for ring in rings]
    swatch = Swatch(f"{label}: {area.km2:,.0f} km²", colour, "line")
    return Layers(lines=[Lines(paths, colour, 2.5)], legend=[Key("", (swatch,))])


def _lines_with_legend(lines: Shapes, label: str, colour: str, width_px: float) -> Layers:
    if not len(lines):
        return Layers()
    swatch = Swatch(label, colour, "line")
    return Layers(lines=[Lines(to_paths(lines), colour, width_px)], legend=[Key("", (swatch,))])
