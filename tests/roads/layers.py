"""Small layers of street centrelines."""

import geopandas as gpd
import shapely

from tests.towns import at

SQUARE = [[(0, 0), (1, 0)], [(1, 0), (1, 1)], [(1, 1), (0, 1)], [(0, 1), (0, 0)]]


def write_layer(path, polylines_km, crs=4326, layer=None, **columns):
    lines = [polyline and shapely.LineString(at(*polyline)) for polyline in polylines_km]
    gpd.GeoDataFrame(columns, geometry=lines, crs=4326).to_crs(crs).to_file(path, layer=layer)
    return path
