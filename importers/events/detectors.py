"""The detector table: which channels count for which phase."""

import re
from collections import Counter
from dataclasses import dataclass, field

from stopline.core import InputError
from stopline.core.arguments import argument
from stopline.core.files import PathLike
from stopline.core.notices import Notice
from stopline.core.tables import Column, TableOptions, heading_key, read_table
from stopline.core.tables.options import column_option
from stopline.core.text import some
from stopline.importers.events import codes
from stopline.importers.events.log import DEVICE_HEADINGS, device_key, device_labels

MAX_ROWS = 200_000

COLUMNS = (
    Column("detector_device", ("device", *DEVICE_HEADINGS), required=False),
    Column(
        "phase",
        (
            "phase number",
            "phase no",
            "protected phase",
            "protected phase number",
            "call phase",
            "ph",
        ),
    ),
    Column(
        "channel",
        (
            *("parameter", "param", "event param", "event parameter"),
            *(
                "detector",
                "detector channel",
                "det channel",
                "detector number",
                "channel number",
                "det",
            ),
        ),
    ),
    Column(
        "function",
        (
            *("type", "detector type", "detection type", "detection types"),
            *("detector function", "purpose", "use"),
        ),
        required=False,
    ),
    Column("intersection_name", ("signal name", "device name", "location name"), required=False),
    Column("street", ("street name", "approach name"), required=False),
)

_ADVANCE = re.compile(r"^adv$|advance(?!d?speed)|upstream|setback")
_NOT_COUNTED = re.compile(r"bike|bicycle|cycli|^ped|pedestrian|no[nt]adv")
_STOP_BAR_COUNT = re.compile(r"(stop(bar|line)|lanebylane)count")
_KNOWN_OTHERS = re.compile(r"presence|yellow|stop(bar|line)|speed")


@dataclass
class Detectors:
    """One device's channels by phase."""

    name: str
    advance: dict[int, list[int]] = field(default_factory=dict)
    stop_bar: dict[int, list[int]] = field(default_factory=dict)
    streets: dict[int, str] = field(default_factory=dict)
    place: str = ""


def read_detectors(
    path: PathLike, options: TableOptions, warnings: list[Notice]
) -> dict[str, Detectors]:
    """By `device_key`."""
    table = read_table(path, COLUMNS, options, skip_bad_rows=True)
    if len(table) > MAX_ROWS:
        raise InputError(
            f"{path}: more than the limit of {MAX_ROWS:,} detectors. Check that "
            f"{argument('detectors')} names the detector table."
        )

    def texts(column: str, absent: str = "") -> list[str]:
        found = table.text(column, allow_empty=True) if column in table else [absent] * len(table)
        return list(found)

    phases = table.numbers("phase", 1, codes.LARGEST, whole=True)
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
    devices: dict[str, Detectors] = {}
    unknown: Counter[str] = Counter()
    for row in table.usable.nonzero()[0]:
        name, phase, function = names[which[row]], int(phases[row]), heading_key(functions[row])
        device = devices.setdefault(device_key(name), Detectors(name))
        device.place = device.place or places[row]
        if streets[row]:
            device.streets.setdefault(phase, streets[row])
        if _NOT_COUNTED.search(function):
            continue
        if (advance := _ADVANCE.search(function)) or _STOP_BAR_COUNT.search(function):
            kind = device.advance if advance else device.stop_bar
            kind[phase] = sorted({*kind.get(phase, []), int(channels[row])})
        elif not _KNOWN_OTHERS.search(function):
            unknown[functions[row][:40]] += 1
    if unknown:
        listed = some(f"'{name}' ({count})" for name, count in sorted(unknown.items()))
        text = (
            f"{table.source}: detectors with these functions are not used: {listed}. Write "
            "'Advance' for those that count arrivals, and 'Stopbar Count' for departures."
        )
        warnings.append(Notice(text, "unknown-detector-function", size=unknown.total()))
    return devices
