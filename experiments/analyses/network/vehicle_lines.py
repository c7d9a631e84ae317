"""The vehicles of a corridor as lines in time and in distance along the street."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from stopline.core.distribution import Floats
from stopline.experiments.analyses.network.corridor import CorridorSample, Path
from stopline.experiments.analyses.queues.paths import path_points

Vehicles = list[list[Floats]]
"""Each vehicle's legs between stop lines, as rows of time in s and distance in m."""


def vehicle_lines(
    sample: CorridorSample, path: Path, margin: float
) -> tuple[Vehicles, Vehicles, Vehicles]:
    """Return the vehicles that drive the whole path, a part of it, and a lane beside it.

    Their lines reach `margin` m beyond the first and the last stop line.
    """
    legs: dict[int, list[Floats]] = {}
    stop_lines: Counter[int] = Counter()
    beside: Vehicles = []
    for at, name in enumerate(path):
        stop_lines.update(_rows_of(sample, name)["vehicle"].unique())
        for vehicle, points in _legs(sample, path, at, name, margin):
            legs.setdefault(vehicle, []).append(points)
        for other in lanes_beside(sample, name):
            beside += [[points] for _, points in _legs(sample, path, at, other, margin)]
    through = [legs[each] for each in sorted(legs) if stop_lines[each] == len(path)]
    turning = [legs[each] for each in sorted(legs) if stop_lines[each] != len(path)]
    return through, turning, beside


def lanes_beside(sample: CorridorSample, name: str) -> list[str]:
    """Return the other lane groups at the end of a lane group's link."""
    link = sample.network.link_into.get(name)
    return [other for other in link.to if other != name] if link else []


def _rows_of(sample: CorridorSample, name: str) -> pd.DataFrame:
    group, rows = sample.network.groups[name], sample.trajectories
    return rows[(rows["signal"] == group.signal.name) & (rows["approach"] == group.approach.name)]


def _legs(
    sample: CorridorSample, path: Path, at: int, name: str, margin: float
) -> Iterator[tuple[int, Floats]]:
    """Yield the points of a lane group's vehicles on their way to the path's stop line `at`."""
    network, group, rows = sample.network, sample.network.groups[name], _rows_of(sample, name)
    places = [sample.corridor.places[network.groups[each].signal.name] for each in path]
    scale, behind = np.sign(places[1] - places[0]), margin
    if at:  # the links of the two directions may differ in length
        behind = network.link_into[path[at]].length
        scale = (places[at] - places[at - 1]) / behind
    ahead = margin if name == path[-1] else 0.0
    spare = (behind + margin) / (group.approach.speed / 3.6)
    # A vehicle that goes round the block comes to the same stop line again, on a new leg.
    legs = ((rows["vehicle"].diff() != 0) | (rows["position"].diff() < -1)).cumsum()
    times = rows["time"].groupby(legs)
    seen = (times.transform("min") < sample.end + spare) & (
        times.transform("max") > sample.start - spare
    )
    for _, own in rows[seen].groupby(legs):
        time, position = path_points(own, spare).T
        first = -behind if network.is_entry(path[at]) else own["position"].iloc[0]
        # The path is cut at the stop lines, so that it joins the next leg or ends where it turns.
        ends = np.interp([max(first, -behind), ahead - 1e-6], np.maximum.accumulate(position), time)
        ends[1] = max(ends[1], own["time"][own["position"] <= 1e-6].max())  # it may stand there
        kept = np.concatenate([ends[:1], time[(ends[0] < time) & (time < ends[1])], ends[1:]])
        along = places[at] + scale * np.interp(kept, time, position)
        yield own["vehicle"].iloc[0], np.column_stack([kept - sample.start, along])
