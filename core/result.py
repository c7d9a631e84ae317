"""What a model and a simulation both return."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from stopline.core.distribution import DelayDistribution
from stopline.core.metrics import metrics_at
from stopline.core.notices import warning_keys
from stopline.core.scenario import INTERSECTION

if TYPE_CHECKING:
    import pandas as pd

AT_CAPACITY = 1 + 1e-9
"""An optimum sits exactly at capacity, and must not pass it by a rounding error."""

_LEVELS_OF_SERVICE = {"A": 10, "B": 20, "C": 35, "D": 55, "E": 80}


@dataclass(frozen=True, kw_only=True)
class Stats:
    """The metrics of an approach or the intersection; None where one does not exist.

    docs/outputs.md gives each one's meaning and unit.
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


@dataclass(frozen=True, kw_only=True)
class Result:
    """`source` is the model's or engine's name. `details` are further top-level keys of JSON."""

    kind: Literal["theory", "simulation"]
    source: str
    cycle: float | None
    approaches: Mapping[str, Stats]
    intersection: Stats
    warnings: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)

    @property
    def scopes(self) -> dict[str, Stats]:
        """Every approach, and then the intersection."""
        return {**self.approaches, INTERSECTION: self.intersection}

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data."""
        document: dict[str, Any] = json_ready(
            {
                "cycle": self.cycle,
                "approaches": {name: self._metrics(name) for name in self.approaches},
                INTERSECTION: self._metrics(INTERSECTION),
                **self.details,
                **warning_keys(self.warnings),
            }
        )
        return document

    def table(self) -> "pd.DataFrame":
        """One row per scope, one column per metric."""
        import pandas as pd

        rows = {scope: self._metrics(scope) for scope in self.scopes}
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("scope")
        return table.drop(columns="ci95", errors="ignore")

    def _metrics(self, scope: str) -> dict[str, Any]:
        simulated = self.kind == "simulation"
        names = [*metrics_at(scope, simulated=simulated), *(["ci95"] if simulated else [])]
        return {name: getattr(self.scopes[scope], name) for name in names}


def level_of_service(mean_delay: float | None, degree_of_saturation: float = 0.0) -> str | None:
    """The Highway Capacity Manual's grade. A lane group over capacity is F whatever its delay."""
    if degree_of_saturation > AT_CAPACITY:
        return "F"
    if mean_delay is None:
        return None
    return next((level for level, most in _LEVELS_OF_SERVICE.items() if mean_delay <= most), "F")


def json_ready(value: Any) -> Any:
    """Plain lists, dictionaries and numbers, with None for NaN and infinity."""
    if isinstance(value, Mapping):
        return {str(name): json_ready(item) for name, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
