"""A table of the greens that a signal really showed, read along with the scenario."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from stopline.core import limits
from stopline.core.errors import InputError, too_large
from stopline.core.files import PathLike, write_csv
from stopline.core.keys import file_name
from stopline.core.notices import Notice
from stopline.core.recorded import APPROACH_COLUMN, EVERY_APPROACH, name_in, rows_by_name
from stopline.core.tables import SECONDS, Column, Table, TableOptions, read_table

if TYPE_CHECKING:
    import pandas as pd

UNNAMED_SIGNAL = "signal"
"""What phases.csv calls the signal of a scenario that has no name."""

Clock = Callable[[Table, str], Any]

_LATEST_S = 60 * limits.MAX_MINUTES
_COLUMNS = (
    Column("start", ("green start", "start of green", "start time", "begin", "on"), units=SECONDS),
    Column(
        "end",
        ("green end", "end of green", "end time", "yellow start", "start of yellow", "off"),
        units=SECONDS,
    ),
    Column("red", ("red start", "start of red", "yellow end"), required=False, units=SECONDS),
    Column("split_end", required=False, units=SECONDS),
    APPROACH_COLUMN,
    Column("phase", ("phase name", "phase number"), required=False),
    Column("signal", ("signal name", "intersection"), required=False),
    Column("replication", required=False),
)


class Shown(NamedTuple):
    """One displayed green, in s. `red` is when its yellow ends, if that is known."""

    start: float
    end: float
    red: float | None = None


@dataclass(frozen=True)
class GreenLog:
    """Displayed greens on the run's clock, in order, under names such as "NB" or "12th.NB".

    The names are those of approaches, or of phases if `by_phase`. With `whole_splits`, each
    `red` comes after the all-red, as in a simulation's greens.csv.
    """

    rows: Mapping[str, tuple[Shown, ...]] = field(repr=False)
    by_phase: bool = False
    whole_splits: bool = False
    path: Path | None = field(default=None, compare=False)
    notes: tuple[Notice, ...] = field(default=(), compare=False, repr=False)

    @classmethod
    def of(cls, value: Any) -> Self:
        """Read it from the path of a table."""
        return value if isinstance(value, cls) else cls.read(file_name(value))

    @classmethod
    def read(
        cls, path: PathLike, options: TableOptions | None = None, clock: Clock | None = None
    ) -> Self:
        """Read a table of greens. Of several replications, only the first is kept.

        `clock` reads a column of times that need not be plain seconds.
        """
        table = read_table(path, _COLUMNS, options)

        def seconds(name: str, *, allow_empty: bool = False) -> Any:
            if clock and table.text(name, allow_empty=True).all():
                return clock(table, name)
            return table.numbers(name, -_LATEST_S, _LATEST_S, allow_empty=allow_empty)

        wanted, notes = _first_replication(table)
        if wanted.sum() > limits.MAX_GREENS:
            raise too_large(path, limits.MAX_GREENS, "greens")
        start, end = seconds("start"), seconds("end")
        fix = "Give the time at which the green ends, and not its length."
        table.reject(end < start, "is before the start", fix, column="end")
        red = np.full(len(table), np.nan)
        if column := next((name for name in ("red", "split_end") if name in table), None):
            red = seconds(column, allow_empty=True)
            fix = "Give the time at which the red starts, and not its length."
            table.reject(red < end, "is before the end of the green", fix, column=column)
        by_phase = "phase" in table and "approach" not in table
        signals = rows_by_name(table, "signal")
        rows = {}
        for name, own in rows_by_name(table, "phase" if by_phase else "approach").items():
            for signal, of_signal in signals.items():
                if (kept := np.intersect1d(own[wanted[own]], of_signal)).size:
                    full = name if name.startswith(f"{signal}.") else f"{signal}.{name}"
                    rows[full if signal else name] = _in_order(table, kept, start, end, red)
        return cls(rows, by_phase, column == "split_end", Path(path).resolve(), notes)

    def rows_of(self, name: str, signal: str = "") -> tuple[Shown, ...] | None:
        """Return the greens of an approach, or of a phase if `by_phase`, or None if it has none."""
        signal = signal or UNNAMED_SIGNAL
        found = name_in(self.rows, name, signal)
        return self.rows.get(f"{signal}.{EVERY_APPROACH}" if found is None else found)

    def shifted(self, seconds: float) -> Self:
        """Return it with every time that much later."""
        rows = {
            name: tuple(
                Shown(start + seconds, end + seconds, None if red is None else red + seconds)
                for start, end, red in own
            )
            for name, own in self.rows.items()
        }
        return replace(self, rows=rows, path=None)

    def table(self) -> "pd.DataFrame":
        """Return it as a plain table."""
        import pandas as pd

        rows = [(name, *row) for name, own in self.rows.items() for row in own]
        whose = "phase" if self.by_phase else "approach"
        columns = [whose, "start", "end", "split_end" if self.whole_splits else "red"]
        table = pd.DataFrame(rows, columns=columns).dropna(axis=1, how="all")
        return table.drop(columns=whose) if EVERY_APPROACH in self.rows else table

    def save(self, path: PathLike) -> Self:
        """Write it as a plain table, and return it as that file holds it."""
        write_csv(path, self.table())
        return self.read(path)


def _first_replication(table: Table) -> tuple[Any, tuple[Notice, ...]]:
    if "replication" not in table:
        return np.ones(len(table), bool), ()
    names, which = table.labels("replication", allow_empty=True)
    first = min(names, key=lambda name: (len(name), name))
    text = (
        f"{table.source} holds {len(names):,} replications. Only the greens of replication "
        f"{first} are replayed."
    )
    notes = (Notice(text, "greens-of-one-replication"),) if len(names) > 1 else ()
    return which == names.index(first), notes


def _in_order(table: Table, rows: Any, start: Any, end: Any, red: Any) -> tuple[Shown, ...]:
    """Sort one name's greens. A row that repeats another adds nothing, and an overlap is a slip."""
    rows = rows[np.lexsort((end[rows], start[rows]))]
    rows = rows[np.append(True, (np.diff(start[rows]) != 0) | (np.diff(end[rows]) != 0))]
    if (early := np.flatnonzero(start[rows[1:]] < end[rows[:-1]])).size:
        before, row = rows[early[0]], rows[early[0] + 1]
        raise InputError(
            f"the green from {start[row]:g} s overlaps that from {start[before]:g} to "
            f"{end[before]:g} s (line {table.lines[before]}).",
            "Correct the times, or tell the two apart in a column named 'approach' or 'signal'.",
            source=table.place(row),
        )
    times = zip(start[rows].tolist(), end[rows].tolist(), red[rows].tolist(), strict=True)
    return tuple(Shown(a, b, None if math.isnan(c) else c) for a, b, c in times)
