"""A flat map in metres around a city."""

import numpy as np
import pyproj
import shapely
from numpy.typing import ArrayLike

from jlao_core.arrays import Floats, Shapes


class LocalProjection:
    """Azimuthal equidistant about one place: north is up, and a metre is a metre nearby."""

    def __init__(self, lon: float, lat: float) -> None:
        crs = pyproj.CRS(proj="aeqd", lon_0=lon, lat_0=lat, datum="WGS84")
        self._transformer = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True)

    def to_metres(self, lon_lat: ArrayLike) -> Floats:
        """N x 2 longitudes and latitudes as metres east and north."""
        return np.column_stack(self._transformer.transform(*_columns(lon_lat)))

    def to_degrees(self, east_north_m: ArrayLike) -> Floats:
        """The inverse of ``to_metres``."""
        columns = _columns(east_north_m)
        return np.column_stack(self._transformer.transform(*columns, direction="INVERSE"))

    def shapes_to_metres(self, shapes: Shapes) -> Shapes:
        return np.asarray(shapely.transform(shapes, self.to_metres))

    def shapes_to_degrees(self, shapes_m: Shapes) -> Shapes:
        return np.asarray(shapely.transform(shapes_m, self.to_degrees))


def unwrap_longitudes(lon: Floats) -> Floats:
    """Count on past the 180th meridian, so that a city on both sides of it stays in one piece."""
    if np.ptp(lon) <= 180:
        return lon
    return np.asarray(lon - 360 * np.round((lon - np.quantile(lon, 0.5, method="lower")) / 360))


def wrap_longitudes(lon: Floats | float) -> Floats:
    """The inverse of ``unwrap_longitudes``."""
    return np.asarray(lon - 360 * np.round(np.divide(lon, 360)))


def _columns(pairs: ArrayLike) -> tuple[Floats, Floats]:
    array = np.asarray(pairs, dtype=np.float64).reshape(-1, 2)
    return array[:, 0], array[:, 1]
