"""One controller's events, in the order of their times."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from stopline.core.distribution import Floats
from stopline.importers.events import codes


@dataclass(frozen=True, eq=False)
class DeviceLog:
    """One device's events. Times are in s after the `midnight` that starts the log's first day."""

    name: str
    midnight: np.datetime64
    times: Floats
    codes: NDArray[np.uint16]
    parameters: NDArray[np.uint16]

    @cached_property
    def phase_rows(self) -> dict[int, NDArray[np.intp]]:
        """Each phase's own events. At one instant, the start of a green comes last."""
        rows = np.flatnonzero(np.isin(self.codes, codes.OF_PHASE))
        rows = rows[np.lexsort((self.codes[rows] == codes.GREEN, self.times[rows]))]
        phases = self.parameters[rows]
        return {phase: rows[phases == phase] for phase in np.unique(phases).tolist()}

    def rows_of(self, phase: int, *events: int) -> NDArray[np.intp]:
        """Return the rows of a phase that have one of these event codes."""
        rows = self.phase_rows.get(phase, np.zeros(0, dtype=np.intp))
        return rows[np.isin(self.codes[rows], events)]

    @cached_property
    def of_overlaps(self) -> "DeviceLog":
        """The same log with the overlaps in place of the phases, so that one rule reads both."""
        recoded = np.arange(codes.LARGEST + 1, dtype=np.uint16)
        recoded[list(codes.OF_PHASE)] = 0
        recoded[list(codes.OF_OVERLAP)] = list(codes.OF_OVERLAP.values())
        return replace(self, codes=recoded[self.codes])

    @cached_property
    def _detector_rows(self) -> dict[int, NDArray[np.intp]]:
        return {c: np.flatnonzero(self.codes == c) for c in (codes.DETECTOR_OFF, codes.DETECTOR_ON)}

    def actuations(self, channels: Sequence[int], *, off: bool = False) -> Floats:
        """Return the times at which any of these detectors came on, or went off."""
        rows = self._detector_rows[codes.DETECTOR_OFF if off else codes.DETECTOR_ON]
        return self.times[rows[np.isin(self.parameters[rows], channels)]]

    def clock(self, seconds: float) -> str:
        """Write a time of the log as a date and time, such as 2024-05-13 15:04:05."""
        return str(self.midnight + np.timedelta64(int(seconds), "s"))[:19].replace("T", " ")
