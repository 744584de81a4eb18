"""Places, roads and landmarks from OpenStreetMap, through OSMnx."""

import dataclasses
import threading
from typing import Any, NamedTuple

import osmnx as ox
import pandas as pd
import shapely
from osmnx._errors import InsufficientResponseError

from jlao_core.arguments import checked
from jlao_core.errors import InputError
from jlao_core.progress import Progress, silent, stage
from jlao_core.roads.area import Area
from jlao_core.roads.classes import MINOR_STREETS, ROAD_CLASSES
from jlao_core.roads.graphs import graph_links
from jlao_core.roads.landmarks import building_blocks, fire_stations, water_bodies
from jlao_core.roads.links import join_links, network_of
from jlao_core.roads.network import RoadNetwork
from jlao_core.roads.servers import Download, Servers

LARGEST_KM2 = 3_000
LARGEST_WITH_BUILDINGS_KM2 = 250
"""Buildings are many times the size of the roads."""

_SMALLEST_TOWN_KM2 = 0.25
_OUTLINE_TOLERANCE_DEGREES = 3e-4  # a boundary's every bend would make the query very slow
_STREETS = "|".join(
    [*(f"{name}(_link)?" for name in ROAD_CLASSES if name != "other"), *sorted(MINOR_STREETS)]
)
# Streets and emergency access, which OSMnx's driving filters leave out, in a single request.
_WAYS = (
    '["highway"][~"^(highway|emergency|service)$"'
    f'~"^({_STREETS}|yes|designated|emergency_access)$"]'
)
_LANDMARKS = {"amenity": "fire_station", "natural": "water", "waterway": "river"}
_NO_ROADS = (
    "OpenStreetMap has no road in this area. Check where it lies (the latitude comes first), "
    "or widen it."
)


class Place(NamedTuple):
    """A place's full ``name``, its centre ``lat`` and ``lon``, and its ``area`` if it has one."""

    name: str
    lat: float
    lon: float
    area: Area | None

    @property
    def short_name(self) -> str:
        return self.name.partition(",")[0]

    @property
    def obstacle(self) -> str:
        """Why the place's own boundary cannot be downloaded; empty if it can."""
        if self.area is None:
            return f"OpenStreetMap has no boundary for {self.short_name}, only a point."
        if self.area.km2 > LARGEST_KM2:
            return (
                f"The boundary of {self.short_name} holds {self.area.km2:,.0f} km², and a "
                f"download may cover {LARGEST_KM2:,} km²."
            )
        return ""


@checked
def find_place(
    text: str,
    *,
    nominatim_url: str | None = None,
    progress: Progress = silent,
    stop: threading.Event | None = None,
) -> Place:
    """Look a place up in OpenStreetMap.

    Args:
        text: a name such as "Coquimbo, Chile".
        nominatim_url: another server.
        progress, stop: as for ``solve``; a stop raises ``InputError``.

    Returns:
        The best match.
    """
    if not text.strip():
        raise InputError("The place has no name. Type one, such as Coquimbo, Chile.")
    found = (
        Download(Servers(nominatim_url=nominatim_url), stop)
        .ask(
            "the place",
            lambda: ox.geocode_to_gdf(text.strip(), which_result=1),
            progress,
            if_empty=f"No place is called {text!r}. Check the spelling, or add the country.",
        )
        .iloc[0]
    )
    area = Area(found.geometry.buffer(0))
    has_boundary = not area.outline.is_empty and area.km2 >= _SMALLEST_TOWN_KM2
    name = str(found.get("display_name", text))
    return Place(name, float(found.lat), float(found.lon), area if has_boundary else None)


@checked
def download_roads(
    area: Area,
    *,
    buildings: bool | None = None,
    overpass_url: str | None = None,
    progress: Progress = silent,
    stop: threading.Event | None = None,
) -> RoadNetwork:
    """Download a city's roads from OpenStreetMap.

    Args:
        area: at most 3,000 km².
        buildings: whether to get them too, to estimate demand; by default up to 250 km².
        overpass_url: another server.
        progress, stop: as for ``solve``; a stop raises ``InputError``.

    Returns:
        The roads, with their fire stations and water.
    """
    if area.km2 > LARGEST_KM2:
        raise InputError(
            f"The area holds {area.km2:,.0f} km², and a download may cover {LARGEST_KM2:,} km². "
            "Use a radius of 30 km or less, or an .osm.pbf extract."
        )
    outline = area.outline.simplify(_OUTLINE_TOLERANCE_DEGREES).buffer(0)
    download = Download(Servers(overpass_url=overpass_url), stop)
    graph = download.ask(
        "the roads",
        lambda: _graph(outline),
        stage(progress, 0, 0.6),
        if_empty=_NO_ROADS,
    )
    if not (links := graph_links(graph)):
        raise InputError(_NO_ROADS)
    found = download.ask(
        "fire stations and water", lambda: _features(outline, _LANDMARKS), stage(progress, 0.6, 0.7)
    )
    is_station = found["amenity"] == "fire_station"
    surroundings = shapely.box(*area.bounds).buffer(0.05)
    roads = dataclasses.replace(
        network_of(join_links(links)),
        stations=fire_stations(
            found["name"][is_station].fillna("").tolist(), found["geometry"][is_station].tolist()
        ),
        water=water_bodies([shape & surroundings for shape in found["geometry"][~is_station]]),
    )
    if area.km2 <= LARGEST_WITH_BUILDINGS_KM2 if buildings is None else buildings:
        houses = download.ask(
            "the buildings", lambda: _features(outline, {"building": True}), stage(progress, 0.7, 1)
        )
        centres = shapely.get_coordinates(shapely.centroid(houses["geometry"].tolist()))
        roads = dataclasses.replace(roads, buildings=building_blocks(centres))
    return roads


def _graph(outline: shapely.Geometry) -> Any:
    try:
        return ox.graph_from_polygon(
            outline, custom_filter=_WAYS, simplify=False, retain_all=True, truncate_by_edge=True
        )
    except ValueError as error:
        if "no graph nodes" not in str(error):
            raise
        raise InputError(_NO_ROADS) from error


def _features(outline: shapely.Geometry, tags: dict[str, Any]) -> pd.DataFrame:
    columns = ["name", "amenity", "geometry"]
    try:
        return pd.DataFrame(ox.features_from_polygon(outline, tags)).reindex(columns=columns)
    except InsufficientResponseError:  # a town may well have none
        return pd.DataFrame(columns=columns)
