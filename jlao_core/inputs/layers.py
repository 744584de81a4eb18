"""GeoPackages and shapefiles.

GDAL picks its driver by a file's content, and some drivers open other files or the network.
So it only ever sees a copy, under a fixed name, whose first bytes have been checked.
"""

import shutil
import sqlite3
import struct
import tempfile
import warnings
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from jlao_core.errors import InputError
from jlao_core.inputs.decoding import decode
from jlao_core.inputs.table import RawTable, cell_text, check_shape, choose_sheet

GEOPACKAGE_START = b"SQLite format 3\0"
_SHAPEFILE_START = b"\0\0\x27\x0a"
SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


def read_geopackage(path: Path, sheet: str | None) -> RawTable:
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(shutil.copyfile(path, Path(folder) / "layer.gpkg"))
        layers = _stored_layers(path.name, copy)
        name = choose_sheet(path.name, layers, sheet, layers[0])
        table = _read_layer(path.name, f"GPKG:{copy}", layer=name)
    table.sheet, table.sheets = name, layers
    return table


def _stored_layers(file_name: str, path: Path) -> list[str]:
    """Plain tables only, points first: a view or a virtual table can run or read anything."""
    try:
        with closing(sqlite3.connect(path)) as database:
            (foreign,) = database.execute(
                "SELECT count(*) FROM sqlite_master WHERE (type = 'table' AND rootpage = 0 AND "
                "sql NOT LIKE '%USING rtree(id, minx, maxx, miny, maxy)') "
                "OR (type = 'view' AND name LIKE 'gpkg%')"
            ).fetchone()
            if foreign:
                raise InputError(
                    f"{file_name} holds virtual tables, which can refer to other files. "
                    "Export the layer to a new GeoPackage."
                )
            layers = database.execute(
                "SELECT c.table_name FROM gpkg_contents c "
                "JOIN sqlite_master m ON m.name = c.table_name AND m.type = 'table' "
                "LEFT JOIN gpkg_geometry_columns g ON g.table_name = c.table_name "
                "WHERE c.data_type IN ('features', 'attributes') "
                "ORDER BY g.geometry_type_name LIKE '%POINT' DESC, c.rowid"
            ).fetchall()
    except sqlite3.Error as error:
        raise InputError(
            f"{file_name} is damaged or is not a GeoPackage ({error}). Export it again."
        ) from error
    if not layers:
        raise InputError(f"{file_name} holds no layer of features. Export the points to it.")
    return [name for (name,) in layers]


def read_shapefile(file_name: str, parts: Mapping[str, bytes], encoding: str | None) -> RawTable:
    """``parts`` holds the content of each of the shapefile's files, by suffix."""
    if missing := [suffix for suffix in SHAPEFILE_PARTS[:3] if suffix not in parts]:
        raise InputError(
            f"{file_name}: the shapefile lacks its {' and '.join(missing)}. "
            "Put its .shp, .shx, .dbf and .prj files into one zip and use that."
        )
    if not _is_whole(parts[".shp"], parts[".shx"], parts[".dbf"]):
        raise InputError(f"{file_name} is damaged or is not a shapefile. Export it again.")
    declares_encoding = ".cpg" in parts and encoding is None
    with tempfile.TemporaryDirectory() as folder:
        for suffix, content in parts.items():
            (Path(folder) / f"layer{suffix}").write_bytes(content)
        source = str(Path(folder) / "layer.shp")
        table = _read_layer(file_name, source, encoding=None if declares_encoding else "ISO-8859-1")
    if not declares_encoding:
        _decode_cells(file_name, table, encoding)
    return table


def _is_whole(shapes: bytes, index: bytes, attributes: bytes) -> bool:
    """GDAL quietly reads what it can of parts that are cut short or do not belong together."""
    if len(attributes) < 32:
        return False
    records, header_bytes, record_bytes = struct.unpack_from("<IHH", attributes, 4)
    return (
        all(part.startswith(_SHAPEFILE_START) for part in (shapes, index))
        and len(shapes) >= 2 * int.from_bytes(shapes[24:28])
        and len(attributes) >= header_bytes + records * record_bytes
        and (len(index) - 100) // 8 == records
    )


def _decode_cells(file_name: str, table: RawTable, encoding: str | None) -> None:
    """Decode cells that were read a byte to a letter, as any other text file is decoded."""
    texts = [*table.cells.columns, *pd.unique(table.cells.to_numpy().ravel())]
    raw = [text for text in texts if not text.isascii()]
    decoded = decode(file_name, "\n\x1f".join(raw).encode("latin-1"), encoding)
    proper = dict(zip(raw, decoded.text.split("\n\x1f"), strict=False))
    cells = table.cells.map(lambda text: proper.get(text, text)).astype("str")
    table.cells = cells.rename(columns=proper)
    table.encoding = decoded.encoding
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
    # Only ASCII spaces are stripped: in undecoded text, others are halves of letters.
    columns = {
        name: [cell_text(value).strip(" ") for value in values.tolist()]
        for name, values in zip(meta["fields"], fields, strict=True)
    }
    count = len(shapes if shapes is not None else next(iter(fields), ()))
    return RawTable(
        pd.DataFrame(columns, index=range(1, count + 1), dtype="str"),
        geometry=None if shapes is None else shapely.from_wkb(shapes, on_invalid="ignore"),
        declared_crs=meta["crs"],
    )
