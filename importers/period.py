"""The part of a log that the user chose."""

import datetime
import re
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from stopline.core import InputError
from stopline.core.distribution import Floats

_DAY_S = 86_400
_TIME = r"(\d\d?)(?::?([0-5]\d))?\s*(?:([ap])m)?"
_RANGE = re.compile(rf"{_TIME}\s*(?:-|–|to)\s*{_TIME}", re.IGNORECASE)


@dataclass(frozen=True)
class Period:
    """`length` s from `start` s after midnight, on one date or on every day."""

    start: int = 0
    length: int = _DAY_S
    date: datetime.date | None = None

    @classmethod
    def of(cls, hours: str | None, date: str | datetime.date | None) -> Self:
        if isinstance(date, str):
            try:
                date = datetime.date.fromisoformat(date.strip())
            except ValueError:
                raise InputError(f"--date: write '{date}' as year-month-day: 2024-05-13.") from None
        if hours is None:
            return cls(date=date)
        match = _RANGE.fullmatch(hours.strip())
        start, end = (_seconds(*match.groups()[at : at + 3]) if match else None for at in (0, 3))
        # In 4-6pm, the 4 could be either.
        if start is None or end is None or start == end or (match and match[6] and not match[3]):
            raise InputError(
                f"--period: write '{hours}' as two different times of day, such as 16:00-18:00."
            )
        return cls(start % _DAY_S, (end - start) % _DAY_S or _DAY_S, date)

    def days(self, midnight: np.datetime64, times: Floats) -> NDArray[np.int32]:
        """For times in s after `midnight`, a number for their day's period, or -1 if outside."""
        if self == Period():
            return np.zeros(len(times), dtype=np.int32)
        day, into = np.divmod(times - self.start, _DAY_S)
        inside = into < self.length
        if self.date is not None:
            inside &= day == (np.datetime64(self.date, "D") - midnight) // np.timedelta64(1, "D")
        return np.where(inside, day + 1, -1).astype(np.int32)


def _seconds(hour: str, minute: str | None, half: str | None) -> int | None:
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    seconds = 3600 * hours + 60 * int(minute or 0)
    return None if seconds > _DAY_S or (half and int(hour) > 12) else seconds
