"""Dates and time stamps in ISO, US and European forms."""

import datetime
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stopline.core.tables.grid import Cell, cell_text
from stopline.core.tables.options import AmbiguousCellError, TableOptions, table_option

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?|[a-z]{3,9})[-/., ]+(\d\d?|[a-z]{3,9})[-/., ]+(\d{4}|\d\d)")
_DAY_NUMBER = re.compile(r"[2-7]\d{4}")
_SPREADSHEET_DAY_ZERO = datetime.date(1899, 12, 30)
_STAMP = (
    r"(?i)^(?P<date>[^:]*?)(?:[T ,_]+(?P<hour>\d\d?):(?P<minute>\d\d?)"
    r"(?::(?P<second>\d\d?(?:[.,]\d+)?))? ?(?P<half>[AP]M)? ?"
    r"(?:Z|UTC|(?P<zone_hours>[+-]\d\d):?(?P<zone_minutes>\d\d)?)?|(?P<part_day>[.,]\d{5,}))?$"
)

# Rarer forms, and how to rewrite them: milliseconds after a colon, and no separators at all.
_REWRITTEN = {
    r"(:\d\d?:\d\d?):(\d{3})": r"\1.\2",
    r"^(20\d{6})[T _-]?(\d\d)(\d\d)(\d\d)[.,]?(\d+)": r"\1 \2:\3:\4.\5",
    r"^(20\d{6})[T _-]?(\d\d)(\d\d)(\d\d)(Z?)$": r"\1 \2:\3:\4\5",
}
# Time since 1970 in s, tenths, ms, µs or ns. With fewer decimals, an exponent has lost the seconds.
_EPOCH = r"^([1-3]\d{9}(\d|(\d{3}){1,3})?([.,]\d*)?|[1-3][.,]\d{6,}[eE]\+?(0?9|1[0258]))$"
_SAMPLED = 200


def dates_of(
    cells: Sequence[Cell], options: TableOptions | None = None
) -> list[datetime.date | None]:
    """Read cells as dates. Where day and month could be swapped, the other cells settle the order.

    Dates with dots are day first.

    Parameters
    ----------
    cells : sequence of str or float
        Cells of a `Row`, or any text.
    options : TableOptions, optional
        Its `date_order` settles the order.

    Returns
    -------
    list of datetime.date or None
        None stands for a cell that is not a date.

    Raises
    ------
    InputError
        If nothing settles a date such as 03/04/2025. The error's `index` is that of the cell.

    Examples
    --------
    >>> dates_of(["6/4/2013", "6/14/2013"])[0]
    datetime.date(2013, 6, 4)
    """
    texts = [cell_text(cell).lower() for cell in cells]
    readings = [(_date(text, "day-first"), _date(text, "month-first")) for text in texts]
    order = options.date_order if options else None
    if order:
        return [pair[order == "month-first"] for pair in readings]
    shown = {day is None for day, month in readings if (day is None) != (month is None)}
    dates = []
    for index, (day, month) in enumerate(readings):
        if day and month and day != month:
            if len(shown) != 1 and (shown or "." not in texts[index]):
                ways = (table_option("date_order", way) for way in ("day-first", "month-first"))
                fix = f"Use {' or '.join(ways)}." if options else "Write dates as year-month-day."
                readable = f"{day.day} {day:%B} or {month.day} {month:%B}"
                raise AmbiguousCellError.at(index, f"'{texts[index]}' could be {readable}. {fix}")
            day = month if True in shown else day
        dates.append(day or month)
    return dates


def parse_stamps(texts: Any, options: TableOptions | None) -> NDArray[np.datetime64]:
    """Read an Arrow array of text as times on the file's own clock, with NaT for other text.

    If the offset from UTC changes, the first one is kept, so that intervals stay true.
    """
    import pyarrow as pa
    import pyarrow.compute as pc

    with suppress(pa.ArrowInvalid):
        return np.array(pc.cast(texts, pa.timestamp("us")))
    sample = texts[:_SAMPLED].to_pylist()
    for form, rewritten in _REWRITTEN.items():
        if any(re.search(form, text) for text in sample):
            texts = pc.replace_substring_regex(texts, form, rewritten)
    # A short fraction after a day number is padded, to tell it from the year of a date with dots.
    texts = pc.replace_substring_regex(texts, r"^(\d{5}[.,]\d{1,4})$", r"\10000")
    found = pc.extract_regex(texts, _STAMP)
    parts = {each.name: pc.struct_field(found, each.name).fill_null("") for each in found.type}

    def number(name: str) -> NDArray[np.float64]:
        digits = pc.utf8_ltrim(pc.replace_substring(parts[name], ",", "."), "+")
        return np.asarray(pc.cast(pc.if_else(pc.equal(digits, ""), "0", digits), "float64"))

    days = parts["date"].dictionary_encode()
    which = np.asarray(days.indices)
    try:
        dates = np.array(dates_of(days.dictionary.to_pylist(), options), dtype="datetime64[us]")
    except AmbiguousCellError as error:
        raise AmbiguousCellError.at((which == error.index).argmax(), str(error)) from None
    hour, minute, second = number("hour"), number("minute"), number("second")
    half = pc.utf8_lower(parts["half"])
    twelve, afternoon = np.asarray(pc.not_equal(half, "")), np.asarray(pc.equal(half, "pm"))
    valid = (hour < np.where(twelve, 13, 24)) & (minute < 60) & (second < 60)
    hour = np.where(twelve, hour % 12 + 12 * afternoon, hour)
    zone = number("zone_hours")
    zone = 3600 * zone + 60 * np.copysign(number("zone_minutes"), zone)
    zone -= zone[np.argmax(~np.isnat(dates[which]))]
    seconds = 3600 * hour + 60 * minute + second - zone + np.round(86_400 * number("part_day"), 3)
    stamps = dates[which] + np.round(1e6 * seconds).astype("timedelta64[us]")
    return np.where(valid, stamps, np.datetime64("NaT", "us"))


def are_epoch(cells: Any) -> bool:
    """Tell whether most of an Arrow column's first cells are times counted from 1970."""
    sample = [f"{c:.0f}" if isinstance(c, float) else str(c) for c in cells[:_SAMPLED].to_pylist()]
    return 2 * sum(bool(re.match(_EPOCH, text)) for text in sample) > len(sample)


def epoch_stamps(cells: Any) -> NDArray[np.datetime64]:
    """Read an Arrow column of times counted from 1970 as UTC. Their size shows their unit."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if not (pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type)):
        cells = pc.if_else(pc.match_substring_regex(cells, _EPOCH), cells, "nan")
        cells = pc.replace_substring(cells, ",", ".")
    values = np.asarray(pc.cast(cells, "float64", safe=False))
    seconds = values / 10 ** (np.floor(np.log10(np.nanmedian(values[:_SAMPLED]))) - 9)
    seconds[~((seconds >= 1e9) & (seconds < 4e9))] = np.nan  # from 2001 to 2096
    return np.asarray(np.round(1e6 * seconds).astype("datetime64[us]"))


def has_offset(cell: object) -> bool:
    """Return True if a time stamp says that its clock is ahead of UTC or behind it."""
    match = re.match(_STAMP, str(cell))
    return bool(match and (int(match["zone_hours"] or 0) or int(match["zone_minutes"] or 0)))


def _date(text: str, order: str) -> datetime.date | None:
    if _DAY_NUMBER.fullmatch(text):
        return _SPREADSHEET_DAY_ZERO + datetime.timedelta(days=int(text))
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = filter(None, match.groups())
    elif match := _YEAR_LAST.fullmatch(text):
        day, month, year = match.groups()
        if day.isalpha() or (order == "month-first" and not month.isalpha()):
            day, month = month, day
    else:
        return None
    try:
        number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
        return datetime.date(century + int(year), number, int(day))
    except ValueError:
        return None
