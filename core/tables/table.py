"""The columns that were found in a file, read as text, numbers or times."""

import math
import re
import unicodedata
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from stopline.core.errors import InputError
from stopline.core.notices import Notice
from stopline.core.tables.dates import are_epoch, epoch_stamps, has_offset, parse_stamps
from stopline.core.tables.headings import Header
from stopline.core.tables.numbers import marks_shown, parse_numbers
from stopline.core.tables.options import AmbiguousCellError, TableOptions
from stopline.core.text import count, some

if TYPE_CHECKING:
    from stopline.core.tables.body import Body

_ROWS_NAMED = 5
_ROWS_SAMPLED = 200


class Table:
    """Rows of data. Every array has one entry for each row; `lines` has their line numbers.

    `name in table` says whether a column was found. A cell that cannot be read raises an
    InputError that names its line. With `skip_bad_rows` its row is marked instead: read every
    column, then keep the rows that are `usable`, and pass `notes()` on to the user.
    """

    def __init__(
        self,
        source: str,
        header: Header,
        body: "Body",
        options: TableOptions | None,
        *,
        skip_bad_rows: bool,
        delimiter: str | None,
    ) -> None:
        self.source = source
        self.lines: NDArray[np.int64] = body.lines
        self.usable: NDArray[np.bool_] = np.ones(len(body.lines), dtype=bool)
        self.headings_guessed = [*map(str, header.row.cells)] if header.guessed else []
        self._found = header.found
        self._body = body
        self._options = options
        self._skip_bad_rows = skip_bad_rows
        self.delimiter = delimiter
        self._notes: list[Notice] = []
        self._line = "line" if delimiter else "row"
        quote = f"put quotes around a cell that holds {delimiter!r}"
        fix = f"Add the missing heading, or {quote if delimiter else 'remove the cell'}."
        self.reject(body.too_long, "more cells than headings", fix, code="extra-cells")

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, name: str) -> bool:
        return name in self._found

    def place(self, index: int) -> str:
        """Name the file and line of a row, for the start of a message."""
        return f"{self.source}, {self._line} {self.lines[index]}"

    def holds_numbers(self, name: str) -> bool:
        """Tell whether a column is stored as numbers, and not as text or time stamps."""
        import pyarrow as pa

        kind = self._cells(name).type
        return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind))

    def heading(self, name: str) -> str:
        """Return a column's heading as the file has it."""
        return self._found[name].heading

    def labels(
        self, name: str, *, allow_empty: bool = False
    ) -> tuple[list[str], NDArray[np.int32]]:
        """Return a column's different texts in the order met, and each row's index in them."""
        distinct, which = self._distinct(name)
        spelt = [_plain(text) for text in distinct.to_pylist()]
        codes = {text: code for code, text in enumerate(dict.fromkeys(spelt))}
        texts, which = list(codes), np.array([codes[text] for text in spelt], np.int32)[which]
        if "" in texts and not allow_empty:
            self.reject(which == texts.index(""), "is empty", "Fill it in.", column=name)
        return texts, which

    def text(self, name: str, *, allow_empty: bool = False) -> NDArray[np.object_]:
        """Return a column as text, with accents composed. The number 2.0 becomes "2"."""
        texts, which = self.labels(name, allow_empty=allow_empty)
        return np.array(texts, dtype=object)[which]

    def numbers(
        self,
        name: str,
        low: float = -math.inf,
        high: float = math.inf,
        *,
        whole: bool = False,
        allow_empty: bool = False,
        skip: NDArray[np.bool_] | bool = False,
    ) -> NDArray[np.float64]:
        """Return a column as numbers in the unit wanted, with NaN for a bad cell.

        A cell is bad if it is outside `low` to `high`, is not `whole` where that is asked, or is
        empty without `allow_empty`. Its row is then bad too, unless `skip` marks it.
        """
        found, cells = self._found[name], self._cells(name)
        if self.holds_numbers(name):
            values = np.array(cells, dtype=float).copy()  # Arrow may lend its own, read-only
            empty = np.isnan(values)
        else:
            values, empty = self._typed_numbers(name)
        with np.errstate(over="ignore"):
            values *= found.scale
        kind = "a whole number" if whole else "a number"
        bounds = [
            f"{word} {at:,.10g}"
            for word, at in (("from", low), ("up to", high))
            if abs(at) < math.inf
        ]
        fix = " ".join(["Give", kind, *bounds]) + "."
        unread = ~np.isfinite(values) | (whole & (values != np.floor(values)))
        outside = (values < low) | (values > high)
        checked = np.logical_not(skip)
        self.reject(checked & empty & (not allow_empty), "is empty", fix, column=name)
        self.reject(checked & unread & ~empty, f"is not {kind}", fix, column=name)
        self.reject(checked & outside, "is outside the limits", fix, column=name)
        values[unread | outside] = np.nan
        return values

    def times(self, name: str, *, date: str | None = None) -> NDArray[np.datetime64]:
        """Return a column of time stamps on the file's own clock, with NaT for a bad cell.

        `date` names another column that holds the dates, when this one holds only times of day.
        """
        import pyarrow as pa

        cells = self._cells(name)
        if pa.types.is_timestamp(cells.type):
            stamps = np.array(cells)
        elif self.holds_epoch(name):
            stamps = epoch_stamps(cells)
        else:
            distinct, which = self._distinct(name, date)
            stamps = self._settled(lambda: parse_stamps(distinct, self._options), which)
        fix = "Write it as 2024-05-13 15:04:05.6."
        self.reject(np.isnat(stamps), "is not a date and time", fix, column=name)
        return stamps

    def holds_epoch(self, name: str) -> bool:
        """Tell whether a column's times are counted from 1970, and so are in UTC."""
        return are_epoch(self._cells(name))

    def shows_offset(self, name: str) -> bool:
        """Return True if a column's first time stamps are written with an offset from UTC."""
        return any(map(has_offset, self._cells(name)[:_ROWS_SAMPLED].to_pylist()))

    def reject(
        self,
        rows: NDArray[np.bool_],
        reason: str,
        fix: str,
        *,
        column: str | None = None,
        code: str = "bad-cell",
    ) -> None:
        """Treat these rows as bad: raise an error, or mark them if bad rows are skipped.

        With a `column`, the message starts with its heading and cell, and `reason` continues that
        sentence.
        """
        bad = np.flatnonzero(rows & self.usable)
        if not bad.size:
            return
        first = int(bad[0])
        heading = shown = ""
        if column:
            cell = self._cells(column)[first].as_py()
            heading = f"{self._found[column].heading} "
            shown = "" if cell in ("", None) else f"{str(cell)[:60]!r} "
        if not self._skip_bad_rows:
            others = f" Also: {self._listed(self.lines[bad[1:]])}." if bad.size > 1 else ""
            raise InputError(
                f"{heading}{shown}{reason}.", fix + others, source=self.place(first), code=code
            )
        self.usable[bad] = False
        example = f", such as {shown.strip()}" if shown else ""
        self._notes.append(self._left_out(self.lines[bad], f"{heading}{reason}{example}", code))

    def notes(self) -> list[Notice]:
        """Return a warning for each kind of row that was left out, with its count and lines."""
        totals = np.array(self._body.summary_lines)
        if not totals.size:
            return [*self._notes]
        return [*self._notes, self._left_out(totals, "totals or comments", "summary-rows")]

    def _left_out(self, lines: NDArray[np.int64], reason: str, code: str) -> Notice:
        rows = count(len(lines), "row")
        text = f"{self.source}: {rows} left out ({self._listed(lines)}): {reason}."
        return Notice(text, code, size=len(lines), subject=self.source)

    def _listed(self, lines: NDArray[np.int64]) -> str:
        plural = "s" if len(lines) > 1 else ""
        return f"{self._line}{plural} {some(lines[:_ROWS_NAMED], total=len(lines))}"

    def _cells(self, name: str) -> Any:
        return self._body.cells[self._found[name].position]

    def _distinct(self, name: str, before: str | None = None) -> tuple[Any, NDArray[np.int32]]:
        """Return a column's different texts and each row's index, so that each is parsed once."""
        import pyarrow.compute as pc

        texts = self._cells(name).cast("string").fill_null("")
        if before:
            texts = pc.binary_join_element_wise(self._cells(before).cast("string"), texts, " ")
        encoded = texts.fill_null("").dictionary_encode().combine_chunks()
        return encoded.dictionary, np.asarray(encoded.indices)

    def _typed_numbers(self, name: str) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        import pyarrow.compute as pc

        found = self._found[name]
        distinct, which = self._distinct(name)
        empty = np.asarray(pc.equal(distinct, ""))[which]
        stored = self._body.stored.get(found.position)
        if stored is not None:
            distinct = pc.if_else(np.isnan(stored), distinct.take(which), "")
            which = np.arange(len(self), dtype=np.int32)
        nearby = (
            self._cells(other)[:_ROWS_SAMPLED].to_pylist()
            for other, each in self._found.items()
            if self.delimiter and each.column.units and not self.holds_numbers(other)
        )
        values = self._settled(
            lambda: parse_numbers(
                distinct,
                self._options,
                units=[unit for unit, size in found.column.units.items() if size == found.scale],
                marks_nearby=marks_shown(cell for cells in nearby for cell in cells),
                comma_separated=self.delimiter == ",",
            ),
            which,
        )
        return values if stored is None else np.where(np.isnan(stored), values, stored), empty

    def _settled(self, parse: Callable[[], NDArray[Any]], which: NDArray[np.int32]) -> NDArray[Any]:
        try:
            return parse()[which]
        except AmbiguousCellError as error:
            index = int((which == error.index).argmax())
            raise InputError(error.problem, source=self.place(index), code=error.code) from None


def _plain(text: str) -> str:
    return re.sub(r"^(\d+)[.,]0$", r"\1", unicodedata.normalize("NFC", text))
