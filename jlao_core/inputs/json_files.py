"""Telling the kinds of JSON apart: GeoJSON, Esri's feature sets and plain records."""

import json
import re
from typing import Any

from jlao_core.errors import InputError
from jlao_core.inputs import esri, geojson
from jlao_core.inputs.records import flattened, lists_in, member, records_table
from jlao_core.inputs.table import RawTable, choose_sheet


def read_json(file_name: str, text: str, sheet: str | None) -> RawTable:
    document = _parse(file_name, text)
    if isinstance(document, list) and document and all(map(_is_page, document)):
        raise InputError(
            f"{file_name} holds several replies, one after another. "
            "Join their features into one list, or export the whole layer."
        )
    if (features := _features(document)) is not None:
        return _read_layer(file_name, document if isinstance(document, dict) else {}, features)
    if error := member(document, "error"):
        raise InputError(
            f"{file_name} holds a server's error ({str(error.get('message', error))[:200]!r}) "
            "and no data. Mend the query and download it again."
        )
    if not (lists := lists_in(document)):
        raise InputError(
            f"{file_name} is JSON but holds no features and no list of records. "
            "Export it as GeoJSON or CSV."
        )
    # A reply may describe its fields in a list that is longer than its records.
    likeliest = max(
        lists, key=lambda path: (not path.endswith(("fields", "columns")), len(lists[path]))
    )
    path = choose_sheet(file_name, list(lists), sheet if len(lists) > 1 else None, likeliest)
    table = records_table(file_name, [flattened(record) for record in lists[path]])
    if len(lists) > 1:
        table.sheet, table.sheets = path, list(lists)
    return table


def _parse(file_name: str, text: str) -> Any:
    try:
        try:
            return json.loads(text, strict=False)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
        # JSON Lines, whose errors then name the file's own line.
        return json.loads("[" + re.sub(r"\}(?=\s*\n\{)", "},", text) + "]", strict=False)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{file_name} is damaged or is not JSON ({error}). Export it again."
        ) from error


def _is_page(item: object) -> bool:
    return isinstance(item, dict) and bool(lists_in(item.get("features")))


def _features(document: object) -> list[Any] | None:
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
    if esri.is_feature_set(document, features):
        table = esri.read_feature_set(file_name, document, features)
    else:
        table = geojson.read_features(file_name, document, features)
    # ArcGIS says so in its GeoJSON too, in either place.
    if any(
        part.get("exceededTransferLimit") for part in (document, member(document, "properties"))
    ):
        table.notes.insert(
            0,
            f"Warning: the server cut this download short, at {len(features):,} features. "
            "Export the whole layer, or fetch the rest with resultOffset.",
        )
    return table
