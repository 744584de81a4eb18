"""Detecting the format of a table or layer, and calling its reader.

The content decides where it can, because a file's suffix is often wrong.
"""

import gzip
import re
import tempfile
import zipfile
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from jlao_core.errors import InputError
from jlao_core.files import (
    BROKEN_STREAM,
    existing_file,
    geodatabase_error,
    open_archive,
    read_member,
)
from jlao_core.inputs import gis_layers
from jlao_core.inputs.delimited import read_delimited
from jlao_core.inputs.encodings import open_text
from jlao_core.inputs.gis_layers import read_kml
from jlao_core.inputs.json_files import read_json
from jlao_core.inputs.spreadsheets import (
    check_extent_in_subprocess,
    check_xlsx_extent,
    read_workbook,
)
from jlao_core.inputs.table import (
    MAX_CSV_BYTES,
    MAX_FILE_BYTES,
    MAX_MARKUP_BYTES,
    RawTable,
    check_bytes,
    choose_sheet,
)
from jlao_core.progress import Progress, silent

_WORKBOOKS = (".xlsx", ".xls", ".ods")
_PARQUET = (".parquet", ".geoparquet")
_JSON = (".json", ".jsonl")
_ZIPPED = (".shp", ".kml", ".gpkg", ".geojson", ".csv", ".tsv", *_PARQUET, *_WORKBOOKS)
SUFFIXES = (*_ZIPPED, *_JSON, ".txt", ".kmz", ".zip", ".gz")
"""The suffixes of the files that can be read, for a file chooser."""

_ZIP_STARTS = (b"PK\3\4", b"PK\5\6")
_OLD_EXCEL_START = b"\xd0\xcf\x11\xe0"
_PARQUET_START = b"PAR1"
_GZIP_START = b"\x1f\x8b"
_START_BYTES, _CHUNK_BYTES = 2**16, 2**22


def read_table(
    path: str | Path, encoding: str | None, sheet: str | None, progress: Progress = silent
) -> RawTable:
    """Read one sheet or layer of a file in any supported format."""
    file = existing_file(path)
    try:
        return _read_file(file, file.suffix.lower(), encoding, sheet, progress)
    except OSError as error:
        raise InputError(
            f"{file.name} cannot be read: {error.strerror or error}. "
            "Close it in other programs, or use a copy."
        ) from error
    except UnicodeDecodeError as error:  # only a long file is decoded while it is read
        raise InputError(
            f"{file.name}: the text is not in the encoding {error.encoding}. "
            "Give the right one with --encoding, or save the file as 'CSV UTF-8'."
        ) from error


def _read_file(
    file: Path,
    suffix: str,
    encoding: str | None,
    sheet: str | None,
    progress: Progress,
    *,
    is_member: bool = False,
) -> RawTable:
    with file.open("rb") as stream:
        start = stream.read(16)
    is_packed = start.startswith((*_ZIP_STARTS, _OLD_EXCEL_START, _PARQUET_START))
    is_layer = start == gis_layers.GEOPACKAGE_START or suffix in gis_layers.SHAPEFILE_PARTS
    limit = MAX_FILE_BYTES if is_packed or is_layer else MAX_CSV_BYTES
    check_bytes(file.name, file.stat().st_size, limit)
    if start.startswith(_ZIP_STARTS):
        return _read_zip(file, encoding, sheet, progress, is_member=is_member)
    if start.startswith(_GZIP_START):
        if is_member:
            raise InputError(f"{file.name} is packed twice. Unpack it, and give what it holds.")
        return _read_gzip(file, encoding, sheet, progress)
    if start.startswith(_OLD_EXCEL_START):
        check_extent_in_subprocess(file, file.stat().st_size)
        return read_workbook(file, sheet)
    if start == gis_layers.GEOPACKAGE_START:
        return gis_layers.read_geopackage(file, sheet)
    if start.startswith(_PARQUET_START):
        from jlao_core.inputs.parquet import read_parquet  # its library is slow to import

        return read_parquet(file)
    if suffix in gis_layers.SHAPEFILE_PARTS:
        return gis_layers.read_shapefile(file.name, _parts_beside(file), encoding)
    if suffix in (".gpkg-wal", ".gpkg-shm"):
        raise InputError(
            f"{file.name} is only a part of an open GeoPackage. Give the .gpkg file beside it."
        )
    if suffix in (".tar", ".tgz"):
        raise InputError(f"{file.name} is a tar archive. Unpack it, and give what it holds.")
    if suffix in (".gpkg", ".zip", ".kmz", ".ods", *_PARQUET) or start.startswith(b"%PDF"):
        raise InputError(f"{file.name} is damaged, or is not a table or a layer. Export it again.")
    return _read_text(file, suffix, encoding, sheet, progress)


def _read_text(
    file: Path, suffix: str, encoding: str | None, sheet: str | None, progress: Progress
) -> RawTable:
    with file.open("rb") as stream:
        start = stream.read(_START_BYTES)
        declared = re.match(rb"<\?xml[^>]*encoding=[\"'](?!(?i:utf))([\w-]+)", start)
        encoding = encoding or (declared[1].decode() if declared else None)
        text, notes = open_text(file.name, stream, encoding)
        head = text.read(_START_BYTES)
        text.seek(0)
        is_xml = re.match(r"\s*<[?!A-Za-z]", head)
        is_json = re.match(r'\s*(\{\s*["}]|\[\s*[{\[\]])', head) or "json" in suffix
        if is_xml and suffix in _WORKBOOKS:  # as many web systems export their tables
            raise InputError(
                f"{file.name} is a web page or XML under a workbook's name. "
                "Open it in a spreadsheet, and save it as XLSX or CSV."
            )

        def report_rows(rows: int) -> None:
            progress(stream.tell() / file.stat().st_size, f"Reading {file.name}: {rows:,} rows")

        if is_xml or is_json:
            check_bytes(file.name, file.stat().st_size, MAX_MARKUP_BYTES)
            whole = text.read()
            table = read_kml(file.name, whole) if is_xml else read_json(file.name, whole, sheet)
        else:
            table = read_delimited(file.name, text, report_rows)
    table.notes[:0] = notes
    return table


def _parts_beside(file: Path) -> dict[str, bytes]:
    parts = {}
    for sibling in file.parent.iterdir():
        if sibling.stem == file.stem and sibling.suffix.lower() in gis_layers.SHAPEFILE_PARTS:
            check_bytes(sibling.name, sibling.stat().st_size, MAX_FILE_BYTES)
            parts[sibling.suffix.lower()] = sibling.read_bytes()
    return parts


def _read_gzip(file: Path, encoding: str | None, sheet: str | None, progress: Progress) -> RawTable:
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / file.name  # so that messages name the planner's file
        try:
            with gzip.open(file) as packed, copy.open("wb") as plain:
                while chunk := packed.read(_CHUNK_BYTES):
                    plain.write(chunk)
                    check_bytes(f"{file.name}, unpacked,", plain.tell(), MAX_CSV_BYTES)
                    progress(0.0, f"Unpacking {file.name}: {plain.tell() / 1e6:,.0f} MB")
        except (gzip.BadGzipFile, *BROKEN_STREAM) as error:
            raise InputError(f"{file.name} is damaged ({error}). Download it again.") from error
        suffix = Path(file.name.lower().removesuffix(".gz")).suffix
        return _read_file(copy, suffix, encoding, sheet, progress, is_member=True)


def _read_zip(
    file: Path, encoding: str | None, sheet: str | None, progress: Progress, *, is_member: bool
) -> RawTable:
    with open_archive(file, "a workbook, a KMZ file or a zipped shapefile") as archive:
        names = archive.namelist()
        if "xl/workbook.xml" in names:
            check_xlsx_extent(file.name, archive)
        elif "content.xml" in names:
            check_extent_in_subprocess(file, archive.getinfo("content.xml").file_size)
        elif is_member:
            raise InputError(f"{file.name} holds another zip. Unpack it, and give what it holds.")
        else:
            return _read_member(file.name, archive, encoding, sheet, progress)
    return read_workbook(file, sheet)


def _read_member(
    file_name: str,
    archive: zipfile.ZipFile,
    encoding: str | None,
    sheet: str | None,
    progress: Progress,
) -> RawTable:
    # macOS adds a "._" metadata file for each file in the zips that it makes.
    paths = {name: PurePosixPath(name.lower()) for name in archive.namelist()}
    paths = {name: path for name, path in paths.items() if not path.name.startswith("._")}

    def ending_in(suffixes: Sequence[str]) -> list[str]:
        return [name for end in suffixes for name, path in paths.items() if path.suffix == end]

    # A manifest, or any JSON beside other data, only describes what is there.
    readable = ending_in(_ZIPPED) or [name for name in ending_in(_JSON) if name != "manifest.json"]
    if not readable and ending_in([".gdbtable"]):
        raise geodatabase_error(file_name)
    if not readable:
        raise InputError(
            f"{file_name} holds no shapefile, KML, GeoPackage, JSON, CSV, Parquet or workbook. "
            "Save your data in one of those formats."
        )
    # If the zip has only one readable file, ``sheet`` names a sheet within that file.
    is_inner = len(readable) == 1 and sheet not in readable
    member = choose_sheet(file_name, readable, None if is_inner else sheet, readable[0])
    if paths[member].suffix == ".shp":
        choose_sheet(file_name, readable, sheet, member)
        wanted = {paths[member].with_suffix(suffix) for suffix in gis_layers.SHAPEFILE_PARTS}
        parts = {
            path.suffix: read_member(archive, name)
            for name, path in paths.items()
            if path in wanted
        }
        table = gis_layers.read_shapefile(file_name, parts, encoding)
    else:
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder) / file_name  # so that messages name the planner's file
            for ending in "", gis_layers.WAL_ENDING:
                if member + ending in paths:
                    Path(f"{copy}{ending}").write_bytes(read_member(archive, member + ending))
            inner = sheet if is_inner else None
            table = _read_file(
                copy, paths[member].suffix, encoding, inner, progress, is_member=True
            )
    if len(readable) > 1:
        if len(table.sheets) > 1:
            table.notes.append(
                f"Of {member}, only '{table.sheet}' was read. Unpack it to choose another."
            )
        table.sheet, table.sheets = member, readable
    return table
