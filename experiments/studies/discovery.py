"""Finding commands and studies, so that adding one edits no other file."""

import importlib
import pkgutil


def import_modules(package: str) -> None:
    """Import every module of a package, so that their decorators run."""
    for module in pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}."):
        importlib.import_module(module.name)
