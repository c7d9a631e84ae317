"""Predicted against measured values, before and after a fit."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stopline.core.distribution import Floats
from stopline.experiments.plots import style

_WIDE_RATIO = 8
_MANY_POINTS = 300


def plot_fit(
    measured: Floats,
    before: Floats,
    after: Floats,
    heading: str,
    source: str,
    *,
    scale: Floats | None,  # what errors are shares of, if they are relative
    axes: Axes | None = None,
) -> Figure:
    """Draw both sets of points into `axes`, or else side by side with their errors below them."""
    grid: dict[str, Any] = {"sharex": True, "sharey": "row", "height_ratios": (2, 1)}
    figure, panels = style.panels(axes, 2, 2, height=4.8, **grid)
    every = np.concatenate([measured, before, after])
    low, high = np.nanmin(every), np.nanmax(every)
    size, alpha = (2, 0.4) if len(measured) > _MANY_POINTS else (3.5, 0.8)
    series = {"Before the fit": before, "After the fit, held out": after}
    for at, (name, predicted) in enumerate(series.items()):
        look: dict[str, Any] = {"markersize": size, "alpha": alpha, "markeredgewidth": 0}
        look |= {"color": style.colour(1 - at), "marker": "so"[at], "linestyle": ""}
        panel = lowest = axes or panels[at]
        panel.plot([low, high], [low, high], color=style.GREY, linewidth=0.8)
        panel.plot(measured, predicted, label=name, **look)
        if axes is None:
            panel.set_title(name)
            lowest = panels[at + 2]
            lowest.axhline(0, color=style.GREY, linewidth=0.8)
            errors = (predicted - measured) / (1 if scale is None else scale / 100)
            lowest.plot(measured, errors, **look)
        lowest.set_xlabel(f"{source.capitalize()} {heading}")
        if scale is not None and low > 0 and high > _WIDE_RATIO * low:
            panel.set(xscale="log", yscale="log")
            for axis in (panel.xaxis, panel.yaxis):
                style.log_ticks(axis, (1, 2, 5) if high < 300 * low else (1,))
    panels[0].set_ylabel(f"Predicted {heading}")
    if axes is None:
        panels[2].set_ylabel("Error" if scale is None else "Error (%)")
    else:
        axes.legend()
    return figure
