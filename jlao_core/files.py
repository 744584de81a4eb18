"""Where bundled files lie, and how files are written."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from jlao_core.errors import InputError

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries app.py, pages/ and data/ inside the package; a checkout has them beside it.
APP_FOLDER = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent
DATA_FOLDER = APP_FOLDER / "data"


def existing_file(path: str | Path) -> Path:
    """Return ``path``, or explain that no such file exists."""
    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such file. Check its name and folder.")
    return Path(path)


@contextmanager
def atomic_write(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path that replaces ``path`` only once it is completely written."""
    target = Path(path)
    scratch = target.parent / f".{uuid.uuid4().hex}{target.suffix}"
    try:
        scratch.touch()
        yield scratch
        scratch.replace(target)
    except OSError as error:
        raise InputError(
            f"{target} cannot be written: {error.strerror or error}. "
            "Choose a folder that exists and that you may write to."
        ) from error
    finally:
        if scratch.exists():
            scratch.unlink()
