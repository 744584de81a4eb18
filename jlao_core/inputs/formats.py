"""Telling a file's format by its content, since its name often misleads."""

import re
import tempfile
import zipfile
from pathlib import Path, PurePosixPath

from jlao_core.archives import open_archive, read_member
from jlao_core.errors import InputError
from jlao_core.files import existing_file
from jlao_core.inputs import layers
from jlao_core.inputs.decoding import decode
from jlao_core.inputs.delimited import read_delimited
from jlao_core.inputs.geojson import read_geojson
from jlao_core.inputs.kml import read_kml
from jlao_core.inputs.table import (
    MAX_FILE_BYTES,
    MAX_MARKUP_BYTES,
    RawTable,
    check_bytes,
    choose_sheet,
)
from jlao_core.inputs.workbook import check_extent, read_workbook

_ZIPPED = (".shp", ".kml", ".gpkg", ".geojson", ".csv", ".tsv")
SUFFIXES = (*_ZIPPED, ".txt", ".xlsx", ".json", ".kmz", ".zip")
"""The endings of the files that can be read, for a file chooser."""

_OLD_EXCEL_START = b"\xd0\xcf\x11\xe0"


def read_table(path: str | Path, encoding: str | None, sheet: str | None) -> RawTable:
    file = existing_file(path)
    check_bytes(file.name, file.stat().st_size, MAX_FILE_BYTES)
    try:
        with file.open("rb") as stream:
            start = stream.read(16)
        if start.startswith((b"PK\3\4", b"PK\5\6")):
            return _read_zip(file, encoding, sheet)
        if start.startswith(_OLD_EXCEL_START):
            raise InputError(
                f"{file.name} is in Excel's old format, or has a password. "
                "Save it as XLSX or CSV, without a password."
            )
        if start == layers.GEOPACKAGE_START:
            return layers.read_geopackage(file, sheet)
        if file.suffix.lower() in layers.SHAPEFILE_PARTS:
            return layers.read_shapefile(file.name, _parts_beside(file), encoding)
        if file.suffix.lower() in (".gpkg", ".zip", ".kmz") or start.startswith(b"%PDF"):
            raise InputError(
                f"{file.name} is damaged, or is not a table or a layer. Export its points again."
            )
        return _read_text(file, encoding)
    except OSError as error:
        raise InputError(
            f"{file.name} cannot be read: {error.strerror or error}. "
            "Close it in other programs, or use a copy."
        ) from error


def _read_text(file: Path, encoding: str | None) -> RawTable:
    data = file.read_bytes()
    declared = re.match(rb"<\?xml[^>]*encoding=[\"'](?!(?i:utf))([\w-]+)", data)
    text, used, notes = decode(
        file.name, data, encoding or (declared[1].decode() if declared else None)
    )
    del data
    is_xml = re.match(r"\s*<[?!A-Za-z]", text)
    is_json = re.match(r'\s*(\{\s*["}]|\[\s*[{\[\]])', text) or file.suffix.lower().endswith("json")
    if is_xml or is_json:
        check_bytes(file.name, file.stat().st_size, MAX_MARKUP_BYTES)
        table = (read_kml if is_xml else read_geojson)(file.name, text)
    else:
        table = read_delimited(file.name, text)
    table.encoding = used
    table.notes[:0] = notes
    return table


def _parts_beside(file: Path) -> dict[str, bytes]:
    parts = {}
    for sibling in file.parent.iterdir():
        if sibling.stem == file.stem and sibling.suffix.lower() in layers.SHAPEFILE_PARTS:
            check_bytes(sibling.name, sibling.stat().st_size, MAX_FILE_BYTES)
            parts[sibling.suffix.lower()] = sibling.read_bytes()
    return parts


def _read_zip(file: Path, encoding: str | None, sheet: str | None) -> RawTable:
    with open_archive(file, "a workbook, a KMZ file or a zipped shapefile") as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return _read_member(file.name, archive, encoding, sheet)
        check_extent(file.name, archive)
    return read_workbook(file, sheet)


def _read_member(
    file_name: str, archive: zipfile.ZipFile, encoding: str | None, sheet: str | None
) -> RawTable:
    # macOS adds a "._" twin of each file to the zips that it makes.
    paths = {name: PurePosixPath(name.lower()) for name in archive.namelist()}
    readable = [
        name
        for suffix in _ZIPPED
        for name, path in paths.items()
        if path.suffix == suffix and not path.name.startswith("._")
    ]
    if not readable:
        raise InputError(
            f"{file_name} holds no shapefile, KML, GeoPackage, GeoJSON or CSV file. "
            "Save the points in one of those formats, or as XLSX."
        )
    member = choose_sheet(file_name, readable, sheet, readable[0])
    if paths[member].suffix == ".shp":
        wanted = {paths[member].with_suffix(suffix) for suffix in layers.SHAPEFILE_PARTS}
        parts = {
            path.suffix: read_member(archive, name)
            for name, path in paths.items()
            if path in wanted
        }
        table = layers.read_shapefile(file_name, parts, encoding)
    else:
        check_bytes(file_name, archive.getinfo(member).file_size, MAX_FILE_BYTES)
        content = read_member(archive, member)
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder) / file_name  # so that messages name the planner's file
            copy.write_bytes(content)
            is_geopackage = content.startswith(layers.GEOPACKAGE_START)
            del content
            table = (
                layers.read_geopackage(copy, None) if is_geopackage else _read_text(copy, encoding)
            )
    if len(readable) > 1:
        table.sheet, table.sheets = member, readable
    return table
