"""Where JLAO's own files lie."""

import errno
import os
from pathlib import Path

import platformdirs

from jlao_core.errors import InputError

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries app.py, pages/ and data/ inside the package; a checkout has them beside it.
APP_FOLDER = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent
DATA_FOLDER = APP_FOLDER / "data"


def home_folder() -> Path:
    """For saved work and the log. It may not exist, and may not be writable."""
    return Path(os.environ.get("JLAO_HOME") or platformdirs.user_data_dir("jlao")).absolute()


def is_disk_full(error: BaseException) -> bool:
    """Return whether a write failed for lack of room, which includes quotas and size limits."""
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)


def existing_file(path: str | Path) -> Path:
    """Return ``path``, or explain why no such file can be read."""
    if not os.path.isfile(path):  # noqa: PTH113  Path.is_file raises for a closed folder
        raise InputError(f"{path}: there is no such file. Check its name and folder.")
    if not os.access(path, os.R_OK):
        raise InputError(f"{path}: you may not read this file. Ask its owner for a copy.")
    return Path(path)
