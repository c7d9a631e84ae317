"""The numbers of a table, without the rows that only add up others."""

import math
import re
from bisect import bisect
from statistics import mode, multimode

import numpy as np
from numpy.typing import NDArray

from stopline.core import InputError
from stopline.core.distribution import Floats
from stopline.core.tables import Row, TableOptions, numbers_of
from stopline.core.tables.options import AmbiguousCellError
from stopline.importers.counts.header import is_number
from stopline.importers.counts.meaning import Meaning, meaning_of
from stopline.importers.counts.options import Remarks, quoted
from stopline.importers.counts.tables import SUMMARY_ROW, Table
from stopline.importers.counts.titles import Rate
from stopline.importers.counts.vocabulary import kind_of

_MAX_COUNT = 20_000

NO_VALUE = re.compile(r"[-–—*x. ]*|#?n/?a|null|none|nan", re.IGNORECASE)
_THOUSANDS = re.compile(r"[1-9]\d?[.,](?!000)\d{3}")  # as a count has no decimals
ROWS_IN_AN_HOUR = (4, 12)


def read_values(table: Table, options: TableOptions, remarks: Remarks) -> None:
    """Read a table's `values`, with NaN for none, and drop its empty rows and hourly totals."""
    _check_widths(table, remarks)
    values = _numbers(table, options)
    empty = np.asarray(np.isnan(values).all(axis=1))
    totals = _hourly_totals(table, np.nan_to_num(values))
    _report_untimed(table, np.nan_to_num(values), remarks)
    table.has_empty_rows = bool(empty.any())
    _report_holes(table, empty, remarks)
    for rows, reason in ((empty, "with no counts"), (totals, "of totals")):
        if rows.any():
            lines = [entry.row for entry, out in zip(table.entries, rows, strict=True) if out]
            remarks.leave_out(f"Rows {reason}", table.page.places(lines))
    unused = [c.text for at, c in enumerate(table.columns) if np.isnan(values[:, at]).all()]
    if unused and not empty.all():
        remarks.leave_out("Columns with no counts", *(quoted([text]) for text in unused))
    kept = ~(empty | totals)
    table.entries = [entry for entry, keep in zip(table.entries, kept, strict=True) if keep]
    table.values = values[kept]


def running_sums(counts: Floats) -> Floats:
    """Return the sums of the first 0, 1, 2, ... rows."""
    return np.vstack([np.zeros(counts.shape[1]), counts.cumsum(axis=0)])


def runs_of(flags: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Return a row for each run of True: its first index, and the one after its last."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def convert_rates(table: Table, remarks: Remarks) -> None:
    """Convert the numbers that a title or a heading gives in veh/h to vehicles per interval."""
    values = table.values
    counts = values * table.intervals[:, 1:] / 60
    in_headings = np.array([column.meaning.rate for column in table.columns])
    alike: dict[tuple[Rate | None, Meaning], list[int]] = {}
    for at, entry in enumerate(table.entries):
        alike.setdefault((entry.titles.rate, entry.titles.meaning), []).append(at)
    for (rate, _), rows in alike.items():
        if in_headings.any():
            rate = Rate(table.columns[in_headings.argmax()].text, "stated")
        cells = np.ix_(np.array(rows), np.flatnonzero(in_headings | (not in_headings.any())))
        exact = np.nan_to_num(counts[cells])
        if not rate or np.array_equal(exact, np.nan_to_num(values[cells])):
            continue
        # Rates that were made from counts give whole vehicles again, which counts seldom do.
        broken = np.flatnonzero((abs(exact - exact.round()) > 1e-6).any(axis=1))
        if broken.size and rate.how != "possible":
            taken = "rates, and rounded" if rate.how == "stated" else "counts"
            remarks.warn(
                f"{table.page.place(table.entries[rows[broken[0]]].row)}: {quoted([rate.text])} "
                "suggests rates in veh/h, but these numbers would then not be whole vehicles. "
                f"They are taken as {taken}. If that is wrong, change the title.",
                "rates-in-doubt",
            )
        if broken.size and rate.how != "stated":
            continue
        whole = np.diff(exact.cumsum(axis=0).round(), axis=0, prepend=0)  # keeps the totals
        values[cells] = np.where(np.isnan(values[cells]), np.nan, whole)
        remarks.notes.append("The file's rates in veh/h are converted to vehicles per interval.")
        for at in rows:  # Where the file has the counts too, the rates give way to them.
            entry = table.entries[at]
            table.entries[at] = entry._replace(titles=entry.titles._replace(summary=True))


def _check_widths(table: Table, remarks: Remarks) -> None:
    """Catch rows with more cells than headings, in which an unquoted 1,200 has moved the rest."""
    rows, columns = [entry.row for entry in table.entries], len(table.header.headings)
    if not rows:
        return

    def kind(text: str) -> tuple[bool, bool]:
        return is_number(text), text.isdecimal()

    def holds_total(row: Row) -> bool:
        texts = [row.text(column.position) for column in table.columns]
        total = sum(float(text) for text in texts if text.isdecimal())
        extra = row.text(columns)
        return len(texts) > 3 and extra.isdecimal() and float(extra) >= total

    widths = {row.line: table.page.widths.get(row.line, len(row.cells)) for row in rows}
    length = min(multimode(len(row.cells) for row in rows))
    width = min(multimode(widths.values()))
    if any(len(row.cells) == widths[row.line] == columns for row in rows):
        length = width = columns
    last = mode(kind(row.text(length - 1)) for row in rows)
    header_width = table.page.widths.get(table.header_row.line, 0)
    shifted = [
        row
        for row in rows
        if len(row.cells) > length and kind(row.text(len(row.cells) - 1)) == last
        if widths[row.line] > max(width, columns, header_width) and not holds_total(row)
    ]
    if shifted and table.page.unit == "line":
        raise InputError(
            "the row has more cells than there are headings, so its counts cannot be placed.",
            "Write a number such as 1,200 without its separator, or remove the extra cell.",
            source=table.page.place(shifted[0]),
            code="extra-cells",
        )
    beyond = [row for row in rows if row.text(columns).isdecimal() and not holds_total(row)]
    if beyond := [row for row in beyond if float(row.text(columns))]:
        remarks.warn(
            f"Numbers beyond the last heading are not counted: {table.page.places(beyond)}. Check "
            "that the cells of these rows have not moved, and give the column a heading.",
            "extra-cells",
            size=len(beyond),
        )


def _numbers(table: Table, options: TableOptions) -> Floats:
    positions = [column.position for column in table.columns]
    cells = [entry.row.cell(at) for entry in table.entries for at in positions]
    read: dict[str | float, float] = {}
    odd: list[str] = []
    for cell in dict.fromkeys(cells):
        if not isinstance(cell, str) or (cell.isdecimal() and cell.isascii()):
            read[cell] = float(cell)
        elif NO_VALUE.fullmatch(cell):
            read[cell] = math.nan
        elif _THOUSANDS.fullmatch(cell) and not options.decimal:
            read[cell] = float(re.sub(r"\D", "", cell))
        else:
            odd.append(cell)

    def refuse(cell: str | float, problem: str) -> InputError:
        row, column = divmod(cells.index(cell), len(positions))
        place = table.page.place(table.entries[row].row)
        return InputError(problem, source=place, key=table.columns[column].text, code="bad-cell")

    if odd:
        try:
            read |= zip(odd, np.nan_to_num(numbers_of(odd, options), nan=-1).tolist(), strict=True)
        except AmbiguousCellError as error:
            raise refuse(odd[error.index], str(error)) from None
    for cell, value in read.items():
        is_count = 0 <= value <= _MAX_COUNT and abs(value - round(value)) < 1e-6
        if not (is_count or math.isnan(value)):
            raise refuse(
                cell,
                f"'{str(cell)[:40]}' is not a count. Give a whole number of vehicles from 0 to "
                f"{_MAX_COUNT:,}, or * for none.",
            )
    return np.round([read[cell] for cell in cells]).reshape(-1, len(positions))


def _hourly_totals(table: Table, values: Floats) -> NDArray[np.bool_]:
    """Find the rows that repeat a neighbour's time and hold the sum of the hour before them."""
    totals = np.zeros(len(values), dtype=bool)
    sums = running_sums(values)
    minutes = [entry.clock.minute for entry in table.entries]
    for count in ROWS_IN_AN_HOUR if not table.qualifiers else ():
        if count < len(values):
            hours = sums[count:-1] - sums[: -count - 1]
            equal = (hours == values[count:]).all(axis=1) & hours.any(axis=1)
            for at in count + np.flatnonzero(equal):
                hour = minutes[at - count : at]
                same_time = minutes[at] in (*hour, *minutes[at + 1 : at + 2])
                totals[at] |= same_time or (minutes[at] == hour[0] + 60 and totals[at - count - 1])
    return totals


def _report_holes(table: Table, empty: NDArray[np.bool_], remarks: Remarks) -> None:
    """Warn of a few empty rows among the counts. Longer runs are breaks between periods."""
    holes = [
        entry.row
        for start, end in runs_of(empty)
        if start > 0 and end < len(empty) and end - start < ROWS_IN_AN_HOUR[0]
        for entry in table.entries[start:end]
        if not entry.labels and kind_of(entry.titles.meaning.classes) in ("all", "mixed", "light")
        if entry.titles == table.entries[start - 1].titles == table.entries[end].titles
        if 0 < table.entries[end].clock.minute - table.entries[start - 1].clock.minute <= 60
    ]
    if holes:
        remarks.warn(
            f"Some intervals have no counts, and a peak hour cannot span them: "
            f"{table.page.places(holes)}.",
            "empty-intervals",
            size=len(holes),
        )


def _report_untimed(table: Table, values: Floats, remarks: Remarks) -> None:
    """Report the rows that have no time.

    One that neither says it is a total nor adds up to one gets a warning.
    """
    lines = [entry.row.line for entry in table.entries]
    sums = np.append(0, values.sum(axis=1).cumsum())
    totals: list[Row] = []
    doubtful: list[Row] = []
    for row in table.untimed:
        texts = [row.text(column.position) for column in table.columns]
        label = table.margin(row)
        above = bisect(lines, row.line)
        whole = all(text.isdecimal() or not text for text in texts)
        added = sum(float(text) for text in texts if text.isdecimal())
        among = any(abs(line - row.line) == 1 for line in lines[max(above - 1, 0) : above + 1])
        named = bool(SUMMARY_ROW.search(label) or meaning_of(label).classes)
        named |= bool(table.time.text(row)) and not among
        adds_up = above > 0 and (sums[above] - added) in sums[: above - 1]
        (totals if named or not whole or adds_up or not added else doubtful).append(row)
    if totals:
        remarks.leave_out("Rows of totals or remarks", table.page.places(totals))
    if doubtful:
        remarks.warn(
            f"Some counts have no time, and are left out: {table.page.places(doubtful)}. If "
            "they are not totals, give them their times.",
            "row-not-counted",
            size=len(doubtful),
        )
