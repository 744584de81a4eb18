"""A city's streets and places, in the order in which both maps name them."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from jlao_core.arrays import Shapes, Texts
from jlao_core.render import style
from jlao_core.roads.landmarks import PlaceName
from jlao_core.roads.naming import shorten_street_name
from jlao_core.roads.network import RoadNetwork

_TOLERANCE_DEGREES = 2e-5  # about two metres


class Streets(NamedTuple):
    """Unbroken stretches of one name and class. Those of the longest streets come first."""

    lines: Shapes
    road_class: Texts
    name: Texts
    """As a map writes it; empty if there is none."""


@lru_cache(maxsize=4)
def streets_of(roads: RoadNetwork) -> Streets:
    links = pd.DataFrame({"road_class": roads.road_class, "name": roads.street_name})
    # Which part of a link has which of its names is not known.
    links["name"] = links["name"].mask(links["name"].str.contains(" / ", regex=False), "")
    street = links.groupby(["road_class", "name"]).ngroup().to_numpy()
    first = np.unique(street, return_index=True)[1]
    by_street = np.argsort(street, kind="stable")
    whole = shapely.multilinestrings(roads.lines[by_street], indices=street[by_street])
    lines, of_line = shapely.get_parts(shapely.line_merge(whole), return_index=True)
    order = np.lexsort((-shapely.length(lines), of_line, -shapely.length(whole)[of_line]))
    names = np.array(
        [shorten_street_name(name) for name in links["name"].to_numpy()[first]], dtype=object
    )
    return Streets(
        shapely.simplify(lines[order], _TOLERANCE_DEGREES, preserve_topology=False),
        roads.road_class[first][of_line[order]],
        names[of_line[order]],
    )


def places_of(roads: RoadNetwork) -> list[PlaceName]:
    """By kind, and then from the middle of the streets outwards."""
    kinds, middle = list(style.NAME_LOOKS), np.median(roads.junctions, axis=0)
    return sorted(
        roads.place_names,
        key=lambda place: (kinds.index(place.kind), math.dist((place.lon, place.lat), middle)),
    )
