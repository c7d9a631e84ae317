"""Compiled code is cached where that is possible, and runs where it is not."""

import ast
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path

import numba
import pytest

from stopline.core import limits
from stopline.sim.control.state import DISPLAY
from stopline.sim.inputs import draws
from stopline.sim.inputs.road import WINDOW
from support import ROOT

OUTER = """
from sim.jit import compiled
from sim.inner import factor
@compiled
def scaled(value):
    return factor() * value
"""
INNER = "from sim.jit import hot\n@hot\ndef factor():\n    return {}\n"
CALL = "from sim.outer import scaled as f; print(f(7), sum(f.func.stats.cache_hits.values()))"


@pytest.fixture
def install(tmp_path):
    """A small package that compiles as the simulator does, with no place for a cache inside it."""
    package = tmp_path / "sim"
    package.mkdir()
    shutil.copy(ROOT / "sim" / "jit.py", package)
    (package / "outer.py").write_text(OUTER)
    (package / "inner.py").write_text(INNER.format(2))
    (package / "__pycache__").touch()  # a file in the way stops root too, as permissions do not
    return package


def run(package, user_cache):
    """Return the value and the cache's hits in a new process, and what the user is told."""
    environment = {**os.environ, "XDG_CACHE_HOME": str(user_cache), "NUMBA_CACHE_DIR": ""}
    code = f"import sim.jit; sim.jit._NOTICEABLE_S = -1; {CALL}"
    options = {"cwd": package.parent, "env": environment, "capture_output": True, "text": True}
    done = subprocess.run([sys.executable, "-c", code], check=True, **options)
    return *map(int, done.stdout.split()), done.stderr


def test_a_read_only_install_uses_the_users_cache_until_a_callee_changes(install, tmp_path):
    value, hits, told = run(install, tmp_path / "cache")
    assert (value, hits, told.count("later runs skip it")) == (14, 0, 1)
    (install / "other.py").write_text("UNCOMPILED = 1\n")
    assert run(install, tmp_path / "cache") == (14, 1, "")
    (install / "inner.py").write_text(INNER.format(30))
    assert run(install, tmp_path / "cache")[:2] == (210, 0)


@pytest.mark.skipif(os.name != "posix", reason="elsewhere each process compiles its own")
def test_of_two_processes_that_start_together_only_one_compiles(install, tmp_path):
    with ThreadPoolExecutor() as pool:
        found = pool.map(run, [install] * 2, [tmp_path / "cache"] * 2)
    assert sorted(each[:2] for each in found) == [(14, 0), (14, 1)]


def test_it_runs_with_nowhere_to_cache_and_says_what_to_do(install):
    value, hits, told = run(install, install / "__pycache__")
    assert (value, hits) == (14, 0)
    assert "Set NUMBA_CACHE_DIR" in told


def suppliers(module, names):
    """Yield the project's modules whose functions and constants these global names draw on."""
    tree = ast.parse(Path(module.__file__).read_text("utf-8"))
    for node in tree.body:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("stopline"):
            for alias in (each for each in node.names if (each.asname or each.name) in names):
                value = getattr(module, alias.asname or alias.name)
                source = value if isinstance(value, type(ast)) else import_module(node.module)
                yield source
                yield from suppliers(source, {alias.name})
        elif isinstance(node, ast.Assign) and names & names_in(node.targets):
            yield from suppliers(module, names_in([node.value]))


def names_in(nodes):
    return {each.id for node in nodes for each in ast.walk(node) if isinstance(each, ast.Name)}


def test_the_cache_is_keyed_by_every_file_whose_constants_are_compiled_in():
    found = set()
    for path in (ROOT / "sim").rglob("*.py"):
        if "sim.jit import" in path.read_text("utf-8"):
            module = import_module(
                ".".join(("stopline", *path.relative_to(ROOT).with_suffix("").parts))
            )
            every = (getattr(each, "internal", each) for each in vars(module).values())
            kernels = [each.py_func for each in every if hasattr(each, "py_func")]
            own = (each for each in kernels if each.__module__ == module.__name__)
            found.update(suppliers(module, {name for f in own for name in f.__code__.co_names}))
    assert {"stopline.sim.fast.state", "stopline.sim.inputs.road"} <= {m.__name__ for m in found}
    for module in found:
        assert module.__name__.startswith("stopline.sim.")
        assert "sim.jit import" in Path(module.__file__).read_text("utf-8"), module.__name__


def test_the_stream_of_stop_or_go_choices_has_room_for_every_lane():
    assert limits.MAX_LANES <= draws._CHOICES_PER_GREEN == 16


def test_numba_does_not_take_a_controllers_green_for_a_subtype_of_a_planned_one():
    """It would warn of that whenever a fixed plan had been compiled before a controller."""
    display, window = numba.from_dtype(DISPLAY), numba.from_dtype(WINDOW)
    assert display.can_convert_to(None, window) is None
