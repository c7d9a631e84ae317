"""An objective under any delay model, which is asked for its answer at each timing."""

import math
from collections.abc import Mapping
from dataclasses import MISSING, fields, replace
from typing import Any, NamedTuple

import numpy as np

from stopline.core import GreenWindow, InputError, Scenario, Stats
from stopline.core.arguments import argument
from stopline.core.metrics import METRICS
from stopline.core.result import predicted_metrics
from stopline.theory.interface import LaneGroup, Model
from stopline.theory.models.answers import ModelError
from stopline.theory.models.formulas import incremental_delay
from stopline.theory.models.random import random, random_steady
from stopline.theory.predict import combined, predict_approach
from stopline.theory.timing.in_force import SHORTEST_S, retimed
from stopline.theory.timing.layout import Layout
from stopline.theory.timing.linear import Floats, Limit, evaluate
from stopline.theory.timing.objectives import Function, Objective
from stopline.theory.timing.queues import Queues

# The random model reads none of a lane group's optional fields, so they must not split its cache.
_UNREAD: dict[str, Any] = {f.name: f.default for f in fields(LaneGroup) if f.default is not MISSING}
_METRIC_OF = {
    "max_spillback": "spillback_share",
    "max_delay": "mean_delay",
    "max_saturation": "degree_of_saturation",
}
_UNKNOWN_LOAD = 1e6  # where the model has no answer
_SATURATED = 0.999


class Valuation(NamedTuple):
    """The objective, and the figure of each of the `ceilings` divided by that ceiling."""

    value: float
    loads: Floats


class ModelObjective:
    """The objective and the limits that only the model can check, with its answers cached."""

    def __init__(
        self,
        scenario: Scenario,
        model: Model,
        objective: Objective,
        ceilings: Mapping[Limit, float] | None = None,
        *,
        exact: bool,
    ) -> None:
        """Unless `exact`, the random models' answers are shared by greens at any time of cycle."""
        self.scenario, self.model, self.objective, self.exact = scenario, model, objective, exact
        self.ceilings = ceilings or {}
        self.approaches = [approach for approach in scenario.approaches if approach.flow > 0]
        self.ripples = model.function in (random, random_steady)  # it counts whole vehicles
        self.refusal = ""  # why the model last had no answer
        self.failure: ModelError | None = None  # the first of a user's formula, below capacity
        self._names = [phase.name for phase in scenario.phases]
        self._shortest = np.array([phase.loss + SHORTEST_S for phase in scenario.phases])
        self._of_group: dict[LaneGroup, Stats] = {}
        self._of_splits: dict[bytes, Valuation] = {}
        self._lacking = ""  # a metric that is needed, and that the model did not give

    def __call__(self, splits: Floats) -> Valuation:
        """Evaluate the splits. The value is infinite where the model has no answer."""
        if (key := splits.tobytes()) not in self._of_splits:
            unknown = Valuation(math.inf, np.full(len(self.ceilings), _UNKNOWN_LOAD))
            self._of_splits[key] = self._evaluate(splits) or unknown
        return self._of_splits[key]

    def explain_failure(self) -> None:
        """Raise the reason why a search found no answer, if the model failed or lacks a metric."""
        if self._lacking:
            problem = f"model '{self.model.name}' gives no {METRICS[self._lacking].label}, which"
            for limit in self.ceilings:
                if _METRIC_OF[limit.kind] == self._lacking not in self.objective.metrics:
                    fix = f"Remove it, or give {argument('model', 'random')}."
                    raise InputError(f"{problem} this limit needs.", fix, key=argument(limit.kind))
            fix = f"Choose another objective, or give {argument('model', 'random')}."
            problem += f" '{self.objective.name}' needs for the whole intersection."
            raise InputError(problem, fix, key=argument("objective"))
        if self.failure:
            raise self.failure

    def rough(self, layout: Layout) -> Function:
        """Return a quick approximation: the shock-wave delay plus the HCM's incremental delay."""
        services, name = layout.services, self.objective.name
        queues = Queues(layout) if layout.max_saturation <= 1 else None
        greens = np.array([service.green * service.saturation_flow for service in services])
        full = np.array([service.saturation_flow for service in services])
        flows = np.array([service.flow for service in services])
        period = 60 * (self.scenario.run.minutes + self.scenario.run.warmup_minutes)

        def function(splits: Floats) -> Floats:
            cycles = evaluate(layout.cycle, splits)[:, None]
            served = np.maximum(1e-9, evaluate(greens, splits) / cycles)
            x = flows / served
            extra = incremental_delay(x, period, served * period, 4 * x)
            if queues is None:  # Webster's uniform delay, with the flow held to the capacity
                moving = np.maximum(1e-9, 1 - np.minimum(flows, served) / full)
                extra += cycles * (1 - served / full) ** 2 / (2 * moving)
            mean = np.asarray(extra @ flows / flows.sum())
            if queues is None:
                return mean
            # The incremental delay is taken to be exponential.
            if name == "variance":
                return np.asarray(queues.variance(splits) + extra**2 @ flows / flows.sum())
            smooth, times = (queues.p95, 3) if name == "p95" else (queues.mean, 1)
            return np.asarray(smooth(splits) + times * mean)

        return function

    def _evaluate(self, splits: Floats) -> Valuation | None:
        named = zip(self._names, np.maximum(splits, self._shortest).tolist(), strict=True)
        try:
            timed = retimed(self.scenario, dict(named))
        except InputError:
            return None
        found, loaded = {}, []
        for approach in self.approaches:
            group = LaneGroup.of(timed, approach)
            if flow := group.mean_flow:
                found[approach.name] = stats = self._predict(group)
                if not predicted_metrics(stats):
                    return None
                loaded.append((flow, stats))
        if not loaded:
            self.refusal = "the demand table has no traffic in the measured period"
            return None
        whole = combined(loaded, timed.cycle)
        value = self.objective.value(timed, found, whole, timed.cycle)
        if value is None:
            self._lacking = self.objective.lacking(found, whole)
            return None
        loads = []
        for (kind, name), ceiling in self.ceilings.items():
            figure = getattr(found[name], _METRIC_OF[kind]) if name in found else 0.0
            if figure is None and not (self.ripples and kind == "max_spillback"):
                self._lacking = _METRIC_OF[kind]
                return None
            loads.append((1.0 if figure is None else figure) / ceiling)  # an endless queue spills
        return Valuation(value, np.array(loads))

    def _predict(self, group: LaneGroup) -> Stats:
        if not self.ripples:  # a formula may read the other approaches too
            return self._ask(group, group.name)
        shift = 0.0 if self.exact else group.greens[0].start
        greens = (
            GreenWindow(round(g.start - shift, 9), round(g.end - shift, 9), g.saturation_flow, 0.0)
            for g in group.greens
        )
        key = replace(group, name="", cycle=round(group.cycle, 9), greens=tuple(greens), **_UNREAD)
        if key not in self._of_group:
            self._of_group[key] = self._ask(key, group.name)
        return self._of_group[key]

    def _ask(self, group: LaneGroup, name: str) -> Stats:
        try:
            stats, reasons = predict_approach(group, self.model)
        except ModelError as error:
            # Many formulas divide by zero at capacity, which the search must be free to try.
            if group.degree_of_saturation < _SATURATED:
                self.failure = self.failure or error
            stats, reasons = Stats(), [str(error).rstrip(".")]
        if stats.mean_delay is None and reasons:
            self.refusal = f"approach '{name}': {reasons[0]}"
        return stats
