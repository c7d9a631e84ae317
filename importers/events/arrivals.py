"""Count a phase's arrivals, and how many of them came on green."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from stopline.core.distribution import Floats
from stopline.core.text import short_repr
from stopline.importers.events import codes
from stopline.importers.events.greens import on_green
from stopline.importers.events.log import DeviceLog
from stopline.importers.events.pattern import Pattern
from stopline.importers.events.stretches import Stretches
from stopline.importers.period import Period

_STANDING_S = 3.0
"""A vehicle that covers a detector for longer is standing: a moving one clears it sooner."""


@dataclass(frozen=True, kw_only=True)
class Replay:
    """How the replayed arrivals of the scenario's `approach` compare with those in the log.

    `same_colour` is the share that meet a green in both the log and the replay, or in neither.
    `same_colour_unmoved` is what that would be had their times been left as logged.
    `wait_for_green` is the mean s from a vehicle's arrival until its green shows, with no queue.
    """

    approach: str
    arrivals: int
    on_green: int
    on_green_in_log: int
    same_colour: float
    same_colour_unmoved: float
    wait_for_green: float
    wait_for_green_in_log: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Arrivals:
    """The arrivals of one phase or overlap.

    `times` are in s after `midnight`. `cycle` is the median s from one green to the next.

    `queue_on_detector` is the share of greens that start with a vehicle standing on one of the
    detectors. It is None if the log does not say when they go off. `overlap` is the number of the
    overlap whose colours these vehicles met, or None if they met those of a phase.
    """

    channels: tuple[int, ...]
    green_starts: int
    cycle: float | None
    queue_on_detector: float | None
    midnight: np.datetime64 = field(repr=False)
    times: Floats = field(repr=False)
    green: NDArray[np.bool_] = field(repr=False)
    overlap: int | None = None
    replay: Replay | None = None
    pattern: Pattern | None = None

    __repr__ = short_repr

    @property
    def arrivals(self) -> int:
        return len(self.times)

    @property
    def on_green(self) -> int:
        return int(self.green.sum())


def count_arrivals(
    log: DeviceLog,
    phase: int,
    channels: Sequence[int],
    period: Period,
    stretches: Stretches,
    travel_times: Mapping[int, float],
) -> Arrivals:
    """Count a phase's arrivals. `travel_times` has the s from each channel to the stop line."""
    shifted = [log.actuations([channel]) + travel_times.get(channel, 0) for channel in channels]
    times: Floats = np.sort(np.concatenate(shifted)).round(6)
    times = times[period.days(log.midnight, times) >= 0]
    rows = log.rows_of(phase, codes.GREEN)
    stretch = stretches.of_row[rows]
    cycles = np.diff(log.times[rows])[(stretch[1:] == stretch[:-1]) & (stretch[1:] >= 0)]
    starts = log.times[rows][period.days(log.midnight, log.times[rows]) >= 0]
    return Arrivals(
        channels=tuple(channels),
        green_starts=len(starts),
        queue_on_detector=_covered_share(log, channels, starts),
        cycle=round(float(np.median(cycles)), 6) if cycles.size else None,
        midnight=log.midnight,
        times=times,
        green=on_green(log, phase, times),
    )


def _covered_share(log: DeviceLog, channels: Sequence[int], instants: Floats) -> float | None:
    """Return the share of these instants at which a vehicle stands on one of the detectors."""
    covered = []
    for channel in channels:
        on, off = log.actuations([channel]), log.actuations([channel], off=True)
        if on.size and off.size and instants.size:
            latest = np.searchsorted(on, instants, side="right")
            since, again = np.append(np.inf, on)[latest], np.append(on, np.inf)[latest]
            until = np.append(off, np.nan)[np.searchsorted(off, since)]
            # Where the off is missing, the next one belongs to another vehicle.
            covered.append((until >= np.maximum(instants, since + _STANDING_S)) & (until <= again))
    return float(np.any(covered, axis=0).mean()) if covered else None
