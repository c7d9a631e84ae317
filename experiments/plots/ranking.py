"""Intersections in the order of their delay, and of a model's error."""

from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stopline.experiments.analyses.ranking.result import Ranking, Standing
from stopline.experiments.plots import style

_MOST_BARS = 25
_WIDE_RANGE = 20  # longest over shortest delay, from which the scale is logarithmic


def plot_delay_ranking(
    ranking: Ranking, shown: Sequence[Standing], axes: Axes | None = None
) -> Figure:
    """The simulated mean delay of each of `shown`, and every model's beside it."""
    figure, panel = style.row_chart([row.label for row in shown], "mean delay (s)", axes)
    delays = [row.simulated or 0.0 for row in shown]
    for place, row in enumerate(shown):
        if row.low is not None and row.high is not None:
            panel.hlines(place, row.low, row.high, color=style.colour(0))
    panel.plot(delays, range(len(shown)), "o", color=style.colour(0), label="simulated")
    _mark(panel, ranking, shown, "theory")
    if 0 < _WIDE_RANGE * min(delays) < max(delays):
        panel.set_xscale("log")
        style.log_ticks(panel.xaxis, (1, 3))
    else:
        panel.set_xlim(left=0)
    style.legend(figure, axes)
    return figure


def plot_error_ranking(ranking: Ranking, shown: Sequence[Standing]) -> Figure:
    """Every model's error in the mean delay of each of `shown`."""
    figure, axes = style.row_chart([row.label for row in shown], "error in mean delay")
    axes.axvspan(
        -ranking.tolerance, ranking.tolerance, color=style.BAND, label="tolerance", zorder=0
    )
    axes.axvline(0, color=style.ink(), linewidth=0.7)
    _mark(axes, ranking, shown, "error")
    style.percent_ticks(axes.xaxis)
    style.legend(figure)
    return figure


def plot_saturation(degrees: Mapping[str, float], noun: str, axes: Axes | None = None) -> Figure:
    """Draw the highest degrees of saturation as bars, against a line at capacity."""
    names = sorted(degrees, key=lambda name: -degrees[name])[:_MOST_BARS]
    figure, panel = style.row_chart(names, "degree of saturation", axes)
    panel.barh(range(len(names)), [degrees[name] for name in names], 0.7, zorder=2)
    panel.axvline(1, color=style.ink(), linewidth=0.7)
    panel.set_ylabel(noun)
    return figure


def _mark(axes: Axes, ranking: Ranking, shown: Sequence[Standing], field: str) -> None:
    """Mark one field of each model's standings, on the rows that have it."""
    for position, model in enumerate(ranking.models):
        found = {row.file: getattr(row, field) for row in ranking.standings if row.model == model}
        places = [place for place, row in enumerate(shown) if found.get(row.file) is not None]
        values = [found[shown[place].file] for place in places]
        marker, colour = style.marker(1 + position), style.model_line(position)["color"]
        axes.plot(
            values, places, marker, mfc="none", ms=5, color=colour, label=style.literal(model)
        )
