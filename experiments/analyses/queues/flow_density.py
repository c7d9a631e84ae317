"""Flow and density measured from trajectories, by Edie's definitions.

In any region of time and space, flow is the distance travelled over its area, and density is the
time spent over its area. Here a region lies between the paths of two vehicles a few places apart
in one lane, and between two lines that move back at the assumed wave speed (as in Laval, 2011).
Counting whole vehicles then adds no noise, and traffic that obeys the triangle lies on it.
"""

import numpy as np
import pandas as pd

from stopline.core import Approach
from stopline.core.distribution import Floats

_FOLLOWERS = 3
_BAND_S = 3.0
_SAMPLE_S = 0.1
_FASTER_M = 0.02
_UNEVEN = 0.05
"""How far a region's vehicles may differ in distance, as a share of that at free speed."""


def flow_density(trajectories: pd.DataFrame, approach: Approach) -> pd.DataFrame:
    """Measure `density` in veh/km and `flow` in veh/h, per lane, with a row for each region.

    A region counts if its vehicles move alike, or all gain speed. Others hold the back of a queue,
    where two states meet.
    """
    capacity, speed = approach.saturation_flow, approach.speed
    wave = capacity / (approach.jam_density - capacity / speed) / 3.6
    free_distance = _BAND_S / (3.6 / speed + 1 / wave)
    points = [np.empty((0, 2))]
    own = trajectories[trajectories["approach"] == approach.name]
    for _, lane in own.groupby(["replication", "lane"]):
        rows = lane[["time", "position", "speed", "acceleration"]].to_numpy()
        paths = [rows[at] for at in lane.groupby("vehicle").indices.values()]
        # Where speeds differ, vehicles need not reach the line in the order of their numbers.
        tracks = sorted((_track(path, wave) for path in paths), key=_at_line)
        for first in range(0, len(tracks) - _FOLLOWERS, _FOLLOWERS):
            points.append(_regions(tracks[first : first + _FOLLOWERS + 1], wave, free_distance))
    return pd.DataFrame(np.concatenate(points) * [1000, 3600], columns=["density", "flow"])


def _track(path: Floats, wave: float) -> tuple[Floats, Floats]:
    """Return when the wave through each sampled position left the stop line, and the positions."""
    times = np.union1d(path[:, 0], np.arange(path[0, 0], path[-1, 0], _SAMPLE_S))
    time, position, speed, rate = path[np.searchsorted(path[:, 0], times, "right") - 1].T
    places = position + speed * (times - time) + rate * (times - time) ** 2 / 2
    return times + places / wave, places


def _at_line(track: tuple[Floats, Floats]) -> float:
    clock, places = track
    return float(clock[np.searchsorted(places, 0.0, "right") - 1])


def _regions(tracks: list[tuple[Floats, Floats]], wave: float, free_distance: float) -> Floats:
    """Return (veh/m, veh/s) of the steady regions between the first track and the last."""
    begin, end = max(clock[0] for clock, _ in tracks), min(clock[-1] for clock, _ in tracks)
    bands, steps = int((end - begin) // _BAND_S), round(_BAND_S / _SAMPLE_S)
    if bands < 1:
        return np.empty((0, 2))
    clocks = begin + _BAND_S * (np.arange(bands)[:, None] + np.linspace(0, 1, steps + 1))
    places = np.array([np.interp(clocks, *track) for track in tracks])
    # Slanting the time axis leaves areas as they are.
    widths = places[0] - places[-1]
    areas = (widths[:, 1:] + widths[:, :-1]).mean(axis=1) / 2 * _BAND_S
    distances = places[:, :, -1] - places[:, :, 0]
    moves = np.diff(places, axis=2)
    discharging = (moves[:, :, -1] > moves[:, :, 0] + _FASTER_M).all(axis=0)
    steady = ((np.ptp(distances, axis=0) <= _UNEVEN * free_distance) | discharging) & (areas > 0)
    # Half of each bounding vehicle belongs to the region.
    travelled = distances.sum(axis=0) - (distances[0] + distances[-1]) / 2
    spent = _FOLLOWERS * _BAND_S - travelled / wave
    return np.asarray(np.column_stack([spent, travelled])[steady] / areas[steady, None])
