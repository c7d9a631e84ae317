"""A simulated vehicle's trajectory as points that can be joined by straight lines."""

import numpy as np
import pandas as pd

from stopline.core.distribution import Floats

_POINTS_PER_PARABOLA = 7


def path_points(rows: pd.DataFrame, margin: float) -> Floats:
    """Return rows of time and position, carried on at free speed for `margin` s each way."""
    time, position, speed, acceleration = (
        rows[name].to_numpy()[:, None] for name in ("time", "position", "speed", "acceleration")
    )
    elapsed = np.diff(time, axis=0, append=time[-1:] + margin)
    elapsed = elapsed * np.linspace(0, 1, _POINTS_PER_PARABOLA)
    places = position + speed * elapsed + acceleration * elapsed**2 / 2
    before = [time[0, 0] - margin, position[0, 0] - speed[0, 0] * margin]
    return np.vstack([before, np.column_stack([(time + elapsed).ravel(), places.ravel()])])
