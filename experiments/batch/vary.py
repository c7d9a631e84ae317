"""Reading the values of `--vary`: lists, steps and ranges."""

import itertools
import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from stopline.core import InputError
from stopline.core.arguments import argument
from stopline.core.document import split_pair

MAX_POINTS = 100_000

_NUMBER = re.compile(r"[+-]?(\d{1,30}\.?\d{0,30}|\.\d{1,30})(e[+-]?\d{1,2})?", re.IGNORECASE)
_THOUSANDS = re.compile(r"(?<![\w.])[1-9]\d{0,2},0\d\d(?![\w.])")


class Range(NamedTuple):
    """All the values of a key from `low` to `high`."""

    low: float
    high: float


def parse_vary(pairs: Sequence[str]) -> dict[str, Sequence[Any]]:
    """Read KEY=VALUES pairs. Commas separate the values, and each may be `start:stop:step`.

    A range, `LOW..HIGH`, becomes a `Range`.
    """
    vary: dict[str, Sequence[Any]] = {}
    for pair in pairs:
        key, equals, text = (part.strip() for part in split_pair(pair))
        try:
            if not (key and equals):
                raise InputError("write it as KEY=VALUES, such as approach.minor.flow=300:700:100.")
            if key in vary:
                raise InputError("this key is varied twice.", "Give all its values together.")
            if grouped := _THOUSANDS.search(text):
                raise InputError(f"commas separate values, so write {grouped[0]} without one.")
            if ends := range_in(text):
                vary[key] = ends
                continue
            values = (value for item in _items(text) for value in _values(item))
            vary[key] = list(dict.fromkeys(itertools.islice(values, MAX_POINTS + 1)))
        except InputError as error:
            raise error.within(key=argument("vary", pair)) from None
    return vary


def range_in(text: str) -> Range | None:
    """Return a range that is written LOW..HIGH, or None for any other text."""
    low, dots, high = (part.strip() for part in text.partition(".."))
    if not (dots and _NUMBER.fullmatch(low)):
        return None  # such as ../demand.csv
    if "..." in text or not _NUMBER.fullmatch(high):
        raise InputError("write a range as LOW..HIGH and by itself, such as 0.3..0.95.")
    return Range(_plain(Decimal(low)), _plain(Decimal(high)))


def listed(values: Iterable[Any], key: str = "") -> list[Any]:
    """Return a key's values as plain Python ones, and refuse none or too many."""
    some = itertools.islice(values, MAX_POINTS + 1)
    items = [value.item() if isinstance(value, np.generic) else value for value in some]
    if not items:
        raise InputError("there are no values to vary it over.", "Give at least one.", key=key)
    if len(items) > MAX_POINTS:
        raise too_many("list of values").within(key=key)
    return items


def too_many(what: str) -> InputError:
    problem = f"the {what} is past the limit of {MAX_POINTS:,} points."
    return InputError(problem, "Vary fewer values, or run several sweeps.", code="too-large")


def _items(text: str) -> list[str]:
    """Split at the commas that are outside brackets and quotes."""
    items, depth = [""], 0
    for token in re.findall(r"""(?<!\w)"[^"]*"|(?<!\w)'[^']*'|.""", text):
        depth += (token == "[") - (token == "]")
        if token == "," and depth <= 0:
            items.append("")
        else:
            items[-1] += token
    return [item.strip() for item in items if item.strip()]


def _values(item: str) -> Iterable[Any]:
    parts = [part.strip() for part in item.split(":")]
    if len(parts) == 1 and _NUMBER.fullmatch(item):
        return [_plain(Decimal(item))]
    if len(parts) == 1 or not (parts[0] == "" or _NUMBER.fullmatch(parts[0])):
        if range_in(item):
            raise InputError("give either one range, LOW..HIGH, or a list of values.")
        return [math.inf if item.lower() == "inf" else item]
    if len(parts) != 3 or not all(map(_NUMBER.fullmatch, parts)):
        raise InputError(f"write the range {item} as start:stop:step, such as 300:700:100.")
    # Decimals, so that 0.1:0.3:0.1 ends at 0.3.
    start, stop, step = map(Decimal, parts)
    if step == 0 or (stop - start) / step < 0:
        raise InputError(
            f"steps of {step} never lead from {start} to {stop}. Write start:stop:step."
        )
    count = int((stop - start) / step + Decimal("1e-9")) + 1
    if count > MAX_POINTS:
        raise too_many("range")
    return (_plain(start + index * step) for index in range(count))


def _plain(value: Decimal) -> float:
    return int(value) if value == value.to_integral_value() else float(value)
