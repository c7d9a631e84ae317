"""One table of counts, and how each of its rows is read: as counts, a total or a title."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stopline.core import InputError
from stopline.core.distribution import Floats
from stopline.core.tables import Row
from stopline.importers.counts.clock import Clock, date_text, is_date, is_day_number
from stopline.importers.counts.header import (
    Header,
    Heading,
    filled_texts,
    is_number,
)
from stopline.importers.counts.meaning import Meaning
from stopline.importers.counts.sheets import Page
from stopline.importers.counts.time_columns import TimeColumn
from stopline.importers.counts.titles import Titles, labelled_values

SUMMARY_ROW = re.compile(
    r"tot|sum|%|percent|phf|factor|peak|hour|hr|app|vol|avg|average|mean|max|min|lane",
    re.IGNORECASE,
)

_TOTAL = re.compile(r"(grand |sub-? ?|hour(ly)? |daily )?totals?:?|sum|average|mean", re.IGNORECASE)
_NOT_A_TIME = re.compile(r"[a-z]{3}|%|\b(hr|h)\b", re.IGNORECASE)
_MINUTES_ONLY = re.compile(r":[0-5]\d")


class Entry(NamedTuple):
    """A row of counts. `labels` are its cells under the table's `qualifiers`."""

    row: Row
    clock: Clock
    titles: Titles
    date: str
    site: str
    name: str
    labels: tuple[str, ...]


@dataclass
class Table:
    """The rows of counts under one header, and one column of times.

    `columns` hold turning counts, `qualifiers` say what a row is of, and `others` are the rest.
    `untimed` rows have numbers but no time. Once they are read, `values` has a row for each entry
    and a column for each heading, and `intervals` has each entry's start and length in minutes.
    """

    page: Page
    header_row: Row
    time: TimeColumn
    columns: list[Heading]
    qualifiers: list[Heading]
    header: Header
    others: list[Heading] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)
    untimed: list[Row] = field(default_factory=list)
    values: Floats = field(init=False)
    intervals: np.ndarray = field(init=False)
    mixes_sites: bool = False
    has_empty_rows: bool = False

    def margin(self, row: Row) -> str:
        """Return the text of a row's cells to the left of the counts."""
        return " ".join(row.text(at) for at in range(self.columns[0].position))


def total_labels(table: Table, said: Iterable[Meaning]) -> list[bool]:
    """Tell which labels of a list's row read "Total" in place of a direction or a movement."""
    pairs = zip(table.qualifiers, said, strict=True)
    return [h.role != "class" and m.total and not (m.turns or m.classes) for h, m in pairs]


def _is_mostly_words(row: Row) -> bool:
    """Return True for a title that has a number in it, as in "Bicycles, Page, 2"."""
    texts = filled_texts(row)
    words = sum(bool(re.search(r"[a-zA-Z]{3}", text)) for text in texts)
    return words > 1 and sum(map(is_number, texts)) < min(words, 3) and not texts[0][0].isdigit()


class RowReader:
    """Reads a table's rows in order. An empty date, site or label is that of the row above."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.counts = [each.position for each in table.columns]
        time = table.time.position
        roles = {h.role: h.position for h in reversed(table.header.headings) if h.position != time}
        self.date = roles.get("date", roles.get("day"))
        self.name = roles.get("name")
        self.site = roles.get("site", roles.get("study") if self.name is None else None)
        self.labels = [each.position for each in table.qualifiers]
        self.keys = [at for at in (self.date, self.site, self.name) if at is not None]
        self.in_margin = [at for at in range(self.counts[0]) if at not in self.labels]
        self.above: dict[int | None, str] = {None: ""}
        self.previous: Entry | None = None

    def take(self, row: Row, titles: Titles) -> bool:
        """Add a row to the table. Returns False, and adds nothing, if the row is a title."""
        clock = self._clock(row)
        if not any(is_number(row.text(at)) for at in self.counts):
            if clock is None or labelled_values(filled_texts(row)):
                return False
        elif clock is None or any(_TOTAL.fullmatch(row.text(at)) for at in self.in_margin):
            if labelled_values(filled_texts(row)) or (clock is None and _is_mostly_words(row)):
                return False
            text = self.table.time.text(row)
            if clock is None and text[:1].isdigit() and not _NOT_A_TIME.search(text):
                problem, place = f"'{text[:40]}' is not a time.", self.table.page.place(row)
                raise InputError(problem, "Write it as 07:15.", source=place)
            self.table.untimed.append(row)
            return True
        for at in (*self.keys, *self.labels):
            self.above[at] = row.text(at) or self.above.get(at, "")
        previous = self.previous
        carried = previous.date if previous and previous.titles.date == titles.date else ""
        self.previous = Entry(
            row=row,
            clock=clock,
            titles=titles,
            date=clock.date or date_text(self.above[self.date]) or carried or titles.date,
            site=self.above[self.site] or (titles.site if self.name is None else ""),
            name=self.above[self.name] or (titles.name if self.site is None else ""),
            labels=tuple(self.above[at] for at in self.labels),
        )
        self.table.entries.append(self.previous)
        return True

    def _clock(self, row: Row) -> Clock | None:
        if clock := self.table.time.clock(row):
            return clock
        text, last = self.table.time.text(row), self.previous.clock if self.previous else None
        if last and _MINUTES_ONLY.fullmatch(text):
            return last._replace(minute=last.minute // 60 * 60 + int(text[1:]))
        # A spreadsheet shows the time stamp of midnight as a bare date.
        bare_date = is_date(text) or is_day_number(text)
        if bare_date and (not last or last.date) and any(row.text(at) for at in self.counts):
            return Clock(0, date=date_text(text))
        # In a list, the rows of one interval may share a merged cell.
        if last and not text and any(row.text(at) for at in self.labels):
            return last
        return None
