"""The metrics of every scope of a scenario or a network, from its vehicles' delays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from stopline.core import Network, Result, Route, Scenario
from stopline.core.distribution import Floats
from stopline.core.network.scopes import approaches_of
from stopline.core.replay import mean_plan
from stopline.sim.measure import tally
from stopline.sim.measure.summary import summarise, total_stats
from stopline.sim.measure.tally import Tally

_UNMEASURED = [tally.STOPS, tally.REACH, tally.SPILLBACKS, tally.OVERFLOWS]


def scope_fields(
    case: Scenario | Network,
    rows: pd.DataFrame,
    seconds: Floats,
    trips: pd.DataFrame | None = None,
    **each_signal: Any,
) -> dict[str, Any]:
    """Return the fields of a `Result`, or of a `NetworkResult`, that hold metrics.

    `rows` has each vehicle's `approach` by number, its `delay` and its `group`, and `seconds` is
    how long each group lasts. Routes are taken from `trips`, if those are other rows.
    """
    below = case.run.undelayed_below
    if isinstance(case, Scenario):
        return _of_signal(case, rows, seconds)
    signals, first = {}, 0
    for signal in case.signals:
        end = first + len(signal.scenario.approaches)
        own = rows[rows["approach"].between(first, end - 1)]
        fields = _of_signal(signal.scenario, own.assign(approach=own["approach"] - first), seconds)
        signals[signal.name], first = Result(**each_signal, **fields), end
    cycles = {round(each.cycle or 0, 6) for each in signals.values()}
    cycle = cycles.pop() if len(cycles) == 1 else np.nan
    numbers = {name: number for number, name in enumerate(approaches_of(case))}
    routes = {}
    for route in case.routes:
        summed = _along(route, numbers, rows if trips is None else trips)
        routes[route.name] = total_stats(_tally(summed, 1, seconds, np.nan, below))
    whole = total_stats(_tally(rows.assign(approach=0), 1, seconds, cycle, below))
    return {"signals": signals, "routes": routes, "network": whole}


def _of_signal(scenario: Scenario, rows: pd.DataFrame, seconds: Floats) -> dict[str, Any]:
    names, cycle = [each.name for each in scenario.approaches], mean_plan(scenario).cycle
    counts = _tally(rows, len(names), seconds, cycle, scenario.run.undelayed_below)
    approaches, intersection = summarise(counts, names)
    return {"cycle": cycle, "approaches": approaches, "intersection": intersection}


def _along(route: Route, numbers: Mapping[str, int], rows: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each vehicle that has one at every approach of a route, with their sum."""
    if "vehicle" not in rows:
        return rows.iloc[:0]
    on_it = rows[rows["approach"].isin([numbers[name] for name in route.through])]
    trips = on_it.groupby([name for name in ("replication", "vehicle") if name in rows]).agg(
        delay=("delay", "sum"),
        group=("group", "min"),
        lines=("approach", "nunique"),
        crossings=("approach", "size"),
    )
    whole = (trips["lines"] == len(set(route.through))) & (trips["crossings"] == len(route.through))
    return trips[whole].assign(approach=0)


def _tally(rows: pd.DataFrame, size: int, seconds: Floats, cycle: float, below: float) -> Tally:
    groups, delay = len(seconds), rows["delay"].to_numpy()
    counts = Tally.empty(size, groups)
    cell = rows["approach"].to_numpy(np.intp) * groups + rows["group"].to_numpy(np.intp)
    order = np.argsort(cell, kind="stable")
    cells, starts = np.unique(cell[order], return_index=True)
    for index, delays in zip(cells.tolist(), np.split(delay[order], starts[1:]), strict=False):
        (at, group), gains = divmod(index, groups), delays[delays < 0]
        counts.add_delays(at, group, np.maximum(0.0, delays), below)
        # A distribution has nothing below zero, but the mean and the SD keep a fast driver's gain.
        counts.sums[at, group, [tally.DELAY, tally.DELAY_SQUARED]] += gains.sum(), gains @ gains
    counts.sums[:, :, tally.SECONDS] = seconds
    counts.sums[:, :, tally.CYCLES] = seconds / cycle
    counts.sums[:, :, tally.CROSSED] = counts.sums[:, :, tally.VEHICLES]
    counts.sums[:, :, _UNMEASURED] = np.nan
    return counts
