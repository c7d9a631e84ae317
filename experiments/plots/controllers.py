"""Delays under fixed and actuated control, and the formulas' errors there."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stopline.experiments.plots import style
from stopline.experiments.plots.random_traffic import draw_model_errors

_TITLES = {
    "mean_delay": "Mean delay (s)",
    "sd_delay": "SD of delay (s)",
    "p95_delay": "95th percentile (s)",
    "undelayed_share": "Undelayed share",
}
_CASES: dict[str, dict[str, Any]] = {
    "even flow": {"label": "fixed, even flow", "color": style.GREY, "marker": "x", "ls": ":"},
    "fixed": {"label": "fixed", "color": style.BLACK, "marker": "o", "ls": "-"},
    "free": {"label": "actuated, free", "color": style.BLUE, "marker": "s", "ls": "--"},
    "coordinated": {
        "label": "actuated, coordinated",
        "color": style.VERMILION,
        "marker": "^",
        "ls": "-.",
    },
}


def plot_delays(table: pd.DataFrame) -> Figure:
    """Draw four metrics of each movement's delay against demand, with a line for each case."""
    panels = table.groupby(["movement", "metric"], sort=False)
    figure, grid = style.new_figure(3, len(_TITLES), height=4.8, sharex=True, sharey="col")
    for axes, ((movement, metric), rows) in zip(grid, panels, strict=True):
        for case, own in rows.groupby("case", sort=False):
            bars = style.error_bars(own.simulated, own.low, own.high)
            look: dict[str, Any] = _CASES[str(case)] | {"markersize": 3, "linewidth": 1.1}
            axes.errorbar(own.demand, own.simulated, bars, **look)
        _label(axes, _TITLES[str(metric)], str(movement), rows.demand)
        axes.grid(axis="y")
    for axes in grid[: len(_TITLES)]:
        axes.set_ylim(bottom=0)
    figure.supxlabel("Demand, as a share of the peak for which the plan is timed")
    style.legend(figure)
    return figure


def plot_formulas(table: pd.DataFrame, tolerance: float) -> Figure:
    """Draw each model's error against demand, for each movement and case."""
    panels = table.groupby(["movement", "case"], sort=False)
    figure, grid = style.new_figure(3, len(_CASES), height=4.8, sharex=True, sharey=True)
    for axes, ((movement, case), rows) in zip(grid, panels, strict=True):
        draw_model_errors(axes, rows, "demand", table.model.unique(), tolerance)
        _label(axes, _CASES[str(case)]["label"].capitalize(), str(movement), rows.demand)
    figure.supxlabel("Demand, as a share of the peak for which the plan is timed")
    figure.supylabel("Error in mean delay")
    style.legend(figure, columns=5)
    return figure


def _label(axes: Axes, column: str, row: str, demands: "pd.Series[float]") -> None:
    place = axes.get_subplotspec()
    assert place is not None
    axes.set(title=column if place.is_first_row() else "", xticks=demands.unique(), xmargin=0.1)
    axes.set(ylabel=row.capitalize() if place.is_first_col() else "")
    style.percent_ticks(axes.xaxis)
