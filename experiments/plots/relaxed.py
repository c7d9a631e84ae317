"""The pictures of `relax`: the errors of each case, and measured diagrams over the triangle."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from stopline.core import Approach
from stopline.core.metrics import MAIN_METRICS, METRICS
from stopline.experiments.analyses.relaxation.result import Relaxation, error_interval
from stopline.experiments.judge.comparison import Check
from stopline.experiments.plots import style
from stopline.experiments.plots.style import literal, new_figure, shared_legend, styled

_LINEAR = 10
_LIMIT = 100
_MARKERS = "osD^vP"


@styled()
def plot_errors(done: Relaxation) -> Figure:
    """One row per case and one panel per figure, on an axis that is linear only near zero."""
    every = list(done.lines())
    models = list(dict.fromkeys(line.model for line in every))
    shown = [
        at for at in range(len(MAIN_METRICS)) if any(line.checks[at].verdict for line in every)
    ]
    shown = shown or [0]
    row_height = 0.14 + 0.07 * len(done.cases[0].models)
    figure, panels = new_figure(
        1, len(shown), height=1.2 + row_height * len(done.cases), sharey=True
    )
    rows = {case.name: row for row, case in enumerate(done.cases)}
    for at, panel in zip(shown, panels, strict=True):
        _frame(panel, done)
        panel.set_title(METRICS[MAIN_METRICS[at]].label, loc="center")
        for case, model, checks in every:
            place = (case.models.index(model) + 0.5) / len(case.models) - 0.5
            _draw(panel, checks[at], rows[case.name] + 0.8 * place, models.index(model))
    for index, model in enumerate(models):
        panels[0].plot([], [], linestyle="", label=literal(model), **_look(index))
    labels = [
        f"{case.title}  [{case.letters}]" if 0 < len(case.assumptions) < 3 else case.title
        for case in done.cases
    ]
    panels[0].set_yticks(list(rows.values()), labels)
    panels[0].set_ylim(len(rows) - 0.5, -0.5)
    figure.supxlabel(
        f"error of the model for {literal(done.subject)} (%); the scale is logarithmic "
        f"beyond ±{_LINEAR}"
    )
    shared_legend(figure)
    return figure


def _frame(panel: Axes, done: Relaxation) -> None:
    groups = [case.letters[-1:] for case in done.cases]
    for row, (above, below) in enumerate(pairwise(groups)):
        if above != below:
            panel.axhline(row + 0.5, color="#C8C8C8", linewidth=0.5)
    reach = 100 * done.tolerance
    panel.axvspan(
        -reach, reach, color=style.GREEN, alpha=0.13, linewidth=0, label=f"within {reach:g}%"
    )
    panel.axvline(0, color=style.GREY, linewidth=0.7)
    panel.set_xscale("symlog", linthresh=_LINEAR, linscale=0.7)
    panel.set_xlim(-1.5 * _LIMIT, 1.5 * _LIMIT)
    ticks = [-_LIMIT, -_LINEAR, 0, _LINEAR, _LIMIT]
    panel.set_xticks(ticks, [f"{tick}".replace("-", "\N{MINUS SIGN}") for tick in ticks])
    panel.xaxis.set_minor_locator(NullLocator())
    panel.tick_params(axis="x", labelsize=7)
    panel.tick_params(axis="y", length=0)
    panel.spines["left"].set_visible(False)


def _look(model: int) -> dict[str, Any]:
    return {
        "color": style.PALETTE[model % len(style.PALETTE)],
        "marker": _MARKERS[model % len(_MARKERS)],
    }


def _draw(panel: Axes, check: Check, row: float, model: int) -> None:
    colour = _look(model)["color"]
    small: dict[str, Any] = {"color": colour, "fontsize": 6.5, "va": "center"}
    if check.verdict is None:
        if check.metric == "mean_delay":
            panel.text(0, row, "no answer", ha="center", **small)
    elif check.error is None or 100 * check.error > _LIMIT:
        panel.plot(1.25 * _LIMIT, row, marker=">", color=colour, clip_on=False)
        size = "+∞" if check.error is None else f"{100 * check.error:+,.0f}"
        panel.text(0.9 * _LIMIT, row, size, ha="right", **small)
    else:
        low, high = error_interval(check)
        if low is not None:
            ends = [100 * low, 2 * _LIMIT if high is None else 100 * high]
            panel.plot(ends, [row, row], color=colour, linewidth=1.1)
        panel.plot(100 * check.error, row, markersize=3.5, **_look(model))


@styled()
def plot_flow_density(points: Mapping[str, pd.DataFrame], approach: Approach) -> Figure:
    """Measured `density` and `flow` over the approach's assumed triangle, a panel for each key."""
    rows, columns = (2, 2) if len(points) == 4 else (1, len(points))
    figure, panels = new_figure(
        rows,
        columns,
        height=0.5 + 2.2 * rows,
        width=min(style.PAGE_WIDTH, 4.0 * columns),
        sharex=True,
        sharey=True,
    )
    capacity = approach.saturation_flow
    triangle = [0, capacity / approach.speed, approach.jam_density], [0, capacity, 0]
    for letter, panel, (title, found) in zip("abcdef", panels, points.items(), strict=False):
        panel.plot(*triangle, color=style.VERMILION, linewidth=1.1, label="assumed triangle")
        panel.scatter(
            found["density"],
            found["flow"],
            s=7,
            color=style.SIMULATED,
            alpha=0.35,
            linewidths=0,
            zorder=3,
            clip_on=False,
            rasterized=True,
            label="measured",
        )
        panel.set_title(f"({letter}) {title}")
    panels[0].set_xlim(left=0)
    panels[0].set_ylim(bottom=0)
    figure.supxlabel(f"density on approach {literal(approach.name)} (veh/km per lane)")
    figure.supylabel("flow (veh/h per lane)")
    shared_legend(figure)
    return figure
