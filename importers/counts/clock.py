"""One cell of a time column: 07:15, 715, 7:15 PM, 7:00-7:15, a time stamp or a part of a day."""

import re
from functools import lru_cache
from typing import NamedTuple

from stopline.core.text import folded

DAY = 24 * 60
NOON = DAY // 2

_WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = (
    rf"(?:{_WEEKDAY},? +)?(?:\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}}|\d\d?/\d\d?|\d{{8}}"
    rf"|\d\d?[-. ]+{_MONTH}(?:[-, ]+(?:\d\d){{1,2}})?|{_MONTH} \d\d?(?:,? \d{{4}})?)"
)
_TIME = r"(?:\d\d?[:.h]\d\d(?::\d\d(?:[.,]\d+)?)?|\d{1,4}) ?(?:[ap]\.? ?m?\.?|h|hrs|uhr)?"
_CELL = re.compile(
    rf"(?:(?P<date>{_DATE}|{_WEEKDAY})[t ,_]+)?(?P<start>{_TIME})"
    rf"(?: ?(?:z|utc)| ?(?:[-–—]|to) ?(?:(?:{_DATE})[t ,]+)?(?P<end>{_TIME}))?(?: ?(?:[-–—*]|to))?"
)
_PARTS = re.compile(r"(\d+)(?:[:.h](\d\d)(?::([\d.,]+))?)? ?([ap])?")
_DECIMAL = re.compile(r"(\d+)[.,](\d+)")
_DAY_NUMBER = re.compile(r"[2-7]\d{4}")
_LEADING_WEEKDAY = re.compile(rf"^{_WEEKDAY},? +(?=\w)|,? +\(?{_WEEKDAY}\)?$")
_UTC = re.compile(r"\d ?(z|utc)$|:\d\d:\d\d(\.\d+)?\+00(:?00)?$", re.IGNORECASE)
_ZONE = re.compile(
    r"(?:(?<=\dt\d\d:\d\d)|(?<=:\d\d:\d\d)|(?<=\.\d{3}))"
    r" ?(?P<hours>[+-]\d\d)(?::?(?P<minutes>\d\d))?$"
    r"| (?:(?P<summer>[ecmp]dt|bst|cest)|[ecmp]st|gmt|cet)$"
)
_SPREADSHEET_EPOCH = ("1899-12-3", "1900-01-0", "1904-01-0")
_LONGEST_CELL = 80


class Clock(NamedTuple):
    """A time of day, in minutes from midnight.

    `marked` says that the cell has AM or PM. `offset` is the minutes that its clock is ahead of
    a fixed one, such as UTC, where a time stamp says so.
    """

    minute: int
    marked: bool = False
    date: str = ""
    length: int | None = None
    offset: int | None = None

    @property
    def sure(self) -> bool:
        """Return False if the time could be either morning or afternoon on a 12-hour clock."""
        return self.marked or not 60 <= self.minute < NOON + 60


@lru_cache(maxsize=2**16)
def clock_of(text: str) -> Clock | None:
    """Read a cell as a time or an interval. Returns None if it is neither."""
    text = folded(text)
    if len(text) > _LONGEST_CELL:
        return None
    if zone := _ZONE.search(text):
        clock, hours = clock_of(text[: zone.start()]), zone["hours"]
        offset = 60 * int(hours) + int(hours[0] + (zone["minutes"] or "0")) if hours else 0
        offset += 60 if zone["summer"] else 0
        return clock._replace(offset=offset) if clock and (clock.date or not hours) else clock
    text = re.sub(r"(12(:00)? ?)?noon", "12:00 pm", text)
    text = re.sub(r"(12(:00)? ?)?midnight", "12:00 am", text)
    if text in ("1", "1.0", "1,0"):  # the midnight that ends a column of parts of a day
        return Clock(DAY)
    if match := _DECIMAL.fullmatch(text):
        whole, part = match[1], float(f"0.{match[2]}")
        if _DAY_NUMBER.fullmatch(whole):
            return Clock(round(part * DAY), date=whole)
        if whole in ("0", "1") and (len(match[2]) > 2 or (whole == "0" and part % 0.25 == 0)):
            return Clock(round((int(whole) + part) * DAY))
        # A spreadsheet keeps 7.30 as 7.3, and a data frame keeps 715 as 715.0.
        text = whole if part == 0 and len(match[2]) == 1 else f"{whole}:{match[2]:0<2}"
    match = _CELL.fullmatch(text)
    start = _time(match["start"]) if match else None
    if not match or not start:
        return None
    date = date_text(match["date"] or "")
    start = start._replace(date="" if date.startswith(_SPREADSHEET_EPOCH) else date)
    if not match["end"]:
        return start
    end = _time(match["end"])
    return until(start, end) if end else None


def until(start: Clock, end: Clock) -> Clock:
    """Return the interval between two times. In "4:45-5:00 PM", the end gives the start its PM."""
    length = (end.minute - start.minute) % (DAY if start.sure and end.sure else NOON)
    if end.sure and not start.sure:
        start = start._replace(minute=(end.minute - length) % DAY, marked=end.marked)
    return start._replace(length=length + (length % 5 == 4) or DAY)  # 7:00-7:14 is 15 minutes


def date_text(text: str) -> str:
    """Return a date without its weekday or its time of day."""
    text = re.sub(r"[t ,]+\d\d?:\d\d.*", "", folded(text))
    return _LEADING_WEEKDAY.sub("", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))


def says_utc(text: str) -> bool:
    return bool(_UTC.search(text))


def is_date(text: str) -> bool:
    return len(text) < _LONGEST_CELL and bool(re.fullmatch(_DATE, date_text(text)))


def is_day_number(text: str) -> bool:
    return bool(_DAY_NUMBER.fullmatch(text))


def time_text(minute: int) -> str:
    return f"{minute % DAY // 60:02}:{minute % 60:02}"


def _time(text: str) -> Clock | None:
    parts = _PARTS.match(text)
    assert parts
    digits, minutes, seconds, half = parts.groups()
    if minutes:
        hour, minute = int(digits), int(minutes)
    elif len(digits) <= 2 and (half or text.endswith(("h", "uhr"))):
        hour, minute = int(digits), 0
    else:
        hour, minute = divmod(int(digits), 100)
    if minute > 59 or hour > 47 or (half == "a" and hour > 12):
        return None
    if half and hour <= 12:
        hour = hour % 12 + 12 * (half == "p")
    # Times that a spreadsheet has added up drift, to 06:29:59.87.
    late = bool(seconds) and int(seconds[:2]) >= 30
    return Clock(60 * hour + minute + late, marked=bool(half))
