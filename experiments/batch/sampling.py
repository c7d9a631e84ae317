"""Ranges and choices of several keys as a unit cube, and points spread evenly through it."""

import math
import re
from collections.abc import Iterable, Mapping, Sized
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from stopline.core import Approach, InputError, Phase
from stopline.core.keys import keys_of
from stopline.core.scenario import Run
from stopline.experiments.batch.vary import Range, listed, range_in

_WHOLE_KEYS = {
    name
    for table in (Approach, Phase, Run)
    for name, field in keys_of(table).items()
    if field.type in (int, int | None)
}
_DASHED_RANGE = re.compile(r"([\d.]+) ?(?:-|–|to) ?([\d.]+)")
_DIGITS = 4  # of a range's width: enough to tell points apart, and few enough to read


@dataclass(frozen=True)
class Space:
    """Each key's `Range`, or else its choices. Those of a whole-number key are a `range`."""

    axes: Mapping[str, Range | range | list[Any]]

    @classmethod
    def of(cls, vary: Mapping[str, Iterable[Any]]) -> Self:
        """Take a pair of numbers in a tuple, or the text "LOW..HIGH", as a range."""
        axes = {}
        for key, values in vary.items():
            try:
                axes[key] = _axis(key, values)
            except InputError as error:
                raise error.within(key=key) from None
        return cls(axes)

    def sobol(self, count: int, seed: int | np.random.Generator) -> NDArray[np.float64]:
        """Return the first points of a scrambled Sobol sequence, as rows of the unit cube."""
        from scipy.stats import qmc

        # scipy warns of any count but a power of 2, although the first points are still even.
        drawn = qmc.Sobol(len(self.axes), seed=seed).random_base2(math.ceil(math.log2(count)))
        return np.asarray(drawn[:count])

    def values_at(self, place: Iterable[float]) -> dict[str, Any]:
        """Return the keys' values at a place in the unit cube."""
        values = {}
        for (key, axis), share in zip(self.axes.items(), map(float, place), strict=True):
            if isinstance(axis, Range):
                width = axis.high - axis.low
                decimals = _DIGITS - 1 - math.floor(math.log10(width))
                value = round(axis.low + share * width, max(0, decimals))
                values[key] = float(min(max(value, axis.low), axis.high))
            else:
                values[key] = axis[_choice_at(share, axis)]
        return values

    def snapped(self, place: NDArray[np.float64]) -> tuple[float, ...]:
        """Return the one place that stands for all those with the same values."""
        parts = zip(self.axes.values(), place.tolist(), self.values_at(place).values(), strict=True)
        return tuple(
            (value - axis.low) / (axis.high - axis.low)
            if isinstance(axis, Range)
            else (_choice_at(share, axis) + 0.5) / len(axis)
            for axis, share, value in parts
        )


def _choice_at(share: float, choices: Sized) -> int:
    return min(int(share * len(choices)), len(choices) - 1)


def _axis(key: str, values: Any) -> Range | range | list[Any]:
    if isinstance(values, str):
        values = range_in(values) or values
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"give a range, (low, high), or a list of choices, not {values!r}.")
    is_pair = isinstance(values, tuple) and len(values) == 2
    items = listed(values)
    if len(items) == 1 and (dashed := _DASHED_RANGE.fullmatch(str(items[0]))):
        raise InputError(f"write the range with two dots: {dashed[1]}..{dashed[2]}.")
    if not (is_pair and all(type(v) in (int, float) for v in items)):
        return items
    low, high = items
    if not -1e15 < low < high < 1e15:
        fix = "Give two finite ends, with the lower first."
        raise InputError(f"{low:g}..{high:g} is not a range.", fix)
    if key.strip().rpartition(".")[2] not in _WHOLE_KEYS:
        return Range(low, high)
    if low != int(low) or high != int(high):
        raise InputError(f"it takes whole numbers, so {low:g}..{high:g} must end in such numbers.")
    return range(int(low), int(high) + 1)
