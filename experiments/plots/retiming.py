"""What a new timing changes: each delay before and after, and delay against reliability."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stopline.experiments.plots import style


def plot_changes(
    delays: Mapping[str, Sequence[float | None]], new: str, axes: Axes | None = None
) -> Figure:
    """Draw each scope's mean delay under the present timing and under the one called `new`."""
    figure, panel = style.row_chart([*delays], "Mean delay (s)", axes)
    before, after = np.array([*delays.values()], dtype=float).T
    places = range(len(delays))
    panel.hlines(places, before, after, color=style.GREY, linewidth=1)
    panel.plot(before, places, "o", color=style.ink(), fillstyle="none", ms=6, label="present")
    panel.plot(after, places, "o", color=style.colour(0), ms=5, label=new)
    panel.set_xlim(left=0)
    style.legend(figure, axes)
    return figure


def plot_trade_off(
    plans: Mapping[str, tuple[float, float]], spread: str, axes: Axes | None = None
) -> Figure:
    """Draw each plan's mean delay against its SD, which `spread` names."""
    figure, panel = style.canvas(axes, height=3.4, width=6.4)
    for place, (name, point) in enumerate(plans.items()):
        look: dict[str, Any] = {"color": style.colour(max(0, place - 1)), "alpha": 0.85}
        if not place:  # the present timing, drawn as it is elsewhere
            look = {"color": style.ink(), "fillstyle": "none"}
        panel.plot(*point, style.marker(place), markersize=8, label=name, **look)
    panel.set(xlabel="Mean delay (s)", ylabel=f"{spread} (s)")
    panel.margins(0.15)
    panel.grid()
    panel.legend(**{} if axes else {"loc": "upper left", "bbox_to_anchor": (1, 1)})
    return figure
