"""Peachtree Street's delays: observed, simulated and predicted, for each approach and route."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stopline.core import Network, with_values
from stopline.experiments.observed.pairs import pairs_table
from stopline.experiments.observed.twins import arrival_keys, find_twins, run_with_rows, unlinked
from stopline.importers import TrajectoriesImport
from stopline.theory import predict

OBSERVED, SIMULATED, CALIBRATED = "observed", "simulation", "calibrated"
FORMULAS = ("shockwave", "hcm", "shockwave-profile", "random-profile")

_REPLICATIONS = 50

Row = dict[str, Any]
Folds = Sequence[tuple[set[int], Network]]
"""Cycles, each with the case that is to simulate them."""


@dataclass(frozen=True, eq=False)
class Street:
    """The import, its `network`, and the `vehicles` that `read_observed` found in its delays."""

    imported: TrajectoriesImport
    network: Network
    vehicles: pd.DataFrame
    options: Mapping[str, Any]  # of `simulate`

    @property
    def replications(self) -> int:
        return self.network.run.replications or _REPLICATIONS

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """Each observed vehicle with its cycle, and its twin in the uncalibrated simulator."""
        return self._pairs(self.network)

    @cached_property
    def trips(self) -> pd.DataFrame:
        """The vehicles that drove a whole route, with their rows at its first signal."""
        first = {route.name: route.through[0] for route in self.network.routes}
        trips = self.imported.trips.assign(approach=self.imported.trips["route"].map(first))
        at_entry = self.imported.observed.drop(columns="delay")
        cycles = self.pairs[["approach", "vehicle", "cycle"]]
        return trips.merge(at_entry).merge(cycles).sort_values("time", kind="stable")

    def observed(self) -> Iterator[Row]:
        for scope, own in self.pairs.groupby("approach"):
            yield _with_errors(scope, own["observed"], own["cycle"])
        for scope, own in self.trips.groupby("route"):
            yield _with_errors(scope, own["delay"], own["cycle"])

    def simulated(self, source: str, cases: Folds) -> Iterator[Row]:
        """Give the simulator's figures. Each case answers for the vehicles of its own cycles."""
        pairs = (
            (self.pairs if case is self.network else self._pairs(case))[
                self.pairs["cycle"].isin(cycles)
            ]
            for cycles, case in cases
        )
        for scope, own in pd.concat(pairs).groupby("approach"):
            yield _pooled(scope, source, own, own["observed"])
        trips = (self._driven(case)[self.trips["cycle"].isin(cycles)] for cycles, case in cases)
        for scope, own in pd.concat(trips).groupby("route"):
            yield _pooled(scope, source, own, own["delay"])

    def between_signals(self) -> pd.Series:
        """Return each route's mean delay on the stretches that end at no signal."""
        at_signals = self.imported.observed.groupby("vehicle")["delay"].sum()
        rest = self.trips["delay"] - self.trips["vehicle"].map(at_signals)
        return rest.groupby(self.trips["route"]).mean()

    def predicted(self) -> Iterator[Row]:
        """Give the formulas' figures, from the arrival profiles that the simulator met."""
        linked = with_values(self.network, {"traffic.arrivals": "poisson", **self._profiles()})
        alone = replace(linked, links=(), routes=())
        for model in FORMULAS:
            each: Any = predict(alone, model), predict(linked, model)
            for scope, stats in (each[0].approaches | each[1].routes).items():
                yield {
                    "scope": scope,
                    "source": model,
                    "mean": stats.mean_delay,
                    "sd": stats.sd_delay,
                }

    def _profiles(self) -> Row:
        keys: Row = {}
        for name, group in self.network.groups.items():
            keys[f"{group.key}.arrivals"] = "profile"
            keys[f"{group.key}.profile"] = self.imported.approaches[name].profile
        return keys

    def _pairs(self, case: Network) -> pd.DataFrame:
        twins = find_twins(unlinked(case), self.vehicles, self.replications, **self.options)
        return pairs_table(twins, list(case.groups))

    def _driven(self, case: Network) -> pd.DataFrame:
        """Let the real vehicles enter, and the simulator drive them through all the signals.

        A twin's delay is the real one, plus the time by which it is later at the last stop line.
        """
        names, seen = list(case.groups), self.imported.observed
        speeds = seen["approach"].map({name: g.approach.speed for name, g in case.groups.items()})
        # A twin enters its stretch when the real vehicle did, whatever its own free speed.
        later = 3.6 * seen["from_position"] * (1 / seen["free_speed"] - 1 / speeds)
        seen = seen.assign(time=(seen["time"] + later).clip(lower=0))
        seen = seen.sort_values("time", kind="stable")
        real = dict(list(seen.groupby("approach")))
        times = {names.index(r.through[0]): real[r.through[0]]["time"] for r in case.routes}
        entering = with_values(case, arrival_keys(case, times))  # type: ignore[arg-type]
        rows = run_with_rows(entering, self.replications, paths=False, **self.options).vehicles
        parts = []
        for route in case.routes:
            ends = route.through[0], route.through[-1]
            first, last = (rows[rows["approach"] == names.index(name)] for name in ends)
            first = first.sort_values(["replication", "drawn", "vehicle"])
            whose = real[ends[0]]["vehicle"].to_numpy()[first.groupby("replication").cumcount()]
            whole = first[["replication", "vehicle"]].assign(real=whose).merge(last)
            crossed = real[ends[1]].set_index("vehicle")["crossing"]
            parts.append(whole.assign(late=whole["departure"] - whole["real"].map(crossed)))
        late = pd.concat(parts).groupby("real")["late"]
        return self.trips.assign(
            simulated=self.trips["delay"] + self.trips["vehicle"].map(late.mean()),
            simulated_sd=self.trips["vehicle"].map(late.std(ddof=0)),
        )


def _pooled(scope: object, source: str, twins: pd.DataFrame, observed: pd.Series) -> Row:
    """The SD is over all vehicles of all replications, and not that of the twins' means."""
    return {
        "scope": scope,
        "source": source,
        "mean": twins["simulated"].mean(),
        "sd": np.sqrt(twins["simulated"].var() + (twins["simulated_sd"] ** 2).mean()),
        "vehicle_error": (twins["simulated"] - observed).abs().mean(),
    }


def _with_errors(scope: object, delays: pd.Series, cycles: pd.Series) -> Row:
    """Standard errors come from leaving out one cycle at a time, as its vehicles share a fate."""
    without = pd.DataFrame(delays[cycles != each].agg(["mean", "std"]) for each in cycles.unique())
    errors = np.sqrt((len(without) - 1) * without.var(ddof=0))
    return {
        "scope": scope,
        "source": OBSERVED,
        "vehicles": len(delays),
        "mean": delays.mean(),
        "sd": delays.std(),
        "mean_se": errors["mean"],
        "sd_se": errors["std"],
    }
