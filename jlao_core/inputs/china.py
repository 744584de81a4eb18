"""GCJ-02 and BD-09, the shifted coordinates of Chinese web maps."""

import numpy as np
import shapely
import xyconvert

from jlao_core.arrays import Floats

CHOICES = {
    "wgs84": "WGS84 or CGCS2000: from GPS, BeiDou, OpenStreetMap or Tianditu",
    "gcj02": "GCJ-02: from Amap (高德) or Tencent Maps (腾讯)",
    "bd09": "BD-09: from Baidu Maps (百度)",
}
SHIFTS = {"gcj02": xyconvert.wgs2gcj, "bd09": xyconvert.wgs2bd}

# Where to ask about the shift. Drawn loosely and a little wide; it is not a border.
_SHIFTED_AREA = shapely.from_wkt(
    "POLYGON ((73.3 39.5, 75 40.9, 79.9 42.4, 79.7 45.2, 82.6 47.4, 85.3 47.3, 87 49.4, 91.2 47, "
    "91.3 45.5, 95.6 44.5, 96.7 43, 105 42.2, 110.3 43, 111.2 45.2, 115.3 45.7, 115.3 48.2, "
    "116.6 50.1, 119 50.4, 120.7 53.5, 123.6 53.8, 126.2 53, 127.8 50.3, 131 49, 131.4 48, "
    "134.9 48.6, 134.4 46.9, 133.3 44.9, 131.6 44.7, 131.4 42.8, 130.6 42.3, 129.3 42.1, "
    "128.3 41.2, 126.9 41.3, 124.3 39.6, 123.2 37.4, 123.2 29.8, 120.2 25.3, 117.2 22.8, "
    "112 20.9, 110.6 17.9, 108.3 18, 107.9 21.3, 106.5 21.8, 105.3 22.9, 103.9 22.3, 102.1 22.2, "
    "101.9 20.9, 99.8 21.3, 97.4 23.7, 97.4 25.2, 98.3 27.4, 96 28.6, 91.7 27.6, 88.9 27.2, "
    "88.6 27.8, 85.9 27.8, 81 30, 78.3 31.3, 78.2 34.5, 74.3 36.8, 73.3 39.5))"
)


def lies_in_china(lon: float, lat: float, margin_degrees: float = 0.0) -> bool:
    return bool(_SHIFTED_AREA.distance(shapely.Point(lon, lat)) <= margin_degrees)


def unshift(lon: Floats, lat: Floats, system: str) -> tuple[Floats, Floats]:
    """WGS84 from a shifted system. Only the shift is defined, so it is inverted by iteration."""
    shifted = np.column_stack([lon, lat])
    true = shifted.copy()
    for _ in range(4):
        true += shifted - SHIFTS[system](true)
    return true[:, 0], true[:, 1]
