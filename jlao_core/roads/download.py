"""Finding a place by name and downloading its roads from OpenStreetMap, through OSMnx.

Replies go through the reader of extracts, so a download and a file give the same network.
"""

import dataclasses
import threading
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely.errors import ShapelyError
from shapely.geometry import shape

from jlao_core.arrays import Floats
from jlao_core.errors import CorruptFileError, InputError
from jlao_core.progress import Progress, StoppedError, make_stoppable, report_count, silent, stage
from jlao_core.roads.area import Area
from jlao_core.roads.landmarks import PLACE_KINDS, building_blocks
from jlao_core.roads.network import NoRoadError, RoadNetwork
from jlao_core.roads.osm_files import OsmElement, read_extract, temporary_pbf
from jlao_core.roads.road_classes import OPENING_KEYS, OPENING_VALUES, STREETS
from jlao_core.roads.servers import NOT_MAP_DATA, STOPPED, Download
from jlao_core.validation import checked

LARGEST_KM2 = 3_000
LARGEST_WITH_BUILDINGS_KM2 = 250
"""The largest area whose buildings are downloaded by default. They far outnumber roads."""

_KEYS = "|".join(["highway", *OPENING_KEYS])
_VALUES = "|".join(sorted(STREETS | OPENING_VALUES))
# This selects every way that the access rule might allow. The rule is applied to the reply.
_ROADS = (f'way["highway"][~"^({_KEYS})$"~"(^|;) *({_VALUES}) *(;|$)"]',)
_LANDMARKS = (
    'nwr["amenity"="fire_station"]',
    'nwr["natural"="water"]',
    'nwr["waterway"~"^(river|riverbank)$"]',
    'way["natural"="coastline"]',
    'nwr["leisure"="park"]',
    f'node["place"~"^({"|".join(PLACE_KINDS)})$"]',
)
_BUILDINGS = ('way["building"]["building"!="no"]',)
_WHOLE, _CENTRES = "(._;>;);out;", "out ids center;"
_NO_ROADS = (
    "OpenStreetMap has no road in this area. Check where it lies (the latitude comes first), "
    "or widen it."
)

_MAX_MATCHES = 10
_MIN_TOWN_KM2 = 0.25
_SAME_PLACE_DEGREES = 0.1

_MAX_PIECE_KM2 = 500
_MAX_POLYGONS = 20  # in one request
_PIECE_MARGIN_DEGREES = 0.005  # a street that leaves the area is followed to its next junction
_TOLERANCE_DEGREES = 0.001  # an unsimplified boundary would make the query very slow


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
        The roads, with their fire stations, water, parks and place names. If the buildings cannot
        be had, its ``notes`` say so.
    """
    if area.km2 > LARGEST_KM2:
        raise InputError(
            f"The area holds {area.km2:,.0f} km², and a download may cover {LARGEST_KM2:,} km². "
            "Use a radius of 30 km or less, or an .osm.pbf extract."
        )
    progress = make_stoppable(progress, stop, STOPPED)
    download = _AreaDownload(Download("overpass", overpass_url, stop), _cut_into_pieces(area))
    roads = _fetch_roads(download, area, stage(progress, 0, 0.8))
    if not (area.km2 <= LARGEST_WITH_BUILDINGS_KM2 if buildings is None else buildings):
        return roads
    try:
        centres = _fetch_centres(download, stage(progress, 0.8, 1))
    except StoppedError:
        raise
    except InputError as error:
        note = f"The buildings could not be downloaded, so the city has none. {error}"
        return dataclasses.replace(roads, notes=(note,))
    inside = centres[shapely.contains_xy(area.outline, *centres.T)]
    return dataclasses.replace(roads, buildings=building_blocks(inside))


@dataclasses.dataclass
class _AreaDownload:
    download: Download
    pieces: list[list[shapely.Polygon]]

    def fetch(
        self,
        what: str,
        selections: Sequence[str],
        output: str,
        progress: Progress,
        if_empty: str = "",
    ) -> Iterator[OsmElement]:
        """Yield each element once, though pieces overlap, holding one reply at a time."""
        seen: set[tuple[str, int]] = set()
        count = len(self.pieces)
        for done, polygons in enumerate(self.pieces):
            report = stage(progress, done / count, (done + 1) / count)
            union = "".join(f"{each}{_within(part)};" for part in polygons for each in selections)
            reply = self.download.query(
                what if count == 1 else f"{what}, part {done + 1} of {count}",
                f"({union});{output}",
                report,
                if_empty=if_empty if count == 1 else "",
            )
            for element in report_count(reply, report, 0.9, f"Sorting {what}"):
                # A repeated untagged node is harmless, and tracking them all would cost memory.
                if element["type"] == "node" and "tags" not in element:
                    yield element
                elif (key := (element["type"], element["id"])) not in seen:
                    seen.add(key)
                    yield element
            del reply


def _within(polygon: shapely.Polygon) -> str:
    corners = " ".join(f"{lat:.6f} {lon:.6f}" for lon, lat in polygon.exterior.coords[:-1])
    return f'(poly:"{corners}")'


def _cut_into_pieces(area: Area) -> list[list[shapely.Polygon]]:
    """Return the polygons for each request. Small islands share one, without the sea between."""
    pieces: list[list[shapely.Polygon]] = []
    room_km2 = 0.0
    for hull in _halve_until_small(area.outline):
        if (km2 := Area(hull).km2) > room_km2 or len(pieces[-1]) == _MAX_POLYGONS:
            pieces.append([])
            room_km2 = _MAX_PIECE_KM2
        widened = hull.buffer(_PIECE_MARGIN_DEGREES).simplify(_TOLERANCE_DEGREES)
        pieces[-1].append(widened & shapely.box(-180, -90, 180, 90))
        room_km2 -= km2
    return pieces


def _halve_until_small(outline: shapely.Geometry) -> Iterator[shapely.Polygon]:
    parts = [part for part in shapely.get_parts(outline) if part.area]
    if not parts:
        return
    land = shapely.MultiPolygon(parts)
    west, south, east, north = land.bounds
    if east - west < 180 and Area(land.convex_hull).km2 <= _MAX_PIECE_KM2:
        yield land.convex_hull
        return
    if east - west > north - south:
        middle = (west + east) / 2
        halves = (west, south, middle, north), (middle, south, east, north)
    else:
        middle = (south + north) / 2
        halves = (west, south, east, middle), (west, middle, east, north)
    for half in halves:
        yield from _halve_until_small(land & shapely.box(*half))


def _fetch_roads(download: _AreaDownload, area: Area, progress: Progress) -> RoadNetwork:
    elements = chain(
        download.fetch("the roads", _ROADS, _WHOLE, stage(progress, 0, 0.6), _NO_ROADS),
        download.fetch("fire stations and water", _LANDMARKS, _WHOLE, stage(progress, 0.6, 0.8)),
    )
    try:
        with temporary_pbf(elements) as file:
            return read_extract(file, "pbf", area, stage(progress, 0.8, 1)).within(area)
    except CorruptFileError as error:
        raise InputError(NOT_MAP_DATA) from error
    except NoRoadError as error:
        raise InputError(_NO_ROADS) from error


def _fetch_centres(download: _AreaDownload, progress: Progress) -> Floats:
    buildings = download.fetch("the buildings", _BUILDINGS, _CENTRES, progress)
    centres = [each["center"] for each in buildings if "center" in each]
    return np.array([(centre["lon"], centre["lat"]) for centre in centres]).reshape(-1, 2)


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

    @property
    def description(self) -> str:
        extent = f"a boundary of {self.area.km2:,.1f} km²" if self.area else "a point"
        return f"{self.name} ({extent})"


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
        The best match, or where that is only a point, the match that gives its boundary.
    """
    return find_matches(text, nominatim_url=nominatim_url, progress=progress, stop=stop)[0]


def find_matches(
    text: str,
    *,
    nominatim_url: str | None = None,
    progress: Progress = silent,
    stop: threading.Event | None = None,
) -> list[Place]:
    """Return the places with this name, likeliest first."""
    if not text.strip():
        raise InputError("The place has no name. Type one, such as Coquimbo, Chile.")
    replies = Download("nominatim", nominatim_url, stop).search(
        text.strip(),
        _MAX_MATCHES,
        progress,
        if_empty=f"No place is called {text!r}. Check the spelling, or add the country.",
    )
    matches = list(dict.fromkeys(_read_match(reply, text) for reply in replies))
    best = shapely.Point(matches[0].lon, matches[0].lat)

    def rank(place: Place) -> tuple[bool, bool]:
        # The boundary of a distant place with the same name must not outrank the right point.
        is_there = place.area and place.area.outline.dwithin(best, _SAME_PLACE_DEGREES)
        return not is_there, bool(is_there and place.obstacle)

    return sorted(matches, key=rank)


def _read_match(match: dict[str, Any], text: str) -> Place:
    try:
        lat, lon = float(match["lat"]), float(match["lon"])
        outline = shape(match["geojson"]) if "geojson" in match else shapely.Point(lon, lat)
    except (LookupError, TypeError, ValueError, AttributeError, ShapelyError) as error:
        raise InputError(NOT_MAP_DATA) from error
    area = Area(outline.buffer(0))
    has_boundary = not area.outline.is_empty and area.km2 >= _MIN_TOWN_KM2
    return Place(str(match.get("display_name", text)), lat, lon, area if has_boundary else None)
