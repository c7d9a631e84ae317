"""The tables of counts on a sheet: their rows of counts, without titles and rows of totals."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stopline.core import InputError
from stopline.core.distribution import Floats
from stopline.core.tables import Row
from stopline.core.tables.options import column_option
from stopline.importers.counts.clock import Clock, date_text, is_date, is_day_number
from stopline.importers.counts.header import Header, Heading, find_headers, holds_counts, is_number
from stopline.importers.counts.meaning import Meaning, meaning_of
from stopline.importers.counts.options import Remarks, quoted
from stopline.importers.counts.sheets import Page, turned
from stopline.importers.counts.time_columns import TimeColumn, time_columns
from stopline.importers.counts.titles import Rate, Titles, labelled_values, rate_in_note
from stopline.importers.counts.vocabulary import DERIVED_WORDS, TOTAL_WORDS, words_of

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


def find_tables(page: Page, remarks: Remarks) -> list[Table]:
    """Find the tables of turning counts on a sheet, with their times running down or across."""
    tables = list(_tables(page, remarks))
    if not tables and (across := turned(page)):
        tables = list(_tables(across, remarks))
    if tables and not any(entry.titles.rate for table in tables for entry in table.entries):
        _take_unit_from_notes(tables)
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


def _take_unit_from_notes(tables: list[Table]) -> None:
    """Look for veh/h from the last row of counts on: in a column of units, or in a footnote."""
    last = max(table.entries[-1].row.line for table in tables)
    notes = (rate_in_note(_texts(row)) for row in tables[0].page.rows if row.line >= last)
    if rate := next(filter(None, notes), None):
        for table in tables:
            table.entries = [e._replace(titles=e.titles._replace(rate=rate)) for e in table.entries]


def total_labels(table: Table, said: Iterable[Meaning]) -> list[bool]:
    """Tell which labels of a list's row read "Total" in place of a direction or a movement."""
    pairs = zip(table.qualifiers, said, strict=True)
    return [h.role != "class" and m.total and not (m.turns or m.classes) for h, m in pairs]


def _texts(row: Row) -> list[str]:
    return [row.text(at) for at, cell in enumerate(row.cells) if cell != ""]


def _tables(page: Page, remarks: Remarks) -> Iterator[Table]:
    headers = list(find_headers(page.rows))
    titles = Titles.of_sheet(page.label)
    for row in page.rows[: headers[0].rows.start] if headers else ():
        titles = titles.after(_texts(row), over_header=True)
    stops = [*(header.rows.start for header in headers[1:]), len(page.rows)]
    above: list[Table] = []
    for header, stop in zip(headers, stops, strict=False):
        for at in header.rows:
            if at not in header.used:
                titles = titles.after(_texts(page.rows[at]), over_header=True)
        body = page.rows[header.rows.stop : stop]
        tables = _panels(page, header, body, remarks)
        turns = [each.position for each in header.headings if each.meaning.turns]
        if not tables and above and [each.position for each in above[0].columns] == turns:
            # Totals often stand under a copy of the headings.
            above[0].untimed += [row for row in body if "total" in _texts(row)[0].lower()]
        above = tables
        for cell in _corner_titles(header, tables, body, titles):
            titles = titles.after([cell], over_header=True)
        if titles.unclear and header is not headers[0] and tables and titles.meaning.is_motor:
            remarks.warn(
                f"{page.place(tables[0].header_row)}: the table under {quoted([titles.unclear])} "
                "is counted as motor vehicles. If it holds none, title it Bicycles or Pedestrians.",
                "title-not-understood",
            )
        titles, rate = titles._replace(unclear=""), titles.rate
        readers = [_RowReader(table) for table in tables]
        for index, row in enumerate(body):
            taken = [reader.take(row, titles) for reader in readers]
            if not any(taken):
                titles = titles.after(_texts(row), over_header=index >= len(body) - 3)
            elif row is body[-1] and len(texts := _texts(row)) == 2 and texts[1].isdecimal():
                # A number that stands apart from a title is its page, and not its count.
                apart = not row.text(len(row.cells) - 2)
                titles = titles.after(texts[:1] if apart else texts, over_header=True)
        if rate and titles.rate is rate:
            titles = titles._replace(rate=Rate(rate.text, "possible"))
        yield from (table for table in tables if table.entries)


def _corner_titles(
    header: Header, tables: list[Table], body: Sequence[Row], titles: Titles
) -> Iterator[str]:
    """Yield the header's cells, left of the turns, that are titles of the whole table.

    A class there, such as "Bikes", may instead head a column of its own, even an empty one.
    """
    times = [table.time.position for table in tables]
    named = Counter(meaning_of(each.own).classes for each in header.headings)
    for at, cell in header.corner:
        said = meaning_of(cell)
        heads_column = any(row.text(at) for row in body[:_FEWEST_ROWS])
        if said.classes or said.total:
            first = bool(tables) and at < times[0] < tables[0].columns[0].position
            repeated = bool(said.classes) and named[said.classes] > 1
            heads_column |= not first or repeated or bool(titles.sheet.classes)
        if at in times or not heads_column:
            yield cell


def _panels(page: Page, header: Header, body: Sequence[Row], remarks: Remarks) -> list[Table]:
    """Return the tables under one header: one for each column of times."""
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
    if not served and columns:  # A table of pedestrians may leave all its turns blank.
        walking = (each.position for each in headings if "pedestrian" in each.meaning.classes)
        timed = time_columns(headings, sorted({*columns, *walking}), body).items()
        served = {time: turns for time, own in timed if (turns := sorted(columns.keys() & own))}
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
    qualifiers = [h for h in others if h.role in QUALIFIERS and (listed or h.role != "exit")]
    tables = [
        Table(page, header_row, time, [columns[at] for at in own], qualifiers, header)
        for time, own in served.items()
    ]
    for each in others:
        before = [table for table in tables if table.time.position < each.position] or tables[:1]
        before[-1].others.append(each)
    return tables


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
            odd &= (TOTAL_WORDS | DERIVED_WORDS).isdisjoint(words_of(each.own))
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


def _is_mostly_words(row: Row) -> bool:
    """Return True for a title that has a number in it, as in "Bicycles, Page, 2"."""
    texts = _texts(row)
    words = sum(bool(re.search(r"[a-zA-Z]{3}", text)) for text in texts)
    return words > 1 and sum(map(is_number, texts)) < min(words, 3) and not texts[0][0].isdigit()


class _RowReader:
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
        self.margin = [at for at in range(self.counts[0]) if at not in self.labels]
        self.above: dict[int | None, str] = {None: ""}
        self.previous: Entry | None = None

    def take(self, row: Row, titles: Titles) -> bool:
        """Add a row to the table. Returns False, and adds nothing, if the row is a title."""
        clock = self._clock(row)
        if not any(is_number(row.text(at)) for at in self.counts):
            if clock is None or labelled_values(_texts(row)):
                return False
        elif clock is None or any(_TOTAL.fullmatch(row.text(at)) for at in self.margin):
            if labelled_values(_texts(row)) or (clock is None and _is_mostly_words(row)):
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
