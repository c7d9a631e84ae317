"""Read the detector table (which channels count for which phase), and match it with the logs."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from stopline.core import InputError
from stopline.core.arguments import argument
from stopline.core.errors import too_large
from stopline.core.files import PathLike
from stopline.core.notices import Notice
from stopline.core.tables import Column, Table, TableOptions, heading_key, read_table
from stopline.core.tables.options import column_option
from stopline.core.text import some
from stopline.importers.events import codes, distances
from stopline.importers.events.reader import (
    DEVICE_HEADINGS,
    NO_DEVICE,
    Logs,
    device_key,
    device_labels,
)

MAX_ROWS = 200_000

_PHASE = (
    "phase number",
    "phase no",
    "protected phase",
    "protected phase number",
    "call phase",
    "ph",
)
_CHANNEL = (
    *("parameter", "param", "event param", "event parameter", "channel number"),
    *("detector", "detector channel", "det channel", "detector number", "det"),
)
_FUNCTION = (
    *("type", "detector type", "detection type", "detection types"),
    *("detector function", "purpose", "use"),
)
_OVERLAP = (
    *("is overlap", "is protected phase overlap", "protected phase overlap"),
    *("is protected overlap", "is phase overlap", "overlap number", "phase type"),
    *("is overlap phase", "overlap phase", "overlap flag", "overlap id", "signal group type"),
)
COLUMNS = (
    Column("detector_device", ("device", *DEVICE_HEADINGS), required=False),
    Column("phase", _PHASE),
    Column("channel", _CHANNEL),
    Column("function", _FUNCTION, required=False),
    Column("intersection_name", ("signal name", "device name", "location name"), required=False),
    Column("street", ("street name", "approach name"), required=False),
    Column("overlap", _OVERLAP, required=False),
    *distances.COLUMNS,
)

_ADVANCE = re.compile(r"^adv$|advance(?!d?speed)|upstream|setback")
_NOT_COUNTED = re.compile(r"bike|bicycle|cycli|^ped|pedestrian|no[nt]adv")
_STOP_BAR_COUNT = re.compile(r"(stop(bar|line)|lanebylane)count")
_KNOWN_OTHERS = re.compile(r"presence|yellow|stop(bar|line)|speed")
_OVERLAP_NAME = re.compile(r"(?:overlap|ovlp?|olp?)(?:([a-p])|([1-9]\d?))|([a-p])")
_YES = {"true", "t", "yes", "y", "1", "x", "overlap"}
_NO = {"false", "f", "no", "n", "0", "", "phase", "null", "none", "na", "nan"}


@dataclass
class Detectors:
    """One device's channels by phase, and the advance channels of its `overlaps`.

    `travel_times` has the s from a channel to the stop line, and `speeds` a phase's km/h.
    """

    name: str
    advance: dict[int, list[int]] = field(default_factory=dict)
    stop_bar: dict[int, list[int]] = field(default_factory=dict)
    streets: dict[int, str] = field(default_factory=dict)
    overlaps: dict[int, list[int]] = field(default_factory=dict)
    travel_times: dict[int, float] = field(default_factory=dict)
    speeds: dict[int, list[float]] = field(default_factory=dict)
    place: str = ""


def read_detectors(
    path: PathLike, options: TableOptions, travel_time: float | None, warnings: list[Notice]
) -> dict[str, Detectors]:
    """Read each device's detectors, by `device_key`. A `travel_time` overrides the table's."""
    table = read_table(path, COLUMNS, options, skip_bad_rows=True)
    if len(table) > MAX_ROWS:
        fix = f"Check that {argument('detectors')} names the detector table."
        raise too_large(path, MAX_ROWS, "detectors", fix)

    def texts(column: str, absent: str = "") -> list[str]:
        found = table.text(column, allow_empty=True) if column in table else [absent] * len(table)
        return list(found)

    overlaps = _overlaps(table, texts("phase"), texts("overlap"))
    phases = table.numbers("phase", 1, codes.LARGEST, whole=True, skip=overlaps > 0)
    channels = table.numbers("channel", 0, codes.LARGEST, whole=True)
    names, which = device_labels(table, "detector_device")
    functions, streets = texts("function", "advance"), texts("street")
    places = texts("intersection_name")
    if not table.usable.any():
        raise InputError(f"{' '.join(table.notes())} Give phases and channels as whole numbers.")
    warnings += table.notes()
    if "function" not in table:
        text = (
            f"{table.source}: there is no column 'function', so every detector is taken as an "
            f"advance detector. If some are not, use {column_option('function')}."
        )
        warnings.append(Notice(text, "detector-functions-assumed"))
    keys = list(map(heading_key, functions))
    motor = np.array([not _NOT_COUNTED.search(key) for key in keys])
    advance = table.usable & motor & np.array([bool(_ADVANCE.search(key)) for key in keys])
    travel, speeds = distances.read_travel(table, advance, travel_time, options, warnings)
    devices: dict[str, Detectors] = {}
    unknown: Counter[str] = Counter()
    for row in table.usable.nonzero()[0]:
        name, channel = names[which[row]], int(channels[row])
        phase = int(overlaps[row] or phases[row])
        device = devices.setdefault(device_key(name), Detectors(name))
        device.place = device.place or places[row]
        if advance[row] and not math.isnan(travel[row]):
            device.travel_times.setdefault(channel, float(travel[row]))
        if overlaps[row]:
            if advance[row]:
                device.overlaps[phase] = sorted({*device.overlaps.get(phase, []), channel})
            continue
        if streets[row]:
            device.streets.setdefault(phase, streets[row])
        if not motor[row]:
            continue
        if advance[row] or _STOP_BAR_COUNT.search(keys[row]):
            kind = device.advance if advance[row] else device.stop_bar
            kind[phase] = sorted({*kind.get(phase, []), channel})
            if not math.isnan(speeds[row]):
                device.speeds.setdefault(phase, []).append(float(speeds[row]))
        elif not _KNOWN_OTHERS.search(keys[row]):
            unknown[functions[row][:40]] += 1
    if unknown:
        listed = some(f"'{name}' ({count})" for name, count in sorted(unknown.items()))
        text = (
            f"{table.source}: detectors with these functions are not used: {listed}. Write "
            "'Advance' for those that count arrivals, and 'Stopbar Count' for departures."
        )
        warnings.append(Notice(text, "unknown-detector-function", size=unknown.total()))
    return devices


def _overlaps(table: Table, phases: list[str], marks: list[str]) -> NDArray[np.int_]:
    """Return the number of each row's overlap, or 0 for a phase. Overlap A is number 1.

    The phase's cell may name an overlap, as "OLA" does. The overlap's column either says whether
    the phase's number is that of an overlap, or names the overlap itself.
    """

    def number(key: str) -> int:
        if not (found := _OVERLAP_NAME.fullmatch(key)):
            return 0
        return int(found[2]) if found[2] else ord(found[1] or found[3]) - ord("a") + 1

    phases, marks = list(map(heading_key, phases)), list(map(heading_key, marks))
    if "overlap" in table and heading_key(table.heading("overlap")).endswith("type"):
        marks = ["overlap" if mark.startswith("o") else "" for mark in marks]
    are_flags = set(marks) <= _YES | _NO
    numbers, unread = np.zeros(len(table), int), np.zeros(len(table), bool)
    for row, (phase, mark) in enumerate(zip(phases, marks, strict=True)):
        if mark in _NO and (are_flags or mark not in ("f", "n")):
            numbers[row] = number(phase)
        else:
            name = (phase or mark) if are_flags else mark
            numbers[row] = number(name) or number(f"ol{name}")
            unread[row] = not numbers[row]
    if unread.any():
        table.reject(unread, "names no overlap", "Give its number or letter.", column="overlap")
    return numbers


def pair_devices(
    logs: Logs, table: Mapping[str, Detectors], asked: list[str], path: PathLike
) -> dict[str, Detectors]:
    """Return the detectors of each device to import, under the name that it will have."""
    wanted = list(dict.fromkeys(map(device_key, asked)))
    option, tabled = argument("devices", flag="--device"), some(d.name for d in table.values())
    if NO_DEVICE in logs.names:
        if len(keys := wanted or list(table)) > 1 or not {keys[0], NO_DEVICE} & table.keys():
            raise InputError(
                "the log does not name its device.",
                f"Choose one of {tabled} with {option}, or use {column_option('device')}.",
            )
        own = table.get(keys[0]) or table[NO_DEVICE]
        return {NO_DEVICE: replace(own, name=own.name or (asked[0] if asked else "signal"))}
    logged = some(logs.names.values())
    if unknown := [name for name in asked if device_key(name) not in logs.names]:
        raise InputError(f"the log has no device '{unknown[0]}'.", f"It has {logged}.", key=option)
    keys = sorted(
        wanted or logs.names, key=lambda key: (len(key) if key.isdigit() else math.inf, key)
    )
    if NO_DEVICE in table:
        if len(keys) > 1:
            raise InputError(
                f"this table does not name its device, and the log has {logged}.",
                f"Choose one with {option}, or use {column_option('detector_device')}.",
                source=path,
            )
        table = {keys[0]: table[NO_DEVICE]}
    if not table.keys() & set(keys):
        raise InputError(
            f"this table has no detectors for device {some(logs.names[key] for key in keys)}, "
            f"only for {tabled}.",
            "Give the log's own table.",
            source=path,
        )
    return {key: replace(table.get(key, Detectors("")), name=logs.names[key]) for key in keys}
