"""A recommended timing in its feasible set, with the objective around it.

Each function makes a figure, or draws into the `axes` that it is given and returns theirs.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stopline.core import InputError
from stopline.experiments.plots import style
from stopline.experiments.plots.feasible_set import corners_within, draw_feasible_set, window_around
from stopline.theory import Timing
from stopline.theory.timing.linear import Floats
from stopline.theory.timing.objectives import OBJECTIVES
from stopline.theory.timing.section import Section

__all__ = ["plot_feasible_set", "plot_objective", "plot_objective_surface"]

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
    figure, panel = style.canvas(axes, height=4.8, width=6.0)
    now = None
    if present and len(timing.splits) == 2:
        now = np.array([phase.split for phase in timing.present.phases[::-1]])
    draw_feasible_set(panel, plane, now, contours=contours, named=axes is None)
    if now is not None:
        panel.plot(*now, "o", color=style.BLACK, mfc="white", markersize=6, label="present")
    panel.plot(*plane.optimum, **_OPTIMUM)
    panel.set(xlabel=_axis_label(plane, 0), ylabel=_axis_label(plane, 1))
    if axes is None:
        sliced = "\nin a slice through the optimum" if len(timing.splits) > 2 else ""
        panel.set_title(f"Contours of {_objective_label(timing)}{sliced}" if contours else "")
        style.legend(figure)
    return figure


def plot_timing(timing: Timing, axes: Axes) -> None:
    """Draw the feasible set into a user's axes, with its legend."""
    style.legend(plot_feasible_set(timing, axes=axes), axes)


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
    figure, panel = style.canvas(axes, height=3.2, width=4.8)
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
            # The spillback index is infinite where a link fills, which would flatten the rest.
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
    figure, panel = style.canvas(axes, height=4.0, width=5.0, subplot_kw={"projection": "3d"})
    corners = corners_within(plane, window_around(plane, None))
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
    return style.literal(phase, 20)


def _axis_label(section: Section, index: int) -> str:
    name = section.phases[index]
    symbol, words = _symbol(section.timing, name), f"split of phase {style.literal(name, 20)} (s)"
    return words if symbol == style.literal(name, 20) else f"{symbol}, {words}"


def _profile(line: Section) -> tuple[Floats, Floats]:
    low, high = line.ends
    splits = np.linspace(low, min(high, 4 * max(low, line.optimum[0]) + 60), 200)
    values = line.values(splits[:, None])
    return splits, np.where(np.isfinite(values), values, np.nan)
