"""SUMO's input files without a simulation."""

from stopline.core import Scenario
from stopline.core.files import PathLike, make_folder
from stopline.sim.engine import Job
from stopline.sim.engines import choose_engine
from stopline.sim.inputs.road import Road


def save_files(scenario: Scenario, folder: PathLike) -> None:
    """Calibrate, and write the first replication's files to `folder`, ready for sumo-gui."""
    from stopline.sim.sumo.engine import SumoEngine

    job = Job(scenario=scenario, roads=tuple(Road.of(scenario, a) for a in scenario.approaches))
    choose_engine(job, SumoEngine.name)
    engine = SumoEngine(job)
    if not engine.fits:
        raise scenario.error("no approach has traffic for SUMO. Give one a flow.")
    engine.write(make_folder(folder), 0)
