"""The tables of counts on a sheet: their rows of counts, without titles and rows of totals."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from stopline.core import InputError
from stopline.core.tables import Row
from stopline.core.tables.options import column_option
from stopline.importers.counts.clock import Clock, date_text, is_date, is_day_number
from stopline.importers.counts.header import Header, Heading, find_headers, holds_counts, is_number
from stopline.importers.counts.options import Remarks, quoted
from stopline.importers.counts.sheets import Page, turned
from stopline.importers.counts.time_columns import TimeColumn, time_columns
from stopline.importers.counts.titles import Titles, labelled_values

QUALIFIERS = ("leg", "direction", "turn", "exit", "class")

SUMMARY_ROW = re.compile(
    r"tot|sum|%|percent|phf|factor|peak|hour|hr|app|vol|avg|average|mean|max|min|lane",
    re.IGNORECASE,
)

_TOTAL = re.compile(r"(grand |sub-? ?|hour(ly)? |daily )?totals?:?|sum|average|mean", re.IGNORECASE)
_NOT_A_TIME = re.compile(r"[a-z]{3}|%|\b(hr|h)\b", re.IGNORECASE)
_MINUTES_ONLY = re.compile(r":[0-5]\d")
_FEWEST_ROWS = 4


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
    page: Page
    header_row: Row
    time: TimeColumn
    columns: list[Heading]
    qualifiers: list[Heading]
    streets: dict[int, str]
    entries: list[Entry] = field(default_factory=list)
    untimed: list[Row] = field(default_factory=list)


def find_tables(page: Page, remarks: Remarks) -> list[Table]:
    tables = list(_tables(page, remarks))
    if not tables and (across := turned(page)):
        tables = list(_tables(across, remarks))
    if not tables and page.name:
        timed = sum(map(holds_counts, page.rows))
        if timed >= _FEWEST_ROWS and Titles.of_sheet(page.label).sheet.is_motor:
            remarks.warn(
                f"Sheet '{page.name}' is not counted, as no headings of turns were found on it.",
                "sheet-not-counted",
            )
        else:
            remarks.leave_out("Sheets with no turning counts", f"'{page.name}'")
    return tables


def _texts(row: Row) -> list[str]:
    return [row.text(at) for at, cell in enumerate(row.cells) if cell != ""]


def _tables(page: Page, remarks: Remarks) -> Iterator[Table]:
    headers = list(find_headers(page.rows))
    titles = Titles.of_sheet(page.label)
    for row in page.rows[: headers[0].rows.start] if headers else ():
        titles = titles.after(_texts(row), over_header=True)
    stops = [*(header.rows.start for header in headers[1:]), len(page.rows)]
    for header, stop in zip(headers, stops, strict=False):
        for at in header.rows:
            if at not in header.used:
                titles = titles.after(_texts(page.rows[at]), over_header=True)
        body = page.rows[header.rows.stop : stop]
        tables = _panels(page, header, body, remarks)
        times = [table.time.position for table in tables]
        for at, cell in header.corner:  # a title, unless it heads counts, as "Peds" may
            if at in times or not any(row.text(at) for row in body[:_FEWEST_ROWS]):
                titles = titles.after([cell], over_header=True)
        readers = [_RowReader(table, header) for table in tables]
        for index, row in enumerate(body):
            taken = [reader.take(row, titles) for reader in readers]
            if not any(taken):
                titles = titles.after(_texts(row), over_header=index >= len(body) - 3)
        yield from (table for table in tables if table.entries)


def _panels(page: Page, header: Header, body: Sequence[Row], remarks: Remarks) -> list[Table]:
    headings = header.headings
    listed = any(each.role in ("turn", "exit") for each in headings) and not any(
        each.meaning.turns for each in headings
    )
    columns = {
        each.position: each
        for each in headings
        if each.understood and not each.role and not each.meaning.derived
        if listed or each.meaning.turns
    }
    served = time_columns(headings, list(columns), body)
    header_row = page.rows[header.rows[-1]]
    if not served:
        counts = (row for row in body if any(row.text(at).isdecimal() for at in columns))
        if sum(not SUMMARY_ROW.search(" ".join(_texts(row))) for row in counts) >= _FEWEST_ROWS:
            remarks.warn(
                f"{page.place(header_row)}: this table is not counted, as no column has times. "
                f"If one does, use {column_option('time')}.",
                "table-not-counted",
            )
        return []
    times = {at for time in served for at in (time.position, time.end, time.minutes)}
    others = [each for each in headings if each.position not in {*times, *columns}]
    _report_columns(page, others, columns, body, remarks)
    qualifiers = [each for each in others if each.role in QUALIFIERS]
    return [
        Table(page, header_row, time, [columns[at] for at in own], qualifiers, header.streets)
        for time, own in served.items()
    ]


def _report_columns(
    page: Page,
    others: list[Heading],
    columns: dict[int, Heading],
    body: Sequence[Row],
    remarks: Remarks,
) -> None:
    def has_numbers(position: int) -> bool:
        texts = (row.text(position) for row in body[:200])
        return sum(text.isdecimal() and text != "0" for text in texts) >= min(2, len(body))

    directions = {each.meaning.bearings[:1] for each in columns.values()}
    doubtful: list[str] = []
    plain: list[str] = []
    for each in others:
        if each.role or not has_numbers(each.position):
            continue
        meaning = each.meaning
        if each.understood:
            lone = meaning.bearings and meaning.bearings[:1] not in directions
            odd = bool(lone) and meaning.is_motor and not meaning.derived and not meaning.total
        else:
            odd = bool(meaning.bearings) or min(columns) < each.position < max(columns)
            odd &= meaning.is_motor and not meaning.derived
        text = each.own if each.understood and not odd else each.text
        (doubtful if odd else plain).append(text or f"column {each.position + 1}")
    if doubtful:
        remarks.warn(
            f"{page.where}: {quoted(doubtful)} is not counted, as it names no turn. "
            f"If it is one, say which, as with {column_option('NBL')}.",
            "column-not-counted",
        )
    if plain:
        remarks.leave_out("Columns that are not turns", *(quoted([text]) for text in plain))


class _RowReader:
    """Reads a table's rows in order. An empty date, site or label is that of the row above."""

    def __init__(self, table: Table, header: Header) -> None:
        self.table = table
        self.counts = [each.position for each in table.columns]
        time = table.time.position
        roles = {h.role: h.position for h in reversed(header.headings) if h.position != time}
        self.date = roles.get("date", roles.get("day"))
        self.name = roles.get("name")
        self.site = roles.get("site", roles.get("study") if self.name is None else None)
        self.labels = [each.position for each in table.qualifiers]
        self.keys = [at for at in (self.date, self.site, self.name) if at is not None]
        self.margin = [at for at in range(self.counts[0]) if at not in self.labels]
        self.above: dict[int | None, str] = {None: ""}
        self.previous: Entry | None = None

    def take(self, row: Row, titles: Titles) -> bool:
        """False if the row is a title."""
        clock = self._clock(row)
        if not any(is_number(row.text(at)) for at in self.counts):
            if clock is None or labelled_values(_texts(row)):
                return False
        elif clock is None or any(_TOTAL.fullmatch(row.text(at)) for at in self.margin):
            if labelled_values(_texts(row)):
                return False
            text = self.table.time.text(row)
            if clock is None and text[:1].isdigit() and not _NOT_A_TIME.search(text):
                raise InputError(
                    f"{self.table.page.place(row)}: '{text[:40]}' is not a time. Write it as 07:15."
                )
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
