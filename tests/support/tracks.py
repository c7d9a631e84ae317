"""Tracks whose true delays are known: a simulation's, sampled as a camera or a probe would."""

from functools import cache

import numpy as np
import pandas as pd

from stopline.sim import simulate
from support import one_approach

PLAN = {"cycle": 60, "green": (0, 30), "speed": 50}


@cache
def simulated(minutes=20, flow=550, values=()):
    values = {
        "approach.a.speed": 50,
        "run.minutes": minutes,
        "run.warmup_minutes": 0,
        **dict(values),
    }
    values |= {"run.replications": 1}
    return simulate(one_approach(26, 60, flow, values, loss=4), trajectories=True, jobs=1)


def sampled(run, step, start=-250.0, end=80.0):
    """Points every `step` s between two positions, worked out from the stretches of each path."""
    rng, tracks = np.random.default_rng(1), []
    paths = run.trajectories[["time", "position", "speed", "acceleration"]].to_numpy()
    for vehicle, own in run.trajectories.groupby("vehicle").indices.items():
        time, position, speed, rate = paths[own].T
        times = np.arange(time[0] - 30 - rng.uniform(0, step), time[-1] + 30, step)
        at = np.maximum(np.searchsorted(time, times, "right") - 1, 0)
        after = times - time[at]
        places = position[at] + after * (speed[at] + rate[at] * np.maximum(after, 0) / 2)
        seen = (places >= start) & (places <= end)
        tracks.append(np.column_stack([np.full(len(times), vehicle), times, places])[seen])
    table = pd.DataFrame(np.concatenate(tracks), columns=["vehicle", "time", "position"])
    return table.astype({"vehicle": int})


def saved(table, folder, name="points.csv", **options):
    table.to_csv(folder / name, index=False, **options)
    return folder / name


def errors(imported, run, column="delay", truth="delay"):
    """Each imported vehicle's value less the simulation's own."""
    found = imported.observed.set_index(imported.observed["vehicle"].astype(int))[column]
    if column in ("time", "crossing"):
        found = found + imported.clock_start
    return (found - run.vehicles.set_index("vehicle")[truth]).dropna()
