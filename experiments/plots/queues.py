"""Simulated vehicles under the theory's shock waves, delays and flow-density diagram."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from stopline.core import Approach
from stopline.experiments.analyses.queues.paths import path_points
from stopline.experiments.analyses.queues.sample import QueueSample
from stopline.experiments.plots import style

_CYCLES_SHOWN = 3
_MOST_LINES = 400
_MEASURED: dict[str, Any] = {"label": "measured", "color": style.SIMULATED, "alpha": 0.35}
_MEASURED |= {"s": 7, "linewidths": 0, "zorder": 3}
_STOPPED_ONCE: dict[str, Any] = {"label": "stopped once", "marker": ".", "color": style.SIMULATED}
_STOPPED_AGAIN: dict[str, Any] = {"label": "stopped again", "marker": "x", "color": style.BLACK}


def plot_time_space(samples: Sequence[QueueSample]) -> Figure:
    """One lane of each approach over a few cycles."""
    figure, panels = style.new_figure(len(samples), height=0.4 + 2.1 * len(samples))
    for axes, sample in zip(panels, samples, strict=True):
        _draw_time_space(axes, sample)
    panels[-1].set_xlabel("Time (s)")
    keys = {
        "simulated vehicle": Line2D([], [], color=style.SIMULATED, linewidth=0.6),
        "effective red": Line2D([], [], color=style.BLACK, linewidth=3),
    }
    if any(sample.waves for sample in samples):
        keys["the theory's shock waves (Eqs. 1 and 2)"] = Line2D([], [], **style.model_line(0))
    style.legend(figure, keys=keys)
    return figure


def plot_joining(samples: Sequence[QueueSample]) -> Figure:
    """Each stopped vehicle's delay against when and where it joined the queue."""
    figure, panels = style.new_figure(len(samples), 2, height=0.5 + 2 * len(samples), sharey="row")
    for sample, by_time, by_place in zip(samples, panels[::2], panels[1::2], strict=True):
        joins = sample.joins()
        once = joins["stops"] <= 1
        for axes, column in ((by_time, "time"), (by_place, "place")):
            for rows, look in ((joins[once], _STOPPED_ONCE), (joins[~once], _STOPPED_AGAIN)):
                if len(rows):
                    axes.plot(rows[column], rows["delay"], linestyle="", ms=3, mew=0.5, **look)
        if waves := sample.waves:
            times, places = [0, waves.meeting_time], [0, waves.reach]
            line = style.model_line(0)
            by_time.plot(times, waves.delay_at_time(times), label="theory (Eq. 3)", **line)
            by_place.plot(places, waves.delay_at_place(places), **line)
        by_time.set(title=style.literal(sample.approach.name), ylabel="Delay (s)", ylim=(0, None))
    panels[-2].set_xlabel("Time of joining (s from the start of effective red)")
    panels[-1].set_xlabel("Place of joining (m before the line)")
    style.legend(figure)
    return figure


def _draw_time_space(axes: Axes, sample: QueueSample) -> None:
    cycle, greens = sample.scenario.cycle, sample.greens
    speed = sample.approach.speed / 3.6
    start = greens[-1][1] - 0.1 * cycle if sample.scenario.measured_cycles > _CYCLES_SHOWN else 0.0
    end = start + _CYCLES_SHOWN * cycle
    lane = sample.trajectories["lane"].min()
    rows = sample.trajectories[sample.trajectories["lane"] == lane]
    slowed = rows[rows["time"].between(start, end) & (rows["speed"] < 0.5 * speed)]
    farthest = max(-slowed["position"].min() if len(slowed) else 0, 40)
    depth = 1.3 * max(farthest, sample.waves.reach if sample.waves else 0)

    arrival = sample.vehicles.set_index("vehicle")["arrival"]
    rows = rows[rows["vehicle"].map(arrival) < end + depth / speed]
    vehicles = rows["vehicle"].unique()
    stride = 1 + len(vehicles) // _MOST_LINES
    rows = rows[rows["vehicle"].isin(vehicles[::stride])]
    paths = [path_points(each, depth / speed) for _, each in rows.groupby("vehicle")]
    axes.add_collection(LineCollection(paths, colors=style.SIMULATED, linewidths=0.5))

    next_starts = [*(begin for begin, _ in greens[1:]), greens[0][0] + cycle]
    for offset in cycle * np.arange(-2, _CYCLES_SHOWN + 2):
        for (_, red_start), red_end in zip(greens, next_starts, strict=True):
            if red_end > red_start + 1e-6:
                red = [offset + red_start, offset + red_end]
                axes.plot(red, [0, 0], color=style.BLACK, linewidth=3, solid_capstyle="butt")
        if waves := sample.waves:
            times = offset + greens[-1][1] + np.array([0, waves.meeting_time, waves.red])
            axes.plot(times, [0, -waves.reach, 0], **style.model_line(0))
    title = style.literal(sample.approach.name)
    if sample.approach.lanes > 1:
        title += f", one of {sample.approach.lanes} lanes"
    if stride > 1:
        title += f", one vehicle in {stride}"
    axes.set(title=title, ylabel="Position (m)", xlim=(start, end), ylim=(-depth, 0.2 * depth))


def plot_flow_density(points: Mapping[str, pd.DataFrame], approach: Approach) -> Figure:
    """Measured `density` and `flow` over the approach's assumed triangle, a panel for each key."""
    rows, columns = (2, 2) if len(points) == 4 else (1, len(points))
    size = {"height": 0.5 + 2.2 * rows, "width": min(style.PAGE_WIDTH, 4.0 * columns)}
    figure, panels = style.new_figure(rows, columns, sharex=True, sharey=True, **size)
    capacity = approach.saturation_flow
    triangle = [0, capacity / approach.speed, approach.jam_density], [0, capacity, 0]
    for letter, panel, (title, found) in zip("abcdef", panels, points.items(), strict=False):
        panel.plot(*triangle, color=style.VERMILION, linewidth=1.1, label="assumed triangle")
        panel.scatter(found["density"], found["flow"], clip_on=False, rasterized=True, **_MEASURED)
        panel.set_title(f"({letter}) {title}")
    panels[0].set_xlim(left=0)
    panels[0].set_ylim(bottom=0)
    figure.supxlabel(f"density on approach {style.literal(approach.name)} (veh/km per lane)")
    figure.supylabel("flow (veh/h per lane)")
    style.legend(figure)
    return figure
