"""The `sumo` engine: Eclipse SUMO, run from files as a subprocess."""

from stopline.sim.sumo.engine import SumoEngine
from stopline.sim.sumo.program import unavailable

save_files = SumoEngine.save_files

__all__ = ["save_files", "unavailable"]
