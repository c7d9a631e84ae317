"""Figs. 1-6. The paper sketches them; here they are computed, for intersections that fit each."""

from collections.abc import Callable, Sequence

import pandas as pd
from matplotlib.figure import Figure

from stopline.core import Approach, Phase, Scenario
from stopline.experiments.plots import new_figure, style
from stopline.experiments.plots.shock_waves import (
    plot_fundamental_diagram,
    plot_predicted_density,
    plot_shock_waves,
)
from stopline.experiments.plots.timings import plot_feasible_set
from stopline.experiments.report import Block, Picture, Table
from stopline.experiments.studies.context import Context
from stopline.experiments.studies.timings.cases import case_three, reds, two_roads
from stopline.theory import LaneGroup, ShockWaves, Timing, optimize, predict
from stopline.theory.timing.section import Section

_EQUATIONS = {"capacity": " (5)", "spillback": " (8)", "min_split": " (11)"}  # of the paper
# A title, the flows in veh/h, the loss and the minimum reds in s.
_Panel = tuple[str, tuple[int, int], int, tuple[int, int]]
_FIG3: list[_Panel] = [
    ("η₁ ≥ 1, at a corner", (1000, 400), 0, (30, 20)),
    ("η₁ ≥ 1, along an edge", (1000, 200), 0, (10, 45)),
    ("both η < 1", (600, 400), 0, (12, 45)),
]
_FIG4: list[_Panel] = [
    ("minimum R₁", (700, 600), 0, (45, 15)),
    ("minimum R₂", (700, 600), 0, (12, 45)),
    ("both minima", (700, 600), 0, (30, 30)),
    ("at R*", (700, 600), 8, (15, 15)),
    ("minimum R₁", (700, 600), 8, (50, 20)),
    ("minimum R₂", (700, 600), 8, (15, 50)),
    ("both minima", (700, 600), 8, (50, 52)),
]


def fig1(context: Context) -> list[Block]:
    """Shock waves in time and space, and the fundamental diagram."""
    scenario = _two_phases()

    def draw() -> Figure:
        figure, panels = new_figure(2, 2, height=4.8, width_ratios=(2.2, 1))
        for row, name in enumerate(("1", "2")):
            plot_shock_waves(scenario, name, axes=panels[2 * row])
            plot_fundamental_diagram(scenario, name, axes=panels[2 * row + 1])
            panels[2 * row].set_title(f"(a) Approach {name}")
            panels[2 * row + 1].set_title(f"(b) Approach {name}")
        style.legend(figure, columns=6)
        return figure

    waves = {each.name: ShockWaves.of(LaneGroup.of(scenario, each)) for each in scenario.approaches}
    fields = ("red", "tail_speed", "discharge_speed", "meeting_time", "reach")
    rows = [
        {"approach": name} | {f: getattr(each, f) for f in fields} for name, each in waves.items()
    ]
    return _blocks(
        1,
        "Two approaches with 700 and 500 veh/h. (a) Queues, with ideal vehicles in grey. (b) The "
        "arrival (A), capacity (C) and jam (J) states: the slopes AJ and CJ are the waves' speeds.",
        draw,
        pd.DataFrame(rows),
    )


def fig2(context: Context) -> list[Block]:
    """How the queue gives the distribution of delay (Theorem 1)."""
    scenario = _two_phases()
    shorter, longer = sorted(LaneGroup.of(scenario, each).red for each in scenario.approaches)

    def draw() -> Figure:
        figure, panels = new_figure(2, 2, height=4.8)
        plot_shock_waves(scenario, "2", delays=(shorter, longer), axes=panels[0])
        panels[0].set_title("(a) Approach 2")
        for letter, scope, panel in zip("bcd", ("1", "2", "intersection"), panels[1:], strict=True):
            plot_predicted_density(scenario, scope, axes=panel)
            title = "Intersection" if letter == "d" else f"Approach {scope}"
            panel.set_title(f"({letter}) {title}")
            panel.set_xlim(-3, 1.05 * longer)
        style.legend(figure)
        return figure

    return _blocks(
        2,
        "Delay falls evenly along a queue (a), so each approach's density is one block (b, c), "
        "and the intersection's has two steps (d). The shaded stretch makes the lower step.",
        draw,
        _densities(scenario),
    )


def fig3(context: Context) -> list[Block]:
    """The timings of least variance with no lost time (Algorithm 1)."""
    draw, rows = _feasible_sets(_FIG3, "variance", columns=3, height=3.0)
    return _blocks(
        3,
        "The feasible reds R₁ and R₂ of the two roads with no lost time, and contours of the "
        "variance of delay in s². The optimum is always on the boundary. A road's η is 1 or more "
        "if its flow is at least half its saturation flow.",
        draw,
        rows,
    )


def fig4(context: Context) -> list[Block]:
    """The timings of least total delay with a free cycle (Algorithm 3)."""
    draw, rows = _feasible_sets(_FIG4, "total-delay", columns=4, height=4.4)
    return _blocks(
        4,
        "Total delay is least at the feasible timing with the shortest reds (Algorithm 3), without "
        "(a-c) and with (d-g) lost time. At the point R*, both roads are at capacity.",
        draw,
        rows,
    )


def fig5(context: Context) -> list[Block]:
    """The feasible timings for a fixed cycle."""
    timing = optimize(case_three("iii"), "variance", cycle="webster")
    low, high = Section.line(timing, "2").ends
    return _blocks(
        5,
        "A fixed cycle leaves one segment of the feasible set: here Webster's, in scenario (iii) "
        "of case study 3, with the least variance marked.",
        lambda: plot_feasible_set(timing, contours=False, present=False),
        pd.DataFrame([_point(timing) | {"R1_low": low, "R1_high": high}]),
    )


def fig6(context: Context) -> list[Block]:
    """The distribution of delay with four phases (Corollary 1)."""
    roads = {"1": (42, 480), "2": (32, 340), "3": (24, 230), "4": (16, 130)}
    scenario = Scenario(
        phases=tuple(Phase(name=name, split=split, loss=4) for name, (split, _) in roads.items()),
        approaches=tuple(Approach(name=n, phase=(n,), flow=flow) for n, (_, flow) in roads.items()),
    )
    first, second, *_ = sorted(LaneGroup.of(scenario, each).red for each in scenario.approaches)

    def draw() -> Figure:
        figure, (left, right) = new_figure(1, 2, height=3.2)
        plot_shock_waves(scenario, "3", delays=(first, second), axes=left)
        plot_predicted_density(scenario, axes=right)
        left.set_title("(a) Phase 3")
        right.set_title("(b) Intersection")
        style.legend(figure)
        return figure

    return _blocks(
        6,
        "Four phases. (a) The stretch of one queue whose delays lie between the two shortest "
        "effective reds. (b) The density of delay (Eq. 26) steps down at each effective red.",
        draw,
        _densities(scenario),
    )


def _two_phases() -> Scenario:
    return two_roads((700, 500), loss=5, min_reds=(10, 10)).with_splits({"1": 52, "2": 38})


def _blocks(
    number: int, caption: str, draw: Callable[[], Figure], rows: pd.DataFrame
) -> list[Block]:
    name = f"fig{number}"
    units = "s, m and m/s" if "tail_speed" in rows else "s and veh/h" if "flow_1" in rows else "s"
    table = Table(name, f"The numbers of Fig. {number}, in {units}.", rows)
    return [Picture(name, f"Fig. {number}. {caption}", draw), table]


def _densities(scenario: Scenario) -> pd.DataFrame:
    rows = [
        (scope, *step)
        for scope, stats in predict(scenario).scopes.items()
        if (law := stats.distribution)
        for step in zip([0.0, *law.edges[:-1]], law.edges, [law.atom, *law.masses], strict=True)
    ]
    return pd.DataFrame(rows, columns=["scope", "delay_from", "delay_to", "probability"])


def _point(timing: Timing) -> dict[str, object]:
    first, second = reds(timing)
    binding = "; ".join(f"{limit}{_EQUATIONS.get(limit.kind, '')}" for limit in timing.binding)
    return {"R1": first, "R2": second, timing.objective_name: timing.objective, "binding": binding}


def _feasible_sets(
    cases: Sequence[_Panel], objective: str, *, columns: int, height: float
) -> tuple[Callable[[], Figure], pd.DataFrame]:
    timings, rows = {}, []
    for letter, (title, flows, loss, least) in zip("abcdefg", cases, strict=False):
        timing = optimize(two_roads(flows, loss=loss, min_reds=least), objective)
        timings[f"({letter}) {title}"] = timing
        inputs = {"panel": letter, "flow_1": flows[0], "flow_2": flows[1], "loss": loss}
        rows.append(inputs | {"min_red_1": least[0], "min_red_2": least[1]} | _point(timing))

    def draw() -> Figure:
        figure, panels = new_figure(-(-len(cases) // columns), columns, height=height)
        if len(panels) > len(cases):
            panels.pop(columns - 1).remove()
        for panel, (title, timing) in zip(panels, timings.items(), strict=True):
            plot_feasible_set(timing, contours=objective == "variance", present=False, axes=panel)
            if objective == "variance":
                panel.axline((0, 0), slope=1, color=style.GREY, linewidth=0.6, label="R₁ = R₂")
            panel.set(title=title, xlabel="R₁ (s)", ylabel="R₂ (s)")
        style.legend(figure, columns=3)
        return figure

    return draw, pd.DataFrame(rows)
