"""One device's phases: when vehicles arrive, how they bunch, and what that does to delay."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stopline.experiments.analyses.real_arrivals import JudgedPhase, Trial
from stopline.experiments.plots import style

_BINS = 26
_MOST_BARS = 25
_LONGEST_HEADWAY = 6.0
_POISSON: dict[str, Any] = {"color": style.VERMILION, "linestyle": "--", "label": "Poisson"}


def plot_phases(phases: Sequence[JudgedPhase]) -> Figure:
    """A row for each phase. All must have a pattern, and be of one device."""
    columns = 3 if phases[0].trial else 2
    figure, panels = style.new_figure(len(phases), columns, height=0.55 + 1.65 * len(phases))
    for row, each in enumerate(phases):
        own = panels[row * columns :]
        plot_profile(each, own[0], legend=False)
        _headways(own[1], each)
        if each.trial:
            _delays(own[2], each.trial)
    labels = ("time in the mean cycle (s)", "headway / mean headway", "mean delay (s)")
    for axes, label in zip(panels[-columns:], labels, strict=False):
        axes.set_xlabel(label)
    style.legend(figure)
    figure.suptitle(style.literal(phases[0].device.name, 50), x=0.01, ha="left")
    return figure


def plot_profile(judged: JudgedPhase, axes: Axes, *, legend: bool = True) -> None:
    """Draw when in the mean cycle a phase's vehicles arrive, against its green."""
    scenario, own = judged.device.scenario, judged.arrivals
    assert scenario and scenario.traffic.arrivals_file and own.replay and own.pattern  # noqa: PT018
    approach, cycle = scenario.approach(own.replay.approach), scenario.cycle
    times = np.array(scenario.traffic.arrivals_file.times_of(approach.name)) % cycle
    counts, edges = np.histogram(times, _BINS, (0, cycle))
    for green in scenario.greens(approach):
        axes.axvspan(
            green.start, green.end, color=style.GREEN, alpha=0.15, linewidth=0, label="green"
        )
    flows = approach.flow * counts / counts.mean()
    axes.stairs(
        flows, edges, color=style.colour(0), linewidth=1.4, baseline=None, label="real arrivals"
    )
    axes.plot([0, cycle], [approach.flow] * 2, **_POISSON)
    axes.set(xlim=(0, cycle), ylim=(0, 1.1 * flows.max()), ylabel="flow (veh/h)")
    axes.set_title(f"Phase {judged.phase}: platoon ratio {own.pattern.platoon_ratio:.2f}")
    if legend:
        axes.set_xlabel("time in the mean cycle (s)")
        axes.legend()


def plot_on_green(phases: Sequence[JudgedPhase], axes: Axes) -> None:
    """Draw the busiest phases' arrivals by colour, for a log too short to show their pattern."""
    shown = sorted(phases, key=lambda each: -each.arrivals.arrivals)[:_MOST_BARS]
    green = [each.arrivals.on_green for each in shown]
    others = [each.arrivals.arrivals - each.arrivals.on_green for each in shown]
    axes.barh(range(len(shown)), green, 0.7, color=style.GREEN, label="on green")
    axes.barh(range(len(shown)), others, 0.7, left=green, color=style.GREY, label="not on green")
    style.row_chart([f"{e.device.name}, phase {e.phase}" for e in shown], "arrivals", axes)
    axes.legend()


def _headways(axes: Axes, judged: JudgedPhase) -> None:
    pattern = judged.arrivals.pattern
    assert pattern is not None
    grid = np.linspace(0, _LONGEST_HEADWAY, 121)
    shorter = np.searchsorted(np.sort(pattern.headways), grid, side="right")
    axes.plot(grid, 1 - shorter / len(pattern.headways), color=style.colour(0))
    axes.plot(grid, np.exp(-grid), **_POISSON)
    axes.set(yscale="log", xlim=(0, _LONGEST_HEADWAY), ylim=(2e-3, 1.1), ylabel="share longer")
    axes.set_yticks([0.01, 0.1, 1], ["1%", "10%", "100%"])
    axes.minorticks_off()
    axes.set_title(f"Headway CV {pattern.headway_cv:.2f}")


def _delays(axes: Axes, trial: Trial) -> None:
    names = ["real arrivals", "Poisson", *(style.literal(name, 16) for name in trial.mean_delays)]
    simulated = trial.replayed.mean_delay, trial.poisson.mean_delay
    delays = [*simulated, *(check.theory for check in trial.mean_delays.values())]
    colours = [style.colour(0), style.VERMILION, *[style.GREY] * len(trial.mean_delays)]
    bars = axes.barh(range(len(names)), [delay or 0 for delay in delays], 0.7, color=colours)
    texts = ["no answer" if delay is None else f"{delay:.1f}" for delay in delays]
    axes.bar_label(bars, texts, padding=2, fontsize=7)
    style.name_rows(axes, names)
    axes.tick_params(axis="y", labelsize=7)
    axes.margins(x=0.2)
    axes.set_title(f"Degree of saturation {trial.degree_of_saturation:.2f}")
