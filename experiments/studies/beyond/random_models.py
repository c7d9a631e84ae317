"""The random model beside the paper's, and beside the formulas that engineers use."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from stopline.core import Approach, Phase, Run, Scenario
from stopline.core.text import MISSING, count, percent
from stopline.experiments.batch.designs import Setting
from stopline.experiments.judge.comparison import compare
from stopline.experiments.judge.verdicts import DEFAULT_TOLERANCE, outcome
from stopline.experiments.plots.random_traffic import plot_scoreboard
from stopline.experiments.report import Finding, Picture, Table
from stopline.experiments.studies import claims
from stopline.experiments.studies.beyond import platoon_models
from stopline.experiments.studies.case_one import runs
from stopline.experiments.studies.claims import Part
from stopline.experiments.studies.context import Context
from stopline.experiments.views.tables import drawing, error_span
from stopline.theory import predict

_MODELS = {
    "shockwave": "The paper's model",
    "random": "Our random model",
    "webster": "Webster's formula",
    "hcm": "The HCM formula",
    "akcelik": "Akçelik's formula",
}
_SIGNALS = ((60, 15, 1), (90, 40, 1), (120, 55, 3))  # cycle, effective green, lanes
_SATURATIONS = (0.3, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 1.0, 1.1, 1.2)
_BANDS = {"up to 0.7": 0.7, "0.8 to 0.9": 0.9, "0.95 to 1": 1.0, "1.1 to 1.2": 1.2}
_LOSS_S = 5


def fig9_random(context: Context) -> Iterator[Part]:
    """Fig. 9 again, with the curve of Stopline's model for random traffic."""
    experiment = context.shared(runs.green_splits)
    points = experiment.long.points
    greens = [point.labels["green_major"] for point in points]
    ours = [
        compare(predict(run.timed, "random"), run).check("sd_delay")
        for run in map(runs.simulation_of, points)
    ]
    yield claims.judged(
        "Our random model, which counts leftover queues, gives Fig. 9's SD at every split.",
        ours,
        f"Its error is {error_span(ours)}, and it {claims.agreement(ours, 'splits')}.",
        f"At every split, the intersection's SD is {claims.WITHIN}.",
    )
    sds = [check.theory for check in ours]
    draw = drawing("case_one:plot_sd", experiment.runs(), experiment.scenario.cycle, sds)
    yield Picture("fig9_random", "Fig. 9 with the random model.", draw)
    measured = ("simulated", "low", "high")
    rows = [
        {"green_major": green, "shockwave": paper.theory, "random": our.theory}
        | {name: getattr(our, name) for name in (*measured, "verdict")}
        | {f"{name}_{runs.PAPER_REPLICATIONS}": getattr(paper, name) for name in measured}
        for green, point, our in zip(greens, experiment.paper.points, ours, strict=True)
        for paper in [point.check("sd_delay")]
    ]
    caption = "The SD of delay in s by both models, and the random model's verdict."
    yield Table("fig9_random", caption, rows)


def scoreboard(context: Context) -> Iterator[Part]:
    """The models' errors in mean delay, at a signal alone and behind another."""
    table = pd.concat([_errors(context, *signal) for signal in _SIGNALS], ignore_index=True)
    context.settings["Scoreboard"] = (
        "One approach, whose flow is the degree of saturation times its capacity. The 30 minutes "
        "start with a red and no queue, as the hcm and akcelik formulas assume."
    )
    for model, rows in table.groupby("model", sort=False):
        yield _range_of(str(model), rows)
    yield Picture(
        "scoreboard",
        "Errors at three lone signals. The paper's model is shockwave.",
        lambda: plot_scoreboard(table, DEFAULT_TOLERANCE),
    )
    yield Table(
        "scoreboard",
        "The largest error in mean delay over the three signals, by degree of saturation. "
        "scoreboard.csv has every point.",
        table,
        shown=_largest_errors(table),
    )
    yield from platoon_models.on_the_scoreboard(context)


def _errors(context: Context, cycle: float, green: float, lanes: int) -> pd.DataFrame:
    name = f"Green {green} s of {cycle} s, {count(lanes, 'lane')}"
    road = Approach(name="road", phase=("green",), flow=1, lanes=lanes)
    red = Phase(name="red", split=cycle - green - _LOSS_S, loss=0)
    phases = (red, Phase(name="green", split=green + _LOSS_S, loss=_LOSS_S))
    base = Scenario(name=name, phases=phases, approaches=(road,), run=Run(warmup_minutes=0))
    capacity = base.capacity(road)
    base = replace(base, approaches=(replace(road, flow=round(capacity / 2)),))
    done = context.sweep(
        context.scenario(context.replicated(base), settable=False),
        [Setting({"x": x}, {"approach.road.flow": x * capacity}) for x in _SATURATIONS],
        model=list(_MODELS),
    )
    rows = [
        [name, point.labels["x"], model, c.theory, c.simulated, c.low, c.high, c.error, c.verdict]
        for model in _MODELS
        for point in done.points
        for c in [point.check("mean_delay", model=model)]
    ]
    numbers = ["theory", "simulated", "low", "high", "error"]
    table = pd.DataFrame(
        rows, columns=["signal", "degree_of_saturation", "model", *numbers, "verdict"]
    )
    return table.astype(dict.fromkeys(numbers, float)).round(4)


def _range_of(model: str, rows: pd.DataFrame) -> Finding:
    agrees = int((rows.verdict == "agrees").sum())
    worst = rows.iloc[int(rows.error.abs().argmax())]
    return Finding(
        f"{_MODELS[model]} gives the mean delay at every load.",
        outcome(rows.verdict.fillna("differs")),
        f"It agrees at {agrees} of {len(rows)} points. Its largest error is "
        f"{percent(float(worst.error))}, at {worst.degree_of_saturation:.0%} of capacity.",
        f"At degrees of saturation from {_SATURATIONS[0]} to {_SATURATIONS[-1]}, the model has an "
        f"answer, which is {claims.WITHIN}.",
        {"agrees": agrees, "points": len(rows), "largest_error": float(worst.error)},
    )


def _largest_errors(table: pd.DataFrame) -> pd.DataFrame:
    bands = pd.cut(table.degree_of_saturation, [0, *_BANDS.values()], labels=list(_BANDS))
    shown = {model: {"model": model} for model in _MODELS}
    for (model, band), errors in table.error.groupby([table.model, bands], observed=True):
        known = errors.dropna()
        shown[str(model)][str(band)] = percent(max(known, key=abs)) if len(known) else MISSING
    return pd.DataFrame(shown.values())
