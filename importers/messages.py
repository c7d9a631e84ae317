"""Pieces of the messages and names that every importer gives."""

from collections.abc import Iterable
from typing import Any

from stopline.core import InputError
from stopline.core.keys import Check


def crossing(streets: Iterable[str]) -> str:
    """As in "Elm St & Oak Ave", with each street once however it is capitalised or spaced."""
    spellings: dict[str, str] = {}
    for street in filter(None, streets):
        spellings.setdefault("".join(street.casefold().split()), street)
    return " & ".join(spellings.values())


def option(name: str, check: Check, value: object) -> Any:
    """The checked value, or an error that names the option. None stays None."""
    try:
        return None if value is None else check(value)
    except InputError as error:
        raise InputError(f"--{name}: {error}") from None
