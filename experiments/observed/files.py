"""Read each vehicle's delay from a table or a SUMO tripinfo file."""

import math
import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stopline.core import InputError, limits
from stopline.core.arguments import either
from stopline.core.distribution import Floats
from stopline.core.errors import too_large
from stopline.core.files import PathLike
from stopline.core.notices import Notice
from stopline.core.recorded import APPROACH_COLUMN
from stopline.core.tables import SECONDS, Column, Table, TableOptions, read_table
from stopline.core.text import count, some
from stopline.core.tripinfo import Trip, is_tripinfo, read_trips, seconds
from stopline.core.units import METRES, MILE_KM

_LEAST_DELAY_S = -30.0
"""Nobody gains more than this on free flow, so a lower value is a code such as -999."""
_MOST_DELAY_S = 1e7
_LINES_NAMED = 5
_CLOCK = re.compile(r"(\d\d?):(\d\d?)(?::(\d\d?(?:[.,]\d+)?))? ?(?:([ap])m)?", re.IGNORECASE)
_DAY_S = 86_400
_SPREADSHEET_DAYS = ((0, 1), (25_569, 73_051))  # within a day; the years 1970 to 2100
_MOST_VEHICLES_PER_S = 10
_NO_HEADINGS = (
    "Export it again. If it is from SUMO, leave out --output.column-header none, with which SUMO "
    "writes a blank line for each trip."
)
_TIME_HEADINGS = ("arrival", "arrival time", "timestamp", "date time")
_NEEDED, _OPTIONAL = ("timeLoss", "depart", "departLane"), ("departDelay", "arrival", "vaporized")
# SUMO puts the element's name before the attribute's, unless it is told to write plain headings.
# Those repeat for the walks of persons, which stand further right.
_TRIP_COLUMNS = [
    Column(f"tripinfo_{name}", (name,), required=name in _NEEDED, leftmost=True)
    for name in _NEEDED + _OPTIONAL
]
DETAILS = {
    "drawn": Column("drawn", required=False, units=SECONDS),
    "crossing": Column("crossing", ("crossing time", "departure"), required=False, units=SECONDS),
    "from": Column("from_position", required=False, units=METRES),
    "to": Column("to_position", required=False, units=METRES),
    "free_speed": Column("free_speed", required=False, units={"km/h": 1.0, "mph": MILE_KM}),
}
"""The numbers that only the simulator is judged by. A cell that cannot be read is unknown."""


class Delays(NamedTuple):
    """One entry per usable vehicle, in the file's order. `approach` indexes `names`.

    `details` has those that the file has of `time`, `replication`, `vehicle` and the `DETAILS`.
    """

    names: list[str]
    approach: NDArray[np.integer]
    delay: Floats
    lines: NDArray[np.integer]
    details: dict[str, Any]
    notes: list[Notice]


def read_delays(
    path: PathLike, options: TableOptions, only_approach: str | None, *, signals: bool = False
) -> Delays:
    """Read the delays. Rows belong to `only_approach` if the table has no column of approaches.

    With `signals`, a column of that name goes before each approach's name.
    """
    if is_tripinfo(path):
        if options != TableOptions():
            flags = "--sheet, --column, --decimal, --date-order"
            named = either(python="TableOptions", command=flags)
            problem = f"this is tripinfo XML, and the options for tables ({named}) do not apply."
            raise InputError(problem, "Leave them out.", source=path)
        return _from_trips(path, read_trips(path), [])
    try:
        return _from_table(path, options, only_approach, signals)
    except InputError as error:
        if error.code == "blank-lines":
            raise InputError(error.problem, _NO_HEADINGS, source=path, code=error.code) from None
        if error.code != "missing-column" or not Path(path).is_file():
            raise
        try:  # It may be tripinfo as a table.
            table = read_table(path, _TRIP_COLUMNS, options, skip_bad_rows=True)
        except InputError as other:
            raise (error if other.code == "missing-column" else other) from None
    return _from_trips(path, _trips_of(table), table.notes())


def some_lines(lines: Sequence[int] | NDArray[np.integer]) -> str:
    """Name the first few of these line numbers, for a message."""
    return f"{'lines' if len(lines) > 1 else 'line'} {some(lines[:_LINES_NAMED], total=len(lines))}"


def _from_table(
    path: PathLike, options: TableOptions, only_approach: str | None, signals: bool
) -> Delays:
    columns = (
        replace(APPROACH_COLUMN, required=only_approach is None),
        Column("delay", ("delays", "vehicle delay", "control delay"), units=SECONDS),
        Column("replication", ("replicate", "rep"), required=False),
        Column("time", _TIME_HEADINGS, required=False, units={**SECONDS, "hh:mm:ss": 1}),
        Column("date", required=False),
        Column("vehicle", ("vehicle id",), required=False, leftmost=True),
        *DETAILS.values(),
        *([Column("signal", required=False)] if signals else []),
    )
    table = read_table(path, columns, options, skip_bad_rows=True)
    names, approach = [only_approach or ""], np.zeros(len(table), np.int32)
    if "approach" in table:
        names, approach = table.labels("approach")
    if "signal" in table and "approach" in table:
        whose, signal = table.labels("signal")
        both, which = np.unique(signal * len(names) + approach, return_inverse=True)
        approach = which.astype(np.int32)
        parts = ((whose[at // len(names)], names[at % len(names)]) for at in both)
        names = [f"{first}.{name.removeprefix(f'{first}.')}" for first, name in parts]
    details: dict[str, Any] = {
        name: table.numbers(column.name, skip=True)
        for name, column in DETAILS.items()
        if column.name in table
    }
    if "vehicle" in table:
        details["vehicle"] = table.text("vehicle", allow_empty=True)
    delay = table.numbers("delay", _LEAST_DELAY_S, _MOST_DELAY_S)
    if "replication" in table and (replication := _replications(table)) is not None:
        details["replication"] = replication
    time = _times(table) if "time" in table else np.full(len(table), np.nan)
    keep, notes = table.usable, table.notes()
    if not keep.any():
        problem = f"{' '.join(notes)} No row is left."
        raise InputError(problem, "Check the columns.", code="no-rows")
    time, details = time[keep], {name: values[keep] for name, values in details.items()}
    if _are_days(time, details.get("replication")):
        time = time * _DAY_S
        text = (
            f"{path}: the times are read as a spreadsheet's days, as in seconds they would mean "
            f"over {_MOST_VEHICLES_PER_S} vehicles a second."
        )
        notes.append(Notice(text, "times-read-as-days"))
    if not np.isnan(time).all():
        details["time"] = _filled(time)
    return Delays(names, approach[keep], delay[keep], table.lines[keep], details, notes)


def _replications(table: Table) -> NDArray[np.intp] | None:
    """Number the replications in natural order, so that the order of the rows does not matter."""
    labels, which = table.labels("replication", allow_empty=True)
    if labels == [""]:
        return None
    table.labels("replication")  # which rejects the rows that have none
    order = sorted(range(len(labels)), key=lambda index: (len(labels[index]), labels[index]))
    return np.argsort(order)[which]


def _times(table: Table) -> Floats:
    """Read numbers, time stamps or times of day as seconds, with NaN for an empty cell."""
    texts, which = table.labels("time", allow_empty=True)
    sample = [text for text in texts[:200] if text]
    if 2 * sum(":" in text for text in sample) <= len(sample) and not table.holds_epoch("time"):
        return table.numbers("time", allow_empty=True)
    clock_only = 2 * sum(bool(_CLOCK.fullmatch(text)) for text in sample) > len(sample)
    if not clock_only or "date" in table:
        stamps = table.times("time", date="date" if clock_only else None)
        return np.asarray((stamps - np.datetime64("2000-01-01")) / np.timedelta64(1, "s"))
    times: Floats = np.array([_time_of_day(text) for text in texts])[which]
    unread = np.isnan(times) & np.array([bool(text) for text in texts])[which]
    table.reject(unread, "is not a time of day", "Write it as 15:04:05.6.", column="time")
    known = np.isfinite(times)
    times[known] = np.unwrap(times[known], period=_DAY_S)  # past midnight
    return times


def _are_days(times: Floats, replication: NDArray[np.intp] | None) -> bool:
    """Tell whether these are a spreadsheet's dates or times of day that have lost their format."""
    times = times[np.isfinite(times)]
    if len(times) < 2 or not any(a <= times.min() < times.max() <= b for a, b in _SPREADSHEET_DAYS):
        return False
    runs = 1 if replication is None else len(np.unique(replication))
    return bool((len(times) - 1) / runs > _MOST_VEHICLES_PER_S * np.ptp(times))


def _time_of_day(text: str) -> float:
    if not (match := _CLOCK.fullmatch(text)):
        return math.nan
    hour = int(match[1]) % 12 + 12 * (match[4].lower() == "p") if match[4] else int(match[1])
    return 3600 * hour + 60 * int(match[2]) + float((match[3] or "0").replace(",", "."))


def _filled(times: Floats) -> Floats:
    """Give each row that has no time the time of the row above."""
    known = np.isfinite(times)
    return np.asarray(times[known][np.maximum(0, np.cumsum(known) - 1)])


def _from_trips(path: PathLike, trips: Iterable[tuple[int, Trip]], notes: list[Notice]) -> Delays:
    edges: dict[str, int] = {}
    approach, lines, delay, time = array("i"), array("q"), array("d"), array("d")
    unused: dict[str, array[int]] = {}
    for line, trip in trips:
        found = _trip(trip)
        if isinstance(found, str):
            unused.setdefault(found, array("q")).append(line)
            continue
        approach.append(edges.setdefault(found[0], len(edges)))
        delay.append(found[1])
        time.append(found[2])
        lines.append(line)
        if len(lines) > limits.MAX_TABLE_ROWS:
            raise too_large(path, limits.MAX_TABLE_ROWS, "trips")
    for reason, own in unused.items():
        text = f"{path}: {count(len(own), 'trip')} left out ({some_lines(own)}): {reason}."
        notes.append(Notice(text, "trips-left-out", size=len(own), subject=reason))
    if not lines:
        problem = " ".join([*notes, f"{path}: the file holds no finished trips."])
        raise InputError(problem, "Run SUMO until vehicles arrive.", code="no-rows")
    text = (
        "Delay in a tripinfo file is timeLoss plus departDelay: the time lost against free flow, "
        "over the whole route. Trips that had not ended when SUMO stopped are missing, which "
        "lowers the mean."
    )
    notes.append(Notice(text, "tripinfo-delay"))
    details = {"time": np.array(time)}
    return Delays(list(edges), np.array(approach), np.array(delay), np.array(lines), details, notes)


def _trip(trip: Trip) -> tuple[str, float, float] | str:
    """Return a trip's entry edge, delay and intended time of entry, or why it cannot be used."""
    try:
        if seconds(trip.get("arrival", "0")) < 0 or trip.get("vaporized") == "end":
            return "not finished when SUMO stopped"
        if trip.get("vaporized", "").lower() not in ("", "0", "false"):
            return "vaporised, that is, removed before the end of the route"
        wait = seconds(trip.get("departDelay", "0"))
        delay, time = seconds(trip["timeLoss"]) + wait, seconds(trip["depart"]) - wait
        lane = trip["departLane"]
    except KeyError as error:
        return f"no {error.args[0]}"
    except ValueError:
        return "a time is not a number"
    if not (_LEAST_DELAY_S <= delay <= _MOST_DELAY_S and math.isfinite(time)):
        return "a time is outside the limits"
    return lane.rpartition("_")[0] or lane, delay, time


def _trips_of(table: Table) -> Iterator[tuple[int, Trip]]:
    """Yield each row's line and attributes, as `read_trips` does for XML."""
    names = [name for name in _NEEDED + _OPTIONAL if f"tripinfo_{name}" in table]
    columns = [table.text(f"tripinfo_{name}", allow_empty=True)[table.usable] for name in names]
    for line, *cells in zip(table.lines[table.usable].tolist(), *columns, strict=True):
        yield line, {name: cell for name, cell in zip(names, cells, strict=True) if cell}
