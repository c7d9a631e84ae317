"""All that is kept of a network's replications. Its size does not grow with their length."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, NamedTuple, Self

import numpy as np

from stopline.core.distribution import Floats
from stopline.sim.jit import Counts, hot
from stopline.sim.measure.phases import PhaseTally
from stopline.sim.measure.tally import Tally

_CELL_BITS = 15
_MOST_IN_CELL = 2**_CELL_BITS


class Histograms(NamedTuple):
    """A histogram for each group of replications and scope.

    Only the bins that are not empty are kept, since in a large network they are few. Each is a
    cell of two small numbers, the bin and its count. A large count is spread over several cells.
    """

    starts: Counts  # group, scope: where its cells begin, and one more column for the end
    cells: Any
    widths: Counts  # scope: a number of bins that holds all its groups

    @classmethod
    def empty(cls, scopes: int) -> Self:
        starts = np.zeros((0, scopes + 1), np.int64)
        return cls(starts, np.empty((0, 2), np.uint16), np.ones(scopes, np.int64))

    @classmethod
    def taken_from(cls, dense: Counts) -> Self:
        """Move one group's counts out of a table of scopes by bins, which is left empty."""
        starts, widths = np.zeros(len(dense) + 1, np.int64), np.ones(len(dense), np.int64)
        _count_cells(dense, starts)
        cells = np.empty((starts[-1], 2), np.uint16)
        _take_cells(dense, starts, cells, widths)
        return cls(starts[None], cells, widths)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Return the groups of all `parts`, in order."""
        before = accumulate((len(part.cells) for part in parts), initial=0)
        return cls(
            np.concatenate([part.starts + at for part, at in zip(parts, before, strict=False)]),
            np.concatenate([part.cells for part in parts]),
            np.maximum.reduce([part.widths for part in parts]),
        )

    def added(self, first: int, end: int) -> Counts:
        """Return the sum of a range of scopes, as a table of groups by bins."""
        dense = np.zeros((len(self.starts), self.widths[first:end].max()), np.int64)
        _add_cells(self.starts, self.cells, first, end, dense)
        return dense


class Gridlock(NamedTuple):
    """A replication that locked: the lane groups round its loop, and all that hold vehicles."""

    replication: int
    loop: tuple[int, ...]
    stuck: frozenset[int]


@dataclass(eq=False)
class NetworkTally:
    """Scopes are the lane groups, and then each route twice: its delay and its travel time."""

    sums: Floats  # scope, group of replications, field of `Tally.sums`
    blocked: Floats  # lane group, group of replications: s of green lost, summed over lanes
    delays: Histograms
    reaches: Histograms  # of the lane groups alone
    gridlocks: list[Gridlock]
    unit: float  # see `Tally.unit`
    phases: PhaseTally

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Return one tally with the groups of all `parts`, in order."""
        return cls(
            np.concatenate([part.sums for part in parts], axis=1),
            np.concatenate([part.blocked for part in parts], axis=1),
            Histograms.joined([part.delays for part in parts]),
            Histograms.joined([part.reaches for part in parts]),
            [each for part in parts for each in part.gridlocks],
            parts[0].unit,
            PhaseTally.joined([part.phases for part in parts]),
        )

    def of(self, scopes: range) -> Tally:
        """Return some scopes as the tally of a single signal with those approaches."""
        return Tally(
            self.sums[scopes.start : scopes.stop],
            [self.delays.added(scope, scope + 1) for scope in scopes],
            [self.reaches.added(scope, scope + 1) for scope in scopes if scope < len(self.blocked)],
            PhaseTally.empty(self.sums.shape[1]),
            self.unit,
        )

    def whole(self) -> Tally:
        """Return all lane groups' sums, with their histograms already added into one."""
        end, phases = len(self.blocked), PhaseTally.empty(self.sums.shape[1])
        return Tally(self.sums[:end], [self.delays.added(0, end)], [], phases, self.unit)


@hot
def _count_cells(dense: Counts, starts: Counts) -> None:
    size = 0
    for scope in range(len(dense)):
        for column in range(dense.shape[1]):
            size += (dense[scope, column] + _MOST_IN_CELL - 1) >> _CELL_BITS
        starts[scope + 1] = size


@hot
def _take_cells(dense: Counts, starts: Counts, cells: Any, widths: Counts) -> None:
    for scope in range(len(dense)):
        at, counts = starts[scope], dense[scope]
        for column in range(len(counts)):
            while counts[column]:
                part = min(counts[column], _MOST_IN_CELL)
                cells[at, 0], cells[at, 1], widths[scope] = column, part, column + 1
                counts[column], at = counts[column] - part, at + 1


@hot
def _add_cells(starts: Counts, cells: Any, first: int, end: int, dense: Counts) -> None:
    for group in range(len(dense)):
        own = cells[starts[group, first] : starts[group, end]]
        for at in range(len(own)):
            dense[group, own[at, 0]] += own[at, 1]
