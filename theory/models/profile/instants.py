"""A cycle as a row of instants about one headway apart. At each, every open lane lets one go."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from stopline.core.distribution import Floats
from stopline.theory.interface import LaneGroup, next_starts
from stopline.theory.models.random.counts import binomials

_INSTANT = 1e-9
_BLUR = 0.4  # headways either way. A green of whole headways then ends with chances 0.9 and 0.1


@dataclass(frozen=True, eq=False)
class Instants:
    """Times are those at which a vehicle at free speed passes, so greens start after start-up."""

    times: Floats  # s, rising through one cycle from the first green's start
    shares: Floats  # the chance that a lane is open: drivers' stop-or-go choice ends a green
    served: Floats  # the vehicles that a lane could have let go before each instant
    greens: Floats  # rows of (start s, headway s, vehicles a lane, whether a red follows)
    afters: list[int]  # the first instant after each green's last
    cycle: float
    lanes: int
    blur: float  # headways by which a green may end early or late for a driver

    @classmethod
    def of(cls, group: LaneGroup, in_platoons: bool = False) -> Self:
        """Lay out a lane group's cycle.

        Headways vary, so a platoon that just fitted the green upstream may not fit a like one.
        """
        windows, cycle, full = group.greens, group.cycle, 3600 / group.saturation_flow
        followed = list(zip(windows, next_starts(windows, cycle), strict=True))
        has_room = all(
            min(green.duration, start - green.end) * green.saturation_flow > 3600
            for green, start in followed
        )
        blur = _BLUR if in_platoons and group.headway_cv and has_room else 0.0
        rows, greens, afters, served = [], [], [], 0.0
        for green, next_start in followed:
            headway = 3600 / green.saturation_flow
            if green.duration >= cycle - _INSTANT:
                headway = cycle / max(1, round(cycle / headway))
            vehicles, start = round(green.duration / headway, 9), green.start + group.start_up_time
            count = max(1, math.ceil(vehicles + blur))
            rows += [(start + k * headway, vehicles - k, served + k) for k in range(count)]
            afters.append(len(rows))
            served, after = served + vehicles, start + count * headway
            red = next_start + group.start_up_time - after
            reds = round(red / full)
            rows += [(after + k * red / reds, -1.0, served) for k in range(reds)]
            greens.append((start, headway, vehicles, next_start - green.end > _INSTANT))
        times, spare, turns = np.array(rows).T.copy()
        afters = [each % len(rows) for each in afters]
        shares = _open_chance(spare, blur)
        return cls(times, shares, turns, np.array(greens), afters, cycle, group.lanes, blur)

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

    def waits(self, places: Floats) -> tuple[Floats, Floats]:
        """Return each instant's possible waits, rising, and the vehicles that have them.

        `places` are the vehicles by instant and number ahead, in whole rows across the lanes. Each
        row has two waits: if the vehicle's lane is still open at its turn, and if not.
        """
        starts, headways, vehicles, closes = self.greens.T
        places, ends = places.reshape(len(self), -1, self.lanes), vehicles.cumsum()
        turn = self.served[:, None] + (np.arange(places.shape[1]) + (10 * _INSTANT - self.blur))
        cycles = np.floor(turn / ends[-1])
        turn -= cycles * ends[-1]
        green = ends[:-1].searchsorted(turn) if len(ends) > 1 else 0
        spare, since = ends[green] - self.blur - turn, cycles * self.cycle - self.times[:, None]
        following = np.concatenate([starts[1:], starts[:1] + self.cycle])
        waits, having = np.zeros((2, *turn.shape, 2))
        waits[..., 0] = since + starts[green] + (vehicles[green] - spare) * headways[green]
        waits[..., 1] = since + following[green] - np.minimum(spare, 0.0) * headways[green]
        doubtful = np.nonzero((spare < 1 + self.blur) & (closes[green] > 0))
        chance = _open_chance(spare[doubtful], self.blur) * (waits[..., 0][doubtful] > -1e-6)
        too_few_open = binomials(self.lanes, chance)[:, :-1].cumsum(axis=1)
        having[..., 1][doubtful] = (places[doubtful] * too_few_open).sum(axis=1)
        having[..., 0] = np.maximum(places @ np.ones(self.lanes) - having[..., 1], 0.0)
        waits[waits < 1e-6] = 0.0
        return waits.reshape(len(self), -1), having.reshape(len(self), -1)

    @cached_property
    def _closed(self) -> tuple[Floats, Floats]:
        return np.arange(len(self) + 1.0), np.concatenate([self.times, self.times[:1] + self.cycle])


def _open_chance(spare: Floats, blur: float) -> Floats:
    """Return the chance that a lane is open this many headways before its green's end."""
    chance = np.minimum(np.maximum(spare, 0.0), 1.0)
    if blur:
        late, early = np.maximum(0.0, blur - np.abs([spare, spare - 1])) ** 2
        chance += (late - early) / (4 * blur)
    return np.asarray(chance)
