"""Reading a sweep's points, for its tables and pictures alike."""

import numbers
from collections.abc import Sequence
from typing import Any

from stopline.core.result import AT_CAPACITY
from stopline.core.text import name_of
from stopline.experiments.batch.points import Point
from stopline.experiments.judge.comparison import Check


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
