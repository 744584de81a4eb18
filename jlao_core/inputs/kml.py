"""KML placemarks, from all folders. Read without GDAL, so that no link is ever followed."""

import re
from typing import Any
from xml.etree import ElementTree

import numpy as np
import shapely

from jlao_core.errors import InputError
from jlao_core.inputs.table import RawTable, check_shape, text_frame


def read_kml(file_name: str, text: str) -> RawTable:
    root = _parse(file_name, text)
    placemarks = root.findall(".//{*}Placemark")
    links = root.find(".//{*}NetworkLink") is not None
    if links and not placemarks:
        raise InputError(
            f"{file_name} holds only a link to data elsewhere, and links are not followed. "
            "Export the placemarks themselves."
        )
    records = [_attributes(placemark) for placemark in placemarks]
    check_shape(file_name, len(records), len(set().union(*records)))
    shapes = np.array([_shape(placemark) for placemark in placemarks], dtype=object)
    notes = ["The file links to data elsewhere; the links were not followed."] if links else []
    outlines = np.array([_shape(each, prefers_pin=False) for each in placemarks], dtype=object)
    return RawTable(text_frame(records), notes, geometry=shapes, outlines=outlines)


def _parse(file_name: str, text: str) -> ElementTree.Element:
    if "<!ENTITY" in text:
        raise InputError(
            f"{file_name} defines XML entities, which KML never needs. Export it again."
        )
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(
            f"{file_name} is damaged or is not KML ({error}). Export it again as KML or CSV."
        ) from error
    if root.tag.rpartition("}")[2] not in ("kml", "Document", "Folder"):
        raise InputError(f"{file_name} is XML but not KML. Export it as KML or CSV.")
    return root


def _attributes(placemark: ElementTree.Element) -> dict[str, str | None]:
    found = {
        "name": placemark.findtext("{*}name"),
        "description": placemark.findtext("{*}description"),
        "timestamp": placemark.findtext("{*}TimeStamp/{*}when"),
    }
    for data in placemark.iterfind(".//{*}Data"):
        found[data.get("name", "data")] = data.findtext("{*}value")
    for data in placemark.iterfind(".//{*}SimpleData"):
        found[data.get("name", "data")] = data.text
    return {key: value for key, value in found.items() if value is not None}


def _shape(placemark: ElementTree.Element, *, prefers_pin: bool = True) -> Any:
    """None where the geometry is missing or broken. A pin may have an outline round it."""
    try:
        polygons = placemark.findall(".//{*}Polygon")
        if (prefers_pin or not polygons) and (pins := _paths(placemark, "Point")):
            return shapely.multipoints([pin[0] for pin in pins])
        if polygons:
            return shapely.MultiPolygon(
                [(_paths(p, "outerBoundaryIs")[0], _paths(p, "innerBoundaryIs")) for p in polygons]
            )
        return shapely.MultiLineString(_paths(placemark, "LineString"))
    except (ValueError, IndexError, shapely.errors.ShapelyError):
        return None


def _paths(parent: ElementTree.Element, tag: str) -> list[list[tuple[float, float]]]:
    paths = []
    for element in parent.iterfind(f".//{{*}}{tag}//{{*}}coordinates"):
        text = re.sub(r" ?, ?", ",", " ".join((element.text or "").split()))
        corners = [corner.split(",") for corner in text.split()]
        paths.append([(float(corner[0]), float(corner[1])) for corner in corners])
    return paths
