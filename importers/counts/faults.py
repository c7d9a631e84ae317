"""Patterns that traffic does not make: running totals, rates, spikes and outages."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from stopline.core.text import some
from stopline.importers.counts.clock import time_text
from stopline.importers.counts.options import Remarks
from stopline.importers.counts.values import runs_of

_FEWEST_TO_TELL = 4
_SHORTEST_OUTAGE = 5  # minutes, as a red signal stops an approach for less
_LEAST_LEVEL = 5  # vehicles in each interval beside the zeros
# Random traffic leaves a stretch empty once in three million times where 15 vehicles are due.
# One movement needs more, as turns come in bursts.
_LEAST_MISSED, _LEAST_MISSED_ON_ONE_MOVEMENT = 15, 30
_FEWEST_MULTIPLES = 24  # that are all multiples of 2 by chance in one count of 17 million
_SPIKE_RATIO, _LEAST_SPIKE = 5, 100


def check_not_cumulative(file: str, vehicles: pd.DataFrame, remarks: Remarks) -> None:
    """Warn if no movement ever falls, as when a count board is read without being reset."""
    totals = vehicles.sum(axis=1).to_numpy()
    if min(vehicles.shape) < _FEWEST_TO_TELL or (vehicles.diff() < 0).to_numpy().any():
        return
    growth = 2 if len(totals) > _FEWEST_TO_TELL + 1 else 3  # A short count may end at its peak.
    if totals[-1] >= growth * totals[0] and totals[-1] > 0:
        remarks.warn(
            f"{file}: no movement ever falls from one interval to the next, as in running totals. "
            "If they are, the volumes are too high. In the file, subtract each row from the next.",
            "running-totals",
        )


def check_not_rates(file: str, vehicles: pd.DataFrame, minutes: int, remarks: Remarks) -> None:
    """Warn if every number could be an interval's count scaled up to an hour."""
    table, factor = vehicles.to_numpy(), 60 // minutes
    if factor > 1 and len(np.unique(table)) >= _FEWEST_MULTIPLES and not (table % factor).any():
        remarks.warn(
            f"{file}: every number is a multiple of {factor}, as rates in veh/h would be. They are "
            "taken as counts. If they are rates, put 'veh/h' in a title above them.",
            "rates-in-doubt",
        )


def check_spikes(vehicles: pd.DataFrame, remarks: Remarks) -> None:
    """Warn of a count far above all others of its movement, as where cells have moved sideways."""
    if len(vehicles) < 3:
        return
    second, most = np.sort(table := vehicles.to_numpy(), axis=0)[-2:]
    excess = np.where(most >= _SPIKE_RATIO * second, most - second, 0)
    at = int(excess.argmax())
    if excess[at] >= _LEAST_SPIKE:
        movement, start = str(vehicles.columns[at]), vehicles.index[int(table[:, at].argmax())]
        remarks.warn(
            f"{movement} has {most[at]:,} vehicles at {time_text(start)}, and at most "
            f"{second[at]:,} in any other interval. The number is used. Check that row for a "
            "typing error, or for cells that have moved.",
            "spike",
            scope=movement,
            size=excess[at],
        )


def check_outages(
    vehicles: pd.DataFrame, stretches: list[np.ndarray], minutes: int, remarks: Remarks
) -> None:
    """Warn where busy traffic drops to zero, at the intersection, on a leg or on a movement.

    `vehicles` should leave out the heavy ones, which may have been counted by other means.
    """
    movements = [str(each) for each in vehicles.columns]
    table, starts = vehicles.to_numpy(), vehicles.index.to_numpy()
    told = np.zeros(table.shape, dtype=bool)
    for scope in dict.fromkeys([None, *(movement[:2] for movement in movements), *movements]):
        columns = [at for at, name in enumerate(movements) if name.startswith(scope or "")]
        counts, spans, missed = table[:, columns].sum(axis=1), [], 0
        least = _LEAST_MISSED_ON_ONE_MOVEMENT if scope in movements else _LEAST_MISSED
        for rows, level in (each for part in stretches for each in _zeros(counts, part)):
            long = len(rows) * minutes >= _SHORTEST_OUTAGE and level * len(rows) >= least
            if long and level >= _LEAST_LEVEL and not told[rows][:, columns].all():
                told[rows[:, None], columns] = True
                first, last = starts[rows[[0, -1]]]
                spans.append(f"{time_text(first)}-{time_text(last + minutes)}")
                missed += level * len(rows)
        if spans:
            remarks.warn(
                f"{scope or 'The whole intersection'} has no cars in {some(spans)}, though it "
                "is busy beside that time. If the counter was out of order, the volumes are too "
                "low and the peak hour may be wrong. The zeros are used as they stand.",
                "outage",
                scope=scope,
                size=missed,
            )


def _zeros(counts: np.ndarray, stretch: np.ndarray) -> Iterator[tuple[np.ndarray, int]]:
    """Yield each run of zeros in a stretch of rows, with the lower of the counts beside it."""
    own = counts[stretch]
    for start, end in runs_of(own == 0):
        if beside := [own[at] for at in (start - 1, end) if 0 <= at < len(own)]:
            yield stretch[start:end], int(min(beside))
