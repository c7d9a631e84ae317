"""A scenario from turning-movement counts: the peak hour, its demand and a starting plan."""

from stopline.importers.counts.importing import import_counts
from stopline.importers.counts.result import CountsImport

__all__ = ["CountsImport", "import_counts"]
