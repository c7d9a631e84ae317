"""The shock-wave model in pictures, for any scenario. No simulation is involved.

Each function draws in the matplotlib style that is in force.
"""

from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray

from stopline.core import NoAnswerError, Scenario
from stopline.core.scenario import INTERSECTION
from stopline.experiments.plots import style
from stopline.theory import LaneGroup, OutsideModel, ShockWaves, predict

__all__ = ["plot_fundamental_diagram", "plot_predicted_density", "plot_shock_waves"]

_MOST_VEHICLES = 45


def plot_shock_waves(
    scenario: Scenario,
    approach: str,
    *,
    delays: tuple[float, float] | None = None,
    axes: Axes | None = None,
) -> Figure:
    """Draw an approach's queue in time and space, bounded by its shock waves (Fig. 1a).

    Parameters
    ----------
    scenario : Scenario
        The intersection and its signal plan.
    approach : str
        The name of the approach.
    delays : pair of float, optional
        Shade the part of the queue whose delays lie between these two values, in s.
    axes : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.

    Examples
    --------
    >>> from stopline import load_scenario
    >>> figure = plot_shock_waves(load_scenario("examples/equal-greens.toml"), "minor")
    >>> figure.axes[0].get_xlabel()
    'time (s)'
    """
    group = LaneGroup.of(scenario, scenario.approach(approach))
    try:
        waves = ShockWaves.of(group)
    except OutsideModel as reason:
        raise NoAnswerError(f"approach '{approach}' cannot be drawn: {reason}.") from None
    if not waves.reach:
        raise NoAnswerError(f"approach '{approach}' has no queue to draw. Choose another.")
    figure, panel = style.canvas(axes, height=3.2)
    cycle, green = group.cycle, group.greens[0]
    red_starts = green.end + cycle * np.arange(-2, 3)
    panel.add_collection(
        LineCollection(_paths(waves, red_starts, cycle), colors="#B5B5B5", linewidths=0.4)
    )
    loss, above = green.split_end - green.end, 0.09 * waves.reach
    # The last vehicle of the queue crosses the line after this much effective green.
    least_green = waves.red * group.flow_ratio / (1 - group.flow_ratio)
    for start in red_starts:
        opens = start + waves.red
        times, places = [start, start + waves.meeting_time, opens], [0, -waves.reach, 0]
        panel.fill(times, places, color=style.SKY, alpha=0.3, linewidth=0, label="queue")
        panel.plot(times, places, color=style.ink(), linewidth=1.6, label="shock waves")
        for begin, end, height, colour, label in (
            (start, start + loss, 0.0, style.ORANGE, "lost time"),
            (start + loss, opens, 0.0, style.VERMILION, "red"),
            (opens, start + cycle, 0.0, style.GREEN, "effective green"),
            (opens, opens + least_green, above, style.BLUE, "green to clear the queue"),
        ):
            panel.hlines(height, begin, end, colour, label=label, linewidth=2 if height else 4)
        if delays:
            _shade_delays(panel, waves, start, delays)
    panel.set(xlim=(0, 2 * cycle), ylim=(-1.25 * waves.reach, 0.25 * waves.reach))
    panel.set(xlabel="time (s)", ylabel="position (m)", title=style.literal(approach))
    if axes is None:
        style.legend(figure)
    return figure


def plot_fundamental_diagram(
    scenario: Scenario, approach: str, *, axes: Axes | None = None
) -> Figure:
    """Draw a lane's flow against density, with its arrival, capacity and jam states (Fig. 1b).

    Parameters
    ----------
    scenario : Scenario
        The intersection and its signal plan.
    approach : str
        The name of the approach.
    axes : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.

    Examples
    --------
    >>> from stopline import load_scenario
    >>> figure = plot_fundamental_diagram(load_scenario("examples/equal-greens.toml"), "minor")
    >>> figure.axes[0].get_xlabel()
    'density (veh/km per lane)'
    """
    lane = scenario.approach(approach)
    figure, panel = style.canvas(axes, height=3.0, width=4.0)
    flow, jam = lane.flow / lane.lanes, lane.jam_density
    states = {
        "A": (flow / lane.speed, flow),
        "C": (lane.saturation_flow / lane.speed, lane.saturation_flow),
        "J": (jam, 0.0),
    }
    panel.plot(*zip((0.0, 0.0), states["C"], states["J"], strict=True), color=style.ink())
    panel.plot(*zip(states["A"], states["J"], strict=True), color=style.ink(), linestyle="--")
    for name, (density, rate) in states.items():
        panel.plot(density, rate, "o", color=style.BLUE, clip_on=False, zorder=3)
        panel.annotate(name, (density, rate), xytext=(4, 4), textcoords="offset points")
        if density < jam and rate:
            above = name == "C"
            panel.annotate(
                f"{rate / (jam - density):.1f} km/h",
                ((density + jam) / 2, rate / 2),
                (2, 3) if above else (0, -9),
                textcoords="offset points",
                ha="left" if above else "right",
            )
    panel.set(xlim=(0, 1.1 * jam), ylim=(0, 1.15 * max(lane.saturation_flow, flow)))
    panel.set(xlabel="density (veh/km per lane)", ylabel="flow (veh/h per lane)")
    panel.set_title(style.literal(approach))
    return figure


def plot_predicted_density(
    scenario: Scenario, scope: str = INTERSECTION, *, axes: Axes | None = None
) -> Figure:
    """Draw the theory's density of delay, and its share of undelayed vehicles (Fig. 2).

    Parameters
    ----------
    scenario : Scenario
        The intersection and its signal plan.
    scope : str, optional
        The name of an approach. By default, the whole intersection.
    axes : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that holds the plot.

    Examples
    --------
    >>> from stopline import load_scenario
    >>> figure = plot_predicted_density(load_scenario("examples/equal-greens.toml"))
    >>> figure.axes[0].get_xlabel()
    'delay (s)'
    """
    result = predict(scenario)
    if scope != INTERSECTION:
        scenario.approach(scope)
    law = result.scopes[scope].distribution
    if law is None:
        raise NoAnswerError(f"'{scope}' has no delay distribution. {' '.join(result.warnings)}")
    figure, panel = style.canvas(axes, height=3.0, width=4.8)
    heights = law.masses / np.diff(law.edges)
    top = 1.3 * heights.max(initial=1e-3)
    if heights.size:
        panel.stairs(heights, law.edges, fill=True, color=style.SKY, alpha=0.5, linewidth=0)
        panel.stairs(heights, law.edges, color=style.ink(), linewidth=1.2)
    panel.plot([0, 0], [0, top], color=style.VERMILION, linewidth=2, marker="^", markevery=[1])
    panel.annotate(f"{law.atom:.1%} not delayed", (0, top), (7, -3), textcoords="offset points")
    panel.set(
        xlabel="delay (s)", ylabel="density (1/s)", ylim=(0, 1.1 * top), title=style.literal(scope)
    )
    return figure


def _paths(
    waves: ShockWaves, red_starts: NDArray[np.float64], cycle: float
) -> list[NDArray[np.float64]]:
    """Return paths of evenly spaced vehicles that stop and start at once, thinned if many."""
    headway = max(1 / waves.flow, cycle / _MOST_VEHICLES)
    depth, paths = 1.3 * waves.reach, []
    for start, end in pairwise(red_starts):
        for arrival in np.arange(np.ceil(start / headway) * headway, end, headway):
            place = min(waves.flow * (arrival - start) / waves.jam_density, waves.reach)
            wait = float(waves.delay_at_place(place))
            places = np.array([-depth, -place, -place, depth])
            times = arrival + places / waves.speed + [0, 0, wait, wait]
            paths.append(np.column_stack([times, places]))
    return paths


def _shade_delays(axes: Axes, waves: ShockWaves, start: float, delays: tuple[float, float]) -> None:
    waits = np.clip(delays, 0, waves.red)
    places = waves.reach * (1 - waits / waves.red)
    joins = start + places / waves.tail_speed
    label = f"delayed {waits.min():g} to {waits.max():g} s"
    axes.fill_betweenx(-places, joins, joins + waits, color=style.PURPLE, linewidth=0, label=label)
