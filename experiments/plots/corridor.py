"""The time-space diagram of a corridor: its greens, and simulated vehicles in each direction."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import offset_copy

from stopline.experiments.analyses.network.bands import green_band
from stopline.experiments.analyses.network.corridor import CorridorSample, Path
from stopline.experiments.plots import style
from stopline.experiments.plots.queues import path_points

_MOST_LINES = 260  # across the diagram at any one signal
_RED, _GREEN = "#8E1B1B", "#7FDDA8"  # dark and light, so that they differ without colour vision
_BESIDE = style.colour(1)
_BAND: dict[str, Any] = {"color": _GREEN, "alpha": 0.4, "linewidth": 0}
_BAR: dict[str, Any] = {"linewidth": 3.5, "capstyle": "butt"}


def plot_corridor(
    sample: CorridorSample, axes: Axes | None = None, *, bands: bool = False
) -> Figure:
    """Draw a panel for each direction, or only the first into `axes`, with any green `bands`."""
    directions, places = sample.corridor.directions, sample.corridor.places
    if axes is None:
        height = min(3.6, 1.7 + 0.17 * len(places))
        size: dict[str, Any] = {"height": 0.6 + height * len(directions), "sharex": True}
        figure, panels = style.new_figure(len(directions), **size)
    else:
        figure, panels = axes.figure.figure, [axes]
    length = max(places.values())
    margin, shaded = max(60.0, 0.1 * length), False
    for panel, path in zip(panels, directions, strict=False):
        stride = _draw_vehicles(panel, sample, path, margin)
        _draw_signals(panel, sample, path)
        shaded |= bands and _draw_band(panel, sample, path)
        if sample.locked is not None:
            _draw_gridlock(panel, sample.locked - sample.start, sample.end - sample.start)
        title = f"From {style.literal(path[0])} to {style.literal(path[-1])}"
        panel.set_title(title + (f", one vehicle in {stride}" if stride > 1 else ""))
        panel.set(xlim=(0, sample.end - sample.start), ylim=(-margin, length + margin))
        panel.set_ylabel("Distance (m)")
        names = panel.secondary_yaxis("right")
        names.set_ticks(list(places.values()), [style.literal(name, 16) for name in places])
        names.tick_params(length=0)
        names.spines["right"].set_visible(False)
    panels[-1].set_xlabel("Time (s)")
    keys: dict[str, Any] = {
        "drives the whole way": Line2D([], [], color=style.colour(0), linewidth=0.9),
        "turns on or off": Line2D([], [], color=style.GREY, linewidth=0.9),
        "takes a bay or other lane": Line2D([], [], color=_BESIDE, linewidth=0.9),
        "effective green": Line2D([], [], color=_GREEN, linewidth=3.5),
        "effective red": Line2D([], [], color=_RED, linewidth=3.5),
    }
    if shaded:
        keys["green band"] = Patch(**_BAND)
    if not any(_beside(sample, name) for path in directions[: len(panels)] for name in path):
        del keys["takes a bay or other lane"]
    if axes is None:
        columns = 4 if len(keys) == 4 else 3
        figure.legend(keys.values(), keys, loc="outside upper right", ncols=columns)
    else:
        axes.legend(keys.values(), keys, loc="center left", fontsize="small")
    return figure


def _draw_band(axes: Axes, sample: CorridorSample, path: Path) -> bool:
    """Shade the path's green band in each cycle. Return False if it has none."""
    band = green_band(sample.network, path)
    if not (band and band.width):
        return False
    places = [sample.corridor.places[sample.network.groups[name].signal.name] for name in path]
    times = np.array(band.times) - sample.start
    first = -(times[-1] + band.width) // band.cycle * band.cycle
    for shift in np.arange(first, sample.end - sample.start - times[0], band.cycle):
        axes.fill_betweenx(places, times + shift, times + shift + band.width, **_BAND)
    return True


def _draw_gridlock(axes: Axes, start: float, end: float) -> None:
    axes.axvspan(start, end, color=style.PURPLE, alpha=0.2, linewidth=0)
    text = "Gridlock. Vehicles that never move again are not drawn."
    axes.text(0.99, 0.98, text, ha="right", va="top", transform=axes.transAxes)


def _draw_signals(axes: Axes, sample: CorridorSample, path: Path) -> None:
    duration, reds, greens = sample.end - sample.start, [], []
    for name in path:
        place = sample.corridor.places[sample.network.groups[name].signal.name]
        reds.append([(0.0, place), (duration, place)])
        greens += [[(time - sample.start, place) for time in each] for each in sample.greens(name)]
    # A bar lies just past its stop line, so that it does not hide the head of the queue.
    past = _BAR["linewidth"] * (0.6 if reds[1][0][1] > reds[0][0][1] else -0.6)
    shifted = offset_copy(axes.transData, axes.figure.figure, y=past, units="points")
    for bars, colour in ((reds, _RED), (greens, _GREEN)):
        axes.add_collection(LineCollection(bars, colors=colour, transform=shifted, **_BAR), False)


def _draw_vehicles(axes: Axes, sample: CorridorSample, path: Path, margin: float) -> int:
    """Draw the vehicles on the path's links. Return n, if only one in n is drawn."""
    flow = max(sample.network.groups[name].approach.flow for name in path)
    stride = 1 + int(flow * (sample.end - sample.start) / 3600 / _MOST_LINES)
    lines: dict[int, list[Any]] = {}
    stop_lines = pd.Series(dtype=float)
    for at in range(len(path)):
        passed = pd.Series(1, _rows_of(sample, path[at])["vehicle"].unique())
        stop_lines = stop_lines.add(passed, fill_value=0)
        for vehicle, points in _legs(sample, path, at, path[at], margin):
            lines.setdefault(vehicle, []).append(points)
    beside = [
        points
        for at in range(len(path))
        for name in _beside(sample, path[at])
        for _, points in _legs(sample, path, at, name, margin)
    ]
    axes.add_collection(LineCollection(beside[::stride], colors=_BESIDE, linewidths=0.5, zorder=3))
    for is_through, colour in ((False, style.GREY), (True, style.colour(0))):
        own = [each for each in sorted(lines) if (stop_lines[each] == len(path)) == is_through]
        paths = [points for vehicle in own[::stride] for points in lines[vehicle]]
        axes.add_collection(LineCollection(paths, colors=colour, linewidths=0.5, zorder=3))
    return stride


def _beside(sample: CorridorSample, name: str) -> list[str]:
    """Return the other lane groups at the end of a lane group's link."""
    link = sample.network.link_into.get(name)
    return [other for other in link.to if other != name] if link else []


def _rows_of(sample: CorridorSample, name: str) -> pd.DataFrame:
    group, rows = sample.network.groups[name], sample.trajectories
    return rows[(rows["signal"] == group.signal.name) & (rows["approach"] == group.approach.name)]


def _legs(
    sample: CorridorSample, path: Path, at: int, name: str, margin: float
) -> Iterator[tuple[Any, Any]]:
    """Yield the points of a lane group's vehicles on their way to the path's stop line `at`."""
    network, group, rows = sample.network, sample.network.groups[name], _rows_of(sample, name)
    places = [sample.corridor.places[network.groups[each].signal.name] for each in path]
    scale, behind = np.sign(places[1] - places[0]), margin
    if at:  # the links of the two directions may differ in length
        behind = network.link_into[path[at]].length
        scale = (places[at] - places[at - 1]) / behind
    ahead = margin if name == path[-1] else 0.0
    spare = (behind + margin) / (group.approach.speed / 3.6)
    # A vehicle that goes round the block comes to the same stop line again, on a new leg.
    legs = ((rows["vehicle"].diff() != 0) | (rows["position"].diff() < -1)).cumsum()
    times = rows["time"].groupby(legs)
    seen = (times.transform("min") < sample.end + spare) & (
        times.transform("max") > sample.start - spare
    )
    for _, own in rows[seen].groupby(legs):
        time, position = path_points(own, spare).T
        first = -behind if network.is_entry(path[at]) else own["position"].iloc[0]
        # The path is cut at the stop lines, so that it joins the next leg or ends where it turns.
        ends = np.interp([max(first, -behind), ahead - 1e-6], np.maximum.accumulate(position), time)
        ends[1] = max(ends[1], own["time"][own["position"] <= 1e-6].max())  # it may stand there
        kept = np.concatenate([ends[:1], time[(ends[0] < time) & (time < ends[1])], ends[1:]])
        along = places[at] + scale * np.interp(kept, time, position)
        yield own["vehicle"].iloc[0], np.column_stack([kept - sample.start, along])
