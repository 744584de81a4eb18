"""Reading zip files that may be damaged, or unpack to far more than they seem."""

import io
import json
import lzma
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from jlao_core.errors import DamageError, InputError, signs_of_damage
from jlao_core.files import existing_file

MAX_UNPACKED_BYTES = 1_000_000_000

BROKEN_STREAM = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError)
# With a password, an unknown compression or a wrong offset, zipfile raises plain errors.
_BROKEN_ZIP = (*BROKEN_STREAM, KeyError, OSError, RuntimeError, ValueError)


@contextmanager
def open_archive(path: str | Path, kind: str) -> Iterator[zipfile.ZipFile]:
    """Open a zip, and name it in any report of damage from the ``with`` block.

    ``kind`` says what the file should be, such as "a JLAO scenario".
    """
    file = existing_file(path)
    try:
        with _open_zip(file, file.name) as archive:
            yield archive
    except (DamageError, *BROKEN_STREAM) as error:
        raise InputError(
            f"{file.name} is damaged or is not {kind} ({error}). "
            "Choose another file, or save this one again from its source."
        ) from error


def open_member(archive: zipfile.ZipFile, name: str | zipfile.ZipInfo) -> IO[bytes]:
    with signs_of_damage(*_BROKEN_ZIP):
        return archive.open(name)


def read_member(archive: zipfile.ZipFile, name: str) -> bytes:
    with signs_of_damage(*_BROKEN_ZIP):
        return archive.read(name)


def parse_object(content: bytes) -> dict[str, Any]:
    with signs_of_damage(ValueError, RecursionError):
        value = json.loads(content)
    if not isinstance(value, dict):
        raise DamageError("it holds no JSON object")
    return value


def read_array(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    """An ``.npy`` member, never a pickle."""
    with signs_of_damage(*_BROKEN_ZIP, MemoryError, TypeError, tokenize.TokenError):
        return np.lib.format.read_array(archive.open(name), allow_pickle=False)


def read_arrays(npz: zipfile.ZipFile | bytes) -> dict[str, NDArray[Any]]:
    archive = _open_zip(io.BytesIO(npz), "An array table") if isinstance(npz, bytes) else npz
    return {Path(name).stem: read_array(archive, name) for name in archive.namelist()}


def _open_zip(source: Path | IO[bytes], name: str) -> zipfile.ZipFile:
    with signs_of_damage(*_BROKEN_ZIP):
        archive = zipfile.ZipFile(source)
    unpacked_bytes = sum(member.file_size for member in archive.infolist())
    if unpacked_bytes > MAX_UNPACKED_BYTES:
        archive.close()
        raise InputError(
            f"{name} unpacks to {unpacked_bytes / 1e6:,.0f} MB, and the limit is "
            f"{MAX_UNPACKED_BYTES / 1e6:,.0f} MB. Use a smaller part of the data."
        )
    return archive
