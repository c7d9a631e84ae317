"""Find each phase's greens in the log, even where some of their events are missing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from stopline.core.distribution import Floats
from stopline.importers.events import codes
from stopline.importers.events.log import DeviceLog
from stopline.importers.events.stretches import Stretches

_LONGEST_GUESSED_CLEARANCE_S = 10.0
_BEYOND_S = 1e-3


@dataclass(frozen=True, eq=False)
class Greens:
    """One phase's greens in time order. A time is NaN until it is known.

    `clearance` is the usual yellow + all-red in s. `mended` marks greens that lacked an event.
    """

    start: Floats
    end: Floats
    stretch: NDArray[np.int32]
    clearance: float
    mended: NDArray[np.bool_]

    def whole(self) -> tuple[Floats, Floats]:
        """Return the starts and ends of the greens that have both."""
        known = ~np.isnan(self.start + self.end)
        return self.start[known], self.end[known]


def on_green(log: DeviceLog, phase: int, times: Floats) -> NDArray[np.bool_]:
    """Tell which times are on green: the latest of the phase's events 1, 8 and 10 is a 1.

    In a log that is cut down, 7 stands in for 8, and 9 for 10.
    """
    seen = log.codes[log.rows_of(phase, *codes.OF_PHASE)]
    yellow = codes.YELLOW if codes.YELLOW in seen else codes.GREEN_END
    red = codes.RED_CLEARANCE if codes.RED_CLEARANCE in seen else codes.YELLOW_END
    rows = log.rows_of(phase, codes.GREEN, yellow, red)
    green = np.append(False, log.codes[rows] == codes.GREEN)
    return green[np.searchsorted(log.times[rows], times, side="right")]


def logged_greens(log: DeviceLog, stretches: Stretches) -> dict[int, Greens]:
    """Read each phase's greens from its own events. Leave out phases with no whole green."""
    found = {}
    for phase, rows in log.phase_rows.items():
        rows = rows[stretches.of_row[rows] >= 0]
        if rows.size:
            greens = _of_events(log.times[rows], log.codes[rows], stretches.of_row[rows])
            if greens.whole()[0].size:
                found[phase] = greens
    return found


def completed(
    greens: Mapping[int, Greens], conflicts: Mapping[int, Sequence[int]], stretches: Stretches
) -> dict[int, Greens]:
    """Fill in missing times: a green starts when its conflicts clear, and ends before theirs.

    A green that a stretch cuts off reaches just beyond that stretch.
    """
    ended = {}
    for phase, own in greens.items():
        starts = _known([greens[other].start for other in (phase, *conflicts[phase])])
        clearance = own.clearance
        if np.isnan(clearance):
            ends = own.whole()[1]
            waits = np.append(starts, np.inf)[np.searchsorted(starts, ends)] - ends
            clearance = float(min(np.median(waits), _LONGEST_GUESSED_CLEARANCE_S))
        following = np.append(starts, np.inf)[np.searchsorted(starts, own.start, side="right")]
        last, missing = stretches.last[own.stretch], np.isnan(own.end)
        cut_off = following > last
        guess = np.where(cut_off, last + _BEYOND_S, np.maximum(own.start, following - clearance))
        ended[phase] = replace(
            own,
            end=np.where(missing, guess, own.end),
            clearance=clearance,
            mended=own.mended | (missing & ~cut_off),
        )
    done = {}
    for phase, own in ended.items():
        clear = _known([ended[p].end + ended[p].clearance for p in (phase, *conflicts[phase])])
        before = np.append(-np.inf, clear)[np.searchsorted(clear, own.end)]
        first, missing = stretches.first[own.stretch], np.isnan(own.start)
        cut_off = before < first
        guess = np.where(cut_off, np.minimum(own.end, first - _BEYOND_S), before)
        done[phase] = replace(
            own, start=np.where(missing, guess, own.start), mended=own.mended | (missing & ~cut_off)
        )
    return done


def seconds_together(one: tuple[Floats, Floats], other: tuple[Floats, Floats]) -> Floats:
    """Return the s for which `other` is green in each green of `one`. Both are (starts, ends)."""
    lengths = other[1] - other[0]
    edges = np.maximum.accumulate(np.column_stack(other).ravel())
    totals = np.column_stack([np.cumsum(lengths) - lengths, np.cumsum(lengths)]).ravel()
    return np.asarray(np.interp(one[1], edges, totals) - np.interp(one[0], edges, totals))


def _of_events(times: Floats, events: NDArray[np.uint16], stretch: NDArray[np.int32]) -> Greens:
    """Group one phase's events into greens. One opens wherever the usual order starts again."""
    step = np.searchsorted(codes.OF_PHASE, events)
    opens = np.append(True, (step[1:] <= step[:-1]) | (stretch[1:] != stretch[:-1]))
    table = np.full((len(codes.OF_PHASE), opens.sum()), np.nan)
    table[step, np.cumsum(opens) - 1] = times
    start, green_end, yellow, *later = table
    end = logged = np.fmin(green_end, yellow)
    if np.isnan(logged).all():  # With no yellows in the log, the green is taken to include them.
        end = logged = np.fmin.reduce(later)
    for event in later:
        end = np.where(np.isnan(end), event - _median(event - logged), end)
    # An event that strays from the rest of its green would otherwise count as another green.
    real = ~np.isnan(start) | (end > np.append(-np.inf, np.fmax.accumulate(end)[:-1]) + 1)
    greens = (start, np.maximum(end, np.nan_to_num(start, nan=-np.inf)), stretch[opens])
    start, end, stretch = (each[real] for each in greens)
    mended = np.isnan(logged[real]) & ~np.isnan(start + end)
    return Greens(start, end, stretch, _median(later[-1] - logged), mended)


def _median(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if known.size else np.nan


def _known(arrays: Sequence[Floats]) -> Floats:
    joined = np.concatenate(arrays)
    return np.sort(joined[~np.isnan(joined)])
