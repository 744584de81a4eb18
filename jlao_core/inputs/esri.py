"""Esri JSON: the feature sets that an ArcGIS server answers a query with."""

import datetime
from typing import Any

import numpy as np
import shapely
from pyproj.database import get_codes

from jlao_core.errors import InputError
from jlao_core.inputs.records import member, records_table
from jlao_core.inputs.table import RawTable, utc_note

_WEB_MERCATOR = ("102100", "102113", "900913")
_EPOCH = datetime.datetime(1970, 1, 1)


def is_feature_set(document: dict[str, Any], features: list[Any]) -> bool:
    return "geometryType" in document or any(
        member(feature, "attributes")
        or member(feature, "geometry").keys() & {"x", "paths", "rings"}
        for feature in features[:100]
    )


def read_feature_set(file_name: str, document: dict[str, Any], features: list[Any]) -> RawTable:
    if member(document, "transform"):
        raise InputError(
            f"{file_name} holds positions that were rounded to a screen's pixels. "
            "Download it again without quantizationParameters."
        )
    records = [member(feature, "attributes") for feature in features]
    dated = _date_fields(document)
    for record in records:
        record.update({name: _moment(record[name]) for name in dated if name in record})
    table = records_table(file_name, records)
    geometries = [member(feature, "geometry") for feature in features]
    table.geometry = np.array([_shape(geometry) for geometry in geometries], dtype=object)
    table.declared_crs = _declared_crs(file_name, [document, *geometries])
    table.notes += utc_note(table.cells, dated)
    if any(geometry.keys() & {"curvePaths", "curveRings"} for geometry in geometries):
        table.notes.append("Curves were read as straight lines between their ends.")
    return table


def _date_fields(document: dict[str, Any]) -> list[str]:
    fields = document.get("fields")
    return [
        str(field.get("name"))
        for field in (fields if isinstance(fields, list) else [])
        if isinstance(field, dict) and field.get("type") == "esriFieldTypeDate"
    ]


def _moment(milliseconds: Any) -> Any:
    """What is no date stays as it is, to be reported with its row."""
    try:
        return _EPOCH + datetime.timedelta(milliseconds=milliseconds)
    except (TypeError, ValueError, OverflowError):
        return milliseconds


def _declared_crs(file_name: str, holders: list[dict[str, Any]]) -> str | None:
    """The set's own system, or else the one that its geometries share."""
    references = [member(holder, "spatialReference") for holder in holders]
    names = set(map(_name_in, references[:1] if references[0] else references)) - {""}
    systems = {_with_authority(name) if name.isdecimal() else name for name in names}
    if len(systems) > 1:
        raise InputError(
            f"{file_name} mixes coordinate systems. Download it again with outSR=4326."
        )
    return next(iter(systems), None)


def _name_in(reference: dict[str, Any]) -> str:
    keys = "latestWkid", "wkid", "wkt2", "wkt"
    return next((str(reference[key]) for key in keys if reference.get(key)), "")


def _with_authority(wkid: str) -> str:
    """A wkid is an EPSG code, or one of Esri's own."""
    if wkid in _WEB_MERCATOR:
        return "EPSG:3857"
    is_esri = wkid in get_codes("ESRI", "CRS", allow_deprecated=True)
    return f"{'ESRI' if is_esri else 'EPSG'}:{wkid}"


def _shape(geometry: dict[str, Any]) -> Any:
    """None where the geometry is missing or broken; that row is then reported."""
    try:
        if "x" in geometry:
            return shapely.points(_vertices([[geometry["x"], geometry["y"]]])[0])
        if paths := geometry.get("paths") or geometry.get("curvePaths"):
            return shapely.MultiLineString([_vertices(path) for path in paths])
        if rings := geometry.get("rings") or geometry.get("curveRings"):
            # Outlines and holes come in one list. Mending makes a hole of a ring in another.
            outlines = [shapely.Polygon(_vertices(ring)) for ring in rings]
            return shapely.make_valid(shapely.MultiPolygon(outlines))
        return shapely.MultiPoint(_vertices(geometry["points"]))
    except (ValueError, TypeError, LookupError, OverflowError, shapely.errors.ShapelyError):
        return None


def _vertices(path: list[Any]) -> list[tuple[float, float]]:
    # A curve is an object whose one list begins with the point where it ends.
    ends = (next(iter(step.values()), [])[0] if isinstance(step, dict) else step for step in path)
    vertices = [(float(end[0]), float(end[1])) for end in ends]
    if not np.isfinite(vertices).all():  # "NaN" stands for no position
        raise ValueError("a position is missing")
    return vertices
