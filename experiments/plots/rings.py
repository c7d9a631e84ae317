"""The ring diagram of a plan, over the greens that it gives each lane group."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from stopline.core import Approach, Phase, Scenario
from stopline.core.greens import separate_greens
from stopline.experiments.plots import style

_RING_INCHES, _GROUP_INCHES, _MARGIN_INCHES = 0.55, 0.2, 1.0
_LETTERS_ACROSS = 96  # of a phase's label, over the whole cycle
_LOOKS: dict[str, dict[str, Any]] = {
    "effective green": {"facecolor": "#8FD4BF", "edgecolor": "#8FD4BF"},
    "permitted green": {"facecolor": "white", "edgecolor": style.GREEN, "hatch": "/////"},
    "lost time": {"facecolor": "#F6D695", "edgecolor": "#F6D695"},
}
_OUTLINE: dict[str, Any] = {"fc": "none", "ec": style.BLACK, "lw": 0.6, "clip_on": False}
_BARRIER: dict[str, Any] = {"color": style.BLACK, "linewidth": 2}


def plot_rings(scenario: Scenario) -> Figure:
    """Each ring's phases in time, and under them each lane group's greens."""
    rings = sorted({phase.ring for phase in scenario.phases})
    heights = [_RING_INCHES * len(rings), _GROUP_INCHES * len(scenario.approaches)]
    figure, (above, below) = style.new_figure(
        2, height=sum(heights) + _MARGIN_INCHES, sharex=True, height_ratios=heights
    )
    for phase in scenario.phases:
        _draw_phase(above, scenario, phase, rings.index(phase.ring))
    used = {"effective green", "lost time"}
    for row, approach in enumerate(scenario.approaches):
        used |= _draw_greens(below, scenario, approach, row)
    barriers = _barriers(scenario)
    for time in barriers:
        above.axvline(time, **_BARRIER)
        below.axvline(time, color=style.BLACK, linewidth=0.6)

    names = [style.literal(each.name, 24) for each in scenario.approaches]
    for axes, labels in ((above, [f"ring {ring}" for ring in rings]), (below, names)):
        style.name_rows(axes, labels)
        axes.spines["left"].set_visible(False)
    above.spines["bottom"].set_visible(False)
    above.tick_params(axis="x", length=0)
    below.set(xlim=(0, scenario.cycle), xlabel=f"time in the cycle of {scenario.cycle:.4g} s")
    below.grid(axis="x")
    keys: dict[str, Any] = {n: Patch(lw=0, **look) for n, look in _LOOKS.items() if n in used}
    if barriers:
        keys["barrier"] = Line2D([], [], **_BARRIER)
    style.legend(figure, keys=keys)
    return figure


def _barriers(scenario: Scenario) -> list[float]:
    starts: dict[int, float] = {}
    for phase in scenario.phases:
        starts.setdefault(phase.barrier, scenario.spans[phase.name].start)
    return [start for start in starts.values() if start]


def _draw_phase(axes: Axes, scenario: Scenario, phase: Phase, row: int) -> None:
    start, green_end, end = scenario.spans[phase.name]
    band = (row - 0.44, 0.88)
    served = [each.name for each in scenario.approaches if phase.name in each.phase]
    # A phase with no loss that serves nobody is a ring's wait, or the pedestrians'.
    if phase.loss or any(phase.name in a.phase + a.permitted_phase for a in scenario.approaches):
        axes.broken_barh([(start, green_end - start)], band, **_LOOKS["effective green"])
        axes.broken_barh([(green_end, end - green_end)], band, **_LOOKS["lost time"])
    axes.broken_barh([(start, end - start)], band, **_OUTLINE)
    room = int(_LETTERS_ACROSS * (end - start) / scenario.cycle)
    details = (", ".join(served), f"{round(end - start, 1):g} s")
    lines = [style.literal(phase.name, max(room, 2))]
    lines += [
        style.literal(text, room)
        for text in details
        if 0 < len(text) <= room and text != phase.name
    ]
    for place, line in enumerate(lines if room else []):
        x, y = (start + end) / 2, row + 0.26 * (place - (len(lines) - 1) / 2)
        axes.text(
            x, y, line, ha="center", va="center", size=7, weight="normal" if place else "bold"
        )


def _draw_greens(axes: Axes, scenario: Scenario, approach: Approach, row: int) -> set[str]:
    """Draw a lane group's row, and return the names of the looks that it has."""
    cycle, pieces = scenario.cycle, []
    for green in separate_greens(scenario.greens(approach), cycle):
        for window in green:
            yields = window.saturation_flow < approach.saturation_flow
            look = "permitted green" if yields else "effective green"
            pieces.append((window.start, window.duration, look))
        pieces.append((green[-1].end % cycle, green[-1].split_end - green[-1].end, "lost time"))
    for start, length, look in pieces:
        # What passes the end of the cycle shows at its start.
        bars = [(start, min(length, cycle - start)), (0.0, max(0.0, start + length - cycle))]
        bars = [bar for bar in bars if bar[1]]
        axes.broken_barh(bars, (row - 0.33, 0.66), linewidth=0.4, **_LOOKS[look])
    return {look for *_, look in pieces}
