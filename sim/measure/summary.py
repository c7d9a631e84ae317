"""Turning a tally into metrics with 95% intervals.

Vehicles in one run are correlated and replications are not, so every interval is a jackknife that
leaves out one group of replications at a time. Rare long queues skew the metrics, so an interval
reaches further on the side of its skew.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from stopline.core import Approach, DelayDistribution, Scenario, Stats
from stopline.core.distribution import Floats
from stopline.core.metrics import DELAY_METRICS, METRICS
from stopline.core.result import level_of_service
from stopline.sim.jit import Counts
from stopline.sim.measure import tally
from stopline.sim.measure.tally import Tally, bin_edges, bin_of

_PERCENTILE = 0.95
_RATIOS = {
    "mean_delay": (tally.DELAY, tally.VEHICLES),
    "undelayed_share": (tally.UNDELAYED, tally.VEHICLES),
    "total_delay": (tally.DELAY, tally.CYCLES),
    "queue_reach": (tally.REACH, tally.CYCLES),
    "overflow_share": (tally.OVERFLOWS, tally.CYCLES),
    "spillback_share": (tally.SPILLBACKS, tally.CYCLES),
}


def summarise(counts: Tally, names: Sequence[str]) -> tuple[dict[str, Stats], Stats]:
    """Return the metrics of each approach, and those of the intersection."""
    approaches = {
        name: _stats(*_scope(counts, index), counts.reaches[index])
        for index, name in enumerate(names)
    }
    return approaches, total_stats(counts)


def graded(stats: Stats, timed: Scenario, approach: Approach) -> Stats:
    """Add an approach's degree of saturation under the plan that ran, and its level of service."""
    saturation = timed.degree_of_saturation(approach)
    # The capacity of drivers who give way is only an estimate, so their delay alone is graded.
    level = level_of_service(stats.mean_delay, 0.0 if approach.gives_way else saturation)
    return replace(stats, degree_of_saturation=saturation, level_of_service=level)


def total_stats(counts: Tally) -> Stats:
    """Return the metrics of all the tally's approaches together."""
    return _stats(*_scope(counts, None), None)


def drift(sums: Floats) -> tuple[float, float]:
    """Return the rise in mean delay from the period's first half, and its interval's half-width."""
    totals = _leaving_one_out(sums).T
    with np.errstate(divide="ignore", invalid="ignore"):
        early = totals[tally.EARLY_DELAY] / totals[tally.EARLY_VEHICLES]
        late = totals[tally.DELAY] - totals[tally.EARLY_DELAY]
        change = late / (totals[tally.VEHICLES] - totals[tally.EARLY_VEHICLES]) - early
    return float(change[0]), float(_half_widths(change[None])[0])


def paired(first: Tally, second: Tally, approach: int | None, metric: str) -> Floats:
    """Return `first` less `second` in one metric, and the half-width of its interval."""
    one, other = (_estimates(*_scope(each, approach))[metric] for each in (first, second))
    return np.array([one[0] - other[0], _half_widths((one - other)[None])[0]])


def band_share(counts: Tally, low: float, high: float) -> tuple[float, tuple[float, float] | None]:
    """Return the share of vehicles delayed above `low` and up to `high`, and its interval."""
    sums, histograms, unit = _scope(counts, None)
    edges = _edges(sums, unit)
    overlap = np.diff(np.clip(edges, low, high)) / np.diff(edges)
    inside = histograms[:, 1 : len(edges)] @ overlap
    return share_with_interval(inside, sums[:, tally.VEHICLES])


def share_with_interval(parts: Floats, wholes: Floats) -> tuple[float, tuple[float, float] | None]:
    """Return a share and its interval, given its part and its whole in each group."""
    totals = _leaving_one_out(np.column_stack([parts, wholes]))
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = (totals[:, 0] / totals[:, 1])[None]
    share, half, shift = (
        x.item() for x in (shares[:, 0], _half_widths(shares), _skew_shifts(shares))
    )
    return share, _interval("share", share, half, shift)


def group_distributions(counts: Tally, approach: int | None) -> list[DelayDistribution | None]:
    """Return the distribution of delay in each group of replications, or None if it is empty."""
    found: list[DelayDistribution | None] = []
    for sums, histogram in zip(*_scope(counts, approach)[:2], strict=True):
        edges, vehicles = _edges(sums[None], counts.unit), sums[tally.VEHICLES]
        shares = histogram[: len(edges)] / max(1, vehicles)
        found.append(DelayDistribution(shares[0], edges, shares[1:]) if vehicles else None)
    return found


def _scope(counts: Tally, approach: int | None) -> tuple[Floats, Counts, float]:
    """Return the sums, delay histograms and their unit, of one approach or of all together."""
    if approach is not None:
        return counts.sums[approach], counts.delays[approach], counts.unit
    sums = counts.sums.sum(axis=0)
    for field in (tally.SECONDS, tally.CYCLES, tally.MAX_DELAY):
        sums[:, field] = counts.sums[:, :, field].max(axis=0)
    widest, *others = sorted(counts.delays, key=lambda each: -each.shape[1])
    histograms = widest.copy()
    for each in others:
        histograms[:, : each.shape[1]] += each
    return sums, histograms, counts.unit


def _estimates(
    sums: Floats, histograms: Counts, unit: float, pooled: Counts | None = None
) -> dict[str, Floats]:
    """Estimate each metric from all groups, and then with each group left out."""
    totals = _leaving_one_out(sums).T
    pooled = histograms.sum(axis=0) if pooled is None else pooled
    with np.errstate(divide="ignore", invalid="ignore"):
        found = {name: totals[top] / totals[bottom] for name, (top, bottom) in _RATIOS.items()}
        squares = totals[tally.DELAY_SQUARED] / totals[tally.VEHICLES]
        found["sd_delay"] = np.sqrt(np.maximum(0.0, squares - found["mean_delay"] ** 2))
        edges = _edges(sums, unit)
        found["p95_delay"] = _percentiles(histograms, pooled, totals[tally.VEHICLES], edges)
    return found


def _edges(sums: Floats, unit: float) -> Floats:
    """Return the edges of the bins in use. The last one ends at the longest delay."""
    longest = float(sums[:, tally.MAX_DELAY].max())
    edges = unit * bin_edges(bin_of(longest / unit) + 1)
    if len(edges) > 1:
        edges[-1] = max(longest, edges[-2] + 1e-9 * (1 + edges[-2]))
    return edges


def _stats(sums: Floats, histograms: Counts, unit: float, reaches: Counts | None) -> Stats:
    total, pooled, edges = sums.sum(axis=0).tolist(), histograms.sum(axis=0), _edges(sums, unit)
    vehicles, longest = int(total[tally.VEHICLES]), float(sums[:, tally.MAX_DELAY].max())
    found = _estimates(sums, histograms, unit, pooled)
    metrics = DELAY_METRICS if reaches is None else [name for name in METRICS if name in found]
    estimates = np.array([found[name] for name in metrics])
    widths = zip(_half_widths(estimates).tolist(), _skew_shifts(estimates).tolist(), strict=True)
    values = dict(zip(metrics, estimates[:, 0].tolist(), strict=True))
    intervals = {
        name: _interval(name, values[name], half, shift)
        for name, (half, shift) in zip(metrics, widths, strict=True)
    }
    if reaches is not None:
        values["p95_queue"], intervals["p95_queue"] = _queue_percentile(reaches, sums, unit)
    counted = pooled[: len(edges)] / max(1, vehicles)
    return Stats(
        **{name: _finite(value) for name, value in values.items()},
        level_of_service=level_of_service(_finite(values["mean_delay"])),
        max_delay=longest if vehicles else None,
        mean_stops=_finite(total[tally.STOPS] / vehicles) if vehicles else None,
        vehicles=vehicles,
        throughput=_finite(3600 * total[tally.CROSSED] / (total[tally.SECONDS] or math.nan)),
        ci95=intervals,
        distribution=DelayDistribution(counted[0], edges, counted[1:]) if vehicles else None,
        travel_times=None,
    )


def _leaving_one_out(sums: Floats) -> Floats:
    """Return the total of all groups, and then the total with each group left out."""
    total = sums.sum(axis=0)
    return np.vstack([total, total - sums])


def _half_widths(estimates: Floats) -> Floats:
    groups = estimates.shape[1] - 1
    if groups < 2:
        return np.full(len(estimates), np.nan)
    with np.errstate(invalid="ignore"):
        variances = (groups - 1) * estimates[:, 1:].var(axis=1)
    return np.asarray(_student(groups - 1) * np.sqrt(variances))


def _skew_shifts(estimates: Floats) -> Floats:
    """Return how far skewness moves each interval: the first Edgeworth term of Student's t."""
    groups = estimates.shape[1] - 1
    if groups < 3:
        return np.zeros(len(estimates))
    with np.errstate(divide="ignore", invalid="ignore"):
        pulls = estimates[:, 1:].mean(axis=1, keepdims=True) - estimates[:, 1:]
        squares = pulls * pulls
        lean = (squares * pulls).sum(axis=1) / squares.sum(axis=1)  # skewness times their SD
    lean[np.isnan(lean)] = 0.0
    return np.asarray(lean * math.sqrt(1 - 1 / groups) * (2 * _student(groups - 1) ** 2 + 1) / 6)


@cache
def _student(freedom: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 0.975))


def _interval(name: str, value: float, half: float, shift: float) -> tuple[float, float] | None:
    """Build an interval, widened on its skewed side. Skewness is too noisy to narrow the other."""
    if not math.isfinite(value + half + shift):
        return None
    low, high = value - half + min(0.0, shift), value + half + max(0.0, shift)
    return max(0.0, low), min(1.0 if name.endswith("share") else math.inf, high)


def _percentiles(histograms: Counts, pooled: Counts, vehicles: Floats, edges: Floats) -> Floats:
    """Estimate the 95th-percentile delay from all groups, and then with each left out."""
    if not vehicles[0]:
        return np.full(len(vehicles), np.nan)
    wanted, cumulative = _PERCENTILE * vehicles, np.cumsum(pooled[: len(edges)])
    largest_group = vehicles[0] - vehicles.min()
    low, high = np.searchsorted(cumulative, [wanted.min(), wanted[0] + largest_group])
    high = min(high + 1, len(edges))
    near = np.column_stack([histograms[:, :low].sum(axis=1), histograms[:, low:high]])
    reached = _leaving_one_out(np.cumsum(near, axis=1, dtype=float))
    step = np.maximum(1, np.argmax(reached >= wanted[:, None], axis=1))
    rows = np.arange(len(reached))
    below, above = reached[rows, step - 1], reached[rows, step]
    bins = low + step - 1
    start = edges[np.maximum(0, bins - 1)]
    return np.asarray(start + (wanted - below) / (above - below) * (edges[bins] - start))


def _queue_percentile(
    reaches: Counts, sums: Floats, unit: float
) -> tuple[float, tuple[float, float] | None]:
    """Return the 95th percentile of the cycles' queue reach, and its interval.

    Queues are whole vehicles long, so a jackknife of the percentile would often see no change. The
    interval holds each reach for which the share of cycles within it could be 95%.
    """
    cycles = sums[:, tally.CYCLES]
    if not (cycles.sum() > 0 and math.isfinite(sums[:, tally.REACH].sum())):
        return math.nan, None
    bins = np.append(0, np.flatnonzero(reaches.sum(axis=0)[1:]) + 1)
    longer = np.cumsum(reaches[:, bins[::-1]], axis=1)[:, ::-1] - reaches[:, bins]
    totals = _leaving_one_out(np.column_stack([cycles, cycles[:, None] - longer]))
    at = int(np.searchsorted(totals[0, 1:], _PERCENTILE * totals[0, 0]))
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = (totals[:, 1:] / totals[:, :1]).T
    half, shift = _half_widths(shares), _skew_shifts(shares)
    could_reach = shares[:, 0] + half + np.maximum(0.0, shift) >= _PERCENTILE
    could_miss = shares[:, 0] - half + np.minimum(0.0, shift) < _PERCENTILE
    ends = np.argmax(could_reach), np.flatnonzero(could_miss).max(initial=-1) + 1
    value, low, high = (
        round(unit * float(bin_edges(bins[i] + 1)[-2:].mean()), 1) for i in (at, *ends)
    )
    return value, (low, high) if math.isfinite(half.sum()) else None


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
