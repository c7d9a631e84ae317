"""Figs. 7 and 9 with SUMO's points, and the undelayed shares of its drivers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stopline.experiments.batch.points import Point
from stopline.experiments.plots import style
from stopline.experiments.plots.case_one import Runs, plot_sd, plot_total_delay
from stopline.experiments.plots.curves import draw_simulated

_MARKERS = "osD^vP"


def plot_total_delay_with_sumo(
    by_flow: Runs, by_red: Runs, sumo_by_flow: Sequence[Point], sumo_by_red: Sequence[Point]
) -> Figure:
    figure = plot_total_delay(by_flow, by_red)
    _add_points(figure.axes[0], sumo_by_flow, "flow_minor", "total_delay")
    _add_points(figure.axes[1], sumo_by_red, "red", "total_delay")
    figure.legends.clear()
    style.shared_legend(figure)
    return figure


def plot_sd_with_sumo(runs: Runs, cycle: float, sumo: Sequence[Point]) -> Figure:
    figure = plot_sd(runs, cycle)
    _add_points(figure.axes[0], sumo, "green_major", "sd_delay")
    figure.axes[0].legend(loc="lower left")
    return figure


def plot_undelayed_errors(table: pd.DataFrame, band: tuple[float, float], most: float) -> Figure:
    """Draw a row for each meaning, with a point for each kind of driver, up to `most`."""
    figure, (axes,) = style.new_figure(height=4.2)
    meanings = list(dict.fromkeys(table["meaning"]))
    groups = table.groupby("drivers", sort=False)
    axes.axvspan(*(100 * np.array(band)), color=style.GREY, alpha=0.2, lw=0, label="about 10%")
    axes.axvline(0, color=style.BLACK, linewidth=0.7)
    for position, (drivers, rows) in enumerate(groups):
        offset = 0.7 * ((position + 0.5) / len(groups) - 0.5)
        places = np.array([meanings.index(each) for each in rows["meaning"]]) + offset
        error, low, high = 100 * rows[["error", "error_low", "error_high"]].to_numpy(float).T
        seen = error <= 100 * most
        spread = np.nan_to_num([error[seen] - low[seen], high[seen] - error[seen]], posinf=1e3)
        look: dict[str, Any] = {"color": style.PALETTE[position], "linestyle": ""}
        marker = _MARKERS[position % len(_MARKERS)]
        axes.errorbar(
            error[seen], places[seen], xerr=spread, marker=marker, lw=0.8, label=drivers, **look
        )
        axes.plot(np.full(np.sum(~seen), 100 * most), places[~seen], marker=">", mfc="none", **look)
    axes.set_yticks(range(len(meanings)), meanings)
    axes.set_yticks(np.arange(len(meanings) - 1) + 0.5, minor=True)
    axes.tick_params(axis="y", which="both", length=0)
    axes.grid(axis="y", which="minor")
    axes.set(ylim=(len(meanings) - 0.5, -0.5), xlim=(None, 102 * most))
    axes.set_xlabel("The theory's error in the share of undelayed vehicles (%)")
    style.shared_legend(figure)
    return figure


def _add_points(axes: Axes, points: Sequence[Point], key: str, metric: str) -> None:
    shift = 0.018 * float(np.ptp(axes.get_xticks()))
    label = f"SUMO, {points[0].replications} replications"
    look: dict[str, Any] = {"color": style.GREEN, "marker": "D", "markersize": 3.5}
    draw_simulated(axes, points, key, metric, shift=shift, label=label, **look)
    axes.autoscale()
    axes.set_ylim(bottom=0)
