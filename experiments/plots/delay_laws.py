"""Measured delay distributions under the models'."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stopline.core import DelayDistribution, Result, Stats
from stopline.core.distribution import Floats
from stopline.experiments.plots import style

_BINS = 60
_SHOWN = 0.998  # the share of vehicles whose delays fit on the axis
_MOST_CURVES = 7


def plot_distributions(
    measured: Result, theories: Sequence[Result], scopes: Sequence[str], label: str
) -> Figure:
    """Draw each scope's density and cumulative curve, or an upright line for a mean alone."""
    figure, panels = style.new_figure(len(scopes), 2, height=0.6 + 1.6 * len(scopes))
    for scope, density, cdf in zip(scopes, panels[::2], panels[1::2], strict=True):
        seen = measured.scopes[scope].distribution
        predicted = [theory.scopes[scope] for theory in theories]
        laws = [law for law in (seen, *(stats.distribution for stats in predicted)) if law]
        longest = 1.08 * max([1.0, *(law.quantile(_SHOWN) for law in laws)])
        delays = np.linspace(0, longest, 400)
        if seen:
            draw_bars(density, seen, np.linspace(0, longest, _BINS + 1), label=label)
            cdf.plot(delays, seen.cdf(delays), color=style.SKY, linewidth=3)
        for position, (theory, stats) in enumerate(zip(theories, predicted, strict=True)):
            line, name = style.model_line(position), style.literal(theory.source)
            if stats.distribution:
                draw_density(density, stats.distribution, longest, label=name, **line)
                cdf.plot(delays, stats.distribution.cdf(delays), **line)
            elif stats.mean_delay is not None:
                density.axvline(stats.mean_delay, label=f"{name}, mean", **line)
                longest = max(longest, 1.08 * stats.mean_delay)
        density.set(title=style.literal(scope), ylabel="Density (1/s)")
        density.set(xlim=(0, longest), ylim=(0, None))
        cdf.set(ylabel="Cumulative share", xlim=(0, longest), ylim=(0, 1.03))
    for axes in panels[-2:]:
        axes.set_xlabel("Delay (s)")
    style.legend(figure)
    return figure


def plot_approaches(result: Result, axes: Axes | None = None) -> Figure:
    """Draw the cumulative distribution of delay on each approach, and over all of them."""
    looks: dict[str, dict[str, Any]] = {result.whole: {"color": style.ink(), "linestyle": "--"}}
    longest = sorted(result.approaches, key=lambda n: -(result.approaches[n].mean_delay or 0))
    scopes = [name for name in result.approaches if name in longest[:_MOST_CURVES]]
    curves = [(s, result.scopes[s], looks.get(s, {})) for s in [*scopes, result.whole]]
    return _cumulative(curves, axes)


def plot_cumulative(measured: Result, theories: Sequence[Result], label: str, axes: Axes) -> Figure:
    """Draw the intersection's cumulative distribution of delay, measured and by each model."""
    curves = [(t.source, t.intersection, style.model_line(at)) for at, t in enumerate(theories)]
    wide = {"color": style.colour(0), "linewidth": 3, "alpha": 0.6}
    return _cumulative([(label, measured.intersection, wide), *curves], axes)


def _cumulative(curves: Sequence[tuple[str, Stats, dict[str, Any]]], axes: Axes | None) -> Figure:
    """Draw each named curve with its look. Where there is only a mean, draw an upright line."""
    figure, panel = style.canvas(axes)
    ends = [
        s.distribution.quantile(_SHOWN) if s.distribution else s.mean_delay for _, s, _ in curves
    ]
    delays = np.linspace(0, 1.08 * max([1.0, *filter(None, ends)]), 400)
    for name, stats, look in curves:
        if stats.distribution:
            panel.plot(delays, stats.distribution.cdf(delays), label=style.literal(name), **look)
        elif stats.mean_delay is not None:
            panel.plot([stats.mean_delay] * 2, [0, 1], label=f"{style.literal(name)}, mean", **look)
    panel.set(xlabel="Delay (s)", ylabel="Cumulative share", xlim=(0, delays[-1]), ylim=(0, 1.03))
    style.legend(figure, axes)
    return figure


def draw_bars(axes: Axes, law: DelayDistribution, edges: Floats, *, label: str) -> None:
    """Draw the density of the delays above zero."""
    heights = np.diff(law.cdf(edges)) / np.diff(edges)
    axes.stairs(heights, edges, fill=True, color=style.SKY, alpha=0.6, linewidth=0, label=label)


def draw_density(axes: Axes, law: DelayDistribution, longest: float, **look: Any) -> None:
    """Draw a density of a few steps exactly, and a finer one in the histogram's bins."""
    few = 1 <= len(law.masses) <= _BINS and np.diff(law.edges).min() > longest / 1000
    edges = law.edges if few else np.linspace(0, longest, _BINS + 1)
    axes.stairs(np.diff(law.cdf(edges)) / np.diff(edges), edges, **{"linewidth": 1.4, **look})
