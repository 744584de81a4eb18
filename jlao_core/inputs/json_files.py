"""Reading GeoJSON, Esri feature sets and plain JSON records."""

import datetime
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import shapely
from pyproj.database import get_codes

from jlao_core.errors import InputError
from jlao_core.inputs.grid import distinct_names
from jlao_core.inputs.json_records import geojson_shape, is_one_record, records_table
from jlao_core.inputs.table import RawTable, WarningNote, choose_sheet

_MAX_DEPTH = 3
# These match the keys of a reply, in lower case and without punctuation.
_NEXT_PAGE = r"(odata|has)?next(page)?(cursor|token|link|url|uri|offset)?|hasmore|continuationtoken"
_TOTAL = r"total(count|features|records|results)?|numbermatched|nhits|odatacount"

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
    lists = _rows_under_headings(document) or _lists_in(document)
    if isinstance(document, dict) and "" not in lists and is_one_record(file_name, document, lists):
        return records_table(file_name, [document])[0]
    if not lists:
        raise InputError(
            f"{file_name} is JSON but holds no features and no list of records. "
            "Export it as GeoJSON or CSV."
        )
    # A reply may describe its fields in a list that is longer than its records.
    likeliest = max(
        lists, key=lambda path: (not path.endswith(("fields", "columns")), len(lists[path]))
    )
    path = choose_sheet(file_name, list(lists), sheet if len(lists) > 1 else None, likeliest)
    table, _ = records_table(file_name, lists[path])
    table.notes[:0] = _missing_pages(document, len(lists[path]))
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


def _rows_under_headings(document: object) -> dict[str, list[Any]]:
    """Return the records of a reply whose rows are bare lists, as Socrata's and CKAN's are."""
    if not isinstance(document, dict):
        return {}
    view = member(member(document, "meta"), "view") or document
    columns = view.get("columns") or view.get("fields")
    rows = document.get("data") or document.get("rows") or document.get("records") or None
    if not (isinstance(columns, list) and isinstance(rows, list) and isinstance(rows[0], list)):
        return {}
    columns = [each if isinstance(each, dict) else {"name": each} for each in columns]
    headings = [str(column.get("name") or column.get("id") or "") for column in columns]
    names = distinct_names(headings, range(len(columns)))

    def fields(row: object) -> Iterator[tuple[str, Any]]:
        values = row if isinstance(row, list) else []
        for name, column, value in zip(names, columns, values, strict=False):
            parts = column.get("subColumnTypes")
            if isinstance(parts, list) and isinstance(value, list):
                value = dict(zip(map(str, parts), value, strict=False))
            if not str(column.get("fieldName")).startswith(":"):  # Socrata's own bookkeeping
                yield name, value

    return {"": [dict(fields(row)) for row in rows]}


def _missing_pages(document: object, count: int) -> list[str]:
    """Return a warning if a reply says that the server has more than its ``count`` records."""
    entries = list(_reply_entries(document))
    totals = [n for key, n in entries if re.fullmatch(_TOTAL, key) and isinstance(n, int)]
    next_keys = {key for key, value in entries if value and re.fullmatch(_NEXT_PAGE, key)}
    if totals:
        next_keys.discard("next")  # CKAN links to a next page even from the last one
    if ("exceededtransferlimit", True) in entries:  # ArcGIS sets this in GeoJSON too
        remedy = "Export the whole layer, or fetch the rest with resultOffset."
    elif next_keys or max(totals, default=0) > count:
        remedy = "There are further pages: fetch them and join their records, or export a CSV."
    else:
        return []
    return [WarningNote(f"The server cut this download short, at {count:,} records. {remedy}")]


def _reply_entries(document: object, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Yield the keys and values that stand beside a reply's records."""
    for key, value in document.items() if isinstance(document, dict) and depth < _MAX_DEPTH else ():
        yield re.sub(r"[\W_]", "", key).lower(), value
        yield from _reply_entries(value, depth + 1)
        if key == "links" and isinstance(value, list):  # as in OGC API - Features
            yield from ((str(link.get("rel")), True) for link in value if isinstance(link, dict))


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
    return [{"geometry": document}] if geojson_shape(document) is not None else None


def _read_layer(file_name: str, document: dict[str, Any], features: list[Any]) -> RawTable:
    if _is_esri_feature_set(document, features):
        table = _read_esri_features(file_name, document, features)
    else:
        table = _read_geojson_features(file_name, document, features)
    if document.get("type") != "Feature":
        table.notes[:0] = _missing_pages(document, len(features))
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
    for name in _date_fields(document):
        _convert_dates(records, name)
    table, owners = records_table(file_name, records)
    geometries = [member(feature, "geometry") for feature in features]
    table.geometry = np.array([_esri_shape(each) for each in geometries], dtype=object)[owners]
    table.declared_crs = _declared_crs(file_name, [document, *geometries])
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


def _convert_dates(records: list[dict[str, Any]], name: str) -> None:
    """Convert Unix milliseconds. Any other value is kept, to be reported with its row."""
    moments = []
    for record in records:
        with suppress(KeyError, TypeError, ValueError, OverflowError):
            moments.append((record, _EPOCH + datetime.timedelta(milliseconds=record[name])))
    # Dates without times are not marked as UTC, since a local clock could move them by a day.
    zone = "Z" if any(moment.time() != datetime.time() for _, moment in moments) else ""
    for record, moment in moments:
        record[name] = moment.isoformat(" ", "seconds") + zone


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
    table, owners = records_table(file_name, [member(each, "properties") for each in features])
    shapes = [geojson_shape(member(feature, "geometry")) for feature in features]
    table.geometry = np.array(shapes, dtype=object)[owners]
    crs = member(document, "crs")
    if name := member(crs, "properties").get("name"):
        table.declared_crs = str(name)
    elif code := member(crs, "properties").get("code"):
        table.declared_crs = f"EPSG:{code}"
    elif crs:
        table.notes.append("The file links to its coordinate system; the link was not followed.")
    return table
