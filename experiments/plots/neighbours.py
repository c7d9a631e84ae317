"""Delay and blocking at a signal that has neighbours."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stopline.experiments.plots import style

_BARS: dict[str, Any] = {"elinewidth": 0.7, "linewidth": 1.1, "markersize": 3}


def plot_platoons(table: pd.DataFrame, tolerance: float) -> Figure:
    """Draw mean delay against offset, with a panel for each stream and a line for each spacing."""
    streams = table.groupby(["travel_time_cv", "turning_share"], sort=False)
    figure, panels = style.new_figure(2, 3, height=4.6, sharex=True, sharey=True)
    alone = table.alone.iloc[0]
    for axes, (_, stream) in zip(panels, streams, strict=False):
        spacings = stream.groupby("spacing")
        for place, (spacing, rows) in enumerate(spacings):
            look = _shade(place, len(spacings)) | {"label": f"{spacing:,} m apart"}
            _draw(axes, rows.lag, rows.simulated, rows, look)
        band = alone / (1 + tolerance), alone / (1 - tolerance)
        label = f"simulated alone, ±{tolerance:.0%}"
        axes.axhspan(*band, color="#DDDDDD", linewidth=0, zorder=0, label=label)
        formula: dict[str, Any] = {"color": style.VERMILION, "linestyle": "--", "zorder": 4}
        axes.axhline(table.theory.iloc[0], label="the paper's formula", **formula)
        cv, turning = stream.travel_time_cv.iloc[0], stream.turning_share.iloc[0]
        axes.set_title(f"Spread {cv:.0%}, {turning:.0%} turn in")
    panels[0].set_ylim(bottom=0)
    figure.supxlabel("offset, less the time to drive from the first signal (s)")
    figure.supylabel("mean delay at the second signal (s), with 95% intervals")
    style.legend(figure)
    return figure


def plot_blocking(table: pd.DataFrame, objectives: Mapping[str, str]) -> Figure:
    """Draw the green lost upstream against offset, for each intersection's optimal timings."""
    cases = table.dropna(subset="offset").groupby("scenario")
    figure, panels = style.new_figure(1, len(cases), height=2.9, sharey=True)
    # Timings may coincide, so each has smaller marks than the one beneath it.
    looks: list[dict[str, Any]] = [
        {"color": style.GREY, "marker": "o", "markersize": 7, "mfc": "white", "linewidth": 2.2},
        {"color": style.BLUE, "marker": "s", "markersize": 3.6},
        {"color": style.VERMILION, "marker": "^", "markersize": 2.6, "linestyle": "--"},
    ]
    for axes, (case, timings) in zip(panels, cases, strict=True):
        for look, (objective, label) in zip(looks, objectives.items(), strict=True):
            rows = timings[timings.objective == objective]
            _draw(axes, rows.offset, rows.lost_green, rows, look | {"label": label})
        axes.set_title(f"Scenario ({case}), {timings.cycle.iloc[0]:.0f} s cycle")
    panels[0].set(ylabel="green lost upstream (s an hour)", ylim=(0, None))
    figure.supxlabel("offset of the upstream signals (s)")
    style.legend(figure)
    return figure


def plot_indices(table: pd.DataFrame, indices: Mapping[str, str]) -> Figure:
    """Draw the green lost upstream against each index, with a line for each cycle."""
    cases = table.groupby("scenario")
    figure, panels = style.new_figure(len(indices), len(cases), height=4.6, sharey=True)
    for column, (case, timings) in enumerate(cases):
        cycles = timings.groupby("cycle")
        for axes, index in zip(panels[column :: len(cases)], indices, strict=True):
            for place, (cycle, rows) in enumerate(cycles):
                look = _shade(place, len(cycles)) | {"label": f"{cycle:.0f} s"}
                _draw(axes, rows[index], rows.lost_green, rows, look)
            axes.set_xlabel(indices[index])
        top = panels[column]
        top.set(title=f"Scenario ({case})", xscale="log")
        style.log_ticks(top.xaxis, (1, 2, 5))
        tight = {"columnspacing": 0.6, "handlelength": 0.8, "handletextpad": 0.3, "borderpad": 0}
        top.legend(ncols=len(cycles), loc="lower center", title="cycle", fontsize=7, **tight)
    panels[0].set_ylim(bottom=0)
    figure.supylabel("green lost upstream (s an hour), with 95% intervals")
    return figure


def _shade(place: int, count: int) -> dict[str, Any]:
    colour = colormaps["viridis"](0.85 * (1 - place / max(1, count - 1)))
    return {"color": colour, "marker": style.marker(place)}


def _draw(axes: Axes, across: Any, values: Any, rows: pd.DataFrame, look: dict[str, Any]) -> None:
    axes.errorbar(across, values, style.error_bars(values, rows.low, rows.high), **_BARS | look)
