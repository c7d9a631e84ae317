"""What can be minimised. Equation numbers are the paper's, and time is in seconds."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from stopline.core import InputError, Scenario, Stats
from stopline.core.arguments import argument
from stopline.core.errors import suggest
from stopline.core.keys import number, option
from stopline.theory.models.shockwave import FULL
from stopline.theory.timing.layout import Layout
from stopline.theory.timing.linear import Floats
from stopline.theory.timing.queues import Queues

Function = Callable[[Floats], Floats]
"""An objective's value at each row of an array of splits."""


class Meaning(NamedTuple):
    label: str
    unit: str


OBJECTIVES = {
    "delay": Meaning("mean delay", "s"),
    "total-delay": Meaning("total delay per cycle", "veh·s"),
    "variance": Meaning("variance of delay", "s²"),
    "spillback": Meaning("spillback index", "1/s"),
    "spillback-linear": Meaning("linear spillback index", ""),
    "mixed": Meaning("mix of total delay and spillback index", ""),
    "mixed-linear": Meaning("mix of total delay and linear spillback index", ""),
    "queue": Meaning("weighted queue reach", "m"),
    "p95": Meaning("95th percentile of delay", "s"),
}

_share, _weight = number("", 0, 1), number("", 0, 10**9)

_OF_DELAY = {"delay": Queues.mean, "variance": Queues.variance, "p95": Queues.p95}
_METRIC = {"delay": "mean_delay", "variance": "sd_delay", "p95": "p95_delay"}


@dataclass(frozen=True)
class Objective:
    """A statistic of delay, or else a weighted sum of three kinds of term.

    They are total delay (20), 1 / (rmax - r) as in (18), and queue reach in m as in (19) and
    Remark 1. The last two have a weight for each approach that has traffic.
    """

    name: str
    total_weight: float
    margin_weights: tuple[float, ...]
    reach_weights: tuple[float, ...]

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        name: str,
        weights: Mapping[str, float] | None = None,
        delay_weight: float | None = None,
    ) -> Self:
        if name not in OBJECTIVES:
            fix = suggest(str(name), OBJECTIVES)
            raise InputError(f"there is no objective '{name}'.", fix, key=argument("objective"))
        mixed, delay_key = name.startswith("mixed"), argument("delay_weight")
        if weights and (name in _OF_DELAY or name == "total-delay"):
            fix = "Remove the weights, or choose a spillback, mixed or queue objective."
            raise InputError(f"'{name}' weighs approaches by their flows.", fix, key=_weights())
        if delay_weight is not None and not mixed:
            raise InputError("only 'mixed' and 'mixed-linear' use it.", "Remove it.", key=delay_key)
        total = float(name == "total-delay")
        if mixed:
            total = 0.5 if delay_weight is None else option("delay_weight", _share, delay_weight)
        loaded = [approach for approach in scenario.approaches if approach.flow > 0]
        if name.startswith("spillback") and all(math.isinf(each.length) for each in loaded):
            raise scenario.error(
                f"no link with traffic has a length, so '{name}' is zero for every timing.",
                "Give the lengths in m, or choose the objective 'queue'.",
                key=f"approach.{loaded[0].name}.length",
            )
        shares = _shares(scenario, weights or {})
        margins, reaches = [], []
        for approach in loaded:
            share = (1 - total) * shares[approach.name]
            has_pole = name in ("spillback", "mixed") and math.isfinite(approach.length)
            margins.append(share * has_pole)
            per_metre = 1 / approach.length if name.endswith("linear") else float(name == "queue")
            reaches.append(share * per_metre)
        return cls(name, total, tuple(margins), tuple(reaches))

    @property
    def rises_with_each_red(self) -> bool:
        """Whether it is a weighted sum. Those rise with each red, and are convex for two phases."""
        return self.name not in _OF_DELAY

    @property
    def metrics(self) -> tuple[str, ...]:
        """The metrics that a model must give for it."""
        if self.name in _METRIC:
            return (_METRIC[self.name],)
        of_queues = any(self.margin_weights) or any(self.reach_weights)
        return ("mean_delay",) * bool(self.total_weight) + ("queue_reach",) * of_queues

    def lacking(self, approaches: Mapping[str, Stats], whole: Stats) -> str:
        """Return the first of its metrics that a prediction lacks, or else nothing."""
        for name in self.metrics:
            scopes = approaches.values() if name == "queue_reach" else [whole]
            if any(getattr(stats, name) is None for stats in scopes):
                return name
        return ""

    def value(
        self, scenario: Scenario, approaches: Mapping[str, Stats], whole: Stats, cycle: float | None
    ) -> float | None:
        """Return the objective from any model's prediction, or None if that lacks a metric."""
        if self.lacking(approaches, whole):
            return None
        if self.name in _METRIC:
            figure = float(getattr(whole, _METRIC[self.name]))
            return figure**2 if self.name == "variance" else figure
        value = self.total_weight * (whole.total_delay or 0)
        loaded = (each for each in scenario.approaches if each.flow > 0)
        for each, margin, weight in zip(
            loaded, self.margin_weights, self.reach_weights, strict=True
        ):
            stats = approaches.get(each.name, Stats())
            value += weight * (reach := stats.queue_reach or 0)
            if margin and reach:
                x = stats.degree_of_saturation or 1
                green = each.flow / (each.saturation_flow * each.lanes * x)  # a share of the cycle
                red, filled = max(1e-100, (cycle or 0) * (1 - green)), reach / each.length
                value += math.inf if filled >= FULL else margin * filled / (red * (1 - filled))
        return value

    def function(self, layout: Layout) -> Function:
        """Return the objective under the shock-wave model, for timings of this layout."""
        queues = Queues(layout)
        if statistic := _OF_DELAY.get(self.name):
            return lambda splits: statistic(queues, splits)
        margins, reaches = np.array(self.margin_weights), np.array(self.reach_weights)
        has_pole = margins > 0

        def weighted_sum(splits: Floats) -> Floats:
            value = np.zeros(len(splits))
            if self.total_weight:
                value += self.total_weight * queues.total(splits)
            if has_pole.any():
                terms = queues.inverse_margin(splits)[:, has_pole] * margins[has_pole]
                value += terms.sum(axis=1)
            if reaches.any():
                value += queues.reach(splits) @ reaches
            return value

        return weighted_sum


def _weights() -> str:
    return argument("weights", flag="--weight")


def _shares(scenario: Scenario, weights: Mapping[str, float]) -> dict[str, float]:
    """Return each approach's weight (the paper's ε). Unnamed ones share what is left of 1."""
    names = [approach.name for approach in scenario.approaches]
    given = {}
    for name, weight in weights.items():
        if name not in names:
            hint = suggest(str(name), names)
            raise scenario.error(f"there is no approach '{name}'.", hint, key=_weights())
        try:
            given[name] = _weight(weight)
        except InputError as error:
            raise error.within(key=f"{_weights()} {name}") from None
    total, others = sum(given.values()), [name for name in names if name not in given]
    if not others:
        if not total:
            raise InputError("every weight is zero.", "Raise one.", key=_weights())
        return {name: weight / total for name, weight in given.items()}
    if total > 1 + 1e-9:
        problem = f"the weights add up to {total:g}, which leaves none for approach '{others[0]}'."
        fix = "Name every approach, or give weights that add up to less than 1."
        raise InputError(problem, fix, key=_weights())
    return given | dict.fromkeys(others, max(0.0, 1 - total) / len(others))
