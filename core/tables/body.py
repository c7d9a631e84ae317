"""The cells under a header as Arrow columns. Importing this module imports pyarrow."""

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from stopline.core import limits
from stopline.core.errors import InputError, too_large
from stopline.core.files import PathLike
from stopline.core.tables.grid import (
    QUOTED_AS_FORMULA,
    QUOTED_BY_APOSTROPHE,
    Row,
    stored_rows,
    text_rows,
)
from stopline.core.tables.headings import Header

_CHUNK_ROWS = 20_000
_MOST_RAGGED_ROWS = 10_000
_SUMMARY = r"(?i)^((grand |sub-? ?)?totals?|sum|summe|gesamt|average|mean)( ?\(.*\))? ?:?$|^#+( |$)"


@dataclass
class Body:
    """The cells under a header, by position, as text or in a Parquet file's own types.

    `stored` has the numbers that a workbook holds as numbers, and NaN elsewhere. `uniform` says
    that every line of a text file is known to have as many cells.
    """

    lines: NDArray[np.int64]
    cells: dict[int, Any]
    too_long: NDArray[np.bool_]
    stored: dict[int, NDArray[np.float64]] = field(default_factory=dict)
    summary_lines: tuple[int, ...] = ()
    uniform: bool = False


def text_body(path: PathLike, data: bytes, delimiter: str, header: Header) -> Body:
    width = len(header.row.cells)
    body = _regular_body(path, data, delimiter, header)
    body = body or _gathered(text_rows(path, data, delimiter), header, width)
    if not body.uniform and width > 1:
        body.too_long |= _spills_into_last_column(path, data, delimiter, header, body)
    return _data_only(body, header)


def _spills_into_last_column(
    path: PathLike, data: bytes, delimiter: str, header: Header, body: Body
) -> NDArray[np.bool_]:
    """Find rows whose extra cell is hidden because the last column is often empty.

    Under "leg,delay,note", the row "a,1,5," has a separator too many, and 5 has become its note.
    """
    width = len(header.row.cells)
    filled = _filled(body.cells[width - 1])
    if filled.all() or not filled.any():
        return np.zeros(len(filled), dtype=bool)
    padded: dict[int, int] = {}
    lengths = {row.line: len(row.cells) for row in text_rows(path, data, delimiter, padded)}
    widths = np.array([padded.get(line) or lengths.get(line, 0) for line in body.lines.tolist()])
    usual = np.bincount(widths[~filled & (widths > 0)], minlength=1).argmax()
    return np.asarray(filled & (widths > usual) & (usual >= width))


def sheet_body(rows: Iterable[Row], header: Header) -> Body:
    below = [row for row in rows if row.line > header.last_line]
    width = len(header.row.cells)
    body = _gathered((Row(row.line, row.cells[:width]) for row in below), header, width)
    # Notes beside a table are common, but a few numbers that touch it have been pushed out of it.
    spilt = np.array(
        [row.text(width).isdecimal() and len(row.cells) == width + 1 for row in below], bool
    )
    if 2 * sum(len(row.cells) > width for row in below) <= len(below):
        body.too_long |= spilt
    for found in header.found.values():
        cells = (row.cell(found.position) for row in below)
        body.stored[found.position] = np.array([np.nan if isinstance(c, str) else c for c in cells])
    return _data_only(body, header)


def parquet_headings(path: PathLike, data: bytes) -> Row:
    with _parquet(path, data) as file:
        return Row(0, tuple(file.schema_arrow.names))


def parquet_body(path: PathLike, data: bytes, header: Header) -> Body:
    with _parquet(path, data) as file:
        table = file.read(list({found.heading for found in header.found.values()}))
        first = table.column_names.index  # Parquet allows several columns of one name.
        cells = {f.position: _plain(table[first(f.heading)]) for f in header.found.values()}
    return Body(np.arange(1, len(table) + 1), cells, np.zeros(len(table), dtype=bool))


def parquet_rows(path: PathLike, data: bytes) -> tuple[Row, ...]:
    with _parquet(path, data) as file:
        table = file.read()
        records = zip(*(column.to_pylist() for column in table.columns), strict=True)
        return stored_rows([table.column_names, *map(list, records)])


@contextmanager
def _parquet(path: PathLike, data: bytes) -> Iterator[Any]:
    from pyarrow.parquet import ParquetFile

    try:
        file = ParquetFile(pa.BufferReader(data))
        if file.metadata.num_rows > limits.MAX_TABLE_ROWS:
            raise too_large(path, limits.MAX_TABLE_ROWS, "rows")
        yield file
    except (pa.ArrowException, OSError) as error:
        raise InputError(
            f"not a Parquet table that can be read ({error}). It may be cut off.",
            "Copy or export it again.",
            source=path,
            code="not-a-table",
        ) from None


def _plain(column: Any) -> Any:
    kind = column.type
    if pa.types.is_timestamp(kind):
        local = pc.local_timestamp(column) if kind.tz else column
        return local.cast(pa.timestamp("us"), safe=False)
    if pa.types.is_duration(kind):
        return pa.chunked_array([np.asarray(column) / np.timedelta64(1, "s")])
    if pa.types.is_integer(kind) or pa.types.is_floating(kind):
        return column
    if pa.types.is_decimal(kind):
        return column.cast(pa.float64())
    return _cleaned(column.cast(pa.string()).fill_null(""))


def _regular_body(path: PathLike, data: bytes, delimiter: str, header: Header) -> Body | None:
    """Read the rows quickly with Arrow, or return None if the file is too irregular for that."""
    from pyarrow import csv

    if delimiter == " " or not delimiter.isascii():
        return None
    if b'"' in data and (data.count(b'"') % 2 or f'{delimiter} "'.encode() in data):
        return None
    width = len(header.row.cells)
    start = sum(map(len, islice(io.BytesIO(data), header.last_line)))
    count = data.count(b"\n", start) + (not data.endswith(b"\n"))
    first_line = data[start : data.find(b"\n", start)]
    padded = first_line.count(ord(delimiter)) + 1 if first_line.endswith(delimiter.encode()) else 0
    names = [str(position) for position in range(max(width, padded))]
    ragged: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        ragged[row.number] = row.text
        return "skip" if len(ragged) < _MOST_RAGGED_ROWS else "error"

    try:
        table = csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[start:]),
            csv.ReadOptions(column_names=names, use_threads=False),
            csv.ParseOptions(
                delimiter=delimiter, ignore_empty_lines=False, invalid_row_handler=set_aside
            ),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) + len(ragged) != count or any("\n" in str(cell) for cell in header.row.cells):
        return None
    cells = dict(enumerate(map(_cleaned, table.columns)))
    too_long = np.zeros(len(table), dtype=bool)
    for position in range(width, len(names)):
        too_long |= _filled(cells.pop(position))
    lines = np.delete(header.last_line + 1 + np.arange(count), [number - 1 for number in ragged])
    rest = (
        Row(header.last_line + number, row.cells)
        for number, text in ragged.items()
        for row in text_rows(path, text.encode(), delimiter)
    )
    body = Body(lines, cells, too_long, uniform=not ragged)
    try:
        return _merged(body, _gathered(rest, header, width)) if ragged else body
    except InputError:  # The slow way names the right line.
        return None


def _merged(first: Body, second: Body) -> Body:
    lines = np.concatenate([first.lines, second.lines])
    order = np.argsort(lines, kind="stable")
    cells = {
        at: pa.chunked_array(column.chunks + second.cells[at].chunks, pa.string()).take(order)
        for at, column in first.cells.items()
    }
    return Body(lines[order], cells, np.concatenate([first.too_long, second.too_long])[order])


def _gathered(rows: Iterable[Row], header: Header, width: int) -> Body:
    below = (row for row in rows if row.line > header.last_line)
    lines, too_long = [np.zeros(0, dtype=np.int64)], [np.zeros(0, dtype=bool)]
    chunks: list[list[Any]] = [[] for _ in range(width)]
    while chunk := list(islice(below, _CHUNK_ROWS)):
        lines.append(np.array([row.line for row in chunk]))
        too_long.append(np.array([len(row.cells) > width for row in chunk]))
        for position, column in enumerate(chunks):
            column.append(pa.array([row.text(position) for row in chunk], pa.string()))
    cells = {at: pa.chunked_array(column, pa.string()) for at, column in enumerate(chunks)}
    return Body(np.concatenate(lines), cells, np.concatenate(too_long))


def _cleaned(column: Any) -> Any:
    column = pc.utf8_trim_whitespace(column)
    for start, protection in (("=", QUOTED_AS_FORMULA), ("'", QUOTED_BY_APOSTROPHE)):
        if pc.any(pc.starts_with(column, start)).as_py():
            column = pc.replace_substring_regex(column, protection, r"\1")
    return column


def _filled(column: Any) -> NDArray[np.bool_]:
    return np.asarray(pc.not_equal(column, ""), dtype=bool)


def _data_only(body: Body, header: Header) -> Body:
    """Drop empty rows, repeats of the header, totals and comments."""
    filled = np.zeros(len(body.lines), dtype=bool)
    summary = filled.copy()
    for column in body.cells.values():
        # Only a row's first cell with text counts, and few of those do not start with a digit.
        worded = ~filled & ~np.asarray(pc.and_(pc.greater(column, "0"), pc.less(column, ":")))
        summary[worded] = np.asarray(pc.match_substring_regex(column.filter(worded), _SUMMARY))
        filled |= _filled(column)
    repeated = filled.copy()
    for found in header.found.values():
        repeated &= np.asarray(pc.equal(body.cells[found.position], found.heading), dtype=bool)
    keep = (filled | body.too_long) & ~summary & ~repeated
    wanted = {found.position: body.cells[found.position] for found in header.found.values()}
    return Body(
        body.lines[keep],
        wanted if keep.all() else {at: column.filter(keep) for at, column in wanted.items()},
        body.too_long[keep],
        {at: numbers[keep] for at, numbers in body.stored.items()},
        tuple(body.lines[summary].tolist()),
    )
