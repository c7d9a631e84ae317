"""What a formula's advice costs: its timing against the best that the simulator's search finds."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, Self

from stopline.core import Scenario
from stopline.core.metrics import METRICS
from stopline.core.text import interval, number
from stopline.experiments.analyses.retiming.running import retime
from stopline.experiments.batch.runner import Execution
from stopline.experiments.judge.differences import Difference
from stopline.theory import Timing


class Cost(NamedTuple):
    """How much the `metric` of a formula's timing exceeds that of the best, on the same traffic.

    `value`, `low` and `high` are in s, with the 95% interval of the paired difference. The shares
    are the same three, divided by the best timing's own value.
    """

    model: str
    metric: str
    value: float
    low: float
    high: float
    share: float
    share_low: float
    share_high: float

    @classmethod
    def of(cls, model: str, metric: str, change: Difference, best: float | None) -> Self:
        shares = (each / best if best else math.nan for each in change)
        return cls(model, metric, *change, *shares)

    def __str__(self) -> str:
        if self.value <= 0:
            return f"The simulator's own search found no better timing than that of '{self.model}'."
        text = (
            f"Against the best timing that the simulator found, the advice of '{self.model}' costs "
            f"{number(self.value)} s of {METRICS[self.metric].label}"
        )
        text += "" if math.isnan(self.share) else f", or {self.share:.1%}"
        if math.isnan(self.low + self.high):
            return f"{text}."
        chance = ", so it may cost nothing" if self.low <= 0 else ""
        shares = (
            "" if math.isnan(self.share) else f", or {self.share_low:.1%} to {self.share_high:.1%}"
        )
        return f"{text} (95% interval {interval(self.low, self.high)} s{shares}){chance}."


def best_splits(timing: Timing, execution: Execution, effort: float | None) -> Mapping[str, float]:
    """Search on the simulator for the best fixed plan, within the limits that the formula had."""
    cycle, options = timing.limits.cycle, timing._options
    # A minimum green counts only under actuated control, so it moves into the minimum split.
    phases = (replace(p, min_split=timing.least_splits[p.name]) for p in timing.present.phases)
    fixed: Scenario = replace(
        timing.present,
        control="fixed",
        phases=tuple(phases),
        limits=timing.limits,
        run=replace(timing.present.run, replications=2),  # for its own report, which is not used
    )
    found = retime(
        fixed,
        timing.objective_name,
        round_to=options["round_to"] or (0.1 if cycle and cycle % 1 else 1),
        max_spillback=options.get("max_spillback"),
        effort=effort,
        starts=[timing.splits],
        jobs=execution.jobs,
        cluster=execution.cluster,
    )
    return found.splits
