"""Replay observed vehicles in the simulator, and find each one's simulated twin."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stopline.core import Network, Scenario, with_values
from stopline.core.distribution import Floats
from stopline.core.network.scopes import approaches_of
from stopline.core.recorded import EVERY_APPROACH, ArrivalLog
from stopline.experiments.observed.paths import Crossings
from stopline.sim import simulate

SAME_ARRIVAL_S = 0.05

_AT_THE_LINE_M = 10.0
"""A stretch that ends this little short of the line ends at it, where a simulated queue starts."""


@dataclass(frozen=True, eq=False)
class Twins:
    """The twins of observed vehicles. Arrays have a row for each replication, and NaN for none.

    `rows` are the observed vehicles of the replayed approaches, one for each column. `vehicle` is
    the twin's number in the first replication.
    """

    crossings: Crossings
    rows: pd.DataFrame
    delay: Floats
    vehicle: Floats
    simulated: pd.DataFrame  # their rows of `crossings.vehicles`, replication by replication

    @property
    def paired(self) -> NDArray[np.bool_]:
        return np.asarray(np.isfinite(self.delay).all(axis=0))

    def passing(self, positions: Floats) -> Floats:
        """Return when each twin passes its position, in m past the stop line."""
        times = self.simulated["departure"].to_numpy()
        if positions.any():
            times = self.crossings.passing(self.simulated, np.tile(positions, len(self.delay)))
        return times.reshape(self.delay.shape)


def signals_by_scope(case: Scenario | Network) -> dict[str, tuple[str, Scenario]]:
    """Return the dotted key of each approach's table and its signal's scenario, by its scope."""
    if isinstance(case, Scenario):
        return {each.name: (f"approach.{each.name}", case) for each in case.approaches}
    return {name: (group.key, group.signal.scenario) for name, group in case.groups.items()}


def replayed_arrivals(case: Scenario | Network) -> dict[int, Floats]:
    """Return the times of the approaches whose arrivals are replayed, by the approach's number."""
    found, signals = {}, signals_by_scope(case)
    for number, (name, approach) in enumerate(approaches_of(case).items()):
        scenario = signals[name][1]
        traffic = scenario.traffic_of(approach)
        if traffic.arrivals == "replay" and traffic.arrivals_file:
            found[number] = np.array(traffic.arrivals_file.times_of(approach.name, scenario.name))
    return found


def arrival_keys(case: Scenario | Network, times: Mapping[int, Floats]) -> dict[str, Any]:
    """Return the dotted keys with which approaches, by their numbers, replay these times."""
    keys, values = [key for key, _ in signals_by_scope(case).values()], dict[str, Any]()
    for number, own in times.items():
        log = ArrivalLog({EVERY_APPROACH: tuple(np.sort(own).tolist())})
        values |= {f"{keys[number]}.arrivals": "replay", f"{keys[number]}.arrivals_file": log}
    return values


def unlinked(case: Scenario | Network) -> Scenario | Network:
    """Return a network without links if that lets an approach behind one replay its arrivals."""
    if isinstance(case, Scenario):
        return case
    names = list(case.groups)
    if all(case.is_entry(names[number]) for number in replayed_arrivals(case)):
        return case
    return replace(case, links=(), routes=())


def run_with_rows(
    case: Scenario | Network, replications: int, *, paths: bool, **options: Any
) -> Crossings:
    sized = replace(case, run=replace(case.run, replications=replications))
    return Crossings(sized, simulate(sized, rows=True, trajectories=paths, **options))


def find_twins(
    case: Scenario | Network,
    seen: pd.DataFrame,
    replications: int,
    *,
    paths: bool = False,
    **options: Any,
) -> Twins:
    """Simulate an `unlinked` case, and measure the twins as the observed vehicles were measured."""
    logs, approaches = replayed_arrivals(case), list(approaches_of(case).values())
    rows = seen[seen["approach"].isin(logs)].reset_index(drop=True)
    own = {number: np.flatnonzero(rows["approach"] == number) for number in logs}
    speed = np.array([each.speed / 3.6 for each in approaches])[rows["approach"]]
    stated = rows["free_speed"].fillna(pd.Series(speed)).to_numpy()
    # A twin enters the stretch when the real vehicle did, so another speed moves its arrival.
    later = np.round(np.nan_to_num(rows["from"].to_numpy() * (1 / stated - 1 / speed)), 3)
    times, runs = rows["time"].to_numpy(), rows["replication"].to_numpy()
    due, moved = np.full(len(rows), np.nan), {}
    for number, log in logs.items():
        at = _matched(times[own[number]], runs[own[number]], log)
        mine, at = own[number][at >= 0], at[at >= 0]
        if later[mine].any():
            shifts = np.full(len(log), np.median(later[mine]))
            shifts[at] = later[mine]
            moved[number] = log = np.maximum(0.0, log + shifts)
        due[mine] = log[at]
    if moved:
        case = with_values(case, arrival_keys(case, moved))  # type: ignore[type-var]
    ends = stretch_ends(rows["to"].to_numpy())
    stretched = bool(np.isfinite(ends).any())
    crossings = run_with_rows(case, replications, paths=paths or stretched, **options)

    vehicles = crossings.vehicles
    vehicle, first = np.full(len(rows), np.nan), vehicles[vehicles["replication"] == 0]
    for number, mine in own.items():
        theirs = first[first["approach"] == number].sort_values(["drawn", "vehicle"])
        at = _matched(due[mine], runs[mine], theirs["drawn"].to_numpy())
        vehicle[mine[at >= 0]] = theirs["vehicle"].to_numpy()[at[at >= 0]]
    wanted = {"approach": rows["approach"].to_numpy(), "vehicle": np.nan_to_num(vehicle, nan=-1)}
    twins = pd.DataFrame({name: np.tile(each, replications) for name, each in wanted.items()})
    twins = twins.astype(int).assign(replication=np.repeat(range(replications), len(rows)))
    twins = twins.merge(vehicles.drop_duplicates(list(twins)), how="left", on=list(twins))
    shape = (replications, len(rows))
    delay = twins["delay"].to_numpy().reshape(shape)
    if stretched:
        passed = crossings.passing(twins, np.tile(np.nan_to_num(ends), replications))
        delay = np.where(np.isnan(ends), delay, passed.reshape(shape) - due + later - ends / stated)
    return Twins(crossings, rows, delay, vehicle, twins)


def stretch_ends(positions: Floats) -> Floats:
    return np.where((positions < 0) & (positions > -_AT_THE_LINE_M), 0.0, positions)


def _matched(times: Floats, runs: Any, listed: Floats) -> NDArray[np.intp]:
    """Return the place of each time among those `listed`, or -1. A run's ties go in order."""
    if not (len(listed) and len(times)):
        return np.full(len(times), -1)
    nearest = np.searchsorted((listed[1:] + listed[:-1]) / 2, times)
    near = np.abs(listed[nearest] - times) <= SAME_ARRIVAL_S
    first = np.where(near, np.searchsorted(listed, listed[nearest]), -1)
    key = runs * (len(listed) + 1) + first
    order, ties = np.argsort(key, kind="stable"), np.empty(len(key), np.intp)
    ties[order] = np.arange(len(key)) - np.searchsorted(key[order], key[order])
    at = np.minimum(first + ties, len(listed) - 1)
    return np.where(near & (at == first + ties) & (listed[at] - times <= SAME_ARRIVAL_S), at, -1)
