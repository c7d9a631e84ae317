"""Count how each phase's greens ended, and measure its walks and pedestrian clearances."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stopline.core import limits
from stopline.importers.events import codes
from stopline.importers.events.cycles import Cycles
from stopline.importers.events.log import DeviceLog
from stopline.importers.events.stretches import Stretches

_RECALLED_SHARE = 0.95


@dataclass(frozen=True)
class Endings:
    """How many of a phase's greens ended in each way."""

    gap_outs: int
    max_outs: int
    force_offs: int


@dataclass(frozen=True, kw_only=True)
class Crossing:
    """A phase's pedestrian service. `walk` and `clearance` are in s, or None if not logged whole.

    `walks` is their number, and `served` the share of whole cycles that had one.
    """

    walks: int
    served: float
    walk: float | None
    clearance: float | None

    def calls_an_hour(self, cycle: float) -> float | None:
        """Return the rate of random calls that gives as many walks, or None for a recall."""
        if self.served >= _RECALLED_SHARE:
            return None
        return min(-math.log1p(-self.served) * 3600 / cycle, limits.MAX_PEDESTRIANS)


def count_endings(log: DeviceLog, inside: NDArray[np.bool_]) -> dict[int, Endings]:
    """Count each phase's endings among the rows `inside`. A log may hold none of their codes."""
    ended = [log.parameters[inside & (log.codes == code)] for code in codes.ENDINGS]
    if not any(map(len, ended)):
        return {}
    return {phase: Endings(*(int(np.sum(e == phase)) for e in ended)) for phase in log.phase_rows}


def measure_crossings(log: DeviceLog, stretches: Stretches, cycles: Cycles) -> dict[int, Crossing]:
    """Measure the pedestrian service of each phase that showed a walk."""
    rows = np.flatnonzero(np.isin(log.codes, codes.OF_CROSSING) & (stretches.of_row >= 0))
    found = {}
    for phase in log.phase_rows:
        own = rows[log.parameters[rows] == phase]
        times, events = log.times[own], log.codes[own]
        if not (starts := times[events == codes.WALK]).size:
            continue
        whole = (np.diff(events) == 1) & (np.diff(stretches.of_row[own]) == 0)
        walks, clearances = (
            np.diff(times)[whole & (events[:-1] == code)] for code in codes.OF_CROSSING[:2]
        )
        with_walk = np.unique(cycles.number(cycles.joined(starts[cycles.holds(starts)])))
        found[phase] = Crossing(
            walks=len(starts),
            served=len(with_walk) / len(cycles),
            # A phase may rest in walk, so a short walk shows the setting better than the median.
            walk=_seconds(walks, 0.1),
            clearance=_seconds(clearances, 0.5),
        )
    return found


def _seconds(lengths: NDArray[np.float64], quantile: float) -> float | None:
    lengths = lengths[lengths <= limits.MAX_CYCLE_S]
    return round(float(np.quantile(lengths, quantile)), 1) if lengths.size else None
