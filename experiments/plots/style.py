"""One look for every picture: fit to print, and readable without colour vision."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator, FuncFormatter, PercentFormatter
from numpy.typing import ArrayLike, NDArray

from stopline.core.text import printable

# Okabe and Ito's palette.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#1A1A1A", "#8C8C8C"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, BLACK, SKY)

SIMULATED = BLUE
MODEL_COLOURS = PALETTE[1:]
MODEL_DASHES = ("-", "--", "-.", ":")

PAGE_WIDTH = 7.2  # inches: two columns of a journal

_SETTINGS: dict[str, Any] = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.7,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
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


def shared_legend(figure: Figure, columns: int = 4) -> None:
    """Put one legend above the panels, with each label once."""
    keys: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        keys |= dict(zip(labels, handles, strict=True))
    if keys:
        figure.legend(keys.values(), keys, loc="outside upper right", ncols=columns)


def legend(figure: Figure, axes: Axes | None) -> None:
    """Put a legend into the user's `axes`, or else above a figure of our own."""
    if axes is None:
        shared_legend(figure)
    elif axes.get_legend_handles_labels()[0]:
        axes.legend()


def colour(position: int) -> str:
    """Return a colour of the style in force: the first is for measurements, the rest for models."""
    return to_hex(f"C{position}")


def ink() -> str:
    """Return the colour of text in the style in force, which is light on a dark background."""
    return to_hex(matplotlib.rcParams["text.color"])


def model_line(position: int) -> dict[str, Any]:
    """Return the colour and dashes of the line of the model at this position."""
    return {
        "color": colour(1 + position % len(MODEL_COLOURS)),
        "linestyle": MODEL_DASHES[position % len(MODEL_DASHES)],
    }


def tolerance_band(axes: Axes, tolerance: float) -> None:
    """Make the upright axis one of errors in per cent, with a grey band for those that agree."""
    axes.axhspan(-tolerance, tolerance, color="#EDEDED", linewidth=0, zorder=0)
    axes.axhline(0, color=GREY, linewidth=0.6)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))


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


def canvas(axes: Axes | None, **size: Any) -> tuple[Figure, Axes]:
    """Return `axes` and their figure, or else a new figure of this size with one panel."""
    if axes is None:
        figure, (panel,) = new_figure(**size)
        return figure, panel
    return axes.figure.figure, axes


def rescale(axis: Axis, factor: float, label: str) -> None:
    """Mark an axis in another unit, in which its values are `factor` times as large."""

    class Scaled(AutoLocator):
        def tick_values(self, vmin: float, vmax: float) -> list[float]:
            return [each / factor for each in super().tick_values(vmin * factor, vmax * factor)]

    axis.set_major_locator(Scaled())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(value * factor, 6) + 0:,g}"))
    axis.set_label_text(label)
