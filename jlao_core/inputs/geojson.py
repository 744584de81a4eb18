"""GeoJSON, read without GDAL, which would follow a linked CRS to wherever it points."""

from typing import Any

import numpy as np

from jlao_core.inputs.records import geojson_shape, member, records_table
from jlao_core.inputs.table import RawTable


def read_features(file_name: str, document: dict[str, Any], features: list[Any]) -> RawTable:
    table = records_table(file_name, [member(feature, "properties") for feature in features])
    shapes = [geojson_shape(member(feature, "geometry")) for feature in features]
    table.geometry = np.array(shapes, dtype=object)
    crs = member(document, "crs")
    if name := member(crs, "properties").get("name"):
        table.declared_crs = str(name)
    elif code := member(crs, "properties").get("code"):
        table.declared_crs = f"EPSG:{code}"
    elif crs:
        table.notes.append("The file links to its coordinate system; the link was not followed.")
    return table
