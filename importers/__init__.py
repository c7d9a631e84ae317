"""Scenarios from the files that engineers hold: counts, Synchro networks, logs and tracks."""

import lazy_loader

# The names are listed in __init__.pyi and loaded on first use, so that each importer starts alone.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
