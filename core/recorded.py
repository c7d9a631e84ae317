"""Scenario values that are tables: demand over time, and arrival times to replay.

Files are read along with the scenario, so that it can travel to another machine whole.
"""

import os
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from stopline.core import limits
from stopline.core.errors import InputError
from stopline.core.keys import file_name, number, pairs
from stopline.core.tables import MINUTES, SECONDS, VEHICLES_PER_HOUR, Column, Table, read_table
from stopline.core.text import some

EVERY_APPROACH = ""
Rows = TypeVar("Rows")

_minute = number("minutes", 0, limits.MAX_MINUTES)
_level = number("", 0, limits.MAX_FLOW)

_MOST_NAMES = 1_000
_RATIOS = {"x": 1.0, "ratio": 1.0, "%": 0.01, "percent": 0.01}
# A bare "time" could be in seconds or minutes.
_TIMES_WITH_UNITS = [f"{word} ({unit})" for word in ("time", "start") for unit in MINUTES]
APPROACH_COLUMN = Column("approach", ("approach name", "lane group", "movement"), required=False)
_DEMAND_COLUMNS = (
    Column(
        "minute",
        ("minutes", "min", "start minute", "from minute", *_TIMES_WITH_UNITS),
        units=MINUTES,
    ),
    Column(
        "flow", ("flow rate", "demand", "veh/h", "vph"), required=False, units=VEHICLES_PER_HOUR
    ),
    Column("factor", ("demand factor", "multiplier", "scale"), required=False, units=_RATIOS),
    APPROACH_COLUMN,
)
_ARRIVAL_COLUMNS = (
    Column(
        "time", ("times", "arrival", "arrival time", "arrival times", "seconds", "t"), units=SECONDS
    ),
    Column("replication", required=False),
    APPROACH_COLUMN,
)


@dataclass(frozen=True)
class Demand:
    """Demand in steps: (minute of the measured period, level from then on), by approach.

    A level is a factor on the approach's `flow`, or veh/h if `absolute`.
    """

    steps: Mapping[str, tuple[tuple[float, float], ...]]
    absolute: bool = False
    path: Path | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        for steps in self.steps.values():
            minutes = [minute for minute, _ in steps]
            if not minutes or minutes[0] != 0 or any(a >= b for a, b in pairwise(minutes)):
                raise InputError("the minutes must start at 0 and rise from row to row.")

    @classmethod
    def of(cls, value: Any) -> Self:
        """Make it from a list of [minute, factor] pairs, or from the path of a table."""
        if isinstance(value, cls):
            return value
        if isinstance(value, str | os.PathLike):
            return cls._read(Path(value))
        wanted = "[minute, factor] pairs, such as [[0, 0.8], [15, 1.2]], or a file's name"
        return cls({EVERY_APPROACH: pairs(value, _minute, _level, wanted)})

    @classmethod
    def _read(cls, path: Path) -> Self:
        table = read_table(path, _DEMAND_COLUMNS)
        if ("flow" in table) == ("factor" in table):
            raise InputError("give one column named 'flow' (veh/h) or 'factor'.", source=path)
        minutes = table.numbers("minute", 0, limits.MAX_MINUTES)
        levels = table.numbers("flow" if "flow" in table else "factor", 0, limits.MAX_FLOW)
        steps = {}
        for approach, rows in rows_by_name(table).items():
            rows = rows[np.argsort(minutes[rows], kind="stable")]
            if minutes[rows[0]] != 0:
                whose = f" for {approach!r}" if approach else ""
                raise InputError(
                    f"the earliest minute is {minutes[rows[0]]:g}{whose}.",
                    "Count minutes from the start of the measured period, and add a row for 0.",
                    source=table.place(rows[0]),
                )
            if (repeats := rows[1:][np.diff(minutes[rows]) == 0]).size:
                raise InputError(
                    f"minute {minutes[repeats[0]]:g} is given twice.",
                    "Keep one row, or tell them apart in a column named 'approach'.",
                    source=table.place(repeats[0]),
                )
            steps[approach] = tuple(zip(minutes[rows].tolist(), levels[rows].tolist(), strict=True))
        return cls(steps, "flow" in table, path.resolve())

    def flows(self, approach: str, flow: float, signal: str = "") -> list[tuple[float, float]]:
        """List (s into the measured period, veh/h from then on). The warm-up has the first flow."""
        scale, steps = 1.0 if self.absolute else flow, _rows_of(self.steps, approach, signal)
        return [(60 * minute, scale * level) for minute, level in steps]


@dataclass(frozen=True)
class ArrivalLog:
    """Arrival times in s from the start of the run, by approach."""

    times: Mapping[str, tuple[float, ...]] = field(repr=False)
    path: Path | None = field(default=None, compare=False)

    @classmethod
    def of(cls, value: Any) -> Self:
        """Read it from the path of a table."""
        if isinstance(value, cls):
            return value
        table = read_table(path := file_name(value), _ARRIVAL_COLUMNS)
        seconds = table.numbers("time", 0, 60 * limits.MAX_MINUTES)
        if "replication" in table:
            _, which = table.labels("replication", allow_empty=True)
            fix = "Keep the rows of one replication."
            table.reject(which > 0, "is not the first row's", fix, column="replication")
        rows = rows_by_name(table)
        times = {name: tuple(np.sort(seconds[own]).tolist()) for name, own in rows.items()}
        return cls(times, path.resolve())

    def times_of(self, approach: str, signal: str = "") -> tuple[float, ...]:
        return _rows_of(self.times, approach, signal)


def unused_names(table: Mapping[str, Any], approaches: Iterable[str]) -> list[str]:
    """Return the names in a table that stand for none of the approaches."""
    known = {EVERY_APPROACH, *map(_folded, approaches)}
    return sorted(name for name in table if _folded(name) not in known)


def name_in(table: Mapping[str, Any], approach: str, signal: str) -> str | None:
    """Return the name of an approach's rows in a table. "A.EB" goes before a bare "EB"."""
    if EVERY_APPROACH in table:
        return EVERY_APPROACH
    for wanted in (f"{signal}.{approach}", approach):
        if wanted in table:
            return wanted
        if len(alike := [name for name in table if _folded(name) == _folded(wanted)]) == 1:
            return alike[0]
    return None


def _rows_of(table: Mapping[str, Rows], approach: str, signal: str) -> Rows:
    if (name := name_in(table, approach, signal)) is None:
        raise InputError(
            f"the table has no rows for '{approach}', only for: {some(table, 20)}.",
            "Add some, or correct the name.",
        )
    return table[name]


@lru_cache(maxsize=4 * _MOST_NAMES)
def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold().removesuffix(".0").rstrip(".")


def rows_by_name(table: Table, column: str = "approach") -> dict[str, NDArray[np.intp]]:
    """Return the rows of each name in a column, or all under one name if there is no column."""
    if column not in table:
        return {EVERY_APPROACH: np.arange(len(table))}
    names, which = table.labels(column)
    spellings: dict[str, str] = {}
    for index, name in enumerate(names):
        if (first := spellings.setdefault(_folded(name), name)) != name:
            fix = f"Spell each {column} in one way."
            table.reject(which == index, f"is also spelt '{first}'", fix, column=column)
    if len(names) > _MOST_NAMES:
        raise InputError(
            f"'{column}' holds more than {_MOST_NAMES:,} different names.",
            "Check that the heading is over the right column.",
            source=table.source,
        )
    return {name: np.flatnonzero(which == index) for index, name in enumerate(names)}
