"""A sweep's maps, on which each point is coloured by its error and marked by its verdict."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from stopline.core.metrics import METRICS
from stopline.experiments.analyses.sweep.result import Sweep
from stopline.experiments.analyses.sweep.shown import axes_of, label, mark_of, shown_check
from stopline.experiments.batch.points import Point
from stopline.experiments.plots import style
from stopline.experiments.plots.curves import plot_curves

_RANGE_IN_TOLERANCES = 5
_SQUARE = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])
# The darkest ends are left out, so that black marks can be read on every colour.
# They are whole bytes, as the map would truncate any other where its scale rounds.
_COLOURS = ListedColormap(colormaps["RdBu_r"](np.linspace(0.12, 0.88, 41), bytes=True) / 255)
_VERDICTS: dict[str, dict[str, Any]] = {
    "agrees": {"marker": ".", "mew": 0},
    "undecided": {"marker": "o", "mfc": "none"},
    "differs": {"marker": "x"},
}
_COVERS: dict[str, dict[str, Any]] = {
    "no answer": {"facecolor": "#D9D9D9"},
    "oversaturated": {"facecolor": "none", "edgecolor": "#707070", "hatch": "////"},
    "gridlock": {"facecolor": style.PURPLE},
    "model error": {"facecolor": style.ORANGE},
    "invalid": {"facecolor": "#4D4D4D"},
}


class MapPanel(NamedTuple):
    title: str
    points: Sequence[Point]
    model: str
    scope: str
    metric: str


def plot_validity_map(
    panels: Sequence[MapPanel],
    keys: Mapping[str, Sequence[str]],
    tolerance: float,
    *,
    titles: Sequence[str] = (),
    heading: str = "",
    axes: Axes | None = None,
) -> Figure:
    """Draw a map for each panel, with one cell of equal size for each point.

    `keys` holds the labels of the two keys' values, with the first key across. `titles` replace the
    keys' names on the axes.
    """
    columns = 3 if len(panels) > 4 else 2
    size: dict[str, Any] = {"height": 5.6 / columns, "columns": columns}
    figure, grid = style.panel_grid(axes, len(panels), sharey=True, **size)
    scale = Normalize(-_RANGE_IN_TOLERANCES * tolerance, _RANGE_IN_TOLERANCES * tolerance)
    across, up = keys.values()
    share = 1 if len(panels) == 1 else 0.55 if columns == 2 else 0.36
    cell = share * min(380 / len(across), 260 / len(up))  # in points
    used: set[str] = set()
    for drawn, panel in zip(grid, panels, strict=True):
        used |= _draw(drawn, panel, keys, scale, min(5.0, 0.55 * cell))
        style.name_ticks(drawn.xaxis, across, most=round(15 * share))
        style.name_ticks(drawn.yaxis, up)
        drawn.set_title(panel.title, fontsize=9 if columns == 2 else 7.5)
    style.label_panels(figure, axes, *(titles or [style.literal(key, 80) for key in keys]))
    bar = figure.colorbar(
        ScalarMappable(scale, _COLOURS),
        ax=grid,
        extend="both",
        format=PercentFormatter(1),
        label="error of the model (red: too high)",
        shrink=1 if axes else min(1, 3.6 / figure.get_figheight()),
        pad=0.02,
        aspect=28,
    )
    bar.ax.hlines([-tolerance, tolerance], 0, 1, color=style.BLACK, linewidth=0.7)
    handles: list[Any] = [
        Line2D([], [], linestyle="", color=style.ink(), ms=5, label=name, **look)
        for name, look in _VERDICTS.items()
    ]
    handles += [Patch(label=name, lw=0, **look) for name, look in _COVERS.items() if name in used]
    look: dict[str, Any] = {"handles": handles, "columnspacing": 1.2, "title": heading}
    if axes:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=4, **look)
    else:
        figure.legend(loc="outside upper center", ncols=7, **look)
    return figure


def _draw(
    axes: Axes, panel: MapPanel, keys: Mapping[str, Sequence[str]], scale: Normalize, size: float
) -> set[str]:
    """Draw one map, and return the names of the marks and covers that it has."""
    places = {key: {name: at for at, name in enumerate(names)} for key, names in keys.items()}
    width, height = (len(names) for names in keys.values())
    errors = np.full((height, width), np.nan)
    cells: dict[str, list[tuple[int, int]]] = {}
    for point in panel.points:
        x, y = (at[label(point.labels[key])] for key, at in places.items())
        check = shown_check(point, panel.metric, panel.scope, panel.model)
        if check.verdict:
            # Against a measured zero, any other value is too high beyond measure.
            errors[y, x] = 1e9 if check.error is None else check.error
        mark = mark_of(point, check)
        if check.verdict or mark in ("", "oversaturated"):
            cells.setdefault(check.verdict or "no answer", []).append((x, y))
        if mark:
            cells.setdefault(mark, []).append((x, y))
    axes.imshow(
        errors, cmap=_COLOURS, norm=scale, origin="lower", aspect="auto", interpolation="none"
    )
    for name, look in _COVERS.items():
        if name in cells:
            squares = np.array(cells[name])[:, None] + _SQUARE
            cover = PolyCollection(list(squares), linewidth=0, antialiased=False, **look)
            axes.add_collection(cover, autolim=False)
    for name, look in _VERDICTS.items():
        if name in cells:
            marks: dict[str, Any] = {"ms": size, "mew": min(0.7, size / 5)} | look
            axes.plot(*np.array(cells[name]).T, linestyle="", color=style.BLACK, **marks)
    axes.set(xlim=(-0.5, width - 0.5), ylim=(-0.5, height - 0.5))
    return set(cells)


def plot_maps(
    done: Sweep,
    points: Sequence[Point],
    model: str,
    metrics: Sequence[str],
    most: int,
    axes: Axes | None = None,
) -> Figure:
    """Map the first two keys: for each metric, or at each value of any further keys."""

    def title(metric: str) -> str:
        return (
            f"{style.literal(model, 20)}: {METRICS[metric].label}, {style.literal(done.scope, 14)}"
        )

    keys = list(axes_of(done.points).items())
    slices: dict[str, list[Point]] = {}
    for point in points:
        lines = (style.literal(f"{key}={label(point.labels[key])}") for key, _ in keys[2:])
        slices.setdefault("\n".join(lines), []).append(point)
    panels = [
        MapPanel(name or title(metric), own, model, done.scope, metric)
        for name, own in slices.items()
        for metric in ([done.metric] if name else metrics)
    ]
    heading = title(done.metric) if keys[2:] else ""
    return plot_validity_map(
        panels[:most], dict(keys[:2]), done.tolerance, heading=heading, axes=axes
    )


def plot_one_panel(done: Sweep, points: Sequence[Point], axes: Axes) -> Figure:
    """Draw the chosen metric: every model's curve, or the first model's first map."""
    if len(axes_of(done.points)) == 1:
        return plot_curves(points, [(done.scope, done.metric)], done.models, axes=axes)
    return plot_maps(done, points, done.models[0], [done.metric], 1, axes)
