"""One model's result against a measured one, wherever the measurements came from."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from stopline.core import DelayDistribution, Result, Stats
from stopline.core.metrics import METRICS
from stopline.core.outcome import Outcome
from stopline.experiments.judge.verdicts import (
    DEFAULT_TOLERANCE,
    Interval,
    Verdict,
    accepted,
    against,
    check_tolerance,
    relative_error,
    replications_to_decide,
    with_unseen_events,
)

VALUES = ("theory", "simulated", "low", "high")
COLUMNS = ("scope", "metric", *VALUES, "verdict")

_MOST_TO_DECIDE = 100_000


class Distances(NamedTuple):
    """How far apart two delay distributions are."""

    kolmogorov: float  # the largest gap between the two CDFs
    wasserstein: float  # the area between them, in s


class Check(NamedTuple):
    """One metric at one scope: the model's value, the measured one, and the verdict."""

    model: str
    scope: str
    metric: str
    theory: float | None = None
    simulated: float | None = None
    low: float | None = None
    high: float | None = None
    verdict: Verdict | None = None
    replications_to_decide: int | None = None

    @property
    def error(self) -> float | None:
        """The error as a share of the simulated value, positive where the theory is too high."""
        return relative_error(self.theory, self.simulated)

    @property
    def difference(self) -> float | None:
        """The error in the metric's own unit, which means more where the value is near zero."""
        if self.theory is None or self.simulated is None:
            return None
        return self.theory - self.simulated

    @property
    def interval(self) -> Interval | None:
        return None if self.low is None or self.high is None else (self.low, self.high)


@dataclass(frozen=True, kw_only=True, repr=False)
class Comparison(Outcome):
    """One model's checks, and the distance of its delay distribution at each scope."""

    theory: Result
    checks: tuple[Check, ...]
    distances: Mapping[str, Distances | None]

    @property
    def model(self) -> str:
        return self.theory.source

    def check(self, metric: str, scope: str | None = None) -> Check:
        """Return one metric's check at a scope: by default the intersection, or the network."""
        return self._by_scope[scope or self.theory.whole][metric]

    def to_dict(self) -> dict[str, Any]:
        """Return the verdicts, errors and distances by scope, as data for JSON."""

        def of_checks(field: str) -> dict[str, Any]:
            return self.theory.by_scope(
                lambda scope: {m: getattr(c, field) for m, c in self._by_scope[scope].items()}
            )

        def apart(scope: str) -> dict[str, Any]:
            found = self.distances[scope]
            return found._asdict() if found else dict.fromkeys(Distances._fields)

        return {
            "theory": self.theory.to_dict(),
            "verdicts": of_checks("verdict"),
            "errors": of_checks("error"),
            "replications_to_decide": of_checks("replications_to_decide"),
            "distances": self.theory.by_scope(apart),
        }

    @cached_property
    def _by_scope(self) -> dict[str, dict[str, Check]]:
        found: dict[str, dict[str, Check]] = {scope: {} for scope in self.theory.scopes}
        for check in self.checks:
            found[check.scope][check.metric] = check
        return found


def compare(
    theory: Result,
    measured: Result,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    replications: int | None = None,
) -> Comparison:
    """Judge a model's result against a measured one, on every metric that both have.

    Parameters
    ----------
    theory : Result
        What `predict` returned.
    measured : Result
        A simulation, or observed delays.
    tolerance : float
        The error that still agrees, as a share of the measured value: 0.1 is 10%.
    replications : int, optional
        How many replications lie behind the intervals. With it, an undecided check also estimates
        how many would decide it.

    Returns
    -------
    Comparison
        A `Check` for each scope and metric, and the distances between the delay distributions.

    Examples
    --------
    >>> from stopline import load_scenario, predict, simulate
    >>> scenario = load_scenario("examples/equal-greens.toml")
    >>> compare(predict(scenario), simulate(scenario)).check("mean_delay").verdict
    'agrees'
    """
    check_tolerance(tolerance)
    runs = replications or measured.details.get("replications")
    checks, apart = [], {}
    for scope, predicted in theory.scopes.items():
        seen = measured.scopes.get(scope, Stats())
        for metric in theory.compared(scope):
            values = getattr(predicted, metric), getattr(seen, metric)
            low, high = (seen.ci95 or {}).get(metric) or (None, None)
            check = _judged(
                Check(theory.source, scope, metric, *values, low, high), tolerance, runs
            )
            checks.append(check if replications else check._replace(replications_to_decide=None))
        one, other = predicted.distribution, seen.distribution
        apart[scope] = distances(one, other) if one and other else None
    return Comparison(theory=theory, checks=tuple(checks), distances=apart)


def _judged(check: Check, tolerance: float, replications: int | None) -> Check:
    """Return the check with its verdict, and with the replications that would decide it."""
    if check.theory is None or check.simulated is None:
        return check
    metric, interval = METRICS[check.metric], check.interval
    band = accepted(check.theory, tolerance, metric.least_scale)
    verdict, needed = against(band, interval), None
    if interval and replications:
        if verdict == "undecided":
            needed = replications_to_decide(band, check.simulated, interval, replications)
        elif metric.of_cycles:
            counts = chain([replications], range(replications // 10 * 10 + 10, _MOST_TO_DECIDE, 10))
            enough = (
                n for n in counts if against(band, with_unseen_events(interval, n)) == verdict
            )
            if (first := next(enough, None)) != replications:
                verdict, needed = "undecided", first
    return check._replace(verdict=verdict, replications_to_decide=needed)


def side_by_side(comparisons: Iterable[Comparison]) -> list[Check]:
    """List several models' checks by scope, then metric, then model."""
    return list(chain.from_iterable(zip(*(each.checks for each in comparisons), strict=True)))


def unpredicted_metrics(checks: Iterable[Check]) -> set[str]:
    """Return the metrics that tables leave out, as few models give them and none of these does."""
    seldom = {name for name, metric in METRICS.items() if metric.seldom_predicted}
    return seldom - {check.metric for check in checks if check.theory is not None}


def distances(one: DelayDistribution, other: DelayDistribution) -> Distances:
    """Return both distances. They are exact, since both CDFs are straight between their edges."""
    edges = np.unique(np.concatenate([[0.0], one.edges, other.edges]))
    gap = one.cdf(edges) - other.cdf(edges)
    left, right = np.abs(gap[:-1]), np.abs(gap[1:])
    heights = (left + right) / 2
    crossing = gap[:-1] * gap[1:] < 0  # two triangles, not a trapezium
    heights[crossing] = (left**2 + right**2)[crossing] / (4 * heights[crossing])
    return Distances(float(np.abs(gap).max()), float(np.sum(heights * np.diff(edges))))
