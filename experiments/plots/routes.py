"""The distributions of the routes' delays and travel times."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stopline.core import DelayDistribution, Result, Stats
from stopline.experiments.plots import style

_BINS = 50
_MARKS = {"mean": ("mean", "-"), "p95": ("95th percentile", ":")}


def plot_routes(measured: Result, routes: Sequence[str], theories: Sequence[Result] = ()) -> Figure:
    """Draw a row for each route: its delay and its travel time, with each model's mean."""
    figure, panels = style.new_figure(len(routes), 2, height=0.7 + 1.45 * len(routes))
    for route, row in zip(routes, zip(panels[::2], panels[1::2], strict=True), strict=True):
        stats = measured.scopes[route]
        laws = {"delay": stats.distribution, "travel_time": stats.travel_times}
        for axes, (quantity, law) in zip(row, laws.items(), strict=True):
            if law:
                _draw_measured(axes, stats, quantity, law)
            for position, theory in enumerate(theories):
                if (mean := getattr(theory.scopes[route], f"mean_{quantity}")) is not None:
                    label = f"{style.literal(theory.source)}, mean"
                    axes.axvline(mean, label=label, **style.model_line(position))
        row[0].set(title=style.literal(route, 50), ylabel="% per second")
    panels[-2].set_xlabel("Delay (s)")
    panels[-1].set_xlabel("Travel time (s)")
    style.legend(figure, columns=5)
    return figure


def _draw_measured(axes: Axes, stats: Stats, quantity: str, law: DelayDistribution) -> None:
    first = 0.0 if quantity == "delay" else np.floor(law.quantile(1e-4))
    width = max(1.0, np.ceil((law.quantile(0.998) - first) / _BINS))
    edges = np.arange(first, law.quantile(0.998) + 2 * width, width)
    shares = np.diff(law.cdf(edges[1:]), prepend=0)  # the first bar has the undelayed vehicles
    axes.stairs(
        100 * shares / width, edges, fill=True, color=style.SKY, alpha=0.6, label="simulated"
    )
    for prefix, (label, dashes) in _MARKS.items():
        metric = f"{prefix}_{quantity}"
        look: dict[str, Any] = {"color": style.BLUE, "linestyle": dashes, "linewidth": 1.1}
        axes.axvline(getattr(stats, metric), label=label, **look)
        if ends := (stats.ci95 or {}).get(metric):
            axes.axvspan(*ends, color=style.BLUE, alpha=0.18, linewidth=0)
