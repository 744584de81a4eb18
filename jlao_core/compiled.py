"""How the inner loops are compiled."""

import re
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

_KERNEL: dict[str, Any] = {
    "cache": True,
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


def kernel(function: _Function) -> _Function:
    """Compile on first use, keep the result on disk, and release the GIL while running."""
    # Numba renews its cache only when a kernel's own file changes, and would miss a change in a
    # routine from another. The cache is filed by name, so the name carries a digest of them all.
    folder = Path(function.__code__.co_filename).parent
    function.__qualname__ += f"_{_digest_of_compiled_files(folder):08x}"
    return cast(_Function, numba.njit(**_KERNEL)(function))


def routine(function: _Function) -> _Function:
    """Compile as part of the kernels that call it. It can neither create nor return an array."""
    return cast(_Function, numba.njit(**_ROUTINE)(function))


def subroutine(function: _Function) -> _Function:
    """A long ``routine`` that is called from several places, and so is compiled only once."""
    options: dict[str, Any] = _ROUTINE | {"forceinline": False}
    return cast(_Function, numba.njit(**options)(function))


@cache
def _digest_of_compiled_files(folder: Path) -> int:
    """Covers a package's files with compiled code, or with the named tuples that it takes."""
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    is_compiled = re.compile(rb"@kernel|@routine|\(NamedTuple\)").search
    return zlib.crc32(b"".join(filter(is_compiled, sources)))
