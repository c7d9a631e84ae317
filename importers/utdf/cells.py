"""Change numbers in a UTDF text file, and leave every other byte as it is."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from stopline.core import InputError, limits
from stopline.core.files import read_bytes
from stopline.core.tables import grid, heading_key
from stopline.core.tables.packed import unpacked
from stopline.importers.utdf.files import sections_of
from stopline.importers.utdf.records import EXPORT_AGAIN, has_value, header_of, node_id

_NUMBER = re.compile(r"-?(?:\d+(?:[.,](\d*))?|[.,](\d+))")


class Change(NamedTuple):
    """One cell's value before and after. `column` is "DATA", or a phase's, such as "D2"."""

    node: str
    record: str
    column: str
    before: float | None
    after: float | None


class _Place(NamedTuple):
    line: int
    position: int
    text: str


class Cells:
    """The cells of a file's [Timeplans] and [Phases], by node, record and column."""

    def __init__(self, path: Path) -> None:
        data = read_bytes(path, limits.MAX_GRID_BYTES)
        kind, plain = grid.load(path, limits.MAX_GRID_BYTES)
        if kind != "text" or unpacked(path, data, limits.MAX_GRID_BYTES) != data:
            problem = "a timing can be written only into a text file, and this is not one."
            raise InputError(problem, EXPORT_AGAIN, source=path)
        self._delimiter = grid.delimiters(path, plain)[0]
        self._codec = _codec_that_keeps(data)
        whole = len(data) - (len(data) % 2 if self._codec != "latin-1" else 0)
        self._text, self._rest = data[:whole].decode(self._codec, "surrogatepass"), data[whole:]
        self._places: dict[tuple[str, str, str], list[_Place]] = {}
        for key, place in _places(path):
            self._places.setdefault(key, []).append(place)
        self._edits: dict[_Place, float | None] = {}
        self.changes: list[Change] = []

    def get(self, node: str, record: str, column: str = "DATA") -> float | None:
        """Return the number that the file has in a cell."""
        places = self._places.get((node, heading_key(record), column))
        found = _NUMBER.search(places[0].text) if places else None
        return float(found[0].replace(",", ".")) if found else None

    def set(self, node: str, record: str, column: str, value: float | None) -> None:
        """Replace a cell's number, or blank it with None. A cell with no number stays as it is."""
        before = self.get(node, record, column)
        if before is not None and before != value:
            self._edits |= dict.fromkeys(self._places[node, heading_key(record), column], value)
            self.changes.append(Change(node, record, column, before, value))

    def to_bytes(self) -> bytes:
        """Return the file with its changes."""
        text, delimiter, mark = self._text, re.escape(self._delimiter), self._decimal_mark()
        cell = re.compile(rf' *(?:"(?:[^"]|"")*")?[^{delimiter}\r\n]*')
        starts = [0, 0, *(each.end() for each in re.finditer(r"\r\n?|\n", text))]  # lines from 1
        pieces, copied = [], 0
        for (line, position, _), value in sorted(self._edits.items()):
            end = starts[line] - 1
            for _ in range(position + 1):
                found = cell.match(text, end + 1)
                assert found, "the pattern matches an empty cell too"
                start, end = found.span()
            pieces += [text[copied:start], self._written(text[start:end], value, mark)]
            copied = end
        return "".join([*pieces, text[copied:]]).encode(self._codec, "surrogatepass") + self._rest

    def _decimal_mark(self) -> str:
        texts = (places[0].text for places in self._places.values())
        marks = (found[1] for text in texts if (found := re.search(r"\d([.,])\d\d?$", text)))
        return next(marks, "," if self._delimiter == ";" else ".")

    def _written(self, cell: str, value: float | None, mark: str) -> str:
        """Put a number in the place of a cell's own, within any quotes and spaces."""
        old = _NUMBER.search(cell)
        if value is None or old is None:
            return '""' if '"' in cell else ""
        new = f"{value:.2f}".rstrip("0").rstrip(".")
        if new.isdecimal() and (old[1] or "x").strip("0") == "":  # as in a Cycle Length of 130.0
            new += f".{old[1]}"
        cell = cell[: old.start()] + new.replace(".", mark) + cell[old.end() :]
        return f'"{cell}"' if self._delimiter in cell and '"' not in cell else cell


def _codec_that_keeps(data: bytes) -> str:
    """Name a codec that gives back the same bytes. Latin-1 does so for any that extends ASCII."""
    if data.startswith(codecs.BOM_UTF16_BE) or data[:1] == b"\0":
        return "utf-16-be"
    return "utf-16-le" if data.startswith(codecs.BOM_UTF16_LE) or 0 in data[:2] else "latin-1"


def _places(path: Path) -> Iterator[tuple[tuple[str, str, str], _Place]]:
    for section in sections_of(path):
        if section.name in ("Timeplans", "Phases"):
            header, body = header_of(path, section.name, section.rows)
            name_at, node_at = header.index("RECORDNAME"), header.index("INTID")
            for row in body:
                node, record = node_id(row.cell(node_at)) or "", heading_key(row.text(name_at))
                for at, column in enumerate(header):
                    if at not in (name_at, node_at) and has_value(row.cell(at)):
                        yield (node, record, column), _Place(row.line, at, row.text(at))
