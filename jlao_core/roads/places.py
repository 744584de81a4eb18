"""Finding a town by its name, through OSMnx and Nominatim."""

import threading
from typing import Any, NamedTuple

import shapely
from shapely.errors import ShapelyError
from shapely.geometry import shape

from jlao_core.arguments import checked
from jlao_core.errors import InputError
from jlao_core.progress import Progress, silent
from jlao_core.roads.area import Area
from jlao_core.roads.download import LARGEST_KM2
from jlao_core.roads.faults import NOT_MAP_DATA
from jlao_core.roads.servers import Download

_MOST_MATCHES = 10
_SMALLEST_TOWN_KM2 = 0.25
_SAME_PLACE_DEGREES = 0.1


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
    """The places of this name, the likeliest first."""
    if not text.strip():
        raise InputError("The place has no name. Type one, such as Coquimbo, Chile.")
    replies = Download("nominatim", nominatim_url, stop).search(
        text.strip(),
        _MOST_MATCHES,
        progress,
        if_empty=f"No place is called {text!r}. Check the spelling, or add the country.",
    )
    matches = list(dict.fromkeys(_read_match(reply, text) for reply in replies))
    best = shapely.Point(matches[0].lon, matches[0].lat)

    def rank(place: Place) -> tuple[bool, bool]:
        # A namesake's boundary in another country is no better than the right town's point.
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
    has_boundary = not area.outline.is_empty and area.km2 >= _SMALLEST_TOWN_KM2
    return Place(str(match.get("display_name", text)), lat, lon, area if has_boundary else None)
