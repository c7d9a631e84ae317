"""How arrivals are spread over a signal's cycle."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from stopline.core import limits
from stopline.core.distribution import Floats
from stopline.core.errors import InputError
from stopline.core.keys import number, pairs
from stopline.core.text import short_repr

Steps = tuple[tuple[float, float], ...]

_MOST_STEPS = 3_600
_second = number("s", 0, limits.MAX_CYCLE_S)
_weight = number("", 0, 10**9)


def profile_steps(value: Any) -> Steps:
    """Check the value of the key `profile`."""
    steps = pairs(value, _second, _weight, "[second, weight] pairs, such as [[0, 3], [30, 1]]")
    if len(steps) > _MOST_STEPS:
        problem = f"{len(steps):,} steps is past the limit of {_MOST_STEPS:,}."
        raise InputError(problem, "Give longer steps.")
    if any(first[0] >= second[0] for first, second in pairwise(steps)):
        raise InputError("the seconds must rise from pair to pair.")
    if not any(weight > 1e-9 for _, weight in steps):
        raise InputError("no weight is above 0, so no vehicle could arrive.", "Raise one.")
    return steps


def check_within_cycle(steps: Steps, cycle: float, key: str) -> None:
    """Refuse a profile that has a step which the cycle never reaches."""
    if (last := steps[-1][0]) >= cycle:
        problem = f"second {last:g} is not within the cycle of {cycle:g} s."
        raise InputError(problem, f"Give seconds from 0 to below {cycle:g}.", key=key)


def stretched(steps: Steps, factor: float) -> Steps:
    """Return a profile's steps for a cycle that is `factor` times as long."""
    return tuple((round(second * factor, 9), weight) for second, weight in steps)


@dataclass(frozen=True, eq=False)
class ArrivalProfile:
    """The share of a cycle's vehicles that has arrived by each second. It repeats every cycle.

    Seconds count from the start of the signal's first phase, as the greens' do.

    Attributes
    ----------
    times : array
        The seconds at which the rate of arrivals changes, from 0 to the cycle.
    shares : array
        The share that has arrived by each of them, from 0 to 1.

    Examples
    --------
    >>> profile = ArrivalProfile.of([(0, 3), (30, 1)], cycle=60)
    >>> profile.share(0, 30), round(profile.share(50, 70), 3)
    (0.75, 0.333)
    >>> profile.in_steps(4).tolist()
    [0.375, 0.375, 0.125, 0.125]
    """

    times: Floats
    shares: Floats

    __repr__ = short_repr

    @classmethod
    def of(cls, steps: Sequence[Sequence[float]] | Floats, cycle: float) -> Self:
        """Make it from (second, weight) pairs in order. The last weight holds until the first."""
        seconds, weights = np.array(steps, dtype=float).T
        times = np.unique(np.concatenate([[0.0, cycle], seconds[seconds < cycle]]))
        rates = weights[np.searchsorted(seconds, times[:-1], side="right") - 1]
        arrived = np.append(0.0, np.cumsum(rates * np.diff(times)))
        return cls(times, arrived / arrived[-1]) if arrived[-1] > 0 else cls.flat(cycle)

    @classmethod
    def flat(cls, cycle: float) -> Self:
        """Return the profile of arrivals that are even over the cycle."""
        return cls(np.array([0.0, cycle]), np.array([0.0, 1.0]))

    @classmethod
    def from_counts(cls, counts: Floats, cycle: float) -> Self:
        """Make it from the vehicles that arrive in each of the cycle's equal steps."""
        seconds = np.linspace(0, cycle, len(counts), endpoint=False)
        return cls.of(np.column_stack([seconds, np.maximum(counts, 0.0)]), cycle)

    @property
    def cycle(self) -> float:
        """The cycle in s."""
        return float(self.times[-1])

    @property
    def is_flat(self) -> bool:
        """Whether arrivals are even over the cycle."""
        return bool(np.abs(self.shares - self.times / self.cycle).max() < 1e-9)

    def arrived(self, seconds: ArrayLike) -> Floats:
        """Return the cycles' worth of vehicles that arrive between second 0 and any seconds."""
        cycles, within = np.divmod(seconds, self.cycle)
        return np.asarray(cycles + np.interp(within, self.times, self.shares))

    def time_of(self, vehicles: ArrayLike) -> Floats:
        """Return the second by which this many cycles' worth of vehicles have arrived."""
        cycles, within = np.divmod(vehicles, 1)
        return np.asarray(cycles * self.cycle + np.interp(within, self.shares, self.times))

    def share(self, start: float, end: float) -> float:
        """Return the share of a cycle's vehicles that arrives between two seconds."""
        return float(self.arrived(end) - self.arrived(start))

    def in_steps(self, count: int) -> Floats:
        """Return the share that arrives in each of `count` equal steps of the cycle."""
        return np.diff(np.interp(np.linspace(0, self.cycle, count + 1), self.times, self.shares))

    def later(self, seconds: float) -> Self:
        """Return the profile of the same vehicles if they all came this much later."""
        times = np.unique(np.append((self.times[:-1] + seconds) % self.cycle, [0.0, self.cycle]))
        arrived = self.arrived(times - seconds)
        return type(self)(times, np.maximum.accumulate(arrived - arrived[0]))
