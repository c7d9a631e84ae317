"""Imported tracks in time and space, with the delay of each."""

from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stopline.experiments.plots import style

if TYPE_CHECKING:
    from stopline.importers.trajectories import TrajectoriesImport

_MOST_TRACKS = 60


def plot_tracks(imported: "TrajectoriesImport", axes: Axes | None = None) -> Figure:
    """Draw the first tracks of the busiest approach, and their free-flow arrivals."""
    figure, panel = style.canvas(axes)
    name = max(imported.approaches, key=lambda each: imported.approaches[each].vehicles)
    first = imported.observed[imported.observed["approach"] == name].head(_MOST_TRACKS)
    points = imported.tracks[imported.tracks["approach"] == name]
    for _, own in points[points["vehicle"].isin(first["vehicle"])].groupby("vehicle"):
        panel.plot(own["time"], own["position"], color=style.colour(0), linewidth=0.7)
    panel.axhline(0, color=style.GREY, linewidth=0.7)
    panel.plot(
        first["time"], [0] * len(first), "|", color=style.colour(1), label="free-flow arrival"
    )
    panel.set(
        xlabel="Time (s)", ylabel="Position (m from the stop line)", title=style.literal(name)
    )
    panel.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    return figure
