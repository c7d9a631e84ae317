"""A cycle as a row of instants about one headway apart. At each, every open lane lets one go."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from stopline.core.distribution import Floats
from stopline.theory.interface import LaneGroup
from stopline.theory.models.random.counts import binomials

_INSTANT = 1e-9


@dataclass(frozen=True, eq=False)
class Instants:
    """Times are those at which a vehicle at free speed passes, so greens start after start-up."""

    times: Floats  # s, rising through one cycle from the first green's start
    shares: Floats  # the chance that a lane is open: drivers' stop-or-go choice ends a green
    greens: Floats  # rows of (start s, headway s, vehicles a lane, whether a red follows)
    cycle: float
    lanes: int

    @classmethod
    def of(cls, group: LaneGroup) -> Self:
        windows, cycle, full = group.greens, group.cycle, 3600 / group.saturation_flow
        times, shares, greens = [], [], []
        next_starts = [*(each.start for each in windows[1:]), windows[0].start + cycle]
        for green, next_start in zip(windows, next_starts, strict=True):
            headway = 3600 / green.saturation_flow
            if green.duration >= cycle - _INSTANT:
                headway = cycle / max(1, round(cycle / headway))
            vehicles = round(green.duration / headway, 9)
            places = np.arange(max(1, math.ceil(vehicles)))
            after = green.start + len(places) * headway
            reds = max(0, round((next_start - after) / full))
            times += [green.start + places * headway, np.linspace(after, next_start, reds + 1)[:-1]]
            shares += [np.minimum(1.0, vehicles - places), np.zeros(reds)]
            start = green.start + group.start_up_time
            greens.append((start, headway, vehicles, next_start - green.end > _INSTANT))
        late = np.concatenate(times) + group.start_up_time
        return cls(late, np.concatenate(shares), np.array(greens), cycle, group.lanes)

    def __len__(self) -> int:
        return len(self.times)

    def time_at(self, places: ArrayLike) -> Floats:
        """Return the time at a place in the row, which may lie between instants or in any cycle."""
        cycles, within = np.divmod(places, len(self))
        return np.asarray(cycles * self.cycle + np.interp(within, *self._closed))

    def place_at(self, times: Floats) -> Floats:
        """Return the place within the row at each time."""
        within = (times - self.times[0]) % self.cycle + self.times[0]
        return np.asarray(np.interp(within, *self._closed[::-1]))

    @cached_property
    def bounds(self) -> Floats:
        """The times between which vehicles count as coming at each instant."""
        return self.time_at(np.arange(len(self) + 1) - 0.5)

    @cached_property
    def service(self) -> Floats:
        """The chance that each number of lanes is open, at each instant."""
        return binomials(self.lanes, self.shares)

    @cached_property
    def served(self) -> Floats:
        """The vehicles that a lane could have let go before each instant."""
        return np.asarray(self.shares.cumsum() - self.shares)

    def after_green(self, green: int) -> int:
        """Return the first instant after a green's last."""
        start, _, vehicles, _ = self.greens[green]
        return int(self.times.searchsorted(start - 1e-6) + max(1, math.ceil(vehicles))) % len(self)

    def waits(self, most_ahead: int) -> tuple[Floats, Floats]:
        """Return the waits by instant and vehicles ahead, and their chances.

        The last axis has two: if the vehicle's lane is still open at its turn, and if not.
        """
        starts, headways, vehicles, closes = self.greens.T
        ends = vehicles.cumsum()
        rows = self.served[:, None] + np.arange(-(-most_ahead // self.lanes))
        cycles, turn = np.divmod(rows + _INSTANT * 10, ends[-1])
        green = np.minimum(ends.searchsorted(turn), len(ends) - 1)
        spare, since = ends[green] - turn, cycles * self.cycle - self.times[:, None]
        in_turn = since + starts[green] + (vehicles[green] - spare) * headways[green]
        missed = since + np.append(starts[1:], starts[0] + self.cycle)[green]
        goes = np.ones((*rows.shape, self.lanes))
        doubtful = (spare < 1) & (closes[green] > 0)
        goes[doubtful] = binomials(self.lanes, spare[doubtful])[:, :0:-1].cumsum(axis=1)[:, ::-1]
        goes = goes.reshape(len(self), -1)[:, :most_ahead]
        waits = np.stack([in_turn, missed], axis=2).repeat(self.lanes, axis=1)[:, :most_ahead]
        return waits, np.stack([goes, 1 - goes], axis=2)

    @cached_property
    def _closed(self) -> tuple[Floats, Floats]:
        return np.arange(len(self) + 1.0), np.append(self.times, self.times[0] + self.cycle)
