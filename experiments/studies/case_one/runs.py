"""Case study 1: its two experiments, run as the paper does and at length."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from stopline.core import Approach, Phase, Scenario, with_values
from stopline.experiments.analyses.sweep.result import Sweep
from stopline.experiments.analyses.sweep.running import sweep
from stopline.experiments.batch.designs import Setting
from stopline.experiments.batch.points import Point, with_replications
from stopline.experiments.studies.context import Context
from stopline.experiments.views.tables import CHECK_HEADER, check_cells

ROADS = ("major", "minor")
PAPER_REPLICATIONS = 10
LONG_REPLICATIONS = 1_000
FIXED_RED, FIXED_FLOW = 60, 700  # where the two panels of Fig. 7 meet
TIGHTEST_GREEN = 75  # the major road's, which leaves the minor road 35 s

_DRIVERS = (
    "Newell's car-following rule, with bounded acceleration and braking. The paper used Aimsun, "
    "and gives too few of its settings to repeat them."
)
_LONGER_WARMUP = re.compile(r"Raise .*run\.warmup_minutes")


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """One sweep under the paper's protocol, and again with many replications."""

    settings: list[Setting]
    hold_cycle: bool
    paper: Sweep
    long: Sweep

    @property
    def replications(self) -> int:
        return self.long.points[0].replications or 0

    def every_other_point(self) -> "Experiment":
        paper, long = (replace(each, points=each.points[::2]) for each in (self.paper, self.long))
        return replace(self, settings=self.settings[::2], paper=paper, long=long)

    def changed(
        self, values: Mapping[str, Any], context: Context, *, settings: list[Setting] | None = None
    ) -> "Experiment":
        """The experiment again with some keys changed, at all its points or at `settings`."""
        scenario = with_values(self.long.scenario, values)
        return _run(context, scenario, settings or self.settings, hold_cycle=self.hold_cycle)


def equal_greens(name: str = "Case study 1, equal greens") -> Scenario:
    """The paper gives no speed, jam density or drivers, so these keep their defaults."""
    return Scenario(
        name=name,
        phases=(Phase(name="major", split=60, loss=5), Phase(name="minor", split=60, loss=5)),
        approaches=(
            Approach(name="major", phase=("major",), flow=1200, lanes=3),
            Approach(name="minor", phase=("minor",), flow=500),
        ),
    )


def flows_and_reds(context: Context) -> Experiment:
    """Fig. 7: equal splits, with three times the flow on the major road."""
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
    scenario = context.scenario(base)
    context.settings["Fig. 7"] = (
        "approach.minor.flow is flow_minor, approach.major.flow is three times that, and each "
        "split is red."
    )
    _warn_of_varied_keys(context, "Fig. 7", (".flow", ".split"))
    return _recorded(context, "Fig. 7", _run(context, scenario, settings, hold_cycle=False))


def green_splits(context: Context) -> Experiment:
    """Figs. 8 and 9: green moves between the roads within one cycle length."""
    scenario = context.scenario(equal_greens())
    for name in ROADS:
        scenario.approach(name)  # refuses a --set that renames one
    loss = scenario.phases[0].loss
    settings = [
        Setting({"green_major": green}, {"phase.major.split": green + loss})
        for green in range(35, TIGHTEST_GREEN + 5, 5)
    ]
    context.settings["Figs. 8 and 9"] = (
        "phase.major.split is green_major plus its loss, and the minor phase has the rest."
    )
    return _recorded(context, "Figs. 8 and 9", _run(context, scenario, settings, hold_cycle=True))


def main_rows(experiment: Experiment, metric: str, headings: Mapping[str, str]) -> pd.DataFrame:
    """The intersection's figure at each point, laid out for reading."""
    return pd.DataFrame(
        [
            [*point.labels.values(), point.degree_of_saturation, *check_cells(point.check(metric))]
            for point in experiment.long.points
        ],
        columns=[*headings.values(), "highest degree of saturation", *CHECK_HEADER],
    )


def at(points: tuple[Point, ...], key: str, value: float) -> list[Point]:
    return [point for point in points if point.labels[key] == value]


def _run(
    context: Context, scenario: Scenario, settings: list[Setting], *, hold_cycle: bool
) -> Experiment:
    def swept(count: int | None, engine: str | None) -> Sweep:
        done = sweep(
            with_replications(scenario, count),
            settings,
            hold_cycle=hold_cycle,
            engine=engine,
            keep_results=True,
            jobs=context.jobs,
            cluster=context.cluster,
            progress=context.progress,
        )
        for point in done.points:
            if point.status == "invalid":
                raise scenario.error(f"at {point.name}: {point.problem}")
        return done

    paper = swept(PAPER_REPLICATIONS, context.engine)
    chosen = paper.points[0].engine
    most = LONG_REPLICATIONS if chosen == "fast" else None
    long = swept(scenario.run.replications or most, chosen)
    return Experiment(settings=settings, hold_cycle=hold_cycle, paper=paper, long=long)


def _recorded(context: Context, name: str, experiment: Experiment) -> Experiment:
    engine, run = experiment.long.points[0].engine, experiment.long.scenario.run
    context.settings |= {
        "Engine": engine,
        **({} if engine == "sumo" else {"Drivers": _DRIVERS}),
        "Seed": str(run.seed),
        "Replications": f"{experiment.replications:,} for verdicts and tables, and the first "
        f"{PAPER_REPLICATIONS} for the paper's protocol; {run.minutes:g} minutes each, after a "
        f"warm-up of {run.warmup_minutes:g}.",
    }
    if run.replications is None:
        context.warnings.append(
            f"The {engine} engine is slow, so its default of {experiment.replications} "
            f"replications stands in for {LONG_REPLICATIONS:,}. Set run.replications for more."
        )
    context.warnings += [f"{name}: {warning}" for warning in study_warnings(experiment.long)]
    return experiment


def study_warnings(done: Sweep) -> list[str]:
    """A sweep's warnings, with one for all that ask for a longer warm-up.

    A study follows the paper's short runs, so that is a limit to state and not a fault to mend.
    """
    unsettled = [p for p in done.points if any(_LONGER_WARMUP.search(each) for each in p.warnings)]
    warnings = [warning for warning in done.warnings if not _LONGER_WARMUP.search(warning)]
    if unsettled:
        least = min(point.degree_of_saturation or 0 for point in unsettled)
        warnings.append(
            f"At {len(unsettled)} of {len(done.points)} points, with a degree of saturation of "
            f"{least:.2f} or more, the queue has not settled when the warm-up ends. The figures "
            "there are those of this length of run, and may fall short of the long run's "
            "(run.warmup_minutes)."
        )
    return warnings


def _warn_of_varied_keys(context: Context, name: str, endings: tuple[str, ...]) -> None:
    for key in context.values:
        if key.endswith(endings):
            context.warnings.append(f"{name} sets {key} itself, so --set does not change it there.")
