"""A second opinion on case study 1, from Eclipse SUMO."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from stopline.core import Scenario, Sumo, with_values
from stopline.core.metrics import METRICS
from stopline.core.text import percent
from stopline.experiments.batch.points import Point, judged_point, with_replications
from stopline.experiments.judge.validation import resolve_models
from stopline.experiments.judge.verdicts import DEFAULT_TOLERANCE
from stopline.experiments.plots.case_one import Runs
from stopline.experiments.plots.sumo import (
    plot_sd_with_sumo,
    plot_total_delay_with_sumo,
    plot_undelayed_errors,
)
from stopline.experiments.report import Block, Picture, Table
from stopline.experiments.studies.case_one import runs as case_one
from stopline.experiments.studies.case_one.claims import ABOUT_TEN_PERCENT
from stopline.experiments.studies.context import Context
from stopline.experiments.studies.sumo import pairs, undelayed
from stopline.experiments.studies.sumo.pairs import Pair
from stopline.sim import Simulation, simulate
from stopline.theory import predict

FLOWS_AND_REDS = [(300, 60), (500, 60), (700, 60), (700, 90)]
GREENS = [35, 45, 55, 65, 70, 75]
EQUAL_GREEN = 55

_LONG_REPLICATIONS = 10_000
_LARGEST_ERROR_DRAWN = 0.6


def sumo(context: Context) -> Iterator[Block]:
    """SUMO's points on Figs. 7 and 9, and its drivers' undelayed shares."""
    own = context
    if context.engine == "sumo":  # SUMO is compared with our own simulator
        own = replace(context, engine=None, settings={}, _cache={})
    fig7, fig9 = own.shared(case_one.flows_and_reds), own.shared(case_one.green_splits)
    context.values_used |= own.values_used
    runner = _Runner(context, own.engine)
    on_fig7 = runner.pairs("Fig. 7", fig7, FLOWS_AND_REDS)
    on_fig9 = runner.pairs("Fig. 9", fig9, [(green,) for green in GREENS])
    equal = on_fig9[GREENS.index(EQUAL_GREEN)]
    context.settings["SUMO"] = (
        f"Version {equal.sumo.details['sumo']['version']}; {equal.sumo.replications} replications "
        "of each point, on the arrivals of our simulator's first ones."
    )

    compared = pairs.comparison_table([*on_fig7, *on_fig9])
    shares = runner.undelayed_shares(equal)
    yield pairs.agreement(compared, by_road=False)
    yield pairs.agreement(compared, by_road=True)
    yield pairs.cause_of_the_gap([*on_fig7, *on_fig9])
    if shares is not None:
        yield undelayed.ten_percent_too_many(shares)
    yield from _figures(fig7, fig9, _points(on_fig7), _points(on_fig9))
    yield Table(
        "sumo",
        "SUMO against our simulator on the same arrivals, in s. The gap is SUMO's figure over "
        "ours, less 1.",
        compared,
        shown=_for_reading(compared, ["gap", "low", "high"]),
        folded=True,
    )
    if shares is not None:
        yield from _undelayed_blocks(shares)


class _Runner:
    def __init__(self, context: Context, engine: str | None) -> None:
        self.context, self.engine = context, engine
        self.done = 0

    def pairs(
        self, figure: str, experiment: case_one.Experiment, wanted: Sequence[tuple[int, ...]]
    ) -> list[Pair]:
        found = []
        for setting in (s for s in experiment.settings if tuple(s.labels.values()) in wanted):
            base = experiment.paper.scenario
            if "run.replications" in self.context.values:
                base = experiment.long.scenario
            scenario = setting.apply(base, hold_cycle=experiment.hold_cycle)
            sumo, ours = self.sumo(scenario, figure), self.run(scenario, self.engine)
            found.append(Pair(figure=figure, labels=setting.labels, sumo=sumo, ours=ours))
        return found

    def undelayed_shares(self, pair: Pair) -> pd.DataFrame | None:
        scenario = with_values(pair.scenario, {"run.baseline": "no-signal"})
        theory = predict(scenario).intersection.undelayed_share
        if not (theory and pair.ours.intersection.vehicles):
            self.context.warnings.append("sumo: no undelayed vehicles to look into.")
            return None
        runs = {undelayed.OURS: self.run(scenario, self.engine)}
        for name, keys in undelayed.DRIVERS.items():
            driven = replace(scenario, sumo=Sumo(step=scenario.sumo.step, **keys))
            runs[name] = pair.sumo if driven == pair.scenario else self.sumo(driven, name)
        many = _LONG_REPLICATIONS if pair.ours.source == "fast" else None
        long = self.run(with_replications(scenario, many), self.engine, rows=False)
        return undelayed.undelayed_table(runs, long, theory)

    def sumo(self, scenario: Scenario, name: str) -> Simulation:
        run = self.run(scenario, "sumo")
        self.context.warnings += [f"{name}: {text}" for text in run.warnings if "SUMO" in text]
        self.done += 1
        if self.context.progress:
            runs = len(FLOWS_AND_REDS) + len(GREENS) + len(undelayed.DRIVERS) - 1
            self.context.progress(min(self.done, runs), runs)
        return run

    def run(self, scenario: Scenario, engine: str | None, *, rows: bool = True) -> Simulation:
        jobs, cluster = self.context.jobs, self.context.cluster
        return simulate(scenario, engine=engine, rows=rows, jobs=jobs, cluster=cluster)


def _points(found: Sequence[Pair]) -> tuple[Point, ...]:
    models = resolve_models("shockwave", found[0].scenario)
    return tuple(judged_point(each.labels, each.sumo, models, DEFAULT_TOLERANCE) for each in found)


def _figures(
    fig7: case_one.Experiment,
    fig9: case_one.Experiment,
    on_fig7: tuple[Point, ...],
    on_fig9: tuple[Point, ...],
) -> Iterator[Block]:
    held = (("red", case_one.FIXED_RED), ("flow_minor", case_one.FIXED_FLOW))
    by_flow, by_red = (
        Runs(case_one.at(fig7.paper.points, *each), case_one.at(fig7.long.points, *each))
        for each in held
    )
    beside = (
        "SUMO is drawn a little to the right. It has the same arrivals as the paper's protocol "
        "on the left, and so shares its luck. Bars are 95% intervals."
    )
    sumo_by_flow, sumo_by_red = (case_one.at(on_fig7, *each) for each in held)
    yield Picture(
        "fig7-sumo",
        f"Fig. 7 with SUMO. {beside}",
        plot_total_delay_with_sumo(by_flow, by_red, sumo_by_flow, sumo_by_red),
    )
    runs = Runs(fig9.paper.points, fig9.long.points)
    yield Picture(
        "fig9-sumo",
        f"Fig. 9 with SUMO. {beside}",
        plot_sd_with_sumo(runs, fig9.long.scenario.cycle, on_fig9),
    )
    for number, experiment, points, metric, headings in (
        (7, fig7, on_fig7, "total_delay", {"flow_minor": "minor flow (veh/h)", "red": "red (s)"}),
        (9, fig9, on_fig9, "sd_delay", {"green_major": "G₁ (s)"}),
    ):
        in_sumo = replace(experiment, long=replace(experiment.long, points=points))
        yield Table(
            f"fig{number}-sumo",
            f"SUMO's points on Fig. {number}: {METRICS[metric].heading}. fig{number}-sumo.csv has "
            "each road and figure.",
            in_sumo.long.table(),
            shown=case_one.main_rows(in_sumo, metric, headings),
            folded=True,
        )


def _undelayed_blocks(shares: pd.DataFrame) -> Iterator[Block]:
    yield Picture(
        "sumo-undelayed",
        "How far the theory's undelayed share is too high at equal greens, by the meaning of "
        "“undelayed”. Delay is against the same vehicle under permanent green; an empty road also "
        "counts what is lost behind other vehicles. Bars are 95% intervals. An open arrow is "
        "beyond the axis.",
        plot_undelayed_errors(shares, ABOUT_TEN_PERCENT, _LARGEST_ERROR_DRAWN),
    )
    yield Table(
        "sumo-undelayed",
        "Undelayed shares at equal greens. To take out the luck of a few replications, each is "
        "its difference from our simulator's on the same arrivals, added to a long run of ours.",
        shares,
        shown=_for_reading(shares, ["error", "error_low", "error_high"]),
        folded=True,
    )


def _for_reading(table: pd.DataFrame, relative: Sequence[str]) -> pd.DataFrame:
    shown = table.assign(**{name: table[name].map(percent) for name in relative})
    return shown.rename(columns=lambda name: name.replace("_", " "))
