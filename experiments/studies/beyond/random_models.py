"""The random model beside the paper's, and beside the formulas that engineers use."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from stopline.core import Approach, Phase, Run, Scenario
from stopline.core.text import MISSING, percent
from stopline.experiments.analyses.sweep.running import sweep
from stopline.experiments.batch.designs import Setting
from stopline.experiments.batch.points import with_replications
from stopline.experiments.judge.comparison import compare
from stopline.experiments.judge.verdicts import DEFAULT_TOLERANCE, outcome
from stopline.experiments.plots.case_one import Runs, plot_sd
from stopline.experiments.plots.random_traffic import add_random_curve, plot_scoreboard
from stopline.experiments.report import Block, Finding, Picture, Table
from stopline.experiments.studies.case_one import runs as case_one
from stopline.experiments.studies.case_one.claims import WITHIN
from stopline.experiments.studies.context import Context
from stopline.theory import predict

_MODELS = ("shockwave", "random", "webster", "hcm", "akcelik")
_SIGNALS = ((60, 15, 1), (90, 40, 1), (120, 55, 3))  # cycle, effective green, lanes
_SATURATIONS = (0.3, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 1.0, 1.1, 1.2)
_BANDS = {"x ≤ 0.7": 0.7, "0.8-0.9": 0.9, "0.95-1": 1.0, "1.1-1.2": 1.2}
_LOSS_S = 5


def replicated(scenario: Scenario, context: Context, count: int) -> Scenario:
    """With `count` replications on the fast engine. A slower one keeps its default."""
    fast = context.engine in (None, "fast")
    return with_replications(scenario, count if fast else None)


def fig9_random(context: Context) -> Iterator[Block]:
    """Fig. 9 again, with the random model's curve."""
    experiment = context.shared(case_one.green_splits)
    points = experiment.long.points
    greens = [point.labels["green_major"] for point in points]
    papers = [point.check("sd_delay") for point in points]
    ours = [
        compare(predict(each.scenario, "random"), each.simulation).check("sd_delay")
        for point in points
        if (each := point.validation)
    ]
    our_worst, paper_worst = (
        max((c.error for c in checks if c.error is not None), key=abs, default=None)
        for checks in (ours, papers)
    )
    yield Finding(
        "The random model gives the SD of delay at every split of Fig. 9, the tightest too.",
        outcome(check.verdict for check in ours),
        f"It agrees at {sum(c.verdict == 'agrees' for c in ours)} of {len(ours)} splits, with a "
        f"largest error of {percent(our_worst)}. The paper's largest is {percent(paper_worst)}.",
        f"Held if the intersection's SD is {WITHIN} at every split.",
    )
    figure = plot_sd(Runs(experiment.paper.points, points), experiment.long.scenario.cycle)
    yield Picture(
        "fig9_random",
        "Fig. 9 with the random model, which counts the queues that a green leaves behind.",
        add_random_curve(figure, greens, [check.theory for check in ours]),
    )
    rows = [
        [green, paper.theory, our.theory, our.simulated, our.low, our.high, our.verdict]
        for green, paper, our in zip(greens, papers, ours, strict=True)
    ]
    columns = ["green_major", "shockwave", "random", "simulated", "low", "high", "verdict"]
    caption = "The SD of delay in s by both models, and the random model's verdict."
    yield Table("fig9_random", caption, pd.DataFrame(rows, columns=columns), folded=True)


def scoreboard(context: Context) -> Iterator[Block]:
    """Five models' errors in mean delay against the degree of saturation."""
    table = pd.concat([_errors(context, *signal) for signal in _SIGNALS], ignore_index=True)
    context.settings["Scoreboard"] = (
        "one approach, whose flow is the degree of saturation times its capacity. The 30 minutes "
        "start with a red and no queue, as the hcm and akcelik formulas assume."
    )
    for model, rows in table.groupby("model", sort=False):
        yield _range_of(str(model), rows)
    yield Picture(
        "scoreboard",
        "Each model's error in mean delay, relative to simulated Poisson traffic over 30 minutes. "
        f"The band is ±{DEFAULT_TOLERANCE:.0%}. A line ends where its model has no answer.",
        plot_scoreboard(table, DEFAULT_TOLERANCE),
    )
    yield Table(
        "scoreboard",
        "The largest error in mean delay over the three signals, by degree of saturation. "
        "scoreboard.csv has every point.",
        table,
        shown=_largest_errors(table),
    )


def _errors(context: Context, cycle: float, green: float, lanes: int) -> pd.DataFrame:
    name = f"Green {green} s of {cycle} s, {lanes} lane{'s' * (lanes > 1)}"
    road = Approach(name="road", phase=("green",), flow=1, lanes=lanes)
    red = Phase(name="red", split=cycle - green - _LOSS_S, loss=0)
    phases = (red, Phase(name="green", split=green + _LOSS_S, loss=_LOSS_S))
    base = Scenario(name=name, phases=phases, approaches=(road,), run=Run(warmup_minutes=0))
    capacity = base.capacity(road)
    base = replace(base, approaches=(replace(road, flow=round(capacity / 2)),))
    done = sweep(
        context.scenario(replicated(base, context, case_one.LONG_REPLICATIONS), settable=False),
        [Setting({"x": x}, {"approach.road.flow": x * capacity}) for x in _SATURATIONS],
        _MODELS,
        engine=context.engine or "fast",
        jobs=context.jobs,
        cluster=context.cluster,
        progress=context.progress,
    )
    rows = [
        [name, point.labels["x"], model, c.theory, c.simulated, c.low, c.high, c.error, c.verdict]
        for model in _MODELS
        for point in done.points
        for c in [point.check("mean_delay", model=model)]
    ]
    figures = ["theory", "simulated", "low", "high", "error"]
    table = pd.DataFrame(
        rows, columns=["signal", "degree_of_saturation", "model", *figures, "verdict"]
    )
    return table.astype(dict.fromkeys(figures, float)).round(4)


def _range_of(model: str, rows: pd.DataFrame) -> Finding:
    failing = rows.degree_of_saturation[rows.verdict != "agrees"]
    good = [x for x in _SATURATIONS if failing.empty or x < failing.min()]
    reach = f", including all up to x = {good[-1]:g}" if good and len(failing) else ""
    worst = rows.iloc[int(rows.error.abs().argmax())]
    return Finding(
        f"Model '{model}' gives the mean delay at degrees of saturation x from 0.3 to 1.2.",
        outcome(rows.verdict.fillna("differs")),
        f"It agrees at {len(rows) - len(failing)} of {len(rows)} points{reach}. Its largest "
        f"error is {percent(float(worst.error))}, at x = {worst.degree_of_saturation:g}.",
        f"Held if it has an answer {WITHIN} at every point.",
    )


def _largest_errors(table: pd.DataFrame) -> pd.DataFrame:
    bands = pd.cut(table.degree_of_saturation, [0, *_BANDS.values()], labels=list(_BANDS))
    shown = {model: {"model": model} for model in _MODELS}
    for (model, band), errors in table.error.groupby([table.model, bands], observed=True):
        known = errors.dropna()
        shown[str(model)][str(band)] = percent(max(known, key=abs)) if len(known) else MISSING
    return pd.DataFrame(shown.values())
