"""Intersections in the order of their delay, and of a model's error."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from stopline.experiments.analyses.ranking.result import Ranking, Standing
from stopline.experiments.plots import style
from stopline.experiments.plots.style import literal, new_figure, shared_legend, styled

_ROW_INCHES, _MARGIN_INCHES = 0.2, 0.95
_MARKERS = "Ds^vPX"
_WIDE_RANGE = 20  # longest over shortest delay, from which the scale is logarithmic


@styled()
def plot_delay_ranking(ranking: Ranking, shown: Sequence[Standing]) -> Figure:
    """The simulated mean delay of each of `shown`, and every model's beside it."""
    figure, axes = _rows(shown, "mean delay (s)")
    delays = [row.simulated or 0.0 for row in shown]
    for place, row in enumerate(shown):
        if row.low is not None and row.high is not None:
            axes.hlines(place, row.low, row.high, color=style.SIMULATED)
    axes.plot(delays, range(len(shown)), "o", color=style.SIMULATED, label="simulated")
    for position, model in enumerate(ranking.models):
        values, places = _of_model(ranking, shown, model, "theory")
        _mark(axes, values, places, model, position)
    if 0 < _WIDE_RANGE * min(delays) < max(delays):
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    else:
        axes.set_xlim(left=0)
    shared_legend(figure)
    return figure


@styled()
def plot_error_ranking(ranking: Ranking, shown: Sequence[Standing]) -> Figure:
    """Every model's error in the mean delay of each of `shown`."""
    figure, axes = _rows(shown, "error in mean delay")
    axes.axvspan(
        -ranking.tolerance, ranking.tolerance, color="#DCEEF8", label="tolerance", zorder=0
    )
    axes.axvline(0, color=style.BLACK, linewidth=0.7)
    for position, model in enumerate(ranking.models):
        _mark(axes, *_of_model(ranking, shown, model, "error"), model, position)
    axes.xaxis.set_major_formatter(
        lambda share, _: f"{round(100 * share, 6) + 0.0:g}%".replace("-", "−")
    )
    shared_legend(figure)
    return figure


def _rows(shown: Sequence[Standing], label: str) -> tuple[Figure, Axes]:
    figure, (axes,) = new_figure(height=_MARGIN_INCHES + _ROW_INCHES * len(shown))
    axes.set_yticks(range(len(shown)), [literal(row.label) for row in shown])
    axes.set(ylim=(len(shown) - 0.5, -0.5), xlabel=label)
    axes.tick_params(axis="y", length=0)
    axes.grid()
    return figure, axes


def _of_model(
    ranking: Ranking, shown: Sequence[Standing], model: str, field: str
) -> tuple[list[float], list[int]]:
    values = {row.file: getattr(row, field) for row in ranking.standings if row.model == model}
    places = [place for place, row in enumerate(shown) if values.get(row.file) is not None]
    return [values[shown[place].file] for place in places], places


def _mark(axes: Axes, values: list[float], places: list[int], model: str, position: int) -> None:
    axes.plot(
        values,
        places,
        linestyle="none",
        marker=_MARKERS[position % len(_MARKERS)],
        markerfacecolor="none",
        markersize=5,
        color=style.model_line(position)["color"],
        label=literal(model),
    )
