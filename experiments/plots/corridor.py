"""The time-space diagram of a corridor: its greens, and simulated vehicles in each direction."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import offset_copy

from stopline.experiments.analyses.network.bands import green_band
from stopline.experiments.analyses.network.corridor import CorridorSample, Path
from stopline.experiments.analyses.network.vehicle_lines import lanes_beside, vehicle_lines
from stopline.experiments.plots import style

_MOST_LINES = 260  # across the diagram at any one signal
_RED, _GREEN = "#8E1B1B", "#7FDDA8"  # dark and light, so that they differ without colour vision
_BAND: dict[str, Any] = {"color": _GREEN, "alpha": 0.4, "linewidth": 0}
_BAR: dict[str, Any] = {"linewidth": 3.5, "capstyle": "butt"}


def plot_corridor(
    sample: CorridorSample, axes: Axes | None = None, *, bands: bool = False
) -> Figure:
    """Draw a panel for each direction, or only the first into `axes`, with any green `bands`."""
    directions, places = sample.corridor.directions, sample.corridor.places
    height = 0.6 + min(3.6, 1.7 + 0.17 * len(places)) * len(directions)
    figure, panels = style.panels(axes, len(directions), height=height, sharex=True)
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
        "takes a bay or other lane": Line2D([], [], color=style.colour(1), linewidth=0.9),
        "effective green": Line2D([], [], color=_GREEN, linewidth=3.5),
        "effective red": Line2D([], [], color=_RED, linewidth=3.5),
    }
    if shaded:
        keys["green band"] = Patch(**_BAND)
    if not any(lanes_beside(sample, name) for path in directions[: len(panels)] for name in path):
        del keys["takes a bay or other lane"]
    if axes is None:
        style.legend(figure, columns=4 if len(keys) == 4 else 3, keys=keys)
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
    through, turning, beside = vehicle_lines(sample, path, margin)
    for vehicles, colour in (
        (beside, style.colour(1)),
        (turning, style.GREY),
        (through, style.colour(0)),
    ):
        legs = [leg for vehicle in vehicles[::stride] for leg in vehicle]
        axes.add_collection(LineCollection(legs, colors=colour, linewidths=0.5, zorder=3))
    return stride
