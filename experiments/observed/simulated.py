"""The simulator as a model: its delays, measured as the observed ones were."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from stopline.core import Network, NetworkResult, Notice, Result, Scenario, Stats
from stopline.core.network.scopes import approaches_of
from stopline.core.text import count
from stopline.experiments.observed.paths import Crossings
from stopline.experiments.observed.result import Observation
from stopline.experiments.observed.scopes import scope_fields
from stopline.experiments.observed.twins import (
    SAME_ARRIVAL_S,
    Twins,
    find_twins,
    replayed_arrivals,
    run_with_rows,
    stretch_ends,
    unlinked,
)
from stopline.sim.engines import engine_for, job_of

_ENOUGH_VEHICLES = 200_000
"""Over all replications. Beyond these, a mean's noise is far below that of any observation."""
_OF_INTERVALS = ("few-replications", "no-intervals")


@dataclass(frozen=True, eq=False)
class Simulated:
    """The simulator's answer, and the twins of the observed vehicles if arrivals were replayed."""

    result: Result
    twins: Twins | None = field(repr=False)


def simulate_observed(case: Scenario | Network, observed: Result, **options: Any) -> Simulated:
    """Simulate what was observed. `options` are those of `simulate`.

    An approach whose arrivals are replayed answers with the twins of its observed vehicles. Any
    other, and every route, answers with all its vehicles in a run of the whole case.
    """
    names, replayed = list(approaches_of(case)), replayed_arrivals(case)
    seen = observed.vehicles if isinstance(observed, Observation) else None
    size = _replications(case, sum(map(len, replayed.values())), options)
    alone, twins, parts, notices = unlinked(case), None, [], []
    if seen is not None and seen["approach"].isin(replayed).any():
        twins = find_twins(alone, seen, size, paths=True, **options)
        notices += [*twins.crossings.run.warnings, *_about_pairs(twins, names)]
        twins = replace(twins, delay=np.where(_mostly_paired(twins), twins.delay, np.nan))
        usable = twins.paired
        approach = np.tile(twins.rows["approach"][usable], size)
        parts.append(pd.DataFrame({"approach": approach, "delay": twins.delay[:, usable].ravel()}))
    paired = set(parts[0]["approach"].unique()) if parts else set()
    others = [
        number
        for number, name in enumerate(names)
        if number not in paired and (observed.approaches[name].vehicles or not paired)
    ]
    trips = None
    if others or (isinstance(case, Network) and case.routes):
        paths = seen is not None and bool(seen["to"].notna().any())
        whole = twins.crossings if twins and alone is case else None
        whole = whole or run_with_rows(case, size, paths=paths, **options)
        trips = _over_stretches(whole, seen if paths else None).assign(group=0)
        parts.append(trips[trips["approach"].isin(others)])
        notices += [each for each in whole.run.warnings if others or alone is case]
    rows = pd.concat([part[["approach", "delay"]] for part in parts]).assign(group=0)
    seconds = _seconds(case, observed, paired=bool(paired)) * size
    kind = {"kind": "theory", "source": "simulation"}
    locked = bool(rows["delay"].isna().any() or (trips is not None and trips["delay"].isna().any()))
    kept = rows.iloc[:0] if locked else rows
    fields = scope_fields(case, kept, np.array([seconds]), kept if locked else trips, **kind)
    result = (NetworkResult if isinstance(case, Network) else Result)(
        **kind,  # type: ignore[arg-type]
        **fields,
        warnings=tuple(n for n in dict.fromkeys(notices) if Notice.of(n).code not in _OF_INTERVALS),
        details={"replications": size},
    )
    as_model = result.with_stats(lambda s: replace(s, ci95=None) if s.vehicles else Stats())
    return Simulated(as_model, twins if paired else None)


def _replications(case: Scenario | Network, replayed: int, options: dict[str, Any]) -> int:
    job = job_of(case, controller=options.get("controller"))
    asked = case.run.replications or engine_for(job, options.get("engine")).default_replications
    return int(
        np.clip(_ENOUGH_VEHICLES // max(1, case.vehicles_per_replication, replayed), 1, asked)
    )


def _seconds(case: Scenario | Network, observed: Result, *, paired: bool) -> float:
    """Return how long one replication's vehicles take to arrive. Twins take as long as the real."""
    whole = observed.intersection
    if paired:
        return 3600 * (whole.vehicles or 0) / (whole.throughput or np.nan)
    road = job_of(case).roads[0]
    return road.end - road.begin


def _mostly_paired(twins: Twins) -> Any:
    """Mark the rows of the approaches where at least half have twins. Fewer are mere chance."""
    shares = pd.Series(twins.paired).groupby(twins.rows["approach"]).transform("mean")
    return shares.to_numpy() >= 0.5


def _about_pairs(twins: Twins, names: list[str]) -> Iterator[Notice]:
    for number, paired in pd.Series(twins.paired).groupby(twins.rows["approach"]):
        if left := int((~paired).sum()):
            name = names[int(number)]
            text = (
                f"Approach '{name}': {left:,} of {count(len(paired), 'observed vehicle')} cannot "
                f"be paired, as no replayed arrival in the measured period is within "
                f"{SAME_ARRIVAL_S} s of their `time`. They still count among the observed."
            )
            if paired.mean() < 0.5:
                text += " So no pairs are given there. Check that both files share a clock."
            yield Notice(text, "unpaired-vehicles", scope=name, size=left)


def _over_stretches(crossings: Crossings, seen: pd.DataFrame | None) -> pd.DataFrame:
    """Return a run's vehicles, with delays over each approach's median observed stretch."""
    vehicles = crossings.vehicles
    if seen is None:
        return vehicles
    usual = seen.groupby("approach")[["from", "to", "free_speed"]].median()
    start, end, stated = usual.reindex(vehicles["approach"]).to_numpy().T
    speeds = np.array([each.speed / 3.6 for each in approaches_of(crossings.case).values()])
    speed, end = speeds[vehicles["approach"]], stretch_ends(end)
    drawn, arrival = vehicles["drawn"].to_numpy(), vehicles["arrival"].to_numpy()
    entered = crossings.passing(vehicles, np.nan_to_num(start))
    if isinstance(crossings.case, Network):
        arrival = np.where(vehicles.duplicated(["replication", "vehicle"]), drawn, arrival)
    # A path starts where following has already held the vehicle back, which free flow would not.
    entered = np.where(np.isnan(start), drawn, entered - (arrival - drawn))
    length = end - np.nan_to_num(start)
    taken = crossings.passing(vehicles, np.nan_to_num(end)) - entered
    delay = taken - length / np.where(np.isnan(stated), speed, stated)
    return vehicles.assign(delay=np.where(np.isnan(end), vehicles["delay"], delay))
