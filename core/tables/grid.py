"""A file as sheets of numbered rows of cells, with no meaning given to any."""

import csv
import datetime
import io
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any, Literal, NamedTuple

from stopline.core import limits
from stopline.core.errors import InputError
from stopline.core.files import PathLike, decode, read_bytes
from stopline.core.tables.packed import unpacked

Cell = str | float
"""Trimmed text, "" if empty. A float is a number stored as one in a workbook or Parquet file."""
Kind = Literal["text", "workbook", "parquet"]

QUOTED_AS_FORMULA = r'^="(.*)"$'
QUOTED_BY_APOSTROPHE = r"^'('*[=+\-@\t\r\n]|[0-9][0-9:.,]*$)"
HEAD_ROWS = 200

_PROTECTIONS = re.compile(QUOTED_AS_FORMULA), re.compile(QUOTED_BY_APOSTROPHE)
_SEP_LINE = re.compile(rb'"?sep=([^\w\n"])"?[,;\t ]*\n', re.IGNORECASE)
_OTHER_KINDS = {
    rb"%PDF": "a PDF document",
    rb"\s*<(\?xml|!doctype|html|table)": "XML or HTML",
    rb'\s*(\[\s*)?\{\s*"': "JSON",
    rb"\x89PNG|\xff\xd8\xff|[^\0]*\0\0|[^\x01-\x08]*[\x01-\x08]": "binary data",
}
_SAVE_AGAIN = "Save the table as CSV, Excel or Parquet."


class Row(NamedTuple):
    """One row of cells, without the empty ones at its end.

    `line` is the number that an editor or a spreadsheet shows.
    """

    line: int
    cells: tuple[Cell, ...]

    def cell(self, position: int) -> Cell:
        """Return the cell in a column, counted from 0, or "" past the row's end."""
        return self.cells[position] if position < len(self.cells) else ""

    def text(self, position: int) -> str:
        """Return the cell in a column as text. A stored 2.0 becomes "2"."""
        return cell_text(self.cell(position))


@dataclass(frozen=True)
class Sheet:
    """The rows of a sheet that are not empty. `name` is "" unless the file is a workbook.

    `widths` has the number of cells on each line of a text file that ends in empty cells.
    """

    name: str
    rows: tuple[Row, ...]
    widths: Mapping[int, int] = field(default_factory=dict, compare=False, repr=False)


def kind_of(start: bytes) -> Kind:
    """Tell the kind of an unpacked file from its first bytes."""
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return "workbook"
    return "parquet" if start.startswith(b"PAR1") and not start[4:5].isalnum() else "text"


def load(path: PathLike, max_bytes: int) -> tuple[Kind, bytes]:
    """Return a file's kind and its content. Text is returned as UTF-8 with plain newlines."""
    data = unpacked(path, read_bytes(path, max_bytes), max_bytes)
    if (kind := kind_of(data)) != "text":
        return kind, data
    if not data.isascii() or 0 in data[:2]:
        data = decode(data).encode()
    for start, other in _OTHER_KINDS.items():
        if re.match(start, data[:1024], re.IGNORECASE):
            raise InputError(
                f"holds {other}, not a table.", _SAVE_AGAIN, source=path, code="not-a-table"
            )
    if data.isspace() and (lines := data.count(b"\n")) > 1:
        problem = f"all {lines:,} of its lines are blank."
        raise InputError(problem, "Export it again.", source=path, code="blank-lines")
    if not re.search(rb"[^\s,;]", data):
        raise InputError("the file is empty.", "Export it again.", source=path, code="empty")
    return "text", data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def delimiters(path: PathLike, data: bytes) -> list[str]:
    """Return the separators that a text file may use, the likeliest first."""
    if declared := _SEP_LINE.match(data):
        return [declared[1].decode("latin-1")]

    def rows_split_by(delimiter: str) -> float:
        records = islice(_records(path, data, delimiter), HEAD_ROWS)
        try:
            count = sum(len(cells) > 1 for _, cells in records)
        except InputError:
            return 0
        # Commas also stand in numbers and titles, so they count for less.
        return count / 2 if delimiter == "," else count

    counts = {delimiter: rows_split_by(delimiter) for delimiter in "\t;|,"}
    used = sorted(filter(counts.__getitem__, counts), key=lambda each: -counts[each])
    return used or [",", " "]


def text_rows(
    path: PathLike, data: bytes, delimiter: str, widths: dict[int, int] | None = None
) -> Iterator[Row]:
    """Yield the rows that are not empty, and fill `widths` as in `Sheet`."""
    for line, cells in _records(path, data, delimiter):
        if row := _row(line, [cleaned(cell) for cell in cells]):
            if widths is not None and len(cells) > len(row.cells):
                widths[line] = len(cells)
            yield row


def workbook_sheets(path: PathLike, data: bytes) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    if len(data) > limits.MAX_GRID_BYTES:
        problem = f"larger than the limit of {limits.MAX_GRID_BYTES / 2**20:g} MiB for a workbook."
        raise InputError(problem, "Save the table as CSV or Parquet.", source=path)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        grids: dict[str, list[list[Any]]] = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in book.sheet_names
        }
    except BaseException as error:
        # A damaged file can also make the Rust library panic, which is not an Exception.
        if not isinstance(error, CalamineError | OSError) and "Panic" not in type(error).__name__:
            raise
        grids = _old_workbook(data)
        if not grids:
            raise InputError(
                f"not a workbook that can be read ({error}). It may be cut off, locked by a "
                "password or another kind of file.",
                _SAVE_AGAIN,
                source=path,
                code="not-a-table",
            ) from None
    sheets = [Sheet(name, stored_rows(grid)) for name, grid in grids.items()]
    if not any(sheet.rows for sheet in sheets):
        raise InputError("the workbook is empty.", "Export it again.", source=path, code="empty")
    return [sheet for sheet in sheets if sheet.rows]


def _old_workbook(data: bytes) -> dict[str, list[list[Any]]]:
    """Read an XLS file that calamine refuses, as some counters write, or else return {}."""
    import xlrd

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            stamp = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return stamp.time() if cell.value < 1 else stamp if cell.value % 1 else stamp.date()
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return "" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    try:
        book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO())
        return {sheet.name: [list(map(value, row)) for row in sheet] for sheet in book.sheets()}
    except Exception:  # xlrd meets a damaged file with errors of many types
        return {}


def stored_rows(grid: list[list[Any]]) -> tuple[Row, ...]:
    rows = (_row(line, list(map(_stored, cells))) for line, cells in enumerate(grid, start=1))
    return tuple(row for row in rows if row)


def cleaned(cell: str) -> str:
    """Strip a cell's spaces, and any quoting that keeps a spreadsheet from changing it."""
    cell = cell.strip()
    if cell.startswith(("=", "'")):
        for protection in _PROTECTIONS:
            cell = protection.sub(r"\1", cell)
    return cell


def cell_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def _records(path: PathLike, data: bytes, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    text = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="\n")
    # The added empty line comes out as an empty record, unless an open quote swallows it.
    reader = csv.reader(chain(text, ["\n"]), delimiter=delimiter, skipinitialspace=True)
    if _SEP_LINE.match(data):
        next(reader)
    line, held = reader.line_num + 1, None
    try:
        for cells in reader:
            if held:
                yield held
            held, line = (line, cells), reader.line_num + 1
    except csv.Error:
        held = (line, [""])
    if held and held[1]:
        raise InputError(
            "a cell does not end.",
            "Close its quotation mark, or export the file again if it is cut off.",
            source=f"{path}, line {held[0]}",
            code="open-quote",
        )


def _row(line: int, cells: list[Cell]) -> Row | None:
    while cells and cells[-1] == "":
        cells.pop()
    return Row(line, tuple(cells)) if cells else None


def _stored(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else cleaned(str(value))
