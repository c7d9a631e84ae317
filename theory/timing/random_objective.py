"""An objective under the random model, whose every value costs milliseconds."""

import math
from dataclasses import MISSING, fields, replace
from typing import Any, NamedTuple

import numpy as np

from stopline.core import DelayDistribution, GreenWindow, InputError, Scenario
from stopline.theory.interface import LaneGroup, OutsideModel, Prediction
from stopline.theory.models.random import random
from stopline.theory.timing.layout import SHORTEST_S, Layout
from stopline.theory.timing.linear import Floats, evaluate
from stopline.theory.timing.objectives import Function
from stopline.theory.timing.queues import Queues

RANDOM_OBJECTIVES = ("delay", "variance", "p95")

# The random model reads none of a lane group's optional fields, so they must not split its cache.
_UNREAD: dict[str, Any] = {f.name: f.default for f in fields(LaneGroup) if f.default is not MISSING}


class Outcome(NamedTuple):
    """The objective, and the share of cycles that spill back at each approach with traffic."""

    value: float
    spillbacks: Floats


class RandomObjective:
    """The objective, with each approach's answers cached, as most moves change only a few."""

    def __init__(self, scenario: Scenario, name: str, *, exact: bool) -> None:
        """Ignore where in the cycle a green lies, which hardly matters, unless `exact`."""
        self.scenario, self.name, self.exact = scenario, name, exact
        self.approaches = [approach for approach in scenario.approaches if approach.flow > 0]
        self.refusal = ""
        self._names = [phase.name for phase in scenario.phases]
        self._shortest = np.array([phase.loss + SHORTEST_S for phase in scenario.phases])
        self._known: dict[LaneGroup, Prediction | None] = {}

    def __call__(self, splits: Floats) -> Outcome:
        """Evaluate the splits. The value is infinite where the model has no answer."""
        unknown = Outcome(math.inf, np.ones(len(self.approaches)))
        named = zip(self._names, np.maximum(splits, self._shortest).tolist(), strict=True)
        try:
            timed = self.scenario.with_splits(dict(named))
        except InputError:
            return unknown
        laws, flows, spillbacks = [], [], []
        for approach in self.approaches:
            group = LaneGroup.of(timed, approach)
            if not (flow := group.mean_flow):
                spillbacks.append(0.0)
                continue
            if (answer := self._predict(group)) is None:
                return unknown
            assert isinstance(answer.delay, DelayDistribution)
            laws.append(answer.delay)
            flows.append(flow)
            endless = float(math.isfinite(approach.length))
            spillbacks.append(endless if answer.spillback_share is None else answer.spillback_share)
        if not laws:
            self.refusal = "the demand table has no traffic in the measured period"
            return unknown
        return Outcome(
            statistic(self.name, DelayDistribution.mixture(laws, flows)), np.array(spillbacks)
        )

    def rough(self, layout: Layout) -> Function:
        """Return a quick approximation: the shock-wave delay plus the HCM's incremental delay."""
        queues, services = Queues(layout), layout.services
        greens = np.array([service.green * service.saturation_flow for service in services])
        flows = np.array([service.flow for service in services])
        period = 60 * (self.scenario.run.minutes + self.scenario.run.warmup_minutes)

        def function(splits: Floats) -> Floats:
            served = np.maximum(
                1e-9, evaluate(greens, splits) / evaluate(layout.cycle, splits)[:, None]
            )
            x = flows / served
            extra = period / 4 * (x - 1 + np.sqrt((x - 1) ** 2 + 4 * x / (served * period)))
            # The incremental delay is taken to be exponential.
            if self.name == "variance":
                return np.asarray(queues.variance(splits) + extra**2 @ flows / flows.sum())
            mean = extra @ flows / flows.sum()
            return np.asarray(
                queues.p95(splits) + 3 * mean if self.name == "p95" else queues.mean(splits) + mean
            )

        return function

    def _predict(self, group: LaneGroup) -> Prediction | None:
        shift = 0.0 if self.exact else group.greens[0].start
        greens = (
            GreenWindow(round(g.start - shift, 9), round(g.end - shift, 9), g.saturation_flow, 0.0)
            for g in group.greens
        )
        key = replace(group, name="", cycle=round(group.cycle, 9), greens=tuple(greens), **_UNREAD)
        if key not in self._known:
            try:
                self._known[key] = random(key)
            except OutsideModel as reason:
                self._known[key], self.refusal = None, f"approach '{group.name}': {reason}"
        return self._known[key]


def statistic(name: str, law: DelayDistribution) -> float:
    return law.quantile(0.95) if name == "p95" else law.variance if name == "variance" else law.mean
