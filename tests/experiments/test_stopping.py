"""Ctrl-C and a full disk end the command with a status, and with no traceback."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from loky import cpu_count

from stopline import load_scenario, simulate
from support import ROOT

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and process groups")

SCENARIO = str(ROOT / "examples" / "equal-greens.toml")
START = """
import os, signal, sys, threading, time, weakref
signal.signal(signal.SIGINT, signal.default_int_handler)
def ctrl_c():
    os.killpg(0, signal.SIGINT)
def on_import(name, action):
    sys.addaudithook(lambda event, given: event == "import" and given[0] == name and action())
"""
MOMENTS = {
    "while the command loads": "on_import('typer', ctrl_c)",
    "where a library swallows it": "on_import('numba', lambda: weakref.finalize(set(), ctrl_c))",
    "where a library makes another error of it": """
def translate():
    try:
        ctrl_c(); time.sleep(60)
    except KeyboardInterrupt:
        raise ImportError from None
on_import('numba', translate)
""",
    "in a compiled kernel": """
from stopline.sim.fast.engine import FastEngine
from stopline import load_scenario, simulate
simulate(load_scenario(sys.argv[2]), jobs=1)
run = FastEngine.run
def first_run(*given):
    FastEngine.run = run
    threading.Timer(0.05, ctrl_c).start()
    return run(*given)
FastEngine.run = first_run
""",
}
ENDLESS = ["simulate", SCENARIO, "--jobs", "1", "--set", "run.replications=5000000"]


@pytest.fixture(scope="module", autouse=True)
def _compiled():
    """A process that had to compile would say so on standard error."""
    for engine in ("fast", "simpy"):
        simulate(load_scenario(SCENARIO, {"run.replications": 2}), engine=engine, jobs=1)


def ended(first, words, last="from stopline.experiments.cli import main; main()", **options):
    """Run a script in a process group of its own, as a terminal does."""
    command = [sys.executable, "-c", f"{START}\n{first}\n{last}", *words]
    done = subprocess.run(
        command, stderr=subprocess.PIPE, text=True, process_group=0, timeout=200, **options
    )
    return done.returncode, done.stderr


@pytest.mark.parametrize("moment", MOMENTS)
def test_ctrl_c_gives_130_and_says_nothing(moment):
    assert ended(MOMENTS[moment], ENDLESS) == (130, "")


def test_ctrl_c_in_a_kernel_reaches_a_program_as_a_keyboard_interrupt():
    program = """
try:
    simulate(load_scenario(sys.argv[2], {"run.replications": 1_000_000}), jobs=1)
except KeyboardInterrupt:
    sys.exit(7)
"""
    assert ended(MOMENTS["in a compiled kernel"], ENDLESS, program) == (7, "")


@pytest.mark.skipif(cpu_count() < 2, reason="there is only one core")
def test_ctrl_c_while_a_worker_starts(tmp_path):
    # Python runs this file early in each worker's start, before any code of ours.
    (tmp_path / "sitecustomize.py").write_text(
        "import os, signal, sys\n"
        "if 'popen_loky' in ' '.join(sys.orig_argv):\n"
        "    os.killpg(0, signal.SIGINT)\n"
    )
    words = ["simulate", SCENARIO, "--engine", "simpy", "--set", "run.replications=20000"]
    assert ended("", words, env=os.environ | {"PYTHONPATH": str(tmp_path)}) == (130, "")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize(
    "words", [["theory", SCENARIO], ["theory", SCENARIO, "--json"], ["--help"], ["--version"]]
)
def test_a_full_disk_under_standard_output_gives_one_line(words):
    with Path("/dev/full").open("w") as full:
        status, said = ended("", words, stdout=full)
    assert (status, said.count("\n")) == (2, 1)
    assert said.startswith("error: ")
