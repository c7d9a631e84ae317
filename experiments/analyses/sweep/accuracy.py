"""How large a model's error is over many points, and which key it follows."""

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stopline.core.metrics import METRICS
from stopline.core.text import name_of
from stopline.experiments.judge.comparison import Check
from stopline.experiments.judge.verdicts import Interval

_FALSE_ALARM = 0.05
_MOST_BINS = 12
_LEAST_FOR_TREND = 10
_LEAST_RATIO = 0.05  # of predicted to simulated, as zero has no logarithm


class Accuracy(NamedTuple):
    """A model's error over the `points` that have a simulated value.

    `bias` and `rmse` are over those that it `answered`. `agrees_share` is of all the points, so
    giving no answer counts against it. The intervals allow for the simulation's noise at these
    points, with at least 95% confidence however the points' random numbers are related.
    """

    points: int
    answered: int
    bias: float | None = None
    bias_interval: Interval | None = None
    rmse: float | None = None
    rmse_interval: Interval | None = None
    agrees_share: float | None = None


class Level(NamedTuple):
    """The points at one value of a key, or from `low` to `high`, and their mean error."""

    low: Any
    high: Any
    points: int
    bias: float


class Effect(NamedTuple):
    """How the error follows one key. `share` is how much of its variance that key alone explains.

    That is the variance of log(predicted / simulated). It is `clear` if neither the simulation's
    noise nor the choice of points could account for it.
    """

    key: str
    share: float
    clear: bool
    levels: tuple[Level, ...]


def error_share(check: Check, against: float | None = None) -> float:
    """Return the error of an answered check as a share of its simulated value, or of `against`."""
    value = max(0, (check.simulated if against is None else against) or 0)
    return ((check.theory or 0) - value) / max(value, least_value(check.metric))


def least_value(metric: str) -> float:
    """Return the least that an error is a share of, so that a tiny value makes no huge error."""
    return max(METRICS[metric].least_scale, 1 if METRICS[metric].unit else 0.01)


def error_interval(check: Check) -> Interval | None:
    """Return the errors against the two ends of an answered check's 95% interval."""
    return check.interval and (error_share(check, check.high), error_share(check, check.low))


def is_answered(check: Check) -> bool:
    return check.theory is not None and check.simulated is not None


def accuracy(checks: Iterable[Check]) -> Accuracy:
    """Sum up one model's checks, with errors as shares of the simulated values."""
    checks = [check for check in checks if check.simulated is not None]
    answered = list(filter(is_answered, checks))
    agrees = sum(check.verdict == "agrees" for check in checks) / len(checks) if checks else None
    if not answered:
        return Accuracy(len(checks), 0, agrees_share=agrees)
    errors, lows, highs = _errors(answered)
    bias, rmse = float(errors.mean()), _rms(errors)
    bias_interval = rmse_interval = None
    if not np.isnan(lows).any():
        # Points share random numbers, so their noise may never average out. A mean's noise is at
        # most the mean noise, and noise moves a root mean square by at most its own.
        noise = _rms(np.maximum(errors - lows, highs - errors))
        bias_interval = float(lows.mean()), float(highs.mean())
        rmse_interval = max(0.0, rmse - noise), rmse + noise
    return Accuracy(len(checks), len(answered), bias, bias_interval, rmse, rmse_interval, agrees)


def effects(labels: Sequence[Mapping[str, Any]], checks: Sequence[Check]) -> list[Effect]:
    """Return the effect of each key that varies among the answered points, the largest first."""
    from scipy.special import fdtrc

    kept = [pair for pair in zip(labels, checks, strict=True) if is_answered(pair[1])]
    if len(kept) < 2:
        return []
    errors, lows, highs = _errors([check for _, check in kept])
    keys = dict.fromkeys(key for own, _ in kept for key in own)
    columns = {key: [own.get(key) for own, _ in kept] for key in keys}
    texts = {key: list(map(name_of, own)) for key, own in columns.items()}
    sizes = {key: len(set(own)) for key, own in texts.items() if len(set(own)) > 1}
    # On a full grid the shares are exact. Elsewhere, chance alone explains some of the variance.
    exact = math.prod(sizes.values()) == len(set(zip(*texts.values(), strict=True)))
    # In logarithms, or one wild answer, such as Webster's near capacity, would be all the variance.
    logs = np.log(np.maximum(1 + errors, _LEAST_RATIO))
    logs -= logs.mean()
    count, total = len(errors), float(np.sum(logs**2))
    noise, found = (highs - lows) / 2, []
    for key in sizes:
        groups = _groups(columns[key], count if exact else round(math.sqrt(count)))
        levels = tuple(
            Level(columns[key][at[0]], columns[key][at[-1]], len(at), float(errors[at].mean()))
            for at in groups
        )
        between = sum(len(at) * logs[at].mean() ** 2 for at in groups)
        share = float(between / total) if total > 1e-18 * count else 0.0
        margins = [(each.bias, noise[at].mean()) for each, at in zip(levels, groups, strict=True)]
        clear = share > 0 and max(b - m for b, m in margins) > min(b + m for b, m in margins)
        if not exact:
            fitted, free = len(levels) - 1, count - len(levels)
            ratio = share * free / max(fitted * (1 - share), 1e-12)
            # One wild answer swamps the F test, but not a trend in the ranks.
            trend = _trend_by_chance(columns[key], logs) if clear else 1.0
            chance = min(trend, fdtrc(fitted, free, ratio))
            clear = clear and chance < _FALSE_ALARM / (2 * len(sizes))
            share = max(0.0, 1 - (1 - share) * (count - 1) / free) if free else 0.0
        found.append(Effect(key, share, bool(clear), levels))
    return sorted(found, key=lambda effect: -effect.share)


def _trend_by_chance(values: Sequence[Any], errors: NDArray[np.float64]) -> float:
    """Return the p-value of Spearman's rank correlation, or 1 if it does not apply."""
    from scipy.stats import spearmanr

    if len(values) < _LEAST_FOR_TREND or not all(isinstance(v, numbers.Real) for v in values):
        return 1.0
    return float(spearmanr(values, errors).pvalue)


def _groups(values: Sequence[Any], most: int) -> list[list[int]]:
    """Group the points by a key's value. Numbers rise, in `most` equal bins if there are more."""
    order = range(len(values))
    numeric = all(isinstance(value, numbers.Real) for value in values)
    groups: dict[str, list[int]] = {}
    for at in sorted(order, key=values.__getitem__) if numeric else order:
        groups.setdefault(name_of(values[at]), []).append(at)
    listed = list(groups.values())
    if not numeric or len(listed) <= max(2, most):
        return listed
    bins = np.array_split(np.arange(len(listed)), min(max(2, most), _MOST_BINS))
    return [[at for place in each for at in listed[place]] for each in bins]


def _errors(checks: Sequence[Check]) -> NDArray[np.float64]:
    """Return the rows: errors, and the low and high ends of their intervals, or NaN."""
    rows = [(error_share(c), *(error_interval(c) or (None, None))) for c in checks]
    return np.array(rows, dtype=float).T


def _rms(values: NDArray[np.float64]) -> float:
    return float(np.sqrt(np.mean(values**2)))
