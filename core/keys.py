"""Declaring the keys of a scenario: what each accepts, and the message when it does not."""

import dataclasses
import math
import numbers
import os
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from stopline.core.arguments import argument
from stopline.core.errors import InputError, suggest

Check = Callable[[Any], Any]
"""Returns a value in its stored form, or raises InputError with the fix."""

_REAL = (float, int, numbers.Real)  # the last covers the others, but is slow to check


def key(check: Check, default: Any = dataclasses.MISSING) -> Any:
    """Declare a dataclass field that is a key of the scenario file."""
    return dataclasses.field(default=default, metadata={"check": check})


def keys_of(table: Any) -> Mapping[str, dataclasses.Field[Any]]:
    """Return the file keys of a table's class or instance."""
    return _keys_of_class(table if isinstance(table, type) else type(table))


@cache
def _keys_of_class(table: Any) -> Mapping[str, dataclasses.Field[Any]]:
    return {field.name: field for field in dataclasses.fields(table) if "check" in field.metadata}


def checked(table: type, values: Mapping[str, Any], where: str) -> dict[str, Any]:
    """Check `values` and return them in stored form. Errors name the key as `where` + its name."""
    fields = keys_of(table)
    stored = {}
    for name, value in values.items():
        if name not in fields:
            raise InputError("unknown key.", suggest(name, fields), key=where + name)
        unset = value is None and fields[name].default is None
        try:
            stored[name] = None if unset else fields[name].metadata["check"](value)
        except InputError as error:
            raise error.within(key=f"{where}{name}") from None
    return stored


def check_keys(table: Any, where: str) -> None:
    """Check a frozen dataclass, and put its values in stored form."""
    values = {name: getattr(table, name) for name in keys_of(table)}
    for name, value in checked(type(table), values, where).items():
        object.__setattr__(table, name, value)


def option(name: str, check: Check, value: object) -> Any:
    """Check an option's value, and name the option in any error. None stays None."""
    try:
        return None if value is None else check(value)
    except InputError as error:
        raise error.within(key=argument(name)) from None


def number(
    unit: str, low: float, high: float, *, above: bool = False, infinite: bool = False
) -> Check:
    """Make the check of a number from `low` (or `above` it) to `high`, or inf if `infinite`."""
    wanted = f"above {low:,} and up to {high:,}" if above else f"from {low:,} to {high:,}"
    wanted = f"a number {wanted} {unit}".rstrip() + (", or inf" if infinite else "")

    def check(value: Any) -> float:
        _check_numeric(value, wanted)
        within = (value > low if above else value >= low) and value <= high
        if not (within or (infinite and value == math.inf)):
            raise InputError(f"{value} is outside the limits.", f"Give {wanted}.")
        return float(value)

    return check


def whole(low: int, high: int) -> Check:
    """Make the check of a whole number from `low` to `high`. 3.0 and 1e3 count as whole."""
    wanted = f"a whole number from {low:,} to {high:,}"

    def check(value: Any) -> int:
        _check_numeric(value, wanted)
        if not low <= value <= high:
            raise InputError(f"{value} is outside the limits.", f"Give {wanted}.")
        if value != int(value):
            raise InputError(f"{value} is not a whole number.", f"Give {wanted}.")
        return int(value)

    return check


def _check_numeric(value: Any, wanted: str) -> None:
    if isinstance(value, bool) or not isinstance(value, _REAL):
        hint = ", with no quotes or unit" if isinstance(value, str) else ""
        raise InputError(f"{value!r} is not a number.", f"Give {wanted}{hint}.")


def one_of(*choices: str) -> Check:
    """Make the check of a choice among a few words, in any letter case."""

    def check(value: Any) -> str:
        word = str(value).strip().lower()
        if word not in choices:
            raise InputError(f"{value!r} is not known.", suggest(word, choices))
        return word

    return check


def flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{value!r} is not true or false.", "Give one of those, with no quotes.")
    return value


def text(value: Any) -> str:
    # Signal engineers number their phases, so 2 is as good a name as "2".
    if isinstance(value, bool) or not isinstance(value, str | numbers.Integral):
        raise InputError(f"{value!r} is not text.", "Put it in quotes.")
    if any("\ud800" <= character <= "\udfff" for character in str(value)):
        raise InputError(f"{value!r} holds bytes that are not text.", "Type it again, in UTF-8.")
    return str(value)


def label(value: Any) -> str:
    """Check the name of a phase or approach."""
    name = text(value)
    if not name.strip() or name == "*":
        raise InputError(f"{value!r} cannot be a name.", "Give another.")
    return name


def file_name(value: Any) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{value!r} is not a file's name.", "Put the name in quotes.")
    return Path(value)


def pairs(value: Any, first: Check, second: Check, wanted: str) -> tuple[tuple[Any, Any], ...]:
    """Check a list of pairs. `wanted` describes one, for a value of any other shape."""
    try:
        return tuple((first(one), second(other)) for one, other in value)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"give {wanted}.") from None


def several(each: Check) -> Check:
    """Make the check of one value or a list of them, which is stored as a tuple."""
    return lambda value: tuple(map(each, value if isinstance(value, list | tuple) else [value]))
