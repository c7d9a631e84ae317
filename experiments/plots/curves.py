"""A sweep along one key: the models as lines, the simulation as points with intervals."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from stopline.core.metrics import METRICS
from stopline.core.scenario import INTERSECTION
from stopline.experiments.analyses.sweep.shown import axes_of, label, shown_check
from stopline.experiments.batch.points import Point
from stopline.experiments.plots import style

_MOST_TICKS = 10
_LOG_RATIO = 10
_HEADROOM = 1.06  # or the marks of a flat curve are cut off at the top
_MARKERS = "sD^vPX"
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
    given = axes
    figure, grid = panel_grid(len(panels), height=2.3, axes=given)
    for axes, (scope, metric) in zip(grid, panels, strict=True):
        for position, model in enumerate(models):
            theory = [shown_check(point, metric, scope, model).theory for point in points]
            look = style.model_line(position) | {"label": style.literal(model)}
            if not numeric or len(points) - theory.count(None) == 1:
                look |= {"linestyle": "", "marker": _MARKERS[position % 6], "mfc": "none", "ms": 6}
            if theory.count(None) < len(points):
                draw_theory(axes, points, key, metric, scope=scope, model=model, **look)
        size = 4 if len(points) < 40 else 2
        draw_simulated(axes, points, key, metric, scope=scope, label="simulated", ms=size)
        _flag(axes, points, key)
        axes.set(title=style.literal(scope), ylabel=METRICS[metric].heading)
        _scale(axes, [shown_check(point, metric, scope).simulated for point in points], metric)
        axes.grid(True)
        if not numeric:
            name_ticks(axes.xaxis, names)
            axes.set_xlim(-0.5, len(names) - 0.5)
    (given.set_xlabel if given else figure.supxlabel)(style.literal(key, 80))
    style.legend(figure, given)
    return figure


def panel_grid(
    count: int, *, height: float, columns: int = 2, axes: Axes | None = None, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """Make `count` panels, each `height` inches high unless it is alone, or else take `axes`."""
    if axes is not None:
        return axes.figure.figure, [axes]
    columns = min(count, columns)
    rows = math.ceil(count / columns)
    height = 0.6 + rows * height * (1.5 if count == 1 else 1)
    figure, grid = style.new_figure(rows, columns, height=height, **shared)
    for spare in grid[count:]:
        spare.remove()
    return figure, grid[:count]


def name_ticks(axis: Any, names: Sequence[str], most: int = _MOST_TICKS) -> None:
    """Label places 0, 1, ... with as many of `names` as fit."""
    places = range(0, len(names), math.ceil(len(names) / most))
    shown = [style.literal(names[place], 22) for place in places]
    crowded = axis.axis_name == "x" and len(shown) * max(map(len, shown)) > 4 * most
    axis.set_ticks(places, shown, **({"rotation": 35, "ha": "right"} if crowded else {}))


def _scale(axes: Axes, simulated: Sequence[float | None], metric: str) -> None:
    """Make the scale logarithmic where oversaturated points would flatten the rest."""
    values = [value for value in simulated if value is not None]
    if values and not metric.endswith("share") and max(values) > _LOG_RATIO * min(values) > 0:
        axes.set_yscale("log")
        decades = math.log10(max(values) / min(values))
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 3 else (1,)))
        axes.yaxis.set_major_formatter("{x:,.10g}")
        axes.yaxis.set_minor_formatter(NullFormatter())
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
