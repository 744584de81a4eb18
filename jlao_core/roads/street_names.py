"""Naming places after their streets, and abbreviating street names."""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import count

import numpy as np
import shapely

from jlao_core.arrays import Floats, Ints
from jlao_core.roads.network import RoadNetwork
from jlao_core.roads.road_classes import ROAD_CLASSES

_AT_JUNCTION_M = 40.0
_ON_STREET_M = 150.0
_FARTHEST_STREET_M = 2_000.0
_MAX_NAME_LENGTH = 36  # characters; a longer one crowds a map's label and a table's column
_SHORT_FORMS = {
    "Avenida": "Av.",
    "Pasaje": "Pje.",
    "Avenue": "Ave",
    "Boulevard": "Blvd",
    "Street": "St",
    "Road": "Rd",
    "Highway": "Hwy",
    "Expressway": "Expy",
}
_LONG_FORM = re.compile(rf"\b({'|'.join(_SHORT_FORMS)})\b")


def name_places(
    roads: RoadNetwork,
    lon_lat: Floats,
    taken: Collection[str],
    descriptions: Sequence[str] = (),
    *,
    unnamed: str = "Proposed",
) -> list[str]:
    """Return a unique name for each place, such as "Oak St & 5th Ave", avoiding ``taken``.

    Where no street nearby has a name, it is the place's description, or ``unnamed`` with a number.
    """
    used, names = set(taken), []
    named = np.flatnonzero((roads.street_name != "") & ~roads.is_tunnel)
    tree = shapely.STRtree(roads.lines_m[named])
    for index, place_m in enumerate(shapely.points(roads.projection.to_metres(lon_lat))):
        near = named[tree.query(place_m, predicate="dwithin", distance=_FARTHEST_STREET_M)]
        streets = _streets_at(roads, near, place_m) or [*descriptions[index : index + 1]]
        choices = _name_choices(streets, unnamed)
        names.append(next(name for name in choices if name not in used))
        used.add(names[-1])
    return names


def shorten_street_name(name: str) -> str:
    """Abbreviate words such as Street and Avenue, as maps do."""
    return _LONG_FORM.sub(lambda word: _SHORT_FORMS[word[0]], name) if " " in name else name


def _name_choices(streets: list[str], unnamed: str) -> Iterator[str]:
    if not streets:
        yield from (f"{unnamed} {number}" for number in count(1))
    junctions = [f"{streets[0]} & {other}" for other in streets[1:]]
    yield from (name for name in junctions if len(name) <= _MAX_NAME_LENGTH)
    yield from streets
    yield from junctions
    yield from (f"{streets[0]} ({number})" for number in count(2))


def _streets_at(roads: RoadNetwork, links: Ints, place_m: shapely.Point) -> list[str]:
    """Return the names of the streets that meet at a place, largest first, or else the nearest."""
    distance_m = shapely.distance(roads.lines_m[links], place_m)
    nearest_m = distance_m.min(initial=np.inf)
    is_there = distance_m <= max(_AT_JUNCTION_M, nearest_m)
    ranked = sorted(
        (ROAD_CLASSES.index(roads.road_class[link]), round(metres), roads.street_name[link])
        for link, metres in zip(links[is_there], distance_m[is_there], strict=True)
    )
    near = "Near " if nearest_m > _ON_STREET_M else ""
    names = (near + shorten_street_name(name.partition(" / ")[0]) for *_, name in ranked)
    return list(dict.fromkeys(names))[: 1 if near else None]
