"""Measured flow and density, over the triangular diagram that the theory assumes."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from stopline.core import Approach
from stopline.experiments.plots import style
from stopline.experiments.plots.style import literal, new_figure, shared_legend


def plot_flow_density(points: Mapping[str, pd.DataFrame], approach: Approach) -> Figure:
    """Measured `density` and `flow` over the approach's assumed triangle, a panel for each key."""
    rows, columns = (2, 2) if len(points) == 4 else (1, len(points))
    figure, panels = new_figure(
        rows,
        columns,
        height=0.5 + 2.2 * rows,
        width=min(style.PAGE_WIDTH, 4.0 * columns),
        sharex=True,
        sharey=True,
    )
    capacity = approach.saturation_flow
    triangle = [0, capacity / approach.speed, approach.jam_density], [0, capacity, 0]
    for letter, panel, (title, found) in zip("abcdef", panels, points.items(), strict=False):
        panel.plot(*triangle, color=style.VERMILION, linewidth=1.1, label="assumed triangle")
        panel.scatter(
            found["density"],
            found["flow"],
            s=7,
            color=style.SIMULATED,
            alpha=0.35,
            linewidths=0,
            zorder=3,
            clip_on=False,
            rasterized=True,
            label="measured",
        )
        panel.set_title(f"({letter}) {title}")
    panels[0].set_xlim(left=0)
    panels[0].set_ylim(bottom=0)
    figure.supxlabel(f"density on approach {literal(approach.name)} (veh/km per lane)")
    figure.supylabel("flow (veh/h per lane)")
    shared_legend(figure)
    return figure
