"""Laws of whole numbers, held as arrays: `law[k]` is the probability of k."""

import math
from functools import lru_cache

import numpy as np

from stopline.core.distribution import Floats

NEGLIGIBLE = 1e-10
"""The probability that may be cut from a law's tail."""

_ONE_THREAD = 2**18  # multiplications


def certain(count: int) -> Floats:
    law = np.zeros(count + 1)
    law[count] = 1.0
    return law


@lru_cache(maxsize=64)
def log_factorials(count: int) -> Floats:
    return np.append(0.0, np.cumsum(np.log(np.arange(1, count))))


def poisson(mean: float) -> Floats:
    if mean <= 0:
        return certain(0)
    size = int(mean + 7 * math.sqrt(mean)) + 10
    law = np.exp(np.arange(size) * math.log(mean) - mean - log_factorials(size))
    law = trimmed(law, NEGLIGIBLE * min(1.0, mean))
    return np.asarray(law / law.sum())


def arrivals(mean: float, spread: float) -> Floats:
    """Return the law of the headways that Poisson vehicles need: 0, 1 or 2 each, by `spread`."""
    pairs = poisson(mean * spread / 2)
    doubled = np.zeros(2 * len(pairs) - 1)
    doubled[::2] = pairs
    return trimmed(np.convolve(poisson(mean * (1 - spread)), doubled), NEGLIGIBLE * min(1.0, mean))


def binomial(trials: int, chance: float) -> Floats:
    return np.array(
        [math.comb(trials, k) * chance**k * (1 - chance) ** (trials - k) for k in range(trials + 1)]
    )


def binomials(trials: int, chances: Floats) -> Floats:
    """Return a row like `binomial` for each of many chances."""
    counts, chances = np.arange(trials + 1), chances[:, None]
    ways = [float(math.comb(trials, count)) for count in range(trials + 1)]
    return np.asarray(ways * chances**counts * (1 - chances) ** (trials - counts))


def trimmed(law: Floats, tail: float = NEGLIGIBLE) -> Floats:
    """Return the law with its far tail moved into the last entry that is kept."""
    beyond = law[::-1].cumsum()
    cut = min(int(beyond.searchsorted(tail * beyond[-1], side="right")), len(law) - 1)
    kept = law[: len(law) - cut].copy()
    kept[-1] = beyond[cut]
    return kept


def added(first: Floats, second: Floats) -> Floats:
    """Add two arrays of different lengths."""
    shorter, longer = (first, second) if len(first) < len(second) else (second, first)
    total = longer.copy()
    total[: len(shorter)] += shorter
    return total


def greater(first: Floats, second: Floats) -> Floats:
    """Return the greater at each place of two arrays of different lengths."""
    shorter, longer = sorted((first, second), key=len)
    return np.concatenate([np.maximum(shorter, longer[: len(shorter)]), longer[len(shorter) :]])


def more_than(law: Floats) -> Floats:
    """Return the chance of more than k, for each k."""
    return np.asarray(law[:0:-1].cumsum()[::-1])


def times(rows: Floats, matrix: Floats) -> Floats:
    """Multiply in pieces that BLAS keeps on one thread, as its threads stall on busy cores."""
    step = max(1, _ONE_THREAD // matrix.size)
    if len(rows) <= step:
        return rows @ matrix
    return np.concatenate([rows[at : at + step] @ matrix for at in range(0, len(rows), step)])


def mean_of(law: Floats) -> float:
    return float(law @ np.arange(len(law)))
