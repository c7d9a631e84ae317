"""The rules of an output folder: a run never replaces a file that it reads, and names old results.

`core.files` reports every read and write here. A function that takes `out` is `guarded`, and
calls `claim` before its work, so that a refusal comes at once and before anything is written.
"""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

from stopline.core.arguments import argument
from stopline.core.errors import InputError
from stopline.core.notices import Notice
from stopline.core.text import some

PathLike = str | os.PathLike[str]

RESULTS = {
    "theory": "theory.json theory.csv",
    "simulate": "simulation.json simulation.csv vehicles.{rows} trajectories.{rows} greens.{rows} "
    "phases.{rows} greens.{picture} report.html time-space.{picture} "
    "link-map.{picture} routes.{picture}",
    "validate": "validation.json validation.csv report.html distributions.{picture} "
    "time-space.{picture} joining.{picture} ring-diagram.{picture} errors.{picture} "
    "greens.{picture} link-map.{picture} routes.{picture} pairs.{both} trajectories.{picture}",
    "validate_folder": "ranking.json ranking.csv checks.csv notes.csv warnings.csv report.html "
    "by-delay.{picture} by-error.{picture}",
    "sweep": "sweep.csv points.csv report.html sweep.{picture} sweep-*.{picture} accuracy.csv "
    "error-by-key.csv saved.jsonl",
    "fit": "fit.json fit.{both} calibrated.toml report.html",
    "score": "score.json score.{both} score.tex score-cases.csv report.html",
    "worst": "worst.json worst.toml worst.{both} report.html",
    "relax": "relax.json relax.{both} flow-density.{both} report.html",
    "optimize": "timing.json optimized.toml feasible_set.{picture} report.html "
    "timing-sheet.csv before-after.{both} trade-off.{both} time-space-before.{picture} "
    "time-space-after.{picture}",
    "verify": "verification.{both}",
    "judge_real_arrivals": "events.json phases.csv models.csv arrivals_on_green.csv report.html "
    "*-arrivals.{picture}",
    "reproduce": "fig[0-9]*.{both} table[1-3].csv sensitivity.csv scoreboard.{both} report.html "
    "validity.{both} optima_random*.{both} sumo.csv sumo-undelayed.{both} relax.{both} "
    "flow-density.{both} time-space.{picture} joining.{picture} lanes.{both} "
    "corridor-*.{both} controllers*.{both} field.{both} field-vehicles.{picture} "
    "scoreboard_platoons.{both} validity_platoons.{both}",
    "sumo": "sumo/**/*.sumocfg",
}
"""What each kind of run may write. The first file shows that there was such a run in a folder."""

_SUFFIXES = {"{rows}": "csv parquet", "{picture}": "png pdf", "{both}": "csv png pdf"}

_Stamp = tuple[int, int, int]
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


@dataclass
class _Run:
    folder: PathLike = ""
    read: dict[_Stamp, PathLike] = field(default_factory=dict)
    claimed: dict[_Stamp, Path] = field(default_factory=dict)
    found: dict[Path, _Stamp] = field(default_factory=dict)  # results from before the run


class _Clash(Exception):
    """Ends the whole run. A sweep would take an InputError for one bad point, and carry on."""


_current: ContextVar[_Run | None] = ContextVar("run", default=None)


@contextmanager
def one_run(*arguments: object) -> Iterator[bool]:
    """Keep track of the files that the block reads, and of those that `arguments` came from.

    Yield True, unless the block is only a part of a larger run, which it then joins.
    """
    outer = _current.get()
    token = _current.set(outer or _Run())
    try:
        for each in arguments:
            for path in getattr(each, "_files", ()):
                note_read(path)
        yield outer is None
    except _Clash as clash:
        if outer is None:
            check_write(*clash.args)
        raise
    finally:
        _current.reset(token)


def guarded(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Make each call with `out` one run, which warns of old results if it is the whole run."""

    @wraps(function)
    def run(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        if options.get("out") is None:
            return function(*arguments, **options)
        with one_run(*arguments, *options.values()) as whole:
            result: Any = function(*arguments, **options)
            for notice in old_results() if whole else ():
                if "warnings" in vars(result):
                    result = replace(result, warnings=(*result.warnings, notice))
                else:  # its warnings are derived from its parts, so Python's own must do
                    warnings.warn(notice, stacklevel=2)
        return cast(_Result, result)

    return run


def claim(folder: PathLike | None, kind: str, only: Iterable[str] = ()) -> None:
    """Refuse a folder in which this kind of run would replace a file that it reads, now or later.

    `only` names the files that the run will write, where it writes fewer than its kind may.
    """
    if folder is None or (run := _current.get()) is None:
        return
    run.folder = run.folder or folder
    for path, stamp in _existing(folder, list(only) or _names(kind)).items():
        check_write(path)
        run.claimed[stamp] = path
    for each in RESULTS:
        if each == kind or _existing(folder, _names(each)[:1]):
            run.found = _existing(folder, _names(each)) | run.found


def note_read(path: PathLike) -> None:
    """Record that the run reads a file. Refuse it if the run has claimed it for a result."""
    if (run := _current.get()) and (stamp := _stamp(path)):
        run.read[stamp] = path
        if stamp in run.claimed:
            raise _Clash(run.claimed[stamp])


def check_write(path: PathLike) -> None:
    """Refuse to write a file that the run has read, under this or any other name."""
    if (run := _current.get()) and (stamp := _stamp(path)) and stamp in run.read:
        source = Path(run.read[stamp])
        alias = "" if source.absolute() == Path(path).absolute() else f" (as {source})"
        problem = f"this run reads {path}{alias}, and one of its results would replace that file."
        fix = "Choose another folder, or rename the file."
        raise InputError(problem, fix, key=argument("out"), code="overwrites-input")


def note_current(path: PathLike) -> None:
    """Record that a file holds this run's result already, though the run did not write it."""
    if run := _current.get():
        run.found.pop(Path(path), None)


def old_results() -> list[Notice]:
    """Return a warning that names the earlier results which the run, by now, has not replaced."""
    run = _current.get() or _Run()
    left = sorted(p for p, was in run.found.items() if _stamp(p) == was and was not in run.read)
    names = some((os.path.relpath(path, run.folder) for path in left), 12)
    text = f"Results of an earlier run remain in the folder, beside the new ones: {names}."
    text += " To keep results apart, give each run its own folder."
    return [Notice(text, "old-results", size=len(left))] if left else []


def _names(kind: str) -> list[str]:
    parts = (name.rpartition(".") for name in RESULTS[kind].split())
    return [f"{stem}.{each}" for stem, _, end in parts for each in _SUFFIXES.get(end, end).split()]


def _existing(folder: PathLike, names: Iterable[str]) -> dict[Path, _Stamp]:
    """Plain names are looked up, not matched, as some file systems ignore letter case."""
    home = Path(folder)
    paths = (p for name in names for p in (home.glob(name) if {*"*["} & {*name} else [home / name]))
    return {path: stamp for path in paths if (stamp := _stamp(path))}


def _stamp(path: PathLike) -> _Stamp | None:
    """Identify a file through any link or spelling. The time guards against reused inodes."""
    try:
        status = Path(path).resolve().stat()  # new/.. is a folder before new/ is made
    except (OSError, RuntimeError, ValueError):
        return None
    return status.st_dev, status.st_ino, status.st_mtime_ns
