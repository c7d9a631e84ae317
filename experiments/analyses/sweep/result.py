"""What a sweep gives: its points, as objects, tables and JSON, and how its views read them."""

import math
import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from stopline.core import Scenario
from stopline.core.notices import Notice, gather, warning_keys
from stopline.core.outcome import Outcome
from stopline.core.result import AT_CAPACITY, json_document
from stopline.core.scenario import INTERSECTION
from stopline.core.text import name_of
from stopline.experiments.batch.designs import Setting
from stopline.experiments.batch.points import Point
from stopline.experiments.judge.comparison import COLUMNS, Check, unpredicted_metrics

if TYPE_CHECKING:
    import pandas as pd

_POINT_COLUMNS = {
    "status": "str",
    "degree_of_saturation": "float",
    "engine": "str",
    "replications": "Int64",
    "problem": "str",
}


@dataclass(frozen=True, kw_only=True, repr=False)
class Sweep(Outcome):
    """The judged points of a sweep.

    Its summaries show `metric` at `scope`. `resumed` counts the points read from a checkpoint.
    """

    scenario: Scenario | Any  # or a Network, typed as `load_scenario` types it
    points: tuple[Point, ...]
    models: tuple[str, ...]
    tolerance: float
    hold_cycle: bool = False
    precision: float | None = None
    scope: str = INTERSECTION
    metric: str = "mean_delay"
    settings: tuple[Setting, ...] = field(default=(), compare=False)
    max_replications: int | None = None
    resumed: int = field(default=0, compare=False)
    remarks: tuple[str, ...] = ()  # warnings that belong to no one point

    @property
    def keys(self) -> list[str]:
        return list(dict.fromkeys(key for point in self.points for key in point.labels))

    @property
    def warnings(self) -> list[str]:
        """Each kind of warning once, at the point where it is worst."""
        idle = "{} changes no result. Check that this scenario and engine use it."
        problems = [(point.name, point.problem) for point in self.points if point.problem]
        others = [(point.name, text) for point in self.points for text in point.warnings]
        ran = [point.name for point in self.points if point.status != "invalid"]
        return [
            *self.remarks,
            *(
                Notice(idle.format(key), "idle-varied-key", subject=key)
                for key in self.keys
                if _changes_nothing(key, self.points)
            ),
            *gather([*problems, *others], "At", named=0, noun="point", everywhere=ran),
        ]

    def table(self) -> "pd.DataFrame":
        """Return one row per point, scope and metric, and per `model` if there are several."""
        import pandas as pd

        keys = self.keys
        columns = ["model", *COLUMNS] if len(self.models) > 1 else list(COLUMNS)
        fields = slice(Check._fields.index(columns[0]), Check._fields.index(columns[-1]) + 1)
        rows = []
        for point, checks in self._checks():
            labels = _cells(point, keys)
            rows += [labels + tuple(check)[fields] for check in checks]
        table = pd.DataFrame(rows, columns=[*keys, *columns])
        return table.astype(dict.fromkeys(("theory", "simulated", "low", "high"), float))

    def point_table(self) -> "pd.DataFrame":
        """Return one row per point, with its status, engine, replications and any problem."""
        import pandas as pd

        keys = self.keys
        kinds = {name: kind for name, kind in _POINT_COLUMNS.items() if name not in keys}
        rows = [
            [*_cells(point, keys), *(getattr(point, name) for name in kinds)]
            for point in self.points
        ]
        return pd.DataFrame(rows, columns=[*keys, *kinds]).astype(kinds)

    def to_dict(self) -> dict[str, Any]:
        """Return strict JSON data."""
        points = [
            {
                "values": {key: _json_label(value) for key, value in point.labels.items()},
                "status": point.status,
                "problem": point.problem or None,
                "degree_of_saturation": point.degree_of_saturation,
                "engine": point.engine or None,
                "replications": point.replications,
                "checks": [{**check._asdict(), "error": check.error} for check in checks],
                **warning_keys(point.warnings),
            }
            for point, checks in self._checks()
        ]
        settings = {
            name: getattr(self, name) for name in ("keys", "models", "tolerance", "precision")
        }
        return json_document(self.warnings, **settings, points=points)

    def _checks(self) -> Iterable[tuple[Point, list[Check]]]:
        left_out = unpredicted_metrics(check for point in self.points for check in point.checks)
        left_out.discard(self.metric)
        return ((p, [c for c in p.checks if c.metric not in left_out]) for p in self.points)


def _cells(point: Point, keys: Sequence[str]) -> tuple[Any, ...]:
    values = map(point.labels.get, keys)
    return tuple(name_of(value) if callable(value) else value for value in values)


def _changes_nothing(key: str, points: Sequence[Point]) -> bool:
    """Return True if some points differ in this key alone, and all that do have equal checks."""
    first: dict[str, Point] = {}
    compared = False
    for point in (each for each in points if each.status != "invalid"):
        rest = repr([value for name, value in point.labels.items() if name != key])
        other = first.setdefault(rest, point)
        if other.checks != point.checks:
            return False
        compared |= other.labels != point.labels
    return compared


def _json_label(value: Any) -> Any:
    """Return a label for strict JSON, in which infinity must be the text "inf"."""
    plain = isinstance(value, numbers.Real) and math.isfinite(value)
    return value if plain or value is None else name_of(value)


def label(value: Any) -> str:
    """A varied key's value, with no digit that tells two values apart lost."""
    if isinstance(value, float):
        return f"{value:.10g}"
    return name_of(value)


def axes_of(points: Sequence[Point]) -> dict[str, list[str]]:
    """The values of each key that has several, or of the first key if none has.

    Numbers rise; words keep their order.
    """
    found: dict[str, dict[str, Any]] = {}
    for point in points:
        for key, value in point.labels.items():
            found.setdefault(key, {})[label(value)] = value
    axes = {
        key: sorted(values, key=values.__getitem__)
        if all(isinstance(value, numbers.Real) for value in values.values())
        else list(values)
        for key, values in found.items()
    }
    return {key: v for key, v in axes.items() if len(v) > 1} or dict(list(axes.items())[:1])


def shown_check(point: Point, metric: str, scope: str, model: str | None = None) -> Check:
    """Empty where the point has none, as when it renames the approach."""
    try:
        return point.check(metric, scope, model)
    except KeyError:
        return Check(model or "", scope, metric)


def mark_of(point: Point, check: Check) -> str:
    """The point's status, unless it is sound or only another model failed there."""
    if point.status == "model error" and check.model not in point.failed_models:
        return "oversaturated" if (point.degree_of_saturation or 0) > AT_CAPACITY else ""
    return "" if point.status == "ok" else point.status
