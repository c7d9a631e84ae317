"""Observed delays beside simulated and predicted ones."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from stopline.experiments.plots import style

_LOOKS = {
    "simulation": ("simulator", "o", style.BLUE, style.BLUE),
    "calibrated": ("simulator, calibrated", "o", style.BLUE, "white"),
    "shockwave": ("shockwave (Theorem 1)", "X", style.VERMILION, style.VERMILION),
    "hcm": ("hcm", "s", style.ORANGE, style.ORANGE),
    "shockwave-profile": ("shockwave-profile", "^", style.GREEN, "white"),
    "random-profile": ("random-profile", "^", style.GREEN, style.GREEN),
}


def plot_street(table: pd.DataFrame) -> Figure:
    """A row for each approach and route: a band for the observed, and a mark for each method."""
    seen = table[table["source"] == "observed"].set_index("scope")
    figure, panels = style.new_figure(
        1, 2, height=1.1 + 0.48 * len(seen), sharey=True, width_ratios=[3, 2]
    )
    rows = np.arange(len(seen))
    for axes, name, label in zip(panels, ("mean", "sd"), ("Mean", "SD of"), strict=True):
        value, margin = seen[name], 2 * seen[f"{name}_se"]
        axes.barh(rows, 2 * margin, 0.84, value - margin, color="#E0E0E0")
        axes.vlines(value, rows - 0.42, rows + 0.42, color=style.BLACK, label="observed")
        places = np.linspace(-0.33, 0.33, len(_LOOKS))
        for place, (source, (text, marker, edge, fill)) in zip(places, _LOOKS.items(), strict=True):
            own = table[table["source"] == source].set_index("scope")[name].reindex(seen.index)
            axes.plot(own, rows + place, marker, color=edge, markerfacecolor=fill, label=text)
        axes.hlines(rows[1:] - 0.5, 0, 1, "#E6E6E6", lw=0.5, transform=axes.get_yaxis_transform())
        axes.set(xlabel=f"{label} delay (s)", xlim=(0, None))
    names = seen.index.where(seen["level"] != "route", "route " + seen.index)
    style.name_rows(panels[0], [style.literal(name) for name in names])
    panels[1].tick_params(axis="y", length=0)
    style.legend(figure)
    return figure
