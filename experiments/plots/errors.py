"""Models' errors with their confidence intervals, in a row for each approach or case."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from stopline.core.metrics import MAIN_METRICS, METRICS
from stopline.core.text import error_text
from stopline.experiments.judge.comparison import Check
from stopline.experiments.judge.verdicts import relative_error
from stopline.experiments.plots import style

_LINEAR = 10
_LIMIT = 100


def plot_errors(
    rows: Mapping[str, Sequence[Check]],
    tolerance: float | None,
    *,
    groups: Sequence[str] = (),
    axes: Axes | None = None,
    leading: str = "mean_delay",
) -> Figure:
    """Draw a panel for each main metric, or only the `leading` one's into `axes`.

    A line is drawn between rows of different `groups`.
    """
    every = [check for own in rows.values() for check in own]
    models = list(dict.fromkeys(check.model for check in every))
    judged = {check.metric for check in every if check.verdict}
    metrics = [leading, *(each for each in MAIN_METRICS if each in judged - {leading})]
    row_height = 0.14 + 0.07 * len({check.model for check in next(iter(rows.values()))})
    height = 1.2 + row_height * len(rows)
    figure, panels = style.panels(axes, 1, len(metrics), height=height, sharey=True)
    style.label_panels(figure, axes, f"error (%), on a logarithmic scale beyond ±{_LINEAR}")
    for metric, panel in zip(metrics, panels, strict=False):
        _frame(panel, tolerance, groups)
        panel.set_title(METRICS[metric].label, loc="center")
        for row, own in enumerate(rows.values()):
            checks = [check for check in own if check.metric == metric]
            for at, check in enumerate(checks):
                place = row + 0.8 * ((at + 0.5) / len(checks) - 0.5)
                _draw(panel, check, place, models.index(check.model))
    for index, model in enumerate(models):
        panels[0].plot([], [], linestyle="", label=style.literal(model), **_look(index))
    style.name_rows(panels[0], [style.literal(name, 60) for name in rows])
    style.legend(figure, axes)
    return figure


def _frame(panel: Axes, tolerance: float | None, groups: Sequence[str]) -> None:
    for row, (above, below) in enumerate(pairwise(groups)):
        if above != below:
            panel.axhline(row + 0.5, color=style.GREY, alpha=0.5, linewidth=0.5)
    if tolerance is not None:
        reach = 100 * tolerance
        label = f"within {reach:g}%"
        panel.axvspan(-reach, reach, color=style.GREEN, alpha=0.13, linewidth=0, label=label)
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
    return {"color": style.colour(model), "marker": style.marker(model)}


def _draw(panel: Axes, check: Check, row: float, model: int) -> None:
    colour = _look(model)["color"]
    small: dict[str, Any] = {"color": colour, "fontsize": 6.5, "va": "center"}
    if check.theory is None or check.simulated is None:
        if check.metric == "mean_delay":
            panel.text(0, row, "no answer", ha="center", **small)
        return
    unit = METRICS[check.metric].unit
    if check.error is None or 100 * check.error > _LIMIT:
        panel.plot(1.25 * _LIMIT, row, marker=">", color=colour, clip_on=False)
        size = error_text(check.theory, check.simulated, unit)
        panel.text(0.9 * _LIMIT, row, size, ha="right", **small)
    else:
        low, high = (relative_error(check.theory, end) for end in (check.high, check.low))
        if low is not None:
            ends = [100 * low, 2 * _LIMIT if high is None else 100 * high]
            panel.plot(ends, [row, row], color=colour, linewidth=1.1)
        panel.plot(100 * check.error, row, markersize=3.5, **_look(model))
