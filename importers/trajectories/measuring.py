"""Each vehicle's free-flow arrival, crossing, delay and stops at each stop line."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from stopline.core import InputError
from stopline.core.distribution import Floats
from stopline.importers.trajectories.greens import Greens
from stopline.importers.trajectories.motion import DENSE_S, MOVING, Motion, between, spread
from stopline.importers.trajectories.rows import Flags
from stopline.importers.trajectories.tracks import Indices, Passages, Survey

AT_LINE_M = 10.0
"""A vehicle that stands within this distance beyond the line has crept over it, and still waits."""

USED = ""
STARTS_LATE = "start at or past the line"
JUMPS = "jump as no vehicle can"
TURNS = "turn"
ENDS_EARLY = "end before the line"
ENDS_WAITING = "end while waiting"
STARTS_WAITING = "start while waiting"
NO_GREENS = "lie outside the table of greens"
IN_QUEUE = (ENDS_WAITING, STARTS_WAITING)
"""These vehicles arrived and took their place in the queue, but their delay is not known."""

_ALL_BUT_THERE_M, _REACH_FROM_REST_M, _REACH_M = 5.0, 20.0, 30.0
_ACCELERATION, _BRAKING = 2.0, 4.0
_MARGIN_S, _EARLY_S = 2.0, 1.0
_DRIVEN_OFF_M = 1.0
MANY_IN_RED = 0.25
"""If a larger share of the vehicles cross in a red, the greens are probably wrong."""


class Passing(NamedTuple):
    """The `point` at which tracks have passed a line. It is their last if they end `short`."""

    point: Indices
    short: Flags
    crept: Flags


def passing(motion: Motion, track: Indices, at: Floats) -> Passing:
    """Find the first point after each vehicle has finished waiting at a line."""
    tracks = motion.tracks
    first, last = tracks.first[track], tracks.last[track]
    point = motion.reaching(track, at + 1e-5 * motion.exact)
    stood = motion.last_standing[motion.reaching(track, at + AT_LINE_M) - 1]
    crept = (stood >= point) & (not motion.exact)
    off = np.maximum(stood + 1, motion.reaching(track, tracks.position[stood] + _DRIVEN_OFF_M))
    point = np.where(crept, off, point)
    short = point > last
    before, after = np.maximum(point - 1, first), np.minimum(point, last)
    # Where points are few, the one that stands for a line may lie just before it.
    near = at - tracks.position[before] <= np.minimum(AT_LINE_M, tracks.position[after] - at)
    near &= (motion.gap[before] > DENSE_S) & ~motion.standing[before] & (not motion.exact)
    return Passing(np.where(near, before, after), short, crept)


def free_speeds(
    motion: Motion, survey: Survey, given: Sequence[float | None]
) -> tuple[Floats, list[str]]:
    """Return each line's free speed in km/h, and the names of those whose speed was estimated.

    The lines along a street have one estimate, as their tracks are the same.
    """
    speeds = np.array(given, float)
    wanted = np.flatnonzero(np.isnan(speeds))
    if not wanted.size:
        return speeds, []
    tracks, (track, line, at, *_) = motion.tracks, survey.passages
    overall = motion.overall_speed
    if np.isnan(overall):
        fix = "Check that times are in s and positions in m, or put their units in the headings."
        raise InputError(f"no vehicle drives faster than {3.6 * MOVING:.0f} km/h.", fix)
    speeds[wanted] = 3.6 * overall
    if len(survey.lines) > 1 and not survey.lines[0].street:
        start = motion.reaching(track, survey.passages.since)
        end = np.minimum(motion.reaching(track, at), tracks.last[track])
        for number in wanted:
            own = line == number
            group, into = spread(np.maximum(end[own] - start[own], 0))
            speeds[number] = 3.6 * np.nan_to_num(
                motion.free_speed(start[own][group] + into), nan=overall
            )
    speeds[wanted] = speeds[wanted].round(1 + 2 * motion.exact)
    return speeds, [] if motion.exact else [survey.lines[number].name for number in wanted]


def measure(
    motion: Motion, passages: Passages, speeds: Floats, greens: Sequence[Greens | None]
) -> pd.DataFrame:
    """Return a row for each passage. Its `fate` is `USED`, or says why it has no delay.

    `speeds` (m/s) and `greens` are those of each line. `start` and `end` are the points between
    which delay is measured.
    """
    tracks, (track, line, at, since, ends_there) = motion.tracks, passages
    time, position, speed = tracks.time, tracks.position, speeds[line]
    first, last = tracks.first[track], tracks.last[track]
    start = np.where(np.isfinite(since), passing(motion, track, since).point, first)
    passed = passing(motion, track, at)
    end = np.where(ends_there, passed.point, last)
    arrival = time[start] + (at - position[start]) / speed
    arrival += _still_to_lose(motion, start, speed)[0]
    crossing = _crossing(motion, passed, at, speed)

    left, last_speed, stands = at - position[last], motion.final_speed(track), motion.standing[last]
    step = np.minimum(motion.gap[np.maximum(last - 1, first)], DENSE_S)
    extended = passed.short & (stands | (left > _ALL_BUT_THERE_M))
    extended &= (left > 1e-3) | (not motion.exact)
    # It left some time before the next point was due.
    to_line = _time_to_cover(np.maximum(left, 0), last_speed, speed) + stands * step / 2
    crossing = np.where(extended, time[last] + to_line, crossing)
    until = np.where(extended, 0, position[end] - at)
    delay = np.where(extended, crossing, time[end] - until / speed) - arrival
    lost, driven = _still_to_lose(motion, end, speed)
    delay, until = delay + lost * ~extended, until + driven * ~extended

    red_ahead, red_at_end = np.zeros((2, len(track)))
    unknown, deep_in_red = np.zeros((2, len(track)), bool)
    for number, own in pd.Series(line).groupby(line).indices.items():
        if (its := greens[int(number)]) is not None:  # type: ignore[call-overload]
            red_ahead[own] = its.wait(crossing[own])
            red_at_end[own] = its.wait(time[last[own]])
            unknown[own] = ~its.covers(arrival[own], crossing[own])
            deep = np.minimum(red_ahead[own], its.wait(crossing[own] - _MARGIN_S)) > _MARGIN_S
            deep_in_red[own] = deep & (deep.mean() <= MANY_IN_RED)
    could_stop = stands | (last_speed**2 < 2 * _BRAKING * left)
    held = could_stop & (np.maximum(red_ahead, red_at_end) > step + _MARGIN_S)
    held |= stands & (time[last] + step >= time.max())  # when the recording ends
    # A track that is cut off as its vehicle brakes for a red lacks the whole wait.
    held = held & extended | passed.short & deep_in_red & (left > 0) & (step < DENSE_S)
    reach = np.where(stands, _REACH_FROM_REST_M, np.maximum(_REACH_M, 1.5 * step * last_speed))
    far = passed.short & (left > reach)
    fates = {
        STARTS_LATE: (position[start] > at - AT_LINE_M) & ~(motion.exact & (position[start] < at)),
        JUMPS: motion.is_wild(start, end),
        TURNS: _turns(motion, passed.point, track, at) & ~far,
        NO_GREENS: unknown & ~far,
        ENDS_WAITING: np.where(far, motion.last_standing[last] > start, held),
        ENDS_EARLY: far,
        STARTS_WAITING: (start == first) & _starts_waiting(motion, first, last),
    }
    columns = {
        "track": track,
        "line": line,
        "at": at,
        "start": start,
        "end": end,
        "fate": np.select(list(fates.values()), list(fates), USED),
        "turns": fates[TURNS],
        "time": arrival,
        "delay": delay,
        "crossing": crossing,
        "stops": motion.stops(start, end),
        "from_position": position[start] - at,
        "to_position": until,
        "free_speed": 3.6 * speed,
        "extended": extended,
        "crept": passed.crept & (position[passed.point - 1] > at + _DRIVEN_OFF_M),
        "in_red": red_ahead > _EARLY_S,
        "lane": tracks.points["lane"][passed.point - ((passed.point > first) & ~passed.short)]
        if "lane" in tracks.points
        else -1,
    }
    return pd.DataFrame(columns)


def _crossing(motion: Motion, passed: Passing, at: Floats, free: Floats) -> Floats:
    """Return when each vehicle passes its line, or drives off if it had crept over it."""
    time, position = motion.tracks.time, motion.tracks.position
    after = passed.point
    before = np.maximum(after - 1, 0)
    gap, left = motion.gap[before], np.maximum(at - position[before], 0)
    estimate = time[after] + (at - position[after]) / free
    spans = np.isfinite(gap) & (position[after] >= at) & ~passed.short
    with np.errstate(divide="ignore", invalid="ignore"):
        if motion.exact:
            speed, rate = motion.speed[before], motion.tracks.points["acceleration"][before]
            taken = 2 * left / (speed + np.sqrt(np.maximum(speed**2 + 2 * rate * left, 0)))
        else:
            spans &= gap <= DENSE_S
            step = position[after] - position[before]
            taken = gap * np.where(passed.crept, 0.5, left / step)
            if motion.has_speeds:  # They show when a standing vehicle set off.
                since = 2 * step / motion.speed[after] * (1 - np.sqrt(left / step))
                taken = np.where(motion.standing[before] & (since < gap), gap - since, taken)
    return np.where(spans, time[before] + np.nan_to_num(taken, posinf=0), estimate)


def _still_to_lose(motion: Motion, point: Indices, free: Floats) -> tuple[Floats, Floats]:
    """Return the time that a vehicle loses in getting back to speed, and the distance it takes.

    Only exact tracks show that. A network's are cut at each line, where vehicles are still slow.
    """
    if not motion.exact:
        return np.zeros(len(point)), np.zeros(len(point))
    speed = np.minimum(motion.speed[point], free)
    rate = motion.tracks.points["acceleration"][point]
    rate = np.where(rate > 0, rate, np.inf)
    return (free - speed) ** 2 / (2 * rate * free), (free**2 - speed**2) / (2 * rate)


def _time_to_cover(distance: Floats, speed: Floats, free: Floats) -> Floats:
    """Return the time that a vehicle takes as it speeds up to the free speed."""
    top = np.maximum(speed, np.minimum(free, np.sqrt(speed**2 + 2 * _ACCELERATION * distance)))
    rest = distance - (top**2 - speed**2) / (2 * _ACCELERATION)
    return np.asarray((top - speed) / _ACCELERATION + rest / np.maximum(top, 1e-9))


def _turns(motion: Motion, point: Indices, track: Indices, at: Floats) -> Flags:
    if (turning := motion.tracks.points.get("turning")) is None:
        return np.zeros(len(point), bool)
    inside = np.maximum(motion.reaching(track, at + AT_LINE_M), point + 1)
    return between(turning, point, inside) > 0


def _starts_waiting(motion: Motion, first: Indices, last: Indices) -> Flags:
    """Tell a vehicle that was in the queue before it was seen from one that sets off at once."""
    time = motion.tracks.time
    clock = np.append(0, np.cumsum(np.minimum(motion.gap[:-1], 2 * DENSE_S)))
    later = np.minimum(np.searchsorted(clock, clock[first] + _MARGIN_S), last)
    stays = motion.standing[first] & motion.standing[later] & (time[later] > time[first])
    return np.asarray(stays & (not motion.exact))
