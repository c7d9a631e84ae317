"""Figs. 7, 8 and 9, with SUMO's points on them, and the undelayed shares of its drivers."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stopline.core import DelayDistribution
from stopline.core.metrics import METRICS
from stopline.experiments.batch.points import Point
from stopline.experiments.plots import style
from stopline.experiments.plots.curves import draw_simulated, draw_theory
from stopline.experiments.plots.delay_laws import draw_bars, draw_density

_PAPER_LOOK: dict[str, Any] = {"color": style.GREY, "marker": "s", "mfc": "white", "ms": 3.5}
_TAIL_SHOWN = 1.75  # times the longest red
_MARKERS = "osD^vP"


class Runs(NamedTuple):
    """The same points under the paper's protocol, and with many replications."""

    paper: Sequence[Point]
    long: Sequence[Point]


class DelayPanel(NamedTuple):
    """One panel of Fig. 8. A distribution that does not exist is None."""

    title: str
    theory: DelayDistribution | None
    three_bins: DelayDistribution | None
    histogram: DelayDistribution | None


def plot_total_delay(by_flow: Runs, by_red: Runs) -> Figure:
    """Draw Fig. 7."""
    figure, (left, right) = style.new_figure(1, 2, height=3.3)
    _draw_runs(left, by_flow, "flow_minor", "total_delay", "theory (Eq. 20)")
    _draw_runs(right, by_red, "red", "total_delay", "theory (Eq. 20)")
    left.set(title="(a) Rising flows", xlabel="Minor road's flow (veh/h)")
    right.set(title="(b) Longer reds", xlabel="Each road's red (s)")
    left.set_ylabel("Total delay (veh·s per cycle)")
    style.shared_legend(figure)
    return figure


def plot_delay_densities(panels: Sequence[DelayPanel], paper: int, long: int) -> Figure:
    """Draw Fig. 8. `paper` and `long` are the numbers of replications."""
    figure, grid = style.new_figure(3, 3, height=6.4, sharex=True, sharey=True)
    reds = [panel.theory.edges[-1] for panel in panels if panel.theory]
    longest = 10 * np.ceil(_TAIL_SHOWN * max(reds, default=100) / 10)
    for axes, panel in zip(grid, panels, strict=True):
        if law := panel.histogram:
            draw_bars(axes, law, law.edges, label=f"{long:,} replications")
        if bins := panel.three_bins:
            look: dict[str, Any] = {"color": style.BLACK, "linestyle": "--", "linewidth": 1.0}
            label = f"{paper} replications in the paper's bins"
            axes.stairs(bins.masses / np.diff(bins.edges), bins.edges, label=label, **look)
        if panel.theory:
            draw_density(
                axes, panel.theory, longest, label="theory (Eq. 14)", **style.model_line(0)
            )
        axes.set(title=panel.title, xlim=(0, longest))
        _draw_undelayed(axes, panel, paper, long)
    grid[0].set_ylim(0, 1.45 * grid[0].get_ylim()[1])
    for axes in grid[6:]:
        axes.set_xlabel("Delay (s)")
    for axes in grid[::3]:
        axes.set_ylabel("Density (1/s)")
    style.shared_legend(figure)
    return figure


def plot_sd(runs: Runs, cycle: float) -> Figure:
    """Draw Fig. 9. The upper axis is the paper's, which runs the other way."""
    figure, (axes,) = style.new_figure(height=3.7, width=5.6)
    _draw_runs(axes, runs, "green_major", "sd_delay", "theory (Eq. 15)")
    axes.set(xlabel="Major road's effective green (s)", ylabel="Standard deviation of delay (s)")

    def rest_of_cycle(seconds: Any) -> Any:
        return cycle - seconds

    upper = axes.secondary_xaxis("top", functions=(rest_of_cycle, rest_of_cycle))
    upper.set_xlabel("Major road's effective red (s), which the paper calls R₁")
    upper.set_ticks(cycle - np.array([point.labels["green_major"] for point in runs.long]))
    axes.legend(loc="lower left")
    return figure


def plot_errors(
    points: Sequence[Point],
    saturations: Sequence[float],
    tolerance: float,
    axes: Axes | None = None,
) -> Figure:
    """Draw the theory's error at each green split, against the minor road's saturation."""
    figure, axes = style.canvas(axes, height=2.7)
    style.tolerance_band(axes, tolerance)
    for metric, marker in (("mean_delay", "o"), ("sd_delay", "s"), ("undelayed_share", "^")):
        errors = np.array([point.check(metric).error for point in points], dtype=float)
        axes.plot(saturations, errors, marker=marker, label=METRICS[metric].label)
    axes.set(xlabel="Minor road's degree of saturation", ylabel="Error at the intersection")
    axes.legend(loc="lower left")
    return figure


def _draw_runs(axes: Axes, runs: Runs, key: str, metric: str, theory_label: str) -> None:
    places = [point.labels[key] for point in runs.long]
    draw_theory(axes, runs.long, key, metric, label=theory_label, **style.model_line(0))
    label = f"{runs.paper[0].replications} replications, as in the paper"
    shift = -0.018 * (max(places) - min(places))
    draw_simulated(axes, runs.paper, key, metric, shift=shift, label=label, **_PAPER_LOOK)
    draw_simulated(
        axes, runs.long, key, metric, label=f"{runs.long[0].replications:,} replications"
    )
    axes.set(xticks=places, ylim=(0, None))
    axes.grid(axis="y")


def _draw_undelayed(axes: Axes, panel: DelayPanel, paper: int, long: int) -> None:
    """The first bin is a share and not a density, so it is written out."""
    lines = [("Share with no delay", style.BLACK)]
    for words, law, colour in (
        ("theory", panel.theory, style.MODEL_COLOURS[0]),
        (f"{paper} repl.", panel.three_bins, style.BLACK),
        (f"{long:,} repl.", panel.histogram, style.SIMULATED),
    ):
        if law:
            lines.append((f"{words}: {law.atom:.3f}", colour))
    for row, (words, colour) in enumerate(lines):
        look: dict[str, Any] = {"ha": "right", "va": "top", "size": 7, "in_layout": False}
        axes.text(1, 1 - 0.08 * row, words, transform=axes.transAxes, color=colour, **look)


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
