"""Points put in order as tracks, and the stop lines that the tracks lead to."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stopline.core.distribution import Floats
from stopline.core.notices import Notice
from stopline.importers.trajectories.rows import Flags, Points, Rows

Indices = NDArray[np.intp]

_PAUSE_S = 600
"""A vehicle that is unseen for this long is on another trip, or its number was used again."""
_BACK_M = 60
"""So is one that is suddenly this far back."""


@dataclass(frozen=True)
class Tracks:
    """Points in the order of their track and time. `position` grows in the direction of travel.

    `points` has `time` (s), `position` (m) and `vehicle`, which indexes `names`, and may have
    `speed`, `acceleration`, `lane` and `turning`. Track k has the points `first[k]` to `last[k]`.
    """

    points: Points
    first: Indices
    names: Sequence[str]

    @property
    def time(self) -> Floats:
        return self.points["time"]

    @property
    def position(self) -> Floats:
        return self.points["position"]

    @cached_property
    def last(self) -> Indices:
        return np.asarray(np.append(self.first[1:], len(self.time)) - 1)

    @cached_property
    def of_point(self) -> NDArray[np.int32]:
        """The track of each point."""
        return np.repeat(np.arange(len(self.first), dtype=np.int32), self.last - self.first + 1)

    def signs(self) -> NDArray[np.int8]:
        """Return, for each point, -1 if its track ends at a lower position than it starts, or 1."""
        falls = self.position[self.last] < self.position[self.first]
        return np.where(falls, -1, 1).astype(np.int8)[self.of_point]

    def whose(self, column: str) -> NDArray[Any]:
        """Return each track's value of a column that is the same for all its points."""
        return self.points[column][self.first]


@dataclass(frozen=True, kw_only=True)
class Line:
    """The stop line of one approach.

    Lines of one `street` follow each other in one direction, at `position` (m) along it.
    """

    approach: str
    signal: str = ""
    street: str = ""
    position: float = 0.0
    lanes: int | None = None
    signalised: bool = True

    @property
    def name(self) -> str:
        return f"{self.signal}.{self.approach}" if self.signal else self.approach


class Passages(NamedTuple):
    """Each time that a `track` leads to a `line`, which lies at the track's position `at`.

    Delay is measured from the position `since` to the line if `ends_there`, or else to the end of
    the track. `since` is the line before, or -inf for the start of the track.
    """

    track: Indices
    line: Indices
    at: Floats
    since: Floats
    ends_there: Flags


@dataclass
class Survey:
    """What a reader found in a file. `left_out` counts the rows that are not used, by reason."""

    tracks: Tracks
    lines: list[Line]
    passages: Passages
    left_out: Counter[str]
    notes: list[Notice]


def tracks_of(rows: Rows, points: Points, *keys: str, cycle: float | None = None) -> Tracks:
    """Make a track of the points that share their `keys`, sorted by time and without repeats.

    Times that wrap round within one `cycle` are made to run on, if the rows are in driving order.
    """
    group = np.zeros(len(points["time"]), np.int64)
    for key in (key for key in keys if key in points):
        group = group * (int(points[key].max()) + 1) + points[key]
        if group.max() > 2**31:
            group = np.unique(group, return_inverse=True)[1]
    points["group"] = group
    _keep(points, np.argsort(group, kind="stable"))
    same = np.diff(points["group"]) == 0
    if (same & (np.diff(points["time"]) < 0)).any():
        if cycle:
            _unwrap(points, same, cycle)
        _keep(points, np.lexsort((points["time"], points["group"])))
    for name in ("time", "position", "speed", "acceleration"):
        if name in points:
            values = points[name]
            same &= (values[1:] == values[:-1]) | np.isnan(values[1:])
    if same.any():
        rows.left_out["repeat another"] += int(same.sum())
        _keep(points, np.append(True, ~same))
    first = np.flatnonzero(np.diff(points.pop("group"), prepend=-1))
    return Tracks(points, first, rows.names("vehicle"))


def as_trips(tracks: Tracks, cycle: float | None = None) -> Tracks:
    """Cut the tracks wherever a new trip starts under the same name."""
    back = np.diff(tracks.position) < -_BACK_M
    back[tracks.first[1:] - 1] = False
    if cycle and back.any() and np.ptp(tracks.time) <= cycle:
        # The tracks were folded into one cycle and then sorted by time, so that ends come first.
        jumps = np.append(0, np.cumsum(back))
        tracks.time[jumps < jumps[tracks.last][tracks.of_point]] += cycle
        _keep(tracks.points, np.lexsort((tracks.time, tracks.of_point)))
        back = np.diff(tracks.position) < -_BACK_M
    gaps = np.diff(tracks.time)
    # One wild point is no new trip: nobody starts again within a few seconds.
    starts = np.append(False, (back & (gaps > 10)) | (gaps > _PAUSE_S))
    starts[tracks.first] = True
    return Tracks(tracks.points, np.flatnonzero(starts), tracks.names)


def _keep(points: Points, which: NDArray[Any]) -> None:
    for name in points:
        points[name] = points[name][which]


def _unwrap(points: Points, same: Flags, cycle: float) -> None:
    steps = np.diff(points["time"])
    wraps = same & (steps < -cycle / 2)
    if np.ptp(points["time"]) <= cycle and not (same & (steps < 0) & ~wraps).any():
        laps = np.append(0, np.cumsum(wraps))
        before = np.maximum.accumulate(np.where(np.append(True, ~same), laps, 0))
        points["time"] = points["time"] + cycle * (laps - before)
