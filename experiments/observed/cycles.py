"""The greens and cycles in which observed vehicles were served."""

import numpy as np
from numpy.typing import NDArray

from stopline.core import Network, Scenario
from stopline.core.distribution import Floats
from stopline.sim.engines import job_of
from stopline.sim.inputs.road import Road


def roads_of(case: Scenario | Network) -> dict[str, Road]:
    """Return each approach as the engines see it, by its scope."""
    return {road.name: road for road in job_of(case).roads}


def greens_between(road: Road, first: float, last: float) -> Floats:
    """Return the start and the split's end of each unbroken green, from before to after a time."""
    windows = road.windows
    if not windows["opens"].any():
        return np.empty((0, 2))
    once = np.column_stack([windows["start"], windows["split_end"]])[windows["opens"]]
    periods = np.arange(first // road.period - 3, last // road.period + 2)
    return np.asarray(once + road.period * periods[:, None, None]).reshape(-1, 2)


def cycle_numbers(road: Road, crossings: Floats) -> NDArray[np.intp]:
    """Number vehicles by the cycle of their nearest green, so that no queue is split in two."""
    known = crossings[np.isfinite(crossings)]
    if not known.size:
        return np.zeros(len(crossings), np.intp)
    times = np.nan_to_num(crossings, nan=known.min())
    within = times % road.period
    if len(greens := greens_between(road, 0.0, road.period)):
        middles_of_reds = (greens[:-1, 1] + greens[1:, 0]) / 2
        times = times - within + greens[np.searchsorted(middles_of_reds, within), 0]
    return np.asarray(np.floor(times * road.period_cycles / road.period + 1e-6), np.intp)


def cycle_groups(cycles: NDArray[np.intp], most: int) -> NDArray[np.intp]:
    """Put the cycles that have vehicles, in order, into at most `most` groups of whole cycles."""
    distinct, which = np.unique(cycles, return_inverse=True)
    return np.asarray(which * min(most, len(distinct)) // max(1, len(distinct)))
