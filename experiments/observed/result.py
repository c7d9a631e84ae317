"""Observed delays as a result, which keeps the vehicles that its metrics came from."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stopline.core import Network, NetworkResult, Result, Scenario, Stats
from stopline.core.distribution import Floats
from stopline.experiments.observed.cycles import cycle_numbers, roads_of
from stopline.experiments.observed.files import DETAILS
from stopline.experiments.observed.scopes import scope_fields

SAMPLE_SHARE = 0.7
"""Vehicles that make up less than this share of the flow are only a sample of the traffic."""


@dataclass(frozen=True, eq=False)
class FileRows:
    """The rows of a file that belong to the case, with the number of each one's `approach`."""

    case: Scenario | Network
    table: pd.DataFrame

    @cached_property
    def vehicles(self) -> pd.DataFrame:
        unknown = dict.fromkeys(("time", *DETAILS), np.nan) | {"replication": 0}
        lacking = {name: value for name, value in unknown.items() if name not in self.table}
        rows = self.table.assign(**lacking)
        rows["time"] = rows.pop("drawn").fillna(rows["time"])
        rows["free_speed"] = rows["free_speed"].where(rows["free_speed"] > 0) / 3.6
        crossings = rows["crossing"].fillna(rows["time"] + rows["seen"]).to_numpy()
        cycles, roads = np.zeros(len(rows), np.intp), list(roads_of(self.case).values())
        for number in rows["approach"].unique():
            own = (rows["approach"] == number).to_numpy()
            cycles[own] = cycle_numbers(roads[number], crossings[own])
        span = int(np.ptp(cycles)) + 1
        return rows.assign(cycle=cycles + span * rows["replication"])


@dataclass(frozen=True, kw_only=True, repr=False)
class Observation(Result):
    """The result of a file of delays, which still knows its vehicles."""

    _source: FileRows = field(compare=False, repr=False)
    _rows: pd.DataFrame = field(compare=False, repr=False)
    _seconds: Floats = field(compare=False, repr=False)

    def batches(self) -> list[dict[str, Stats]]:
        """Return each approach's metrics in each batch, or in each group of replications."""
        rows = self._rows
        kind: dict[str, Any] = {"kind": self.kind, "source": self.source}
        blank = NetworkResult if isinstance(self, NetworkResult) else Result
        parts = ((rows[rows["group"] == at], [at]) for at in range(len(self._seconds)))
        fields = (
            scope_fields(self._source.case, own.assign(group=0), self._seconds[at], **kind)
            for own, at in parts
        )
        return [dict(blank(**kind | each).approaches) for each in fields]

    @property
    def vehicles(self) -> pd.DataFrame:
        """A row for each vehicle, in s, m and m/s, with NaN for what the file does not say.

        `approach` is a number, `time` the free-flow arrival, and `seen` the delay as it was given.
        """
        return self._source.vehicles


@dataclass(frozen=True, kw_only=True, repr=False)
class NetworkObservation(NetworkResult, Observation):
    """An `Observation` of a network."""
