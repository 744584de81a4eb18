"""Names for places, after their street or junction."""

from collections.abc import Collection, Iterator
from itertools import count

import numpy as np
import shapely

from jlao_core.arrays import Floats
from jlao_core.roads.classes import ROAD_CLASSES
from jlao_core.roads.network import RoadNetwork

_AT_JUNCTION_M = 40.0
_FARTHEST_STREET_M = 300.0
_LONGEST_NAME = 36  # letters; a longer one crowds a map's label and a table's column


def name_places(
    roads: RoadNetwork, lon_lat: Floats, taken: Collection[str], *, unnamed: str = "Proposed"
) -> list[str]:
    """A name for each place, unlike the others and those ``taken``, such as "Oak St & 5th Ave".

    Where no street nearby has a name, it is ``unnamed`` with a number.
    """
    used, names = set(taken), []
    for place_m in shapely.points(roads.projection.to_metres(lon_lat)):
        choices = _choices(_streets_at(roads, place_m), unnamed)
        names.append(next(name for name in choices if name not in used))
        used.add(names[-1])
    return names


def _streets_at(roads: RoadNetwork, place_m: shapely.Point) -> list[str]:
    """Those that meet there, the largest first, or else the nearest one that has a name."""
    near = roads.frontage_tree.query(place_m, predicate="dwithin", distance=_FARTHEST_STREET_M)
    links = np.flatnonzero(roads.is_frontage)[near]
    links = links[roads.street_name[links] != ""]
    distance_m = shapely.distance(roads.lines_m[links], place_m)
    is_there = distance_m <= max(_AT_JUNCTION_M, distance_m.min(initial=np.inf))
    ranked = sorted(
        (ROAD_CLASSES.index(roads.road_class[link]), round(metres), roads.street_name[link])
        for link, metres in zip(links[is_there], distance_m[is_there], strict=True)
    )
    return list(dict.fromkeys(name.partition(" / ")[0] for *_, name in ranked))


def _choices(streets: list[str], unnamed: str) -> Iterator[str]:
    if not streets:
        yield from (f"{unnamed} {number}" for number in count(1))
    junctions = [f"{streets[0]} & {other}" for other in streets[1:]]
    yield from (name for name in junctions if len(name) <= _LONGEST_NAME)
    yield from streets
    yield from junctions
    yield from (f"{streets[0]} ({number})" for number in count(2))
