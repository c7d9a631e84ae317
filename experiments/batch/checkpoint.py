"""A sweep's finished points on disk, so that the same command can carry on after any ending.

The file is JSON, a value to a line. The first line has the format and describes the sweep. Each
other line is `[CRC-32, point]`. A line that is torn or damaged is simply a point still to do.
A check is stored as the fields of `Check` in order, so new fields must come last, with defaults.
Points may stand in any order. `notices` holds the fields of `warnings`, and early files lack it.
They also lack the first line's `inputs` and each point's `measured`, which serve to load the sweep
and to judge other models, and its `shown`, the scope and metric that the sweep was asked to show.
All points are always as the first line's models judged them.
"""

import errno
import json
import os
import sys
import time
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import Context
from dataclasses import replace
from importlib.metadata import version
from io import FileIO
from pathlib import Path
from typing import Any, NamedTuple

from stopline.core import InputError, Notice
from stopline.core.arguments import argument
from stopline.core.files import PathLike, atomic_path, make_folder, read_bytes
from stopline.core.text import listing
from stopline.experiments.batch.fingerprint import describe
from stopline.experiments.batch.inputs import stored
from stopline.experiments.batch.measured import Measured
from stopline.experiments.batch.points import Point
from stopline.experiments.batch.task import Task
from stopline.experiments.judge.comparison import Check

FILE_NAME = "checkpoint.jsonl"
COPY_NAME = "saved.jsonl"
"""The same format, for `Sweep.save`, which must never replace a checkpoint."""
FORMAT = 1

_OPENING = b'{"stopline":"sweep checkpoint"'
_SYNC_EVERY_S = 1.0
_MAX_BYTES = 2**31
_EARLY = " (an early build)"
_JUDGES = ("model", "--tolerance")  # which decide no simulation
_FIELDS = ("status", "problem", "degree_of_saturation", "engine", "replications")


class Saved(NamedTuple):
    """A checkpoint's first line, its unlabelled points by index, and any warning about them."""

    header: dict[str, Any]
    points: dict[int, Point]
    warnings: tuple[str, ...]


class Checkpoint:
    """An open checkpoint. `points` are those that an earlier run finished, by their index.

    That run may not have had the `same_judges`, so `restate` them before any `add`.
    """

    def __init__(
        self, files: ExitStack, path: Path, header: dict[str, Any], tasks: Sequence[Task]
    ) -> None:
        self._files, self._path, self._synced = files, path, time.monotonic()
        self._open()
        self._header, wanted = header, header["sweep"]
        self._file.seek(0)
        data = self._file.readall()
        found, saved, self.warnings = _parsed(data, path)
        self.points: dict[int, Point] = {}
        self.same_judges = self._header_is_current = True
        # With no point in it there is nothing to lose, as after a mistyped first try.
        if data.count(b"\n") < 2:
            self._file.truncate(0)
            self._append(_first_line(self._header))
            return
        differing = [name for name in wanted if wanted[name] != found["sweep"].get(name)]
        if changed := [name for name in differing if name not in _JUDGES]:
            # The format names options by their flags.
            changed = [argument(n[2:].replace("-", "_")) if n[0] == "-" else n for n in changed]
            problem = f"holds points of a sweep with a different {listing(changed)}."
            raise _refusal(problem, path, "other-sweep")
        self._file.truncate(data.rindex(b"\n") + 1)
        self._header["release"] = found["release"]
        self.same_judges = not differing
        self._header_is_current = (
            self.same_judges and "inputs" in found and found.get("shown") == header["shown"]
        )
        self.points = {at: replace(p, labels=tasks[at].setting.labels) for at, p in saved.items()}

    def add(self, index: int, point: Point) -> None:
        if index not in self.points:
            with _writing(self._path):
                self._append(_line(index, point))

    def restate(self, points: Mapping[int, Point]) -> None:
        """Replace the saved points, all at once or not at all, by those of today's models."""
        if self._header_is_current and points == self.points:
            return
        with atomic_path(self._path) as temporary:
            _write(temporary, self._header, points)
            # Elsewhere the old file stays locked, for any process that has just opened it.
            if sys.platform == "win32":
                self._file.close()
        self._open()
        self.points = dict(points)

    def _open(self) -> None:
        with _writing(self._path):
            self._file = self._files.enter_context(FileIO(self._path, "a+"))
        _lock(self._file, self._path.parent)

    def _append(self, line: bytes) -> None:
        left = memoryview(line + b"\n")
        while left:
            left = left[self._file.write(left) :]
        # What is written outlives the process at once, and a power cut once it is synced.
        if time.monotonic() - self._synced > _SYNC_EVERY_S:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()


@contextmanager
def open_checkpoint(
    folder: PathLike, tasks: Sequence[Task], engine: str | None, shown: Sequence[str]
) -> Iterator[Checkpoint]:
    """Open the folder's checkpoint, which no other process can open until the block ends."""
    path = make_folder(folder) / FILE_NAME
    header = _header(describe(tasks, engine), tasks, shown)
    with ExitStack() as files:
        with _writing(path):
            checkpoint = Checkpoint(files, path, header, tasks)
        yield checkpoint


def write_copy(
    path: Path,
    tasks: Sequence[Task],
    models: Sequence[str],
    points: Sequence[Point],
    shown: Sequence[str],
) -> None:
    """Write a whole sweep at once. Its models go by their names alone."""
    about = describe(tasks, None) | {"model": [[name, None] for name in models]}
    kept = {at: point for at, point in enumerate(points) if point.status != "invalid"}
    with atomic_path(path) as temporary:
        _write(temporary, _header(about, tasks, shown), kept)


def find_checkpoint(folder: PathLike) -> Path:
    """Return the file that holds what was last saved in a folder, or in that of such a file."""
    home = Path(folder).parent if Path(folder).name in (COPY_NAME, FILE_NAME) else Path(folder)
    for path in (home / COPY_NAME, home / FILE_NAME):
        if path.is_file():
            return path
    fix = f"Name a folder that a sweep was saved in with {argument('out')}."
    raise InputError(f"holds no {FILE_NAME}.", fix, source=home, code="not-a-checkpoint")


def read_checkpoint(path: Path) -> Saved:
    """Read a checkpoint and leave it as it is, even while a sweep is writing to it."""
    # A copy may be replaced by a new judgement of itself, so it does not count as a run's input.
    return _parsed(Context().run(read_bytes, path, _MAX_BYTES), path)


def _parsed(data: bytes, path: Path) -> Saved:
    *lines, torn = data.split(b"\n")
    if not lines and _OPENING.startswith(torn[: len(_OPENING)]):
        return Saved({}, {}, ())
    try:
        header = json.loads(lines[0] if lines else torn)
        if header["format"] > FORMAT:
            raise InputError(
                f"format {header['format']} is newer than this release reads ({FORMAT}).",
                f"Upgrade stopline, or choose another {argument('out')}.",
                source=path,
                code="newer-format",
            )
        header |= {"release": str(header["release"]), "sweep": dict(header["sweep"])}
        records = [record for record in map(_record, lines[1:]) if record]
        points = {record["index"]: _point(record) for record in records}
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError):
        problem = "is not a sweep's checkpoint, or its start is damaged."
        raise _refusal(problem, path, "not-a-checkpoint") from None
    if any("notices" not in each for each in records):
        header["release"] = header["release"].removesuffix(_EARLY) + _EARLY
    text = (
        f"The saved points were begun by stopline {header['release']}, whose numbers and verdicts "
        f"may differ from today's. Delete {FILE_NAME} to run them again."
    )
    differs = points and header["release"] != version("stopline")
    return Saved(header, points, (Notice(text, "other-release"),) if differs else ())


def _refusal(problem: str, path: Path, code: str) -> InputError:
    fix = f"Choose another {argument('out')}, or delete that file to start afresh."
    return InputError(problem, fix, source=path, code=code)


def _header(
    about: Mapping[str, Any], tasks: Sequence[Task], shown: Sequence[str]
) -> dict[str, Any]:
    opening = {"format": FORMAT, "release": version("stopline")}
    return opening | {"sweep": about, "shown": list(shown), "inputs": stored(tasks)}


def _write(path: Path, header: Mapping[str, Any], points: Mapping[int, Point]) -> None:
    with path.open("wb") as file:
        file.write(_first_line(header) + b"\n")
        file.writelines(_line(*each) + b"\n" for each in points.items())
        file.flush()
        os.fsync(file.fileno())


def _first_line(header: Mapping[str, Any]) -> bytes:
    return _OPENING + b"," + _json(header)[1:]


def _line(index: int, point: Point) -> bytes:
    def with_fields(warnings: Sequence[str]) -> dict[str, Any]:
        return {"warnings": warnings, "notices": [vars(Notice.of(each)) for each in warnings]}

    fields = {name: getattr(point, name) for name in _FIELDS} | with_fields(point.warnings)
    fields["checks"] = point.checks
    if point.failed_models:
        fields["failed_models"] = point.failed_models
    if point.measured:
        fields["measured"] = {"timings": point.measured.timings}
        fields["measured"] |= with_fields(point.measured.warnings)
    body = _json({"index": index, **fields})
    return b"[%d,%s]" % (zlib.crc32(body), body)


def _point(record: Mapping[str, Any]) -> Point:
    def notices(part: Mapping[str, Any]) -> tuple[str, ...]:
        fields = part.get("notices") or [{}] * len(part["warnings"])
        return tuple(Notice(t, **f) for t, f in zip(part["warnings"], fields, strict=True))

    plain = {name: record[name] for name in _FIELDS}
    failed, measured = tuple(record.get("failed_models", ())), record.get("measured")
    if failed:
        plain["problem"] = Notice(plain["problem"], "model-error", subject=", ".join(failed))
    return Point(
        labels={},
        checks=tuple(_check(*each) for each in record["checks"]),
        warnings=notices(record),
        failed_models=failed,
        measured=Measured(notices(measured), measured["timings"]) if measured else None,
        **plain,
    )


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        fix = "Make room or allow writing, and run the sweep again: finished points are kept."
        problem = f"cannot be written: {error.strerror}."
        raise InputError(problem, fix, source=path, code="unwritable") from None


def _lock(file: FileIO, folder: PathLike) -> None:
    """Lock the file. The system drops the lock when the process ends, however it ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(0)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Any other error is from a file system with no locks, where only the checksums guard.
        if error.errno in (errno.EAGAIN, errno.EACCES):
            problem = "another sweep is writing to it."
            fix = f"Wait for that, or choose another {argument('out')}."
            raise InputError(problem, fix, source=folder, code="in-use") from None


def _record(line: bytes) -> Any:
    checksum, _, body = line.strip()[1:-1].partition(b",")
    return json.loads(body) if body and checksum == b"%d" % zlib.crc32(body) else None


def _check(model: str, scope: str, metric: str, *values: Any) -> Check:
    return Check(sys.intern(model), sys.intern(scope), sys.intern(metric), *values)


def _json(data: Any) -> bytes:
    return json.dumps(data, separators=(",", ":"), default=lambda number: number.item()).encode()
