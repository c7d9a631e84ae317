"""Find a log's whole cycles. The "joined clock" counts only the time inside those cycles."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stopline.core.distribution import Floats
from stopline.core.notices import Notice
from stopline.importers.events.greens import Greens, seconds_together
from stopline.importers.events.rings import TOGETHER_S, Place, conflicts_of
from stopline.importers.events.stretches import Stretches

_CYCLES_FOR_A_MEDIAN = 5
_PLANS_DIFFER = 1.15


class Served(NamedTuple):
    """A phase's greens on the joined clock, and the cycle in which each starts."""

    start: Floats
    end: Floats
    cycle: NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Cycles:
    """The whole cycles of a log, with their starts and ends on the log's clock.

    `barriers` has the s that each takes in a mean cycle, in the order in which they run.
    """

    start: Floats
    end: Floats
    barriers: Mapping[int, float]

    def __len__(self) -> int:
        return len(self.start)

    @cached_property
    def lengths(self) -> Floats:
        return self.end - self.start

    @cached_property
    def edges(self) -> Floats:
        """The cycles' boundaries on the joined clock, from 0 to the end of the last cycle."""
        return np.append(0.0, np.cumsum(self.lengths))

    def holds(self, times: Floats) -> NDArray[np.bool_]:
        return _cycle_of(times, self.start, self.end) >= 0

    def joined(self, times: Floats) -> Floats:
        """Convert the log's times to the joined clock, which stands still outside the cycles."""
        cycle = np.maximum(0, np.searchsorted(self.start, times, side="right") - 1)
        return self.edges[cycle] + np.clip(times - self.start[cycle], 0, self.lengths[cycle])

    def number(self, joined: Floats) -> NDArray[np.intp]:
        return np.searchsorted(self.edges[:-1], joined, side="right") - 1

    def served(self, greens: Greens) -> Served:
        start, end = self.joined(greens.start), self.joined(greens.end)
        start = np.maximum(start, np.append(0.0, np.maximum.accumulate(end)[:-1]))
        seen = end > start + 1e-6
        return Served(start[seen], end[seen], self.number(start[seen]))

    def plan_change(self) -> tuple[tuple[float, float], ...]:
        """Return the hours with the shortest and longest median cycle, if those differ much.

        Each is a pair of the hour's start and its median cycle, in s.
        """
        hours, first = np.unique(self.start // 3600, return_index=True)
        medians = [
            (3600 * float(hour), float(np.median(lengths)))
            for hour, lengths in zip(hours, np.split(self.lengths, first[1:]), strict=True)
            if len(lengths) >= _CYCLES_FOR_A_MEDIAN
        ]
        medians.sort(key=lambda pair: pair[1])
        changes = medians and medians[-1][1] > _PLANS_DIFFER * medians[0][1]
        return (medians[0], medians[-1]) if changes else ()


def find_cycles(
    greens: Mapping[int, Greens],
    places: Mapping[int, Place],
    stretches: Stretches,
    warnings: list[Notice],
) -> Cycles:
    """Find the whole cycles. Each starts on a return to the barrier that has the most green.

    With one barrier, it starts with each green of the phase that has the most.
    """
    totals = {phase: float(np.sum(each.end - each.start)) for phase, each in greens.items()}
    main_phase = max(totals, key=totals.__getitem__)
    main = places[main_phase].barrier
    entry, barrier, stretch = _barrier_entries(greens, places)
    if (barrier == main).all():
        entry, stretch = greens[main_phase].start, greens[main_phase].stretch
        barrier = np.full(len(entry), main)
    starts, within = entry[barrier == main], stretch[barrier == main]
    whole = (within[1:] == within[:-1]) & (starts[:-1] >= stretches.first[within[:-1]])
    whole &= starts[1:] > starts[:-1]
    start, end = starts[:-1][whole], starts[1:][whole]
    spoilt = np.isin(np.arange(len(start)), _cycle_of(_clashes(greens, places), start, end))
    if spoilt.any():
        text = (
            f"{spoilt.sum():,} of {len(start):,} cycles are not replayed, as conflicting phases "
            "are green together in them. Events are missing there."
        )
        warnings.append(Notice(text, "conflicting-greens", size=spoilt.mean()))
    start, end = start[~spoilt], end[~spoilt]
    cycle = _cycle_of(entry[:-1], start, end)
    used = cycle >= 0
    lengths, offsets = np.diff(entry)[used], entry[:-1][used] - start[cycle[used]]
    visited = barrier[:-1][used]
    order = sorted(set(visited.tolist()), key=lambda each: offsets[visited == each].mean())
    return Cycles(start, end, {b: float(lengths[visited == b].sum() / len(start)) for b in order})


def _barrier_entries(
    greens: Mapping[int, Greens], places: Mapping[int, Place]
) -> tuple[Floats, NDArray[np.int64], NDArray[np.int32]]:
    """Return each time that the controller enters a barrier, with the barrier and the stretch."""
    start = np.concatenate([each.start for each in greens.values()])
    end = np.concatenate([each.end for each in greens.values()])
    stretch = np.concatenate([each.stretch for each in greens.values()])
    barrier = np.concatenate([np.full(len(g.start), places[p].barrier) for p, g in greens.items()])
    order = np.lexsort((end, start, stretch))
    start, barrier, stretch = start[order], barrier[order], stretch[order]
    enters = np.append(True, (barrier[1:] != barrier[:-1]) | (stretch[1:] != stretch[:-1]))
    return start[enters], barrier[enters], stretch[enters]


def _clashes(greens: Mapping[int, Greens], places: Mapping[int, Place]) -> Floats:
    """Return a time in each green during which a conflicting phase is green too."""
    conflicts, times = conflicts_of(places), [np.zeros(0)]
    for one, other in combinations(greens, 2):
        if other in conflicts[one]:
            own = greens[one].whole()
            clash = seconds_together(own, greens[other].whole()) > TOGETHER_S
            times += [own[0][clash], own[1][clash]]
    return np.concatenate(times)


def _cycle_of(times: Floats, start: Floats, end: Floats) -> NDArray[np.intp]:
    cycle = np.searchsorted(start, times, side="right") - 1
    return np.where(times < np.append(end, -np.inf)[cycle], cycle, -1)
