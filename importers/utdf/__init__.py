"""Import the signals of a Synchro network from its UTDF export."""

from stopline.importers.utdf.network import UtdfImport, import_utdf
from stopline.importers.utdf.signal import Signal

__all__ = ["Signal", "UtdfImport", "import_utdf"]
