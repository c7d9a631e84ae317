"""Import the signals of a Synchro network from its UTDF export, and write timings back."""

from stopline.importers.utdf.export import UtdfExport, export_utdf
from stopline.importers.utdf.network import UtdfImport, import_utdf
from stopline.importers.utdf.signal import Signal

__all__ = ["Signal", "UtdfExport", "UtdfImport", "export_utdf", "import_utdf"]
