"""Import observed delays, and a scenario that replays them, from the tracks of vehicles."""

from stopline.importers.trajectories.importing import import_trajectories
from stopline.importers.trajectories.result import TrajectoriesImport

__all__ = ["TrajectoriesImport", "import_trajectories"]
