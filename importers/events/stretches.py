"""Find a log's unbroken stretches: inside the period, with no gap, and with no change of clock."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stopline.core.distribution import Floats
from stopline.core.notices import Notice
from stopline.core.text import some
from stopline.importers.events import codes
from stopline.importers.events.log import DeviceLog

_GAP_S = 120
_SHORT_GAP_S = 30
_EVENTS_MISSED = 100
"""A short silence is a gap if the rate on both sides of it would have put so many events in it."""

_MUDDLED_EVENTS, _MUDDLED_SHARE = 6, 0.2
_DOUBLED, _BUSIER, _GREENS_IN_AN_HOUR = 1.75, 1.5, 10
_MOST_NAMED = 3


@dataclass(frozen=True, eq=False)
class Stretches:
    """`of_row` is each event's stretch, or -1. `first` and `last` are each stretch's times."""

    of_row: NDArray[np.int32]
    first: Floats
    last: Floats


def find_stretches(log: DeviceLog, days: NDArray[np.int32], warnings: list[Notice]) -> Stretches:
    """Find the stretches, and warn of what breaks them. `days` comes from `Period.days`."""
    times, inside = log.times, days >= 0
    same_day = (days[1:] == days[:-1]) & inside[1:]
    gaps = _gaps(times)
    if (before := np.flatnonzero(gaps & same_day)).size:
        silences = times[before + 1] - times[before]
        named = [
            f"{log.clock(times[before[at]])} for {silences[at] / 60:,.1f} min"
            for at in np.argsort(-silences, kind="stable")[:_MOST_NAMED]
        ]
        text = (
            f"The log is silent from {some(named, _MOST_NAMED, ', from ', total=len(before))}. "
            "Data are missing, or the clock was set forward. The cycles that a silence touches "
            "are not replayed."
        )
        warnings.append(Notice(text, "gap-in-log", size=silences.sum()))
    if hours := _muddled_hours(log, inside):
        inside &= ~np.isin(times // 3600, hours)
        starts = some((log.clock(3600 * hour)[:-3] for hour in hours), _MOST_NAMED)
        text = (
            f"Greens are doubled or out of sequence in the hour from {starts}, as when the clock "
            "is set back or two controllers share an ID. Arrivals in that time are counted, "
            "though they may be given the wrong colour, and are not replayed."
        )
        warnings.append(Notice(text, "hour-logged-twice", size=len(hours)))
    joined = same_day & ~gaps & inside[1:] & inside[:-1]
    opens, closes = inside & np.append(True, ~joined), inside & np.append(~joined, True)
    of_row = np.where(inside, np.cumsum(opens, dtype=np.int32) - 1, np.int32(-1))
    return Stretches(of_row, times[opens], times[closes])


def _gaps(times: Floats) -> NDArray[np.bool_]:
    """Tell, for each event but the last, whether a gap follows it."""
    silences = np.diff(times)
    gaps = silences > _GAP_S
    for at in np.flatnonzero((silences > _SHORT_GAP_S) & ~gaps):
        before, after = at - _EVENTS_MISSED, at + 1 + _EVENTS_MISSED
        if before >= 0 and after < len(times):
            gaps[at] = max(times[at] - times[before], times[after] - times[at + 1]) < silences[at]
    return gaps


def _muddled_hours(log: DeviceLog, inside: NDArray[np.bool_]) -> list[int]:
    """Find the hours in which a phase often starts twice, or ends twice, in a row.

    That shows an hour that was logged twice, whatever the order of the file's rows.
    """
    found = set(_doubled_hours(log, inside))
    for rows in log.phase_rows.values():
        rows = rows[inside[rows]]
        counts = np.bincount(log.codes[rows], minlength=max(codes.OF_PHASE) + 1)
        starts = counts[codes.GREEN]
        endings = [code for code in codes.OF_PHASE[1:] if counts[code] >= 0.9 * starts > 0]
        if not endings:
            continue
        rows = rows[np.isin(log.codes[rows], (codes.GREEN, endings[-1]))]
        hours, which = np.unique(log.times[rows[1:]] // 3600, return_inverse=True)
        repeats = np.bincount(which, log.codes[rows[1:]] == log.codes[rows[:-1]])
        often = repeats >= np.maximum(_MUDDLED_EVENTS, _MUDDLED_SHARE * np.bincount(which))
        found.update(hours[often].astype(int).tolist())
    return sorted(found)


def _doubled_hours(log: DeviceLog, inside: NDArray[np.bool_]) -> list[int]:
    """Find hours with twice the greens of those around them, as two passes can fall in sequence."""
    starts = (log.rows_of(phase, codes.GREEN) for phase in log.phase_rows)
    rows = max(starts, key=len, default=np.zeros(0, dtype=np.intp))
    hours, first = np.unique(log.times[rows] // 3600, return_index=True)
    cycles = {
        int(hour): np.diff(log.times[own])
        for hour, own in zip(hours, np.split(rows, first[1:]), strict=False)
        if len(own) >= _GREENS_IN_AN_HOUR
    }
    found = []
    for hour, own in cycles.items():
        around = [other for other in (hour - 1, hour + 1) if other in cycles]
        if around and _DOUBLED * own.mean() < min(np.median(cycles[other]) for other in around):
            # At an end of the log, that could be a new plan, unless the traffic doubles too.
            busier = _actuation_rate(log, hour) > _BUSIER * _actuation_rate(log, around[0])
            if (len(around) == 2 or busier) and inside[_rows_in(log, hour)].any():
                found.append(hour)
    return found


def _rows_in(log: DeviceLog, hour: int) -> slice:
    return slice(*np.searchsorted(log.times, [3600 * hour, 3600 * (hour + 1)]))


def _actuation_rate(log: DeviceLog, hour: int) -> float:
    rows = _rows_in(log, hour)
    return float(np.sum(log.codes[rows] == codes.DETECTOR_ON) / np.ptp(log.times[rows]))
