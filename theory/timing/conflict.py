"""Why no timing is feasible, and what would make one so."""

import math
from bisect import bisect
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from stopline.core import Network, NoAnswerError, Phase, Scenario, limits
from stopline.core.arguments import argument
from stopline.theory.timing.critical_path import CriticalPath
from stopline.theory.timing.feasible import Region
from stopline.theory.timing.in_force import least_split, most_saturation, pedestrian_split
from stopline.theory.timing.layout import Layout, Service
from stopline.theory.timing.linear import (
    TOLERANCE_S,
    Constraint,
    Floats,
    Limit,
    deepest,
    evaluate,
    lowest,
    solve,
)

_CYCLE_KINDS = ("cycle", "max_cycle", "cycle_limit")
_STRUCTURE = ("rings", "order")


def no_timing(case: Scenario | Network, code: str, reason: str, fix: str = "") -> NoAnswerError:
    return NoAnswerError(f"no feasible timing: {reason}", fix, source=case.source, code=code)


def no_whole_timing(scenario: Scenario, splits: Floats, step: float) -> NoAnswerError:
    exact = ", ".join(f"{split:.2f}" for split in splits)
    reason = f"no splits in multiples of {step:g} s meet every limit, though {exact} s do."
    fix = f"Give a smaller {argument('round_to', flag='--round')}, or another cycle."
    return no_timing(scenario, "no-rounded-timing", reason, fix)


def over_capacity(scenario: Scenario, path: CriticalPath, remedy: str = "") -> NoAnswerError:
    """Return the error for flow ratios that add up to 1 or more, which no cycle can serve."""
    names = ", ".join(f"'{name}'" for name in path.approaches)
    who = f"The flow ratio (flow / saturation flow) of approach {names} is"
    if len(path.approaches) > 1:
        who = f"The flow ratios (flow / saturation flow) of approaches {names} add up to"
    most = most_saturation(scenario)
    reason = (
        f"demand is above capacity. {who} {path.flow_ratio:.3f}, and queues clear only below 1."
    )
    if most != 1:
        reason = f"{who} {path.flow_ratio:.3f}, over the highest degree of saturation of {most:g}."
        reason = reason[0].lower() + reason[1:]
    cut = max(0.0, 1 - most / path.flow_ratio)
    fix = f"Add lanes, raise saturation_flow, or cut flow by over {cut:.1%}."
    return no_timing(scenario, "over-capacity", reason, f"{fix} Or {remedy}." if remedy else fix)


def conflict(
    scenario: Scenario, regions: Sequence[Region], options: Sequence[str]
) -> NoAnswerError:
    """Return an error that names limits which cannot all hold, though any fewer of them can.

    `options` are the remedies that other options of the optimiser offer.
    """
    cycle, max_cycle = scenario.limits.cycle, scenario.limits.max_cycle
    region = max(regions, key=lambda each: deepest(each.constraints)[1])
    culprits = _irreducible(region.constraints)
    kinds = {limit.kind for limit in culprits}
    if "spillback" in kinds:
        code, cause = "short-link", "a link is too short for its queue"
    elif "max_saturation" in kinds:
        code, cause = "over-capacity", "an approach would be fuller than its limit"
    elif "capacity" in kinds:
        code, cause = "over-capacity", "demand is above the capacity that the cycle allows"
    else:
        code, cause = "short-cycle", "the minimum splits exceed the cycle"
    seconds = cycle or max_cycle or limits.MAX_CYCLE_S
    lines = [f"{cause}. These limits conflict:"]
    lines += [f"  - {limit}: {_amount(scenario, limit, seconds)}" for limit in culprits]
    how = f", with {argument('cycle' if cycle else 'max_cycle')}" if cycle or max_cycle else ""
    remedies = [
        *(text + how for text in _cycle_remedy(regions)),
        *(text for limit in culprits for text in _own_remedy(scenario, region, limit)),
        *_demand_remedy(region.layout, cycle, max_cycle),
        *options,
    ]
    if remedies:
        lines += ["Any one of these resolves it:", *(f"  - {text}" for text in remedies)]
    else:
        lines.append("No single change resolves it: ease several of these limits.")
    return no_timing(scenario, code, "\n".join(lines))


def is_feasible(constraints: Sequence[Constraint]) -> bool:
    return not constraints or deepest(constraints)[1] >= -TOLERANCE_S


def _irreducible(constraints: Sequence[Constraint]) -> list[Limit]:
    """Drop each limit that the conflict survives, in the order that leaves the plainest ones."""
    kept = list(constraints)
    for kind in ("spillback", "capacity", "max_saturation", "min_split", *_CYCLE_KINDS):
        for limit in dict.fromkeys(each.limit for each in constraints if each.limit.kind == kind):
            rest = [each for each in kept if each.limit != limit]
            kept = kept if is_feasible(rest) else rest
    return list(dict.fromkeys(each.limit for each in kept if each.limit.kind not in _STRUCTURE))


def _amount(scenario: Scenario, limit: Limit, cycle: float) -> str:
    if limit.kind in _CYCLE_KINDS:
        return f"{cycle:,.6g} s"
    if limit.kind == "min_split":
        phase = _phase(scenario, limit.name)
        least = least_split(scenario, phase)
        return f"{least:g} s" + (", for pedestrians" if least == pedestrian_split(phase) else "")
    approach = scenario.approach(limit.name)
    if limit.kind == "spillback":
        return f"{approach.length:g} m before spillback"
    ratio = approach.flow / (approach.saturation_flow * approach.lanes)
    most = most_saturation(scenario)
    needs = f"{approach.flow:g} veh/h needs {ratio / most:.1%} of the cycle as effective green"
    return needs if most == 1 else f"{needs}, to stay within {most:g}"


def _phase(scenario: Scenario, name: str) -> Phase:
    return next(phase for phase in scenario.phases if phase.name == name)


def _up(value: float) -> str:
    return f"{math.ceil(round(10 * value, 6)) / 10:g}"


def _down(value: float) -> str:
    return f"{math.floor(round(10 * value, 6)) / 10:g}"


def _cycle_remedy(regions: Sequence[Region]) -> Iterator[str]:
    ranges = []
    for region in regions:
        form, free = region.layout.cycle, Region.of(region.layout, None, None).constraints
        shortest, longest = lowest(form, free), lowest(-form, free)
        if shortest is not None and longest is not None:
            ranges.append((float(evaluate(form, shortest)), float(evaluate(form, longest))))
    if ranges:
        low, high = min(ranges, key=lambda ends: (round(ends[0], 6), -ends[1]))
        if high > limits.MAX_CYCLE_S - 1e-6:
            yield f"allow a cycle of at least {_up(low)} s"
        elif high - low < 0.2:
            yield f"allow a cycle of {(low + high) / 2:.12g} s"
        else:
            yield f"allow a cycle from {_up(low)} to {_down(high)} s"


def _own_remedy(scenario: Scenario, region: Region, limit: Limit) -> Iterator[str]:
    """Yield the least change to this one limit that lets all the others hold."""
    if limit.kind not in ("spillback", "min_split"):
        return
    above, equal = region.inequalities, region.equalities
    eased = [float(each.limit == limit) for each in region.constraints if not each.equality]
    count = above.shape[1] - 1
    answer = solve(
        np.append(np.zeros(count), 1.0),
        np.insert(above, count, eased, axis=1),
        np.insert(equal, count, 0.0, axis=1),
    )
    if not answer.success:
        return
    if limit.kind == "spillback":
        service = next(s for s in region.layout.services if s.approach.name == limit.name)
        length = service.approach.length + answer.fun * service.flow * service.reach_per_vehicle
        yield f"lengthen approach.{limit.name}.length to {_up(length)} m"
        return
    phase = _phase(scenario, limit.name)
    split = _down(least_split(scenario, phase) - answer.fun)
    lowered = replace(phase, min_split=max(0.0, float(split)))
    if least_split(scenario, lowered) <= float(split):  # it may be held by its green or its walk
        yield f"lower phase.{limit.name}.min_split to {split} s"


def _demand_remedy(layout: Layout, cycle: float | None, max_cycle: float | None) -> Iterator[str]:
    def feasible_at(percent: int) -> bool:
        services = tuple(
            Service(replace(each.approach, flow=each.approach.flow * percent / 100), each.stretches)
            for each in layout.services
        )
        return is_feasible(
            Region.of(replace(layout, services=services), cycle, max_cycle).constraints
        )

    if feasible_at(1):
        share = bisect(range(1, 100), False, key=lambda percent: not feasible_at(percent))
        yield f"cut every flow by {100 - share}%"
