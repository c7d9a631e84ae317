"""What a user can say about a table that the file leaves open."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

from stopline.core.arguments import argument, either
from stopline.core.errors import InputError
from stopline.core.keys import one_of, option

_CHOICES = {"decimal": one_of("point", "comma"), "date_order": one_of("day-first", "month-first")}


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """Settle what a table's file leaves open.

    A reader that is given no options at all asks for a change to the file instead.

    Parameters
    ----------
    sheet : str, optional
        The sheet of a workbook to read.
    columns : mapping, optional
        For each column's name, its heading in the file.
    decimal : {"point", "comma"}, optional
        The decimal mark, for numbers such as 1,234.
    date_order : {"day-first", "month-first"}, optional
        The order of dates such as 03/04/2025.

    Examples
    --------
    >>> TableOptions(columns={"time": "Uhrzeit"}, decimal="comma").decimal
    'comma'
    """

    sheet: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None
    date_order: str | None = None

    def __post_init__(self) -> None:
        for name, check in _CHOICES.items():
            object.__setattr__(self, name, option(name, check, getattr(self, name)))


def table_option(name: str, value: str) -> str:
    """Spell one of the `TableOptions` for a message, as the user would type it."""
    return either(python=f"TableOptions({argument(name, value)})", command=argument(name, value))


def column_option(name: str, heading: str = "HEADING") -> str:
    """Spell the option that says what a heading means, as the user would type it."""
    return either(
        python=f'TableOptions(columns={{"{name}": "{heading}"}})',
        command=f"--column {shlex.quote(f'{name}={heading}')}",
    )


class AmbiguousCellError(InputError):
    """The cell at `index` can be read in two ways, and nothing in the file says which."""

    index = 0

    @classmethod
    def at(cls, index: int, problem: str) -> Self:
        error = cls(problem, code="ambiguous-cell")
        error.index = int(index)
        return error
