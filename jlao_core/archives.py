"""Reading zip files that may be damaged, or unpack to far more than they seem."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jlao_core.errors import InputError
from jlao_core.files import existing_file

MAX_UNPACKED_BYTES = 1_000_000_000


@contextmanager
def open_archive(path: str | Path, kind: str) -> Iterator[zipfile.ZipFile]:
    """Open a zip; any sign of damage inside the ``with`` block becomes an ``InputError``.

    ``kind`` names what the file should be, such as "a JLAO scenario".
    """
    file = existing_file(path)
    try:
        with zipfile.ZipFile(file) as archive:
            _refuse_oversize(archive, file.name)
            yield archive
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        KeyError,
        MemoryError,
        OSError,
        RuntimeError,
        TypeError,
        ValueError,
    ) as error:
        raise InputError(
            f"{file.name} is damaged or is not {kind} ({error}). "
            "Choose another file, or save this one again from its source."
        ) from error


def read_arrays(npz: zipfile.ZipFile) -> dict[str, NDArray[Any]]:
    """The arrays of an ``.npz``, never a pickle."""
    _refuse_oversize(npz, "An array table")
    return {
        Path(member).stem: np.lib.format.read_array(npz.open(member), allow_pickle=False)
        for member in npz.namelist()
    }


def _refuse_oversize(archive: zipfile.ZipFile, name: str) -> None:
    unpacked_bytes = sum(member.file_size for member in archive.infolist())
    if unpacked_bytes > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{name} unpacks to {unpacked_bytes / 1e6:,.0f} MB, and the limit is "
            f"{MAX_UNPACKED_BYTES / 1e6:,.0f} MB. Use a smaller part of the data."
        )
