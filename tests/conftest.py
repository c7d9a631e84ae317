"""What makes the tests repeatable and quick. docs/background/architecture.md sums it up."""

import gc
import math
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin on the other cores
# Tests, and the processes that they start, share SUMO's calibrations, away from the home folder.
os.environ["XDG_CACHE_HOME"] = str(Path(__file__).resolve().parents[1] / "build" / "test-cache")
gc.set_threshold(100_000)  # as the command does

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
# Hypothesis also tries the constants of whichever modules have been imported, so that its examples
# would depend on the tests that ran before. It has no setting for this, so test_layout.py checks
# that the patch still works.
providers._get_local_constants = lambda: providers._local_constants

# An example and an engine for each of the large kernels. The slowest to compile comes first.
KERNELS = ["coordinated fast", "corridor fast", "equal-greens fast", "coordinated simpy"]
SIMULATE = """
import sys, stopline
short = {"run.replications": 2, "run.minutes": 5}
scenario = stopline.load_scenario(f"examples/{sys.argv[1]}.toml", short)
stopline.simulate(scenario, engine=sys.argv[2], rows=True, trajectories=True, jobs=1)
"""


def pytest_sessionstart(session):
    """Compile kernels and bytecode once before parallel workers start, or each would do it all."""

    def run(words):  # if this fails, the tests will say why
        command = [sys.executable, "-P", *words]
        subprocess.run(command, cwd=session.config.rootpath, capture_output=True)

    if workers := session.config.getoption("numprocesses"):
        kernels = [["-c", SIMULATE, *words.split()] for words in KERNELS]
        with ThreadPoolExecutor(workers) as pool:
            pool.map(run, [*kernels, ["-m", "pytest", "--collect-only", "-n0"]])


def pytest_collection_finish():
    gc.freeze()  # what is imported stays, so no collection of garbage need look at it again


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """Patch around a test and all its fixtures, which a fixture could not do for wider ones."""
    from stopline.sim.parallel import workers

    with pytest.MonkeyPatch.context() as patch:
        # Otherwise a slow machine would move work to processes, which see no test's patches.
        patch.setattr(workers, "_WORTH_PROCESSES_S", math.inf)
        if item.get_closest_marker("blank_pictures"):
            blank = SimpleNamespace(get_figwidth=lambda: 1)
            patch.setattr("stopline.experiments.report.blocks.Picture.figure", blank)
            patch.setattr("stopline.experiments.report.blocks.Picture.png", b"no PNG")
        if not item.get_closest_marker("finished_pictures"):
            patch.setattr("stopline.experiments.plots.png_bytes", sketch)
            patch.setattr("stopline.experiments.plots.saving.pdf_bytes", lambda _: b"no PDF")
        return (yield)


def sketch(figure):
    """Draw all that is in a report's picture, but skip the slow layout and keep no image."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    from stopline.experiments.plots import styled

    figure.set_layout_engine("none")
    with styled():
        FigureCanvasAgg(figure).draw()
    return b"no PNG"
