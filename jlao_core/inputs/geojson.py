"""GeoJSON, read without GDAL, which would follow a linked CRS to wherever it points."""

import json
from typing import Any

import numpy as np
import shapely
from shapely.geometry import shape

from jlao_core.errors import InputError
from jlao_core.inputs.table import RawTable, check_shape, text_frame


def read_geojson(file_name: str, text: str) -> RawTable:
    try:
        document = json.loads(text, strict=False)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{file_name} is damaged or is not GeoJSON ({error}). Export it again."
        ) from error
    features = _features(document)
    if features is None:
        raise InputError(
            f"{file_name} is JSON but holds no GeoJSON features. Export it as GeoJSON or CSV."
        )
    records = [_member(feature, "properties") for feature in features]
    check_shape(file_name, len(records), len(set().union(*records)))
    shapes = [_shape(_member(feature, "geometry")) for feature in features]
    try:
        table = RawTable(text_frame(records), geometry=np.array(shapes, dtype=object))
    except UnicodeError as error:  # JSON can escape half of a character
        raise InputError(f"{file_name} holds damaged text ({error}). Export it again.") from error
    crs = _member(document, "crs")
    if name := _member(crs, "properties").get("name"):
        table.declared_crs = str(name)
    elif code := _member(crs, "properties").get("code"):
        table.declared_crs = f"EPSG:{code}"
    elif crs:
        table.notes.append("The file links to its coordinate system; the link was not followed.")
    return table


def _features(document: object) -> list[Any] | None:
    if not isinstance(document, dict):
        return None
    if isinstance(features := document.get("features"), list):
        return features
    if document.get("type") == "Feature":
        return [document]
    return [{"geometry": document}] if "coordinates" in document else None


def _member(parent: object, key: str) -> dict[str, Any]:
    member = parent.get(key) if isinstance(parent, dict) else None
    return member if isinstance(member, dict) else {}


def _shape(geometry: dict[str, Any]) -> Any:
    """None where the geometry is missing or broken; that row is then reported."""
    try:
        if geometry.get("type") == "Point":
            return shapely.points([float(value) for value in geometry["coordinates"][:2]])
        return shape(geometry)
    except (ValueError, TypeError, LookupError, AttributeError, shapely.errors.ShapelyError):
        return None
