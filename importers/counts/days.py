"""The days of a count, as numbers. A date is read only as far as the result depends on it."""

import datetime
from collections.abc import Iterable
from contextlib import suppress

from stopline.core import InputError
from stopline.core.arguments import argument
from stopline.core.tables import TableOptions, dates_of
from stopline.core.tables.options import AmbiguousCellError
from stopline.core.text import some
from stopline.importers.counts.options import Remarks

_DAYS_APART = 1_000  # of days that are only named, so that no hour spans two


class Days:
    """The days of a count.

    `numbers` maps each date as written to the number of its day, and rows with no date belong to
    the first day.
    """

    def __init__(
        self, texts: Iterable[str], options: TableOptions, file: str, remarks: Remarks
    ) -> None:
        self._file, self._options = file, options
        written = [text for text in dict.fromkeys(texts) if text]
        try:
            dates = dates_of(written, options)
        except AmbiguousCellError as error:
            if len(written) > 1:
                raise InputError(f"the date {error}", source=file, code=error.code) from None
            remarks.warn(f"No result depends on it, but the date {error}", "ambiguous-date")
            dates = [None]
        self._dated = bool(dates) and all(dates)
        if any(dates) and not self._dated:
            order = f" in {options.date_order} order" if options.date_order else ""
            problem = f"'{written[dates.index(None)][:40]}' is not a date{order}."
            raise InputError(problem, "Write it as 2025-03-04.", source=file)
        self.numbers = {
            text: date.toordinal() if date else _DAYS_APART * (index + 1)
            for index, (text, date) in enumerate(zip(written, dates, strict=True))
        }
        self._written = {number: text for text, number in self.numbers.items()}
        self.numbers[""] = min(self.numbers.values(), default=_DAYS_APART)

    def date(self, day: int) -> datetime.date | None:
        if not self._dated or not 0 < day <= datetime.date.max.toordinal():
            return None
        return datetime.date.fromordinal(day)

    def label(self, day: int) -> str:
        """Return the day's date, or else what the file calls that day."""
        if date := self.date(day):
            return date.isoformat()
        later = day % _DAYS_APART
        written = self._written.get(day - later, "")
        if not later or later == _DAYS_APART - 1:
            return self._written.get(day, "")
        return f"{written} day {later + 1}".strip()

    def find(self, asked: str, counted: list[int]) -> int:
        """Return the number of the day that the user asked for."""
        key = asked.strip().lower()
        found = {day for day in counted if key == self.label(day)} | {self.numbers.get(key or "?")}
        with suppress(AmbiguousCellError):
            (date,) = dates_of([key], self._options)
            found |= {day for day in counted if date and self.date(day) == date}
            for order in ("day-first", "month-first") if date and len(self._written) == 1 else ():
                if dates_of(list(self._written.values()), TableOptions(date_order=order)) == [date]:
                    found |= set(self._written)
        for day in counted:
            if day in found:
                return day
        labels = some(filter(None, map(self.label, counted)), 20)
        known = f"Choose from: {labels}." if labels else "The file has no dates, so leave it out."
        raise InputError(
            f"nothing was counted on '{asked}'.", known, source=self._file, key=argument("date")
        )
