"""Figs. 7, 8 and 9, and the undelayed shares of SUMO's drivers."""

from collections.abc import Mapping, Sequence
from typing import Any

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
_SUMO_LOOK: dict[str, Any] = {"color": style.GREEN, "marker": "D", "ms": 3.5}
_ASIDE = 0.018  # of the axis: how far these two series are moved, to stand clear of the long run
_TAIL_SHOWN = 1.75  # times the longest red

Runs = Mapping[str, Sequence[Point]]
"""The same points run as in the "paper", "long" with many replications, and perhaps in "sumo"."""
Laws = Sequence[DelayDistribution | None]
"""The distributions by the theory, in the paper's three bins, and as a histogram."""


def plot_total_delay(by_flow: Runs, by_red: Runs) -> Figure:
    """Draw Fig. 7."""
    figure, (left, right) = style.new_figure(1, 2, height=3.3)
    _draw_runs(left, by_flow, "flow_minor", "total_delay", "theory (Eq. 20)")
    _draw_runs(right, by_red, "red", "total_delay", "theory (Eq. 20)")
    left.set(title="(a) Rising flows", xlabel="Minor road's flow (veh/h)")
    right.set(title="(b) Longer reds", xlabel="Each road's red (s)")
    left.set_ylabel("Total delay (veh·s per cycle)")
    style.legend(figure)
    return figure


def plot_delay_densities(panels: Mapping[str, Laws], paper: int, long: int) -> Figure:
    """Draw Fig. 8. `paper` and `long` are the numbers of replications."""
    figure, grid = style.new_figure(3, 3, height=6.4, sharex=True, sharey=True)
    reds = [theory.edges[-1] for theory, *_ in panels.values() if theory]
    longest = 10 * np.ceil(_TAIL_SHOWN * max(reds, default=100) / 10)
    for axes, (title, laws) in zip(grid, panels.items(), strict=True):
        theory, bins, histogram = laws
        if histogram:
            draw_bars(axes, histogram, histogram.edges, label=f"{long:,} replications")
        if bins:
            look: dict[str, Any] = {"color": style.BLACK, "linestyle": "--", "linewidth": 1.0}
            label = f"{paper} replications in the paper's bins"
            axes.stairs(bins.masses / np.diff(bins.edges), bins.edges, label=label, **look)
        if theory:
            draw_density(axes, theory, longest, label="theory (Eq. 14)", **style.model_line(0))
        axes.set(title=title, xlim=(0, longest))
        _write_undelayed(axes, laws, ["theory", f"{paper} repl.", f"{long:,} repl."])
    grid[0].set_ylim(0, 1.45 * grid[0].get_ylim()[1])
    for axes in grid[6:]:
        axes.set_xlabel("Delay (s)")
    for axes in grid[::3]:
        axes.set_ylabel("Density (1/s)")
    style.legend(figure)
    return figure


def plot_sd(runs: Runs, cycle: float, random: Sequence[float | None] = ()) -> Figure:
    """Draw Fig. 9, with any SDs of the `random` model. The upper axis is the paper's."""
    figure, (axes,) = style.new_figure(height=3.7, width=5.6)
    _draw_runs(axes, runs, "green_major", "sd_delay", "theory (Eq. 15)")
    greens = np.array([point.labels["green_major"] for point in runs["long"]])
    if random:
        axes.plot(greens, np.array(random, float), label="random model", **style.model_line(1))
    axes.set(xlabel="Major road's effective green (s)", ylabel="Standard deviation of delay (s)")

    def rest_of_cycle(seconds: Any) -> Any:
        return cycle - seconds

    upper = axes.secondary_xaxis("top", functions=(rest_of_cycle, rest_of_cycle))
    upper.set_xlabel("Major road's effective red (s), which the paper calls R₁")
    upper.set_ticks(cycle - greens)
    axes.legend(loc="lower left")
    return figure


def plot_errors_by_saturation(
    points: Sequence[Point],
    saturations: Sequence[float],
    tolerance: float,
    axes: Axes | None = None,
) -> Figure:
    """Draw the theory's error at each green split, against the minor road's saturation."""
    figure, axes = style.canvas(axes, height=2.7)
    style.tolerance_band(axes, tolerance)
    for position, metric in enumerate(("mean_delay", "sd_delay", "undelayed_share")):
        errors = np.array([point.check(metric).error for point in points], dtype=float)
        axes.plot(saturations, errors, marker=style.marker(position), label=METRICS[metric].label)
    axes.set(xlabel="Minor road's degree of saturation", ylabel="Error at the intersection")
    axes.legend(loc="lower left")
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
        marker = style.marker(position)
        axes.errorbar(
            error[seen], places[seen], xerr=spread, marker=marker, lw=0.8, label=drivers, **look
        )
        axes.plot(np.full(np.sum(~seen), 100 * most), places[~seen], marker=">", mfc="none", **look)
    style.name_rows(axes, meanings)
    axes.set_yticks(np.arange(len(meanings) - 1) + 0.5, minor=True)
    axes.tick_params(axis="y", which="minor", length=0)
    axes.grid(axis="y", which="minor")
    axes.set_xlim(right=102 * most)
    axes.set_xlabel("The theory's error in the share of undelayed vehicles (%)")
    style.legend(figure)
    return figure


def _draw_runs(axes: Axes, runs: Runs, key: str, metric: str, theory_label: str) -> None:
    places = [point.labels[key] for point in runs["long"]]
    aside = _ASIDE * (max(places) - min(places))
    draw_theory(axes, runs["long"], key, metric, label=theory_label, **style.model_line(0))
    for name, label, look in (
        ("paper", "{} replications, as in the paper", _PAPER_LOOK | {"shift": -aside}),
        ("long", "{:,} replications", {}),
        ("sumo", "SUMO, {} replications", _SUMO_LOOK | {"shift": aside}),
    ):
        if points := runs.get(name):
            label = label.format(points[0].replications)
            draw_simulated(axes, points, key, metric, label=label, **look)
    axes.set(xticks=places, ylim=(0, None))
    axes.grid(axis="y")


def _write_undelayed(axes: Axes, laws: Laws, names: Sequence[str]) -> None:
    """The first bin is a share and not a density, so it is written out."""
    colours = style.MODEL_COLOURS[0], style.BLACK, style.SIMULATED
    lines = [("Share with no delay", style.BLACK)]
    for name, law, colour in zip(names, laws, colours, strict=True):
        if law:
            lines.append((f"{name}: {law.atom:.3f}", colour))
    look: dict[str, Any] = {"ha": "right", "va": "top", "size": 7, "in_layout": False}
    for row, (words, colour) in enumerate(lines):
        axes.text(1, 1 - 0.08 * row, words, transform=axes.transAxes, color=colour, **look)
