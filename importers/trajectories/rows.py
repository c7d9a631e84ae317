"""The rows of a file of tracks, gathered piece by piece as arrays."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stopline.core import InputError, limits
from stopline.core.distribution import Floats
from stopline.core.errors import too_large
from stopline.core.files import PathLike
from stopline.core.notices import Notice
from stopline.core.tables import Table
from stopline.core.text import count, folded
from stopline.core.tripinfo import seconds

FARTHEST_M = 1e7

Flags = NDArray[np.bool_]
Labels = tuple[Sequence[str], NDArray[np.integer]]
Points = dict[str, NDArray[Any]]

_LATEST_S = 1e10


class Rows:
    """Columns of equal length. A column of text holds indices into its `names`."""

    def __init__(self, path: PathLike) -> None:
        self.path, self._kept = path, 0
        self.left_out: Counter[str] = Counter()
        self._parts: dict[str, list[NDArray[Any]]] = {}
        self._codes: dict[str, dict[str, int]] = {}
        self._notes: list[Notice] = []

    def add(self, keep: Flags, columns: Mapping[str, NDArray[Any] | Labels]) -> None:
        """Add the rows of one piece that `keep` marks."""
        self._kept += int(keep.sum())
        if self._kept > limits.MAX_TABLE_ROWS:
            raise too_large(self.path, limits.MAX_TABLE_ROWS, "rows")
        for name, values in columns.items():
            if isinstance(values, tuple):
                known = self._codes.setdefault(name, {})
                codes = [known.setdefault(text, len(known)) for text in values[0]]
                values = np.array(codes, np.int32)[values[1]]
            self._parts.setdefault(name, []).append(values[keep])

    def usable(self, table: Table) -> Flags:
        """Mark the rows of a piece that could be read. Call it once its columns are read."""
        self._notes += table.notes()
        return self.without(np.ones(len(table), bool), ~table.usable, "cannot be read")

    def without(self, keep: Flags, bad: Flags, why: str) -> Flags:
        """Return `keep` without the `bad` rows, and count those as left out."""
        self.left_out[why] += int((keep & bad).sum())
        return keep & ~bad

    def names(self, column: str) -> list[str]:
        return list(self._codes.get(column, ()))

    def take(self) -> Points:
        """Hand over the columns. Raise InputError if there are no rows."""
        if not self._kept:
            reasons = [f"{count(n, 'row')}: {why}." for why, n in self.left_out.items() if n]
            problem = " ".join(["no row holds a point of a track.", *(self.notes or reasons)])
            problem = problem.replace(f"{self.path}: ", "")  # the error names the file itself
            raise InputError(problem, "Check the columns.", source=self.path, code="no-rows")
        return {name: np.concatenate(self._parts.pop(name)) for name in list(self._parts)}

    @property
    def notes(self) -> list[Notice]:
        """The warnings about rows. Those of a large file's later pieces are only counted."""
        first, rest = self._notes[:5], self._notes[5:]
        if not rest:
            return first
        more = int(sum(each.size for each in rest))
        text = f"{self.path}: {more:,} more rows left out, further down."
        return [*first, Notice(text, rest[0].code, size=more)]


def as_first_spelt(text: str, seen: dict[str, str]) -> str:
    """Return the first spelling of a name, so that "NB" and "nb" are one approach."""
    return seen.setdefault(folded(text).rstrip("."), text)


def seconds_of(table: Table, name: str) -> Floats:
    """Read seconds, times of day, or time stamps, which then count from 1970."""
    if not table.holds_epoch(name):
        if table.holds_numbers(name):
            return table.numbers(name, -_LATEST_S, _LATEST_S)
        texts, which = table.labels(name, allow_empty=True)
        sample = [text for text in texts[:200] if text]
        if 2 * sum(":" in text for text in sample) <= len(sample):
            return table.numbers(name, -_LATEST_S, _LATEST_S)
        if any(np.isfinite(_time_of_day(text)) for text in sample):
            times: Floats = np.array([_time_of_day(text) for text in texts])[which]
            fix = "Write it as 15:04:05.6."
            table.reject(~np.isfinite(times), "is not a time of day", fix, column=name)
            return times
    return np.asarray((table.times(name) - np.datetime64(0, "s")) / np.timedelta64(1, "s"))


def _time_of_day(text: str) -> float:
    clock, half = text.lower().removesuffix("am").removesuffix("pm"), text[-2:].lower()
    try:
        time = seconds(clock) if ":" in clock else np.nan
    except ValueError:
        return np.nan
    return time % 43_200 + 43_200 * (half == "pm") if half in ("am", "pm") else time
