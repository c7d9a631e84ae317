"""What a model and a simulation both return."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, Self

from stopline.core.distribution import DelayDistribution
from stopline.core.metrics import METRICS, Level, metrics_for
from stopline.core.notices import warning_keys
from stopline.core.outcome import Outcome
from stopline.core.outputs import PathLike
from stopline.core.scenario import INTERSECTION
from stopline.core.text import short_repr

if TYPE_CHECKING:
    import pandas as pd

AT_CAPACITY = 1 + 1e-9
"""An optimum sits exactly at capacity, and must not pass it by a rounding error."""

_LEVELS_OF_SERVICE = {"A": 10, "B": 20, "C": 35, "D": 55, "E": 80}


@dataclass(frozen=True, kw_only=True)
class Stats:
    """The metrics of an approach or the intersection; None where one does not exist.

    docs/reference/outputs.md gives each one's meaning and unit.
    """

    mean_delay: float | None = None
    sd_delay: float | None = None
    p95_delay: float | None = None
    undelayed_share: float | None = None
    total_delay: float | None = None
    level_of_service: str | None = None
    degree_of_saturation: float | None = None
    queue_reach: float | None = None
    p95_queue: float | None = None
    overflow_share: float | None = None
    spillback_share: float | None = None
    max_delay: float | None = None
    mean_stops: float | None = None
    lost_time: float | None = None
    vehicles: int | None = None
    throughput: float | None = None
    ci95: Mapping[str, tuple[float, float] | None] | None = None
    distribution: DelayDistribution | None = field(default=None, compare=False, repr=False)
    # Only networks have these.
    blocked_share: float | None = field(default=None, repr=False)
    gridlock_share: float | None = field(default=None, repr=False)
    mean_travel_time: float | None = field(default=None, repr=False)
    sd_travel_time: float | None = field(default=None, repr=False)
    p95_travel_time: float | None = field(default=None, repr=False)
    travel_times: DelayDistribution | None = field(default=None, compare=False, repr=False)

    __repr__ = short_repr


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(Outcome):
    """What a model predicts or a simulation measures. Delays are in s and queues in m.

    Attributes
    ----------
    kind : str
        "theory" or "simulation".
    source : str
        The name of the model or engine.
    cycle : float
        The cycle in s.
    approaches : mapping of Stats
        Each approach's metrics, by its name.
    intersection : Stats
        The metrics of all vehicles together.
    warnings : tuple of str
        Each is a `Notice`, whose `code` names its kind.
    details : mapping
        Further results of this model or engine, which become top-level keys of `to_dict`.

    Examples
    --------
    >>> from stopline import load_scenario, predict
    >>> result = predict(load_scenario("examples/equal-greens.toml"))
    >>> result.intersection.level_of_service, list(result.scopes)
    ('C', ['major', 'minor', 'intersection'])
    """

    kind: Literal["theory", "simulation"]
    source: str
    cycle: float | None
    approaches: Mapping[str, Stats]
    intersection: Stats
    warnings: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    _files: tuple[PathLike, ...] = field(default=(), compare=False, repr=False)  # if it was read

    @property
    def scopes(self) -> dict[str, Stats]:
        """Every approach, and then the intersection."""
        return {**self.approaches, INTERSECTION: self.intersection}

    @property
    def whole(self) -> str:
        """The name of the scope that has all vehicles together."""
        return INTERSECTION

    @property
    def phases(self) -> Mapping[str, Mapping[str, float | None]]:
        """By phase, the mean green that it had in a simulation and how its greens ended."""
        found: Mapping[str, Mapping[str, float | None]] = self.details.get("phases", {})
        return found

    def level(self, scope: str) -> Level:
        """Return whether a scope is an approach or the signal as a whole."""
        return "signal" if scope == INTERSECTION else "approach"

    def metrics(self, scope: str) -> list[str]:
        """List the metrics that a scope has in this kind of result."""
        return [
            name
            for name in self._simulated_metrics(scope)
            if self.kind == "simulation"
            or not METRICS[name].simulated_only
            or (METRICS[name].compared and getattr(self.scopes[scope], name) is not None)
        ]

    def compared(self, scope: str) -> list[str]:
        """List the metrics on which a model is set beside a measurement of a scope."""
        return [name for name in self._simulated_metrics(scope) if METRICS[name].compared]

    def with_stats(self, change: Callable[[Stats], Stats]) -> Self:
        """Return a copy in which `change` has been applied to the metrics of every scope."""
        approaches = {name: change(stats) for name, stats in self.approaches.items()}
        return replace(self, approaches=approaches, intersection=change(self.intersection))

    def by_scope(self, value: Callable[[str], Any]) -> dict[str, Any]:
        """Lay out a value for each scope in the shape that this result has in JSON."""
        approaches = {name: value(name) for name in self.approaches}
        return {"approaches": approaches, INTERSECTION: value(INTERSECTION)}

    def to_dict(self) -> dict[str, Any]:
        """Return the result as strict JSON data."""
        entries = {"cycle": self.cycle, **self.by_scope(self._values), **self.details}
        return json_document(self.warnings, **entries)

    def table(self) -> "pd.DataFrame":
        """Return a table with one row for each scope and one column for each metric."""
        import pandas as pd

        rows = {scope: self._values(scope) for scope in self.scopes}
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("scope")
        return table.drop(columns="ci95", errors="ignore")

    def _simulated_metrics(self, scope: str) -> list[str]:
        return metrics_for(self.level(scope), simulated=True, network=self.whole != INTERSECTION)

    def _values(self, scope: str) -> dict[str, Any]:
        names = [*self.metrics(scope), *(["ci95"] if self.kind == "simulation" else [])]
        return {name: getattr(self.scopes[scope], name) for name in names}


def predicted_metrics(approach: Stats) -> list[str]:
    """List the metrics that a model gave for an approach. With no traffic, it was not asked."""
    if approach.degree_of_saturation == 0 and approach.mean_delay is None:
        return []
    return [n for n, each in METRICS.items() if each.compared and getattr(approach, n) is not None]


def leading_metric(*theories: Result) -> str:
    """Return the metric to lead a summary with: the mean delay, unless models give only others."""
    approaches = (s for one in theories if one.kind == "theory" for s in one.approaches.values())
    given = {name for stats in approaches for name in predicted_metrics(stats)}
    return next((name for name in METRICS if name in given), "mean_delay")


def level_of_service(mean_delay: float | None, degree_of_saturation: float = 0.0) -> str | None:
    """Return the Highway Capacity Manual's grade. Over capacity it is F, whatever the delay."""
    if degree_of_saturation > AT_CAPACITY:
        return "F"
    if mean_delay is None:
        return None
    return next((level for level, most in _LEVELS_OF_SERVICE.items() if mean_delay <= most), "F")


def json_document(warnings: Iterable[str], /, **entries: Any) -> dict[str, Any]:
    """Return a result's entries as strict JSON data, followed by its warnings and their codes."""
    return dict(json_ready(entries | warning_keys(warnings)))


def json_ready(value: Any) -> Any:
    """Convert a value to plain lists, dictionaries and numbers, with None for NaN and infinity."""
    if isinstance(value, Mapping):
        return {str(name): json_ready(item) for name, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
