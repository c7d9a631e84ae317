"""The timing that leaves the fullest approach least full, whatever the length of the links."""

import math
from typing import NamedTuple

import numpy as np

from stopline.core import Scenario, limits
from stopline.theory.timing.feasible import Region
from stopline.theory.timing.in_force import least_splits
from stopline.theory.timing.layout import Layout, layouts, yielding_flows
from stopline.theory.timing.linear import Floats, solve, stack

_ROUNDS_WITH_GAPS = 8
_LONGEST_S = limits.MAX_CYCLE_S - 1
_OF_TRAFFIC = ("capacity", "max_saturation", "spillback")


class LeastFull(NamedTuple):
    """The highest degree of saturation at these splits, and the flows through gaps there."""

    saturation: float
    splits: Floats
    flows: dict[str, float]


def least_full(scenario: Scenario, cycle: float | None) -> LeastFull | None:
    """Return the least full timing within `cycle` or `limits.max_cycle`, or None if none fits.

    Where turns wait for gaps it is searched for, and a slightly better one may exist.
    """
    names, found = [phase.name for phase in scenario.phases], []
    flows = yielding_flows(scenario)
    for _ in range(_ROUNDS_WITH_GAPS if flows else 1):
        answers = (_solved(each, cycle, scenario) for each in layouts(scenario, flows))
        if not (best := max(filter(None, answers), key=lambda each: each[0], default=None)):
            return None
        splits = np.maximum(best[1], least_splits(scenario))
        timed = scenario.with_splits(dict(zip(names, splits.tolist(), strict=True)))
        real = yielding_flows(timed)
        fullest = max(map(timed.degree_of_saturation, timed.approaches))
        found.append(LeastFull(fullest, splits, real))
        flows = {name: math.sqrt(flow * real[name]) for name, flow in flows.items()}
    return min(found, key=lambda each: each.saturation)


def _solved(layout: Layout, cycle: float | None, scenario: Scenario) -> tuple[float, Floats] | None:
    """Raise the least green ratio per flow ratio. With shares of the cycle, that is linear.

    The variables are splits / cycle, 1 / cycle, and that least ratio (Charnes and Cooper's method).
    """
    region = Region.of(layout, cycle, min(scenario.limits.max_cycle or math.inf, _LONGEST_S))
    own = [each for each in region.constraints if each.limit.kind not in _OF_TRAFFIC]

    def widened(forms: Floats) -> Floats:
        return np.hstack([forms, np.zeros((len(forms), 2))])

    shares = [[*each.green, -each.flow_ratio, 0.0] for each in layout.services]
    answer = solve(
        np.append(np.zeros(layout.cycle.size), -1.0),
        np.vstack([widened(stack(own, equality=False)), shares]),
        np.vstack([widened(stack(own, equality=True)), [*layout.cycle, 0.0, -1.0]]),
    )
    return (answer.x[-1], answer.x[:-2] / answer.x[-2]) if answer.success else None
