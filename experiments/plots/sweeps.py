"""Choosing the panels in which a sweep is drawn."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stopline.core.metrics import METRICS
from stopline.experiments.analyses.sweep.points import axes_of, label
from stopline.experiments.analyses.sweep.result import Sweep
from stopline.experiments.batch.points import Point
from stopline.experiments.plots.curves import plot_curves
from stopline.experiments.plots.style import literal
from stopline.experiments.plots.validity_map import MapPanel, plot_validity_map


def plot_maps(
    done: Sweep,
    points: Sequence[Point],
    model: str,
    metrics: Sequence[str],
    most: int,
    axes: Axes | None = None,
) -> Figure:
    """Map the first two keys: for each metric, or at each value of any further keys."""

    def title(metric: str) -> str:
        return f"{literal(model, 20)}: {METRICS[metric].label}, {literal(done.scope, 14)}"

    keys = list(axes_of(done.points).items())
    slices: dict[str, list[Point]] = {}
    for point in points:
        lines = (literal(f"{key}={label(point.labels[key])}") for key, _ in keys[2:])
        slices.setdefault("\n".join(lines), []).append(point)
    panels = [
        MapPanel(name or title(metric), own, model, done.scope, metric)
        for name, own in slices.items()
        for metric in ([done.metric] if name else metrics)
    ]
    heading = title(done.metric) if keys[2:] else ""
    return plot_validity_map(
        panels[:most], dict(keys[:2]), done.tolerance, heading=heading, axes=axes
    )


def plot_one_panel(done: Sweep, points: Sequence[Point], axes: Axes) -> Figure:
    """Draw the chosen metric: every model's curve, or the first model's first map."""
    if len(axes_of(done.points)) == 1:
        return plot_curves(points, [(done.scope, done.metric)], done.models, axes=axes)
    return plot_maps(done, points, done.models[0], [done.metric], 1, axes)
