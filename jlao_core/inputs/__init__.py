"""Reading planners' tables and layers as sites, demand or districts, without using roads."""

import lazy_loader

# Lazy imports let a saved city open without loading the readers' libraries.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
