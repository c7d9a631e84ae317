"""Numbers and names as people read them, in the terminal, in pictures and in reports."""

import math
import numbers
import unicodedata
from collections.abc import Collection, Iterable
from dataclasses import fields
from typing import Any

MISSING = "-"


def number(value: object) -> str:
    """About four significant digits. Text is left as it is, and a missing value is a dash."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return MISSING
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral):
        return f"{int(value):,}"
    if not isinstance(value, numbers.Real):
        return str(value)
    size = abs(float(value))
    if size < 1e-12:
        return "0"
    if size < 0.01 or size >= 1e9:
        return f"{float(value):.3g}"
    decimals = 3 if size < 1 else 2 if size < 100 else 1 if size < 1000 else 0
    return f"{float(value):,.{decimals}f}"


def percent(share: float | None) -> str:
    """A relative error, with its sign."""
    if share is None or not math.isfinite(share):
        return MISSING
    return f"{round(share, 3) + 0.0:+.1%}" if abs(share) < 10 else f"{share:+,.0%}"


def near_zero(theory: float, measured: float, unit: str, least: float = 0.0) -> bool:
    """Return True if `measured` is too small for an error to be given as a percentage of it.

    That is under 1 of its unit, under 0.01 for a share, under a quarter of the theory's value, or
    under `least`.
    """
    return abs(measured) < max(1 if unit else 0.01, abs(theory) / 4, least)


def error_text(
    theory: float | None, measured: float | None, unit: str = "s", least: float = 0.0
) -> str:
    """Give a model's error as "+12.0%", or as "+3.1 s" where the measured value is near zero.

    A share has the unit "", and its difference is given in percentage points.
    """
    if theory is None or measured is None or not math.isfinite(theory - measured):
        return MISSING
    if not near_zero(theory, measured, unit, least):
        return percent(theory / measured - 1)
    return f"{round((theory - measured) * (1 if unit else 100), 1) + 0.0:+,.1f} {unit or 'points'}"


def share_text(share: float | None) -> str:
    """A part of a whole, as a percentage."""
    return MISSING if share is None else f"{share:.1%}"


def interval(low: float | None, high: float | None) -> str:
    ends = number(low), number(high)
    return MISSING if MISSING in ends else " to ".join(ends)


def name_of(value: object) -> str:
    """A function goes by its name, as its address differs from run to run."""
    return getattr(value, "__name__", None) or str(value)


def listing(items: Iterable[str]) -> str:
    """As in "a, b and c"."""
    *most, last = list(items) or [""]
    return f"{', '.join(most)} and {last}" if most else last


def some(items: Iterable[object], most: int = 8, between: str = ", ", *, total: int = 0) -> str:
    """Name the first few different items, and count the rest, as in "a, b and 3 more".

    `total` is how many there are, where `items` holds only the first of them.
    """
    texts = list(dict.fromkeys(map(str, items)))
    shown, more = between.join(texts[:most]), max(total, len(texts)) - len(texts[:most])
    return " and ".join(filter(None, (shown, f"{more:,} more" if more else "")))


def printable(text: str) -> str:
    """One line, with no control characters."""
    return "".join(character if character.isprintable() else " " for character in text)


def count(amount: int, noun: str) -> str:
    """As in "1 lane" and "1,200 vehicles"."""
    return f"{amount:,} {noun}" if amount == 1 else f"{amount:,} {noun}s"


def folded(text: str) -> str:
    """Reduce text to a form in which letter case, spacing and character width do not count."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def short_repr(record: Any) -> str:
    """Show a dataclass or named tuple briefly, with only the kind and size of its large fields."""

    def shown(value: Any) -> str:
        if isinstance(value, str):
            return repr(value if len(value) <= 60 else f"{value[:59]}…")
        if isinstance(value, int | float):
            return f"{value:.5g}" if isinstance(value, float) else str(value)
        if isinstance(value, Collection):  # a long one is never turned into text
            is_short = len(value) <= 8 and len(repr(value)) <= 40
            return repr(value) if is_short else f"<{type(value).__name__} of {len(value):,}>"
        return f"<{type(value).__name__}>"

    names = getattr(record, "_fields", None) or [each.name for each in fields(record) if each.repr]
    values = ((name, getattr(record, name)) for name in names)
    listed = ", ".join(f"{name}={shown(value)}" for name, value in values if value is not None)
    return f"{type(record).__name__}({listed})"
