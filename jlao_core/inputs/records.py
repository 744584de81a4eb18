"""JSON objects as the rows of a table."""

from collections.abc import Sequence
from typing import Any

import shapely
from shapely.geometry import shape

from jlao_core.errors import InputError
from jlao_core.inputs.table import RawTable, check_shape, text_frame

_DEEPEST = 3


def member(parent: object, key: str) -> dict[str, Any]:
    value = parent.get(key) if isinstance(parent, dict) else None
    return value if isinstance(value, dict) else {}


def records_table(file_name: str, records: Sequence[dict[str, Any]]) -> RawTable:
    check_shape(file_name, len(records), len(set().union(*records)))
    try:
        return RawTable(text_frame(records))
    except UnicodeError as error:  # JSON can escape half of a character
        raise InputError(f"{file_name} holds damaged text ({error}). Export it again.") from error


def lists_in(document: object, depth: int = 0) -> dict[str, list[Any]]:
    """The lists of objects, by their paths: a portal wraps its records in a reply."""
    if isinstance(document, list):
        return {"": document} if any(isinstance(item, dict) for item in document) else {}
    if not isinstance(document, dict) or depth == _DEEPEST:
        return {}
    return {
        f"{key}.{path}".removesuffix("."): items
        for key, value in document.items()
        for path, items in lists_in(value, depth + 1).items()
    }


def flattened(record: object, prefix: str = "", depth: int = 0) -> dict[str, Any]:
    """An object within a record gives columns such as ``location.latitude``, or a shape's WKT."""
    flat: dict[str, Any] = {}
    for key, value in record.items() if isinstance(record, dict) else ():
        if not isinstance(value, dict) or depth == _DEEPEST:
            flat[prefix + key] = value
        elif "coordinates" in value and (found := geojson_shape(value)) is not None:
            flat[prefix + key] = found.wkt
        else:
            flat |= flattened(value, f"{prefix}{key}.", depth + 1)
    return flat


def geojson_shape(geometry: dict[str, Any]) -> Any:
    """None where the geometry is missing or broken; that row is then reported."""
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
