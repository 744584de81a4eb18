"""Planners' own tables and layers, read as sites or demand. Nothing here knows of roads."""

import lazy_loader

# A saved city opens without the readers' libraries.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
