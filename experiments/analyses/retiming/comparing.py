"""A new timing against the present one on the same traffic: figures, and words for them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from stopline.core import Network, NetworkResult, Notice, Scenario
from stopline.core.distribution import DelayDistribution
from stopline.core.metrics import METRICS
from stopline.core.text import interval, number
from stopline.experiments.judge.differences import Difference, mean_with_interval
from stopline.sim import Simulation, paired_difference
from stopline.sim.readings import travel_times_by_group
from stopline.theory.timing.network.search import pooled
from stopline.theory.timing.present import WORSE

_NOTHING = 0.001
"""A rise of this share of the present figure, or five times that if it may be chance, is none."""


def metric_of(objective: str, case: Scenario | Network) -> str:
    """Return the simulated figure that is nearest to an objective."""
    of_routes = isinstance(case, Network) and case.routes
    kind = {"variance": "sd", "p95": "p95"}.get(objective)
    return f"{kind}_{'travel_time' if of_routes else 'delay'}" if kind else "mean_delay"


def figure(run: Simulation, metric: str) -> float | None:
    """Return a metric of all vehicles, or of travel time that of all routes together."""
    if not (isinstance(run, NetworkResult) and metric.endswith("travel_time")):
        found: float | None = getattr(run.intersection, metric)
        return found
    used = [each for each in run.routes.values() if each.vehicles]
    values = [getattr(each, metric) for each in used]
    if not used or None in values:
        return None
    return _pooled(values, [each.vehicles for each in used], metric)


def difference(after: Any, before: Any, metric: str) -> Difference:
    """Return `after` less `before`, with the 95% interval of their paired replications."""
    if not metric.endswith("travel_time"):
        return Difference(*paired_difference(after, before, metric))
    new, old = figure(after, metric), figure(before, metric)
    if new is None or old is None:
        return Difference(math.nan, math.nan, math.nan)
    mean, _, high = mean_with_interval(_by_group(after, metric) - _by_group(before, metric))
    return Difference(new - old, new - old - (high - mean), new - old + (high - mean))


def worse_notice(
    before: Simulation, after: Simulation, metric: str, change: Difference, subject: str, why: str
) -> Notice | None:
    """Return the warning that `subject` is worse than the present timing, or None if it is not."""
    locks = [run.intersection.gridlock_share or 0.0 for run in (after, before)]
    nothing = _NOTHING * (figure(before, metric) or 0)
    if locks[0] > locks[1]:
        how = "it ends in gridlock in {:.0%} of replications, against {:.0%}.".format(*locks)
    elif change.value > nothing * (1 if change.verdict == "worse" else 5):
        how = f"its {in_words(before, after, metric, change)}"
    else:
        return None
    surely = "is" if locks[0] > locks[1] or change.verdict == "worse" else "may be"
    text = f"{subject} {surely} worse than the present timing: {how} {why}".strip()
    return Notice(text, WORSE, size=0 if math.isnan(change.value) else change.value)


def in_words(before: Simulation, after: Simulation, metric: str, change: Difference) -> str:
    """Word a change as in "simulated mean delay is 20 s, against 25 s", with its interval."""
    new, old = (number(figure(run, metric)) for run in (after, before))
    text = f"simulated {METRICS[metric].label} is {new} s, against {old} s"
    if change.verdict:
        text += f" (95% interval of the change: {interval(change.low, change.high)} s)"
    return f"{text}."


def _by_group(run: Any, metric: str) -> Any:
    """Return `figure` for each group of replications."""

    def value(times: DelayDistribution | None) -> float:
        return 0.0 if not times else times.sd if metric.startswith("sd") else times.quantile(0.95)

    vehicles = np.array([each.vehicles for each in run.routes.values()])
    groups = zip(*(travel_times_by_group(run, name) for name in run.routes), strict=True)
    return np.array(
        [
            _pooled([*map(value, own)], vehicles * [each is not None for each in own], metric)
            for own in groups
        ]
    )


def _pooled(values: Sequence[float], vehicles: Any, metric: str) -> float:
    objective = "variance" if metric.startswith("sd") else "p95"
    return float(pooled(values, vehicles, objective))
