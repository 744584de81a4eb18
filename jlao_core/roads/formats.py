"""Detecting a road file's format, unpacking it, and checking its size before it is read."""

import bz2
import gzip
import lzma
import re
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any, Literal
from xml.etree import ElementTree

from jlao_core.errors import CorruptFileError, InputError, treat_as_corrupt
from jlao_core.files import BROKEN_STREAM, open_member
from jlao_core.progress import Progress

Format = Literal["pbf", "osm", "overpass", "graphml", "geopackage", "layer"]
"""``overpass`` is Overpass's JSON. A ``layer`` holds street centrelines, and may be in a zip."""

LARGEST_MB: dict[Format, int] = {
    "pbf": 600,
    "osm": 1000,
    "overpass": 150,
    "graphml": 1000,
    "geopackage": 1000,
    "layer": 1000,
}
_MAX_UNCUT_PBF_MB = 200
_BY_SUFFIX: dict[str, Format] = {
    ".pbf": "pbf",
    ".osm": "osm",
    ".graphml": "graphml",
    ".gpkg": "geopackage",
    **dict.fromkeys((".shp", ".geojson", ".zip", ".csv", ".tsv", ".xlsx"), "layer"),
    **dict.fromkeys((".kml", ".kmz", ".parquet", ".geoparquet"), "layer"),
}
_BY_CONTENT: dict[str, Format] = {
    r"<osm\b": "osm",
    r"<graphml\b": "graphml",
    r'"(elements|osm3s)"\s*:': "overpass",
    r'"(features|FeatureCollection)"|LINESTRING': "layer",
}
_DECOMPRESSORS: dict[str, Callable[[Path], Any]] = {
    ".gz": gzip.open,
    ".bz2": bz2.open,
    ".xz": lzma.open,
}
ROAD_SUFFIXES = (*_BY_SUFFIX, ".xml", ".json", *_DECOMPRESSORS)
"""The suffixes of road files, for a file chooser."""

_BROKEN_FILE = (OSError, *BROKEN_STREAM)
_START_BYTES = 4096
_CHUNK_BYTES = 2**22


def find_format(file: Path) -> Format:
    """Detect the format by suffix, or else by content: Overpass's downloads have no suffix."""
    with _open_content(file) as (name, stream):
        if known := _BY_SUFFIX.get(Path(name).suffix.lower()):
            return known
        with treat_as_corrupt(*_BROKEN_FILE):
            start = stream.read(_START_BYTES).replace(b"\0", b"").decode("latin-1")
    for sign, found in _BY_CONTENT.items():
        if re.search(sign, start):
            return found
    raise InputError(
        "it is not a road file. Use an OpenStreetMap extract (.osm.pbf, .osm), a file saved by "
        "OSMnx (.graphml, .gpkg), or street centrelines (.shp, .geojson, .gpkg, or .csv with WKT)."
    )


@contextmanager
def unpack(file: Path, kind: Format, progress: Progress, *, is_cut: bool) -> Iterator[Path]:
    """Yield the file's path, or that of a temporary unpacked copy if it is compressed."""
    _check_file_size(file.stat().st_size, kind, is_cut)
    with (
        _open_content(file) as (name, stream),
        tempfile.TemporaryDirectory(prefix="jlao-", ignore_cleanup_errors=True) as folder,
    ):
        if name == file.name:
            yield file
            return
        with (plain := Path(folder, name)).open("wb") as copy:
            while chunk := _read_chunk(stream):
                copy.write(chunk)
                _check_file_size(copy.tell(), kind, is_cut)
                progress(0.0, f"Unpacking: {copy.tell() / 1e6:,.0f} MB")
        yield plain


def read_start(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(_START_BYTES)


def read_chunks(file: Path, progress: Progress) -> Iterator[bytes]:
    """Yield chunks of XML that end between tags, for searches that are faster than parsing."""
    rest = b""
    with file.open("rb") as stream:
        while chunk := stream.read(_CHUNK_BYTES):
            progress(0.0, "Looking through the file")
            whole, end, left = chunk.rpartition(b">")
            yield rest + whole + end
            rest = left


def parse_xml(file: Path, events: Any) -> Iterator[tuple[str, Any]]:
    try:
        with file.open("rb") as stream, treat_as_corrupt(ElementTree.ParseError):
            yield from ElementTree.iterparse(stream, events)
    except CorruptFileError:
        raise
    except (LookupError, ValueError) as error:
        raise InputError(
            f"the text encoding that it declares cannot be read ({error}). Save it as UTF-8, "
            "and name that in its first line."
        ) from error


@contextmanager
def _open_content(file: Path) -> Iterator[tuple[str, IO[bytes]]]:
    """Yield the name and stream of a file's unpacked content. A zip of layers stays packed."""
    suffix = file.suffix.lower()
    if suffix in _DECOMPRESSORS:
        with _DECOMPRESSORS[suffix](file) as stream:
            yield file.stem, stream
        return
    if suffix == ".zip":
        with treat_as_corrupt(zipfile.BadZipFile), zipfile.ZipFile(file) as archive:
            if member := _choose_member(archive):
                with open_member(archive, member) as stream:
                    yield f"roads{PurePosixPath(member).suffix}", stream
                return
    with file.open("rb") as stream:
        yield file.name, stream


def _choose_member(archive: zipfile.ZipFile) -> str | None:
    found = [
        name
        for name in archive.namelist()
        if _BY_SUFFIX.get(PurePosixPath(name.lower()).suffix, "layer") != "layer"
        and not PurePosixPath(name).name.startswith("._")  # macOS adds these metadata files
    ]
    if len(found) > 1:
        raise InputError(f"it holds several road files ({', '.join(found):.200}). Unpack one.")
    return next(iter(found), None)


def _read_chunk(stream: IO[bytes]) -> bytes:
    with treat_as_corrupt(*_BROKEN_FILE):
        return stream.read(_CHUNK_BYTES)


def _check_file_size(size_bytes: int, kind: Format, is_cut: bool) -> None:
    if size_bytes == 0:
        raise CorruptFileError("it is empty")
    size = f"it holds {size_bytes / 1e6:,.0f} MB or more"
    if size_bytes > LARGEST_MB[kind] * 1e6:
        raise InputError(
            f"{size}, and the limit is {LARGEST_MB[kind]:,} MB. "
            "Use an .osm.pbf extract of a smaller region."
        )
    if kind == "pbf" and size_bytes > _MAX_UNCUT_PBF_MB * 1e6 and not is_cut:
        raise InputError(
            f"{size}, which is a region and not a city. "
            "Cut it to an area, with a centre and a radius."
        )
