"""Reading GeoPackages, shapefiles and KML.

GDAL picks its driver by a file's content, and some drivers open other files or the network.
It is therefore given only a copy, under a fixed name, whose first bytes have been checked.
"""

import re
import shutil
import sqlite3
import struct
import tempfile
import warnings
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from jlao_core.errors import InputError
from jlao_core.inputs.encodings import decode
from jlao_core.inputs.table import (
    MAX_FILE_BYTES,
    RawTable,
    WarningNote,
    cell_text,
    check_bytes,
    check_shape,
    choose_sheet,
    text_frame,
)

GEOPACKAGE_START = b"SQLite format 3\0"
_SHAPEFILE_START = b"\0\0\x27\x0a"
SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
WAL_ENDING = "-wal"
"""The suffix of the write-ahead log, which holds the latest edits of an open GeoPackage."""

_SPATIAL_INDEX = re.compile(
    r"""CREATE\s+VIRTUAL\s+TABLE\s+(?:"[^"]+"|'[^']+'|`[^`]+`|\[[^]]+]|\w+\b)"""
    r"""\s*USING\s+["'`]?rtree["'`]?\s*\([\w\s,"'`\[\]]+\)\s*""",
    re.IGNORECASE,
)
# The "language driver" bytes of a .dbf. 0x57 is omitted: it means the writer's own code page.
_CODE_PAGES = {
    "cp437": b"\x01\x09\x0b\x0d\x0f\x11\x15\x18\x19\x1b",
    "cp737": b"\x6a\x86",
    "cp850": b"\x02\x0a\x0e\x10\x12\x14\x16\x1a\x1d\x25\x37",
    "cp852": b"\x1f\x22\x23\x40\x64\x87",
    "cp857": b"\x6b\x88",
    "cp860": b"\x24",
    "cp861": b"\x67",
    "cp863": b"\x1c\x6c",
    "cp865": b"\x08\x17\x66",
    "cp866": b"\x26\x65",
    "cp874": b"\x50\x7c",
    "cp932": b"\x13\x7b",
    "cp949": b"\x4e\x79",
    "cp950": b"\x4f\x78",
    "cp1250": b"\xc8",
    "cp1251": b"\xc9",
    "cp1252": b"\x03\x58\x59",
    "cp1253": b"\xcb",
    "cp1254": b"\xca",
    "cp1255": b"\x7d",
    "cp1256": b"\x7e",
    "cp1257": b"\xcc",
    "gb18030": b"\x4d\x7a",
}


def read_geopackage(path: Path, sheet: str | None) -> RawTable:
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(shutil.copyfile(path, Path(folder) / "layer.gpkg"))
        try:
            notes = _apply_wal(path, copy)
            layers = _stored_layers(path.name, copy)
        except (sqlite3.Error, UnicodeError) as error:
            raise InputError(
                f"{path.name} is damaged or is not a GeoPackage ({error}). Export it again."
            ) from error
        if not layers:
            raise InputError(
                " ".join([f"{path.name} holds no layer of features.", *notes])
                + ("" if notes else " Export your layer to it.")
            )
        name = choose_sheet(path.name, layers, sheet, layers[0])
        # Without the quotes, GDAL would split the path at the colon of a Windows drive.
        table = _read_layer(path.name, f'GPKG:"{copy.as_posix()}"', layer=name)
    table.sheet, table.sheets = name, layers
    table.notes += notes
    return table


def _apply_wal(path: Path, copy: Path) -> list[str]:
    """Apply the edits in the -wal file beside ``path`` to the copy, and return notes."""
    wal = path.with_name(path.name + WAL_ENDING)
    wal_bytes = wal.stat().st_size if wal.is_file() else 0
    if wal_bytes:
        check_bytes(wal.name, wal_bytes, MAX_FILE_BYTES)
        shutil.copyfile(wal, f"{copy}{WAL_ENDING}")
    with closing(sqlite3.connect(copy)) as database:
        _, frames, _ = database.execute("PRAGMA wal_checkpoint").fetchone()
        (page_bytes,) = database.execute("PRAGMA page_size").fetchone()
    remedy = "Close the GeoPackage in your GIS, and give it again."
    # SQLite silently ignores a damaged log. A valid one has a header and then whole frames.
    if wal_bytes > 32 and (frames <= 0 or (wal_bytes - 32) % (page_bytes + 24)):
        return [
            WarningNote(f"Its -wal file is damaged, so the latest edits may be missing. {remedy}")
        ]
    if wal_bytes:
        return ["The latest edits were read from its -wal file."]
    if frames >= 0 and not wal.is_file():  # -1 where the database keeps no such log
        return [
            "It may have been copied while it was open. If so, its latest edits are in a file "
            "that ends in .gpkg-wal: give the two together, or close it in your GIS first."
        ]
    return []


def _stored_layers(file_name: str, path: Path) -> list[str]:
    """List the plain tables, point layers first.

    Views and virtual tables are excluded, because they can run queries or read other files.
    """
    with closing(sqlite3.connect(path)) as database:
        unstored = database.execute(
            "SELECT sql FROM sqlite_master WHERE (type = 'table' AND rootpage = 0) "
            "OR (type = 'view' AND name LIKE 'gpkg%')"
        ).fetchall()
        if not all(_SPATIAL_INDEX.fullmatch(str(sql)) for (sql,) in unstored):
            raise InputError(
                f"{file_name} holds virtual tables, which can refer to other files. "
                "Export the layer to a new GeoPackage."
            )
        layers = database.execute(
            "SELECT c.table_name FROM gpkg_contents c "
            "JOIN sqlite_master m ON m.name = c.table_name COLLATE NOCASE AND m.type = 'table' "
            "LEFT JOIN gpkg_geometry_columns g ON g.table_name = c.table_name "
            "WHERE c.data_type IN ('features', 'attributes') "
            "ORDER BY g.geometry_type_name LIKE '%POINT' DESC, c.rowid"
        ).fetchall()
    return [name for (name,) in layers]


def read_shapefile(file_name: str, parts: Mapping[str, bytes], encoding: str | None) -> RawTable:
    """Read a shapefile from ``parts``, which holds the content of each of its files by suffix."""
    if missing := [suffix for suffix in SHAPEFILE_PARTS[:3] if suffix not in parts]:
        raise InputError(
            f"{file_name}: the shapefile lacks its {' and '.join(missing)}. "
            "Put its .shp, .shx, .dbf and .prj files into one zip and use that."
        )
    if not _is_complete(parts[".shp"], parts[".shx"], parts[".dbf"]):
        raise InputError(f"{file_name} is damaged or is not a shapefile. Export it again.")
    declares_encoding = bool(parts.get(".cpg", b"").strip()) and encoding is None
    with tempfile.TemporaryDirectory() as folder:
        for suffix, content in parts.items():
            (Path(folder) / f"layer{suffix}").write_bytes(content)
        source = str(Path(folder) / "layer.shp")
        table = _read_layer(file_name, source, encoding=None if declares_encoding else "ISO-8859-1")
    if not declares_encoding:
        hint = next((page for page, ids in _CODE_PAGES.items() if parts[".dbf"][29] in ids), None)
        _decode_cells(file_name, table, encoding, hint)
    return table


def _is_complete(shapes: bytes, index: bytes, attributes: bytes) -> bool:
    """Return whether the parts are complete and belong together, which GDAL does not check."""
    if len(attributes) < 32:
        return False
    records, header_bytes, record_bytes = struct.unpack_from("<IHH", attributes, 4)
    return (
        all(part.startswith(_SHAPEFILE_START) for part in (shapes, index))
        and len(shapes) >= 2 * int.from_bytes(shapes[24:28])
        and len(attributes) >= header_bytes + records * record_bytes
        and (len(index) - 100) // 8 == records
    )


def _decode_cells(file_name: str, table: RawTable, encoding: str | None, hint: str | None) -> None:
    """Decode cells that were read as Latin-1, detecting the encoding as for a text file."""
    texts = [*table.cells.columns, *pd.unique(table.cells.to_numpy().ravel())]
    raw = [text for text in texts if not text.isascii()]
    decoded = decode(file_name, "\n\x1f".join(raw).encode("latin-1"), encoding, hint)
    decoded_texts = dict(zip(raw, decoded.text.split("\n\x1f"), strict=False))
    cells = table.cells.map(lambda text: decoded_texts.get(text, text)).astype("str")
    table.cells = cells.rename(columns=decoded_texts)
    table.notes += decoded.notes


def _read_layer(file_name: str, source: str, **options: Any) -> RawTable:
    try:
        with warnings.catch_warnings(action="ignore"):
            info = pyogrio.read_info(source, force_feature_count=True, **options)
            check_shape(file_name, info["features"], len(info["fields"]))
            meta, _, shapes, fields = pyogrio.raw.read(
                source, force_2d=True, datetime_as_string=True, **options
            )
    # pyogrio raises UnboundLocalError for a damaged coordinate system.
    except (DataSourceError, DataLayerError, UnicodeError, UnboundLocalError) as error:
        raise InputError(f"{file_name} is damaged and cannot be read. Export it again.") from error
    # Only ASCII spaces are stripped: in undecoded text, others may be part of a character.
    columns = {
        name: [cell_text(value).strip(" ") for value in values.tolist()]
        for name, values in zip(meta["fields"], fields, strict=True)
    }
    count = len(shapes if shapes is not None else next(iter(fields), ()))
    return RawTable(
        pd.DataFrame(columns, index=range(1, count + 1), dtype="str"),
        geometry=None if shapes is None else shapely.from_wkb(shapes, on_invalid="fix"),
        declared_crs=meta["crs"],
    )


def read_kml(file_name: str, text: str) -> RawTable:
    root = _parse_kml(file_name, text)
    placemarks = root.findall(".//{*}Placemark")
    links = root.find(".//{*}NetworkLink") is not None
    if links and not placemarks:
        raise InputError(
            f"{file_name} holds only a link to data elsewhere, and links are not followed. "
            "Export the placemarks themselves."
        )
    records = [_placemark_attributes(placemark) for placemark in placemarks]
    check_shape(file_name, len(records), len(set().union(*records)))
    shapes = np.array([_placemark_shape(placemark) for placemark in placemarks], dtype=object)
    notes = ["The file links to data elsewhere; the links were not followed."] if links else []
    outlines = np.array(
        [_placemark_shape(each, prefers_pin=False) for each in placemarks], dtype=object
    )
    return RawTable(text_frame(records), notes, geometry=shapes, outlines=outlines)


def _parse_kml(file_name: str, text: str) -> ElementTree.Element:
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


def _placemark_attributes(placemark: ElementTree.Element) -> dict[str, str | None]:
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


def _placemark_shape(placemark: ElementTree.Element, *, prefers_pin: bool = True) -> Any:
    """Return the geometry, or None if it is missing or broken.

    ``prefers_pin`` decides for a placemark that has both a point and a polygon.
    """
    try:
        polygons = placemark.findall(".//{*}Polygon")
        if (prefers_pin or not polygons) and (pins := _kml_paths(placemark, "Point")):
            return shapely.multipoints([pin[0] for pin in pins])
        if polygons:
            return shapely.MultiPolygon(
                [
                    (_kml_paths(p, "outerBoundaryIs")[0], _kml_paths(p, "innerBoundaryIs"))
                    for p in polygons
                ]
            )
        return shapely.MultiLineString(_kml_paths(placemark, "LineString"))
    except (ValueError, IndexError, shapely.errors.ShapelyError):
        return None


def _kml_paths(parent: ElementTree.Element, tag: str) -> list[list[tuple[float, float]]]:
    paths = []
    for element in parent.iterfind(f".//{{*}}{tag}//{{*}}coordinates"):
        text = re.sub(r" ?, ?", ",", " ".join((element.text or "").split()))
        corners = [corner.split(",") for corner in text.split()]
        paths.append([(float(corner[0]), float(corner[1])) for corner in corners])
    return paths
