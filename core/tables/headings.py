"""Finding columns by what their headings mean."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property, lru_cache
from typing import NamedTuple

from stopline.core.arguments import argument
from stopline.core.errors import InputError
from stopline.core.tables.grid import HEAD_ROWS, Cell, Row, cell_text
from stopline.core.tables.options import TableOptions, column_option
from stopline.core.text import some


def _units(spellings: Mapping[str, float]) -> dict[str, float]:
    return {name: size for names, size in spellings.items() for name in names.split()}


SECONDS: Mapping[str, float] = _units(
    {
        "s sec secs second seconds s/veh sec/veh": 1,
        "ms milliseconds": 1e-3,
        "min mins minute minutes": 60,
        "h hr hour hours": 3600,
    }
)
MINUTES: Mapping[str, float] = {name: size / 60 for name, size in SECONDS.items()}
VEHICLES_PER_HOUR: Mapping[str, float] = _units(
    {
        "veh/h veh/hr veh/hour vph vehicles/h vehicles/hour pcu/h pc/h": 1,
        "veh/15min": 4,
        "veh/5min": 12,
        "veh/min": 60,
        "veh/s": 3600,
    }
)

_NO_UNIT = re.compile(r"[-–—=:()\[\] ]*")
_LETTER = re.compile(r"[^\W\d_]")
_BRACKETS = re.compile(r"(.+?)[(\[](.*)[)\]]\W*", re.DOTALL)


@dataclass(frozen=True)
class Column:
    """A column to look for. Case, spaces and punctuation in a heading do not count.

    Parameters
    ----------
    name : str
        The column's usual heading, and its name in the `Table`.
    aliases : tuple of str
        Other headings for it. They are tried only if no heading is the `name`.
    required : bool
        Whether a file without this column is refused.
    units : mapping
        For each unit that the heading may carry, its size in the unit wanted. Numbers are
        converted, and other units are refused.
    leftmost : bool
        Whether to take the first of several headings that fit, instead of refusing the file.

    Examples
    --------
    >>> Column("delay", ("time loss",), units=SECONDS).size_of("min")
    60
    """

    name: str
    aliases: tuple[str, ...] = ()
    required: bool = True
    units: Mapping[str, float] = field(default_factory=dict)
    leftmost: bool = False

    def size_of(self, unit: str) -> float | None:
        """Return the size of a unit in the unit wanted, or None if it is not known."""
        sizes, key = self._sizes, _unit_key(unit)
        return sizes.get(key, sizes.get(key.removeprefix("in").replace("per", "", 1)))

    @cached_property
    def _sizes(self) -> dict[str, float]:
        return {_unit_key(name): size for name, size in self.units.items()}


class Found(NamedTuple):
    """A column in a file. Its numbers times `scale` are in the unit wanted."""

    column: Column
    position: int
    heading: str
    scale: float


class Header(NamedTuple):
    """A table's headings and the columns found in them.

    `last_line` is the line of the row of units, if one stands under the headings.
    """

    row: Row
    last_line: int
    found: dict[str, Found]
    guessed: bool = False


@lru_cache(maxsize=4096)
def heading_key(text: str) -> str:
    """Reduce a heading to its letters and digits, in lower case, so that spellings can be compared.

    Parameters
    ----------
    text : str
        The heading.

    Examples
    --------
    >>> heading_key("Start Time:"), heading_key("start_time")
    ('starttime', 'starttime')
    """
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold())


Guess = Callable[[Sequence[Row]], Sequence[str] | None]
"""Gives headings for the first rows of a table that has none, or None if it cannot tell."""


class HeaderSearch:
    """Looks for the wanted columns among the first rows of a sheet."""

    def __init__(
        self, columns: Sequence[Column], options: TableOptions | None, guess: Guess | None = None
    ) -> None:
        self.columns = columns
        self.guess = guess
        self.options = options
        self.chosen = dict(options.columns) if options else {}
        self._scores: dict[tuple[Cell, ...], tuple[bool, int]] = {}
        check_names(self.chosen, columns)

    def score(self, rows: Sequence[Row]) -> tuple[bool, int]:
        """Return whether the best row has every column that is needed, and how many it has."""
        return max(map(self._score, rows), default=(False, 0))

    def guessed(self, rows: Sequence[Row]) -> Header | None:
        """Guess the header, if no row has two of the headings and the user has named none."""
        if not (self.guess and rows) or self.chosen or self.score(rows[:HEAD_ROWS])[1] > 1:
            return None
        if not (headings := self.guess(rows)):
            return None
        return self.header([Row(0, tuple(headings))], "", place=None)._replace(guessed=True)

    def header(self, rows: Sequence[Row], where: str, place: str | None) -> Header:
        """Find the header among the rows. `place` is what messages call a row, such as "line"."""

        def likeness(index: int) -> tuple[tuple[bool, int], bool, bool]:
            # A title, or a line such as "Time:, 08:00", can hold a column's name too.
            row, below = rows[index], rows[index + 1 : index + 2]
            return self._score(row), not _has_number(row), any(map(_has_number, below))

        if not rows:
            raise InputError("the file is empty.", "Export it again.", source=where, code="empty")
        index = max(range(len(rows)), key=likeness)
        row, below = [*rows, Row(0, ())][index : index + 2]
        where = f"{where}, {place} {row.line}" if place else where
        matches = {}
        for column in self.columns:
            candidates = self._candidates(column, row)
            if len(candidates) > 1 and not column.leftmost:
                listed = " and ".join(f"'{row.text(at)}' (column {at + 1})" for at, _ in candidates)
                fix = self._fix(column, "Rename or remove all but one")
                problem = f"{listed} could each be '{column.name}'."
                raise InputError(problem, fix, source=where, code="ambiguous-column")
            if candidates:
                matches[column.name] = (column, *candidates[0])
            elif self._needed(column):
                raise InputError(self._missing(column, row), source=where, code="missing-column")
        units_below = not _has_number(below) and (
            any(column.size_of(below.text(at)) for column, at, _ in matches.values())
            or (bool(below.cells) and all(map(_NO_UNIT.fullmatch, map(cell_text, below.cells))))
        )
        found = {}
        for name, (column, position, unit) in matches.items():
            unit = unit or (below.text(position) if units_below else "")
            scale = column.size_of(unit)
            if scale is None and column.units and heading_key(unit) and name not in self.chosen:
                problem = f"the unit '{unit}' of '{row.text(position)}' is not known."
                fix = f"Use one of: {', '.join(column.units)}."
                raise InputError(problem, fix, source=where, code="unknown-unit")
            found[name] = Found(column, position, row.text(position), scale or 1.0)
        return Header(row, below.line if units_below else row.line, found)

    def _needed(self, column: Column) -> bool:
        return column.required or column.name in self.chosen

    def _score(self, row: Row) -> tuple[bool, int]:
        if not self.chosen:  # Rows of data are mostly numbers, which head no column.
            row = Row(row.line, tuple(c for c in row.cells if _LETTER.search(str(c))))
        if row.cells not in self._scores:  # The words in rows of data repeat.
            present = [column for column in self.columns if self._candidates(column, row)]
            complete = all(column in present for column in filter(self._needed, self.columns))
            self._scores[row.cells] = complete and bool(present), len(present)
        return self._scores[row.cells]

    def _candidates(self, column: Column, row: Row) -> list[tuple[int, str]]:
        """Return the (position, unit) of the headings that fit a column best."""
        headings = [(at, cell) for at, cell in enumerate(row.cells) if isinstance(cell, str)]
        tiers = [(column.name,), column.aliases]
        if column.name in self.chosen:
            tiers = [(self.chosen[column.name],)]
            if exact := [(at, cell) for at, cell in headings if cell == tiers[0][0]]:
                return [(at, _split(cell, column)[1]) for at, cell in exact]
        else:
            taken = set(map(heading_key, self.chosen.values()))
            headings = [(at, cell) for at, cell in headings if heading_key(cell) not in taken]
        split = [(at, heading_key(cell), *_split(cell, column)) for at, cell in headings if cell]
        for names in tiers:
            keys = set(map(heading_key, names))
            if fits := [(at, unit) for at, whole, stem, unit in split if keys & {whole, stem}]:
                return fits
        return []

    def _missing(self, column: Column, row: Row) -> str:
        wanted = self.chosen.get(column.name, column.name)
        headings = [cell_text(cell)[:40] for cell in row.cells if cell != ""]
        nearest = get_close_matches(wanted, headings, n=1)
        return (
            f"there is no column '{wanted}' among: {some(headings, 20)}. "
            + (f"Is it '{nearest[0]}'? " if nearest else "")
            + self._fix(column, f"Give that column the heading '{wanted}'")
        )

    def _fix(self, column: Column, in_file: str) -> str:
        return in_file + (f", or use {column_option(column.name)}." if self.options else ".")


def check_names(chosen: Iterable[str], columns: Sequence[Column]) -> None:
    """Refuse the name of a column, given by the user, that is not among those looked for."""
    names = [column.name for column in columns]
    if unknown := [name for name in chosen if name not in names]:
        problem = f"'{unknown[0]}' is not one of: {', '.join(names)}."
        raise InputError(problem, key=argument("columns", flag="--column"))


def _unit_key(unit: str) -> str:
    return heading_key(unit.replace("%", "percent"))


def _split(heading: str, column: Column) -> tuple[str, str]:
    """Split a heading such as "Delay (s)", "delay_s" or "delay in s" into its key and unit."""
    if brackets := _BRACKETS.fullmatch(unicodedata.normalize("NFKC", heading)):
        return heading_key(brackets[1]), brackets[2]
    for gap in re.finditer(r"[\W_]+", heading) if column.units else ():
        if column.size_of(heading[gap.end() :]):
            return heading_key(heading[: gap.start()]), heading[gap.end() :]
    return heading_key(heading), ""


def _has_number(row: Row) -> bool:
    return any(re.fullmatch(r"[-+]?\d[\d.,:/\- ]*", cell_text(cell)) for cell in row.cells)
