"""A schematic map of a network's roads, coloured by their delay and by their blocking."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from stopline.core import Network, Result, Stats
from stopline.experiments.analyses.network.layout import ends_of, heading_of, lay_out
from stopline.experiments.plots import style

_MOST_NAMED, _WORST_NAMED = 60, 8
_ROOM_FOR_NUMBERS = 36  # points along a link
_ENTRY = 0.5  # the drawn length of an entry, in typical links
_NOTABLE_SHARE = 0.01
_LEVEL_F = 80.0  # s of delay, where the scale of colours ends
_SCALE: dict[str, Any] = {"location": "bottom", "aspect": 30, "pad": 0.02}
_DELAYS = ListedColormap(colormaps["YlGnBu"](np.linspace(0.22, 1, 32)))
_SHARES = ListedColormap(colormaps["OrRd"](np.linspace(0.3, 1, 32))).with_extremes(under="#D0D0D0")


class _Road(NamedTuple):
    """A link or an entry, between two places, with the results of the lane groups at its end."""

    start: complex
    end: complex
    stats: list[Stats]
    name: str = ""  # of its link, if that comes from a signal

    @property
    def delay(self) -> float:
        """The mean delay in s: NaN if there is none, as with no traffic or in gridlock."""
        used = [(each.mean_delay, each.vehicles) for each in self.stats if each.vehicles]
        delays, vehicles = np.array(used, float).reshape(-1, 2).T
        return float(np.average(delays, weights=vehicles)) if used else np.nan

    def worst(self, metric: str) -> float:
        values = [getattr(each, metric) for each in self.stats]
        return max((value for value in values if value is not None), default=np.nan)


def plot_link_map(network: Network, measured: Result, axes: Axes | None = None) -> Figure:
    """Draw one map of delay and one of blocking, or only the first into `axes`."""
    places, typical = lay_out(network)
    roads = _roads(network, measured, places, typical)
    points = np.array([place for road in roads for place in (road.start, road.end)])
    border = 0.25 * typical * (1 + 1j)
    low = complex(points.real.min(), points.imag.min()) - border
    span = complex(points.real.max(), points.imag.max()) + border - low
    beside = axes is None and span.imag > (0.75 if len(places) <= 20 else 1.5) * span.real
    inches = min((3.4 if beside else 6.9) / span.real, 6.5 / span.imag, 1.4 / typical)  # for each m
    height = (inches * span.imag + 0.9) * (1 if beside else 2) + 0.3
    figure, panels = style.panels(axes, *((1, 2) if beside else (2, 1)), height=height)
    if axes:
        inches = min(axes.bbox.width / span.real, 0.8 * axes.bbox.height / span.imag) / figure.dpi
    room = 72 * inches * typical  # points along a typical link
    pen = _Pen(float(np.clip(room / 13, 0.9, 4)), 1 / (72 * inches), room >= _ROOM_FOR_NUMBERS)
    worst = sorted(places, key=lambda name: -(measured.scopes[name].mean_delay or 0))
    named = set(places if len(places) <= _MOST_NAMED else worst[:_WORST_NAMED])
    for panel, draw in zip(panels, (_draw_delays, _draw_blocking), strict=False):
        colours, label = draw(panel, roads, pen)
        _draw_loops(panel, roads, pen, measured.details.get("gridlocks", ()))
        _draw_signals(panel, places, named, pen)
        figure.colorbar(colours, ax=panel, shrink=0.8 if beside else 0.45, **_SCALE, **label)
        panel.update_datalim(_xy(np.array([low, low + span])))
        panel.margins(0)
        panel.set_aspect("equal", adjustable="datalim")
        panel.set_axis_off()
    if axes is None:
        style.legend(figure, columns=3)
    return figure


class _Pen(NamedTuple):
    width: float  # of a road, in points
    point: float  # m
    labels: bool  # there is room for numbers

    @property
    def clearance(self) -> float:
        """How far a road stops short of its signal, in points."""
        return 8.5 if self.labels else 1.6 * self.width

    def lane(self, road: _Road, aside: float = 0.0) -> tuple[complex, complex]:
        """Return a road's ends, kept to the right of its centre line and clear of the signals."""
        along = (road.end - road.start) / (abs(road.end - road.start) or 1) * self.point
        right = -1j * along * (0.75 * self.width + aside)
        clear = along * min(self.clearance, 0.45 * abs(road.end - road.start) / self.point)
        return road.start + right + (clear if road.name else 0), road.end + right - clear


def _roads(
    network: Network, measured: Result, places: dict[str, complex], typical: float
) -> list[_Road]:
    roads, taken = [], {name: list[complex]() for name in places}
    for link in network.links:
        start, end = ends_of(network, link)
        if start is not None and start != end:
            stats = [measured.approaches[name] for name in link.to]
            roads.append(_Road(places[start], places[end], stats, link.name))
            taken[end].append(places[start] - places[end])
            taken[start].append(places[end] - places[start])
    entries: dict[tuple[str, object], list[str]] = {}
    for name, group in network.groups.items():
        if network.is_entry(name) and group.approach.flow:
            road = network.link_into[name].name if name in network.link_into else name
            key = group.signal.name, heading_of(group.approach.name) or road
            entries.setdefault(key, []).append(name)
    for (signal, heading), names in entries.items():
        side = -heading if isinstance(heading, complex) else _free_side(taken[signal])
        taken[signal].append(side)
        stats = [measured.approaches[name] for name in names]
        roads.append(_Road(places[signal] + _ENTRY * typical * side, places[signal], stats))
    return roads


def _free_side(taken: Sequence[complex]) -> complex:
    """Return the direction from a signal that is furthest from its other roads."""
    sides = np.exp(1j * np.pi * (1 + np.arange(16) / 8))
    gaps = np.abs(np.angle(np.outer(sides, np.conj(taken)))).min(axis=1, initial=np.pi)
    return complex(sides[np.round(gaps, 3).argmax()])


def _xy(places: Any) -> Any:
    return np.stack([np.real(places), np.imag(places)], axis=-1)


def _draw_bands(axes: Axes, ends: Any, pen: _Pen, fill: Any) -> None:
    """Draw roads as bands that point to their stop lines."""
    start, end = ends.T
    along = (end - start) / np.maximum(np.abs(end - start), 1e-9) * pen.width * pen.point
    side, neck = 0.5j * along, end - along
    bands = np.stack([start + side, neck + side, end, neck - side, start - side], axis=1)
    axes.add_collection(PolyCollection(_xy(bands), facecolors=fill, linewidths=0))


def _draw_roads(
    axes: Axes, roads: Sequence[_Road], values: Any, colours: ScalarMappable, pen: _Pen
) -> None:
    """Colour each road by its value. One with no value is dotted."""
    ends, known = np.array([pen.lane(road) for road in roads]), np.isfinite(values)
    _draw_bands(axes, ends[known], pen, colours.to_rgba(values[known]))
    if not known.all():
        look: dict[str, Any] = {"color": style.GREY, "linestyle": ":", "linewidth": pen.width / 2}
        axes.add_collection(LineCollection(_xy(ends[~known]), zorder=0, **look))
        axes.plot([], [], label="no traffic, or held up by gridlock", **look)


def _write(axes: Axes, road: _Road, text: str, pen: _Pen) -> None:
    """Write beside a link, or before the start of an entry."""
    look: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 6.5}
    along = (road.end - road.start) / (abs(road.end - road.start) or 1)
    if road.name:
        place = sum(pen.lane(road, aside=pen.width / 2 + 5)) / 2
        look["rotation"] = (np.degrees(np.angle(along)) + 89) % 180 - 89
    else:
        place = pen.lane(road)[0] - along * pen.point * (5 + 2 * len(text) * abs(along.real))
    axes.text(place.real, place.imag, text, **look)


def _draw_delays(
    axes: Axes, roads: Sequence[_Road], pen: _Pen
) -> tuple[ScalarMappable, dict[str, Any]]:
    delays = np.array([road.delay for road in roads])
    longest = max(10.0, np.nan_to_num(delays).max())
    colours = ScalarMappable(Normalize(0, min(longest, _LEVEL_F)), _DELAYS)
    _draw_roads(axes, roads, delays, colours, pen)
    for road, delay in zip(roads if pen.labels else (), delays, strict=False):
        if np.isfinite(delay):
            _write(axes, road, f"{delay:,.0f}", pen)
    axes.set_title("Mean delay at the end of each road")
    return colours, {"label": "s per vehicle", "extend": "max" if longest > _LEVEL_F else "neither"}


def _draw_blocking(
    axes: Axes, roads: Sequence[_Road], pen: _Pen
) -> tuple[ScalarMappable, dict[str, Any]]:
    full = np.array([100 * road.worst("spillback_share") for road in roads])
    full[np.isnan(full) & np.isfinite([road.delay for road in roads])] = 0  # its road has no end
    colours = ScalarMappable(Normalize(100 * _NOTABLE_SHARE, 100), _SHARES)
    _draw_roads(axes, roads, full, colours, pen)
    blocked = [road for road in roads if road.worst("blocked_share") >= _NOTABLE_SHARE]
    for road, share in zip(roads if pen.labels else (), full, strict=False):
        if share >= 100 * _NOTABLE_SHARE:
            _write(axes, road, f"{share:.0f}%", pen)
    if blocked:
        ends = np.array([pen.lane(road) for road in blocked])
        look: dict[str, Any] = {"color": style.BLACK, "ms": 3.5 + pen.width}
        label = "green is lost to a full road ahead"
        back = (ends @ [1, -1]) / np.abs(ends @ [1, -1]).clip(1e-9) * 1.3 * pen.width * pen.point
        look |= {"marker": "X", "mec": "white", "mew": 0.4, "linestyle": ""}
        axes.plot(*_xy(ends[:, 1] + back).T, label=label, zorder=4, **look)
    axes.set_title("How often the queue fills a road or a bay")
    return colours, {"label": "% of cycles", "extend": "min"}


def _draw_loops(axes: Axes, roads: Sequence[_Road], pen: _Pen, loops: Sequence[Any]) -> None:
    locked = {name for loop in loops for name in loop["links"]}
    if ends := [pen.lane(road) for road in roads if road.name in locked]:
        _draw_bands(axes, np.array(ends), pen, style.PURPLE)
        axes.plot([], [], label="a loop that locked", color=style.PURPLE, linewidth=3)


def _draw_signals(axes: Axes, places: dict[str, complex], named: set[str], pen: _Pen) -> None:
    """Draw each signal as a ring round its name, or as a dot beside a name that would not fit."""
    inside = pen.labels and max(map(len, places)) <= 3
    look: dict[str, Any] = {"color": style.ink(), "ms": 1 + 1.1 * pen.width, "mew": 0}
    if inside:
        look |= {"ms": 2 * pen.clearance - 2, "mfc": "none", "mew": 0.7}
    axes.plot(*_xy(np.array([*places.values()])).T, "o", **look)
    shift = (0, -0.4) if inside else (1 + 1.6 * pen.width, 1 + 1.6 * pen.width + 7 * pen.labels)
    text: dict[str, Any] = {"ha": "center", "va": "center"} if inside else {}
    text |= {"textcoords": "offset points", "fontsize": 6.5, "weight": "bold"}
    for name in (name for name in places if name in named):
        axes.annotate(style.literal(name, 14), _xy(places[name]), shift, **text)
