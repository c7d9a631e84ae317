"""The five models, and the paper's optima, against Poisson traffic."""

from collections.abc import Iterable, Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stopline.experiments.plots import style

_PAPER, _RANDOM = style.MODEL_COLOURS[:2]


def plot_scoreboard(table: pd.DataFrame, tolerance: float) -> Figure:
    """Draw the error in mean delay against the degree of saturation, for each signal."""
    signals = table.groupby("signal", sort=False)
    figure, grid = style.new_figure(1, len(signals), height=3.2, sharey=True)
    for axes, (signal, rows) in zip(grid, signals, strict=True):
        draw_model_errors(axes, rows, "degree_of_saturation", table.model.unique(), tolerance)
        axes.set_title(str(signal))
    grid[0].set_ylabel("Error in mean delay")
    figure.supxlabel("Degree of saturation")
    style.legend(figure, columns=5)
    return figure


def draw_model_errors(
    axes: Axes, rows: pd.DataFrame, across: str, models: Iterable[str], tolerance: float
) -> None:
    """Draw a line for each model, with its `error` against the column `across`."""
    style.tolerance_band(axes, tolerance)
    for position, model in enumerate(models):
        own = rows[rows.model == model]
        look = style.model_line(position)
        look |= {"marker": style.marker(1 + position), "markersize": 2.5, "linewidth": 1.1}
        axes.plot(own[across], own.error, label=model, **look)


def plot_optima(table: pd.DataFrame, rivals: pd.DataFrame, timings: Sequence[str]) -> Figure:
    """Draw predicted against simulated mean delay, and the delay under each case's timings."""
    figure, (left, right) = style.new_figure(1, 2, height=3.7)
    delays = table[["shockwave_mean", "random_mean", "simulated_mean"]]
    ends = (0.8 * delays.min().min(), 1.2 * delays.max().max())
    left.plot(ends, ends, color=style.GREY, linewidth=0.7)
    left.plot(
        table.simulated_mean, table.shockwave_mean, "s", color=_PAPER, label="the paper's model"
    )
    left.plot(table.simulated_mean, table.random_mean, "o", color=_RANDOM, label="random model")
    left.set(title="(a) Mean delay at the optima", xlabel="Simulated (s)", ylabel="Predicted (s)")
    left.set(xscale="log", yscale="log", xlim=ends, ylim=ends)
    for axis in (left.xaxis, left.yaxis):
        style.log_ticks(axis, (1, 2, 5))
    left.legend(loc="upper left")
    cases = list(dict.fromkeys(rivals.case))
    for position, colour in enumerate((_PAPER, style.GREY, _RANDOM)):
        rows = rivals[rivals.timing == timings[position]]
        right.barh(
            rows.case.map(cases.index) + 0.27 * (position - 1),
            rows.simulated,
            0.27,
            xerr=style.error_bars(rows.simulated, rows.low, rows.high),
            color=colour,
            label=timings[position],
            error_kw={"elinewidth": 0.7},
        )
    right.set_yticks(range(len(cases)), cases)
    right.set(title="(b) Table 1's cases", xlabel="Simulated mean delay (s)")
    right.set_ylim(len(cases) + 1, -0.6)
    right.legend(loc="lower right")
    right.grid(axis="x")
    return figure
