"""All that is kept of a network's replications. Its size does not grow with their length."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from stopline.core.distribution import Floats
from stopline.sim.jit import Counts, hot
from stopline.sim.measure.phases import PhaseTally
from stopline.sim.measure.tally import Tally


class Histograms(NamedTuple):
    """A histogram for each scope, without the empty bins, which in a large network are most."""

    starts: Counts  # where each scope's bins begin
    bins: Any
    counts: Any

    @classmethod
    def taken_from(cls, dense: Counts) -> Self:
        """Move the counts out of a table of scopes by bins, which is left empty."""
        starts, cells = np.zeros(len(dense) + 1, np.int64), np.empty((2, dense.size + 1), np.int64)
        _take_cells(dense, starts, cells)
        return cls(starts, *map(_narrow, cells[:, : starts[-1]]))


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
    delays: list[Histograms]  # for each group of replications
    reaches: list[Histograms]
    gridlocks: list[Gridlock]
    unit: float  # see `Tally.unit`
    phases: PhaseTally

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Return one tally with the groups of all `parts`, in order."""
        return cls(
            np.concatenate([part.sums for part in parts], axis=1),
            np.concatenate([part.blocked for part in parts], axis=1),
            [each for part in parts for each in part.delays],
            [each for part in parts for each in part.reaches],
            [each for part in parts for each in part.gridlocks],
            parts[0].unit,
            PhaseTally.joined([part.phases for part in parts]),
        )

    def of(self, scopes: range) -> Tally:
        """Return some scopes as the tally of a single signal with those approaches."""
        queued = scopes.stop <= len(self.blocked)
        return Tally(
            self.sums[scopes.start : scopes.stop],
            list(_dense(self.delays, scopes)),
            list(_dense(self.reaches, scopes)) if queued else [],
            PhaseTally.empty(len(self.delays)),
            self.unit,
        )

    def whole(self) -> Tally:
        """Return all lane groups' sums, with their histograms already added into one."""
        groups = range(len(self.blocked))
        pooled = _dense(self.delays, groups, apart=False)
        phases = PhaseTally.empty(len(self.delays))
        return Tally(self.sums[: len(groups)], list(pooled), [], phases, self.unit)


@hot
def _take_cells(dense: Counts, starts: Counts, cells: Counts) -> None:
    size = np.uint64(0)
    for scope in range(len(dense)):
        for column in range(dense.shape[1]):
            cells[0, size], cells[1, size] = column, dense[scope, column]
            size += np.uint64(dense[scope, column] > 0)
            dense[scope, column] = 0
        starts[scope + 1] = size


def _narrow(values: Counts) -> Any:
    return values.astype(np.min_scalar_type(values.max(initial=0)))


def _dense(groups: Sequence[Histograms], scopes: range, *, apart: bool = True) -> Counts:
    """Return histograms by scope, group of replications and bin, or with the scopes added up."""
    parts = [slice(each.starts[scopes.start], each.starts[scopes.stop]) for each in groups]
    width = 1 + max(
        int(each.bins[part].max(initial=0)) for each, part in zip(groups, parts, strict=True)
    )
    dense = np.zeros((len(scopes) if apart else 1, len(groups), width), np.int64)
    for group, (each, part) in enumerate(zip(groups, parts, strict=True)):
        if apart:
            sizes = np.diff(each.starts[scopes.start : scopes.stop + 1])
            dense[np.repeat(np.arange(len(scopes)), sizes), group, each.bins[part]] = each.counts[
                part
            ]
        else:
            dense[0, group] = np.bincount(each.bins[part], each.counts[part], width)
    return dense
