"""Figs. 10-12: the objectives of case studies 2 and 3 over their feasible sets."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from stopline.experiments.plots import new_figure, style, styled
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


@styled()
def fig10(context: Context) -> list[Block]:
    """Variance of delay over the feasible set of case study 2."""
    figure = Figure(figsize=(style.PAGE_WIDTH, 8.0), layout="constrained")
    rows = []
    for row, name in enumerate(SCENARIOS):
        scenario = case_two(name, loss=10)
        left = figure.add_subplot(3, 2, 2 * row + 1)
        fairest = optimize(scenario, "variance")
        plot_feasible_set(fairest, present=False, axes=left)
        plot_objective_surface(fairest, axes=figure.add_subplot(3, 2, 2 * row + 2, projection="3d"))
        corner = reds(optimize(case_two(name, loss=10, min_reds=(0, 0)), "total-delay"))
        quickest = reds(optimize(scenario, "total-delay"))
        left.plot(*quickest, "o", color=style.ORANGE, markersize=11, label="least total delay")
        left.plot(*corner, "o", color=style.BLACK, markersize=3.5, label="R*", zorder=7)
        left.set_title(f"({'abc'[row]}) Scenario ({name})")
        points = {"R*": corner, "least total delay": quickest, "least variance": reds(fairest)}
        rows += [(name, point, *at) for point, at in points.items()]
    style.shared_legend(figure)
    caption = (
        "Fig. 10. Variance of delay in s² over the feasible reds of case study 2, with losses of "
        "10 s and minimum reds of 20 s. R₁ and R₂ are the two roads' reds. At the point R*, both "
        "roads are at capacity."
    )
    table = pd.DataFrame(rows, columns=["scenario", "point", "R1", "R2"])
    return [
        Picture("fig10", caption, figure),
        Table("fig10", "The points of Fig. 10, in s.", table),
    ]


@styled()
def fig11(context: Context) -> list[Block]:
    """Variance of delay against one red, with the other held."""
    figure, panels = new_figure(2, 3, height=4.6)
    curves = []
    for column, name in enumerate(SCENARIOS):
        timing = optimize(case_two(name, loss=5, min_reds=(10, 10)), "total-delay")
        fairest = optimize(timing.present, "variance")
        for row, (varied, other) in enumerate((("2", "1"), ("1", "2"))):
            held = [{other: 5.0 * round(k * timing.splits[other] / 5)} for k in (1.5, 2.0, 2.6)]
            plot_objective(fairest, varied, held=held, axes=panels[3 * row + column])
            curves += [
                _curve(name, fairest, Section.line(fairest, varied).holding(h)) for h in held
            ]
        panels[column].set_title(f"Scenario ({name})")
    caption = (
        "Fig. 11. Variance of delay in case study 2 over the feasible range of one red, with the "
        "other held. Losses are 5 s and minimum reds 10 s."
    )
    return [Picture("fig11", caption, figure), _table(11, curves)]


@styled()
def fig12(context: Context) -> list[Block]:
    """Variance and the two spillback indices at Webster's cycle."""
    figure, panels = new_figure(3, 3, height=6.0)
    curves = []
    for row, name in enumerate(SCENARIOS):
        for column, objective in enumerate(("variance", "spillback", "spillback-linear")):
            timing = optimize(case_three(name), objective, cycle="webster")
            plot_objective(timing, "2", axes=panels[3 * row + column])
            curves.append(_curve(name, timing, Section.line(timing, "2")))
        panels[3 * row].set_title(f"Scenario ({name}), C = {timing.cycle:.1f} s")
    caption = (
        "Fig. 12. Variance of delay (Eq. 17) and the two indices of spillback (Eqs. 21 and 22) "
        "over the feasible reds of case study 3. The star is each one's optimum. A full link makes "
        "the first index infinite."
    )
    return [Picture("fig12", caption, figure), _table(12, curves)]


def _table(number: int, curves: list[pd.DataFrame]) -> Table:
    caption = f"The curves of Fig. {number}. Reds are in s."
    return Table(f"fig{number}", caption, pd.concat(curves, ignore_index=True))


def _curve(scenario: str, timing: Timing, line: Section) -> pd.DataFrame:
    along = np.linspace(*line.ends, _POINTS)[:, None]
    second, first = (line.origin + along @ line.directions).T
    labels = {"scenario": scenario, "objective": timing.objective_name}
    return pd.DataFrame({**labels, "R1": first, "R2": second, "value": line.values(along)})
