"""What the points of tracks show of the vehicles' motion: speeds, standstills and stops."""

from functools import cached_property

import numpy as np

from stopline.core.distribution import Floats
from stopline.core.notices import Notice
from stopline.importers.trajectories.rows import Flags
from stopline.importers.trajectories.tracks import Indices, Tracks

DENSE_S = 5.0
"""Between points that are further apart, a stop could go unseen."""
STANDING, MOVING = 1.0, 3.0
"""In m/s. A stop starts below the first, and ends above the second."""

_WINDOW_S = 2.0
_NOISE_M = 2.0
_NOTHING = 1e-4
_WILD_M, _WILD_SPEED = 30, 70


class Motion:
    """Arrays with an entry for each point.

    Tracks are `exact` if each point's speed and acceleration lead to the next point, as in
    Stopline's own trajectories. Nothing then needs estimating, however far apart the points are.
    """

    def __init__(self, tracks: Tracks) -> None:
        self.tracks, self.notes = tracks, list[Notice]()
        self.gap: Floats = np.diff(tracks.time, append=np.inf)
        self.gap[tracks.last] = np.inf
        self._step = np.diff(tracks.position, append=np.inf)
        self._inner = np.isfinite(self.gap)
        self.exact = self._is_exact()
        given = tracks.points.get("speed")
        self.has_speeds = given is not None and (self.exact or self._fits(np.abs(given)))
        self.speed: Floats = (
            np.abs(given) if given is not None and self.has_speeds else self._mean()
        )
        if np.isnan(self.speed).any():
            self.speed = np.where(np.isnan(self.speed), self._mean(), self.speed)

    def reaching(self, track: Indices, position: Floats) -> Indices:
        """Return each track's first point at or beyond a position, or one past its last."""
        tracks, (reach, span, least) = self.tracks, self._reach
        wanted = track * span + np.clip(position - least, 0, span - 1)
        found = np.searchsorted(reach, wanted)
        return np.asarray(np.clip(found, tracks.first[track], tracks.last[track] + 1))

    @cached_property
    def standing(self) -> Flags:
        """Whether the vehicle is seen to stand. A slow point with no near neighbour is not that."""
        if self.exact:
            return self.speed < _NOTHING
        near = (self.gap <= DENSE_S) | (self._inner & (np.abs(self._step) < _NOISE_M))
        return np.asarray((self.speed < STANDING) & (near | np.roll(near, 1)))

    @cached_property
    def last_standing(self) -> Indices:
        """The latest point so far at which a vehicle stood, in whatever track, or -1."""
        return np.maximum.accumulate(np.where(self.standing, np.arange(len(self.gap)), -1))

    def final_speed(self, track: Indices) -> Floats:
        """Return the speed at each track's last point, allowing for a vehicle's speeding up."""
        first, last = self.tracks.first[track], self.tracks.last[track]
        earlier = np.maximum(last - 2, first)
        # A mean between two points is the speed half way.
        lags = (self.gap[earlier] >= _WINDOW_S) & (self.gap[earlier] <= DENSE_S)
        gain = np.maximum(self.speed[last] - self.speed[earlier], 0) / 2
        return np.asarray(self.speed[last] + gain * (lags & (not self.has_speeds)))

    def stops(self, start: Indices, end: Indices) -> Floats:
        """Count the stops that begin between two points, with NaN where one could go unseen."""
        if self.exact:
            moving = ~self.standing | (self.tracks.points["acceleration"] > 0)
        else:
            moving = self.speed > MOVING
        moving[self.tracks.first] |= ~self.standing[self.tracks.first]
        known = np.maximum.accumulate(np.where(moving | self.standing, np.arange(len(moving)), 0))
        begins = self.standing & np.roll(moving[known], 1)
        blind = (self.gap > DENSE_S) & (np.abs(self._step) > _NOISE_M) & (not self.exact)
        return np.where(between(blind, start, end), np.nan, between(begins, start + 1, end + 1))

    def is_wild(self, start: Indices, end: Indices) -> Flags:
        """Tell whether a vehicle jumps between two points as none can drive."""
        far = np.abs(self._step) > _WILD_M + _WILD_SPEED * self.gap
        return between(far, start, end) > 0

    @cached_property
    def overall_speed(self) -> float:
        """The free speed that all the points show, in m/s."""
        return self.free_speed(np.arange(len(self.gap)))

    def free_speed(self, points: Indices) -> float:
        """Estimate the free speed in m/s from these points, or return NaN if nobody moves."""
        speeds = self.speed[points]
        if not (speeds := speeds[speeds > MOVING]).size:
            return np.nan
        if self.exact:
            return float(speeds.max())
        spot = self.has_speeds or np.median(self.gap[points]) <= DENSE_S
        # Mean speeds over long stretches include delays, so fewer of them are free.
        return float(np.quantile(speeds, 0.85 if spot else 0.95))

    @cached_property
    def _reach(self) -> tuple[Floats, float, float]:
        """The farthest position so far, with the tracks laid end to end so that it only grows."""
        position = self.tracks.position
        span, least = float(np.ptp(position)) + 2, float(position.min())
        return np.maximum.accumulate(self.tracks.of_point * span + (position - least)), span, least

    def _mean(self) -> Floats:
        """Return the speed over the next two seconds, or over the last two at a track's end."""
        tracks = self.tracks
        clock = np.append(0, np.cumsum(np.minimum(self.gap[:-1], 2 * _WINDOW_S)))
        start, end = np.arange(len(clock)), np.searchsorted(clock, clock + _WINDOW_S - _NOTHING)
        tail = np.flatnonzero(end > tracks.last[tracks.of_point])
        end[tail] = tracks.last[tracks.of_point[tail]]
        back = np.searchsorted(clock, clock[end[tail]] - _WINDOW_S + _NOTHING) - 1
        start[tail] = np.maximum(back, tracks.first[tracks.of_point[tail]])
        taken = np.maximum(tracks.time[end] - tracks.time[start], _NOTHING)
        return np.asarray(np.maximum(tracks.position[end] - tracks.position[start], 0) / taken)

    def _is_exact(self) -> bool:
        points, inner = self.tracks.points, np.flatnonzero(self._inner)[:100_000]
        if not ({"speed", "acceleration"} <= points.keys() and np.any(self.gap[inner] > DENSE_S)):
            return False
        gap = self.gap[inner]
        driven = gap * (points["speed"][inner] + gap * points["acceleration"][inner] / 2)
        return bool(np.mean(np.abs(driven - self._step[inner]) < 0.01) > 0.95)

    def _fits(self, speed: Floats) -> bool:
        """Tell whether a column of speeds agrees with the positions, and so has the right unit."""
        dense = (self.gap <= DENSE_S) & np.isfinite(speed)
        driven, claimed = self._step[dense].sum(), speed[dense] @ self.gap[dense]
        if driven < 100 or abs(claimed / driven - 1) < 0.2:
            return bool(driven >= 100 or self.tracks.points.get("junction") is not None)
        text = (
            f"The speeds are {claimed / driven:.2g} times what the times and positions give, so "
            "they are not used. Check the units: put any but s, m and m/s in the heading, as in "
            "'position (ft)'."
        )
        self.notes.append(Notice(text, "tracks-read-as"))
        return False


def between(flags: Flags, start: Indices, end: Indices) -> Indices:
    """Count the flags from each `start` up to, but not including, its `end`."""
    marked = np.flatnonzero(flags)
    return np.searchsorted(marked, end) - np.searchsorted(marked, start)


def spread(sizes: Indices) -> tuple[Indices, Indices]:
    """Return, for groups of these sizes laid end to end, each item's group and place in it."""
    group = np.repeat(np.arange(len(sizes)), sizes)
    return group, np.arange(len(group)) - (np.cumsum(sizes) - sizes)[group]
