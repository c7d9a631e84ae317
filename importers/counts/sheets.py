"""A count file as sheets of rows. JSON records become the rows of one sheet."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from stopline.core import InputError, limits
from stopline.core.arguments import argument
from stopline.core.errors import suggest
from stopline.core.files import PathLike, decode, read_bytes
from stopline.core.tables import Cell, Row, heading_key, read_sheets
from stopline.core.tables.grid import cell_text, kind_of
from stopline.core.text import folded, some
from stopline.importers.counts.clock import clock_of
from stopline.importers.counts.header import role_of
from stopline.importers.counts.meaning import meaning_of
from stopline.importers.counts.options import Reading
from stopline.importers.counts.vocabulary import words_of

_MAX_ROWS = 500_000
_MAX_COLUMNS = 2_000

_JSON_START = re.compile(r'\s*(\[\s*[\[{\]]|\{\s*["}])')
_FEWEST_TIMES_ACROSS = 4


class Page(NamedTuple):
    """A sheet of a count file.

    `label` is its name, or what the user said that the name means. `unit` is what messages call
    its rows, such as "line". `widths` is as in `Sheet`.
    """

    file: str
    name: str
    label: str
    unit: str
    rows: tuple[Row, ...]
    widths: Mapping[int, int]

    @property
    def where(self) -> str:
        return f"{self.file}, sheet '{self.name}'" if self.name else self.file

    def place(self, row: Row) -> str:
        return f"{self.where}, {self.unit} {row.line}" if row.line else self.where

    def places(self, rows: Sequence[Row]) -> str:
        """Name some rows, as in "sheet 'AM', rows 4, 9", without the file."""
        sheet = f"sheet '{self.name}', " if self.name else ""
        plural = "s" if len(rows) > 1 else ""
        return f"{sheet}{self.unit}{plural} {some((row.line for row in rows), 20)}"


def read_pages(path: PathLike, reading: Reading) -> list[Page]:
    data = read_bytes(path, limits.MAX_GRID_BYTES)
    if _JSON_START.match(decode(data[:1024])):
        pages = [Page(str(path), "", "", "record", _json_rows(path, decode(data)), {})]
    else:
        if kind_of(data) == "text":
            _check_size(path, data.count(b"\n"), 0)
        pages = [
            Page(str(path), s.name, s.name, "row" if s.name else "line", s.rows, s.widths)
            for s in read_sheets(path)
        ]
    widest = max((len(row.cells) for page in pages for row in page.rows), default=0)
    _check_size(path, sum(len(page.rows) for page in pages), widest)
    return _renamed(path, _chosen(path, pages, reading.sheets), reading.table.columns)


def turned(page: Page) -> Page | None:
    """Swap a page's rows and columns if its times run across it, and otherwise return None."""
    for at, row in enumerate(page.rows[:50]):
        times = [cell for cell in map(cell_text, row.cells) if ":" in cell and clock_of(cell)]
        if len(times) >= _FEWEST_TIMES_ACROSS and len(page.rows) <= _MAX_COLUMNS:
            table = page.rows[at:]
            columns = (
                Row(position + 1, tuple(each.cell(position) for each in table))
                for position in range(max(len(each.cells) for each in table))
            )
            return page._replace(unit="column", rows=(*page.rows[:at], *columns), widths={})
    return None


def _check_size(path: PathLike, rows: int, columns: int) -> None:
    if rows > _MAX_ROWS or columns > _MAX_COLUMNS:
        raise InputError(
            f"larger than the limit of {_MAX_ROWS:,} rows and {_MAX_COLUMNS:,} columns for counts.",
            "Keep only the intersections and days that you need.",
            source=path,
            code="too-large",
        )


def _chosen(path: PathLike, pages: list[Page], names: tuple[str, ...]) -> list[Page]:
    key, sheets = argument("sheets", flag="--sheet"), [page.name for page in pages]
    for name in names:
        if not pages[0].name:
            raise InputError(
                "the file is not a workbook.", "Leave the option out.", source=path, key=key
            )
        if folded(name) not in map(folded, sheets):
            raise InputError(
                f"no sheet '{name}' has cells.", suggest(name, sheets), source=path, key=key
            )
    return [page for page in pages if not names or folded(page.name) in map(folded, names)]


def _renamed(path: PathLike, pages: list[Page], columns: Mapping[str, str]) -> list[Page]:
    """Replace each heading that the user has explained by what it means."""
    if not columns:
        return pages
    option = argument("columns", flag="--column")
    for name in columns:
        if meaning_of(name).unknown and not role_of(name) and "time" not in words_of(name):
            raise InputError(
                f"'{name}' is not known. Use a movement (NBL), a direction (NB), a turn "
                "(left), a class (trucks), time, date or site.",
                key=option,
            )
    meant = {heading_key(heading) or heading: name for name, heading in columns.items()}
    numbers = set(filter(str.isdecimal, meant))
    unused = set(meant)

    def new(cell: Cell, numbers_too: bool) -> Cell:
        key = heading_key(cell_text(cell)) or cell_text(cell)
        if key not in meant or (key in numbers and not numbers_too):
            return cell
        unused.discard(key)
        return meant[key]

    renamed = []
    for page in pages:
        # A heading that is a number is also a count, so only the first row with them all changes.
        numbered = (row for row in page.rows if numbers <= set(map(cell_text, row.cells)))
        first = next(numbered, None)
        rows = (Row(r.line, tuple(new(cell, r is first) for cell in r.cells)) for r in page.rows)
        renamed.append(page._replace(label=str(new(page.name, False)), rows=tuple(rows)))
    if unused:
        problem = f"no cell reads '{columns[meant[min(unused)]]}'."
        raise InputError(problem, "Check it.", source=path, key=option)
    return renamed


def _json_rows(path: PathLike, text: str) -> tuple[Row, ...]:
    try:
        records = [dict(_flat(record)) for record in _records(_documents(text))]
    except (ValueError, RecursionError) as error:
        problem = f"not valid JSON ({str(error)[:120]}). It may be cut off."
        raise InputError(problem, "Export it again.", source=path) from None
    headings = tuple(dict.fromkeys(key for record in records for key in record))
    _check_size(path, len(records), len(headings))
    rows = (
        Row(number, tuple(record.get(key, "") for key in headings))
        for number, record in enumerate(records, start=1)
    )
    return (Row(0, headings), *rows)


def _documents(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    return [
        json.loads(line, object_pairs_hook=_object) for line in text.split("\n") if line.strip()
    ]


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        key = next((key for key, value in pairs if record[key] != value), None)
        if key is not None:
            raise ValueError(f"a record has two values for '{key}'")
    return record


def _records(document: Any) -> list[dict[str, Any]]:
    """Return the longest list of objects in a JSON document, however deeply it is wrapped."""
    if isinstance(document, dict):
        return max(map(_records, document.values()), key=len, default=[])
    if not isinstance(document, list):
        return []
    return [each for each in document if isinstance(each, dict)]


def _flat(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Cell]]:
    for key, value in record.items():
        if isinstance(value, dict):
            wrapper = heading_key(key) in ("data", "counts", "properties", "attributes", "fields")
            yield from _flat(value, prefix if wrapper else f"{prefix}{key} ")
        else:
            text = "" if value is None else str(value).strip()
            yield prefix + key.strip(), text.encode(errors="replace").decode()
