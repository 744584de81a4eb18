"""The area whose roads are wanted, and a flat projection in metres around it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyproj
import shapely
from numpy.typing import ArrayLike

from jlao_core.arrays import Floats, Shapes
from jlao_core.errors import InputError
from jlao_core.validation import checked

Bounds = tuple[float, float, float, float]
"""West, south, east and north, in degrees."""
_Corner = tuple[float, float] | tuple[float, float, float]  # GeoJSON's may have a height

MARGIN_DEGREES = 0.01  # a street that leaves the area is followed to its next junction
_MAX_RADIUS_KM = 200


@dataclass(frozen=True)
class Area:
    """An ``outline`` in WGS84. Make one with ``around`` or ``between``."""

    outline: shapely.Polygon | shapely.MultiPolygon

    @classmethod
    @checked
    def around(cls, *, lat: float, lon: float, radius_km: float) -> Self:
        """Return the circle of ``radius_km`` around ``lat`` and ``lon``."""
        if not (abs(lat) <= 84 and abs(lon) <= 180):
            raise InputError(
                f"Latitude {lat:g}, longitude {lon:g} cannot be a town's centre. "
                "Give the latitude first, as in 45.75,126.64."
            )
        if not 0.1 <= radius_km <= _MAX_RADIUS_KM:
            raise InputError(
                f"The radius cannot be {radius_km:g} km. Use 0.1 to {_MAX_RADIUS_KM} km."
            )
        circle_m = shapely.Point(0, 0).buffer(radius_km * 1000)
        return cls._checked(shapely.transform(circle_m, LocalProjection(lon, lat).to_degrees))

    @classmethod
    @checked
    def between(cls, corners_lon_lat: Sequence[_Corner]) -> Self:
        """Return the rectangle between two ``corners_lon_lat``, or the convex hull of more."""
        corners = shapely.MultiPoint([corner[:2] for corner in corners_lon_lat])
        return cls._checked(corners.envelope if len(corners_lon_lat) == 2 else corners.convex_hull)

    @property
    def km2(self) -> float:
        """The size of the area in square kilometres."""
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


class LocalProjection:
    """An azimuthal equidistant projection in metres, centred on one place, with north up."""

    def __init__(self, lon: float, lat: float) -> None:
        crs = pyproj.CRS(proj="aeqd", lon_0=lon, lat_0=lat, datum="WGS84")
        self._transformer = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True)

    def to_metres(self, lon_lat: ArrayLike) -> Floats:
        """Convert N x 2 longitudes and latitudes to metres east and north."""
        return np.column_stack(self._transformer.transform(*_columns(lon_lat)))

    def to_degrees(self, east_north_m: ArrayLike) -> Floats:
        """Convert N x 2 metres east and north to longitudes and latitudes."""
        columns = _columns(east_north_m)
        return np.column_stack(self._transformer.transform(*columns, direction="INVERSE"))

    def shapes_to_metres(self, shapes: Shapes) -> Shapes:
        return np.asarray(shapely.transform(shapes, self.to_metres))

    def shapes_to_degrees(self, shapes_m: Shapes) -> Shapes:
        return np.asarray(shapely.transform(shapes_m, self.to_degrees))


def unwrap_longitudes(lon: Floats) -> Floats:
    """Continue longitudes past ±180°, so that a city on that meridian stays in one piece."""
    if np.ptp(lon) <= 180:
        return lon
    return np.asarray(lon - 360 * np.round((lon - np.quantile(lon, 0.5, method="lower")) / 360))


def wrap_longitudes(lon: Floats | float) -> Floats:
    """Bring longitudes back into the range from -180° to 180°."""
    return np.asarray(lon - 360 * np.round(np.divide(lon, 360)))


def _columns(pairs: ArrayLike) -> tuple[Floats, Floats]:
    array = np.asarray(pairs, dtype=np.float64).reshape(-1, 2)
    return array[:, 0], array[:, 1]
