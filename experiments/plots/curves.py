"""A sweep along one key: the models as lines, the simulation as points with intervals."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stopline.core.metrics import METRICS
from stopline.core.scenario import INTERSECTION
from stopline.experiments.analyses.sweep.shown import axes_of, label, shown_check
from stopline.experiments.batch.points import Point
from stopline.experiments.plots import style

_LOG_RATIO = 10
_HEADROOM = 1.06  # or the marks of a flat curve are cut off at the top
_FLAGS = {"oversaturated": "^", "gridlock": "s", "invalid": "x", "model error": "*"}


def plot_curves(
    points: Sequence[Point],
    panels: Sequence[tuple[str, str]],
    models: Sequence[str],
    axes: Axes | None = None,
) -> Figure:
    """Draw a panel for each (scope, metric). Words, and infinity, get evenly spaced places."""
    key, names = next(iter(axes_of(points).items()))
    values = [point.labels.get(key) for point in points]
    numeric = all(isinstance(value, numbers.Real) and math.isfinite(value) for value in values)
    if not numeric:
        points = [replace(p, labels={key: names.index(label(p.labels[key]))}) for p in points]
    points = sorted(points, key=lambda point: point.labels[key])
    figure, grid = style.panel_grid(axes, len(panels), height=2.3)
    for panel, (scope, metric) in zip(grid, panels, strict=True):
        for position, model in enumerate(models):
            theory = [shown_check(point, metric, scope, model).theory for point in points]
            look = style.model_line(position) | {"label": style.literal(model)}
            if not numeric or len(points) - theory.count(None) == 1:
                look |= {
                    "linestyle": "",
                    "marker": style.marker(1 + position),
                    "mfc": "none",
                    "ms": 6,
                }
            if theory.count(None) < len(points):
                draw_theory(panel, points, key, metric, scope=scope, model=model, **look)
        size = 4 if len(points) < 40 else 2
        draw_simulated(panel, points, key, metric, scope=scope, label="simulated", ms=size)
        _flag(panel, points, key)
        panel.set(title=style.literal(scope), ylabel=METRICS[metric].heading)
        _scale(panel, [shown_check(point, metric, scope).simulated for point in points], metric)
        panel.grid(True)
        if not numeric:
            style.name_ticks(panel.xaxis, names)
            panel.set_xlim(-0.5, len(names) - 0.5)
    style.label_panels(figure, axes, style.literal(key, 80))
    style.legend(figure, axes)
    return figure


def _scale(axes: Axes, simulated: Sequence[float | None], metric: str) -> None:
    """Make the scale logarithmic where oversaturated points would flatten the rest."""
    values = [value for value in simulated if value is not None]
    if values and not metric.endswith("share") and max(values) > _LOG_RATIO * min(values) > 0:
        axes.set_yscale("log")
        style.log_ticks(axes.yaxis, (1, 2, 5) if max(values) < 1000 * min(values) else (1,))
    else:
        axes.set_ylim(0, _HEADROOM * axes.get_ylim()[1])


def _flag(axes: Axes, points: Sequence[Point], key: str) -> None:
    """Put a sign on the axis for each oversaturated, invalid or failed point."""
    look: dict[str, Any] = {"clip_on": False, "transform": axes.get_xaxis_transform()}
    for status, marker in _FLAGS.items():
        if places := [point.labels[key] for point in points if point.status == status]:
            axes.plot(places, np.zeros(len(places)), marker, color=style.GREY, label=status, **look)


def draw_theory(
    axes: Axes,
    points: Sequence[Point],
    key: str,
    metric: str,
    *,
    scope: str = INTERSECTION,
    model: str | None = None,
    **look: Any,
) -> None:
    """Draw a model's line against `key`. The line breaks where the model has no answer."""
    values = np.array([shown_check(p, metric, scope, model).theory for p in points], dtype=float)
    axes.plot([point.labels[key] for point in points], values, **look)


def draw_simulated(
    axes: Axes,
    points: Sequence[Point],
    key: str,
    metric: str,
    *,
    scope: str = INTERSECTION,
    shift: float = 0.0,
    **look: Any,
) -> None:
    """Draw the simulated values with their intervals, moved sideways by `shift`."""
    checks = [shown_check(point, metric, scope) for point in points]
    value, low, high = np.array([(c.simulated, c.low, c.high) for c in checks], dtype=float).T
    places = np.array([point.labels[key] for point in points]) + shift
    spread = style.error_bars(value, low, high)
    look = {"color": style.colour(0), "marker": "o", "mew": 0.8, **look}
    axes.errorbar(places, value, spread, linestyle="", elinewidth=0.8, capsize=2, **look)
