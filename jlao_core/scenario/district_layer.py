"""The outlines of a planner's districts, as a scenario keeps them."""

from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import pydantic
import shapely

from jlao_core.arguments import BaseModel
from jlao_core.errors import InputError
from jlao_core.results import fingerprint
from jlao_core.scenario.places import lon_lat


class DistrictLayer(BaseModel):
    file_name: str
    outlines: dict[str, str] = pydantic.Field(repr=False)
    """A district's name -> its polygons in longitude and latitude, as hexadecimal WKB."""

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
        """Kept, since outlines run to megabytes and every slider asks."""
        return fingerprint(self.file_name, self.outlines)

    def locate(self, places: pd.DataFrame) -> pd.Series:
        """The name of each place's district, or blank. Where several hold it, the smallest."""
        distinct, of_row = np.unique(lon_lat(places), axis=0, return_inverse=True)
        tree = shapely.STRtree(shapely.points(distinct))
        names = np.full(len(distinct), "", dtype=object)
        for name, shape in sorted(self.shapes.items(), key=lambda each: -each[1].area):
            names[tree.query(shape, predicate="intersects")] = name
        return pd.Series(names[of_row.ravel()], places.index, dtype="str")
