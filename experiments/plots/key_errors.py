"""A model's values against the simulated ones, and its error against each varied key."""

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stopline.core.metrics import METRICS
from stopline.experiments.analyses.sweep.accuracy import Effect, error_share, is_answered
from stopline.experiments.analyses.sweep.result import Sweep, checks_of
from stopline.experiments.analyses.sweep.shown import label
from stopline.experiments.judge.comparison import Check
from stopline.experiments.plots import style

_WORST: Any = "worst case"
_LOOKS: dict[str, dict[str, Any]] = {
    "agrees": {"marker": "o", "color": style.BLUE, "mew": 0},
    "undecided": {"marker": "o", "color": style.GREY, "mfc": "none", "mew": 0.7},
    "differs": {"marker": "x", "color": style.VERMILION, "mew": 0.8},
    _WORST: {"marker": "*", "color": style.BLACK, "mfc": "none", "mew": 0.8, "ms": 11},
}


def plot_key_errors(
    done: Sweep,
    model: str,
    effects: Sequence[Effect],
    axes: Axes | None = None,
    star: tuple[Mapping[str, Any], Check] | None = None,
) -> Figure:
    """Draw predicted against simulated, and then a panel for each effect unless given `axes`.

    `star` has the values and check of a search's worst case. A search chooses its points by their
    errors, so no means or shares are drawn for it.
    """
    checks, labels = checks_of(done, model), [point.labels for point in done.points]
    if star:
        checks, labels = [*checks, star[1]._replace(verdict=_WORST)], [*labels, star[0]]
        effects = [effect._replace(clear=False) for effect in effects]
    errors = [error_share(check) for check in checks if is_answered(check)]
    columns = 2 if len(effects) <= 3 else 3
    figure, grid = style.panel_grid(axes, 1 + len(effects), height=2.3, columns=columns)
    _against_simulated(grid[0], list(filter(is_answered, checks)), done.tolerance)
    grid[0].set_title(f"{style.literal(model, 16)}, {style.literal(done.scope, 14)}")
    for place, (panel, effect) in enumerate(zip(grid[1:], effects, strict=False)):
        _against_key(panel, [each.get(effect.key) for each in labels], checks, effect)
        style.tolerance_band(panel, done.tolerance)
        if max(errors) > 3:  # or one wild point would flatten the rest
            _compress(panel, min(-2 * done.tolerance, 1.2 * min(errors)), max(errors))
        panel.set_ylabel("error")
        weight = "bold" if effect.clear and not place else "normal"
        if effects[1:] and not star:
            panel.set_title(f"explains {effect.share:.0%}", weight=weight)
    style.legend(figure, axes, columns=5)
    return figure


def _compress(axes: Axes, least: float, most: float) -> None:
    """Make the scale of errors logarithmic above 50%, with few enough ticks to read."""
    decades = math.log10(most)
    axes.set_yscale("symlog", linthresh=0.5, linscale=max(1, decades / 3))
    axes.set_ylim(least, most * 1.4 ** max(1, decades))
    step = 0.5 if decades < 2 else math.ceil(decades / 5)
    large = [float(f"{10**power:.1g}") for power in np.arange(step * (step > 1), decades, step)]
    axes.set_yticks([each for each in (-0.5, -0.25, 0, 0.25, 0.5, *large) if each > least])
    style.percent_ticks(axes.yaxis)


def _marks(axes: Axes, across: Sequence[Any], up: Sequence[Any], checks: Sequence[Check]) -> None:
    size = 4 if len(checks) < 100 else 2.5
    for verdict, look in _LOOKS.items():
        if own := [at for at, check in enumerate(checks) if check.verdict == verdict]:
            places = [across[at] for at in own], [up[at] for at in own]
            sized: dict[str, Any] = {"ms": size, "clip_on": False, **look}
            axes.plot(*places, linestyle="", label=verdict, **sized)


def _against_simulated(axes: Axes, checks: Sequence[Check], tolerance: float) -> None:
    values = [(check.theory, check.simulated, check.low, check.high) for check in checks]
    theory, simulated, low, high = np.array(values, dtype=float).T
    least, most = min(theory.min(), simulated.min()), max(theory.max(), simulated.max())
    if most > 20 * least > 0:
        axes.set(xscale="log", yscale="log")
        for axis in (axes.xaxis, axes.yaxis):
            style.log_ticks(axis, (1, 3) if most < 1000 * least else (1,))
    ends = np.array([least / 1.1, max(most * 1.1, 1e-3)])
    axes.fill_between(ends, ends * (1 - tolerance), ends * (1 + tolerance), color=style.BAND, lw=0)
    axes.plot(ends, ends, color=style.GREY, linewidth=0.6)
    axes.hlines(theory, low, high, color=style.GREY, linewidth=0.5)
    _marks(axes, list(simulated), list(theory), checks)
    heading = METRICS[checks[0].metric].heading
    axes.set(xlim=ends, ylim=ends, xlabel=f"simulated {heading}", ylabel="predicted")


def _against_key(axes: Axes, values: list[Any], checks: Sequence[Check], effect: Effect) -> None:
    numeric = all(isinstance(value, numbers.Real) and math.isfinite(value) for value in values)
    if numeric:
        middles = [(level.low + level.high) / 2 for level in effect.levels]
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=all(v % 1 == 0 for v in values)))
    else:
        names = list(dict.fromkeys(map(label, [*(each.low for each in effect.levels), *values])))
        values, middles = [names.index(label(v)) for v in values], list(range(len(effect.levels)))
        style.name_ticks(axes.xaxis, names, most=5)
        axes.set_xlim(-0.5, len(names) - 0.5)
    _marks(axes, values, [error_share(c) if is_answered(c) else None for c in checks], checks)
    look: dict[str, Any] = {} if numeric else {"linestyle": "", "marker": "_", "ms": 24, "mew": 1.4}
    means = [level.bias for level in effect.levels]
    if effect.clear:
        axes.plot(middles, means, color=style.ink(), label="mean error", **look)
    pairs = zip(values, checks, strict=True)
    if silent := [v for v, c in pairs if c.theory is None and c.simulated is not None]:
        look = {"clip_on": False, "transform": axes.get_xaxis_transform(), "label": "no answer"}
        axes.plot(silent, np.zeros(len(silent)), "^", color=style.ORANGE, ms=3.5, **look)
    start, _, last = effect.key.rpartition(".")
    lines = [effect.key] if len(effect.key) <= 28 else [f"{start}.", last]
    axes.set_xlabel("\n".join(style.literal(line, 32) for line in lines))
