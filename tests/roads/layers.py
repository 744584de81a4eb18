"""Small layers of street centrelines."""

import geopandas as gpd
import shapely

from tests.towns import at

SQUARE = [[(0, 0), (1, 0)], [(1, 0), (1, 1)], [(1, 1), (0, 1)], [(0, 1), (0, 0)]]


def write_layer(path, courses_km, crs=4326, layer=None, **columns):
    lines = [course and shapely.LineString(at(*course)) for course in courses_km]
    gpd.GeoDataFrame(columns, geometry=lines, crs=4326).to_crs(crs).to_file(path, layer=layer)
    return path
