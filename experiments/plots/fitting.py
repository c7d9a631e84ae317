"""Predicted against measured values, before and after a fit."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from stopline.core.distribution import Floats
from stopline.experiments.plots import style

_WIDE_RATIO = 8
_MANY_POINTS = 300


def plot_fit(
    measured: Floats,
    before: Floats,
    after: Floats,
    heading: str,
    word: str,
    *,
    logarithmic: bool,
    axes: Axes | None = None,
) -> Figure:
    """Draw two panels on the same scale, or both sets of points into `axes`."""
    if axes is None:
        figure, panels = style.new_figure(1, 2, height=3.6, sharex=True, sharey=True)
    else:
        figure, panels = axes.figure.figure, [axes, axes]
    every = np.concatenate([measured, before, after])
    low, high = np.nanmin(every), np.nanmax(every)
    series = {"Before the fit": before, "After the fit, held out": after}
    for at, (panel, (name, predicted)) in enumerate(zip(panels, series.items(), strict=True)):
        panel.plot([low, high], [low, high], color=style.GREY, linewidth=0.8)
        size, alpha = (2, 0.4) if len(measured) > _MANY_POINTS else (3.5, 0.8)
        look = {"color": style.colour(1 - at), "markersize": size, "alpha": alpha}
        panel.plot(measured, predicted, "so"[at], label=name, markeredgewidth=0, **look)
        panel.set_xlabel(f"{word.capitalize()} {heading}")
        if axes is None:
            panel.set_title(name)
        if logarithmic and low > 0 and high > _WIDE_RATIO * low:
            panel.set(xscale="log", yscale="log")
            for axis in (panel.xaxis, panel.yaxis):
                axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
                axis.set_major_formatter(StrMethodFormatter("{x:g}"))
                axis.set_minor_formatter(NullFormatter())
    panels[0].set_ylabel(f"Predicted {heading}")
    if axes is not None:
        axes.legend()
    return figure
