"""Where JLAO's own files are, and how files and zip archives are opened safely."""

import errno
import io
import json
import lzma
import os
import sys
import tokenize
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
import platformdirs
from numpy.typing import NDArray

from jlao_core.errors import CorruptFileError, InputError, treat_as_corrupt

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries app.py, pages/ and data/ inside the package; a checkout has them beside it.
APP_FOLDER = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent
DATA_FOLDER = APP_FOLDER / "data"

MAX_UNPACKED_BYTES = 1_000_000_000
_LONG_PATH_CHARACTERS = 180  # Windows's limit is 260, and names may be added to a path

BROKEN_STREAM = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError)
# With a password, an unknown compression or a wrong offset, zipfile raises plain errors.
_BROKEN_ZIP = (*BROKEN_STREAM, KeyError, OSError, RuntimeError, ValueError)


def home_folder() -> Path:
    """Return the folder for saved work and the log. It may not exist or be writable."""
    return any_length(os.environ.get("JLAO_HOME") or platformdirs.user_data_dir("jlao")).absolute()


def is_disk_full(error: BaseException) -> bool:
    """Return whether a write failed for lack of room, which includes quotas and size limits."""
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)


def any_length(path: str | Path) -> Path:
    """Return ``path`` in a form that has no limit on its length. Only Windows needs another."""
    if sys.platform != "win32":
        return Path(path)
    whole = os.path.abspath(path)  # noqa: PTH100  Path.absolute would keep "..", which must go
    if len(whole) < _LONG_PATH_CHARACTERS or whole.startswith("\\\\?\\"):
        return Path(path)
    return Path(rf"\\?\UNC{whole[1:]}" if whole.startswith(r"\\") else rf"\\?\{whole}")


def existing_file(path: str | Path) -> Path:
    """Return the path under which to open a file, or raise InputError if it cannot be read."""
    if (file := any_length(path)).suffix.lower() in (".gdb", ".gdbtable", ".gdbtablx"):
        raise geodatabase_error(file.name)
    if not os.path.isfile(file):  # noqa: PTH113  Path.is_file raises for a closed folder
        raise InputError(f"{path}: there is no such file. Check its name and folder.")
    try:
        file.open("rb").close()  # on Windows, os.access sees neither permissions nor locks
    except OSError as error:
        raise InputError(
            f"{path}: you may not read this file. Close it in any other program, "
            "or ask its owner for a copy."
        ) from error
    return file


def geodatabase_error(file_name: str) -> InputError:
    return InputError(
        f"{file_name} is an Esri file geodatabase, which JLAO does not read. Open it in QGIS or "
        "ArcGIS and export the layer as a GeoPackage, or download it as a shapefile or GeoJSON."
    )


@contextmanager
def open_archive(path: str | Path, kind: str) -> Iterator[zipfile.ZipFile]:
    """Open a zip file. If the ``with`` block finds damage, raise an InputError that names the file.

    ``kind`` says what the file should be, such as "a JLAO scenario".
    """
    file = existing_file(path)
    try:
        with _open_zip(file, file.name) as archive:
            yield archive
    except (CorruptFileError, *BROKEN_STREAM) as error:
        raise InputError(
            f"{file.name} is damaged or is not {kind} ({error}). "
            "Choose another file, or save this one again from its source."
        ) from error


def open_member(archive: zipfile.ZipFile, name: str | zipfile.ZipInfo) -> IO[bytes]:
    with treat_as_corrupt(*_BROKEN_ZIP):
        return archive.open(name)


def read_member(archive: zipfile.ZipFile, name: str) -> bytes:
    with treat_as_corrupt(*_BROKEN_ZIP):
        return archive.read(name)


def parse_object(content: bytes) -> dict[str, Any]:
    with treat_as_corrupt(ValueError, RecursionError):
        value = json.loads(content)
    if not isinstance(value, dict):
        raise CorruptFileError("it holds no JSON object")
    return value


def read_array(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    """Read an ``.npy`` member. Pickles are refused, since they can run code."""
    with treat_as_corrupt(*_BROKEN_ZIP, MemoryError, TypeError, tokenize.TokenError):
        return np.lib.format.read_array(archive.open(name), allow_pickle=False)


def pack_arrays(arrays: Mapping[str, NDArray[Any]]) -> bytes:
    """Return an ``.npz`` file. It is a little larger than NumPy's, and several times quicker."""
    with zipfile.ZipFile(
        npz := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)
    return npz.getvalue()


def read_arrays(npz: zipfile.ZipFile | bytes) -> dict[str, NDArray[Any]]:
    archive = _open_zip(io.BytesIO(npz), "An array table") if isinstance(npz, bytes) else npz
    return {Path(name).stem: read_array(archive, name) for name in archive.namelist()}


def _open_zip(source: Path | IO[bytes], name: str) -> zipfile.ZipFile:
    with treat_as_corrupt(*_BROKEN_ZIP):
        archive = zipfile.ZipFile(source)
    unpacked_bytes = sum(member.file_size for member in archive.infolist())
    if unpacked_bytes > MAX_UNPACKED_BYTES:
        archive.close()
        raise InputError(
            f"{name} unpacks to {unpacked_bytes / 1e6:,.0f} MB, and the limit is "
            f"{MAX_UNPACKED_BYTES / 1e6:,.0f} MB. Use a smaller part of the data."
        )
    return archive
