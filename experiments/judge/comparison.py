"""One model's result against a measured one, wherever the measurements came from."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from stopline.core import Result, Stats
from stopline.core.metrics import METRICS, compared_metrics
from stopline.core.scenario import INTERSECTION
from stopline.experiments.judge.distances import Distances, distances
from stopline.experiments.judge.verdicts import (
    DEFAULT_TOLERANCE,
    Interval,
    Verdict,
    accepted,
    check_tolerance,
    judge,
    relative_error,
    replications_to_decide,
)

COLUMNS = ("scope", "metric", "theory", "simulated", "low", "high", "verdict")


class Check(NamedTuple):
    """One figure of one approach or the intersection, from both sides, and the verdict."""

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
        """Relative to the simulated value; positive where the theory is too high."""
        return relative_error(self.theory, self.simulated)

    @property
    def interval(self) -> Interval | None:
        return None if self.low is None or self.high is None else (self.low, self.high)


@dataclass(frozen=True, kw_only=True)
class Comparison:
    theory: Result
    checks: tuple[Check, ...]
    distances: Mapping[str, Distances | None]

    @property
    def model(self) -> str:
        return self.theory.source

    def check(self, metric: str, scope: str = INTERSECTION) -> Check:
        return {(each.metric, each.scope): each for each in self.checks}[metric, scope]

    def to_dict(self) -> dict[str, Any]:
        def of_checks(field: str) -> dict[str, Any]:
            return self._by_scope(
                lambda scope: {c.metric: getattr(c, field) for c in self.checks if c.scope == scope}
            )

        def apart(scope: str) -> dict[str, Any]:
            found = self.distances[scope]
            return found._asdict() if found else dict.fromkeys(Distances._fields)

        return {
            "theory": self.theory.to_dict(),
            "verdicts": of_checks("verdict"),
            "errors": of_checks("error"),
            "replications_to_decide": of_checks("replications_to_decide"),
            "distances": self._by_scope(apart),
        }

    def _by_scope(self, value: Callable[[str], Any]) -> dict[str, Any]:
        approaches = {name: value(name) for name in self.theory.approaches}
        return {"approaches": approaches, INTERSECTION: value(INTERSECTION)}


def compare(
    theory: Result,
    measured: Result,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    replications: int | None = None,
) -> Comparison:
    """Judge every figure that both results have. `replications` lie behind the intervals."""
    check_tolerance(tolerance)
    checks, apart = [], {}
    for scope, predicted in theory.scopes.items():
        seen = measured.scopes.get(scope, Stats())
        for metric in compared_metrics(scope):
            expected, value = getattr(predicted, metric), getattr(seen, metric)
            interval = (seen.ci95 or {}).get(metric)
            judged = METRICS[metric].judged
            verdict = judge(expected, value, interval, tolerance) if judged else None
            needed = None
            if verdict == "undecided" and interval and replications:
                band = accepted(expected, tolerance)
                needed = replications_to_decide(band, value, interval, replications)
            low, high = interval or (None, None)
            checks.append(
                Check(theory.source, scope, metric, expected, value, low, high, verdict, needed)
            )
        one, other = predicted.distribution, seen.distribution
        apart[scope] = distances(one, other) if one and other else None
    return Comparison(theory=theory, checks=tuple(checks), distances=apart)


def unpredicted_metrics(checks: Iterable[Check]) -> set[str]:
    """The figures that tables leave out, as few models give them and none of these does."""
    unjudged = {name for name, metric in METRICS.items() if not metric.judged}
    return unjudged - {check.metric for check in checks if check.theory is not None}
