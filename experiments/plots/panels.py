"""Letting one drawing function make a figure of its own, or fill a panel of a larger one."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stopline.experiments.plots.style import new_figure


def canvas(axes: Axes | None, **size: Any) -> tuple[Figure, Axes]:
    """Return `axes` and their figure, or else a new figure of this size with one panel."""
    if axes is None:
        figure, (panel,) = new_figure(**size)
        return figure, panel
    return axes.figure.figure, axes
