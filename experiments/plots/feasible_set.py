"""The feasible timings in a plane of two splits, their limits and the objective's contours."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Polygon

from stopline.experiments.plots import style
from stopline.theory.timing.linear import Constraint, Floats, Limit, evaluate
from stopline.theory.timing.polygon import edges
from stopline.theory.timing.section import Section

_GRID = 90
_FEASIBLE = "#DCEEF8"
_LIMIT_LINES: dict[str, dict[str, Any]] = {
    "capacity": {"label": "capacity (Eq. 5)", "color": style.VERMILION, "linestyle": "--"},
    "max_saturation": {"label": "maximum saturation", "color": style.VERMILION, "linestyle": "--"},
    "spillback": {"label": "link full (Eq. 8)", "color": style.GREEN, "linestyle": "-."},
    "min_split": {"label": "minimum split (Eq. 11)", "color": style.PURPLE, "linestyle": ":"},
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


def draw_feasible_set(
    axes: Axes, plane: Section, present: Floats | None, *, contours: bool, named: bool
) -> None:
    """Fill the axes, leaving room for the `present` splits. `named` limits say whose they are."""
    window = window_around(plane, present)
    corners = corners_within(plane, window)
    area = Polygon(corners, facecolor=_FEASIBLE, edgecolor="none", label="feasible", zorder=0)
    axes.add_patch(area)
    if contours:
        _draw_contours(axes, plane, window, area)
    _draw_limits(axes, plane, window, named=named)
    axes.set(xlim=window[:, 0], ylim=window[:, 1])


def window_around(plane: Section, present: Floats | None) -> Floats:
    """The view's two corners. It holds the feasible set, unless that runs far past the optimum."""
    corners = corners_within(plane, np.array([(0, 0), 2.6 * plane.optimum + 45]))
    shown = np.vstack([corners, *([] if present is None else [present])])
    low, high = shown.min(axis=0), shown.max(axis=0)
    span = np.maximum(high - low, 0.05 * high)
    low = np.maximum(0, low - 1.5 * span)
    return np.array([low, high + 0.1 * (high - low)])


def _frame(window: Floats) -> list[Constraint]:
    (left, bottom), (right, top) = window
    forms = [(1, 0, -left), (0, 1, -bottom), (-1, 0, right), (0, -1, top)]
    return [Constraint(Limit("order"), np.array(form, dtype=float)) for form in forms]


def corners_within(plane: Section, window: Floats) -> Floats:
    """The corners, in order, of what is feasible within the view at any cycle."""
    sides = [each for each in plane.constraints if not each.equality] + _frame(window)
    ends = [end for edge in edges(sides) for end in edge]
    corners = np.unique(np.round(ends or [tuple(plane.optimum)], 9), axis=0)
    x, y = (corners - corners.mean(axis=0)).T
    return np.asarray(corners[np.argsort(np.arctan2(y, x))])


def _draw_contours(axes: Axes, plane: Section, window: Floats, area: Polygon) -> None:
    corners = corners_within(plane, window)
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
    corners = corners_within(plane, window)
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
                whose = "phase" if each.limit.kind == "min_split" else "approach"
                name = f"{whose} {style.literal(each.limit.name, 20)}"
                angle = np.degrees(np.arctan2(*(end - start)[::-1]))
                axes.text(x, y, name, rotation=angle, color=look["color"], **_ALONG_LINE)
    if any(each.equality for each in plane.constraints):
        for edge in edges(plane.constraints):
            label = "feasible at that cycle"
            axes.plot(*np.array(edge).T, color=style.ink(), linewidth=2.6, label=label, zorder=4)
