"""Does a signal delay formula, and the timing that it recommends, survive real traffic?

Load a scenario with `load_scenario`. Then `predict` its delays with a formula, `simulate` its
vehicles, or `validate` the one against the other.
"""

import lazy_loader

__version__ = "0.2.0"

# The names are listed in __init__.pyi and loaded on first use, so that the import is instant.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
