"""A simulation's vehicles and paths, read as an observer beside the road would read them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stopline.core import Network, Scenario
from stopline.core.distribution import Floats
from stopline.core.network.scopes import approaches_of
from stopline.sim import Simulation

_WHO = ["replication", "approach", "vehicle"]
_JUST_PAST_M = 1e-6  # so that a vehicle that stands at a place passes it only when it moves off


@dataclass(frozen=True, eq=False)
class Crossings:
    """A run with its rows. In both tables, `approach` is the approach's number in the case."""

    case: Scenario | Network
    run: Simulation

    @cached_property
    def vehicles(self) -> pd.DataFrame:
        return self._numbered(self.run.vehicles)

    @cached_property
    def paths(self) -> pd.DataFrame:
        return self._numbered(self.run.trajectories)

    def passing(self, rows: pd.DataFrame, positions: Any) -> Floats:
        """Return when these rows of `vehicles` pass positions, in m past their own stop lines."""
        legs, trip, along = self._trips
        own = rows[_WHO].merge(legs, how="left", on=_WHO)
        known, own_trip = own["trip"].notna().to_numpy(), own["trip"].fillna(0).to_numpy()
        if not known.any():
            return np.full(len(rows), np.nan)
        wanted = own["line"].fillna(0).to_numpy() + positions
        # Complex numbers sort by their real part first, so one search serves every trip.
        at = np.searchsorted(trip + 1j * along, own_trip + 1j * (wanted + _JUST_PAST_M)) - 1
        at = np.maximum(at, np.searchsorted(trip, own_trip))
        time, speed, rate = (
            self.paths[n].to_numpy()[at] for n in ("time", "speed", "acceleration")
        )
        rest = wanted - along[at]
        reached = np.sqrt(np.maximum(0.0, speed**2 + 2 * rate * np.maximum(0.0, rest)))
        moving = (speed + reached > 0) & (np.abs(rest) > _JUST_PAST_M)
        taken = np.divide(2 * rest, speed + reached, out=np.zeros(len(rest)), where=moving)
        return np.where(known, time + taken, np.nan)

    @cached_property
    def _trips(self) -> tuple[pd.DataFrame, Any, Floats]:
        """Join each vehicle's legs. Return the legs, and each row's trip and place along it."""
        paths, case = self.paths, self.case
        who = paths[_WHO].to_numpy()
        changes = np.diff(who, axis=0, prepend=-1) != 0
        new_leg, lengths = changes.any(axis=1), np.zeros(len(approaches_of(case)))
        new_trip = new_leg
        if isinstance(case, Network):
            new_trip = changes[:, 0] | changes[:, 2]
            links = (case.link_into.get(name) for name in case.groups)
            lengths = np.array([link.length if link else 0.0 for link in links])
        trip = np.cumsum(new_trip)
        passed = np.cumsum(np.where(new_leg & ~new_trip, lengths[who[:, 1]], 0.0))
        line = passed - passed[new_trip][trip - 1]
        legs = paths.loc[new_leg, _WHO].assign(trip=trip[new_leg], line=line[new_leg])
        return legs.drop_duplicates(_WHO), trip, line + paths["position"].to_numpy()

    def _numbered(self, rows: pd.DataFrame | None) -> pd.DataFrame:
        assert rows is not None
        numbers = {name: number for number, name in enumerate(approaches_of(self.case))}
        parts = rows.filter(["signal", "approach"])
        # There are millions of rows and few approaches, so each name is put together only once.
        which = parts.groupby(list(parts), sort=False, observed=True).ngroup().to_numpy()
        firsts = parts.iloc[np.unique(which, return_index=True)[1]].to_numpy()
        return rows.assign(approach=np.array([numbers[".".join(e)] for e in firsts], int)[which])
