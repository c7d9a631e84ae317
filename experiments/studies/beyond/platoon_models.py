"""The models of platoons beside the others, at the second of two signals."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from stopline.core.metrics import METRICS
from stopline.core.text import listing
from stopline.experiments.analyses.sweep.result import Sweep
from stopline.experiments.batch.designs import Setting
from stopline.experiments.judge.comparison import Check
from stopline.experiments.plots.random_traffic import plot_scoreboard
from stopline.experiments.plots.validity_map import MapPanel, plot_validity_map
from stopline.experiments.report import Finding, Picture, Section, Table
from stopline.experiments.studies import claims
from stopline.experiments.studies.claims import Part
from stopline.experiments.studies.context import Context
from stopline.experiments.studies.corridor import platoons
from stopline.experiments.studies.corridor.runs import described, with_run

MODELS = ("shockwave", "random-profile", "shockwave-profile", "hcm")
SATURATIONS = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95)

_STREAM, _SPACING = platoons.Stream(travel_time_cv=0, turning_share=0.25), 600
_REPLICATIONS = 200
_SCOPE, _X = "second.main", "degree_of_saturation"
_SCORED = {0: "Platoon on time", 70: "Platoon 20 s late", 30: "Platoon 30 s early"}
_JUDGED = ("mean_delay", "sd_delay")


class _Runs(NamedTuple):
    sweep: Sweep
    table: pd.DataFrame

    def checks(self, model: str, metric: str) -> list[Check]:
        return [point.check(metric, _SCOPE, model) for point in self.sweep.points]


def on_the_scoreboard(context: Context) -> Iterator[Part]:
    """Judge each model's mean delay at every load and offset, and draw three of the offsets."""
    runs = context.shared(_runs)
    yield _finding(runs, "random-profile", "mean_delay")
    rows = runs.table[runs.table.metric == "mean_delay"]
    drawn = pd.concat(rows[rows.lag == lag].assign(signal=name) for lag, name in _SCORED.items())
    picture = Picture(
        "scoreboard_platoons",
        "Each model's error at the second of two signals, for three offsets.",
        lambda: plot_scoreboard(drawn, runs.sweep.tolerance),
    )
    others = [_finding(runs, model, "mean_delay") for model in MODELS if model != "random-profile"]
    yield Section("Other models behind a signal", [*others, picture], "appendix")
    seconds = (rows.theory - rows.simulated).abs().groupby([rows.model, rows[_X]], sort=False)
    yield Table(
        "scoreboard_platoons",
        "The mean absolute error in mean delay in s behind a signal, over nine offsets, by degree "
        "of saturation. scoreboard_platoons.csv has every point.",
        rows.drop(columns="metric"),
        shown=seconds.mean().round(1).unstack(sort=False).reset_index(),
    )


def on_the_validity_map(context: Context) -> Iterator[Part]:
    """Map each model's error over the degree of saturation and the offset."""
    runs = context.shared(_runs)
    panels = [
        MapPanel(f"{model}: {METRICS[metric].label}", runs.sweep.points, model, _SCOPE, metric)
        for metric in _JUDGED
        for model in (
            "shockwave-profile",
            "random-profile",
            "hcm" if metric == "mean_delay" else "shockwave",
        )
    ]
    keys = {_X: [f"{x:g}" for x in SATURATIONS], "lag": [f"{lag:g}" for lag in platoons.LAGS]}
    titles = ["degree of saturation", "platoon comes before the green by (s)"]
    picture = Picture(
        "validity_platoons",
        "The models' errors at the second of two signals. hcm gives no SD.",
        lambda: plot_validity_map(panels, keys, runs.sweep.tolerance, titles=titles),
    )
    findings = [_finding(runs, model, "sd_delay") for model in MODELS if "profile" in model]
    yield Section("Behind another signal", [*findings, picture], "appendix")
    agreeing = (runs.table.verdict == "agrees").groupby([runs.table.model, runs.table.metric])
    yield Table(
        "validity_platoons",
        f"At how many of the {len(runs.sweep.points)} points behind a signal each model agrees. "
        "validity_platoons.csv has every point.",
        runs.table,
        shown=agreeing.sum().unstack().reset_index(),
    )


def _finding(runs: _Runs, model: str, metric: str) -> Finding:
    checks = runs.checks(model, metric)
    return claims.judged(
        f"Behind another signal, {model} gives the {METRICS[metric].label}.",
        checks,
        f"It {claims.agreement(checks)}.",
        f"At every degree of saturation and offset, the model is {claims.WITHIN}.",
    )


def _runs(context: Context) -> _Runs:
    signal = with_run(context, platoons.SIGNAL, _REPLICATIONS)
    network = platoons.two_signals(signal, _STREAM, _SPACING, lag=0)
    capacity, wave = signal.capacity(signal.approaches[0]), network.signals[1].offset
    settings = [
        Setting(
            {_X: x, "lag": lag},
            {"signal.first.approach.*.flow": x * capacity, "signal.second.offset": wave + lag},
        )
        for x in SATURATIONS
        for lag in platoons.LAGS
    ]
    on_fast = replace(context, execution=replace(context.execution, engine="fast"))
    done = on_fast.sweep(network, settings, model=list(MODELS), scope=_SCOPE)
    context.settings["Behind a signal"] = (
        f"Two identical signals {_SPACING} m apart on one lane, with "
        f"{platoons.CYCLE / 2 - platoons.LOSS:g} s of effective green in {platoons.CYCLE} s. "
        f"{_STREAM.turning_share:.0%} of the traffic turns in at the first. The models are "
        f"{listing(MODELS)}, and hcm has its progression factor. Each point has "
        f"{signal.run.replications:,} replications. {described(signal.run)}"
    )
    table = done.table()
    table = table[(table["scope"] == _SCOPE) & table["metric"].isin(_JUDGED)]
    table = table.drop(columns="scope").assign(error=table.theory / table.simulated - 1)
    return _Runs(done, table.round(4))
