"""Decorators that compile the inner loops with Numba, and a disk cache that survives damage."""

import pickle
import re
import tempfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Numba tries its cache's folder with tempfile, which on Windows takes "access denied" for a name
# that is taken. Older Pythons then try two billion names, and the newest this many.
tempfile.TMP_MAX = 20  # type: ignore[misc]

_KERNEL: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_ROUTINE: dict[str, Any] = {
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "no_cpython_wrapper": True,
    "forceinline": True,
    # Sums may be reordered, which lets them run on the processor's vector units.
    "fastmath": {"reassoc", "nsz"},
    # Counting references to arrays would take as long as the work itself.
    "_nrt": False,
}


class _DisposableCache(FunctionCache):
    """A cache that recompiles a kernel that it cannot read, and skips one that it cannot write.

    Numba's own cache raises in both cases and has no setting for this. The classes used here are
    not public, so pyproject.toml allows only the versions that they were tested with.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)  # type: ignore[no-untyped-call]
        self._cache_file: Any = _CheckedFiles(self._cache_file)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):  # a damaged pickle can raise nearly anything
            return super().load_overload(sig, target_context)  # type: ignore[no-untyped-call]
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)  # type: ignore[no-untyped-call]


class _CheckedFiles:
    """Numba's index and data files with a checksum, since damaged machine code would be run."""

    def __init__(self, files: Any) -> None:
        self._files = files

    def load(self, key: object) -> object:
        checksum, content = self._files.load(key) or (None, b"")
        if checksum != zlib.crc32(content):
            return None
        # After a failed write, the index can name a file that holds another signature's code.
        saved_key, data = pickle.loads(content)
        return data if saved_key == key else None

    def save(self, key: object, data: object) -> None:
        content = dumps((key, data))
        try:
            self._files.save(key, (zlib.crc32(content), content))
        except Exception:  # Numba reads the old index first, which may be damaged
            self.flush()
            self._files.save(key, (zlib.crc32(content), content))

    def flush(self) -> None:
        self._files.flush()


def kernel(function: _Function) -> _Function:
    """Compile on first use, keep the result on disk, and release the GIL while running."""
    # Numba renews its cache only when a kernel's own file changes, and would miss a change to a
    # routine in another file. The cache is keyed by name, so the name gets the folder's digest.
    folder = Path(function.__code__.co_filename).parent
    function.__qualname__ += f"_checked_{_digest_of_compiled_files(folder):08x}"
    compiled = numba.njit(**_KERNEL)(function)
    with suppress(RuntimeError, OSError):  # no folder for the cache can be written
        compiled._cache = _DisposableCache(function)
    return cast(_Function, compiled)


def routine(function: _Function) -> _Function:
    """Compile a function into the kernels that call it. It cannot create or return an array."""
    return cast(_Function, numba.njit(**_ROUTINE)(function))


def subroutine(function: _Function) -> _Function:
    """Compile like ``routine`` but without inlining, for a long function with several callers."""
    options: dict[str, Any] = _ROUTINE | {"forceinline": False}
    return cast(_Function, numba.njit(**options)(function))


@cache
def _digest_of_compiled_files(folder: Path) -> int:
    """Return a checksum of the folder's files that hold compiled code or its named tuples."""
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    is_compiled = re.compile(rb"@kernel|@(?:sub)?routine|\(NamedTuple\)").search
    return zlib.crc32(b"".join(filter(is_compiled, sources)))
