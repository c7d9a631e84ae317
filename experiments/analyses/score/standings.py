"""The rule of the score: how errors count, and how they make ranks."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from stopline.experiments.analyses.sweep.accuracy import accuracy, is_answered, least_value
from stopline.experiments.judge.comparison import Check

MOST_ERROR = 1.0
"""No error counts for more than no answer does, or a formula would gain by withholding it."""


class Standing(NamedTuple):
    """One model in one regime. Errors are shares of the simulated values, and at most 100%.

    `rmse` decides the `rank`. It and `agrees_share` are over all the `cases`, where one with no
    answer has an error of 100%. `bias` is over those that were `answered`. Models whose RMSEs are
    within `noise` of each other are not told apart.
    """

    model: str
    regime: str
    rank: int
    rmse: float
    bias: float | None
    agrees_share: float
    cases: int
    answered: int
    noise: float


def standings(regime: str, checks: Mapping[str, Sequence[Check]]) -> list[Standing]:
    """Rank models, the best first, by their checks against the same simulated values."""
    noise, rows = _noise(next(iter(checks.values()))), []
    for model, own in checks.items():
        every = accuracy(map(counted, own))
        given = accuracy(map(counted, filter(is_answered, own)))
        figures = every.rmse or 0.0, given.bias, every.agrees_share or 0.0
        rows.append(Standing(model, regime, 0, *figures, every.points, given.points, noise))
    rows.sort(key=lambda row: round(row.rmse, 9))  # rounding error must not order equal models
    return [row._replace(rank=1 + sum(o.rmse < row.rmse - noise for o in rows)) for row in rows]


def counted(check: Check) -> Check:
    """Return a check as it counts: with the largest error in place of a larger one, or of none."""
    highest = (check.simulated or 0) + MOST_ERROR * _scale(check)
    return check._replace(theory=highest if check.theory is None else min(check.theory, highest))


def _scale(check: Check) -> float:
    return max(check.simulated or 0, least_value(check.metric))


def _noise(checks: Sequence[Check]) -> float:
    """Return about how far noise can move two RMSEs apart. No model has a part in it.

    The cases' noise is independent, so it moves an RMSE as it moves a mean that is weighted by the
    errors. Those tend to be largest where the noise is, so the half-widths of the 95% intervals
    serve as weights. Two RMSEs move apart twice as far, if the models err in opposite ways.
    """
    halves = [(c.interval[1] - c.interval[0]) / 2 / _scale(c) for c in checks if c.interval]
    if not any(halves):
        return 0.0
    weighted = math.hypot(*(half**2 for half in halves)) / math.hypot(*halves)
    return 2 * weighted / math.sqrt(len(halves))
