"""The tables of vehicles and of their points that an import writes, and their clock."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from stopline.importers.trajectories.greens import Plan
from stopline.importers.trajectories.motion import Motion, spread
from stopline.importers.trajectories.tracks import Tracks

DECIMALS = 3
OBSERVED_COLUMNS = ["vehicle", "approach", "time", "delay", "crossing", "stops"]
OBSERVED_COLUMNS += ["from_position", "to_position", "free_speed"]

_KEPT_CLOCK_S = 3_600
_STEP_S = 0.5
_MOST_POINTS = 200_000


def vehicle_names(tracks: Tracks) -> Any:
    """Name each track's vehicle. A name's second trip, or replication, ends in "#2", and so on."""
    names = np.array(tracks.names, object)[tracks.whose("vehicle")]
    keys = [name for name in ("replication", "line", "vehicle") if name in tracks.points]
    table = pd.DataFrame({name: tracks.whose(name) for name in keys})
    order = np.argsort(tracks.whose("time"), kind="stable")
    trip = table.iloc[order].groupby(keys).cumcount().sort_index().to_numpy()
    if "replication" in table:
        trip = trip + table["replication"].to_numpy() * (trip.max() + 1)
    names[trip > 0] += np.array([f"#{each + 1}" for each in trip[trip > 0]], object)
    return names


def origin_of(times: "pd.Series[float]", plans: Sequence[Plan]) -> float:
    """Return the time at which the run starts. It is 0 where the tracks' own clock will do."""
    cycle = plans[0].cycle if plans else 1.0
    zero = plans[0].zero if len(plans) == 1 else 0.0  # Only a network has offsets.
    if not zero and 0 <= times.min() < _KEPT_CLOCK_S:
        return 0.0
    return float(zero + cycle * math.floor((times.min() - zero) / cycle))


def on_run_clock(rows: pd.DataFrame, origin: float, fold: float | None) -> pd.DataFrame:
    """Shift the times, and sort by them. Folded tracks each get a cycle of their own."""
    shift = np.full(len(rows), -origin)
    if fold:  # In a shuffled order, so that a batch of them is not one part of the cycle.
        which = np.unique(rows["track"], return_inverse=True)[1]
        shift += fold * np.random.default_rng(0).permutation(which.max() + 1)[which]
    times = {name: (rows[name] + shift).round(DECIMALS) for name in ("time", "crossing")}
    return rows.assign(shift=shift, **times).sort_values(["line", "time"], kind="stable")


def thinned(motion: Motion, used: pd.DataFrame) -> pd.DataFrame:
    """Return about two points a second of the earliest vehicles, over their measured stretches.

    Each row of `used` has the `shift` from the tracks' clock to the run's.
    """
    tracks = motion.tracks
    used = used.sort_values("time", kind="stable")
    start, end = used["start"].to_numpy(), used["end"].to_numpy()
    points = (tracks.time[end] - tracks.time[start]) / _STEP_S + 2
    cost = points if motion.exact else np.minimum(points, end - start + 1)
    used = used[np.cumsum(cost) - cost < _MOST_POINTS].sort_values("line", kind="stable")
    whose, into = spread((used["end"] - used["start"] + 1).to_numpy())
    point = used["start"].to_numpy()[whose] + into
    last = point == used["end"].to_numpy()[whose]
    if motion.exact:  # Its points are far apart, and the path between them is curved.
        which, step = spread(np.ceil(np.where(last, 1, motion.gap[point] / _STEP_S)).astype(int))
        whose, point, after = whose[which], point[which], step * _STEP_S
        driven = after * (motion.speed[point] + after * tracks.points["acceleration"][point] / 2)
    else:
        keep = (into == 0) | last | (np.diff(tracks.time[point] // _STEP_S, prepend=0) != 0)
        whose, point = whose[keep], point[keep]
        after = driven = np.zeros(len(point))
    rows = used.iloc[whose].reset_index(drop=True)
    time, position = tracks.time[point] + after, tracks.position[point] + driven
    return (
        rows[["vehicle", "approach"]]
        .assign(time=time + rows["shift"], position=position - rows["at"])
        .round(DECIMALS)
    )
