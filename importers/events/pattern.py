"""Measure how far a phase's arrivals are from Poisson. Each measure is 1 for Poisson arrivals.

Vehicles are not independent, so intervals come from leaving out batches of consecutive cycles.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from stopline.core.distribution import Floats
from stopline.importers.events.cycles import Cycles, Served

MEASURES = ("platoon_ratio", "dispersion", "headway_cv")
LEAST_ARRIVALS = 30

_LEAST_BATCHES, _MOST_BATCHES, _CYCLES_IN_A_BATCH = 5, 20, 4
_BLOCK_S, _BLOCK_ARRIVALS = 900, 100


@dataclass(frozen=True, kw_only=True, eq=False)
class Pattern:
    """A phase's arrival pattern. Its `headways` are divided by the local mean headway.

    platoon_ratio: the share of arrivals on green, over the share of time that is green.
    dispersion: the variance of the count in a cycle over its mean, from successive cycles.
    headway_cv: the headways' standard deviation over their mean.
    headway_distance: the largest gap between their distribution and the exponential one.
    """

    platoon_ratio: float
    dispersion: float
    headway_cv: float
    ci95: Mapping[str, tuple[float, float] | None]
    headways: Floats = field(repr=False)

    @property
    def headway_distance(self) -> float:
        from scipy.stats import kstest  # It loads slowly, so only those who ask for this wait.

        return float(kstest(self.headways, "expon", method="asymp").statistic)


def measure_pattern(joined: Floats, served: Served, cycles: Cycles) -> Pattern | None:
    """Measure sorted arrivals on the joined clock. Return None if there are too few."""
    if len(joined) < LEAST_ARRIVALS:
        return None
    cycle, lengths = cycles.number(joined), cycles.lengths
    latest = np.searchsorted(served.start, joined, side="right") - 1
    green = (latest >= 0) & (joined < served.end[latest])
    headways = _relative_headways(joined, cycles.edges[-1])
    counts = np.bincount(cycle, minlength=len(cycles))
    # For Poisson arrivals at any rate, and cycles of any length, these two have the same mean.
    jumps = np.diff(counts / lengths) ** 2 / (1 / lengths[1:] + 1 / lengths[:-1])
    rates = (counts[1:] + counts[:-1]) / (lengths[1:] + lengths[:-1])
    by_cycle = [
        counts,
        np.bincount(cycle, green, len(cycles)),
        lengths,
        np.bincount(served.cycle, served.end - served.start, len(cycles)),
        np.append(0.0, jumps),
        np.append(0.0, rates),
        *(np.bincount(cycle[1:], headways**power, len(cycles)) for power in range(3)),
    ]
    batches = max(1, min(_MOST_BATCHES, len(cycles) // _CYCLES_IN_A_BATCH))
    batch = np.arange(len(cycles)) * batches // len(cycles)
    sums = np.array([np.bincount(batch, each) for each in by_cycle])
    total = sums.sum(axis=1, keepdims=True)
    values = dict(zip(MEASURES, _measures(total)[:, 0].tolist(), strict=True))
    without = dict(zip(MEASURES, _measures(total - sums), strict=True))
    return Pattern(
        **values,
        ci95={name: _interval(values[name], without[name]) for name in MEASURES},
        headways=headways,
    )


def _measures(sums: Floats) -> Floats:
    arrivals, on_green, seconds, green, jumps, rates, headways, first, second = sums
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.array(
            [
                (on_green / arrivals) / (green / seconds),
                jumps / rates,
                np.sqrt(np.maximum(0.0, second * headways / first**2 - 1)),
            ]
        )


def _interval(value: float, without: Floats) -> tuple[float, float] | None:
    """Return a 95% jackknife interval. It uses the logarithm, as a ratio's errors are skewed."""
    from scipy.special import stdtrit

    if len(without) < _LEAST_BATCHES or not np.isfinite(without).all():
        return None
    if without.min() < 1e-6:
        return (value, value) if without.max() < 1e-6 else None
    freedom = len(without) - 1
    factor = np.exp(stdtrit(freedom, 0.975) * np.sqrt(freedom * np.log(without).var()))
    return float(value / factor), float(value * factor)


def _relative_headways(joined: Floats, total: float) -> Floats:
    blocks = max(1, min(round(total / _BLOCK_S), len(joined) // _BLOCK_ARRIVALS))
    block = np.minimum(blocks - 1, (joined * blocks / total).astype(int))
    expected = np.append(0, np.cumsum(np.bincount(block, minlength=blocks)))
    return np.asarray(np.diff(np.interp(joined, np.linspace(0, total, blocks + 1), expected)))
