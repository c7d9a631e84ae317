"""Read log files into each device's events, sorted by time and without duplicates."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import NDArray

from stopline.core import InputError
from stopline.core.arguments import argument
from stopline.core.errors import too_large
from stopline.core.files import PathLike
from stopline.core.notices import Notice, gather
from stopline.core.tables import Column, Table, TableOptions, read_table
from stopline.core.tables.options import column_option
from stopline.importers.events import codes
from stopline.importers.events.headerless import guess_headings
from stopline.importers.events.log import DeviceLog

MAX_ROWS = 50_000_000
MAX_DEVICES = 2_000

NO_DEVICE = ""
"""The name of the device in a file that has no column for it."""

DEVICE_HEADINGS = (
    *(
        f"{thing} {word}"
        for thing in ("device", "signal", "location", "controller", "intersection")
        for word in ("id", "identifier", "number", "no")
    ),
    *("signal", "controller", "int id", "tssu"),
)
COLUMNS = (
    Column(
        "timestamp",
        (
            *("date time", "event timestamp", "event date time"),
            *("local timestamp", "time stamp utc", "ts", "epoch", "unix"),
            *(
                f"{name} {unit}"
                for name in ("timestamp", "ts", "epoch", "unix", "epoch time", "unix time", "time")
                for unit in ("s", "seconds", "ms", "millis", "us", "ns", "epoch", "unix")
            ),
            *("epoch time", "epoch timestamp", "unix time", "unix timestamp"),
        ),
        required=False,
    ),
    Column("time", ("event time", "local time", "time of day"), required=False),
    Column("date", ("event date",), required=False),
    Column("millisecond", ("milliseconds", "millis", "msec", "ms"), required=False),
    Column("device", DEVICE_HEADINGS, required=False),
    Column("event_code", ("event id", "event", "code", "event type", "event type id")),
    Column(
        "parameter",
        ("event param", "event parameter", "param", "event data", "event value", "phase channel"),
    ),
)

_SECOND = 1_000_000
_DAY = 86_400 * _SECOND
_ROWS_TO_TELL_ROUNDING = 100


class _Rows(NamedTuple):
    """`events` has the code in its upper 16 bits and the parameter in its lower."""

    microseconds: NDArray[np.int64]
    events: NDArray[np.uint32]


class Logs:
    """Every file's rows by device. `rows` counts them by what became of them."""

    def __init__(self, paths: Sequence[PathLike], options: TableOptions, zone: str | None) -> None:
        self.rows = Counter(dict.fromkeys(("read", "unreadable", "duplicate"), 0))
        self.warnings: list[Notice] = []
        self.names: dict[str, str] = {}
        self._parts: dict[str, list[_Rows]] = {}
        self._zone = None if zone is None else _time_zone(zone)
        self._assumed: list[tuple[str, Notice]] = []
        for path in paths:
            self._read(path, options)
        self.warnings += gather(self._assumed, "Log", named=3)
        if NO_DEVICE in self.names and len(self.names) > 1:
            raise InputError(
                "some of the logs name their device and some do not. Import them apart, or use "
                f"{column_option('device')}."
            )

    def size(self, key: str) -> int:
        return sum(len(part.events) for part in self._parts[key])

    def take(self, key: str, name: str) -> DeviceLog:
        """Return a device's events, and free the memory that its rows took here."""
        times, events = map(np.concatenate, zip(*self._parts.pop(key), strict=True))
        order = np.argsort(times, kind="stable")
        times = times[order]
        # One plain sort of (instant, event) is several times faster than sorting by both.
        instants = np.append(0, np.cumsum(times[1:] != times[:-1]))
        keys = np.sort(instants << 32 | events[order])
        first = np.append(True, keys[1:] != keys[:-1])
        self.rows["duplicate"] += int(len(first) - first.sum())
        keys, midnight = keys[first], times[0] // _DAY * _DAY
        return DeviceLog(
            name,
            np.datetime64(int(midnight), "us"),
            (times[first] - midnight) / _SECOND,
            (keys >> 16).astype(np.uint16),
            keys.astype(np.uint16),
        )

    def _read(self, path: PathLike, options: TableOptions) -> None:
        table = read_table(path, COLUMNS, options, skip_bad_rows=True, guess=guess_headings)
        self.rows["read"] += len(table)
        if self.rows["read"] > MAX_ROWS:
            raise too_large(path, MAX_ROWS, "rows in all the logs", "Import fewer files.")
        column = _time_column(table)
        dates = "date" if column == "time" and "date" in table else None
        stamps = _with_milliseconds(table.times(column, date=dates), table)
        if self._zone and table.shows_offset(column):
            fix = f"Leave out {argument('from_utc')}."
            raise InputError("its times already have an offset from UTC.", fix, source=path)
        self._assumed += ((str(path), each) for each in _about_form(table, column, self._zone))
        events = _events(table)
        names, which = device_labels(table, "device")
        unreadable = int(len(table) - table.usable.sum())
        if 2 * unreadable > len(table):
            raise InputError(
                f"{' '.join(table.notes())} That is most of the file. Name the right columns with "
                f"{column_option('NAME')} (date and time, if they stand apart), and write times "
                "as 2024-05-13 15:04:05.6.",
                code="mostly-unreadable",
            )
        self.rows["unreadable"] += unreadable
        self.warnings += table.notes()
        usable = table.usable
        del table
        microseconds = self._on_local_clock(stamps).astype("datetime64[us]").view(np.int64)
        for name, rows in _by_device(names, which, usable):
            key = device_key(name)
            self.names.setdefault(key, name)
            self._parts.setdefault(key, []).append(_Rows(microseconds[rows], events[rows]))
        if len(self.names) > MAX_DEVICES:
            raise _too_many_devices(path)
        self.warnings += _about_resolution(path, microseconds[usable])

    def _on_local_clock(self, stamps: NDArray[np.datetime64]) -> NDArray[np.datetime64]:
        if self._zone is None:
            return stamps
        import pandas as pd

        return np.asarray(
            pd.DatetimeIndex(stamps, tz="UTC").tz_convert(self._zone).tz_localize(None)
        )


def device_key(name: str) -> str:
    """Make spellings of a device's name equal: 0227 and 227, or Main and MAIN."""
    return re.sub(r"^0+(?=\d+$)", "", unicodedata.normalize("NFKC", name).strip().casefold())


def device_labels(table: Table, column: str) -> tuple[list[str], NDArray[np.int32]]:
    if column not in table:
        return [NO_DEVICE], np.zeros(len(table), dtype=np.int32)
    names, which = table.labels(column)
    if len(names) > MAX_DEVICES:
        raise _too_many_devices(table.source)
    return names, which


def _too_many_devices(path: PathLike) -> InputError:
    fix = "Split it, or check that the device's heading is over the right column."
    return too_large(path, MAX_DEVICES, "devices", fix)


def _about_form(table: Table, time_column: str, zone: ZoneInfo | None) -> Iterator[Notice]:
    """Warn of what is assumed about the file's columns and its clock."""
    if columns := ", ".join(each or "(not used)" for each in table.headings_guessed):
        text = (
            f"It has no headings that are known, so its columns are taken as {columns}. If that is "
            "wrong, add a line of headings."
        )
        yield Notice(text, "headings-assumed", subject=columns)
    if not zone and table.holds_epoch(time_column):
        text = (
            "Its Unix times are shown in UTC. For local hours, name the time zone, as in "
            f"{argument('from_utc', 'America/Denver')}."
        )
        yield Notice(text, "times-in-utc")


def _about_resolution(path: PathLike, microseconds: NDArray[np.int64]) -> Iterator[Notice]:
    """Warn of times in whole seconds, and refuse times in whole minutes."""
    if len(microseconds) < _ROWS_TO_TELL_ROUNDING or (microseconds % _SECOND).any():
        return
    if not (microseconds % (60 * _SECOND)).any():
        raise InputError(
            "the times have no seconds, as happens when a spreadsheet saves the file.",
            f"Use the log as it was exported, or {column_option('timestamp')}.",
            source=path,
            code="no-seconds",
        )
    text = (
        f"{path}: the times are whole seconds, so headways are coarse, and a detector counts at "
        "most once in a second."
    )
    yield Notice(text, "whole-seconds", subject=str(path))


def _time_column(table: Table) -> str:
    for name in ("timestamp", "time", "date"):
        if name in table:
            return name
    fix = f"Give the times that heading, or use {column_option('timestamp')}."
    raise InputError("there is no column 'timestamp'.", fix, source=table.source)


def _with_milliseconds(stamps: NDArray[np.datetime64], table: Table) -> NDArray[np.datetime64]:
    """Add the column of milliseconds, unless the time stamps already have parts of a second."""
    if "millisecond" not in table:
        return stamps
    if (stamps.astype("datetime64[s]") != stamps)[table.usable].any():
        return stamps
    parts = np.nan_to_num(table.numbers("millisecond", 0, 999, whole=True))
    return np.asarray(stamps + parts.astype("timedelta64[ms]"))


def _events(table: Table) -> NDArray[np.uint32]:
    def whole(column: str, low: int, high: int) -> NDArray[np.int32]:
        return np.nan_to_num(table.numbers(column, low, high, whole=True), copy=False).astype("i4")

    code = whole("event_code", 0, codes.LARGEST)
    # Makers' own events have parameters such as -1, which matter only in telling rows apart.
    parameter = whole("parameter", -(2**31), 2**31 - 1)
    if (outside := (parameter < 0) | (parameter > codes.LARGEST)).any():
        wrong = outside & np.isin(code, codes.USED)
        table.reject(wrong, "is not a phase or channel", "Correct it.", column="parameter")
    return np.asarray(code.astype(np.uint32) << 16 | parameter.astype(np.uint16))


def _by_device(
    names: list[str], which: NDArray[np.int32], usable: NDArray[np.bool_]
) -> Iterator[tuple[str, NDArray[np.intp]]]:
    group = np.where(usable, which, len(names)).astype(np.uint16)
    order = np.argsort(group, kind="stable")
    for name, rows in zip(names, np.split(order, np.cumsum(np.bincount(group))), strict=False):
        if len(rows) and usable[rows[0]]:
            yield name, rows


def _time_zone(name: str) -> ZoneInfo:
    spellings = {zone.casefold(): zone for zone in available_timezones()}
    if name.strip().casefold() not in spellings:
        fix = "Give one such as America/Los_Angeles."
        raise InputError(f"'{name}' is not a time zone.", fix, key=argument("from_utc"))
    return ZoneInfo(spellings[name.strip().casefold()])
