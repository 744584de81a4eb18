"""The part of the world whose roads are wanted."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import pyproj
import shapely

from jlao_core.arguments import checked
from jlao_core.errors import InputError
from jlao_core.roads.projection import LocalProjection

Bounds = tuple[float, float, float, float]
"""West, south, east and north, in degrees."""
_Corner = tuple[float, float] | tuple[float, float, float]  # GeoJSON's may have a height

MARGIN_DEGREES = 0.01  # a street that leaves the area is followed to its next junction
_LARGEST_RADIUS_KM = 200


@dataclass(frozen=True)
class Area:
    """An ``outline`` in WGS84. Make one with ``around`` or ``between``."""

    outline: shapely.Polygon | shapely.MultiPolygon

    @classmethod
    @checked
    def around(cls, *, lat: float, lon: float, radius_km: float) -> Self:
        """The circle of ``radius_km`` around ``lat`` and ``lon``."""
        if not (abs(lat) <= 84 and abs(lon) <= 180):
            raise InputError(
                f"Latitude {lat:g}, longitude {lon:g} is no town's centre. "
                "Give the latitude first, as in 45.75,126.64."
            )
        if not 0.1 <= radius_km <= _LARGEST_RADIUS_KM:
            raise InputError(
                f"The radius cannot be {radius_km:g} km. Use 0.1 to {_LARGEST_RADIUS_KM} km."
            )
        circle_m = shapely.Point(0, 0).buffer(radius_km * 1000)
        return cls._checked(shapely.transform(circle_m, LocalProjection(lon, lat).to_degrees))

    @classmethod
    @checked
    def between(cls, corners_lon_lat: Sequence[_Corner]) -> Self:
        """The rectangle between two ``corners_lon_lat``, or the convex outline around more."""
        corners = shapely.MultiPoint([corner[:2] for corner in corners_lon_lat])
        return cls._checked(corners.envelope if len(corners_lon_lat) == 2 else corners.convex_hull)

    @property
    def km2(self) -> float:
        """Its size."""
        geod = pyproj.Geod(ellps="WGS84")
        return geod.geometry_area_perimeter(shapely.orient_polygons(self.outline))[0] / 1e6

    @property
    def bounds(self) -> Bounds:
        west, south, east, north = self.outline.bounds
        return west, south, east, north

    @classmethod
    def _checked(cls, outline: shapely.Geometry) -> Self:
        if not outline.area:
            raise InputError("These corners enclose nothing. Choose corners that lie apart.")
        west, _, east, _ = outline.bounds
        if east - west > 180 or west < -180 or east > 180:
            raise InputError("The area crosses the 180th meridian. Choose one side of it.")
        return cls(outline)
