"""Districts: the outlines that a scenario keeps, and the district of each demand point."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import pydantic
import shapely

from jlao_core.errors import InputError
from jlao_core.model.standards import Groups
from jlao_core.results import fingerprint
from jlao_core.scenario.place_tables import lon_lat
from jlao_core.validation import BaseModel

ELSEWHERE = "Elsewhere"
FIRST_DUE_AREAS = "the areas that today's stations reach first"


class DistrictLayer(BaseModel):
    """The outlines of a planner's districts."""

    file_name: str
    outlines: dict[str, str] = pydantic.Field(repr=False)
    """Each district's polygons by its name, in longitude and latitude, as hexadecimal WKB."""

    @pydantic.model_validator(mode="after")
    def _check_outlines(self) -> Self:
        for name, shape in self.shapes.items():
            if not (isinstance(shape, shapely.Polygon | shapely.MultiPolygon) and shape.is_valid):
                raise InputError(f"The district {name!r} has no outline. Load the layer again.")
        return self

    @cached_property
    def shapes(self) -> dict[str, shapely.Geometry]:
        return {
            name: shapely.from_wkb(outline, on_invalid="ignore")
            for name, outline in self.outlines.items()
        }

    @cached_property
    def fingerprint(self) -> str:
        """It is cached, since outlines can take megabytes and each move of a slider needs it."""
        return fingerprint(self.file_name, self.outlines)

    def locate(self, places: pd.DataFrame) -> pd.Series:
        """Return the name of each place's district, or blank. Of several, the smallest wins."""
        distinct, of_row = np.unique(lon_lat(places), axis=0, return_inverse=True)
        tree = shapely.STRtree(shapely.points(distinct))
        names = np.full(len(distinct), "", dtype=object)
        for name, shape in sorted(self.shapes.items(), key=lambda each: -each[1].area):
            names[tree.query(shape, predicate="intersects")] = name
        return pd.Series(names[of_row.ravel()], places.index, dtype="str")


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


def find_districts(
    demand: pd.DataFrame,
    layer: DistrictLayer | None,
    log_column: str | None,
    first_due: pd.Series | None,
) -> Districting:
    """Return the districts of the layer, or else of the demand's column, or else first-due areas.

    Args:
        demand: the demand points.
        layer: the planner's polygons, if any.
        log_column: the heading in the log that the demand's column came from, if any.
        first_due: the name of the station that reaches each point first today, if any does.
    """
    if layer:
        origin = f"the layer {layer.file_name}"
        return _group_points(demand, layer.locate(demand), origin, layer.shapes)
    if "district" in demand:
        origin = f"the column {log_column} of the log" if log_column else "a column of the demand"
        return _group_points(demand, demand.district, origin)
    if first_due is not None:
        return _group_points(demand, first_due, FIRST_DUE_AREAS)
    return _group_points(demand, pd.Series("Whole city", demand.index), "the whole city")


def in_natural_order(names: Iterable[str]) -> list[str]:
    """Return the names sorted so that Ward 2 comes before Ward 10."""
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
        # A district without calls has no coverage, so its points join the nearest that has calls.
        points = shapely.points(lon_lat(demand))
        nearest = shapely.STRtree(points[has_calls]).nearest(points[~has_calls])
        labels[~has_calls] = labels[has_calls][nearest]
    names = sorted(in_natural_order(set(labels)), key=lambda name: name == ELSEWHERE)
    of_point = pd.Index(names).get_indexer(pd.Index(labels)).astype(np.int64)
    of_point.flags.writeable = False
    outlines = None if shapes is None else tuple(map(shapes.get, names))
    return Districting(tuple(names), of_point, origin, outlines)
