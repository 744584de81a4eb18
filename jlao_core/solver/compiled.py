"""How the inner loops are compiled.

Numba renews a cached kernel only when the kernel's own file changes. So a kernel calls only
kernels of its own file, and the named tuples that it takes are defined there too.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS = {"cache": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: _Function) -> _Function:
    """Compile on first use, keep the result on disk, and release the GIL while running."""
    return cast(_Function, numba.njit(**_OPTIONS)(function))
