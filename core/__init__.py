"""What goes in and comes out: scenarios, results, warnings and errors."""

import lazy_loader

# The names are listed in __init__.pyi and loaded on first use, so that `--help` needs no numpy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
