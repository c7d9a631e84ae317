"""The score as a grid of models by regimes, in greys and one column of a journal wide."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from stopline.experiments.analyses.score.result import OVERALL
from stopline.experiments.analyses.score.standings import Standing
from stopline.experiments.plots import style

_LONGEST_NAME = 18
_WHITE_TEXT_FROM = 0.6


def plot_score(
    grid: Mapping[str, Sequence[Standing]],
    chosen: Sequence[str],
    title: str,
    axes: Axes | None = None,
) -> Figure:
    """Draw each model's RMSE in each regime, darker where larger. The `chosen` rows are framed."""
    figure, panel = style.canvas(
        axes, width=style.PAGE_WIDTH / 2 - 0.1, height=1.05 + 0.21 * len(grid)
    )
    regimes = [each.regime for each in next(iter(grid.values()))]
    places = [at + 0.2 * (name == OVERALL) for at, name in enumerate(regimes)]
    for down, (model, row) in enumerate(grid.items()):
        for across, each in zip(places, row, strict=True):
            shade = 0.8 * float(np.sqrt(each.rmse)) if each.answered else 0.0
            box = panel.add_patch(Rectangle((across - 0.5, down - 0.5), 1, 1))
            box.set(facecolor=colormaps["Greys"](shade), edgecolor="white", linewidth=0.6)
            panel.text(
                across,
                down,
                _cell(each),
                color="white" if shade > _WHITE_TEXT_FROM else "black",
                weight="bold" if each.rank == 1 and each.answered else "normal",
                size=7,
                ha="center",
                va="center_baseline",
            )
        if model in chosen:
            frame = Rectangle(
                (-0.5, down - 0.5), places[-1] + 1, 1, fill=False, edgecolor=style.ink()
            )
            panel.add_patch(frame).set(linewidth=1, zorder=3, clip_on=False)
    style.name_rows(panel, [style.literal(_shortened(model)) for model in grid])
    panel.set_xticks(places, regimes, rotation=45, ha="right", rotation_mode="anchor")
    panel.set_xlim(-0.5, places[-1] + 0.5)
    panel.tick_params(length=0, labelsize=7)
    panel.spines[:].set_visible(False)
    panel.set_title(title, size=7.5, loc="right")
    return figure


def _cell(standing: Standing) -> str:
    if not standing.answered:
        return "–"
    digits = 1 if standing.rmse < 0.0995 else 0
    return f"{100 * standing.rmse:.{digits}f}" + "*" * (standing.answered < standing.cases)


def _shortened(name: str) -> str:
    """Keep both ends of a long name, since two settings of one formula may differ in either."""
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[:half]}…{name[1 - half :]}"
