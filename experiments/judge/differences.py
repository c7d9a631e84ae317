"""How much one timing differs from another on the same traffic."""

import math
from typing import Literal, NamedTuple

from scipy.special import stdtrit

from stopline.core.distribution import Floats

_NOTHING_S = 1e-9


class Difference(NamedTuple):
    """The recommended timing's metric less another's, in s, with its paired 95% interval."""

    value: float
    low: float
    high: float

    @property
    def verdict(self) -> Literal["better", "worse", "same", "undecided"] | None:
        """How the recommended timing compares, or None if there is no interval."""
        if math.isnan(self.low + self.high):
            return None
        if max(abs(self.low), abs(self.high)) < _NOTHING_S:
            return "same"
        return "better" if self.high < 0 else "worse" if self.low > 0 else "undecided"


def mean_with_interval(groups: Floats) -> tuple[float, float, float]:
    """Return the mean of independent groups, and the ends of its 95% interval."""
    mean, count = float(groups.mean()), len(groups)
    half = stdtrit(count - 1, 0.975) * groups.std(ddof=1) / count**0.5 if count > 1 else math.nan
    return mean, mean - half, mean + half
