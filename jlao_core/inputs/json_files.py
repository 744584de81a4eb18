"""Reading GeoJSON, Esri feature sets and plain JSON records."""

import datetime
import json
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from pyproj.database import get_codes
from shapely.geometry import shape

from jlao_core.errors import InputError
from jlao_core.inputs.table import RawTable, check_shape, choose_sheet, text_frame, utc_note

_MAX_DEPTH = 3

_WEB_MERCATOR = ("102100", "102113", "900913")
_EPOCH = datetime.datetime(1970, 1, 1)


def read_json(file_name: str, text: str, sheet: str | None) -> RawTable:
    document = _parse_json(file_name, text)
    if isinstance(document, list) and document and all(map(_is_feature_reply, document)):
        raise InputError(
            f"{file_name} holds several replies, one after another. "
            "Join their features into one list, or export the whole layer."
        )
    if (features := _find_features(document)) is not None:
        return _read_layer(file_name, document if isinstance(document, dict) else {}, features)
    if error := member(document, "error"):
        raise InputError(
            f"{file_name} holds a server's error ({str(error.get('message', error))[:200]!r}) "
            "and no data. Mend the query and download it again."
        )
    if not (lists := _lists_in(document)):
        raise InputError(
            f"{file_name} is JSON but holds no features and no list of records. "
            "Export it as GeoJSON or CSV."
        )
    # A reply may describe its fields in a list that is longer than its records.
    likeliest = max(
        lists, key=lambda path: (not path.endswith(("fields", "columns")), len(lists[path]))
    )
    path = choose_sheet(file_name, list(lists), sheet if len(lists) > 1 else None, likeliest)
    table = _records_table(file_name, [_flattened(record) for record in lists[path]])
    if len(lists) > 1:
        table.sheet, table.sheets = path, list(lists)
    return table


def member(parent: object, key: str) -> dict[str, Any]:
    """Return ``parent[key]`` if both are JSON objects, and otherwise an empty dict."""
    value = parent.get(key) if isinstance(parent, dict) else None
    return value if isinstance(value, dict) else {}


def _parse_json(file_name: str, text: str) -> Any:
    try:
        try:
            return json.loads(text, strict=False)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
        # Read JSON Lines as one array, keeping the line numbers for error messages.
        return json.loads("[" + re.sub(r"\}(?=\s*\n\{)", "},", text) + "]", strict=False)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{file_name} is damaged or is not JSON ({error}). Export it again."
        ) from error


def _is_feature_reply(item: object) -> bool:
    return isinstance(item, dict) and bool(_lists_in(item.get("features")))


def _lists_in(document: object, depth: int = 0) -> dict[str, list[Any]]:
    """Return the lists of objects by their paths, since a data portal nests its records."""
    if isinstance(document, list):
        return {"": document} if any(isinstance(item, dict) for item in document) else {}
    if not isinstance(document, dict) or depth == _MAX_DEPTH:
        return {}
    return {
        f"{key}.{path}".removesuffix("."): items
        for key, value in document.items()
        for path, items in _lists_in(value, depth + 1).items()
    }


def _find_features(document: object) -> list[Any] | None:
    if isinstance(document, list):
        if any(member(item, "attributes") and member(item, "geometry") for item in document[:100]):
            return document
        is_feature = (isinstance(item, dict) and item.get("type") == "Feature" for item in document)
        return document if any(is_feature) else None
    if not isinstance(document, dict):
        return None
    if isinstance(features := document.get("features"), list):
        return features
    if document.get("type") == "Feature":
        return [document]
    return [{"geometry": document}] if "coordinates" in document else None


def _read_layer(file_name: str, document: dict[str, Any], features: list[Any]) -> RawTable:
    if _is_esri_feature_set(document, features):
        table = _read_esri_features(file_name, document, features)
    else:
        table = _read_geojson_features(file_name, document, features)
    # ArcGIS sets this flag in GeoJSON too, at the top level or in the properties.
    if any(
        part.get("exceededTransferLimit") for part in (document, member(document, "properties"))
    ):
        table.notes.insert(
            0,
            f"Warning: the server cut this download short, at {len(features):,} features. "
            "Export the whole layer, or fetch the rest with resultOffset.",
        )
    return table


def _is_esri_feature_set(document: dict[str, Any], features: list[Any]) -> bool:
    return "geometryType" in document or any(
        member(feature, "attributes")
        or member(feature, "geometry").keys() & {"x", "paths", "rings"}
        for feature in features[:100]
    )


def _read_esri_features(file_name: str, document: dict[str, Any], features: list[Any]) -> RawTable:
    if member(document, "transform"):
        raise InputError(
            f"{file_name} holds positions that were rounded to a screen's pixels. "
            "Download it again without quantizationParameters."
        )
    records = [member(feature, "attributes") for feature in features]
    dated = _date_fields(document)
    for record in records:
        record.update({name: _esri_datetime(record[name]) for name in dated if name in record})
    table = _records_table(file_name, records)
    geometries = [member(feature, "geometry") for feature in features]
    table.geometry = np.array([_esri_shape(geometry) for geometry in geometries], dtype=object)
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


def _esri_datetime(milliseconds: Any) -> Any:
    """Convert Unix milliseconds. Any other value is kept, to be reported with its row."""
    try:
        return _EPOCH + datetime.timedelta(milliseconds=milliseconds)
    except (TypeError, ValueError, OverflowError):
        return milliseconds


def _records_table(file_name: str, records: Sequence[dict[str, Any]]) -> RawTable:
    check_shape(file_name, len(records), len(set().union(*records)))
    try:
        return RawTable(text_frame(records))
    except UnicodeError as error:  # JSON can escape half of a character
        raise InputError(f"{file_name} holds damaged text ({error}). Export it again.") from error


def _esri_shape(geometry: dict[str, Any]) -> Any:
    """Return the shape, or None if it is missing or broken."""
    try:
        if "x" in geometry:
            return shapely.points(_esri_vertices([[geometry["x"], geometry["y"]]])[0])
        if paths := geometry.get("paths") or geometry.get("curvePaths"):
            return shapely.MultiLineString([_esri_vertices(path) for path in paths])
        if rings := geometry.get("rings") or geometry.get("curveRings"):
            # Outlines and holes come in one list. make_valid turns an inner ring into a hole.
            outlines = [shapely.Polygon(_esri_vertices(ring)) for ring in rings]
            return shapely.make_valid(shapely.MultiPolygon(outlines))
        return shapely.MultiPoint(_esri_vertices(geometry["points"]))
    except (ValueError, TypeError, LookupError, OverflowError, shapely.errors.ShapelyError):
        return None


def _esri_vertices(path: list[Any]) -> list[tuple[float, float]]:
    # A curve is an object whose one list begins with the point where it ends.
    ends = (next(iter(step.values()), [])[0] if isinstance(step, dict) else step for step in path)
    vertices = [(float(end[0]), float(end[1])) for end in ends]
    if not np.isfinite(vertices).all():  # "NaN" stands for no position
        raise ValueError("a position is missing")
    return vertices


def _declared_crs(file_name: str, holders: list[dict[str, Any]]) -> str | None:
    """Return the feature set's coordinate system, or else the one that its geometries share."""
    references = [member(holder, "spatialReference") for holder in holders]
    names = set(map(_reference_name, references[:1] if references[0] else references)) - {""}
    systems = {_with_authority(name) if name.isdecimal() else name for name in names}
    if len(systems) > 1:
        raise InputError(
            f"{file_name} mixes coordinate systems. Download it again with outSR=4326."
        )
    return next(iter(systems), None)


def _reference_name(reference: dict[str, Any]) -> str:
    keys = "latestWkid", "wkid", "wkt2", "wkt"
    return next((str(reference[key]) for key in keys if reference.get(key)), "")


def _with_authority(wkid: str) -> str:
    """Prefix a well-known ID with its authority, which is EPSG or ESRI."""
    if wkid in _WEB_MERCATOR:
        return "EPSG:3857"
    is_esri = wkid in get_codes("ESRI", "CRS", allow_deprecated=True)
    return f"{'ESRI' if is_esri else 'EPSG'}:{wkid}"


def _read_geojson_features(
    file_name: str, document: dict[str, Any], features: list[Any]
) -> RawTable:
    table = _records_table(file_name, [member(feature, "properties") for feature in features])
    shapes = [_geojson_shape(member(feature, "geometry")) for feature in features]
    table.geometry = np.array(shapes, dtype=object)
    crs = member(document, "crs")
    if name := member(crs, "properties").get("name"):
        table.declared_crs = str(name)
    elif code := member(crs, "properties").get("code"):
        table.declared_crs = f"EPSG:{code}"
    elif crs:
        table.notes.append("The file links to its coordinate system; the link was not followed.")
    return table


def _geojson_shape(geometry: dict[str, Any]) -> Any:
    """Return the shape, or None if it is missing or broken."""
    try:
        if geometry.get("type") == "Point":
            return shapely.points([float(value) for value in geometry["coordinates"][:2]])
        return shape(geometry)
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        OverflowError,
        shapely.errors.ShapelyError,
    ):
        return None


def _flattened(record: object, prefix: str = "", depth: int = 0) -> dict[str, Any]:
    """Flatten nested objects into columns such as ``location.latitude``, and shapes into WKT."""
    flat: dict[str, Any] = {}
    for key, value in record.items() if isinstance(record, dict) else ():
        if not isinstance(value, dict) or depth == _MAX_DEPTH:
            flat[prefix + key] = value
        elif "coordinates" in value and (found := _geojson_shape(value)) is not None:
            flat[prefix + key] = found.wkt
        else:
            flat |= _flattened(value, f"{prefix}{key}.", depth + 1)
    return flat
