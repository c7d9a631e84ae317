"""A recommended timing in its feasible set, with the objective around it.

Each function makes a figure, or draws into the `axes` that it is given and returns theirs.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from stopline.core import InputError
from stopline.experiments.plots import style
from stopline.experiments.plots.style import canvas, literal, shared_legend
from stopline.theory import Timing
from stopline.theory.timing.linear import Constraint, Floats, Limit, evaluate
from stopline.theory.timing.objectives import OBJECTIVES
from stopline.theory.timing.polygon import edges
from stopline.theory.timing.section import Section

__all__ = ["plot_feasible_set", "plot_objective", "plot_objective_surface"]

_GRID = 90
_FEASIBLE = "#DCEEF8"
_LIMIT_LINES: dict[str, dict[str, Any]] = {
    "capacity": {"label": "capacity (5)", "color": style.VERMILION, "linestyle": "--"},
    "max_saturation": {"label": "most saturation", "color": style.VERMILION, "linestyle": "--"},
    "spillback": {"label": "link full (8)", "color": style.GREEN, "linestyle": "-."},
    "min_split": {"label": "minimum split (11)", "color": style.PURPLE, "linestyle": ":"},
    "max_cycle": {"label": "maximum cycle", "color": style.GREY, "linestyle": "-"},
    "cycle": {"label": "fixed cycle", "color": style.GREY, "linestyle": "-"},
}
_ALONG_LINE: dict[str, Any] = {
    "fontsize": 7,
    "ha": "center",
    "va": "bottom",
    "rotation_mode": "anchor",
    "transform_rotates_text": True,
    "clip_on": True,
}
_ON_CONTOUR: dict[str, Any] = {"fontsize": 6.5, "ha": "center", "va": "center"}
_OPTIMUM: dict[str, Any] = {
    "label": "optimum",
    "linestyle": "none",
    "marker": "*",
    "markersize": 10,
    "markerfacecolor": style.BLUE,
    "markeredgecolor": "white",
    "markeredgewidth": 0.5,
    "zorder": 6,
    "clip_on": False,
    "in_layout": False,
}


def plot_feasible_set(
    timing: Timing, *, contours: bool = True, present: bool = True, axes: Axes | None = None
) -> Figure:
    """Draw the feasible splits, their limits and the objective's contours (Figs. 3-5 and 10).

    With more than two phases this is a slice through the optimum. With one, it is `plot_objective`.

    Parameters
    ----------
    timing : Timing
        What `optimize` returned.
    contours, present : bool
        Whether to draw the objective's contours, and to mark the present splits of two phases.
    axes : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Examples
    --------
    >>> import stopline
    >>> timing = stopline.optimize(stopline.load_scenario("examples/near-capacity.toml"))
    >>> len(plot_feasible_set(timing).axes)
    1
    """
    plane = Section.plane(timing)
    if plane is None:
        return plot_objective(timing, axes=axes)
    figure, panel = canvas(axes, height=4.8, width=6.0)
    now = None
    if present and len(timing.splits) == 2:
        now = np.array([phase.split for phase in timing.present.phases[::-1]])
    window = _window(plane, now)
    corners = _corners(plane, window)
    area = Polygon(corners, facecolor=_FEASIBLE, edgecolor="none", label="feasible", zorder=0)
    panel.add_patch(area)
    if contours:
        _draw_contours(panel, plane, window, area)
    _draw_limits(panel, plane, window, named=axes is None)
    if now is not None:
        panel.plot(
            *now, "o", color=style.BLACK, markerfacecolor="white", markersize=6, label="present"
        )
    panel.plot(*plane.optimum, **_OPTIMUM)
    panel.set(xlim=window[:, 0], ylim=window[:, 1])
    panel.set(xlabel=_axis_label(plane, 0), ylabel=_axis_label(plane, 1))
    if axes is None:
        sliced = "\nin a slice through the optimum" if len(timing.splits) > 2 else ""
        panel.set_title(f"Contours of {_objective_label(timing)}{sliced}" if contours else "")
        shared_legend(figure)
    return figure


def plot_timing(timing: Timing, axes: Axes) -> None:
    """Draw the feasible set into a user's axes, with a legend that has each label once."""
    plot_feasible_set(timing, axes=axes)
    handles, labels = axes.get_legend_handles_labels()
    keys = dict(zip(labels, handles, strict=True))
    axes.legend(keys.values(), keys)


def plot_objective(
    timing: Timing,
    phase: str | None = None,
    *,
    held: Sequence[Mapping[str, float]] = (),
    axes: Axes | None = None,
) -> Figure:
    """Draw the objective over the feasible range of one phase's split (Figs. 11 and 12).

    Parameters
    ----------
    timing : Timing
        What `optimize` returned. The other splits are as it recommends.
    phase : str, optional
        The phase whose split varies. By default, one is chosen.
    held : sequence of mappings
        Splits in s, by phase. Each mapping gives a curve with the other phases held at these.
    axes : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Examples
    --------
    >>> import stopline
    >>> timing = stopline.optimize(stopline.load_scenario("examples/near-capacity.toml"))
    >>> plot_objective(timing, "side").axes[0].get_ylabel()
    'mean delay (s)'
    """
    figure, panel = canvas(axes, height=3.2, width=4.8)
    line = Section.line(timing, phase)
    for splits in held:
        label = ", ".join(f"{_symbol(timing, name)} = {at:g} s" for name, at in splits.items())
        panel.plot(*_profile(line.holding(splits)), label=label)
    if held:
        panel.set_ymargin(0.2)
        panel.legend(fontsize=7, labelspacing=0.2, handlelength=1.2)
    else:
        splits_along, values = _profile(line)
        panel.plot(splits_along, values, color=style.ink())
        panel.plot(line.optimum[0], timing.objective, **_OPTIMUM)
        if timing.objective_name in ("spillback", "mixed") and np.isfinite(timing.objective):
            # (18) has a pole where a link fills, which would flatten the rest of the curve.
            ceiling = 2 * np.nanquantile(values, 0.8) - timing.objective
            if np.nanmax(values) > ceiling > timing.objective:
                panel.set_ylim(1.05 * timing.objective - 0.05 * ceiling, ceiling)
    panel.set(xlabel=_axis_label(line, 0), ylabel=_objective_label(timing))
    panel.grid()
    return figure


def plot_objective_surface(timing: Timing, *, axes: Any = None) -> Figure:
    """Draw the objective as a surface over the feasible splits (Fig. 10).

    Parameters
    ----------
    timing : Timing
        What `optimize` returned, for a plan with at least two splits that can vary.
    axes : mpl_toolkits.mplot3d.Axes3D, optional
        Where to draw. By default, in a new figure.

    Examples
    --------
    >>> import stopline
    >>> timing = stopline.optimize(stopline.load_scenario("examples/near-capacity.toml"))
    >>> plot_objective_surface(timing).axes[0].get_zlabel()
    'mean delay (s)'
    """
    plane = Section.plane(timing)
    if plane is None:
        raise InputError("a surface needs two splits that can vary. Use plot_objective.")
    figure, panel = canvas(axes, height=4.0, width=5.0, subplot_kw={"projection": "3d"})
    corners = _corners(plane, _window(plane, None))
    rim = np.linspace(corners, np.roll(corners, -1, axis=0), 6, axis=1).reshape(-1, 2)
    points = np.linspace(corners.mean(axis=0), rim, 8)
    values = plane.values(points.reshape(-1, 2)).reshape(points.shape[:2])
    values[~np.isfinite(values)] = np.nan
    surface: Any = panel
    surface.computed_zorder = False
    surface.plot_surface(*points.transpose(2, 0, 1), values, cmap="viridis", linewidth=0)
    surface.plot(*plane.optimum, timing.objective, **_OPTIMUM)
    x, y = (f"{_symbol(timing, name)} (s)" for name in plane.phases)
    surface.set(xlabel=x, ylabel=y, zlabel=_objective_label(timing))
    surface.view_init(elev=24, azim=-125)
    surface.set_box_aspect(None, zoom=0.92)
    surface.locator_params(nbins=4)
    return figure


def _objective_label(timing: Timing) -> str:
    label, unit = OBJECTIVES[timing.objective_name]
    return f"{label} ({unit})" if unit else label


def _symbol(timing: Timing, phase: str) -> str:
    """With two phases in turn, each one's split is the other's red."""
    first, *others = timing.present.phases
    if len(others) == 1 and (first.ring == others[0].ring or first.barrier != others[0].barrier):
        return "R₂" if phase == first.name else "R₁"
    return literal(phase, 20)


def _axis_label(section: Section, index: int) -> str:
    name = section.phases[index]
    symbol, words = _symbol(section.timing, name), f"split of phase {literal(name, 20)} (s)"
    return words if symbol == literal(name, 20) else f"{symbol}, {words}"


def _profile(line: Section) -> tuple[Floats, Floats]:
    low, high = line.ends
    splits = np.linspace(low, min(high, 4 * max(low, line.optimum[0]) + 60), 200)
    values = line.values(splits[:, None])
    return splits, np.where(np.isfinite(values), values, np.nan)


def _window(plane: Section, present: Floats | None) -> Floats:
    """The view's two corners. It holds the feasible set, unless that runs far past the optimum."""
    corners = _corners(plane, np.array([(0, 0), 2.6 * plane.optimum + 45]))
    shown = np.vstack([corners, *([] if present is None else [present])])
    low, high = shown.min(axis=0), shown.max(axis=0)
    span = np.maximum(high - low, 0.05 * high)
    low = np.maximum(0, low - 1.5 * span)
    return np.array([low, high + 0.1 * (high - low)])


def _frame(window: Floats) -> list[Constraint]:
    (left, bottom), (right, top) = window
    forms = [(1, 0, -left), (0, 1, -bottom), (-1, 0, right), (0, -1, top)]
    return [Constraint(Limit("order"), np.array(form, dtype=float)) for form in forms]


def _corners(plane: Section, window: Floats) -> Floats:
    """The corners, in order, of what is feasible within the view at any cycle."""
    sides = [each for each in plane.constraints if not each.equality] + _frame(window)
    ends = [end for edge in edges(sides) for end in edge]
    corners = np.unique(np.round(ends or [tuple(plane.optimum)], 9), axis=0)
    x, y = (corners - corners.mean(axis=0)).T
    return np.asarray(corners[np.argsort(np.arctan2(y, x))])


def _draw_contours(axes: Axes, plane: Section, window: Floats, area: Polygon) -> None:
    corners = _corners(plane, window)
    x, y = np.meshgrid(*np.linspace(corners.min(axis=0), corners.max(axis=0), _GRID).T)
    points = np.column_stack([x.ravel(), y.ravel()])
    values = plane.values(points)
    sides = np.array(
        [each.form for each in plane.constraints + _frame(window) if not each.equality]
    )
    # Scaled so that a form gives the distance from its side as a share of the picture.
    sides /= np.hypot(*(sides[:, :-1] * (window[1] - window[0])).T)[:, None]
    inside = values[(evaluate(sides, points) > 0).all(axis=1) & np.isfinite(values)]
    if inside.size < 10 or np.ptp(inside) <= 1e-9 * inside.max():
        return
    low, high = np.maximum(np.quantile(inside, [0.02, 0.9]), 1e-3 * inside.mean())
    digits = 2 if high > 2 * low else 3 if high > 1.1 * low else 5
    levels = np.unique([float(f"{level:.{digits}g}") for level in np.geomspace(low, high, 7)])
    grid = np.ma.masked_invalid(values.reshape(x.shape))
    lines = axes.contour(x, y, grid, levels, colors="#4A6272", linewidths=0.6, zorder=1)
    lines.set_clip_path(area)
    box = {"facecolor": _FEASIBLE, "edgecolor": "none", "pad": 0.3}
    previous = np.full(2, np.inf)
    for level, path in zip(levels, lines.get_paths(), strict=True):
        vertices = np.asarray(path.vertices).reshape(-1, 2)
        room = evaluate(sides, vertices).min(axis=1)
        if room.size and room.max() > 0.025:
            at = vertices[room.argmax()]
            if (np.abs(at - previous) > (window[1] - window[0]) * (0.08, 0.04)).any():
                axes.annotate(f"{level:g}", at, color=style.BLACK, bbox=box, **_ON_CONTOUR)
                previous = at


def _draw_limits(axes: Axes, plane: Section, window: Floats, *, named: bool) -> None:
    """The limits that bound the set in view. For two phases, every limit in view."""
    corners = _corners(plane, window)
    for each in plane.constraints:
        bounds = len(plane.timing.splits) == 2 or evaluate(each.form, corners).min() < 1e-6
        if each.limit.kind not in _LIMIT_LINES or not bounds:
            continue
        look = _LIMIT_LINES[each.limit.kind]
        for edge in edges([each._replace(equality=True), *_frame(window)]):
            start, end = np.array(sorted(edge))
            axes.plot(*np.array(edge).T, linewidth=1.0, **look)
            if named and each.limit.name:
                x, y = 0.4 * start + 0.6 * end
                name = literal(each.limit.name, 20)
                angle = np.degrees(np.arctan2(*(end - start)[::-1]))
                axes.text(x, y, name, rotation=angle, color=look["color"], **_ALONG_LINE)
    if any(each.equality for each in plane.constraints):
        for edge in edges(plane.constraints):
            label = "feasible at that cycle"
            axes.plot(*np.array(edge).T, color=style.ink(), linewidth=2.6, label=label, zorder=4)
