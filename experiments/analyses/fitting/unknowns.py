"""Which parameters to fit, from where, and within what range."""

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

from stopline.core import InputError
from stopline.core.arguments import argument
from stopline.experiments.analyses.fitting.estimation import Unknown
from stopline.experiments.batch.vary import range_in

Parameters = str | Sequence[str] | Mapping[str, float | tuple[float, float] | None]

MOST_PARAMETERS = 30


def named_parameters(parameters: Parameters | None) -> dict[str, Any]:
    """Return each name with its first guess, its range or None. Text is NAME, or NAME=either."""
    if isinstance(parameters, Mapping):
        return dict(parameters)
    found: dict[str, Any] = {}
    for each in [parameters] if isinstance(parameters, str) else parameters or ():
        name, equals, text = (part.strip() for part in each.partition("="))
        if name in found:
            raise InputError(f"{name} is named twice.", "Keep one.", key=argument_name())
        try:
            found[name] = (range_in(text) or float(text)) if equals else None
        except ValueError:
            fix = "Write NAME, or add a first guess as in k=0.5, or a range as in k=0..2."
            raise InputError(f"cannot read '{each}'.", fix, key=argument_name()) from None
    return found


def unknown_of(name: str, given: Any, default: Unknown | None) -> Unknown:
    """Return the `default` with the user's first guess or range. A guess stays within a range."""
    if given is None and default:
        return default
    if is_number(given):
        unknown = (default or Unknown(0.0))._replace(start=float(given))
        if unknown.least <= unknown.start <= unknown.most:
            return unknown
        problem = f"{name} must lie between {unknown.least:g} and {unknown.most:g}."
        raise InputError(problem, key=argument_name())
    if given is None:
        problem = f"{name} has no number as its default, so there is no first guess."
        raise InputError(problem, f"Give one, as in {name}=1.", key=argument_name())
    is_pair = isinstance(given, tuple | list) and len(given) == 2
    if not (is_pair and all(isinstance(e, numbers.Real) for e in given) and given[0] < given[1]):
        problem = f"{name} needs a first guess, or a range from low to high, not {given!r}."
        raise InputError(problem, key=argument_name())
    least, most = map(float, given)
    start = default.start if default else math.nan
    if not least <= start <= most:
        start = (least + most) / 2 if math.isfinite(most - least) else min(max(1.0, least), most)
    return Unknown(start, least, most, default.step if default else None)


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def argument_name() -> str:
    return argument("parameters", flag="--parameter")
