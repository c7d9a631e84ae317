"""From SUMO's state at every step to stretches of constant acceleration."""

from typing import Any

import numpy as np

from stopline.core.distribution import Floats
from stopline.sim.measure.rows import path_rows

_SAME_RATE = 1e-3
_ROUNDING_S = 1e-3


def trajectory_rows(rows: Any, states: Floats) -> Any:
    """Return the paths of the vehicles in `rows`, from (vehicle, time, position, speed)."""
    states = states[np.isin(states[:, 0], rows["vehicle"])]
    states = _with_halts(states[np.argsort(states[:, 0], kind="stable")])
    first = np.diff(states[:, 0], prepend=-1) != 0
    changes = np.abs(np.diff(_accelerations(states), prepend=0.0)) > _SAME_RATE
    states = states[first | np.roll(first, -1) | changes]
    stretches = np.column_stack([states[:, 1:], _accelerations(states)])
    return path_rows(rows, stretches, np.unique(states[:, 0], return_counts=True)[1])


def _accelerations(states: Floats) -> Floats:
    """Return the acceleration from each state to its vehicle's next, and 0 after the last."""
    vehicle, time, _, speed = np.diff(states, axis=0, append=np.full((1, 4), -1.0)).T
    return np.asarray(np.divide(speed, time, out=np.zeros(len(states)), where=vehicle == 0))


def _with_halts(states: Floats) -> Floats:
    """Add a state wherever a vehicle comes to rest part of the way through a step."""
    before, after = states[:-1], states[1:]
    at = np.flatnonzero((before[:, 0] == after[:, 0]) & (before[:, 3] > 0) & (after[:, 3] == 0))
    halts = after[at]
    halts[:, 1] = before[at, 1] + 2 * (after[at, 2] - before[at, 2]) / before[at, 3]
    within = (halts[:, 1] > before[at, 1] + _ROUNDING_S) & (
        halts[:, 1] < after[at, 1] - _ROUNDING_S
    )
    return np.insert(states, at[within] + 1, halts[within], axis=0)
