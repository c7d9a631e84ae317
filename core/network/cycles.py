"""The cycle that a network's signals share, which some may run twice as often."""

from collections.abc import Sequence

_SAME_S = 0.05


def same_cycle(one: float, other: float) -> bool:
    return abs(one - other) < _SAME_S


def fits_cycle(cycle: float, common: float) -> bool:
    return same_cycle(cycle, common) or same_cycle(2 * cycle, common)


def common_cycle(cycles: Sequence[float]) -> float | None:
    """Return the cycle that most signals run, in full or by half, and of several the longest."""
    best = max(cycles, key=lambda c: (sum(fits_cycle(each, c) for each in cycles), c), default=None)
    return best and round(best, 6)
