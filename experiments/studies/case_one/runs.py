"""Case study 1: its two experiments, run as the paper does and at length."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from stopline.core import Approach, Phase, Scenario, with_values
from stopline.core.notices import Notice
from stopline.experiments.analyses.sweep.result import Sweep
from stopline.experiments.batch.designs import Setting
from stopline.experiments.batch.points import Point, with_replications
from stopline.experiments.studies.context import LONG_REPLICATIONS, Context
from stopline.experiments.views.tables import CHECK_HEADER, check_cells
from stopline.sim import Simulation
from stopline.sim.engines import engine_named
from stopline.sim.measure.tally import MAX_GROUPS

ROADS = ("major", "minor")
PAPER_REPLICATIONS = 10
FIXED_RED, FIXED_FLOW = 60, 700  # where the two panels of Fig. 7 meet
PANELS = (("red", FIXED_RED), ("flow_minor", FIXED_FLOW))  # what each of them holds fixed
TIGHTEST_GREEN = 75  # the major road's, which leaves the minor road 35 s

_DRIVERS = (
    "Newell's car-following rule, with bounded acceleration and braking. The paper used Aimsun, "
    "and gives too few of its settings to repeat them."
)


@dataclass(frozen=True)
class Experiment:
    """The points of one of the paper's experiments. Each way of running them runs when needed."""

    context: Context
    scenario: Scenario
    settings: Sequence[Setting]
    hold_cycle: bool

    @cached_property
    def paper(self) -> Sweep:
        """The points with as few replications as the paper ran."""
        return self._run(with_replications(self.scenario, PAPER_REPLICATIONS))

    @cached_property
    def long(self) -> Sweep:
        """The points with enough replications for verdicts."""
        return self._run(self.context.replicated(self.scenario))

    @cached_property
    def repeated(self) -> Sweep | None:
        """A run in which each group of replications repeats the paper's, if that is affordable."""
        if not self.context.affords_long_runs(self.scenario):
            return None
        return self._run(with_replications(self.scenario, MAX_GROUPS * PAPER_REPLICATIONS))

    @property
    def replications(self) -> int:
        return self.long.points[0].replications or 0

    def runs(self, *held: Any, sumo: Sequence[Point] = ()) -> dict[str, Sequence[Point]]:
        """Return each series to draw: all its points, or those at which a key has a value."""
        series = {"paper": self.paper.points, "long": self.long.points, "sumo": sumo}
        return {name: at(points, *held) if held else points for name, points in series.items()}

    def changed(self, values: Mapping[str, Any], part: slice = slice(None)) -> "Experiment":
        """Return the experiment with some keys changed, at all its points or at a part of them."""
        scenario = with_values(self.scenario, values)
        return replace(self, scenario=scenario, settings=self.settings[part])

    def table(self) -> pd.DataFrame:
        """Return the long run's table, with columns for the paper's few replications beside it."""
        few = self.paper.table()[["simulated", "low", "high"]]
        return self.long.table().join(few.add_suffix(f"_{PAPER_REPLICATIONS}"))

    def _run(self, scenario: Scenario) -> Sweep:
        return self.context.sweep(
            scenario, self.settings, hold_cycle=self.hold_cycle, keep_results=True
        )


def equal_greens(name: str = "Case study 1, equal greens") -> Scenario:
    """Return the paper's intersection, with defaults for the speed and drivers that it omits."""
    return Scenario(
        name=name,
        phases=(Phase(name="major", split=60, loss=5), Phase(name="minor", split=60, loss=5)),
        approaches=(
            Approach(name="major", phase=("major",), flow=1200, lanes=3),
            Approach(name="minor", phase=("minor",), flow=500),
        ),
    )


def flows_and_reds(context: Context) -> Experiment:
    """Return Fig. 7's experiment: equal splits, with three times the flow on the major road."""
    points = [(flow, FIXED_RED) for flow in range(300, FIXED_FLOW, 50)]
    points += [(FIXED_FLOW, red) for red in range(FIXED_RED, 95, 5)]
    settings = [
        Setting(
            {"flow_minor": flow, "red": red},
            {"approach.major.flow": 3 * flow, "approach.minor.flow": flow, "phase.*.split": red},
        )
        for flow, red in points
    ]
    base = with_values(equal_greens("Fig. 7"), {"phase.*.loss": 4, **settings[0].values})
    context.settings["Fig. 7"] = (
        "approach.minor.flow is flow_minor, approach.major.flow is three times that, and each "
        "split is red."
    )
    for key in context.values:
        if key.endswith((".flow", ".split")):
            text = f"Fig. 7 varies {key} itself, so your value is not used there."
            context.warnings.append(Notice(text, "unused-setting", subject=key))
    return _recorded("Fig. 7", Experiment(context, context.scenario(base), settings, False))


def green_splits(context: Context) -> Experiment:
    """Return the experiment of Figs. 8 and 9: green moves between the roads in a fixed cycle."""
    scenario = context.scenario(equal_greens())
    for name in ROADS:
        scenario.approach(name)  # refuses a value that renames one
    loss = scenario.phases[0].loss
    settings = [
        Setting({"green_major": green}, {"phase.major.split": green + loss})
        for green in range(35, TIGHTEST_GREEN + 5, 5)
    ]
    context.settings["Figs. 8 and 9"] = (
        "phase.major.split is green_major plus its loss, and the minor phase has the rest."
    )
    return _recorded("Figs. 8 and 9", Experiment(context, scenario, settings, True))


def main_rows(points: Sequence[Point], metric: str) -> pd.DataFrame:
    """Lay out one metric of the intersection at each point, for reading."""
    return pd.DataFrame(
        [
            [*point.labels.values(), point.degree_of_saturation, *check_cells(point.check(metric))]
            for point in points
        ],
        columns=[*points[0].labels, "degree of saturation", *CHECK_HEADER],
    )


def at(points: Sequence[Point], key: str, value: float) -> list[Point]:
    return [point for point in points if point.labels[key] == value]


def simulation_of(point: Point) -> Simulation:
    assert point.validation
    assert isinstance(point.validation.simulation, Simulation)
    return point.validation.simulation


def effective_green(point: Point, road: str) -> float:
    scenario = simulation_of(point).timed
    return sum(green.duration for green in scenario.greens(scenario.approach(road)))


def effective_red(point: Point, road: str) -> float:
    return simulation_of(point).timed.cycle - effective_green(point, road)


def minor_saturation(point: Point) -> float:
    return simulation_of(point).approaches["minor"].degree_of_saturation or 0.0


def _recorded(name: str, experiment: Experiment) -> Experiment:
    context, run = experiment.context, experiment.long.scenario.run
    engine = engine_named(experiment.long.points[0].engine)
    context.settings |= {
        "Engine": engine.name,
        **({"Drivers": _DRIVERS} if engine.own_drivers else {}),
        "Seed": str(run.seed),
        "Replications": f"{experiment.replications:,} for verdicts and tables, and the first "
        f"{PAPER_REPLICATIONS} for the paper's protocol; {run.minutes:g} minutes each, after a "
        f"warm-up of {run.warmup_minutes:g}.",
    }
    if run.replications is None:
        text = (
            f"The {engine.name} engine is slow, so its default of {experiment.replications} "
            f"replications stands in for {LONG_REPLICATIONS:,}. Set run.replications for more."
        )
        context.warnings.append(Notice(text, "slow-engine", size=experiment.replications))
    context.warn_of(name, experiment.long)
    return experiment
