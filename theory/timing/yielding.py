"""Optimising where turns wait for gaps, so that their saturation flow depends on the timing."""

import math
from collections.abc import Callable, Mapping, Sequence

from stopline.core import NoAnswerError, Scenario
from stopline.core.text import some
from stopline.theory.timing.conflict import no_timing
from stopline.theory.timing.feasible import Region
from stopline.theory.timing.in_force import least_splits
from stopline.theory.timing.layout import yielding_flows
from stopline.theory.timing.objectives import Objective
from stopline.theory.timing.search import Optimum

_MOST_ROUNDS = 12
_MARGIN = 0.99  # a flow is assumed this much lower, so that a timing at capacity really fits

Flows = Mapping[str, float]
Solve = Callable[[Sequence[Region]], Optimum | None]


def settle(
    scenario: Scenario,
    regions_at: Callable[[Flows], Sequence[Region]],
    solve: Solve,
    goal: Objective | None,
) -> Optimum | None:
    """Solve at constant flows through gaps, and again until they are those of the answer.

    Return the best answer that is feasible at its own flows, or None. `goal` values an answer at
    those flows. Without one, `solve` has done so.
    """
    assumed = {name: _MARGIN * flow for name, flow in yielding_flows(scenario).items()}
    solvable = {name: scenario.approach(name).saturation_flow for name in assumed}
    names, shortest = [phase.name for phase in scenario.phases], least_splits(scenario)
    feasible = []
    for _ in range(_MOST_ROUNDS):
        if (answer := solve(regions_at(assumed))) is None:
            assumed = _between(assumed, solvable)
            continue
        splits = dict(zip(names, map(max, answer.splits.tolist(), shortest), strict=True))
        real = yielding_flows(scenario.with_splits(splits))
        if region := next((r for r in regions_at(real) if r.contains(answer.splits)), None):
            value = goal.function(region.layout)(answer.splits[None])[0] if goal else answer.value
            feasible.append(answer._replace(value=float(value), region=region))
            settled = all(assumed[name] >= _MARGIN**2 * real[name] for name in real)
            # Without a goal, the assumed flows only bound the search.
            unbound = not any(limit.name in real for limit in answer.region.binding(answer.splits))
            if settled or (goal is None and unbound):
                break
        solvable = assumed
        assumed = _between(assumed, {name: _MARGIN * flow for name, flow in real.items()})
    return min(feasible, key=lambda each: each.value, default=None)


def too_few_gaps(scenario: Scenario, remedy: str) -> NoAnswerError:
    """Return the error for a signal that could be timed if no turn had to wait."""
    names = [f"'{name}'" for name in yielding_flows(scenario)]
    reason = f"none was found that leaves enough gaps for the turns that wait ({some(names)})."
    fix = "Give the busiest of them a protected phase or another lane, or relax the limits."
    return no_timing(scenario, "too-few-gaps", reason, f"{fix} Or {remedy}." if remedy else fix)


def _between(one: Flows, other: Flows) -> dict[str, float]:
    """Go half way, since a whole step overshoots: more green also leaves more of it unblocked."""
    return {name: math.sqrt(flow * other[name]) for name, flow in one.items()}
