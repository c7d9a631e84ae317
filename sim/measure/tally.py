"""Sums and histograms by group of replications: all that is kept of the vehicles.

Running a range of replications gives a tally; tallies join in order. Its size does not grow with
the number of vehicles.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np

from stopline.core.distribution import Floats
from stopline.sim.jit import Counts, compiled, hot
from stopline.sim.measure.phases import PhaseTally
from stopline.sim.physics.kinematics import INSTANT

MAX_GROUPS = 40

OFF_EDGE_M = 1e-5
"""Whole numbers of vehicles often reach just to a bin's edge, where rounding would pick the bin."""

(
    SECONDS,  # length of the measured periods
    CYCLES,
    VEHICLES,
    DELAY,
    DELAY_SQUARED,
    UNDELAYED,
    STOPS,
    CROSSED,
    EARLY_VEHICLES,  # those of the first half of the period, to see drift
    EARLY_DELAY,
    REACH,
    SPILLBACKS,
    OVERFLOWS,
    MAX_DELAY,
) = range(14)
FIELDS = 14
"""Columns of `Tally.sums`. NaN marks what a source cannot measure."""

# A bin is the top bits of the float 128 + value: 1/16 wide at first, and under 0.1% from 128 on.
_OFFSET = 128.0
_SHIFT = 52 - 11
_FIRST_BIN = (np.float64(_OFFSET).view(np.int64) >> _SHIFT) - 1


def replication_groups(replications: int) -> list[range]:
    """Split the replications into the groups that intervals are taken over."""
    groups = min(replications, MAX_GROUPS)
    bounds = [group * replications // groups for group in range(groups + 1)]
    return [range(low, high) for low, high in pairwise(bounds)]


@hot
def bin_of(value: float) -> Any:
    """Return the histogram bin of a delay or a queue reach. Bin 0 holds the zeros."""
    return _bin_above_zero(value) * (value > INSTANT)


@hot
def _bin_above_zero(value: float) -> Any:
    return (np.float64(value + _OFFSET).view(np.int64) >> _SHIFT) - _FIRST_BIN


def bin_edges(bins: int) -> Floats:
    """Return the edges of bins 1 to `bins` - 1."""
    return ((np.arange(1, bins + 1) + _FIRST_BIN) << _SHIFT).view(np.float64) - _OFFSET


@compiled
def widened(histograms: Counts, largest: float) -> Counts:
    """Return `histograms`, or a copy with room for the value `largest`."""
    groups, bins = histograms.shape
    if bin_of(largest) < bins:
        return histograms
    wider = np.zeros((groups, bin_of(largest) + 1024), np.int64)
    for group in range(groups):
        for index in range(bins):
            wider[group, index] = histograms[group, index]
    return wider


@hot
def add_sums(sums: Floats, delays: Floats, undelayed_below: float) -> float:
    """Add these delays to a group's sums, and return their total."""
    total = squares = 0.0
    # Four at a time is quick. The order is written out because a compiler that may choose it does
    # not always choose the same, and then workers differ in the last digit.
    whole = len(delays) - len(delays) % 4
    for index in range(0, whole, 4):
        a, b, c, d = delays[index], delays[index + 1], delays[index + 2], delays[index + 3]
        total += (a + b) + (c + d)
        squares += (a * a + b * b) + (c * c + d * d)
    for index in range(whole, len(delays)):
        total += delays[index]
        squares += delays[index] * delays[index]
    undelayed = 0
    longest: Any = 0
    for index in range(len(delays)):
        delay = delays[index]
        undelayed += delay < undelayed_below
        longest = max(longest, np.float64(delay).view(np.int64))  # floats sort as their bits do
    sums[VEHICLES] += len(delays)
    sums[DELAY] += total
    sums[DELAY_SQUARED] += squares
    sums[UNDELAYED] += undelayed
    sums[MAX_DELAY] = max(sums[MAX_DELAY], np.int64(longest).view(np.float64))
    return total


@hot
def add_to_histogram(histogram: Counts, values: Floats) -> None:
    zeros = 0
    for index in range(len(values)):
        zeros += values[index] <= INSTANT
    if zeros < len(values):
        # Zeros go to bin 1 at first, which is quicker than telling them apart one by one.
        for index in range(len(values)):
            histogram[np.uint64(_bin_above_zero(values[index]))] += 1
        histogram[1] -= zeros
    histogram[0] += zeros


@dataclass(eq=False)
class Tally:
    sums: Floats  # approach, group, field
    delays: list[Counts]  # for each approach: group, bin
    reaches: list[Counts]  # for each approach: group, bin. Cycles with no queue are left out.
    phases: PhaseTally
    unit: float = 1.0  # values are divided by this before they are put in bins

    @classmethod
    def empty(cls, approaches: int, groups: int, phases: int = 0) -> Self:
        return cls(
            np.zeros((approaches, groups, FIELDS)),
            [np.zeros((groups, 1), np.int64) for _ in range(approaches)],
            [np.zeros((groups, 1), np.int64) for _ in range(approaches)],
            PhaseTally.empty(groups, phases),
        )

    @classmethod
    def joined(cls, parts: Sequence["Tally"]) -> "Tally":
        """Return one tally with the groups of all `parts`, in order."""
        if len(parts) == 1:
            return parts[0]
        approaches = range(len(parts[0].delays))
        return cls(
            np.concatenate([part.sums for part in parts], axis=1),
            [stacked([part.delays[each] for part in parts]) for each in approaches],
            [stacked([part.reaches[each] for part in parts]) for each in approaches],
            PhaseTally.joined([part.phases for part in parts]),
        )

    def add_delays(
        self, approach: int, group: int, delays: Floats, undelayed_below: float, early: int = 0
    ) -> None:
        """Count delays, none negative. The first `early` are of the period's first half."""
        sums, delays = self.sums[approach, group], np.ascontiguousarray(delays, float) + 0.0
        sums[EARLY_VEHICLES] += early
        sums[EARLY_DELAY] += add_sums(sums, delays[:early], undelayed_below)
        add_sums(sums, delays[early:], undelayed_below)
        self.delays[approach] = widened(self.delays[approach], sums[MAX_DELAY])
        add_to_histogram(self.delays[approach][group], delays)

    def add_reaches(self, approach: int, group: int, reaches: Floats, length: float) -> None:
        """Count the queue reach of measured cycles, in m."""
        reaches = np.ascontiguousarray(reaches[reaches > 0], float)
        self.sums[approach, group, REACH] += reaches.sum()
        self.sums[approach, group, SPILLBACKS] += np.sum(reaches > length + INSTANT)
        reaches += OFF_EDGE_M
        self.reaches[approach] = widened(self.reaches[approach], reaches.max(initial=0.0))
        add_to_histogram(self.reaches[approach][group], reaches)


def stacked(histograms: Sequence[Counts]) -> Counts:
    """Stack the rows of several histograms, padded to one width."""
    rows = np.zeros((sum(map(len, histograms)), max(h.shape[1] for h in histograms)), np.int64)
    row = 0
    for each in histograms:
        rows[row : row + len(each), : each.shape[1]] = each
        row += len(each)
    return rows
