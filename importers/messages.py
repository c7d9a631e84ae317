"""Pieces of the messages and names that every importer gives."""

from collections.abc import Iterable
from typing import Any

from stopline.core import InputError
from stopline.core.arguments import argument
from stopline.core.keys import Check


def crossing(streets: Iterable[str]) -> str:
    """Name an intersection, as in "Elm St & Oak Ave". Each street stands once, however spelt."""
    spellings: dict[str, str] = {}
    for street in filter(None, streets):
        spellings.setdefault("".join(street.casefold().split()), street)
    return " & ".join(spellings.values())


def option(name: str, check: Check, value: object) -> Any:
    """Check an option's value, and name the option in any error. None stays None."""
    try:
        return None if value is None else check(value)
    except InputError as error:
        raise error.within(key=argument(name.replace("-", "_"))) from None
