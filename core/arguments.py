"""Naming an option in a message: as a Python argument, or as a flag under the command line."""

from collections.abc import Iterator
from contextlib import contextmanager

# One switch for the process, like a locale: worker threads must spell as their caller does.
_flags = False


@contextmanager
def naming_flags(on: bool = True) -> Iterator[None]:
    """Make messages name flags within the block. The command line and its workers use this."""
    global _flags
    before, _flags = _flags, on
    try:
        yield
    finally:
        _flags = before


def names_flags() -> bool:
    return _flags


def argument(name: str, value: object = None, *, flag: str = "") -> str:
    """Spell an option as the user would type it: `engine="simpy"` or `--engine simpy`.

    Give `flag` where it is not the argument's name with dashes.
    """
    if not _flags:
        typed = f'"{value}"' if isinstance(value, str) else value
        return name if value is None else f"{name}={typed}"
    flag = flag or "--" + name.replace("_", "-")
    return flag if value is None or value is True else f"{flag} {value}"


def either(*, python: str, command: str) -> str:
    """Choose between two wordings, where Python and the command line differ by more than a name."""
    return command if _flags else python
