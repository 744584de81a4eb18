"""Joint location and assignment of fire vehicles of several types.

The names in ``__init__.pyi`` are the public API; every submodule is private and may change.
They load on first use, so that solving a matrix does not wait for the map libraries.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
