"""Which coordinate systems would put a position in a city."""

import functools
import math

from pyproj import Transformer
from pyproj.aoi import AreaOfInterest
from pyproj.database import query_crs_info
from pyproj.enums import PJType
from pyproj.exceptions import ProjError

_SAME_DEGREES = 1e-4


@functools.lru_cache(maxsize=8)
def likely_systems(x: float, y: float, bounds: tuple[float, ...]) -> dict[str, str]:
    """The names by EPSG code. Of those that agree to a few metres, the plainest stands for all."""
    west, south, east, north = bounds
    lon, lat = (west + east) / 2, (south + north) / 2
    here = AreaOfInterest(lon, lat, lon, lat)
    systems = query_crs_info("EPSG", PJType.PROJECTED_CRS, here, contains=True)
    found, places = {}, list[tuple[float, float]]()
    for system in sorted(systems, key=lambda each: len(each.name)):
        code = f"EPSG:{system.code}"
        try:
            lon, lat = Transformer.from_crs(code, "EPSG:4326", always_xy=True).transform(x, y)
        except ProjError:
            continue
        is_new = all(math.dist((lon, lat), place) > _SAME_DEGREES for place in places)
        if is_new and west <= lon <= east and south <= lat <= north:
            found[code] = system.name
            places.append((lon, lat))
    return found
