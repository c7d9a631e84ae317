"""What importing costs and changes. The layers are held by import-linter, in pyproject.toml."""

import subprocess
import sys
from importlib import import_module
from importlib.metadata import version

from hypothesis import given, settings
from hypothesis import strategies as st

import stopline


def test_importing_stopline_loads_no_numerical_library():
    code = "import sys, stopline; print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "stopline" in run.stdout.split()
    assert "numpy" not in run.stdout.split()


def test_the_top_level_names_are_those_of_the_packages():
    assert stopline.__version__ == version("stopline")
    assert stopline.predict is stopline.theory.predict
    for name in (
        "load_scenario",
        "simulate",
        "validate",
        "sweep",
        "relax",
        "optimize",
        "reproduce",
    ):
        assert getattr(stopline, name).__name__ == name


def test_core_and_theory_load_no_heavy_library():
    code = "import sys, stopline.core.tables, stopline.theory; print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"matplotlib", "numba", "pandas", "pyarrow", "scipy"} & set(run.stdout.split())


def test_help_loads_no_numerical_library():
    code = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules));"
        "from stopline.experiments.cli import main; main(['--help'])"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "typer" in run.stdout.split()
    assert not {"matplotlib", "numba", "numpy", "pandas"} & set(run.stdout.split())


def test_the_examples_of_hypothesis_do_not_depend_on_what_was_imported(tmp_path, monkeypatch):
    @settings(max_examples=200)
    @given(st.integers())
    def draw(number):
        drawn[-1].append(number)

    drawn = [[]]
    draw()
    (tmp_path / "constants.py").write_text(f"NUMBERS = {[*range(7_000, 7_500)]}")
    monkeypatch.syspath_prepend(tmp_path)
    import_module("constants")
    drawn.append([])
    draw()
    assert drawn[0] == drawn[1]
