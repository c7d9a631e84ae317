"""Divide observed vehicles into the groups from which confidence intervals are computed."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stopline.core.distribution import Floats
from stopline.experiments.observed.cycles import cycle_groups
from stopline.sim.measure.tally import replication_groups

FEWEST_VEHICLES = 10
"""An approach with fewer vehicles gets no confidence interval."""

_FEWEST_BATCHES, MOST_BATCHES = 5, 20
_CYCLES_PER_BATCH = 5
_FEWEST_OF_CYCLES = 10  # batches, where there are that many cycles
# A gap this long, in cycles and in mean gaps, is a pause in the observing and not in the traffic.
_PAUSE_CYCLES, _PAUSE_GAPS = 3, 20


class Groups(NamedTuple):
    """Each vehicle's group, and the `seconds` that each group covers, or NaN if that is unknown.

    `replications` is None if the groups are batches.
    """

    of_vehicle: NDArray[np.intp]
    seconds: Floats
    replications: int | None


def group_vehicles(
    rows: pd.DataFrame, *, cycle: float, flow: float, cycles: NDArray[np.intp] | None
) -> Groups:
    """Group by replication if there are several, or else in batches. `flow` is in veh/h.

    `rows` has each vehicle's `approach`, and may have its `time` and `replication`. Given the
    vehicles' `cycles`, a batch holds whole ones.
    """
    count, approach = len(rows), rows["approach"].to_numpy()
    time = rows["time"].to_numpy() if "time" in rows else None
    run = np.zeros(count, np.intp)
    if "replication" in rows:
        run = np.unique(rows["replication"], return_inverse=True)[1]
    gaps = np.full(count, np.nan) if time is None else _gaps(time, run, cycle)
    if runs := int(run.max()):
        sizes = [len(group) for group in replication_groups(runs + 1)]
        group = np.repeat(np.arange(len(sizes)), sizes)[run]
        return Groups(group, np.bincount(group, gaps).astype(float), runs + 1)

    period = gaps.sum() if np.isfinite(gaps.sum()) else 3600 * count / max(flow, 1.0)
    batches = int(np.clip(period / cycle // _CYCLES_PER_BATCH, _FEWEST_BATCHES, MOST_BATCHES))
    batches = batches if count >= FEWEST_VEHICLES else 1
    if cycles is not None and batches > 1:
        group = cycle_groups(cycles, max(batches, _FEWEST_OF_CYCLES))
        return Groups(group, np.bincount(group, gaps).astype(float), None)
    group = np.empty(count, np.intp)
    if time is None:  # a file may list one approach after another
        orders = [np.flatnonzero(approach == each) for each in np.unique(approach)]
    else:
        orders = [np.lexsort((approach, time))]
    for order in orders:
        group[order] = np.arange(len(order)) * batches // len(order)
    group = np.unique(group, return_inverse=True)[1]
    return Groups(group, np.bincount(group, gaps).astype(float), None)


def _gaps(time: Floats, run: NDArray[np.intp], cycle: float) -> Floats:
    """Return the time since the vehicle before. The first, and one after a pause, get the mean."""
    order = np.lexsort((time, run))
    gaps = np.diff(time[order], prepend=np.nan)
    gaps[np.diff(run[order], prepend=-1) != 0] = np.nan
    known = gaps[np.isfinite(gaps)]
    if not known.sum():
        return np.full(len(time), np.nan)
    usual = known[known <= _PAUSE_CYCLES * cycle]
    longest = max(_PAUSE_CYCLES * cycle, _PAUSE_GAPS * (usual if usual.sum() else known).mean())
    gaps[~(gaps <= longest)] = known[known <= longest].mean()
    return np.asarray(gaps[np.argsort(order)])
