"""The scenario or network that repeats what the tracks show."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import pandas as pd

from stopline.core import Approach, Link, Network, Route, Run, Scenario, Signal, Traffic
from stopline.core.green_log import UNNAMED_SIGNAL, GreenLog
from stopline.core.recorded import ArrivalLog
from stopline.importers.trajectories.approaches import Measured
from stopline.importers.trajectories.greens import Plan
from stopline.importers.trajectories.tracks import Line


def build(
    name: str,
    lines: Sequence[Line],
    figures: Mapping[str, Measured],
    plans: Mapping[str, Plan],
    *,
    arrivals: pd.DataFrame,
    greens: GreenLog | None,
    origin: float,
    replay: bool,
) -> Scenario | Network:
    """Return a scenario for one signal, or a network for several.

    `arrivals` and `greens` are on the run's clock, which starts at `origin` on the tracks' clock.
    """
    traffic, run = Traffic(), Run(baseline="free-flow")
    if replay:
        times = {str(at): tuple(own) for at, own in arrivals.groupby("approach")["time"]}
        traffic = Traffic(arrivals="replay", arrivals_file=ArrivalLog(times), greens_file=greens)
        run = replace(run, **_period(arrivals["time"], [plan.cycle for plan in plans.values()]))
    signals = []
    for signal, plan in plans.items():
        approaches = tuple(
            _approach(line, figures[line.name], plan, alone=len(plans) == 1, replay=replay)
            for line in lines
            if line.signal == signal
        )
        scenario = Scenario(phases=tuple(plan.phases), approaches=approaches)
        if len(plans) == 1:
            return replace(scenario, name=name, traffic=traffic, run=run)
        offset = round((plan.zero - origin) % plan.cycle, 3)
        signals.append(
            Signal(
                name=signal or UNNAMED_SIGNAL,
                scenario=scenario,
                offset=offset,
                own_traffic=frozenset(),
            )
        )
    links, routes = _streets(lines, arrivals)
    return Network(
        signals=tuple(signals), links=links, routes=routes, name=name, traffic=traffic, run=run
    )


def _approach(line: Line, own: Measured, plan: Plan, *, alone: bool, replay: bool) -> Approach:
    return Approach(
        name=line.name if alone else line.approach,
        phase=tuple(plan.serving[line.name]),
        flow=round(own.flow or 0, 1),
        lanes=own.lanes,
        speed=own.speed,
        traffic={} if replay else {"arrivals": "profile", "profile": own.profile},
    )


def _period(times: "pd.Series[float]", cycles: Sequence[float]) -> dict[str, Any]:
    """Return a measured period that holds all arrivals, in whole cycles of every signal."""
    longest = max(cycles)
    spare = longest * (len(set(cycles)) > 1)
    start = longest * math.floor(max(times.min() - spare, 0) / longest)
    end = longest * (math.floor(times.max() / longest) + 1) + spare
    # The warm-up is rounded up to whole cycles, so it must not be written a hair too long.
    warmup = math.floor(start / 60 * 1000) / 1000
    return {"warmup_minutes": warmup, "minutes": round((end - start) / 60, 3)}


def _streets(
    lines: Sequence[Line], arrivals: pd.DataFrame
) -> tuple[tuple[Link, ...], tuple[Route, ...]]:
    """Join the lines of each street, with the shares of vehicles that were seen to drive on."""
    vehicles = {name: set(own) for name, own in arrivals.groupby("approach")["vehicle"]}
    links, routes = [], []
    for street in dict.fromkeys(line.street for line in lines if line.street):
        own = [line for line in lines if line.street == street]
        joined = []
        for before, after in pairwise(own):
            share = len(vehicles[before.name] & vehicles[after.name]) / len(vehicles[before.name])
            length = round(after.position - before.position, 1)
            if round(share, 4) and length and before.signal != after.signal:
                from_ = {before.name: round(share, 4)}
                joined.append(Link(from_=from_, to=(after.name,), length=length))
        links += joined
        if joined and len(joined) == len(own) - 1:
            routes.append(Route(name=street, through=tuple(line.name for line in own)))
    return tuple(links), tuple(routes)
