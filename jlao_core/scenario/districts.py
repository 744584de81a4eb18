"""Which district each demand point belongs to."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from jlao_core.arrays import Floats
from jlao_core.model.standards import Groups
from jlao_core.results import fingerprint
from jlao_core.scenario.contents import Contents
from jlao_core.scenario.named_layouts import TODAY
from jlao_core.scenario.places import lon_lat

ELSEWHERE = "Elsewhere"
FIRST_DUE_AREAS = "the areas that today's stations reach first"


@dataclass(frozen=True, eq=False)
class Districting(Groups):
    """A city's demand points by district.

    Attributes:
        names: the districts that have calls. Points in no district make a last one, "Elsewhere".
        of_point: each demand point's index into ``names``.
        origin: where they come from, such as "the column Battalion of the log".
        shapes: from a layer, each name's outline in longitude and latitude (None for "Elsewhere").
    """

    origin: str
    shapes: tuple[shapely.Geometry | None, ...] | None = None

    @property
    def fingerprint(self) -> str:
        return fingerprint(self.names, self.of_point)


def find_districts(city: Contents, drive_minutes: Floats) -> Districting:
    """From the city's layer, or else its demand's column, or else today's first-due areas.

    ``drive_minutes`` is sites x points. Give the usual ones, so that a closed road moves no border.
    """
    demand = city.demand
    if layer := city.district_layer:
        return _group_points(
            demand, layer.locate(demand), f"the layer {layer.file_name}", layer.shapes
        )
    if "district" in demand:
        column = city.log and city.log.choices.district_column
        origin = f"the column {column} of the log" if column else "a column of the demand"
        return _group_points(demand, demand.district, origin)
    if city.today and len(stations := np.flatnonzero(city.layout(TODAY).any(axis=1))):
        first_due = stations[drive_minutes[stations].argmin(axis=0)]
        return _group_points(demand, city.sites["name"].iloc[first_due], FIRST_DUE_AREAS)
    return _group_points(demand, pd.Series("Whole city", demand.index), "the whole city")


def in_natural_order(names: Iterable[str]) -> list[str]:
    """Ward 2 comes before Ward 10."""
    return sorted(
        names,
        key=lambda name: (re.sub("[0-9]+", lambda run: run[0].zfill(20), name.casefold()), name),
    )


def _group_points(
    demand: pd.DataFrame,
    district: pd.Series,
    origin: str,
    shapes: Mapping[str, shapely.Geometry] | None = None,
) -> Districting:
    labels = np.array(district.replace("", ELSEWHERE), dtype=object)
    has_calls = np.isin(labels, list(set(labels[demand.frequency.to_numpy() > 0])))
    if has_calls.any() and not has_calls.all():
        # A district without calls has no share in time. Its points weigh nothing next door.
        points = shapely.points(lon_lat(demand))
        nearest = shapely.STRtree(points[has_calls]).nearest(points[~has_calls])
        labels[~has_calls] = labels[has_calls][nearest]
    names = sorted(in_natural_order(set(labels)), key=lambda name: name == ELSEWHERE)
    of_point = pd.Index(names).get_indexer(pd.Index(labels)).astype(np.int64)
    of_point.flags.writeable = False
    outlines = None if shapes is None else tuple(map(shapes.get, names))
    return Districting(tuple(names), of_point, origin, outlines)
