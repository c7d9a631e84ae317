"""Tables too large to hold as text, read piece by piece. Importing this module imports pyarrow."""

import codecs
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from stopline.core import limits
from stopline.core.errors import InputError
from stopline.core.files import PathLike, decode, wide_codec
from stopline.core.tables.body import Body, text_body
from stopline.core.tables.grid import kind_of
from stopline.core.tables.headings import Column, Guess, Header, HeaderSearch
from stopline.core.tables.options import TableOptions
from stopline.core.tables.packed import unpacked_pieces
from stopline.core.tables.reader import layout, read_table
from stopline.core.tables.table import Table

PIECE_BYTES = 8 * 2**20


def text_pieces(path: PathLike) -> Iterator[bytes]:
    """Yield a text file, unpacked, as UTF-8 with plain newlines, in pieces of whole lines."""
    pieces = unpacked_pieces(path, PIECE_BYTES, limits.MAX_STREAM_BYTES)
    first, rest = next(pieces, b""), b""
    codec = wide_codec(first)
    wide = codecs.getincrementaldecoder(codec)(errors="replace") if codec else None
    for piece in chain([first], pieces):
        data = rest + (wide.decode(piece).encode() if wide else piece)
        end = data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, -1) + 1
        data, rest = data[:end], data[end:]
        if len(rest) > limits.MAX_GRID_BYTES:
            raise InputError("a line does not end.", "Export the file again.", source=path)
        if data:
            yield _plain(data)
    if rest:
        yield _plain(rest)


def read_pieces(
    path: PathLike,
    columns: Sequence[Column],
    options: TableOptions,
    *,
    numeric: Collection[str],
    guess: Guess | None = None,
) -> Iterator[Table]:
    """Yield what `read_table` finds, skipping bad rows, as one table for each piece of the file.

    Only the wanted columns are kept, and those in `numeric` are converted without a look at each
    cell wherever that is possible. A small file, a workbook or a Parquet file is one piece.
    """
    start = b""
    if Path(path).is_file():  # a pipe can be read only once
        start = next(unpacked_pieces(path, PIECE_BYTES, limits.MAX_STREAM_BYTES), b"")
    if len(start) < PIECE_BYTES or kind_of(start) != "text":
        yield read_table(path, columns, options, skip_bad_rows=True, guess=guess)
        return
    pieces = text_pieces(path)
    first = next(pieces)
    delimiter, header = layout(path, first, HeaderSearch(columns, options, guess))
    done, below = header.last_line, header._replace(last_line=0)
    for data in chain([first.split(b"\n", done)[-1]], pieces):
        count = data.count(b"\n") + (not data.endswith(b"\n"))
        body = _quick_body(data, count, delimiter, header, numeric, options.decimal)
        body = body or text_body(path, data, delimiter, below)
        body.lines += done
        body.summary_lines = tuple(line + done for line in body.summary_lines)
        done += count
        if len(body.lines):
            yield Table(str(path), header, body, options, skip_bad_rows=True, delimiter=delimiter)


def _plain(data: bytes) -> bytes:
    data = data if data.isascii() else decode(data).encode()
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def _quick_body(
    data: bytes,
    count: int,
    delimiter: str,
    header: Header,
    numeric: Collection[str],
    decimal: str | None,
) -> Body | None:
    """Return the cells of a piece in which every line is a row of data, or else None."""
    cells = _split(data, delimiter, header)
    if cells is None or any(len(column) != count for column in cells.values()):
        return None
    converted = False
    for name, found in header.found.items():
        texts = cells[found.position] = pc.utf8_trim_whitespace(cells[found.position])
        if name not in numeric:
            continue
        if decimal == "point" and _any_has(texts, ","):
            texts = pc.replace_substring_regex(texts, r",(\d{3})\b", r"\1")
        elif decimal == "comma":
            if _any_has(texts, "."):
                continue
            texts = pc.replace_substring(texts, ",", ".")
        if pc.any(empty := pc.equal(texts, "")).as_py():
            texts = pc.if_else(empty, pa.scalar(None, pa.string()), texts)
        with suppress(pa.ArrowInvalid):
            texts.slice(0, 100).cast(pa.float64())  # a cast is slow to fail
            cells[found.position], converted = texts.cast(pa.float64()), True
    return Body(np.arange(1, count + 1), cells, np.zeros(count, bool)) if converted else None


def _any_has(texts: Any, mark: str) -> bool:
    return bool(pc.any(pc.match_substring(texts, mark)).as_py())


def _split(data: bytes, delimiter: str, header: Header) -> dict[int, Any] | None:
    width, wanted = len(header.row.cells), {found.position for found in header.found.values()}
    if delimiter == " ":
        lines = pc.split_pattern(pa.array([data.removesuffix(b"\n")], pa.string()), "\n").flatten()
        rows = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
        if b'"' in data or np.any(np.asarray(pc.list_value_length(rows)) != width):
            return None
        return {at: pa.chunked_array([pc.list_element(rows, at)]) for at in wanted}
    names = [str(position) for position in range(width)]
    try:
        table = csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(column_names=names, use_threads=False),
            csv.ParseOptions(delimiter=delimiter),
            csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                include_columns=[str(at) for at in wanted],
            ),
        )
    except ValueError:
        return None
    return {at: table[str(at)] for at in wanted}
