"""Detecting datums that have no published shift to WGS84, such as Xian 1980 and Beijing 1954."""

from contextlib import suppress

import pyproj
from pyproj.exceptions import ProjError

_WGS84_RADIUS_M = 6_378_137


def note_missing_shift(system: pyproj.CRS, x: float, y: float) -> list[str]:
    """Return a note if PROJ knows no datum shift to WGS84 at this position of ``system``."""
    # A datum on WGS84's ellipsoid, such as CGCS2000, is a modern one, within a metre or two of it.
    if not (system.ellipsoid and system.datum):
        return []
    if system.ellipsoid.semi_major_metre == _WGS84_RADIUS_M:
        return []
    used = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    used.transform(x, y)
    with suppress(ProjError):  # where there was only one operation to choose from
        used = used.get_last_used_operation()
    if "ballpark" not in used.description.lower():
        return []
    return [
        f"No shift from the datum {system.datum.name} to WGS84 is known here, so positions may be "
        "off by 100 m or more. Check them on the map, or ask for the file in WGS84 or CGCS2000."
    ]
