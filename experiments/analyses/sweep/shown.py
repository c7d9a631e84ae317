"""What a sweep's summaries and pictures show: one scope and metric, and the keys' values."""

import numbers
from collections.abc import Sequence
from typing import Any

from stopline.core import InputError, Network, Scenario
from stopline.core.arguments import argument
from stopline.core.errors import suggest
from stopline.core.network.scopes import approaches_of, blank_result
from stopline.core.result import AT_CAPACITY
from stopline.core.scenario import INTERSECTION
from stopline.core.text import name_of
from stopline.experiments.batch.points import Point
from stopline.experiments.judge.comparison import Check


def check_shown(scenario: Scenario | Network, scope: str, metric: str = "mean_delay") -> str:
    """Return the scope to show, and refuse one, or a metric, that the results will not have."""
    if not isinstance(scenario, Scenario | Network):
        problem = f"{scenario!r:.60} is not a scenario or a network."
        raise InputError(problem, "Read a file with stopline.load_scenario first.", key="scenario")
    blank = blank_result(scenario)
    if scope == INTERSECTION and scope not in blank.scopes:
        scope = blank.whole
    if scope not in blank.scopes:
        kinds = "approach, signal or route" if isinstance(scenario, Network) else "approach"
        problem = f"there is no {kinds} '{scope}'."
        raise InputError(problem, suggest(scope, blank.scopes), key=argument("scope"))
    if metric not in blank.compared(scope):
        fix = suggest(metric, blank.compared(scope))
        if other := next((each for each in blank.scopes if metric in blank.compared(each)), None):
            fix = f"Name a scope that has it, such as {argument('scope', other)}."
        raise InputError(f"'{scope}' has no metric '{metric}'.", fix, key=argument("metric"))
    return scope


def predicted_instead(
    case: Scenario | Network, points: Sequence[Point], scope: str, metric: str
) -> tuple[str, str]:
    """Return the scope and the metric to show: these, unless no model gives that mean delay.

    It is then their first metric. If the whole has no such metric, it is shown at an approach that
    the varied keys name, or else at the busiest.
    """
    answers = ((c.scope, c.metric) for p in points for c in p.checks if c.theory is not None)
    # An approach with no traffic has a total delay and a queue of 0, whatever the model.
    flows = {name: each.flow for name, each in approaches_of(case).items()}
    given = dict.fromkeys(pair for pair in answers if flows.get(pair[0]) != 0)
    if metric != "mean_delay" or any(name == metric for _, name in given):
        return scope, metric
    scopes = [scope]
    if scope == blank_result(case).whole:
        keys = " ".join(points[0].labels).replace("approach.", "")
        scopes += sorted(flows, key=lambda name: (f"{name}." not in keys, -flows[name]))
    found = ((at, name) for at in scopes for own, name in given if own == at)
    return next(found, (scope, metric))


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
