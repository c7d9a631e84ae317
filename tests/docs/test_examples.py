"""The manual's examples run, and print what the manual shows.

docs/background/architecture.md says how each kind of block is treated.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from matplotlib import pyplot

from stopline.experiments.studies.beyond import platoon_models
from stopline.sim.engines import ENGINES, engine_named
from stopline.sim.sumo import unavailable
from support import ROOT
from support.command import stopline
from support.docs import PAGES, all_blocks, blocks

NAMES = [path.name for path in PAGES]
FEW = 2
SIMULATING = {"worst", "simulate", "validate", "sweep", "relax", "optimize", "reproduce"}


def shows(shown, printed):
    """Return True if the lines shown were printed, with any others only where "..." stands."""
    pattern = "".join(
        r"(?:.*\n)*?" if line == "..." else re.escape(line) + r" *\n" for line in shown
    )
    return re.fullmatch(pattern + r"\s*", printed) is not None


def run_command(session):
    command, *shown = session.rstrip().splitlines()
    program, *arguments = shlex.split(command, comments=True)
    assert program == "stopline", "other programs go in an sh block"
    if "sumo" in arguments and unavailable():
        return
    needs_its_own = shown or "--strict" in command or "run.replications" in command
    if arguments[0] in SIMULATING and not needs_its_own:
        arguments += ["--set", f"run.replications={FEW}", "--set", "run.minutes=10"]
        if "--verify" in arguments and "--effort" not in arguments:
            arguments += ["--effort", "0.1"]
    done = stopline(*arguments)
    fails = bool(shown) and shown[0].startswith("error:")
    assert bool(done.status) == fails, f"{command}\n{done.err}"
    printed = done.err if fails else done.out
    assert not shown or shows(shown, printed), f"{command} now prints:\n{printed}"


@pytest.mark.blank_pictures
@pytest.mark.parametrize("name", NAMES)
def test_the_examples_run_and_print_what_is_shown(name, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")
    monkeypatch.setattr(platoon_models, "SATURATIONS", (0.7,))  # no page shows their output
    variables = {}
    for language, title, text in all_blocks(name):
        if title:
            Path(title).write_text(text, encoding="utf-8")
        elif language == "console":
            assert text.startswith("$ ")
            for session in re.split(r"^\$ ", text.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
                run_command(session)
        elif language == "python":
            with monkeypatch.context() as patch:
                for engine in ENGINES:
                    patch.setattr(engine_named(engine), "default_replications", FEW)
                exec(text, variables)
    pyplot.close("all")


def test_a_command_that_is_not_run_says_why():
    for name in NAMES:
        for text in blocks(name, "sh"):
            if re.search("^stopline ", text, re.MULTILINE):
                assert re.search("^# Needs ", text, re.MULTILINE), f"{name}: use a console block"


def test_output_that_has_changed_is_noticed():
    printed = "title\nmean 1.0\nSD 2.0\n"
    assert shows(["...", "mean 1.0", "..."], printed)
    assert not shows(["...", "mean 1.1", "..."], printed)
    assert not shows(["...", "SD 2.0", "mean 1.0"], printed)
    assert not shows(["title", "SD 2.0"], printed)
