"""Reading zip files that may be damaged, or unpack to far more than they seem."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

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
            unpacked_bytes = sum(member.file_size for member in archive.infolist())
            if unpacked_bytes > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{file.name} unpacks to {unpacked_bytes / 1e6:,.0f} MB, and the limit is "
                    f"{MAX_UNPACKED_BYTES / 1e6:,.0f} MB. Use a smaller part of the data."
                )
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
        ValueError,
    ) as error:
        raise InputError(
            f"{file.name} is damaged or is not {kind} ({error}). "
            "Choose another file, or save this one again from its source."
        ) from error
