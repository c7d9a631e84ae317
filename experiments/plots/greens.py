"""The greens that a controller gave, cycle by cycle."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from stopline.experiments.plots import style

if TYPE_CHECKING:
    from stopline.sim.measure.phases import Green

_CYCLE_INCHES, _MARGIN_INCHES = 0.15, 1.1
_LETTERS_ACROSS = 110  # of the phases' labels, over the width of the figure
_LOOKS = {
    "gap_out": ("gapped out", "#BDE6D8"),
    "max_out": ("maxed out", "#E8955C"),
    "force_off": ("forced off", "#6FB3DE"),
    "": ("green", "#8CCB9B"),  # SUMO does not tell how a green ended
    "clearance": ("yellow and all-red", "#D9D9D9"),
}


def plot_greens(greens: Sequence["Green"]) -> Figure:
    """Draw one row for each cycle and one panel for each ring, with each green as a bar."""
    rings = sorted({green.phase.ring for green in greens})
    cycles = 1 + max(green.cycle for green in greens)
    height = _MARGIN_INCHES + _CYCLE_INCHES * max(cycles, 5)
    figure, panels = style.new_figure(1, len(rings), height=height, sharex=True, sharey=True)
    # A green that has rested through earlier cycles is drawn from a cycle before its own.
    last = max(green.split_end for green in greens)
    first = max(-last, min(0.0, *(green.start for green in greens)))
    for ring, axes in zip(rings, panels, strict=True):
        for green in (each for each in greens if each.phase.ring == ring):
            _draw(axes, green, first, _LETTERS_ACROSS / len(rings) / (last - first))
        axes.set(xlim=(first, last), ylim=(cycles + 0.6, 0.4), xlabel="time in the cycle (s)")
        axes.set_title(f"ring {ring}" if len(rings) > 1 else "")
        axes.grid(axis="x")
    panels[0].set_ylabel("cycle")
    panels[0].yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    used = {"clearance", *(green.ended_by for green in greens)}
    keys = {label: Patch(facecolor=colour) for n, (label, colour) in _LOOKS.items() if n in used}
    style.legend(figure, columns=len(keys), keys=keys)
    return figure


def _draw(axes: Axes, green: "Green", first: float, letters_per_second: float) -> None:
    row, start = green.cycle + 1, max(first, green.start)
    bars = [(start, green.end - start), (green.end, green.split_end - green.end)]
    colours = [_LOOKS[name][1] for name in (green.ended_by, "clearance")]
    axes.broken_barh(bars, (row - 0.42, 0.84), facecolors=colours, linewidth=0)
    if room := int(letters_per_second * (green.split_end - start)):
        label = style.literal(green.phase.name, max(room, 2))
        axes.text((start + green.end) / 2, row, label, ha="center", va="center_baseline", size=6)
