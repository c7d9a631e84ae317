"""What all pictures share: their panels, legends and axes, and one look.

That look is fit to print, and readable without colour vision.
"""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator, FuncFormatter, LogLocator, NullFormatter
from numpy.typing import ArrayLike, NDArray

from stopline.core.text import printable

# Okabe and Ito's palette.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#1A1A1A", "#8C8C8C"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, BLACK, SKY)

SIMULATED = BLUE
MODEL_COLOURS = PALETTE[1:]
BAND = "#EDEDED"  # of the errors that agree
_MODEL_DASHES = ("-", "--", "-.", ":")
_MARKERS = "osD^vPX"

PAGE_WIDTH = 7.2  # inches: two columns of a journal

_SETTINGS: dict[str, Any] = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # or every drawing measures all ticks again, to place the title
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.7,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-9, 9),  # a power of ten above the axis would meet the title
    "figure.titlesize": 9.5,
    "figure.labelsize": 8.5,
    "grid.color": "#E6E6E6",
    "grid.linewidth": 0.5,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "pdf.compression": 9,
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw in the reports' style, whatever the user's is. Their own settings come back after.

    Examples
    --------
    >>> with styled():
    ...     figure, (axes,) = new_figure()
    """
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        # A name in a script that the font lacks shows as boxes; the report still has it as text.
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        warnings.filterwarnings("ignore", message="Matplotlib currently does not support")
        yield


def new_figure(
    rows: int = 1, columns: int = 1, *, height: float = 3.2, width: float = PAGE_WIDTH, **grid: Any
) -> tuple[Figure, list[Axes]]:
    """Make a figure with a grid of panels, without touching pyplot's state.

    Parameters
    ----------
    rows, columns : int
        The number of panels down and across.
    height, width : float
        The size of the figure, in inches.
    **grid
        Further arguments of `Figure.subplots`, such as `sharex`.

    Returns
    -------
    tuple of Figure and list of Axes
        The figure, and its panels in reading order.

    Examples
    --------
    >>> figure, panels = new_figure(2, 3)
    >>> len(panels)
    6
    """
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **grid).flat)


def canvas(axes: Axes | None, **size: Any) -> tuple[Figure, Axes]:
    """Return the user's `axes` and their figure, or else a new figure with one panel."""
    figure, (panel,) = panels(axes, **size)
    return figure, panel


def panels(axes: Axes | None, *shape: int, **size: Any) -> tuple[Figure, list[Axes]]:
    """Return the user's `axes` as the only panel, or else what `new_figure` makes."""
    return new_figure(*shape, **size) if axes is None else (axes.figure.figure, [axes])


def panel_grid(
    axes: Axes | None, count: int, *, height: float, columns: int = 2, **grid: Any
) -> tuple[Figure, list[Axes]]:
    """Return the user's `axes`, or `count` panels, each `height` inches high unless it is alone."""
    columns = min(count, columns)
    rows = math.ceil(count / columns)
    height = 0.6 + rows * height * (1.5 if count == 1 else 1)
    figure, made = panels(axes, rows, columns, height=height, **grid)
    for spare in made[count:]:
        spare.remove()
    return figure, made[:count]


def row_chart(names: Sequence[str], label: str, axes: Axes | None = None) -> tuple[Figure, Axes]:
    """Return a panel with a row for each of a user's names, and `label` on the other axis."""
    figure, panel = canvas(axes, height=0.95 + 0.2 * len(names))
    name_rows(panel, [literal(name) for name in names])
    panel.set_xlabel(label)
    panel.grid()
    return figure, panel


def label_panels(figure: Figure, axes: Axes | None, across: str, up: str = "") -> None:
    """Label the user's `axes`, or else all the panels of a figure of our own at once."""
    (axes.set_xlabel if axes else figure.supxlabel)(across)
    if up:
        (axes.set_ylabel if axes else figure.supylabel)(up)


def legend(
    figure: Figure,
    axes: Axes | None = None,
    *,
    columns: int = 4,
    keys: Mapping[str, Any] | None = None,
) -> None:
    """Put a legend into the user's `axes`, or else above the panels.

    `keys` has the artist for each label. By default they are all that is drawn, each label once.
    """
    if keys is None:
        keys = {}
        for panel in [axes] if axes else figure.axes:
            handles, labels = panel.get_legend_handles_labels()
            keys |= dict(zip(labels, handles, strict=True))
    if keys and axes:
        axes.legend(keys.values(), keys)
    elif keys:
        figure.legend(keys.values(), keys, loc="outside upper right", ncols=columns)


def colour(position: int) -> str:
    """Return a colour of the style in force: the first is for measurements, the rest for models."""
    return to_hex(f"C{position}")


def marker(position: int) -> str:
    """Return the marker that goes with `colour(position)`."""
    return _MARKERS[position % len(_MARKERS)]


def ink() -> str:
    """Return the colour of text in the style in force, which is light on a dark background."""
    return to_hex(matplotlib.rcParams["text.color"])


def model_line(position: int) -> dict[str, Any]:
    """Return the colour and dashes of the line of the model at this position."""
    return {
        "color": colour(1 + position % len(MODEL_COLOURS)),
        "linestyle": _MODEL_DASHES[position % len(_MODEL_DASHES)],
    }


def tolerance_band(axes: Axes, tolerance: float) -> None:
    """Make the upright axis one of errors in per cent, with a grey band for those that agree."""
    axes.axhspan(-tolerance, tolerance, color=BAND, linewidth=0, zorder=0)
    axes.axhline(0, color=GREY, linewidth=0.6)
    percent_ticks(axes.yaxis)


def percent_ticks(axis: Axis) -> None:
    """Write an axis of shares in per cent, with as many decimals as each tick needs."""
    axis.set_major_formatter(lambda share, _: f"{round(100 * share, 6):z,.6g}%".replace("-", "−"))


def log_ticks(axis: Axis, steps: Sequence[float]) -> None:
    """Mark a logarithmic axis with plain numbers, at these multiples of each power of ten."""
    axis.set(major_locator=LogLocator(subs=steps), minor_formatter=NullFormatter())
    axis.set_major_formatter("{x:,.10g}")


def name_ticks(axis: Any, names: Sequence[str], most: int = 10) -> None:
    """Label the places 0, 1, ... with as many of `names` as fit."""
    places = range(0, len(names), math.ceil(len(names) / most))
    shown = [literal(names[place], 22) for place in places]
    crowded = axis.axis_name == "x" and len(shown) * max(map(len, shown)) > 4 * most
    axis.set_ticks(places, shown, **({"rotation": 35, "ha": "right"} if crowded else {}))


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    """Label the places 0, 1, ... of the upright axis from the top down, as rows of a chart."""
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)


def error_bars(value: ArrayLike, low: ArrayLike, high: ArrayLike) -> NDArray[np.float64]:
    """Return how far each confidence interval reaches below and above its value."""
    value, low, high = np.array([value, low, high], dtype=float)
    return np.asarray(np.maximum(0, np.nan_to_num([value - low, high - value])))


def literal(text: str, longest: int = 40) -> str:
    """Make a user's text a label in which `$` starts no formula and `_` hides no legend entry.

    Parameters
    ----------
    text : str
        The text, such as the name of an approach.
    longest : int
        The most characters to keep. A longer text ends in an ellipsis.

    Returns
    -------
    str
        The label to give to matplotlib.

    Examples
    --------
    >>> literal("Harbour Road northbound", longest=12)
    'Harbour Roa…'
    """
    text = printable(text)
    if len(text) > longest:
        text = text[: longest - 1] + "…"
    text = text.replace("$", r"\$")
    return "\N{ZERO WIDTH SPACE}" + text if text.startswith("_") else text


def rescale(axis: Axis, factor: float, label: str) -> None:
    """Mark an axis in another unit, in which its values are `factor` times as large."""

    class Scaled(AutoLocator):
        def tick_values(self, vmin: float, vmax: float) -> list[float]:
            return [each / factor for each in super().tick_values(vmin * factor, vmax * factor)]

    axis.set_major_locator(Scaled())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(value * factor, 6) + 0:,g}"))
    axis.set_label_text(label)
