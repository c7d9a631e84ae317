"""A sweep's finished points on disk, so that the same command can carry on after any ending.

The file is JSON, a value to a line. The first line has the format and describes the sweep. Each
other line is `[CRC-32, point]`. A line that is torn or damaged is simply a point still to do.
A check is stored as the fields of `Check` in order, so new fields must come last, with defaults.
Points may stand in any order. `notices` holds the fields of `warnings`, and early files lack it.
"""

import errno
import json
import os
import sys
import time
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from io import FileIO
from pathlib import Path
from typing import Any

from stopline.core import InputError, Notice
from stopline.core.arguments import argument
from stopline.core.files import PathLike, make_folder
from stopline.core.text import listing
from stopline.experiments.batch.fingerprint import describe
from stopline.experiments.batch.points import Point
from stopline.experiments.batch.task import Task
from stopline.experiments.judge.comparison import Check

FILE_NAME = "checkpoint.jsonl"
FORMAT = 1

_OPENING = b'{"stopline":"sweep checkpoint"'
_SYNC_EVERY_S = 1.0
_FIELDS = ("status", "problem", "degree_of_saturation", "engine", "replications")


class Checkpoint:
    """An open checkpoint. `points` are those that an earlier run finished, by their index."""

    def __init__(self, file: FileIO, path: Path, tasks: Sequence[Task], engine: str | None) -> None:
        self._file, self._path, self._synced = file, path, time.monotonic()
        self.points: dict[int, Point] = {}
        self.warnings: tuple[str, ...] = ()
        wanted = describe(tasks, engine)
        file.seek(0)
        *lines, torn = file.readall().split(b"\n")
        release, saved = self._header(lines[0] if lines else torn, whole=bool(lines))
        # With no point in it there is nothing to lose, as after a mistyped first try.
        if len(lines) < 2:
            file.truncate(0)
            header = {"format": FORMAT, "release": version("stopline"), "sweep": wanted}
            self._append(_OPENING + b"," + _json(header)[1:])
            return
        if changed := [name for name in wanted if wanted[name] != saved.get(name)]:
            # The format names options by their flags.
            changed = [argument(n[2:].replace("-", "_")) if n[0] == "-" else n for n in changed]
            problem = f"holds points of a sweep with a different {listing(changed)}."
            raise self._refusal(problem, "other-sweep")
        file.truncate(file.tell() - len(torn))
        records = [record for record in map(_record, lines[1:]) if record]
        if release != version("stopline") or any("notices" not in each for each in records):
            text = (
                f"The saved points were begun by stopline {release}, whose numbers and verdicts "
                f"may differ from today's. Delete {FILE_NAME} to run them again."
            )
            self.warnings = (Notice(text, "other-release"),)
        for record in records:
            fields = record.get("notices") or [{}] * len(record["warnings"])
            self.points[record["index"]] = Point(
                labels=tasks[record["index"]].setting.labels,
                checks=tuple(_check(*each) for each in record["checks"]),
                warnings=tuple(
                    Notice(t, **f) for t, f in zip(record["warnings"], fields, strict=True)
                ),
                **{name: record[name] for name in _FIELDS},
            )

    def add(self, index: int, point: Point) -> None:
        # A failed point is tried again, as its cause may pass: SUMO, too, stops on a full disk.
        if point.problem or index in self.points:
            return
        fields = {name: getattr(point, name) for name in _FIELDS}
        fields["warnings"] = point.warnings
        fields["notices"] = [vars(Notice.of(each)) for each in point.warnings]
        body = _json({"index": index, **fields, "checks": point.checks})
        with _writing(self._path):
            self._append(b"[%d,%s]" % (zlib.crc32(body), body))

    def _append(self, line: bytes) -> None:
        left = memoryview(line + b"\n")
        while left:
            left = left[self._file.write(left) :]
        # What is written outlives the process at once, and a power cut once it is synced.
        if time.monotonic() - self._synced > _SYNC_EVERY_S:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def _header(self, line: bytes, *, whole: bool) -> tuple[str, Mapping[str, Any]]:
        """Return the release that began the file, and its description of the sweep."""
        if not whole and _OPENING.startswith(line[: len(_OPENING)]):
            return "", {}
        try:
            header = json.loads(line)
            if header["format"] > FORMAT:
                raise InputError(
                    f"format {header['format']} is newer than this release reads ({FORMAT}).",
                    f"Upgrade stopline, or choose another {argument('out')}.",
                    source=self._path,
                    code="newer-format",
                )
            return header["release"], dict(header["sweep"])
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, RecursionError):
            problem = "is not a sweep's checkpoint, or its start is damaged."
            raise self._refusal(problem, "not-a-checkpoint") from None

    def _refusal(self, problem: str, code: str) -> InputError:
        fix = f"Choose another {argument('out')}, or delete that file to start afresh."
        return InputError(problem, fix, source=self._path, code=code)


@contextmanager
def open_checkpoint(
    folder: PathLike, tasks: Sequence[Task], engine: str | None
) -> Iterator[Checkpoint]:
    """Open the folder's checkpoint, which no other process can open until the block ends."""
    path = make_folder(folder) / FILE_NAME
    with _writing(path):
        file = FileIO(path, "a+")
    with file:
        _lock(file, folder)
        with _writing(path):
            checkpoint = Checkpoint(file, path, tasks, engine)
        yield checkpoint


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
