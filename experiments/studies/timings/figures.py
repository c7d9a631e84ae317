"""Figs. 10-12: the objectives of case studies 2 and 3 over their feasible sets."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from stopline.experiments.plots import new_figure, style
from stopline.experiments.plots.timings import (
    plot_feasible_set,
    plot_objective,
    plot_objective_surface,
)
from stopline.experiments.report import Block, Picture, Table
from stopline.experiments.studies.context import Context
from stopline.experiments.studies.timings.cases import SCENARIOS, case_three, case_two, reds
from stopline.theory import Timing, optimize
from stopline.theory.timing.section import Section

_POINTS = 21
_MARKS: dict[str, dict[str, Any]] = {  # they may coincide with the optimum, which must still show
    "least total delay": {"color": style.ORANGE, "markersize": 10},
    "R*": {"color": style.BLACK, "markersize": 13, "fillstyle": "none", "mew": 0.8},
}


def fig10(context: Context) -> list[Block]:
    """Variance of delay over the feasible set of case study 2."""
    fairest = {name: optimize(case_two(name, loss=10), "variance") for name in SCENARIOS}
    points = {
        name: {
            "R*": reds(optimize(case_two(name, loss=10, min_reds=(0, 0)), "total-delay")),
            "least total delay": reds(optimize(timing.present, "total-delay")),
            "least variance": reds(timing),
        }
        for name, timing in fairest.items()
    }

    def draw() -> Figure:
        figure = Figure(figsize=(style.PAGE_WIDTH, 8.0), layout="constrained")
        for row, (name, timing) in enumerate(fairest.items()):
            left = figure.add_subplot(3, 2, 2 * row + 1, title=f"({'abc'[row]}) Scenario ({name})")
            right = figure.add_subplot(3, 2, 2 * row + 2, projection="3d")
            plot_feasible_set(timing, present=False, axes=left)
            plot_objective_surface(timing, axes=right)
            for point, look in _MARKS.items():
                left.plot(*points[name][point], "o", label=point, **look)
        style.legend(figure)
        return figure

    caption = (
        "Fig. 10. Variance of delay in s² over the feasible reds of case study 2, with losses of "
        "10 s and minimum reds of 20 s. R₁ and R₂ are the two roads' reds. The optimum has the "
        "least variance. At the point R*, both roads are at capacity."
    )
    rows = [(name, point, *at) for name, own in points.items() for point, at in own.items()]
    table = pd.DataFrame(rows, columns=["scenario", "point", "R1", "R2"])
    return [Picture("fig10", caption, draw), Table("fig10", "The points of Fig. 10, in s.", table)]


def fig11(context: Context) -> list[Block]:
    """Variance of delay against one red, with the other held."""
    plots, curves = [], []
    for name in SCENARIOS:
        quickest = optimize(case_two(name, loss=5, min_reds=(10, 10)), "total-delay")
        fairest = optimize(quickest.present, "variance")
        for varied, other in (("2", "1"), ("1", "2")):
            held = [{other: 5.0 * round(k * quickest.splits[other] / 5)} for k in (1.5, 2.0, 2.6)]
            plots.append((fairest, varied, held))
            line = Section.line(fairest, varied)
            curves += [_curve(name, fairest, line.holding(each)) for each in held]

    def draw() -> Figure:
        figure, panels = new_figure(2, 3, height=4.6)
        for panel, (timing, varied, held) in zip(panels, plots[::2] + plots[1::2], strict=True):
            plot_objective(timing, varied, held=held, axes=panel)
        for panel, name in zip(panels, SCENARIOS, strict=False):
            panel.set_title(f"Scenario ({name})")
        return figure

    caption = (
        "Fig. 11. Variance of delay in case study 2 over the feasible range of one red, with the "
        "other held. Losses are 5 s and minimum reds 10 s."
    )
    return [Picture("fig11", caption, draw), _table(11, curves)]


def fig12(context: Context) -> list[Block]:
    """Variance and the two spillback indices at Webster's cycle."""
    timings = [
        (name, optimize(case_three(name), objective, cycle="webster"))
        for name in SCENARIOS
        for objective in ("variance", "spillback", "spillback-linear")
    ]
    curves = [_curve(name, timing, Section.line(timing, "2")) for name, timing in timings]

    def draw() -> Figure:
        figure, panels = new_figure(3, 3, height=6.0)
        for panel, (name, timing) in zip(panels, timings, strict=True):
            plot_objective(timing, "2", axes=panel)
            if timing.objective_name == "variance":
                panel.set_title(f"Scenario ({name}), {timing.cycle:.1f} s cycle")
        return figure

    caption = (
        "Fig. 12. Variance of delay (Eq. 17) and the two indices of spillback (Eqs. 21 and 22) "
        "over the feasible reds of case study 3. The star is each one's optimum. A full link makes "
        "the first index infinite."
    )
    return [Picture("fig12", caption, draw), _table(12, curves)]


def _table(number: int, curves: list[pd.DataFrame]) -> Table:
    caption = f"The curves of Fig. {number}. Reds are in s."
    return Table(f"fig{number}", caption, pd.concat(curves, ignore_index=True))


def _curve(scenario: str, timing: Timing, line: Section) -> pd.DataFrame:
    along = np.linspace(*line.ends, _POINTS)[:, None]
    second, first = (line.origin + along @ line.directions).T
    labels = {"scenario": scenario, "objective": timing.objective_name}
    return pd.DataFrame({**labels, "R1": first, "R2": second, "value": line.values(along)})
