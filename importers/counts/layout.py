"""Finding the tables of counts on a sheet, and the titles that apply to each."""

from collections import Counter
from collections.abc import Iterator, Sequence

from stopline.core.tables import Row
from stopline.core.tables.options import column_option
from stopline.importers.counts.header import (
    Header,
    Heading,
    filled_texts,
    find_headers,
    holds_counts,
)
from stopline.importers.counts.meaning import meaning_of
from stopline.importers.counts.options import Remarks, quoted
from stopline.importers.counts.sheets import Page, turned
from stopline.importers.counts.tables import SUMMARY_ROW, RowReader, Table
from stopline.importers.counts.time_columns import time_columns
from stopline.importers.counts.titles import Rate, Titles, rate_in_note
from stopline.importers.counts.vocabulary import DERIVED_WORDS, TOTAL_WORDS, words_of

_QUALIFIERS = ("leg", "direction", "turn", "exit", "class")
_FEWEST_ROWS = 4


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
    notes = (rate_in_note(filled_texts(row)) for row in tables[0].page.rows if row.line >= last)
    if rate := next(filter(None, notes), None):
        for table in tables:
            table.entries = [e._replace(titles=e.titles._replace(rate=rate)) for e in table.entries]


def _tables(page: Page, remarks: Remarks) -> Iterator[Table]:
    headers = list(find_headers(page.rows))
    titles = Titles.of_sheet(page.label)
    for row in page.rows[: headers[0].rows.start] if headers else ():
        titles = titles.after(filled_texts(row), over_header=True)
    stops = [*(header.rows.start for header in headers[1:]), len(page.rows)]
    above: list[Table] = []
    for header, stop in zip(headers, stops, strict=False):
        for at in header.rows:
            if at not in header.used:
                titles = titles.after(filled_texts(page.rows[at]), over_header=True)
        body = page.rows[header.rows.stop : stop]
        tables = _panels(page, header, body, remarks)
        turns = [each.position for each in header.headings if each.meaning.turns]
        if not tables and above and [each.position for each in above[0].columns] == turns:
            # Totals often stand under a copy of the headings.
            above[0].untimed += (r for r in body if "total" in filled_texts(r)[0].lower())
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
        readers = [RowReader(table) for table in tables]
        for index, row in enumerate(body):
            taken = [reader.take(row, titles) for reader in readers]
            if not any(taken):
                titles = titles.after(filled_texts(row), over_header=index >= len(body) - 3)
            elif row is body[-1] and len(texts := filled_texts(row)) == 2 and texts[1].isdecimal():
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
        if (
            sum(not SUMMARY_ROW.search(" ".join(filled_texts(row))) for row in counts)
            >= _FEWEST_ROWS
        ):
            remarks.warn(
                f"{page.place(header_row)}: this table is not counted, as no column has times. "
                f"If one does, use {column_option('time')}.",
                "table-not-counted",
            )
        return []
    times = {at for time in served for at in (time.position, time.end, time.minutes)}
    others = [each for each in headings if each.position not in {*times, *columns}]
    _report_columns(page, others, columns, body, remarks)
    qualifiers = [h for h in others if h.role in _QUALIFIERS and (listed or h.role != "exit")]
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
