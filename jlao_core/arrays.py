"""The array types used throughout, and a key for their content."""

import hashlib

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Texts = NDArray[np.object_]
Shapes = NDArray[np.object_]
"""Shapely geometries."""


def digest(*values: object) -> str:
    """A short key that changes whenever one of the arrays or plain values does."""
    hashed = hashlib.blake2b(digest_size=12)
    for value in values:
        hashed.update(value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode())
    return hashed.hexdigest()
