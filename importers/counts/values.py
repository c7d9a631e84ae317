"""The numbers of a table, without the rows that only add up others."""

import math
import re
from bisect import bisect
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from stopline.core import InputError
from stopline.core.distribution import Floats
from stopline.core.tables import Row, TableOptions, numbers_of
from stopline.core.tables.options import AmbiguousCellError
from stopline.core.text import some
from stopline.importers.counts.meaning import meaning_of
from stopline.importers.counts.options import Remarks, quoted
from stopline.importers.counts.tables import SUMMARY_ROW, Table

MAX_COUNT = 20_000

_NO_VALUE = re.compile(r"[-–—*x. ]*|#?n/?a|null|none|nan", re.IGNORECASE)
_ROWS_IN_AN_HOUR = (4, 12)


def read_values(table: Table, options: TableOptions, remarks: Remarks) -> Floats:
    """A row for each entry that is kept and a column for each heading; NaN where there is none."""
    values = _numbers(table, options)
    empty = np.asarray(np.isnan(values).all(axis=1))
    totals = _hourly_totals(table, np.nan_to_num(values))
    _report_untimed(table, np.nan_to_num(values), remarks)
    for rows, reason in ((empty, "with no counts"), (totals, "of totals")):
        if rows.any():
            lines = [entry.row for entry, out in zip(table.entries, rows, strict=True) if out]
            remarks.leave_out(f"Rows {reason}", places(table, lines))
    unused = [c.text for at, c in enumerate(table.columns) if np.isnan(values[:, at]).all()]
    if unused and not empty.all():
        remarks.leave_out("Columns with no counts", *(quoted([text]) for text in unused))
    kept = ~(empty | totals)
    table.entries = [entry for entry, keep in zip(table.entries, kept, strict=True) if keep]
    return values[kept]


def places(table: Table, rows: Sequence[Row]) -> str:
    sheet = f"sheet '{table.page.name}', " if table.page.name else ""
    plural = "s" if len(rows) > 1 else ""
    return f"{sheet}{table.page.unit}{plural} {some((row.line for row in rows), 20)}"


def _numbers(table: Table, options: TableOptions) -> Floats:
    positions = [column.position for column in table.columns]
    cells = [entry.row.cell(at) for entry in table.entries for at in positions]
    read: dict[str | float, float] = {}
    odd: list[str] = []
    for cell in dict.fromkeys(cells):
        if not isinstance(cell, str) or (cell.isdecimal() and cell.isascii()):
            read[cell] = float(cell)
        elif _NO_VALUE.fullmatch(cell):
            read[cell] = math.nan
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
        if not (
            math.isnan(value) or (0 <= value <= MAX_COUNT and abs(value - round(value)) < 1e-6)
        ):
            raise refuse(
                cell,
                f"'{str(cell)[:40]}' is not a count. Give a whole number of vehicles from 0 to "
                f"{MAX_COUNT:,}, or * for none.",
            )
    return np.round([read[cell] for cell in cells]).reshape(-1, len(positions))


def _hourly_totals(table: Table, values: Floats) -> NDArray[np.bool_]:
    """Rows that have a neighbour's time, and the sum of the hour before them."""
    totals = np.zeros(len(values), dtype=bool)
    sums = np.vstack([np.zeros(values.shape[1]), values.cumsum(axis=0)])
    minutes = [entry.clock.minute for entry in table.entries]
    for count in _ROWS_IN_AN_HOUR if not table.qualifiers else ():
        if count < len(values):
            hours = sums[count:-1] - sums[: -count - 1]
            equal = (hours == values[count:]).all(axis=1) & hours.any(axis=1)
            for at in count + np.flatnonzero(equal):
                hour = minutes[at - count : at]
                same_time = minutes[at] in (*hour, *minutes[at + 1 : at + 2])
                totals[at] |= same_time or (minutes[at] == hour[0] + 60 and totals[at - count - 1])
    return totals


def _report_untimed(table: Table, values: Floats, remarks: Remarks) -> None:
    """A row with no time is a total if it says so or adds up. Otherwise the user should look."""
    lines = [entry.row.line for entry in table.entries]
    sums = np.append(0, values.sum(axis=1).cumsum())
    totals: list[Row] = []
    doubtful: list[Row] = []
    for row in table.untimed:
        texts = [row.text(column.position) for column in table.columns]
        label = " ".join(row.text(at) for at in range(table.columns[0].position))
        above = bisect(lines, row.line)
        whole = all(text.isdecimal() or not text for text in texts)
        added = sum(float(text) for text in texts if text.isdecimal())
        among = any(abs(line - row.line) == 1 for line in lines[max(above - 1, 0) : above + 1])
        named = bool(SUMMARY_ROW.search(label) or meaning_of(label).classes)
        named |= bool(table.time.text(row)) and not among
        adds_up = above > 0 and (sums[above] - added) in sums[: above - 1]
        (totals if named or not whole or adds_up or not added else doubtful).append(row)
    if totals:
        remarks.leave_out("Rows of totals or remarks", places(table, totals))
    if doubtful:
        remarks.warn(
            f"Some counts have no time, and are left out: {places(table, doubtful)}. If they are "
            "not totals, give them their times.",
            "row-not-counted",
            size=len(doubtful),
        )
