"""Roads and landmarks from OpenStreetMap, through OSMnx and Overpass.

The replies are read as an extract is, so a download and a file of the same data give one network.
"""

import dataclasses
import threading
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np
import shapely

from jlao_core.arguments import checked
from jlao_core.arrays import Floats
from jlao_core.errors import DamageError, InputError
from jlao_core.progress import Progress, silent, stage
from jlao_core.roads.access import OPENING_KEYS, OPENING_VALUES, STREETS
from jlao_core.roads.area import Area
from jlao_core.roads.counting import StoppedError, make_stoppable, report_count
from jlao_core.roads.faults import NOT_MAP_DATA, STOPPED
from jlao_core.roads.landmarks import PLACE_KINDS, building_blocks
from jlao_core.roads.network import NoRoadError, RoadNetwork
from jlao_core.roads.osm_elements import Element, temporary_pbf
from jlao_core.roads.osm_extract import read_extract
from jlao_core.roads.pieces import cut_into_pieces
from jlao_core.roads.servers import Download

LARGEST_KM2 = 3_000
LARGEST_WITH_BUILDINGS_KM2 = 250
"""Buildings are many times as many as roads."""

_KEYS = "|".join(["highway", *OPENING_KEYS])
_VALUES = "|".join(sorted(STREETS | OPENING_VALUES))
# All that the rule may allow. The rule itself is applied to the reply.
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
    download = _AreaDownload(Download("overpass", overpass_url, stop), cut_into_pieces(area))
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
    ) -> Iterator[Element]:
        """Each element once, though pieces overlap. Only one reply is in memory at a time."""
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
                # A bare node does no harm twice, and to remember them all would take much memory.
                if element["type"] == "node" and "tags" not in element:
                    yield element
                elif (key := (element["type"], element["id"])) not in seen:
                    seen.add(key)
                    yield element
            del reply


def _fetch_roads(download: _AreaDownload, area: Area, progress: Progress) -> RoadNetwork:
    elements = chain(
        download.fetch("the roads", _ROADS, _WHOLE, stage(progress, 0, 0.6), _NO_ROADS),
        download.fetch("fire stations and water", _LANDMARKS, _WHOLE, stage(progress, 0.6, 0.8)),
    )
    try:
        with temporary_pbf(elements) as file:
            return read_extract(file, "pbf", area, stage(progress, 0.8, 1)).within(area)
    except DamageError as error:
        raise InputError(NOT_MAP_DATA) from error
    except NoRoadError as error:
        raise InputError(_NO_ROADS) from error


def _fetch_centres(download: _AreaDownload, progress: Progress) -> Floats:
    buildings = download.fetch("the buildings", _BUILDINGS, _CENTRES, progress)
    centres = [each["center"] for each in buildings if "center" in each]
    return np.array([(centre["lon"], centre["lat"]) for centre in centres]).reshape(-1, 2)


def _within(polygon: shapely.Polygon) -> str:
    corners = " ".join(f"{lat:.6f} {lon:.6f}" for lon, lat in polygon.exterior.coords[:-1])
    return f'(poly:"{corners}")'
