"""The busiest hour, and its peak hour factor."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from stopline.core import InputError
from stopline.core.arguments import argument
from stopline.core.text import some
from stopline.importers.counts.clock import DAY, time_text
from stopline.importers.counts.reader import Survey
from stopline.importers.period import Period

_HOUR = 60
_QUARTER = 15


@dataclass(frozen=True)
class Hour:
    """One hour of a count. `start` is in the survey's minutes.

    `pedestrians` has their number by the direction whose approach they cross.
    """

    start: int
    vehicles: pd.DataFrame
    heavy: pd.DataFrame | None
    minutes: int
    pedestrians: dict[str, int]

    @cached_property
    def volume(self) -> int:
        return int(self.vehicles.to_numpy().sum())

    @cached_property
    def phf(self) -> float | None:
        """Return the peak hour factor, or None if the intervals do not make up 15 minutes."""
        if _QUARTER % self.minutes:
            return None
        totals = self.vehicles.to_numpy().sum(axis=1)
        quarters = np.convolve(totals, np.ones(_QUARTER // self.minutes), "valid")
        return self.volume / (4 * float(quarters.max()))

    @property
    def heavy_share(self) -> float | None:
        return None if self.heavy is None else int(self.heavy.to_numpy().sum()) / self.volume

    @property
    def step(self) -> int:
        """Return the length in minutes of each step of the demand profile."""
        return self.minutes if _QUARTER % self.minutes else _QUARTER

    @property
    def times(self) -> str:
        return f"{time_text(self.start)}-{time_text(self.start + _HOUR)}"


def parse_period(text: str | None) -> tuple[int, int]:
    """Return the first minute of the day and the number of minutes in which the hour must lie."""
    period = Period.of(text)
    minutes = period.length // 60
    if period.half_day:  # the hour need only start in that half
        minutes += _HOUR - 1
    elif minutes % 5 == 4:  # 07:00-07:59 is an hour
        minutes += 1
    if minutes < _HOUR:
        raise InputError(
            f"{text} is shorter than an hour.", "Give an hour or more.", key=argument("period")
        )
    return period.start // 60, minutes


def busiest_hour(survey: Survey, period: tuple[int, int]) -> Hour | None:
    """Return the period's busiest hour that has traffic and no gap, or the first of equals."""
    count = _HOUR // survey.minutes
    starts = survey.vehicles.index.to_numpy()
    if len(starts) < count:
        return None
    sums = np.append(0, survey.vehicles.to_numpy().sum(axis=1).cumsum())
    first = starts[: len(starts) - count + 1]
    usable = survey.elapsed[count - 1 :] - survey.elapsed[: len(first)] == _HOUR - survey.minutes
    if period[1] < DAY:
        usable &= (first - period[0]) % DAY + _HOUR <= period[1]
    volumes = np.where(usable, sums[count:] - sums[:-count], 0)
    if not volumes.any():
        return None
    rows = slice(best := int(volumes.argmax()), best + count)
    heavy = None if survey.heavy is None else survey.heavy.iloc[rows]
    walking = survey.pedestrians.reindex(starts[rows]).sum()
    pedestrians = {str(direction): int(count) for direction, count in walking.items()}
    return Hour(int(starts[best]), survey.vehicles.iloc[rows], heavy, survey.minutes, pedestrians)


def no_hour(survey: Survey, period: str | None) -> InputError:
    if not survey.vehicles.to_numpy().any():
        return InputError("every count is 0.", "Check the file.", source=survey.file)
    return InputError(
        f"no hour {f'of {period} ' if period else ''}was counted without a gap and with traffic. "
        f"The counts cover {some(counted_spans(survey))}.",
        "Choose another period." if period else "A peak hour needs one.",
        source=survey.file,
        key=argument("period") if period else "",
    )


def counted_spans(survey: Survey) -> list[str]:
    """List the spans of time that were counted without a gap."""
    starts, found = survey.vehicles.index, []
    for rows in survey.stretches:
        begin, end = int(starts[rows[0]]), int(starts[rows[-1]]) + survey.minutes
        length = f" ({(end - begin) / _HOUR:g} hours)" if end - begin >= DAY else ""
        found.append(f"{time_text(begin)}-{time_text(end)}{length}")
    return list(dict.fromkeys(found))
