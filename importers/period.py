"""The hours of the day that the user chose from a count or a controller log."""

import datetime
import re
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from stopline.core import InputError
from stopline.core.arguments import argument
from stopline.core.distribution import Floats
from stopline.core.text import folded

_HOUR_S, _NOON_S, _DAY_S = 3_600, 43_200, 86_400
_TIME = re.compile(r"(\d\d?)(?:[:.h]?([0-5]\d)(?::00)?)? ?(?:([ap])\.? ?m?\.?|h|hrs|uhr)?")
_NAMED = {
    r"am|morning": (0, _NOON_S),
    r"midday|md|noon": (10 * _HOUR_S, 5 * _HOUR_S),
    r"pm|afternoon|evening": (_NOON_S, _NOON_S),
    r"": (0, _DAY_S),  # what is left of a bare "peak"
}


@dataclass(frozen=True)
class Period:
    """The `length` seconds from `start` seconds after midnight, on one date or on every day.

    `half_day` says that the user asked for "am" or "pm", and not for exact hours.
    """

    start: int = 0
    length: int = _DAY_S
    date: datetime.date | None = None
    half_day: bool = False

    @classmethod
    def of(cls, hours: str | None, date: str | datetime.date | None = None) -> Self:
        """Read "am", "midday", "pm", a range such as "07:00-09:00", or the start of one hour."""
        if isinstance(date, str):
            try:
                date = datetime.date.fromisoformat(date.strip())
            except ValueError:
                raise InputError(
                    f"'{date}' is not a date.", "Write it as 2024-05-13.", key=argument("date")
                ) from None
        if hours is None:
            return cls(date=date)
        text = folded(hours)
        for names, (start, length) in _NAMED.items():
            if text and re.fullmatch(names, re.sub(r"[\s.-]|peak", "", text)):
                return cls(start, length, date, half_day=length == _NOON_S)
        if not (span := _span(text)):
            raise InputError(
                f"'{hours}' is not a period.",
                "Give am, midday, pm, a range such as 07:00-09:00, or the start of one hour.",
                key=argument("period"),
            )
        return cls(*span, date)

    def days(self, midnight: np.datetime64, times: Floats) -> NDArray[np.int32]:
        """Number each time (s after `midnight`) by its day, or -1 if it is outside the period."""
        if self == Period():
            return np.zeros(len(times), dtype=np.int32)
        day, into = np.divmod(times - self.start, _DAY_S)
        inside = into < self.length
        if self.date is not None:
            inside &= day == (np.datetime64(self.date, "D") - midnight) // np.timedelta64(1, "D")
        return np.where(inside, day + 1, -1).astype(np.int32)


def _span(text: str) -> tuple[int, int] | None:
    """Return the start and the length, in seconds, of a range or of the hour from one time."""
    text = re.sub(
        r"(12(:00)? ?)?(noon|midnight)", lambda m: "12pm" if "noon" in m[0] else "12am", text
    )
    times = [_TIME.fullmatch(part) for part in re.split(r" ?(?:[-–—]|to) ?", text)]
    first, last = times[0], times[-1]
    if not first or not last or len(times) > 2:
        return None
    start, end = _seconds(first), _seconds(last)
    if start is None or end is None:
        return None
    if len(times) == 1:
        return start % _DAY_S, _HOUR_S
    if _either_half(first) and last[3]:  # as in 4-6pm
        start = end - ((end - start) % _NOON_S or _NOON_S)
    elif _either_half(last) and (first[3] or end < start < _NOON_S + _HOUR_S):  # 4pm-6, or 11-1
        end = start + ((end - start) % _NOON_S or _NOON_S)
    return start % _DAY_S, (end - start) % _DAY_S or _DAY_S


def _either_half(time: re.Match[str]) -> bool:
    """Return True if a time could be in the morning or the afternoon, as 4 could and 04 not."""
    return not time[3] and not time[1].startswith("0") and int(time[1]) <= 12


def _seconds(time: re.Match[str]) -> int | None:
    hour, half = int(time[1]), time[3]
    if hour >= 48 or (half == "a" and hour > 12):
        return None
    if half and hour <= 12:
        hour = hour % 12 + 12 * (half == "p")
    return _HOUR_S * hour + 60 * int(time[2] or 0)
