"""Delay at the second of two signals, against the paper's formula and against the signal alone."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from stopline.core import Approach, Network, Phase, Scenario, Stats
from stopline.core.network.parts import Link, Route, Signal
from stopline.core.text import listing
from stopline.core.traffic import Traffic
from stopline.experiments.judge.verdicts import DEFAULT_TOLERANCE, accepted, against, judge, outcome
from stopline.experiments.plots.neighbours import plot_platoons
from stopline.experiments.report import Finding, Picture, Table
from stopline.experiments.studies import claims
from stopline.experiments.studies.claims import Part
from stopline.experiments.studies.context import Context
from stopline.experiments.studies.corridor.runs import described, simulated, with_run
from stopline.experiments.views.tables import worst_verdict
from stopline.sim import NetworkSimulation
from stopline.theory import predict

CYCLE, LOSS, FLOW = 90, 5, 600
SPACINGS = (100, 400, 800, 1600, 3200)
LAGS = range(0, CYCLE, 10)
"""How long after the first signal's green, plus the time to drive the link, the second starts."""

_MAIN, _SIDE = (Approach(name=name, phase=(name,), flow=FLOW) for name in ("main", "side"))
SIGNAL = Scenario(
    phases=tuple(Phase(name=name, split=CYCLE / 2, loss=LOSS) for name in ("main", "side")),
    approaches=(_MAIN,),
)
_ALONE_REPLICATIONS = 4_000
_QUOTED = 0.1, 800  # the CV and the spacing whose delays the finding quotes


class Stream(NamedTuple):
    """The traffic on the link: how much its travel times vary, and the share that turned in."""

    travel_time_cv: float
    turning_share: float

    @property
    def replications(self) -> int:
        """Where half turn in, delay is near the edge of the tolerance and needs more runs."""
        return 120 if self.turning_share >= 0.5 else 30


STREAMS = (
    *(Stream(cv, 0) for cv in (0, 0.1, 0.2)),
    *(Stream(0.1, 0.25), Stream(0, 0.5), Stream(0.1, 0.5)),
)
_STREAM = list(Stream._fields)


def two_signals(signal: Scenario, stream: Stream, spacing: float, lag: float) -> Network:
    """Join two copies of a signal. As much traffic turns in at the first as turns off there."""
    first, shares = signal, {"first.main": 1 - stream.turning_share}
    if stream.turning_share:
        first = replace(signal, approaches=(_MAIN, _SIDE))
        shares["first.side"] = stream.turning_share
    offset = (_driving_time(spacing) + lag) % CYCLE
    return Network(
        signals=(
            Signal(name="first", scenario=first),
            Signal(name="second", scenario=signal, offset=offset),
        ),
        links=(Link(from_=shares, to=("second.main",), length=spacing),),
        routes=(Route(name="through", through=("first.main", "second.main")),),
        traffic=Traffic(travel_time_cv=stream.travel_time_cv),
        run=signal.run,
    )


def parts(context: Context) -> Iterator[Part]:
    """Simulate every stream, spacing and offset, and judge the second signal's approach."""
    signals = {stream: with_run(context, SIGNAL, stream.replications) for stream in STREAMS}
    networks = {
        (stream, spacing, lag): two_signals(signal, stream, spacing, lag)
        for stream, signal in signals.items()
        for spacing in SPACINGS
        for lag in LAGS
    }
    single = with_run(context, SIGNAL, _ALONE_REPLICATIONS)
    alone = simulated(context, {"alone": single})["alone"].approaches["main"]
    theory = predict(single).approaches["main"]
    runs = simulated(context, networks)
    table = pd.DataFrame(_row(*key, run, theory, alone) for key, run in runs.items()).round(3)
    context.settings["Two signals"] = (
        f"One lane, one way, with {FLOW} veh/h at {_MAIN.speed:g} km/h and {CYCLE / 2 - LOSS:g} s "
        f"of effective green in a {CYCLE} s cycle. Arrivals at the first signal are Poisson. "
        f"Replications: {table.replications.min()} to {table.replications.max()} for each point, "
        f"and {single.run.replications:,} for the signal alone. {described(single.run)}"
    )
    spacings = _by_spacing(table)
    formula = _formula_finding(table)
    context.answers.append(
        f"Downstream of another signal, its formula gives a mean delay of {theory.mean_delay:.0f} "
        f"s where simulated traffic has {table.simulated.min():.0f} to "
        f"{table.simulated.max():.0f} s, depending on the offset."
    )
    yield formula
    yield _alone_finding(spacings, table.alone[0])
    yield Picture(
        "corridor-platoons",
        "Mean delay at the second of two signals. The spread is the SD of travel times over their "
        "mean. Nobody overtakes, so long roads form new bunches behind slow drivers.",
        lambda: plot_platoons(table, DEFAULT_TOLERANCE),
    )
    yield Table(
        "corridor-platoons",
        "The second signal's mean delay in s at its best and worst offset, and whether it is that "
        "of the signal alone at all offsets. Time lost behind slower drivers is not part of that "
        "delay. corridor-platoons.csv has every offset, with intervals and the SD of delay.",
        table,
        shown=spacings,
        folded=True,
        grouped=2,
    )


def _driving_time(spacing: float) -> float:
    return 3.6 * spacing / _MAIN.speed


def _row(
    stream: Stream, spacing: float, lag: float, run: NetworkSimulation, theory: Stats, alone: Stats
) -> dict[str, Any]:
    row: dict[str, Any] = stream._asdict()
    row |= {"spacing": spacing, "offset": run.timed.signals[1].offset, "lag": lag}
    second = run.approaches["second.main"]
    row["degree_of_saturation"] = second.degree_of_saturation
    for prefix, metric in (("", "mean_delay"), ("sd_", "sd_delay")):
        predicted, value = getattr(theory, metric), getattr(second, metric)
        interval = (second.ci95 or {})[metric]
        low, high = interval or (None, None)
        found = {"theory": predicted, "simulated": value, "low": low, "high": high}
        found["verdict"] = judge(predicted, value, interval)
        row |= {prefix + name: each for name, each in found.items()}
    route = run.routes["through"]
    moving = (route.mean_travel_time or 0) - (route.mean_delay or 0)
    return row | {
        "alone": alone.mean_delay,
        "as_alone": _as_alone(second, alone),
        "lost_following": max(0.0, moving - _driving_time(spacing)),
        "first_blocked_share": run.approaches["first.main"].blocked_share,
        "replications": run.replications,
    }


def _as_alone(second: Stats, alone: Stats) -> str:
    """Judge the signal alone as a model of the second signal, allowing for both intervals."""
    interval, ends = ((each.ci95 or {})["mean_delay"] for each in (second, alone))
    verdicts = {against(accepted(end, DEFAULT_TOLERANCE), interval) for end in ends or ()}
    return verdicts.pop() if len(verdicts) == 1 else "undecided"


def _by_spacing(table: pd.DataFrame) -> pd.DataFrame:
    return table.groupby([*_STREAM, "spacing"], sort=False, as_index=False).agg(
        least_delay=("simulated", "min"),
        most_delay=("simulated", "max"),
        as_alone=("as_alone", worst_verdict),
        lost_following=("lost_following", "mean"),
    )


def _formula_finding(table: pd.DataFrame) -> Finding:
    theory, least, most = table.theory[0], table.simulated.min(), table.simulated.max()
    agrees = int((table.verdict == "agrees").sum())
    cv, spacing = _QUOTED
    quoted = table.query(f"travel_time_cv == {cv} and turning_share == 0 and spacing == {spacing}")
    return Finding(
        "The paper's mean delay holds downstream of another signal.",
        outcome(table.verdict),
        f"It gives {theory:.0f} s at every offset, where simulated traffic has {least:.0f} to "
        f"{most:.0f} s. After {spacing} m, with travel times that vary by {cv:.0%}, through "
        f"traffic still has {quoted.simulated.min():.0f} to {quoted.simulated.max():.0f} s.",
        f"At every spacing and offset, the paper's mean delay downstream is {claims.WITHIN}. "
        f"That is so in {agrees} of {len(table)} cases.",
        {"theory": theory, "least_delay": least, "most_delay": most, "agrees": agrees},
    )


def _alone_finding(spacings: pd.DataFrame, alone: float) -> Finding:
    """Judge each stream by whether any of its spacings gives the delay of the signal alone."""
    verdicts = [
        next(each for each in ("agrees", "undecided", "differs") if each in set(rows.as_alone))
        for _, rows in spacings.groupby(_STREAM)
    ]
    enough = spacings[spacings.as_alone == "agrees"]
    evidence = f"No spacing up to {max(SPACINGS):,} m clearly gives that at every offset"
    if len(enough):
        evidence += ", except " + listing(
            f"{listing([f'{each:,} m' for each in rows.spacing])} when {turning:.0%} of the "
            f"traffic turns in and travel times vary by {cv:.0%}"
            for (cv, turning), rows in enough.groupby(_STREAM)
        )
    return Finding(
        "Far enough from its neighbour, a signal behaves as if alone.",
        outcome(verdicts),
        f"Alone, its mean delay is {alone:.0f} s. {evidence}.",
        "For every kind of traffic there is a spacing at which, at all offsets, the same signal's "
        f"simulated mean delay under Poisson arrivals is {claims.WITHIN}.",
        {"alone": alone, "least_spacing": enough.spacing.min() if len(enough) else None},
    )
