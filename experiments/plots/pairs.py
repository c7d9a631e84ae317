"""Observed vehicles beside their simulated twins."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from stopline.experiments.observed.tracks import SideBySide
from stopline.experiments.plots import style

_MOST_POINTS, _MOST_PANELS = 2_000, 9


def plot_pairs(pairs: pd.DataFrame, columns: Mapping[str, str], axes: Axes | None = None) -> Figure:
    """Simulated against observed delay, a panel for each approach. `columns` has the labels."""
    pairs = pairs.dropna(subset=list(columns))
    parts = {str(name): own for name, own in pairs.groupby("approach", sort=False)}
    if axes or len(parts) > _MOST_PANELS:
        parts = {"All approaches": pairs}
    size: dict[str, Any] = {"height": 2.4, "width": min(style.PAGE_WIDTH, 4.4 * len(parts))}
    figure, panels = style.panel_grid(axes, len(parts), columns=2 if len(parts) == 4 else 3, **size)
    for panel, (name, own) in zip(panels, parts.items(), strict=True):
        shown = own.iloc[:: 1 + len(own) // _MOST_POINTS]
        for place, (column, label) in enumerate(columns.items()):
            colour = style.colour(0) if place == len(columns) - 1 else style.GREY
            panel.plot(shown["observed"], shown[column], ".", color=colour, alpha=0.6, label=label)
        values = shown[["observed", *columns]].to_numpy()
        limits = (min(0.0, values.min()) - 2, 1.04 * values.max() + 2)
        panel.plot(limits, limits, color=style.ink(), linewidth=0.6, zorder=0, label="no error")
        panel.set(xlim=limits, ylim=limits, title=style.literal(name), aspect="equal")
    style.label_panels(figure, axes, "Observed delay (s)", "Simulated delay (s)")
    style.legend(figure, axes)
    return figure


def plot_side_by_side(samples: Sequence[SideBySide]) -> Figure:
    """A row for each approach: what was seen on the left, and the same vehicles simulated."""
    height = 0.4 + 1.8 * len(samples)
    figure, panels = style.new_figure(len(samples), 2, height=height, sharex="row", sharey="row")
    for sample, left, right in zip(samples, panels[::2], panels[1::2], strict=True):
        points = np.concatenate([*sample.observed, *sample.simulated])
        (early, back), (late, on) = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
        reds = sample.greens[:-1, 1], sample.greens[1:, 0]
        sparse = max(map(len, sample.observed)) <= 3
        for panel, paths, word in (
            (left, sample.observed, "observed"),
            (right, sample.simulated, "simulated"),
        ):
            colour = style.ink() if panel is left else style.SIMULATED
            dashes = ":" if sparse and panel is left else "-"
            panel.add_collection(LineCollection(paths, colors=colour, lw=0.5, linestyles=dashes))
            panel.hlines([0] * len(reds[0]), *reds, style.VERMILION, lw=2.5, zorder=0, label="red")
            panel.set_title(f"{style.literal(sample.name)}, {word}")
        if sparse:
            left.plot(*np.concatenate(sample.observed).T, ".", color=style.ink(), markersize=2)
        left.set(xlim=(early - 2, late + 2), ylim=(back, on + 0.06 * (on - back)))
    figure.supxlabel("Time (s)")
    figure.supylabel("Position (m past the stop line)")
    style.legend(figure)
    return figure
