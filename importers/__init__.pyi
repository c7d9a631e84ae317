# lazy_loader reads only relative imports.
# ruff: noqa: TID251
from .counts import CountsImport as CountsImport
from .counts import import_counts as import_counts
from .events import EventsImport as EventsImport
from .events import import_events as import_events
from .trajectories import TrajectoriesImport as TrajectoriesImport
from .trajectories import import_trajectories as import_trajectories
from .utdf import UtdfExport as UtdfExport
from .utdf import UtdfImport as UtdfImport
from .utdf import export_utdf as export_utdf
from .utdf import import_utdf as import_utdf
